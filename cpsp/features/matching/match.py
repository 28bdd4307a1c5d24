"""Batches of traces through the matcher, and into the files that were asked for."""

import contextlib
from datetime import tzinfo
from typing import Any, Literal, NamedTuple

import numpy as np

from cpsp.errors import UsageError
from cpsp.features.matching import learning
from cpsp.features.matching.drawing import Drawing
from cpsp.features.matching.matcher import Matched, courses_of, matcher_of
from cpsp.features.matching.options import parse_accuracy
from cpsp.features.matching.reporting import (
    CENTIMETRES,
    NO_ROAD,
    NUMBER,
    OUTCOMES,
    OUTLIER,
    TRACE,
    Report,
    Rows,
)
from cpsp.features.matching.trace_tables import Batch, BatchReader, batches_of, open_traces
from cpsp.graph.locations import Course
from cpsp.routing import statuses
from cpsp.routing.answers import SNAP_DECIMALS, course_shape, require_shapes
from cpsp.routing.job import Job
from cpsp.routing.opening import IndexSource
from cpsp.routing.point_tables import copied_cells
from cpsp.routing.runner import Answer, run_blocks
from cpsp.runtime.arrays import Bytes, Floats, Int64s, bounds_of
from cpsp.runtime.options import Amount, FilePath, Names, read_choice, read_option
from cpsp.runtime.progress import progress, report
from cpsp.runtime.texts import concatenated, packed, texts_of
from cpsp.tables.forms import Piece, point_shapes
from cpsp.tables.frames import TableSource, as_table
from cpsp.tables.hours import DATE_ORDERS, Hours, parse_hours, parse_timezone
from cpsp.tables.kinds import Cells, Column, Count, NodeLists, Number, Text, Words
from cpsp.tables.local_time import LocalTime
from cpsp.tables.output import Destination
from cpsp.tables.reader import Table
from cpsp.tables.settings import Columns
from cpsp.tables.unread import refuse_unread

_DEGREE_DECIMALS, _PLANE_DECIMALS = 7, 3
#: With more outliers and breaks than this share of the fixes, and than so many, something is amiss.
_MOST_TROUBLE, _FEW_TROUBLES = 0.2, 10


def match(
    index: IndexSource,
    traces: TableSource,
    *,
    output: FilePath | Literal[False] | None = None,
    format: str | None = None,
    routes: FilePath | None = None,
    speeds: FilePath | None = None,
    hours: str | None = None,
    timezone: str | tzinfo | None = None,
    date_order: str | None = None,
    accuracy: Amount | None = None,
    plot: FilePath | None = None,
    title: str | None = None,
    columns: Columns | None = None,
    encoding: str | None = None,
    ignore: Names = (),
    strict: bool = False,
    profile: str | None = None,
    threads: int | None = None,
) -> Any:
    """Match GPS traces to the roads, with a row for each fix, and learn speeds from them.

    The traces are GPX, or a table of lat,lon in order, perhaps with a trace that groups the rows
    and a time. `routes` and `speeds` name further files; `output=False` writes those alone.
    """
    wanted = _Wanted(
        read_option("hours", parse_hours, hours),
        read_option("timezone", parse_timezone, timezone),
        read_choice("date_order", DATE_ORDERS, date_order),
        read_option("accuracy", parse_accuracy, accuracy),
    )
    if hours is not None and speeds is None:
        raise UsageError("--hours chooses the fixes that --speeds learns from; add --speeds FILE")
    if (streams := [output, routes, speeds].count("-")) > 1:
        raise UsageError("only one table can go to standard output; name files for the others")
    traces, further = as_table(traces, "traces"), {"--routes": routes, "--speeds": speeds}
    fixes = Destination(None) if output is False else Destination(output, format, traces)
    shared: dict[str, Any] = {
        "columns": columns,
        "encoding": encoding,
        "ignore": ignore,
        "threads": threads,
    }
    job = Job(index, [traces], fixes, plot, further, strict=strict, profile=profile, **shared)
    tables = {} if output is False else {"fixes": fixes}
    if routes is not None:
        tables["routes"] = Destination(routes)
        require_shapes(job.network, tables["routes"].form)
    if speeds is not None:
        tables["speeds"] = Destination(speeds, offered=("csv", "parquet"))
    if lines := _Run(job, traces, wanted, tables).run(title):
        report("\n".join(lines), beside_data=streams > 0)
    return job.finish()


