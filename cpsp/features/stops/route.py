"""`cpsp route`: a table of stops in, a row for each leg out."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from cpsp.features.stops.directions import Stops
from cpsp.features.stops.driving import Rounds, visits_of
from cpsp.graph.ids import number_texts
from cpsp.roads.snap_rule import SnapRule
from cpsp.routing.answers import course_shape, figure_columns, figure_values, require_shapes
from cpsp.routing.location_router import LocationRouter
from cpsp.routing.locator import Located, Locator
from cpsp.routing.point_tables import all_points, integer_labels, open_points
from cpsp.routing.statuses import BadRows, statuses_of
from cpsp.runtime.arrays import Bools, Floats, Int64s
from cpsp.runtime.parallel import blocks, ordered_map
from cpsp.runtime.progress import log, progress
from cpsp.runtime.quantities import DEGREES
from cpsp.runtime.texts import Texts, concatenated, packed, texts_of
from cpsp.tables.columns import TableLayout
from cpsp.tables.forms import Contents, Piece
from cpsp.tables.kinds import Column, Label, NodeLists
from cpsp.tables.output import has_shapes, table_output
from cpsp.tables.quantities import size_in_name
from cpsp.tables.reader import Block, Table
from cpsp.tables.settings import Reading

_LEGS_A_BLOCK, _ROUTES_A_BLOCK = 16384, 256
_LINES_NAMED = 5


@dataclass(frozen=True)
class Route:
    stops: str
    output: str = "-"
    #: One of `FORMATS`.
    form: str = "csv"
    approach: str = "any"
    paths: bool = False
    reading: Reading = field(default_factory=Reading)
    snap_rule: SnapRule = field(default_factory=SnapRule)
    threads: int | None = None


class _StopLocator(Locator):
    def layouts(self, ends: Sequence[str]) -> list[TableLayout]:
        return [
            replace(one, optional=(*one.optional, "route", "heading"))
            for one in super().layouts(ends)
        ]


class _Extras:
    """What a table says of its stops beside their locations, block by block."""

    def __init__(self, table: Table) -> None:
        column, names = table.heading.columns.get("heading"), table.heading.names
        self._size = 1 if column is None else size_in_name(table.text.name, names[column], DEGREES)
        self.routes: list[Texts] = []
        self.headings: list[Floats] = []
        self.unreadable: list[Bools] = []
        self.xy: list[Floats] = []
        self.lines: list[Int64s] = []

    def read(self, block: Block, located: Located) -> None:
        self.lines.append(block.rows.line)
        if located.xy is not None:
            self.xy.append(located.xy)
        if "route" in block.heading.columns:
            self.routes.append(packed(block.role("route")))
        if "heading" in block.heading.columns:
            texts, degrees = block.role("heading"), block.floats("heading") * self._size
            unreadable = ~((degrees >= 0) & (degrees <= 360))
            self.headings.append(np.where(unreadable, np.nan, degrees))
            self.unreadable.append(unreadable & (texts.start < texts.end))


def write_legs(router: LocationRouter, job: Route) -> BadRows:
    network, lines = router.network, has_shapes(job.form)
    require_shapes(network, job.form)
    locator = _StopLocator(router, job.snap_rule)
    table = open_points(job.stops, locator, job.reading)
    extras = _Extras(table)
    points, bad_rows = all_points(table, locator, extras.read)
    bad_rows.outcome = "cost their legs"
    names = concatenated(extras.routes or [texts_of(["1"])])
    route, firsts = number_texts(names)
    route = route if extras.routes else np.zeros(len(points.locations), np.int64)
    order, continues = visits_of(route)
    stops = Stops(
        points.ends.take(order),
        np.concatenate(extras.xy)[order] if extras.xy else None,
        np.concatenate(extras.headings)[order] if extras.headings else None,
        job.approach == "kerb",
        job.snap_rule,
    )
    rounds = Rounds(router, stops, continues, job.threads)
    _warn(
        table,
        job,
        extras,
        order[rounds.unheeded],
        len(firsts) - len(np.unique(route[order[rounds.sources]])),
    )
    names, heading = names.take(firsts), table.heading
    # As if the routes were the table's labels, to learn whether they are integers.
    own = {"id": heading.columns["route"]} if extras.routes else {}
    by_route = table._replace(heading=replace(heading, columns=own))
    columns: list[Column] = [
        Label("route", names, integer_labels(by_route, names)),
        points.column("source"),
        points.column("target"),
        *figure_columns(network.figures),
        *[NodeLists("path", network.ids)] * job.paths,
    ]

    def encode(legs: slice) -> tuple[int, Any]:
        sources, targets = order[rounds.sources[legs]], order[rounds.sources[legs] + 1]
        costs = rounds.costs[legs]
        status = statuses_of(costs, np.maximum(points.status[sources], points.status[targets]))
        values = [route[sources], sources, targets, *figure_values(network.figures, costs, status)]
        courses = rounds.courses(legs) if job.paths or lines else []
        if job.paths:
            values.append([one and one.numbers for one in courses])
        shapes = [one and course_shape(one, network.geographic) for one in courses] if lines else []
        return len(costs), output.encode(Piece(values, shapes=shapes))

    contents = Contents(columns, None, network.source.get("attribution"), network.geographic)
    parts = blocks(len(rounds.costs), _ROUTES_A_BLOCK if job.paths or lines else _LEGS_A_BLOCK)
    with (
        table_output(job.output, job.form, contents) as output,
        progress("writing", len(rounds.costs), "leg") as advance,
    ):
        for count, encoded in ordered_map(encode, parts, job.threads):
            output.write(encoded)
            advance(count)
    return bad_rows


def _warn(table: Table, job: Route, extras: _Extras, unheeded: Int64s, lone: int) -> None:
    name, lines = table.text.name, np.concatenate(extras.lines)
    unreadable = np.flatnonzero(np.concatenate([np.empty(0, bool), *extras.unreadable]))
    for rows, fault in (
        (unreadable, "it is not a number from 0 to 360; give degrees from north, or nothing"),
        (np.sort(unheeded), "no road nearby runs that way; check for oneways"),
    ):
        if len(rows):
            named = ", ".join(map(str, lines[rows[:_LINES_NAMED]])) + ", ..." * (
                len(rows) > _LINES_NAMED
            )
            where = f"{table.text.unit}{'s' * (len(rows) > 1)} {named}"
            stops = f"{len(rows):,} stop{'s' * (len(rows) > 1)}"
            log.warning("%s: the heading of %s (%s) is ignored, as %s", name, stops, where, fault)
    if lone:
        log.warning(
            "%s: %s one stop, and so no leg; give the stops of a round the same route",
            *(name, f"{lone:,} routes have" if lone > 1 else "a route has"),
        )
    if job.approach == "kerb" and not extras.xy:
        log.warning(
            "%s has node ids, which lie on neither side; give coordinates for --approach kerb", name
        )
