"""A table of fixes as batches of whole traces."""

import hashlib
from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cpsp.errors import CpspError, UsageError
from cpsp.features.matching import timing
from cpsp.features.matching.fixes import MOST_FIXES, too_long
from cpsp.features.matching.grouping import Grouping, with_grouping
from cpsp.graph.ids import number_texts
from cpsp.routing.job import Job
from cpsp.runtime.arrays import Floats, Int64s, UInt64s
from cpsp.runtime.texts import Texts, texts_of
from cpsp.tables.gpx import GPX_LAYOUT, is_gpx, read_gpx
from cpsp.tables.local_time import LocalTime
from cpsp.tables.reader import Block, Table, read_table
from cpsp.tables.text import TextFile
from cpsp.tables.time_column import TimeColumn, cells_of
from cpsp.tables.times import Times, times_of_numbers
from cpsp.tables.unread import is_ignored, refuse_unread

_OPTIONAL = ("trace", "segment", "sequence", "time", "date")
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

    batch: Batch
    lines: Int64s
    #: In the system in which the network is kept; nan for a bad row.
    xy: Floats
    times: Times
    #: The minute of the local day, or nan if it is not asked for.
    minutes: Floats
    segment: Int64s
    #: The rows, segment after segment.
    order: Int64s


def open_traces(path: str, job: Job) -> Table:
    text, locator, reading = job.text(path), job.locator, job.reading
    if is_gpx(text):
        if reading.columns:
            raise UsageError(f"{text.name} is GPX, which has no columns; leave --columns out")
        table = read_gpx(text, lambda name: is_ignored(name, reading))
    else:
        layouts = [
            replace(one, optional=_OPTIONAL, yields=one.roles == ("x", "y"))
            for one in locator.layouts([""])
            if one.roles not in (("node",), ("id",))
        ]
        table = read_table(text, layouts, reading)
    locator.snaps(table.heading.layout)  # Raises if its coordinates do not suit the network.
    if table.heading.layout.is_shaped:
        from cpsp.features.matching.line_tables import LineTable, holds_lines

        if holds_lines(table):
            return LineTable.of(table, locator, job.network.geographic)
    if table.heading.layout is GPX_LAYOUT:
        return table
    return timing.with_times(with_grouping(table, reading), reading)


def batches_of(table: Table) -> Iterator[Batch]:
    """If the traces are interleaved from the start, the whole table is one batch."""
    stream, column = _within_limit(table), table.heading.columns.get("trace")
    if column is None:
        if blocks := list(stream):
            count = sum(len(block.rows.line) for block in blocks)
            yield Batch(blocks, np.zeros(count, np.int64), texts_of(["1"]), 0)
        return
    held, last, rows, seen = list[Block](), None, 0, _Seen()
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
        batch = _batch([*held, block.part(slice(0, cut))] if cut else held, column, seen.count)
        held = [block.part(slice(cut, len(trace)))]
        if not seen.count and (np.diff(batch.trace) < 0).any():
            yield _batch([*batch.blocks, *held, *stream], column, 0)
            return
        yield seen.admit(batch, table.text)
    if held:
        yield seen.admit(_batch(held, column, seen.count), table.text)


class BatchReader:
    """Of one table. Threads may share one."""

    def __init__(
        self, table: Table, job: Job, date_order: str | None, local: LocalTime | None
    ) -> None:
        """`local` is for the minutes of the day, if those are wanted."""
        self._table, self._job, self._local, self._frame = table, job, local, job.router.roads.frame
        self._grouping, self._column = Grouping(table, job.reading, self._frame), None
        if "time" in table.heading.columns:
            in_utc = table.heading.layout is GPX_LAYOUT  # With or without a Z.
            self._column = TimeColumn(table, "time", date_order, in_utc)

    def read(self, batch: Batch) -> Readings:
        blocks, roles = batch.blocks, self._table.heading.layout.roles
        lines = np.concatenate([block.rows.line for block in blocks])
        xy = np.concatenate([self._job.locator.coordinates(block, roles) for block in blocks])
        xy[np.concatenate([block.overfull() for block in blocks])] = np.nan
        segment, none = self._grouping.segments(blocks, batch.trace), np.full(len(xy), np.nan)
        readings = self._column.read(blocks, segment) if self._column else [times_of_numbers(none)]
        # Of several, that in which the rows are in order is believed, if no pause depends on it.
        readings.sort(key=lambda one: np.count_nonzero(np.diff(one.seconds) < 0))
        if not batch.before:
            column = self._grouping.overlooked(blocks, segment, xy, readings[0].seconds)
            if column is not None:
                batch = _batch(blocks, column, 0)
                segment = self._grouping.segments(blocks, batch.trace)
        times, minutes = readings[0], none
        if self._column is None:
            self._require_one_day(blocks, segment)
        else:
            xy[timing.unreadable(self._table, blocks, lines, times)] = np.nan
            if len(readings) > 1:
                pauses = [timing.pauses(one.seconds, segment) for one in readings]
                self._column.require_agreement(pauses, lines)
            if self._column.unit is None and not batch.before and np.isnan(times.clock).all():
                name = self._table.text.name
                timing.require_seconds(name, times.seconds, segment, xy, self._frame)
            if self._local is not None:
                minutes, *others = (self._local.minutes(one, lines) for one in readings)
                self._column.require_agreement([minutes, *others], lines)
            if "date" in self._table.heading.columns and times.are_dated.any():
                times.seconds[~times.are_dated] = np.nan
        order = self._grouping.order(blocks, segment, not np.isnan(times.seconds).all())
        return Readings(batch, lines, xy, times, minutes, segment, order)

    def _require_one_day(self, blocks: list[Block], segment: Int64s) -> None:
        """With no clock, nothing tells a drive past midnight from two drives."""
        heading = self._table.heading
        if (column := heading.columns.get("date")) is not None:
            dates = number_texts(cells_of(blocks, column))[0]
            if len(np.unique(segment * len(dates) + dates)) > segment.max() + 1:
                name = heading.names[column].strip()
                refuse_unread(
                    name,
                    f"{self._table.text.name}: a trace has several dates, and no time of day",
                    f"say --columns time=NAME or --columns segment={name}",
                    self._job.reading,
                )


def _within_limit(table: Table) -> Iterator[Block]:
    """It stops a trace that never ends. The matcher counts those that are interleaved."""
    last, rows = None, 0
    for block in table.blocks():
        ends = ["1", "1"]
        if "trace" in table.heading.columns:
            ends = block.role("trace").strings([0, len(block.rows.line) - 1])
        last, rows = ends[1], rows + len(block.rows.line) if ends == [last, last] else 0
        if rows > MOST_FIXES:
            raise too_long(f"{table.text.name}: the trace {last[:40]!r}")
        yield block


def _batch(blocks: list[Block], column: int, before: int) -> Batch:
    labels = cells_of(blocks, column)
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
