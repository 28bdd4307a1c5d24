"""`cpsp query`: a stream of pairs in, a stream of answers out."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import tzinfo
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cpsp.features.pairs.scenarios import is_scenario, read_scenario
from cpsp.graph.ids import NodeIds
from cpsp.graph.locations import NOWHERE, Course
from cpsp.roads.snap_rule import SnapRule
from cpsp.routing.answers import (
    SNAP_DECIMALS,
    course_shape,
    figure_columns,
    figure_values,
    require_shapes,
)
from cpsp.routing.departures import (
    Timetable,
    gathered,
    merger,
    require_departures,
    require_one_map,
    rows_of,
    with_departures,
)
from cpsp.routing.ends import add_off_road, with_off_road
from cpsp.routing.location_router import LocationRouter
from cpsp.routing.locator import Locator
from cpsp.routing.route_figures import RouteFigures, likely_pairs
from cpsp.routing.statuses import BAD_ROW, BadRows, statuses_of
from cpsp.runtime.arrays import Array, Bools, Bytes
from cpsp.runtime.parallel import blocks, eager_map
from cpsp.runtime.progress import log, progress
from cpsp.runtime.storage.group import Group
from cpsp.tables.forms import Contents, Piece
from cpsp.tables.hours import Hours
from cpsp.tables.kinds import Column, NodeLists, Number
from cpsp.tables.local_time import LocalTime
from cpsp.tables.output import has_shapes, table_output
from cpsp.tables.reader import Block, Table, read_table
from cpsp.tables.settings import Reading
from cpsp.tables.text import TextFile

_ENDS = ("source", "target")
#: Rows to hold the routes of at a time.
_ROUTES_A_BLOCK = 256
#: Under these, every integer id is its own number.
_OWN_NUMBERS = NodeIds(Group({"kind": "range", "count": 0, "first": 0}))


@dataclass(frozen=True)
class Query:
    pairs: str = "-"
    output: str = "-"
    paths: bool = False
    ways: bool = False
    #: Names; none means those of the cost.
    figures: tuple[str, ...] = ()
    #: What answers the pairs that depart in some hours. These do not overlap.
    at: Sequence[tuple[Hours, LocationRouter]] = ()
    timezone: tzinfo | None = None
    #: One of `FORMATS`.
    form: str = "csv"
    reading: Reading = field(default_factory=Reading)
    snap_rule: SnapRule = field(default_factory=SnapRule)
    threads: int | None = None


class _Answered(NamedTuple):
    piece: Piece
    status: Bytes


def answer_pairs(router: LocationRouter, query: Query) -> BadRows:
    network, others = router.network, [other for _, other in query.at]
    for other in others:
        require_one_map(network, other.network)
    require_shapes(network, query.form)
    indexes = [_Answerer(one, query) for one in (router, *others)]
    locator = indexes[0].locator
    table = _open_pairs(router, locator, query)
    timetable = Timetable([hours for hours, _ in query.at], LocalTime(table.text, query.timezone))
    columns = _columns(indexes, locator.snaps(table.heading.layout), query.paths)
    contents = Contents(columns, table, network.source.get("attribution"), network.geographic)

    def answer(block: Block) -> tuple[Block, Bytes, Any]:
        piece, status = _by_hours(indexes, timetable, block) if query.at else indexes[0](block)
        return block, status, output.encode(piece)

    stream = table.blocks()
    if query.at and Path(query.pairs).is_file():  # A pipe's rows must not wait for more.
        stream = gathered(stream, len(indexes))
    bad_rows, size = BadRows(table.text), sum(one.batch for one in indexes)
    answers = eager_map(
        answer, _in_parts(stream, size), query.threads, lambda one: len(one.rows.line) == 1 < size
    )
    with (
        table_output(query.output, query.form, contents) as output,
        progress("answering", None, "pair") as advance,
    ):
        for block, status, encoded in answers:
            output.write(encoded)
            bad_rows.add(status, block.rows.line)
            advance(len(status))
    if not bad_rows.rows:
        log.warning("%s has a header and no pairs; check the step that makes it", bad_rows.name)
    return bad_rows


def _open_pairs(router: LocationRouter, locator: Locator, query: Query) -> Table:
    text, layouts = TextFile(query.pairs, query.reading.encoding), locator.layouts(_ENDS)
    if router.network.grid is not None and is_scenario(text.peek()):
        table = read_scenario(text, router.network.grid)
    else:
        layouts = list(map(with_departures, layouts)) if query.at else layouts
        table = read_table(text, layouts, query.reading)
    if query.at:
        require_departures(table, "--at")
    return table


def _in_parts(stream: Iterator[Block], size: int) -> Iterator[Block]:
    for block in stream:
        for part in blocks(len(block.rows.line), size):
            yield block.part(part)


class _Answerer:
    """Answers blocks of pairs from one index."""

    def __init__(self, router: LocationRouter, query: Query) -> None:
        self._router, self._paths, self._lines = router, query.paths, has_shapes(query.form)
        self.network, self.locator = router.network, Locator(router, query.snap_rule)
        self.batch, self._routed = router.nodes.oracle.batch, self._paths or self._lines
        if self._routed:
            _ = self.network.graph  # Raises if it was dropped.
        #: Several indexes may number integer ids differently, so then paths hold the ids.
        self.path_ids = (
            self.network.ids if self.network.ids.are_names or not query.at else _OWN_NUMBERS
        )
        pairs = likely_pairs(query.pairs)
        self.asked = RouteFigures(router, query.figures, query.ways, pairs, query.threads)
        if self._routed or query.ways:
            self.batch = min(self.batch, _ROUTES_A_BLOCK)

    def __call__(self, block: Block, bad: Bools | None = None) -> _Answered:
        """`bad` marks the rows that are so for some other column."""
        located = [self.locator.locate(block, end) for end in _ENDS]
        if bad is not None:
            located[0].status[bad], located[0].locations[bad] = BAD_ROW, NOWHERE
        sources, targets = (end.ends for end in located)
        asked, ends = self.asked, (sources.locations, targets.locations)
        if self._routed:
            costs, courses = asked.courses(*ends)
        else:
            costs, courses = self._router.costs(*ends, asked.second), []
        costs = add_off_road(costs, sources, targets)
        status = statuses_of(costs, np.maximum(located[0].status, located[1].status))
        metres = [end.snap_metres for end in located if end.snap_metres is not None]
        values = figure_values(asked.own, costs, status, asked.sums(*ends, costs)) + metres
        if self._paths:
            values.append([course and self._path(course) for course in courses])
        lines = with_off_road(courses, sources, targets) if self._lines else []
        shapes = [line and course_shape(line, self.network.geographic) for line in lines]
        piece = Piece(values + asked.way_values(*ends, costs), block, shapes=shapes)
        return _Answered(piece, status)

    def _path(self, course: Course) -> Array:
        ids = self.network.ids
        return course.numbers if ids is self.path_ids else ids.of(course.numbers)


def _columns(indexes: Sequence[_Answerer], snaps: bool, paths: bool) -> list[Column]:
    """The indexes have the same figures, but perhaps not the same decimals."""
    alike = zip(*(one.asked.figures for one in indexes), strict=True)
    return [
        *figure_columns([max(figures) for figures in alike]),
        *(Number(f"{end}_snap_m", SNAP_DECIMALS) for end in _ENDS if snaps),
        *[NodeLists("path", indexes[0].path_ids)] * paths,
        *indexes[0].asked.way_columns(),
    ]


def _by_hours(indexes: Sequence[_Answerer], timetable: Timetable, block: Block) -> _Answered:
    rows, bad = timetable.split(block)
    parts = [indexes[index](rows_of(block, own), bad[own]) for index, own in rows.items()]
    if len(parts) == 1:
        return parts[0]
    merged, (pieces, statuses) = merger(list(rows.values())), zip(*parts, strict=True)
    values = list(map(merged, zip(*(piece.values for piece in pieces), strict=True)))
    piece = Piece(values, block, shapes=merged([piece.shapes for piece in pieces]))
    return _Answered(piece, merged(statuses))