class _Wanted(NamedTuple):
    hours: Hours | None
    timezone: tzinfo | None
    date_order: str | None
    accuracy: float | None


class _Kept(NamedTuple):
    """What a batch adds to the speeds, the picture and the counts."""

    lessons: list[learning.Lesson]
    drawn: tuple[Floats, Bytes, list[Course]] | None
    traces: int
    #: Its outliers and breaks.
    troubles: int


class _Run:
    def __init__(
        self, job: Job, traces: str, wanted: _Wanted, tables: dict[str, Destination]
    ) -> None:
        self._job, self._network, self._wanted, self._tables = job, job.network, wanted, tables
        self._matcher, self._table = (matcher_of(job.router), open_traces(traces, job))
        local = LocalTime(self._table.text, wanted.timezone) if wanted.hours else None
        self._reader, self._learner = BatchReader(self._table, job, wanted.date_order, local), None
        if "speeds" in tables:
            self._learner = learning.Learner(job.network, self._matcher, self._table, wanted.hours)
        self._drawing, self._traces, self._troubles = Drawing(), 0, 0
        # The rows of GPX and of a table of lines are made here, and are not the user's own.
        is_own = type(self._table) is Table and "trace" in self._table.heading.columns
        self._copies_labels = is_own and "routes" in tables and tables["routes"].form == "csv"

    def run(self, title: str | None) -> list[str]:
        """Return the report on the speeds."""
        job, lines = self._job, []
        bad_rows = job.bad_rows(self._table.text, "are not matched")
        bad_rows.remedy = "a greater --accuracy"
        contents = {
            "fixes": job.contents(self._fix_columns(), self._table),
            "routes": job.contents(self._route_columns()),
            "speeds": learning.CONTENTS,
        }
        with contextlib.ExitStack() as stack:
            outputs = [
                stack.enter_context(one.opened(contents[name]))
                for name, one in self._tables.items()
            ]
            # A batch may be the whole table, so the bar advances within it.
            with progress("matching", None, "fix") as self._advance:
                batches, no_bar = batches_of(self._table), contextlib.nullcontext(lambda _: None)
                run_blocks(
                    self._match,
                    batches,
                    no_bar,
                    job.threads,
                    outputs,
                    bad_rows=bad_rows,
                    keep=self._keep,
                )
            self._require_fit(bad_rows.rows)
            if self._learner is not None:
                lines = self._learner.finish(outputs[-1], self._traces, job.threads)
            if job.plot is not None:
                self._drawing.save(job.plot, job.router, title)
        bad_rows.warn_if_empty("fixes")
        return lines

    def _fix_columns(self) -> list[Column]:
        where = [Number(f"matched_{axis}", _DEGREE_DECIMALS) for axis in ("lat", "lon")]
        if not self._network.geographic:
            where = [Number(f"matched_{axis}", _PLANE_DECIMALS) for axis in "xy"]
        figures = Number("snap_m", SNAP_DECIMALS), Number("distance_m", 2)
        return [*where, Count("way"), *figures, Words("status", texts_of(OUTCOMES))]

    def _route_columns(self) -> list[Column]:
        path = NodeLists("path", self._network.ids)
        trace = Cells("trace") if self._copies_labels else Text("trace")
        return [trace, Count("part"), Number("distance_m", 2), path]

    def _match(self, batch: Batch) -> Answer:
        job, wanted = self._job, self._wanted
        batch, lines, xy, times, minutes, segment, order = self._reader.read(batch)
        owner = np.empty(segment.max() + 1, np.int64)
        owner[segment] = batch.trace

        def study(matched: Matched, rows: Int64s, before: int) -> learning.Lesson | None:
            self._advance(len(rows))
            if self._learner is None:
                return None
            return self._learner.study(
                matched, times.seconds[rows], minutes[rows], batch.before + owner[before:]
            )

        # A batch is large only if its traces are interleaved, and then it is the only one.
        threads = 1 if batch.before else job.threads
        found, lessons = self._matcher.match_all(
            segment, xy, times.seconds, wanted.accuracy, threads, study, order
        )
        outcome = found.rows.outcome
        troubles = np.count_nonzero(found.parts[:, NUMBER] > 1) + (outcome == OUTLIER).sum()
        trace = found.parts[:, TRACE] = owner[found.parts[:, TRACE]]
        found.parts[:, NUMBER] = np.arange(len(trace)) - trace.searchsorted(trace) + 1
        kept = _Kept(
            [one for one in lessons if one is not None],
            None if job.plot is None else (xy, outcome, courses_of(found)),
            len(batch.labels.start),
            int(troubles),
        )
        pieces = self._fix_pieces(batch, found.rows) if "fixes" in self._tables else []
        if "routes" in self._tables and len(found.parts):
            pieces.append(self._route_piece(batch, found))
        return Answer(pieces, self._statuses(xy, outcome), lines, kept)

    def _fix_pieces(self, batch: Batch, found: Rows) -> list[Piece]:
        where = found.xy.T[::-1] if self._network.geographic else found.xy.T
        way = np.where(found.edge >= 0, self._matcher.ways[found.edge], np.nan)
        columns = [*where, way, found.snap_metres, found.metres, found.outcome]
        first, pieces = bounds_of(np.array([len(one.rows.line) for one in batch.blocks])), []
        for block, rows in zip(batch.blocks, map(slice, first, first[1:]), strict=False):
            shapes = point_shapes(found.xy[rows]) if self._job.output.has_shapes else []
            pieces.append(Piece([one[rows] for one in columns], block, shapes=shapes))
        return pieces

    def _route_piece(self, batch: Batch, found: Report) -> Piece:
        parts, courses, shapes = found.parts, courses_of(found), []
        if self._tables["routes"].has_shapes:
            shapes = [course_shape(one, self._network.geographic) for one in courses]
        metres, paths = parts[:, CENTIMETRES] / 100, [one.numbers for one in courses]
        labels = batch.labels
        if self._copies_labels:
            column = self._table.heading.columns["trace"]
            cells = concatenated([packed(copied_cells(one, column)) for one in batch.blocks])
            labels = cells.take(np.unique(batch.trace, return_index=True)[1])
        values = [labels.take(parts[:, TRACE]), parts[:, NUMBER], metres, paths]
        return Piece(values, shapes=shapes, output=list(self._tables).index("routes"))

    def _keep(self, kept: _Kept) -> None:
        for lesson in kept.lessons:
            assert self._learner is not None
            self._learner.learn(lesson)
        if kept.drawn is not None:
            self._drawing.add(*kept.drawn)
        self._traces, self._troubles = self._traces + kept.traces, self._troubles + kept.troubles

    def _statuses(self, xy: Floats, outcome: Bytes) -> Bytes:
        """For the summary, in which an outlier is no bad row."""
        by_outcome = np.array(
            [statuses.OK, statuses.OK, statuses.NO_ROAD, statuses.BAD_ROW], np.uint8
        )
        status = by_outcome[outcome]
        if self._network.geographic and len(lost := np.flatnonzero(outcome >= NO_ROAD)):
            status[lost] = self._job.locator.why_lost(xy[lost])
        return status

    def _require_fit(self, fixes: int) -> None:
        if self._troubles > max(_MOST_TROUBLE * fixes, _FEW_TROUBLES):
            refuse_unread(
                "outliers",
                f"{self._table.text.name}: {100 * self._troubles // fixes} % of the fixes fit no "
                "route, or break it",
                "say --columns trace=NAME if they are of several vehicles, check the profile and "
                "--accuracy",
                self._job.reading,
            )
