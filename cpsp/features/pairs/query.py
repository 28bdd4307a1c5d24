"""`cpsp query`: a stream of pairs in, a stream of answers out."""

import itertools
from collections.abc import Iterator, Mapping, Sequence
from datetime import tzinfo
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cpsp.errors import UsageError
from cpsp.features.pairs.scenarios import is_scenario, read_scenario
from cpsp.graph.ids import NodeIds
from cpsp.graph.locations import NOWHERE, Course
from cpsp.routing.answers import (
    SNAP_DECIMALS,
    course_shape,
    figure_columns,
    figure_values,
)
from cpsp.routing.departures import (
    Departures,
    Timetable,
    gathered,
    merger,
    require_one_map,
    rows_of,
    with_departures,
)
from cpsp.routing.ends import Ends, add_off_road, with_off_road
from cpsp.routing.headings import Facing, with_headings
from cpsp.routing.job import Job, takes_job_options
from cpsp.routing.location_router import LocationRouter
from cpsp.routing.locator import Locator
from cpsp.routing.opening import IndexSource
from cpsp.routing.route_figures import RouteFigures, Trips, likely_pairs
from cpsp.routing.row_blocks import routes_a_block
from cpsp.routing.runner import Answer
from cpsp.routing.statuses import BAD_ROW, statuses_of
from cpsp.runtime.arrays import Array, Bools, Bytes
from cpsp.runtime.options import (
    FilePath,
    Names,
    listed,
    parse_names,
    read_choice,
    read_list,
    read_option,
)
from cpsp.runtime.parallel import blocks
from cpsp.runtime.progress import progress
from cpsp.runtime.storage.group import Group
from cpsp.tables.forms import Piece
from cpsp.tables.frames import TableSource, as_table
from cpsp.tables.hours import (
    DATE_ORDERS,
    Hours,
    parse_timed_file,
    parse_timezone,
    parse_weekly_hours,
)
from cpsp.tables.kinds import Column, NodeLists, Number
from cpsp.tables.output import Destination
from cpsp.tables.reader import Block, Table, read_table

_ENDS = ("source", "target")
#: Under these, every integer id is its own number.
_OWN_NUMBERS = NodeIds(Group({"kind": "range", "count": 0, "first": 0}))


class _Answered(NamedTuple):
    piece: Piece
    status: Bytes


@takes_job_options
def query(
    index: IndexSource,
    pairs: TableSource,
    *,
    output: FilePath | None = None,
    format: str | None = None,
    paths: bool = False,
    ways: bool = False,
    figures: Names = (),
    approach: str = "any",
    at: Mapping[str, IndexSource] | Names = (),
    timezone: str | tzinfo | None = None,
    date_order: str | None = None,
    **options: Any,
) -> Any:
    """Answer a table of pairs: each row, with its figures and its status.

    Its columns are source,target (node ids), or source_lat,source_lon,target_lat,target_lon; and
    perhaps source_heading and target_heading. `at` maps hours such as "7-10" or "Mo-Fr 7-10" to
    the index that answers the pairs which depart then.
    """
    pairs, timed = as_table(pairs, "pairs"), _timed_indexes(at)
    names, zone = (
        read_list("figures", parse_names, figures),
        read_option("timezone", parse_timezone, timezone),
    )
    read_choice("date_order", DATE_ORDERS, date_order)
    job = Job(index, [pairs, *timed.values()], Destination(output, format, pairs), **options)
    job.heed_directions(approach)
    routers = [job.router, *map(job.beside, timed.values())]
    for other in routers[1:]:
        require_one_map(job.network, other.network)
    table = _open_pairs(job, pairs, bool(timed))
    facing, count = job.facing(table), likely_pairs(pairs)
    routed = {"has_routes": facing.is_needed, "courses": paths or job.output.has_shapes}
    indexes = [
        _Answerer(
            job,
            one,
            facing,
            RouteFigures(one, names, ways, count, job.threads, **routed),
            paths,
            bool(timed),
        )
        for one in routers
    ]
    timetable = (
        Timetable(list(timed), Departures(table, "--at", zone, date_order)) if timed else None
    )
    contents = job.contents(
        _columns(indexes, job.locator.snaps(table.heading.layout), paths), table
    )

    def answer(block: Block) -> Answer:
        piece, status = _by_hours(indexes, timetable, block) if timetable else indexes[0](block)
        return Answer([piece], status, block.rows.line)

    stream = table.blocks()
    if timed and Path(pairs).is_file():  # A pipe's rows must not wait for more.
        stream = gathered(stream, len(indexes))
    bad_rows, size = job.bad_rows(table.text), sum(one.batch for one in indexes)
    job.write(
        contents,
        answer,
        _in_parts(stream, size),
        progress("answering", None, "pair"),
        bad_rows=bad_rows,
        is_tiny=lambda block: len(block.rows.line) == 1 < size,
    )
    bad_rows.warn_if_empty("pairs")
    return job.finish()


