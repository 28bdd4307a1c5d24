"""Opening an extract: its format, its date, and what its reader would not notice."""

import contextlib
import io
import itertools
import re
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import IO, Any
from xml.parsers import expat

import osmium

from cpsp.errors import CpspError
from cpsp.tables.streams import display_name, read_chunks

_FORMATS = {
    "pbf": rb"\0...\n\tOSMHeader",
    "osm": rb"(\xef\xbb\xbf|\xff\xfe|\xfe\xff)?[\s\0]*<",
    "o5m": rb"\xff\xe0\x04o5m",
    "opl": rb"(#.*?\n)*[nwr]-?[0-9]+\s",
}
_READ_ERRORS = RuntimeError, ValueError, IndexError, osmium.InvalidLocationError, expat.ExpatError


@dataclass
class Extract:
    name: str
    #: Uncompressed, and readable any number of times.
    path: str
    format: str
    date: str = ""
    #: The ids that an editor has marked for deletion, by "node", "way" or "relation".
    deleted: dict[str, list[int]] = field(default_factory=dict)

    @contextlib.contextmanager
    def reader(self, kinds: Any) -> Iterator[Any]:
        with (
            self.explained(),
            osmium.io.Reader(osmium.io.File(self.path, self.format), kinds) as one,
        ):
            yield one

    @contextlib.contextmanager
    def explained(self) -> Iterator[None]:
        try:
            yield
        except _READ_ERRORS as error:
            if "Write failed" in str(error):
                raise no_scratch_space(error) from error
            raise CpspError(
                f"{self.name} is truncated, damaged or no OpenStreetMap extract ({error}); "
                "download it again"
            ) from error


@contextlib.contextmanager
def open_extract(path: str) -> Iterator[Extract]:
    name, chunks = display_name(path), read_chunks(path)
    if not (start := next(chunks, b"")):
        raise CpspError(f"{name} is empty; download it again")
    kind = next((kind for kind, form in _FORMATS.items() if re.match(form, start, re.DOTALL)), None)
    if kind is None:
        raise CpspError(
            f"{name} is not an OpenStreetMap extract in PBF or XML; for other graphs use "
            "`cpsp import-graph`, and ask Overpass for XML"
        )
    with _as_plain_file(path, start, chunks) as file:
        extract = Extract(name, descriptor_path(file), kind)
        with extract.reader(osmium.osm.NOTHING) as reader:
            header = reader.header()
        if header.has_multiple_object_versions or {".osh", ".osc"} & set(Path(path).suffixes):
            raise history_file(name)
        extract.date = header.get("osmosis_replication_timestamp") or header.get("timestamp")
        if kind == "osm" and re.search("JOSM|Overpass", header.get("generator")):
            with extract.explained():
                _scan_xml(file, extract)
        yield extract


def descriptor_path(file: IO[bytes]) -> str:
    """Lets the OSM library open a file that has no name, and so leaves nothing behind."""
    return f"/dev/fd/{file.fileno()}"


def history_file(name: str) -> CpspError:
    return CpspError(
        f"{name} is a history or change file, with several versions of an object; make a plain "
        "extract of it with `osmium time-filter`"
    )


def no_scratch_space(error: Exception) -> CpspError:
    return CpspError(
        f"cannot write to {tempfile.gettempdir()} ({error}); free some space, or set TMPDIR"
    )


@contextlib.contextmanager
def _as_plain_file(path: str, start: bytes, rest: Iterator[bytes]) -> Iterator[IO[bytes]]:
    if path != "-" and Path(path).is_file():
        with Path(path).open("rb") as file:
            if file.read(len(start)) == start:
                yield file
                return
    with tempfile.TemporaryFile(buffering=0) as copy:
        try:
            with io.BufferedWriter(io.FileIO(copy.fileno(), "w", closefd=False)) as writer:
                writer.writelines(itertools.chain([start], rest))
        except OSError as error:
            raise no_scratch_space(error) from error
        yield copy


def _scan_xml(file: IO[bytes], extract: Extract) -> None:
    """Find JOSM's deletions, and the date and the error report of Overpass."""
    parser, remarks = expat.ParserCreate(), list[str]()

    def start(element: str, attributes: dict[str, str]) -> None:
        parser.CharacterDataHandler = remarks.append if element == "remark" else None
        if attributes.get("action") == "delete":
            extract.deleted.setdefault(element, []).append(int(attributes.get("id", 0)))
        elif element == "meta":
            extract.date = attributes.get("osm_base", extract.date)

    parser.StartElementHandler = start
    file.seek(0)
    parser.ParseFile(file)
    if "error" in (remark := "".join(remarks).strip()):
        raise CpspError(
            f"{extract.name} is incomplete, for Overpass reported {remark[:200]!r}; ask it for a "
            "smaller area or a longer timeout"
        )
