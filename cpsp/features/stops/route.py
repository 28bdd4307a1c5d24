"""`cpsp route`: a table of stops in, a row for each leg out."""

from dataclasses import replace
from typing import Any

import numpy as np

from cpsp.features.stops.directions import Stops
from cpsp.features.stops.driving import Rounds, visits_of
from cpsp.graph.ids import number_texts
from cpsp.routing.answers import course_shape, figure_columns, figure_values
from cpsp.routing.job import Job, takes_job_options
from cpsp.routing.locator import Located
from cpsp.routing.opening import IndexSource
from cpsp.routing.point_tables import all_points, integer_labels, open_points
from cpsp.routing.runner import Answer
from cpsp.routing.statuses import statuses_of
from cpsp.runtime.arrays import Bools, Floats, Int64s
from cpsp.runtime.options import FilePath, read_choice
from cpsp.runtime.parallel import blocks
from cpsp.runtime.progress import log, progress
from cpsp.runtime.quantities import DEGREES
from cpsp.runtime.texts import Texts, concatenated, packed, texts_of
from cpsp.runtime.wording import counted, first_few
from cpsp.tables.forms import Piece
from cpsp.tables.frames import TableSource, as_table
from cpsp.tables.kinds import Column, Label, NodeLists
from cpsp.tables.output import Destination
from cpsp.tables.quantities import size_in_name
from cpsp.tables.reader import Block, Table

_LEGS_A_BLOCK, _ROUTES_A_BLOCK = 16384, 256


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


@takes_job_options
def route(
    index: IndexSource,
    stops: TableSource,
    *,
    output: FilePath | None = None,
    format: str | None = None,
    approach: str = "any",
    paths: bool = False,
    **options: Any,
) -> Any:
    """Drive through stops in order, without turning round at them. Each leg gets a row.

    The stops have the columns lat,lon or node, and perhaps an id, a route that groups the rows, and
    a heading in degrees from north. With `approach="kerb"`, each lies on the vehicle's own side.
    """
    kerb, stops = (
        read_choice("approach", ("any", "kerb"), approach) == "kerb",
        as_table(stops, "stops"),
    )
    job = Job(index, [stops], Destination(output, format, stops).shaped_for_geopandas(), **options)
    _write_legs(job, open_points(job, stops, optional=("route", "heading")), kerb, paths)
    return job.finish()


def _write_legs(job: Job, table: Table, kerb: bool, paths: bool) -> None:
    network, lines, extras = job.network, job.output.has_shapes, _Extras(table)
    points = all_points(job, table, job.bad_rows(table.text, "cost their legs"), extras.read)
    names = concatenated(extras.routes or [texts_of(["1"])])
    route, firsts = number_texts(names)
    route = route if extras.routes else np.zeros(len(points.locations), np.int64)
    order, continues = visits_of(route)
    stops = Stops(
        points.ends.take(order),
        np.concatenate(extras.xy)[order] if extras.xy else None,
        np.concatenate(extras.headings)[order] if extras.headings else None,
        kerb,
        job.rule,
    )
    rounds = Rounds(job.router, stops, continues, job.threads)
    lone = len(firsts) - len(np.unique(route[order[rounds.sources]]))
    _warn(table, kerb, extras, order[rounds.unheeded], lone)
    names, heading = names.take(firsts), table.heading
    # As if the routes were the table's labels, to learn whether they are integers.
    own = {"id": heading.columns["route"]} if extras.routes else {}
    by_route = table._replace(heading=replace(heading, columns=own))
    columns: list[Column] = [
        Label("route", names, integer_labels(by_route, names)),
        points.column("source"),
        points.column("target"),
        *figure_columns(network.figures),
    ]
    if paths:
        columns.append(NodeLists("path", network.ids))

    def answer(legs: slice) -> Answer:
        sources, targets = order[rounds.sources[legs]], order[rounds.sources[legs] + 1]
        costs = rounds.costs[legs]
        status = statuses_of(costs, np.maximum(points.status[sources], points.status[targets]))
        values = [route[sources], sources, targets, *figure_values(network.figures, costs, status)]
        courses = rounds.courses(legs) if paths or lines else []
        if paths:
            values.append([one and one.numbers for one in courses])
        shapes = [one and course_shape(one, network.geographic) for one in courses] if lines else []
        return Answer([Piece(values, shapes=shapes)], done=len(costs))

    parts = blocks(len(rounds.costs), _ROUTES_A_BLOCK if paths or lines else _LEGS_A_BLOCK)
    job.write(job.contents(columns), answer, parts, progress("writing", len(rounds.costs), "leg"))


def _warn(table: Table, kerb: bool, extras: _Extras, unheeded: Int64s, lone: int) -> None:
    name, lines = table.text.name, np.concatenate(extras.lines)
    unreadable = np.flatnonzero(np.concatenate([np.empty(0, bool), *extras.unreadable]))
    for rows, fault in (
        (unreadable, "it is not a number from 0 to 360; give degrees from north, or nothing"),
        (np.sort(unheeded), "no road nearby runs that way; check for oneways"),
    ):
        if len(rows):
            where, stops = (
                first_few(table.text.unit, lines[rows[:5]].tolist(), len(rows)),
                counted(len(rows), "stop"),
            )
            log.warning("%s: the heading of %s (%s) is ignored, as %s", name, stops, where, fault)
    if lone:
        log.warning(
            "%s: %s one stop, and so no leg; give the stops of a round the same route",
            *(name, f"{lone:,} routes have" if lone > 1 else "a route has"),
        )
    if kerb and not extras.xy:
        log.warning(
            "%s has node ids, which lie on neither side; give coordinates for --approach kerb", name
        )
