"""A GeoPackage is a database. An output replaces one layer of it, and all else stays."""

import contextlib
import shutil
import sqlite3
from pathlib import Path

from cpsp.errors import CpspError
from cpsp.runtime.storage.atomic import is_stream

_SIGNATURE = b"SQLite format 3\0"
#: Of the tables that only describe the others.
_PREFIXES = ("gpkg_", "rtree_", "sqlite_")


def require_no_journal(path: str) -> None:
    """SQLite would lay it over the new file."""
    if not is_stream(path) and (journal := _journal_of(Path(path).resolve())):
        raise CpspError(
            f"{path} is open in another program, or was left so, since {journal.name} lies beside "
            "it; close it there, or open and close it once, or name another output"
        )


def start_from(path: str, draft: Path, layer: str | None) -> set[str]:
    """Copy the file to `draft` if it holds more than this layer, and give those other tables."""
    earlier = Path(path)
    if is_stream(path) or not earlier.is_file():
        return set()
    with earlier.open("rb") as file:
        if file.read(len(_SIGNATURE)) != _SIGNATURE:
            return set()
    try:
        others = _tables(earlier) - {layer or ""}
    except ValueError as error:
        raise CpspError(
            f"{path} is damaged ({error}), so its layers cannot be kept; remove it, or name "
            "another output"
        ) from error
    if twins := [one for one in others if one.lower() == (layer or "").lower()]:
        raise CpspError(
            f"{path} has a layer {twins[0]!r}, which a GeoPackage cannot tell from {layer!r}; "
            "rename that layer, or name another output"
        )
    if others:
        shutil.copyfile(earlier, draft)
    return others


def require_tables(draft: Path, tables: set[str]) -> None:
    if _journal_of(draft) or not tables <= _tables(draft):
        raise ValueError("its other layers would be lost")


def _journal_of(path: Path) -> Path | None:
    """An empty log shows that the file is open, but an empty rollback journal means nothing."""
    log, journal = (path.with_name(path.name + end) for end in ("-wal", "-journal"))
    if log.exists():
        return log
    return journal if journal.exists() and journal.stat().st_size else None


def _tables(path: Path) -> set[str]:
    address = f"{path.resolve().as_uri()}?immutable=1"  # So that nothing is made beside it.
    try:
        with contextlib.closing(sqlite3.connect(address, uri=True)) as base:
            found = base.execute("select name from sqlite_master where type in ('table', 'view')")
            return {name for (name,) in found if not name.startswith(_PREFIXES)}
    except sqlite3.Error as error:
        raise ValueError(error) from error
