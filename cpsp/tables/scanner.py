"""Cutting lines into fields.

This is CSV as the standard `csv` module reads it, with two differences. Blank rows are dropped.
And a quote that opens no well-formed field is an ordinary character, so that one stray quote
cannot swallow the rows after it.
"""

from typing import NamedTuple

import numpy as np

from cpsp.runtime.arrays import Bools, Bytes, Int64s
from cpsp.runtime.bits import trailing_zeros
from cpsp.runtime.bytewise import WINDOW, matches
from cpsp.runtime.jit import kernel
from cpsp.runtime.texts import Texts
from cpsp.tables.formulas import restored
from cpsp.tables.text import MAX_LINE

TAB, LF, CR, SPACE, QUOTE = b'\t\n\r "'
#: As a delimiter: any run of spaces and tabs.
BLANKS = " "
_END_OF_DOS_FILE = 0x1A
#: What `_closing_quote` finds if not a position: no well-formed field, or the end of the data.
_MALFORMED, _UNFINISHED = -1, -2


class TextRows(NamedTuple):
    """Row i is on line `line[i]` and has the fields `first[i]` to `first[i + 1]`, unquoted."""

    fields: Texts
    first: Int64s
    line: Int64s

    def part(self, rows: slice) -> "TextRows":
        return TextRows(self.fields, self.first[rows.start : rows.stop + 1], self.line[rows])

    def strings(self, row: int) -> list[str]:
        return self.fields.strings(range(self.first[row], self.first[row + 1]))

    def column(self, column: int, *, trim: bool = True) -> Texts:
        """One field of each row; empty where the row is too short.

        With `trim`, as it is to be read and not as it is copied.
        """
        return restored(self.cells(column, trim=True)) if trim else self.cells(column, trim=False)

    def cells(self, column: int, *, trim: bool) -> Texts:
        """As `column`, but what was defused stays so."""
        texts = Texts(self.fields.data, np.empty_like(self.line), np.empty_like(self.line))
        _take_column(self, column, trim, texts)
        return texts

    def overfull(self, width: int) -> Bools:
        """Which rows hold something beyond their first `width` fields."""
        result = np.diff(self.first) > width
        if result.any():
            _drop_blank_tails(self, width, result)
        return result


class Scanned(NamedTuple):
    rows: TextRows
    #: Bytes used up. The rest is a row whose quoted field goes on in the next piece.
    used: int


def scan(piece: bytes, line: int, delimiter: str, width: int, final: bool) -> Scanned:
    """A field may span lines only in a row of `width` fields; a width of 0 admits any row."""
    data = np.empty(len(piece) + 1 + WINDOW, np.uint8)[:-WINDOW]
    data[:-1], data[-1] = np.frombuffer(piece, np.uint8), LF
    # Each row ends at a byte of its own, and so does each field. Tabs count with the line ends.
    most_rows = np.count_nonzero(data <= CR)
    most_fields = most_rows + np.count_nonzero(data == ord(delimiter))
    start, end = np.empty((2, most_fields), np.int64)
    first, lines = (np.empty(most_rows + 1, np.int64) for _ in range(2))
    rows = TextRows(Texts(data, start, end), first, lines)
    count, used = _scan(rows, line, ord(delimiter), width, final)
    fields = Texts(data, start[: first[count]], end[: first[count]])
    return Scanned(TextRows(fields, first[: count + 1], lines[:count]), min(used, len(piece)))


def trimmed(texts: Texts) -> Texts:
    count = len(texts.start)
    return TextRows(texts, np.arange(count + 1), np.empty(count, np.int64)).cells(0, trim=True)


@kernel(inline=True)
def _is_padding(byte: int, delimiter: int) -> bool:
    return (byte == SPACE or byte == TAB) and (byte != delimiter or byte == SPACE)


@kernel(inline=True)
def _ends_field(byte: int, delimiter: int) -> bool:
    return byte == delimiter or byte == LF or byte == CR or (byte == TAB and delimiter == SPACE)


@kernel(inline=True)
def _end_of_field(data: Bytes, at: int, delimiter: int) -> int:
    """It may look a WINDOW beyond the last LF."""
    while True:
        ends = matches(data, at, delimiter) | matches(data, at, LF) | matches(data, at, CR)
        ends |= matches(data, at, TAB if delimiter == SPACE else delimiter)
        if ends:
            return at + trailing_zeros(ends)
        at += WINDOW


@kernel(inline=True)
def _after_padding(data: Bytes, at: int, delimiter: int) -> int:
    while _is_padding(data[np.uint64(at)], delimiter):
        at += 1
    return at


