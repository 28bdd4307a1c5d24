"""GPX as a table, with a row for each point of a track or a route."""

import itertools
import re
from collections.abc import Callable, Iterator
from xml.parsers import expat

import numpy as np

from cpsp.errors import CpspError
from cpsp.runtime.texts import texts_of
from cpsp.tables.columns import TableLayout
from cpsp.tables.heading import Heading
from cpsp.tables.numbers import are_numbers
from cpsp.tables.reader import Block, Table
from cpsp.tables.scanner import TextRows
from cpsp.tables.text import MAX_LINE, TextFile, decoded

GPX_LAYOUT = TableLayout(("lat", "lon"), are_numbers, optional=("trace", "time", "segment"))
#: `trace` numbers the tracks from 1, since their names need not differ.
_NAMES = ("trace", "name", "lat", "lon", "ele", "time", "segment")
_LINES, _POINTS = ("trk", "rte"), ("trkpt", "rtept")
#: Elements within each other; the characters of a name or a time; and distinct names of tags.
_MOST_DEPTH, _MOST_TEXT, _MOST_TAGS = 100, 1000, 10_000
_ROOT = re.compile(r"<(\w+:)?gpx[\s>]")


def is_gpx(text: TextFile) -> bool:
    start = "".join(decoded([text.start[:4096]], None, "replace")).lstrip()
    declaration_only = start.startswith("<?xml") and start.count("<") == 1  # So far, from a pipe.
    return declaration_only or (start.startswith("<") and _ROOT.search(start) is not None)


class GpxTable(Table):
    def blocks(self) -> Iterator[Block]:
        reader, found = _Reader(self.text.name), False
        for chunk in itertools.chain(self.text.chunks, [b""]):
            found |= reader.feed(chunk)
            if reader.lines:
                yield reader.block(self.heading)
        if not found:
            raise CpspError(f"{self.text.name} has no track or route; waypoints are not matched")


def read_gpx(text: TextFile, is_ignored: Callable[[str], bool]) -> Table:
    roles = (*GPX_LAYOUT.roles, *itertools.filterfalse(is_ignored, GPX_LAYOUT.optional))
    columns = {role: _NAMES.index(role) for role in roles}
    return GpxTable(text, Heading(",", list(_NAMES), GPX_LAYOUT, columns))


class _Reader:
    def __init__(self, name: str) -> None:
        self._tags: dict[str, str] = {}
        self._name, self._parser = name, expat.ParserCreate(intern=self._tags)
        self._parser.buffer_text = True
        self._parser.StartElementHandler, self._parser.EndElementHandler = self._start, self._end
        self._parser.CharacterDataHandler = self._characters
        self._parser.EntityDeclHandler = self._parser.AttlistDeclHandler = self._refuse_entity
        self._open, self._text, self._fed, self._segment = ["", ""], "", 0, 0
        self._trace, self._line, self._row = 0, 0, dict.fromkeys(_NAMES, "")
        self._fields: list[str] = []
        self.lines: list[int] = []

    def feed(self, chunk: bytes) -> bool:
        """Whether it has points to give. An empty chunk ends the file."""
        try:
            self._parser.Parse(chunk, not chunk)
        except (expat.ExpatError, ValueError, LookupError) as error:
            raise CpspError(
                f"{self._name} is truncated or is not well-formed GPX ({error}); export it again, "
                "in UTF-8"
            ) from error
        self._fed += len(chunk)
        if self._fed - self._parser.CurrentByteIndex > MAX_LINE and chunk:
            raise self._too_much(f"a tag or a comment of more than {MAX_LINE >> 20} MiB")
        if len(self._tags) > _MOST_TAGS:
            raise self._too_much(f"more than {_MOST_TAGS:,} names of tags and attributes")
        return bool(self.lines)

    def block(self, heading: Heading) -> Block:
        first = len(_NAMES) * np.arange(len(self.lines) + 1)
        rows = TextRows(texts_of(self._fields), first, np.array(self.lines, np.int64))
        self._fields, self.lines = [], []
        return Block(heading, rows, False)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        tag, self._text = tag.rpartition(":")[2], ""
        self._open.append(tag)
        if len(self._open) - 2 > _MOST_DEPTH:
            raise self._too_much(f"elements that are nested more than {_MOST_DEPTH} deep")
        if tag == "trkseg":
            self._segment += 1
            self._row.update(segment=str(self._segment))
        elif tag in _POINTS:
            self._line = self._parser.CurrentLineNumber
            self._row.update(
                lat=attributes.get("lat", ""), lon=attributes.get("lon", ""), ele="", time=""
            )
        elif tag in _LINES and self._open[-2] == "gpx":
            self._trace, self._segment = self._trace + 1, 0
            self._row.update(trace=str(self._trace), name="", segment="1")

    def _characters(self, text: str) -> None:
        if self._is_field():
            self._text += text
            if len(self._text) > _MOST_TEXT:
                raise self._too_much(f"a <{self._open[-1]}> of more than {_MOST_TEXT:,} characters")

    def _end(self, _: str) -> None:
        if self._open[-1] in _POINTS:
            self._fields += self._row.values()
            self.lines.append(self._line)
        elif self._is_field():
            self._row[self._open[-1]] = self._text.strip()
        self._open.pop()

    def _is_field(self) -> bool:
        parent, tag = self._open[-2:]
        return tag in ("ele", "time") if parent in _POINTS else parent in _LINES and tag == "name"

    def _too_much(self, what: str) -> CpspError:
        where = f"{self._name}, line {self._parser.CurrentLineNumber}"
        return CpspError(f"{where} has {what}; export the tracks alone")

    def _refuse_entity(self, *_: object) -> None:
        raise ValueError("it declares entities or attributes")
