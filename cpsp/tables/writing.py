"""CSV out: UTF-8, commas and LF, built a column at a time."""

import contextlib
import gzip
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from cpsp.graph.ids import NodeIds
from cpsp.runtime.arrays import Array, Int64s
from cpsp.runtime.bits import signed
from cpsp.runtime.jit import kernel
from cpsp.runtime.storage.atomic import replacing
from cpsp.runtime.texts import Texts, concatenated, joined, texts_of
from cpsp.tables.formats import format_of
from cpsp.tables.formulas import defused
from cpsp.tables.numbers import COMMA, MINUS, POINT, ZERO
from cpsp.tables.reader import Block
from cpsp.tables.scanner import CR, LF, QUOTE, SPACE, TextRows

_INTEGER_BYTES = 21


@contextlib.contextmanager
def text_output(path: str, form: str = "csv") -> Iterator[Callable[[bytes | memoryview], None]]:
    """Yield a function that writes and flushes. A name that ends in .gz is compressed."""
    format_of(path, form)
    if not path.lower().endswith(".gz"):
        with byte_output(path) as write:
            yield write
        return
    with replacing(path) as file, gzip.GzipFile("", "wb", 1, file, mtime=0) as packed:
        yield lambda data: _write_all(packed.write, data)


@contextlib.contextmanager
def byte_output(path: str) -> Iterator[Callable[[bytes | memoryview], None]]:
    with replacing(path) as file:

        def write(data: bytes | memoryview) -> None:
            _write_all(file.write, data)
            file.flush()

        yield write


def csv_header(copied: Sequence[str], others: Sequence[str]) -> bytes:
    """The names that are `copied` from a text file stay as they came."""
    names = concatenated([quoted(texts_of(copied)), csv_cells(texts_of(others))])
    return joined([names], COMMA, COMMA).data[:-1].tobytes() + b"\n"


def csv_cells(texts: Texts) -> Texts:
    """Text that anybody may have written, made fit for CSV."""
    return quoted(defused(texts))


def csv_lines(columns: Sequence[Texts]) -> memoryview:
    """The rows of these columns, which must need no quotes or have them."""
    return joined(columns, COMMA, LF).data.data


def quoted(texts: Texts, delimiter: int = COMMA) -> Texts:
    """In quotes where they hold the delimiter, a quote or a line end."""
    room = 2 * int((texts.end - texts.start).sum() + len(texts.start))
    result = Texts(np.empty(room, np.uint8), np.empty_like(texts.start), np.empty_like(texts.end))
    _quote(texts, delimiter, result)
    return result


def numerals(values: Array, decimals: int = 0, shown: Array | None = None) -> Texts:
    """Integers over `10**decimals`; empty where not `shown`. A space follows each."""
    values = np.ascontiguousarray(values, np.int64)
    data = np.empty(len(values) * (_INTEGER_BYTES + decimals + 1), np.uint8)
    result = Texts(data, np.empty_like(values), np.empty_like(values))
    _write_numerals(values, decimals, result)
    if shown is None:
        return result
    return result._replace(start=np.where(shown, result.start, result.end))


def id_texts(ids: NodeIds, numbers: Array) -> Texts:
    """The ids with these numbers, unquoted."""
    return ids.names.take(numbers) if ids.are_names else numerals(ids.of(numbers))


def id_lists(ids: NodeIds, lists: Sequence[Array]) -> Texts:
    """Lists of ids, separated by spaces, fit for CSV. A name that holds a space is in quotes."""
    bounds, words = np.cumsum([0, *map(len, lists)]), id_texts(ids, np.concatenate(lists))
    if ids.are_names:
        words = joined([quoted(words, SPACE)], SPACE, SPACE)
    starts, inside = np.full(len(bounds), len(words.data)), bounds < len(words.start)
    starts[inside] = words.start[bounds[inside]]
    cells = Texts(words.data, starts[:-1], np.maximum(starts[1:] - 1, starts[:-1]))
    return csv_cells(cells) if ids.are_names else defused(cells)


def own_columns(block: Block) -> list[Texts]:
    """A block's columns as they came, as CSV."""
    rows, width = block.rows, len(block.heading.names)
    if not isinstance(rows, TextRows):
        columns = enumerate(block.columns())
        return [csv_cells(one) if rows.numbers(i) is None else one for i, one in columns]
    if block.unquoted and block.heading.delimiter == "," and (np.diff(rows.first) == width).all():
        data, start, end = rows.fields
        return [Texts(data, start[rows.first[:-1]], end[rows.first[1:] - 1])]
    return [quoted(column) for column in block.columns()]


def _write_all(write: Callable[[memoryview], int], data: bytes | memoryview) -> None:
    rest = memoryview(data)
    while rest:  # Under `python -u`, standard output may take a part only.
        rest = rest[write(rest) :]


@kernel
def _quote(texts: Texts, delimiter: int, result: Texts) -> None:
    out, to = result.data, 0
    for row in range(len(texts.start)):
        opening, needed = to, False
        to += 1
        for byte in texts.data[texts.start[row] : texts.end[row]]:
            needed |= (byte == delimiter) | (byte == QUOTE) | (byte == LF) | (byte == CR)
            out[to] = out[to + 1] = byte
            to += 1 + (byte == QUOTE)
        out[opening] = out[to] = QUOTE
        to += 1
        result.start[row], result.end[row] = opening + (not needed), to - (not needed)


@kernel
def _write_numerals(values: Int64s, decimals: int, result: Texts) -> None:
    """From the end of the buffer backwards, two digits at a time where there are two."""
    out, at, ten, hundred = result.data, len(result.data), np.uint64(10), np.uint64(100)
    for row in range(len(values) - 1, -1, -1):
        rest, at = np.uint64(abs(values[row])), at - 1
        out[np.uint64(at)], result.end[row] = SPACE, at
        for _ in range(decimals):
            out[np.uint64(at - 1)] = np.uint64(ZERO) + rest % ten
            at, rest = at - 1, rest // ten
        if decimals:
            out[np.uint64(at - 1)], at = POINT, at - 1
        while True:
            two = rest % hundred
            out[np.uint64(at - 1)] = np.uint64(ZERO) + two % ten
            out[np.uint64(at - 2)] = np.uint64(ZERO) + two // ten
            at, rest = at - 1 - signed(rest >= ten), rest // hundred
            if not rest:
                break
        out[np.uint64(at - 1)] = MINUS
        at = result.start[row] = at - (values[row] < 0)
