"""Batches of traces through the matcher, and into the files that were asked for."""

import contextlib
from dataclasses import dataclass, field
from datetime import tzinfo
from typing import Any, NamedTuple

import numpy as np

from cpsp.features.matching import learning
from cpsp.features.matching.drawing import Drawing
from cpsp.features.matching.matcher import Matched, courses_of, matcher_of
from cpsp.features.matching.reporting import (
    CENTIMETRES,
    NO_POINT,
    NO_ROAD,
    NUMBER,
    OUTCOMES,
    OUTLIER,
    TRACE,
    Report,
    Rows,
)
from cpsp.features.matching.trace_tables import Batch, batches_of, open_traces, read_batch
from cpsp.graph.locations import Course
from cpsp.roads.snap_rule import SnapRule
from cpsp.routing import statuses
from cpsp.routing.answers import SNAP_DECIMALS, course_shape, require_shapes
from cpsp.routing.location_router import LocationRouter
from cpsp.routing.locator import Locator
from cpsp.routing.statuses import BadRows
from cpsp.runtime.arrays import Bytes, Floats, Int64s, bounds_of
from cpsp.runtime.parallel import eager_map
from cpsp.runtime.progress import log, progress
from cpsp.runtime.texts import texts_of
from cpsp.tables.forms import Contents, Form, Piece, point_shapes
from cpsp.tables.hours import Hours
from cpsp.tables.kinds import Column, Count, NodeLists, Number, Text, Words
from cpsp.tables.local_time import LocalTime
from cpsp.tables.output import format_of, has_shapes, table_output
from cpsp.tables.reports.figures import require_plotting
from cpsp.tables.settings import Reading

_DEGREE_DECIMALS, _PLANE_DECIMALS = 7, 3
#: No angle is so large, and few projected coordinates are smaller.
_BEYOND_DEGREES = 1000
#: With more outliers and parts than this share of the fixes, something is amiss.
_MOST_TROUBLE = 0.2


@dataclass(frozen=True)
class Match:
    traces: str = "-"
    output: str | None = "-"
    #: Of the `output`, unless its name tells.
    form: str | None = None
    routes: str | None = None
    speeds: str | None = None
    plot: str | None = None
    hours: Hours | None = None
    timezone: tzinfo | None = None
    accuracy: float | None = None
    reading: Reading = field(default_factory=Reading)
    threads: int | None = None


class _BadFixes(BadRows):
    def summary(self) -> str | None:
        summary = super().summary()
        return summary and summary.replace("--max-snap", "a greater --accuracy")


class _Done(NamedTuple):
    """A batch's share of each output."""

    fixes: list[Any]
    routes: list[Any]
    lessons: list[learning.Lesson]
    drawn: tuple[Floats, Bytes, list[Course]] | None
    status: Bytes
    lines: Int64s
    traces: int
    #: Its outliers and breaks.
    troubles: int


def match_traces(router: LocationRouter, job: Match) -> tuple[BadRows, list[str]]:
    """The rows that were bad, and the report on the speeds."""
    return _Run(router, job).run()


