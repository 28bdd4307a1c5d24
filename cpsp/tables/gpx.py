"""GPX as a table, with a row for each point of a track or a route."""

import itertools
import re
from collections.abc import Iterator
from xml.parsers import expat

import numpy as np

from cpsp.errors import CpspError
from cpsp.runtime.texts import texts_of
from cpsp.tables.columns import TableLayout
from cpsp.tables.heading import Heading
from cpsp.tables.numbers import are_numbers
from cpsp.tables.reader import Block, Table
from cpsp.tables.scanner import TextRows
from cpsp.tables.text import TextFile

GPX_LAYOUT = TableLayout(("lat", "lon"), are_numbers, optional=("trace", "time"))
#: `trace` numbers the tracks from 1, since their names need not differ.
_NAMES = ("trace", "name", "lat", "lon", "ele", "time")
_LINES, _POINTS = ("trk", "rte"), ("trkpt", "rtept")
_ROOT = re.compile(r"<(\w+:)?gpx[\s>]")
_BEFORE_XML = "\xef\xbb\xbf\xfe\xff \t\r\n"


def is_gpx(text: TextFile) -> bool:
    start = text.start[:4096].replace(b"\0", b"").decode("latin-1").lstrip(_BEFORE_XML)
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


def read_gpx(text: TextFile) -> Table:
    columns = {role: _NAMES.index(role) for role in (*GPX_LAYOUT.roles, *GPX_LAYOUT.optional)}
    return GpxTable(text, Heading(",", list(_NAMES), GPX_LAYOUT, columns))


class _Reader:
    def __init__(self, name: str) -> None:
        self._name, self._parser = name, expat.ParserCreate()
        self._parser.buffer_text = True
        self._parser.StartElementHandler, self._parser.EndElementHandler = self._start, self._end
        self._parser.CharacterDataHandler = self._characters
        self._parser.EntityDeclHandler = self._refuse_entity
        self._open, self._text = [""], ""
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
        return bool(self.lines)

    def block(self, heading: Heading) -> Block:
        first = len(_NAMES) * np.arange(len(self.lines) + 1)
        rows = TextRows(texts_of(self._fields), first, np.array(self.lines, np.int64))
        self._fields, self.lines = [], []
        return Block(heading, rows, False)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        tag, self._text = tag.rpartition(":")[2], ""
        self._open.append(tag)
        if tag in _POINTS:
            self._line = self._parser.CurrentLineNumber
            self._row.update(
                lat=attributes.get("lat", ""), lon=attributes.get("lon", ""), ele="", time=""
            )
        elif tag in _LINES and self._open[-2] == "gpx":
            self._trace += 1
            self._row.update(trace=str(self._trace), name="")

    def _characters(self, text: str) -> None:
        self._text += text

    def _end(self, _: str) -> None:
        tag, parent = self._open.pop(), self._open[-1]
        if tag in _POINTS:
            self._fields += self._row.values()
            self.lines.append(self._line)
        elif (parent in _POINTS and tag in ("ele", "time")) or (parent in _LINES and tag == "name"):
            self._row[tag] = self._text.strip()

    def _refuse_entity(self, *_: object) -> None:
        raise ValueError("it declares entities")