@kernel
def _closing_quote(data: Bytes, opening: int, delimiter: int, spanning: bool) -> tuple[int, int]:
    """Where a quoted field closes, and the line ends inside it."""
    at, breaks = opening + 1, 0
    while at < len(data) and at - opening <= MAX_LINE:
        if data[at] == QUOTE:
            if data[at + 1] != QUOTE:
                beyond = at + 1 if delimiter == SPACE else _after_padding(data, at + 1, delimiter)
                return (at, breaks) if _ends_field(data[beyond], delimiter) else (_MALFORMED, 0)
            at += 1
        elif data[at] == LF or data[at] == CR:
            if not spanning:
                return _MALFORMED, 0
            breaks += data[at] == CR or data[at - 1] != CR
        at += 1
    return (_UNFINISHED if at >= len(data) else _MALFORMED), 0


@kernel(inline=True)
def _scan_row(
    fields: Texts, field: int, at: int, delimiter: int, spanning: bool
) -> tuple[int, int, int]:
    """Note a row's fields from `field` on, a quoted one by the complement of its start.

    Return where its line end is, or _UNFINISHED; the next free field; and the line ends inside.
    """
    data, breaks = fields.data, 0
    while True:
        opening, closing = _after_padding(data, at, delimiter), _MALFORMED
        if data[np.uint64(opening)] == QUOTE:
            closing, inside = _closing_quote(data, opening, delimiter, spanning)
            breaks += inside
        if closing == _UNFINISHED:
            return _UNFINISHED, field, 1
        if closing >= 0:
            fields.start[field], fields.end[field] = ~(opening + 1), closing
            at = closing + 1
        else:
            fields.start[field] = opening if delimiter == SPACE else at
            fields.end[field] = at = _end_of_field(data, opening, delimiter)
        field += 1
        at = _after_padding(data, at, delimiter)
        if data[np.uint64(at)] == LF or data[np.uint64(at)] == CR:
            return at, field, breaks
        at += delimiter != SPACE


@kernel
def _unquote(fields: Texts, field: int) -> None:
    at = to = fields.start[field] = ~fields.start[field]
    while at < fields.end[field]:
        byte = fields.data[to] = fields.data[at]
        at, to = at + 1 + (byte == QUOTE), to + 1
    fields.end[field] = to


@kernel(inline=True)
def _trimmed(data: Bytes, start: int, end: int) -> tuple[int, int]:
    """Without the blanks at both ends, no-break spaces among them."""
    while start < end:
        if data[start] == SPACE or data[start] == TAB or data[start] == _END_OF_DOS_FILE:
            start += 1
        elif data[end - 1] == SPACE or data[end - 1] == TAB:
            end -= 1
        elif start + 1 < end and data[start] == 0xC2 and data[start + 1] == 0xA0:
            start += 2
        elif start + 1 < end and data[end - 1] == 0xA0 and data[end - 2] == 0xC2:
            end -= 2
        else:
            break
    return start, end


@kernel(inline=True)
def _are_blank(fields: Texts, first: int, end: int) -> bool:
    for field in range(first, end):
        low, high = _trimmed(fields.data, fields.start[field], fields.end[field])
        if low < high:
            return False
    return True


@kernel
def _scan(rows: TextRows, line: int, delimiter: int, width: int, final: bool) -> tuple[int, int]:
    """Fill `rows` from its data, which ends in an extra LF; count the rows and the bytes used."""
    fields, data = rows.fields, rows.fields.data
    count = at = rows.first[0] = 0
    spanning = delimiter != SPACE
    while at < len(data) - 1:
        first = rows.first[count]
        stop, end, breaks = _scan_row(fields, first, at, delimiter, spanning)
        if stop == _UNFINISHED and not final:
            break
        if stop == _UNFINISHED or (breaks and width and end - first != width):
            spanning = False  # Once more, within the line.
            continue
        for field in range(first, end):
            if fields.start[field] < 0:
                _unquote(fields, field)
        if not _are_blank(fields, first, end):
            rows.line[count], rows.first[count + 1] = line, end
            count += 1
        at = stop + 1 + (data[stop] == CR and data[stop + 1] == LF)
        line, spanning = line + 1 + breaks, delimiter != SPACE
    return count, at


@kernel
def _take_column(rows: TextRows, column: int, trim: bool, texts: Texts) -> None:
    for row in range(len(rows.line)):
        field, start, end = rows.first[row] + column, 0, 0
        if field < rows.first[row + 1]:
            start, end = rows.fields.start[field], rows.fields.end[field]
        if trim:
            start, end = _trimmed(texts.data, start, end)
        texts.start[row], texts.end[row] = start, end


@kernel
def _drop_blank_tails(rows: TextRows, width: int, overfull: Bools) -> None:
    for row in range(len(overfull)):
        if overfull[row]:
            first, end = rows.first[row] + width, rows.first[row + 1]
            overfull[row] = not _are_blank(rows.fields, first, end)