class _Run:
    def __init__(self, router: LocationRouter, job: Match) -> None:
        self._router, self._network, self._job = router, router.network, job
        self._fix_form = format_of(job.output or "-", job.form)
        self._route_form = format_of(job.routes or "-")
        self._matcher, self._locator = matcher_of(router), Locator(router, SnapRule())
        for form in {self._fix_form, self._route_form}:
            require_shapes(self._network, form)
        if job.plot is not None:
            require_plotting(job.plot)
        self._table = open_traces(job.traces, self._locator, job.reading)
        self._local, self._learner = LocalTime(self._table.text, job.timezone), None
        if job.speeds is not None:
            self._learner = learning.Learner(self._network, self._matcher, self._table, job.hours)
        self._drawing = None if job.plot is None else Drawing()

    def run(self) -> tuple[BadRows, list[str]]:
        job, learner, bad_rows = self._job, self._learner, _BadFixes(self._table.text)
        bad_rows.outcome, traces, troubles, report = "are not matched", 0, 0, []
        with contextlib.ExitStack() as stack:

            def opened(path: str | None, form: str, contents: Contents) -> Form | None:
                return (
                    None
                    if path is None
                    else stack.enter_context(table_output(path, form, contents))
                )

            self._fixes = opened(
                job.output, self._fix_form, self._contents(self._fix_columns(), True)
            )
            self._routes = opened(
                job.routes, self._route_form, self._contents(self._route_columns(), False)
            )
            speeds = opened(job.speeds, format_of(job.speeds or "-"), learning.CONTENTS)
            with progress("matching", None, "fix") as self._advance:
                for done in eager_map(self._match, batches_of(self._table), job.threads):
                    self._write(done)
                    bad_rows.add(done.status, done.lines)
                    traces, troubles = traces + done.traces, troubles + done.troubles
            if learner is not None and speeds is not None:
                report = learner.finish(speeds, traces, job.threads)
            if self._drawing is not None and job.plot is not None:
                self._drawing.save(job.plot, self._router)
        self._warn(bad_rows.rows, traces, troubles)
        return bad_rows, report

    def _contents(self, columns: list[Column], own: bool) -> Contents:
        credit = self._network.source.get("attribution")
        return Contents(columns, self._table if own else None, credit, self._network.geographic)

    def _fix_columns(self) -> list[Column]:
        where = [Number(f"matched_{axis}", _DEGREE_DECIMALS) for axis in ("lat", "lon")]
        if not self._network.geographic:
            where = [Number(f"matched_{axis}", _PLANE_DECIMALS) for axis in "xy"]
        figures = Number("snap_m", SNAP_DECIMALS), Number("distance_m", 2)
        return [*where, Count("way"), *figures, Words("status", texts_of(OUTCOMES))]

    def _route_columns(self) -> list[Column]:
        path = NodeLists("path", self._network.ids)
        return [Text("trace"), Count("part"), Number("distance_m", 2), path]

    def _match(self, batch: Batch) -> _Done:
        job, count = self._job, len(batch.labels.start)
        xy, times = read_batch(batch, self._locator, self._table)
        lines = np.concatenate([block.rows.line for block in batch.blocks])
        minutes = self._local.minutes(times, lines) if job.hours else np.full(len(lines), np.nan)

        def study(matched: Matched, rows: Int64s, before: int) -> learning.Lesson | None:
            self._advance(len(rows))
            if self._learner is None:
                return None
            return self._learner.study(
                matched, times.seconds[rows], minutes[rows], batch.before + before
            )

        # A batch is large only if its traces are interleaved, and then it is the only one.
        threads = 1 if batch.before else job.threads
        report, lessons = self._matcher.match_all(
            batch.trace, xy, times.seconds, job.accuracy, threads, study
        )
        outcome = report.rows.outcome
        troubles = np.count_nonzero(report.parts[:, NUMBER] > 1) + (outcome == OUTLIER).sum()
        return _Done(
            [] if self._fixes is None else self._encode_fixes(self._fixes, batch, report.rows),
            [] if self._routes is None else self._encode_routes(self._routes, batch, report),
            [one for one in lessons if one is not None],
            None if job.plot is None else (xy, outcome, courses_of(report)),
            self._statuses(xy, outcome),
            lines,
            count,
            int(troubles),
        )

    def _encode_fixes(self, output: Form, batch: Batch, found: Rows) -> list[Any]:
        where = found.xy.T[::-1] if self._network.geographic else found.xy.T
        way = np.where(found.edge >= 0, self._matcher.ways[found.edge], np.nan)
        columns = [*where, way, found.snap_metres, found.metres, found.outcome]
        first, pieces = bounds_of(np.array([len(one.rows.line) for one in batch.blocks])), []
        for block, rows in zip(batch.blocks, map(slice, first, first[1:]), strict=False):
            shapes = point_shapes(found.xy[rows]) if has_shapes(self._fix_form) else []
            pieces.append(
                output.encode(Piece([one[rows] for one in columns], block, shapes=shapes))
            )
        return pieces

    def _encode_routes(self, output: Form, batch: Batch, report: Report) -> list[Any]:
        parts, courses, shapes = report.parts, courses_of(report), []
        if has_shapes(self._route_form):
            shapes = [course_shape(one, self._network.geographic) for one in courses]
        metres, paths = parts[:, CENTIMETRES] / 100, [one.numbers for one in courses]
        values = [batch.labels.take(parts[:, TRACE]), parts[:, NUMBER], metres, paths]
        return [output.encode(Piece(values, shapes=shapes))] if courses else []

    def _write(self, done: _Done) -> None:
        for output, pieces in ((self._fixes, done.fixes), (self._routes, done.routes)):
            for piece in pieces:
                assert output is not None
                output.write(piece)
        for lesson in done.lessons:
            assert self._learner is not None
            self._learner.learn(lesson)
        if self._drawing is not None and done.drawn is not None:
            self._drawing.add(*done.drawn)

    def _statuses(self, xy: Floats, outcome: Bytes) -> Bytes:
        """For the summary, in which an outlier is no bad row."""
        status = np.array([statuses.OK, statuses.OK, statuses.NO_ROAD, statuses.BAD_ROW], np.uint8)[
            outcome
        ]
        if self._network.geographic and len(lost := np.flatnonzero(outcome >= NO_ROAD)):
            lons, lats = xy[lost].T.copy()
            swapped = self._router.roads.snapper.looks_swapped(lats, lons, SnapRule())
            kinds = np.where(
                outcome[lost] == NO_POINT, statuses.OFF_EARTH_SWAPPED, statuses.SWAPPED
            )
            status[lost[swapped]] = kinds[swapped]
            status[lost[np.minimum(np.abs(lats), np.abs(lons)) > _BEYOND_DEGREES]] = (
                statuses.PROJECTED
            )
        return status

    def _warn(self, fixes: int, traces: int, troubles: int) -> None:
        name, columns = self._table.text.name, self._table.heading.columns
        if not fixes:
            log.warning("%s has a header and no fixes; check the step that makes it", name)
        elif traces == fixes > 2:
            column = self._table.heading.names[columns["trace"]]
            log.warning(
                "%s: no two rows have the same %r; name the column that groups the fixes with "
                "--columns trace=NAME",
                *(name, column),
            )
        elif troubles > max(_MOST_TROUBLE * fixes, 2):
            log.warning(
                "%s: %d %% of the fixes fit no route, or break it; if they are of several "
                "vehicles, say --columns trace=NAME, and else check the profile and --accuracy",
                *(name, 100 * troubles // fixes),
            )
