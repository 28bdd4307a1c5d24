"""Opening an extract: its format, its date, and what its reader would not notice."""

import contextlib
import io
import itertools
import re
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any
from xml.parsers import expat

import osmium

from cpsp.errors import CpspError
from cpsp.importers.osm.dialects import (
    has_long_opl_tags,
    has_stray_tags,
    rewrite_plainly,
    shorten_opl_tags,
)
from cpsp.runtime.system import host
from cpsp.tables.streams import display_name, read_chunks

_FORMATS = {
    "pbf": rb"\0...\n\tOSMHeader",
    "osm": rb"(\xef\xbb\xbf|\xff\xfe|\xfe\xff)?[\s\0]*<",
    "o5m": rb"\xff\xe0\x04o5m",
    "opl": rb"(#.*?\n)*[nwr]-?[0-9]+\s",
}
_HISTORY_NAME = re.compile(r"\.os[hc](\.(pbf|gz|bz2|xz))?$", re.IGNORECASE)
_READ_ERRORS = RuntimeError, ValueError, IndexError, osmium.InvalidLocationError, expat.ExpatError


@dataclass
class Extract:
    name: str
    #: Uncompressed, and readable any number of times.
    file: IO[bytes]
    format: str
    date: str = ""

    @contextlib.contextmanager
    def reader(self, kinds: Any) -> Iterator[Any]:
        with self.explained():
            with host.library_name(self.file) as name:
                opened = osmium.io.Reader(osmium.io.File(name, self.format), kinds)
            with opened as one:
                yield one

    @contextlib.contextmanager
    def explained(self) -> Iterator[None]:
        try:
            yield
        except _READ_ERRORS as error:
            if re.search("Write failed|not resize file", str(error)):
                raise no_scratch_space(error) from error
            if re.search("overlong string|tag (key|value) is too long", str(error)):
                raise CpspError(
                    f"{self.name} has a tag of more than 1,024 bytes, which the OSM library "
                    "refuses; have the program that made it shorten the tag, or write XML"
                ) from error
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
    with contextlib.ExitStack() as files:
        if _is_plain_file(path, start):
            file: IO[bytes] = files.enter_context(Path(path).open("rb"))
        else:
            with _filling(file := files.enter_context(host.scratch_file())) as copy:
                copy.writelines(itertools.chain([start], chunks))
        extract = Extract(name, file, kind)
        with extract.reader(osmium.osm.NOTHING) as reader:
            header = reader.header()
        if header.has_multiple_object_versions or _HISTORY_NAME.search(path):
            raise history_file(name)
        extract.date = header.get("osmosis_replication_timestamp") or header.get("timestamp")
        is_dialect = re.search("JOSM|Overpass", header.get("generator"))
        if kind == "osm" and (is_dialect or has_stray_tags(file)):
            _use_plain_copy(extract, files.enter_context(host.scratch_file()))
        elif kind == "opl" and has_long_opl_tags(file):
            with _filling(scratch := files.enter_context(host.scratch_file())) as copy:
                shorten_opl_tags(file, copy)
            extract.file = scratch
        yield extract


def history_file(name: str) -> CpspError:
    return CpspError(
        f"{name} is a history or change file, with several versions of an object; make a plain "
        "extract of it with `osmium time-filter`"
    )


def no_scratch_space(error: Exception) -> CpspError:
    return CpspError(
        f"cannot write to {tempfile.gettempdir()} ({error}); free some space, or set TMPDIR"
    )


def _is_plain_file(path: str, start: bytes) -> bool:
    """Whether it is neither a stream nor compressed."""
    if path == "-" or not Path(path).is_file():
        return False
    with Path(path).open("rb") as file:
        return file.read(len(start)) == start


@contextlib.contextmanager
def _filling(scratch: IO[bytes]) -> Iterator[IO[bytes]]:
    try:
        with io.BufferedWriter(io.FileIO(scratch.fileno(), "w", closefd=False)) as writer:
            yield writer
    except OSError as error:
        raise no_scratch_space(error) from error


def _use_plain_copy(extract: Extract, scratch: IO[bytes]) -> None:
    with extract.explained(), _filling(scratch) as copy:
        date, remarks = rewrite_plainly(extract.file, copy)
    if "error" in remarks:
        raise CpspError(
            f"{extract.name} is incomplete, for Overpass reported {remarks[:200]!r}; ask it for a "
            "smaller area or a longer timeout"
        )
    extract.file, extract.date = scratch, date or extract.date
