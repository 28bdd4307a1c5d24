"""A table as a stream of blocks of rows."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from cpsp.errors import CpspError
from cpsp.runtime.arrays import Array, Bools, Floats
from cpsp.runtime.memory import reuse_freed_arrays
from cpsp.runtime.texts import Texts, texts_of
from cpsp.tables.formulas import restored
from cpsp.tables.heading import Heading
from cpsp.tables.marks import PlaneMarks
from cpsp.tables.numbers import Integers, parse_decimals, parse_integers, typed_integers
from cpsp.tables.scanner import TextRows, scan
from cpsp.tables.text import TextFile, count_lines

if TYPE_CHECKING:
    from cpsp.tables.typed import TypedFile, TypedRows

_FIRST_ROWS = 4096
#: The arrays of a block, with those of its answers, are about so many times its text.
_ARRAYS_A_TEXT = 8
#: So many distinct cells, and so many bytes of each, show whether a column is harmless.
_MOST_DISTINCT, _TELLING_BYTES = 10_000, 48


class Block(NamedTuple):
    heading: Heading
    rows: "TextRows | TypedRows"
    #: Whether the rows hold no quotes, so that their data is still their text.
    unquoted: bool

    def role(self, role: str) -> Texts:
        return self.rows.column(self.heading.columns[role])

    def integers(self, role: str) -> Integers:
        typed = self._typed(role)
        return parse_integers(self.role(role)) if typed is None else typed_integers(*typed)

    def floats(self, role: str) -> Floats:
        """Coordinates, with nan for what is no number. `NumberColumn` reads all other numbers."""
        typed = self.typed_floats(self.heading.columns[role])
        return parse_decimals(self.role(role)).floats() if typed is None else typed

    def plane(self, roles: Sequence[str], marks: PlaneMarks) -> list[Floats]:
        """As `floats`, for an x and a y that need not be degrees."""
        if all(self._typed(role) for role in roles):
            return list(map(self.floats, roles))
        return marks.read(list(map(self.role, roles)), self.heading.delimiter)

    def typed_floats(self, column: int) -> Floats | None:
        """None unless the file stores the column as numbers."""
        if isinstance(self.rows, TextRows) or (typed := self.rows.numbers(column)) is None:
            return None
        values, present = typed
        return np.where(present & np.isfinite(values), values.astype(np.float64), np.nan)

    def distinct(self, column: int) -> set[str]:
        """The beginnings of its cells that are not empty, in lower case."""
        data, start, end = self.rows.column(column)
        if not (width := min(int((end - start).max(initial=0)), _TELLING_BYTES)):
            return set()
        letters = np.empty((len(start), width), np.uint8)
        for at in range(width):
            letters[:, at] = data.take(start + at, mode="clip") * (start + at < end)
        cells = set(letters.view(f"S{width}").ravel().tolist()) - {b""}
        return {cell.decode(errors="ignore").casefold() for cell in cells}

    def part(self, rows: slice) -> "Block":
        return self._replace(rows=self.rows.part(rows))

    def columns(self) -> list[Texts]:
        """All of them as they came, with surplus fields in the last."""
        columns = [self.rows.column(i, trim=False) for i in range(len(self.heading.names))]
        if (overfull := self.overfull()).any():
            last = columns[-1].strings(range(len(overfull)))
            for row in np.flatnonzero(overfull).tolist():
                last[row] = self.strings(row)[-1]
            columns[-1] = texts_of(last)
        return columns

    def json_columns(self, kept: Sequence[int]) -> list[list[Any]]:
        if not isinstance(self.rows, TextRows):
            return [self.rows.json_column(column) for column in kept]
        columns = self.columns()
        return [restored(columns[column]).strings(range(len(self.rows.line))) for column in kept]

    def strings(self, row: int) -> list[str]:
        """One for each column. Surplus fields go into the last, so that nothing is lost."""
        fields, width = self.rows.strings(row), len(self.heading.names)
        if isinstance(self.rows, TextRows) and any(field.strip() for field in fields[width:]):
            fields[width - 1] = self.heading.delimiter.join(fields[width - 1 :])
        return (fields + [""] * width)[:width]

    def overfull(self) -> Bools:
        """Which rows have more fields than the header."""
        return self.rows.overfull(len(self.heading.names))

    def require_no_surplus(self, name: str) -> None:
        if (overfull := self.overfull()).any():
            raise CpspError(
                f"{name}, line {self.rows.line[overfull.argmax()]} has more than the table's "
                f"{len(self.heading.names)} columns; put a field that holds the delimiter in quotes"
            )

    def _typed(self, role: str) -> tuple[Array, Bools] | None:
        rows = self.rows
        return None if isinstance(rows, TextRows) else rows.numbers(self.heading.columns[role])


class Table(NamedTuple):
    text: TextFile
    heading: Heading
    typed: "TypedFile | None" = None

    @property
    def is_raster(self) -> bool:
        return self.typed is not None and self.typed.is_raster

    def first_block(self) -> Block | None:
        """Some of the first rows, which `blocks` will give again. None if there are none."""
        if self.typed is not None:
            return next(
                (Block(self.heading, one, False) for one in self.typed.rows(_FIRST_ROWS)), None
            )
        line, start, found = self.text.line, b"", None
        for piece in self.text:
            start += piece
            rows = scan(start, line, self.heading.delimiter, len(self.heading.names), True).rows
            if len(rows.line):
                found = Block(self.heading, rows, False)
                break
        self.text.unread(start)
        return found

    def blocks(self) -> Iterator[Block]:
        """Each as soon as it has arrived."""
        seen = [set[str]() for _ in self.heading.unread]
        for block in self._blocks():
            for unread, values in zip(self.heading.unread, seen, strict=True):
                if len(values) < _MOST_DISTINCT:
                    values |= block.distinct(unread.column)
                    unread.require_harmless(self.text.name, values)
            if self.heading.check:
                self.heading.check(block)
            yield block

    def _blocks(self) -> Iterator[Block]:
        if self.typed is not None:
            yield from (Block(self.heading, rows, False) for rows in self.typed.rows())
            return
        for rows, unquoted in scan_all(self.text, self.heading.delimiter, len(self.heading.names)):
            yield Block(self.heading, rows, unquoted)


def scan_all(text: TextFile, delimiter: str, width: int) -> Iterator[tuple[TextRows, bool]]:
    """The rest of a file in blocks of one row or more, and whether each is free of quotes."""
    rest, final = b"", False
    while not final:
        line = text.line - count_lines(rest)
        piece = next(text, b"")
        piece, final = rest + piece, not piece
        reuse_freed_arrays(_ARRAYS_A_TEXT * len(piece))
        rows, used = scan(piece, line, delimiter, width, final)
        rest = piece[used:]
        if len(rows.line):
            yield rows, b'"' not in piece