def _timed_indexes(at: Mapping[str, IndexSource] | Names) -> dict[Hours, IndexSource]:
    timed: list[Any]
    if isinstance(at, Mapping):
        timed = [
            (read_option("at", parse_weekly_hours, hours), index) for hours, index in at.items()
        ]
    else:
        timed = [read_option("at", parse_timed_file, one) for one in listed(at)]
    for (one, _), (other, _) in itertools.combinations(timed, 2):
        if set(one.minutes_of_week()) & set(other.minutes_of_week()):
            raise UsageError(
                f"--at: the hours {one.text} and {other.text} overlap; give each minute to one file"
            )
    return dict(timed)


def _open_pairs(job: Job, pairs: str, by_hours: bool) -> Table:
    text, layouts, grid = job.text(pairs), job.locator.layouts(_ENDS), job.network.grid
    if grid is not None and is_scenario(text.peek()):
        table = read_scenario(text, grid)
    else:
        layouts = [with_headings(one, _ENDS) for one in layouts]
        layouts = list(map(with_departures, layouts)) if by_hours else layouts
        table = read_table(text, layouts, job.reading)
    return table


def _in_parts(stream: Iterator[Block], size: int) -> Iterator[Block]:
    for block in stream:
        for part in blocks(len(block.rows.line), size):
            yield block.part(part)


class _Answerer:
    """Answers blocks of pairs from one index."""

    def __init__(
        self,
        job: Job,
        router: LocationRouter,
        facing: Facing,
        asked: RouteFigures,
        paths: bool,
        is_one_of_several: bool,
    ) -> None:
        self._router, self._paths, self._lines = router, paths, job.output.has_shapes
        self.network, self.locator, self.asked = router.network, Locator(router, job.rule), asked
        self._facing = facing
        self.batch, self._routed = router.nodes.oracle.batch, paths or self._lines
        if self._routed:
            _ = self.network.graph  # Raises if it was dropped.
        #: Several indexes may number integer ids differently, so then paths hold the ids.
        self.path_ids = self.network.ids
        if is_one_of_several and not self.network.ids.are_names:
            self.path_ids = _OWN_NUMBERS
        if self._routed or asked.ways or (asked.has_sums and facing.is_needed):
            self.batch = min(self.batch, routes_a_block(self.network))

    def __call__(self, block: Block, bad: Bools | None = None) -> _Answered:
        """`bad` marks the rows that are so for some other column."""
        located = [self._facing.locate(self.locator, block, end) for end in _ENDS]
        if bad is not None:
            located[0].status[bad], located[0].locations[bad] = BAD_ROW, NOWHERE
        travel = self._as_rounds if self._facing.is_needed else self._as_pairs
        costs, sums, ways, courses = travel(*(end.ends for end in located))
        status = statuses_of(costs, np.maximum(located[0].status, located[1].status))
        metres = [end.snap_metres for end in located if end.snap_metres is not None]
        values = figure_values(self.asked.own, costs, status, sums) + metres
        if self._paths:
            values.append(self._path_values(courses))
        lines = courses if self._lines else []
        shapes = [line and course_shape(line, self.network.geographic) for line in lines]
        return _Answered(Piece(values + ways, block, shapes=shapes), status)

    def _as_pairs(self, sources: Ends, targets: Ends) -> Trips:
        trips = self.asked.of_pairs(sources.locations, targets.locations, self._routed, self._lines)
        return trips._replace(
            costs=add_off_road(trips.costs, sources, targets),
            courses=with_off_road(trips.courses, sources, targets)
            if self._lines
            else trips.courses,
        )

    def _as_rounds(self, sources: Ends, targets: Ends) -> Trips:
        from cpsp.routing.rounds import rounds_of_pairs

        rounds, asked = rounds_of_pairs(self._router, sources, targets), self.asked
        costs, whole = rounds.costs, slice(None)
        routes = rounds.routes(whole) if self._routed or asked.ways or asked.has_sums else None
        courses = rounds.courses(whole, routes, self._lines) if self._routed else []
        return Trips(
            costs, asked.sums_along(routes, costs), asked.ways_along(routes, costs), courses
        )

    def _path_values(self, courses: list[Course | None]) -> list[Array | None]:
        if (ids := self.network.ids) is self.path_ids:
            return [course and course.numbers for course in courses]
        return [course and ids.of(course.numbers) for course in courses]


def _columns(indexes: Sequence[_Answerer], snaps: bool, paths: bool) -> list[Column]:
    """The indexes have the same figures, but perhaps not the same decimals."""
    alike = zip(*(one.asked.figures for one in indexes), strict=True)
    columns = figure_columns([max(figures) for figures in alike])
    if snaps:
        columns += [Number(f"{end}_snap_m", SNAP_DECIMALS) for end in _ENDS]
    if paths:
        columns.append(NodeLists("path", indexes[0].path_ids))
    return columns + indexes[0].asked.way_columns()


def _by_hours(indexes: Sequence[_Answerer], timetable: Timetable, block: Block) -> _Answered:
    rows, bad = timetable.split(block)
    parts = [indexes[index](rows_of(block, own), bad[own]) for index, own in rows.items()]
    if len(parts) == 1:
        return parts[0]
    merged, (pieces, statuses) = merger(list(rows.values())), zip(*parts, strict=True)
    values = list(map(merged, zip(*(piece.values for piece in pieces), strict=True)))
    piece = Piece(values, block, shapes=merged([piece.shapes for piece in pieces]))
    return _Answered(piece, merged(statuses))
