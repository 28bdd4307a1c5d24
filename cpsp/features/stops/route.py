"""`cpsp route`: a table of stops in, a row for each leg out."""

import datetime
from dataclasses import replace
from typing import Any

import numpy as np

from cpsp.features.stops.options import parse_start, parse_weight_unit
from cpsp.features.stops.schedule import DECIMALS, TICKS, clock_of, lacks_clock, scheduled
from cpsp.features.stops.stop_table import STOP_ROLES, StopTable, Visits, served_stops
from cpsp.features.stops.whole_table import TIME_ROLES, TIME_TELLINGS, WholeTable
from cpsp.routing.answers import course_shape, figure_columns, figure_values
from cpsp.routing.job import Job, takes_job_options
from cpsp.routing.locator import Located
from cpsp.routing.opening import IndexSource
from cpsp.routing.point_tables import PointList, all_points, integer_labels, open_points
from cpsp.routing.rounds import Rounds
from cpsp.routing.route_figures import RouteFigures
from cpsp.routing.row_blocks import routes_a_block
from cpsp.routing.runner import Answer
from cpsp.routing.statuses import statuses_of
from cpsp.runtime.arrays import Floats
from cpsp.runtime.options import Amount, FilePath, Names, parse_names, read_list, read_option
from cpsp.runtime.parallel import blocks
from cpsp.runtime.progress import log, progress
from cpsp.runtime.texts import Texts
from cpsp.tables.forms import Piece
from cpsp.tables.frames import TableSource, as_table
from cpsp.tables.kinds import Column, Label, NodeLists, Number
from cpsp.tables.output import Destination
from cpsp.tables.reader import Block, Table
from cpsp.tables.text import TextFile

_LEGS_A_BLOCK = 16384


@takes_job_options
def route(
    index: IndexSource,
    stops: TableSource,
    *,
    output: FilePath | None = None,
    format: str | None = None,
    approach: str = "any",
    start: Amount | datetime.time | None = None,
    weight_unit: str | None = None,
    figures: Names = (),
    paths: bool = False,
    **options: Any,
) -> Any:
    """Drive through stops in order, without turning round at them. Each leg gets a row.

    The stops have the columns lat,lon or node, and perhaps an id, a route that groups the rows, a
    sequence that orders them, and a heading in degrees from north. With `approach="kerb"`, each
    lies on the vehicle's own side. With a `start` such as "7:30", each leg has its arrival_s, and
    the stops may have service, earliest and latest.
    """
    stops, begin = as_table(stops, "stops"), read_option("start", parse_start, start)
    names = read_list("figures", parse_names, figures)
    job = Job(index, [stops], Destination(output, format, stops).shaped_for_geopandas(), **options)
    job.heed_directions(approach)
    clock = clock_of(job.network, read_option("weight_unit", parse_weight_unit, weight_unit))
    if begin is not None and clock is None:
        raise lacks_clock(job.network, "--start")
    asked = RouteFigures(job.router, names, False, 0, job.threads, has_routes=True)
    roles = STOP_ROLES if begin is None else STOP_ROLES + TIME_ROLES
    table = served_stops(open_points(job, stops, optional=roles))
    listed, whole = StopTable(table), WholeTable(table)

    def read(block: Block, located: Located) -> None:
        listed.read(block, located)
        if begin is not None:
            whole.read(block, located)

    bad_rows = job.bad_rows(table.text, "cost their legs")
    points = all_points(job, table, bad_rows, read, job.facing(table, must_parse=True))
    visits = listed.visits()
    rounds = Rounds(job.router, points.ends.take(visits.order), visits.continues, job.threads)
    driven = np.unique(visits.route[visits.order[rounds.sources]])
    _warn(table.text, len(visits.names.start) - len(driven))
    times = {}
    if begin is not None and clock is not None:
        whole.refuse_unread(TIME_TELLINGS)
        windows = whole.windows(ticks := np.rint(begin * TICKS)).take(visits.order)
        arrivals = scheduled(rounds, clock, windows, ticks)
        times["arrival_s"] = arrivals / TICKS
        if whole.has("latest"):
            late = np.where(np.isfinite(arrivals), arrivals, np.nan) - windows.latest
            times["late_s"] = np.maximum(late, 0) / TICKS
    _write_legs(job, table, points, visits, rounds, asked, times, paths)
    return job.finish()


def route_column(
    table: Table, names: Texts, role: str = "route", cells: Texts | None = None
) -> Label:
    """The names of the rounds, from the column with this role, if there is one."""
    heading = table.heading
    # As if they were the table's labels, to learn whether they are integers.
    own = {"id": heading.columns[role]} if role in heading.columns else {}
    by_route = table._replace(heading=replace(heading, columns=own))
    return Label("route", names, integer_labels(by_route, names), cells)


def _write_legs(
    job: Job,
    table: Table,
    points: PointList,
    visits: Visits,
    rounds: Rounds,
    asked: RouteFigures,
    times: dict[str, Floats],
    paths: bool,
) -> None:
    """`times` are further columns, by stop in the order of the visits."""
    network, lines = job.network, job.output.has_shapes
    columns: list[Column] = [
        route_column(table, visits.names, cells=visits.cells),
        points.column("source"),
        points.column("target"),
        *figure_columns(asked.figures),
        *([NodeLists("path", network.ids)] if paths else []),
        *(Number(name, DECIMALS) for name in times),
    ]

    def answer(legs: slice) -> Answer:
        stops, costs = rounds.sources[legs], rounds.costs[legs]
        sources, targets = visits.order[stops], visits.order[stops + 1]
        status = statuses_of(costs, np.maximum(points.status[sources], points.status[targets]))
        routes = rounds.routes(legs) if asked.has_sums else None
        values = [visits.route[sources], sources, targets]
        values += figure_values(asked.own, costs, status, asked.sums_along(routes, costs))
        courses = rounds.courses(legs, routes, lines) if paths or lines else []
        listed = [[one and one.numbers for one in courses]] if paths else []
        shapes = [one and course_shape(one, network.geographic) for one in courses] if lines else []
        piece = Piece(
            [*values, *listed, *(one[stops + 1] for one in times.values())], shapes=shapes
        )
        return Answer([piece], done=len(costs))

    size = routes_a_block(network) if paths or lines or asked.has_sums else _LEGS_A_BLOCK
    parts, bar = blocks(len(rounds.costs), size), progress("writing", len(rounds.costs), "leg")
    job.write(job.contents(columns), answer, parts, bar)


def _warn(text: TextFile, lone: int) -> None:
    if lone:
        log.warning(
            "%s: %s one stop, and so no leg; give the stops of a round the same route",
            *(text.name, f"{lone:,} routes have" if lone > 1 else "a route has"),
        )
