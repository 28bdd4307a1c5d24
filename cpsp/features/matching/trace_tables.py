"""A table of fixes as batches of whole traces."""

import hashlib
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cpsp.errors import CpspError, UsageError
from cpsp.graph.ids import number_texts
from cpsp.routing.locator import Locator
from cpsp.runtime.arrays import Bools, Floats, Int64s, UInt64s
from cpsp.runtime.quantities import SECONDS, split_unit
from cpsp.runtime.texts import Texts, concatenated, packed, texts_of
from cpsp.tables.gpx import GPX_LAYOUT, is_gpx, read_gpx
from cpsp.tables.reader import Block, Table, read_table
from cpsp.tables.settings import Reading
from cpsp.tables.text import TextFile
from cpsp.tables.times import Times, parse_times, times_of_numbers

#: How R, pandas and databases write an empty cell.
_NO_TIME = ("", "NA", "NaN", "nan", "NaT", "NULL", "null", "None", "\\N")
#: So many rows show whether a file's traces are interleaved.
_FIRST_ROWS = 1 << 14


class Batch(NamedTuple):
    """The rows of its blocks, end to end."""

    blocks: list[Block]
    #: By row: its trace, as an index into `labels`.
    trace: Int64s
    labels: Texts
    #: How many traces came before.
    before: int


class Readings(NamedTuple):
    """By row of a batch."""

    #: In the system in which the network is kept; nan for a bad row.
    xy: Floats
    times: Times


def open_traces(path: str, locator: Locator, reading: Reading) -> Table:
    text = TextFile(path, reading.encoding)
    if is_gpx(text):
        if reading.columns:
            raise UsageError(f"{text.name} is GPX, which has no columns; leave --columns out")
        table = read_gpx(text)
    else:
        layouts = [
            replace(one, optional=("trace", "time"), yields=one.roles == ("x", "y"))
            for one in locator.layouts([""])
            if one.roles not in (("node",), ("id",))
        ]
        table = read_table(text, layouts, reading)
    locator.snaps(table.heading.layout)  # Raises if its coordinates do not suit the network.
    return table


def batches_of(table: Table) -> Iterator[Batch]:
    """If the traces are interleaved from the start, the whole table is one batch."""
    if "trace" not in table.heading.columns:
        if blocks := list(table.blocks()):
            count = sum(len(block.rows.line) for block in blocks)
            yield Batch(blocks, np.zeros(count, np.int64), texts_of(["1"]), 0)
        return
    held, last, rows = list[Block](), None, 0
    seen, stream = _Seen(), table.blocks()
    for block in stream:
        labels = block.role("trace")
        trace, _ = number_texts(labels)
        cut = int(np.flatnonzero(np.diff(trace, prepend=-1))[-1])
        ending = labels.strings([cut])[0]
        complete = cut > 0 or (last is not None and ending != last)
        last, rows = ending, rows + len(trace)
        if not complete or rows < _FIRST_ROWS:
            held.append(block)
            continue
        batch = _batch([*held, block.part(slice(0, cut))] if cut else held, seen.count)
        held = [block.part(slice(cut, len(trace)))]
        if not seen.count and (np.diff(batch.trace) < 0).any():
            yield _batch([*batch.blocks, *held, *stream], 0)
            return
        yield seen.admit(batch, table.text)
    if held:
        yield seen.admit(_batch(held, seen.count), table.text)


def read_batch(batch: Batch, locator: Locator, table: Table) -> Readings:
    xy = np.concatenate(
        [locator.coordinates(block, block.heading.layout.roles) for block in batch.blocks]
    )
    bad = np.concatenate([block.overfull() for block in batch.blocks])
    if "time" in batch.blocks[0].heading.columns:
        parts, unreadable = zip(*(_times(block, table) for block in batch.blocks), strict=True)
        times = Times(*map(np.concatenate, zip(*parts, strict=True)))
        bad |= np.concatenate(unreadable)
        if table.heading.layout is GPX_LAYOUT:  # Its times are in UTC, with or without a Z.
            times.offset[np.isnan(times.offset) & ~np.isnan(times.clock)] = 0
    else:
        times = times_of_numbers(np.full(len(xy), np.nan))
    xy[bad] = np.nan
    return Readings(xy, times)


def _batch(blocks: list[Block], before: int) -> Batch:
    labels = concatenated([packed(block.role("trace")) for block in blocks])
    trace, firsts = number_texts(labels)
    return Batch(blocks, trace.astype(np.int64), labels.take(firsts), before)


class _Seen:
    """The traces so far, in eight bytes each: sorted runs of their labels' hashes."""

    def __init__(self) -> None:
        self.count, self._runs = 0, list[UInt64s]()

    def admit(self, batch: Batch, text: TextFile) -> Batch:
        labels = batch.labels.strings(range(len(batch.labels.start)))
        digests = b"".join(hashlib.blake2b(one.encode(), digest_size=8).digest() for one in labels)
        hashes = np.frombuffer(digests, np.uint64)
        for run in self._runs:
            again = run[np.searchsorted(run, hashes).clip(max=len(run) - 1)] == hashes
            if again.any():
                lines = np.concatenate([block.rows.line for block in batch.blocks])
                raise CpspError(
                    f"{text.name}, {text.unit} {lines[again[batch.trace].argmax()]}: the trace "
                    f"{labels[again.argmax()][:40]!r} comes back after others; sort the rows by "
                    "trace, as `sort -s -t, -k1,1` does by the first column"
                )
        while self._runs and len(self._runs[-1]) <= len(hashes):
            hashes = np.concatenate([self._runs.pop(), hashes])
        self._runs.append(np.sort(hashes))
        self.count += len(labels)
        return batch


def _times(block: Block, table: Table) -> tuple[Times, Bools]:
    """And which rows hold something else."""
    column = block.heading.columns["time"]
    unit = split_unit(block.heading.names[column], SECONDS)[1] or 1.0
    if table.typed is not None and table.typed.is_duration(column):
        unit = 1.0
    if (numbers := block.typed_floats(column)) is not None:
        times = times_of_numbers(numbers * unit)
        return times, np.isnan(times.seconds) & ~np.isnan(numbers)
    texts = block.role("time")
    times = parse_times(texts, unit)
    unreadable = np.isnan(times.seconds) & (texts.start < texts.end)
    rows = np.flatnonzero(unreadable)
    unreadable[rows] = [one not in _NO_TIME for one in texts.strings(rows)]
    if unreadable.sum() > 2 and np.isnan(times.seconds).all():
        row = int(unreadable.argmax())
        raise CpspError(
            f"{table.text.name}, {table.text.unit} {block.rows.line[row]}: the time "
            f"{texts.strings([row])[0][:40]!r} cannot be read; write it as in 2024-05-31T07:45:00 "
            "or in seconds, or rename the column"
        )
    return times, unreadable
