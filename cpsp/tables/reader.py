"""A table as a stream of blocks of rows."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from cpsp.arrays import Bools
from cpsp.errors import CpspError
from cpsp.tables.columns import Layout, as_requested
from cpsp.tables.heading import Heading, read_heading
from cpsp.tables.scanner import Rows, scan
from cpsp.tables.settings import Reading
from cpsp.tables.text import TextFile, count_lines
from cpsp.texts import Texts


class Block(NamedTuple):
    heading: Heading
    rows: Rows
    #: Whether the rows hold no quotes, so that their data is still their text.
    unquoted: bool

    def role(self, role: str) -> Texts:
        return self.rows.column(self.heading.columns[role])

    def strings(self, row: int) -> list[str]:
        """One for each column. Surplus fields go into the last, so that nothing is lost."""
        fields, width = self.rows.strings(row), len(self.heading.names)
        if any(field.strip() for field in fields[width:]):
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


class Table(NamedTuple):
    text: TextFile
    heading: Heading

    def blocks(self) -> Iterator[Block]:
        """Each as soon as it has arrived."""
        for rows, unquoted in scan_all(self.text, self.heading.delimiter, len(self.heading.names)):
            yield Block(self.heading, rows, unquoted)


def read_table(text: TextFile, layouts: Sequence[Layout], reading: Reading) -> Table:
    return Table(text, read_heading(text, as_requested(layouts, reading)))


def scan_all(text: TextFile, delimiter: str, width: int) -> Iterator[tuple[Rows, bool]]:
    """The rest of a file in blocks of one row or more, and whether each is free of quotes."""
    rest, final = b"", False
    while not final:
        line = text.line - count_lines(rest)
        piece = next(text, b"")
        piece, final = rest + piece, not piece
        rows, used = scan(piece, line, delimiter, width, final)
        rest = piece[used:]
        if len(rows.line):
            yield rows, b'"' not in piece
