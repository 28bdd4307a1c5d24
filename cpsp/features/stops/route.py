"""`cpsp route`: a table of stops in, a row for each leg out."""

from dataclasses import replace
from typing import Any

import numpy as np

from cpsp.features.stops.stop_table import STOP_ROLES, StopTable
from cpsp.routing.answers import course_shape, figure_columns, figure_values
from cpsp.routing.job import Job, takes_job_options
from cpsp.routing.opening import IndexSource
from cpsp.routing.point_tables import all_points, integer_labels, open_points
from cpsp.routing.rounds import Rounds
from cpsp.routing.runner import Answer
from cpsp.routing.statuses import statuses_of
from cpsp.runtime.options import FilePath
from cpsp.runtime.parallel import blocks
from cpsp.runtime.progress import log, progress
from cpsp.tables.forms import Piece
from cpsp.tables.frames import TableSource, as_table
from cpsp.tables.kinds import Column, Label, NodeLists
from cpsp.tables.output import Destination
from cpsp.tables.reader import Table
from cpsp.tables.text import TextFile

_LEGS_A_BLOCK, _ROUTES_A_BLOCK = 16384, 256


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

    The stops have the columns lat,lon or node, and perhaps an id, a route that groups the rows, a
    sequence that orders them, and a heading in degrees from north. With `approach="kerb"`, each
    lies on the vehicle's own side.
    """
    stops = as_table(stops, "stops")
    job = Job(index, [stops], Destination(output, format, stops).shaped_for_geopandas(), **options)
    job.heed_directions(approach)
    _write_legs(job, open_points(job, stops, optional=STOP_ROLES), paths)
    return job.finish()


def _write_legs(job: Job, table: Table, paths: bool) -> None:
    network, lines, extras = job.network, job.output.has_shapes, StopTable(table)
    bad_rows = job.bad_rows(table.text, "cost their legs")
    points = all_points(job, table, bad_rows, extras.read, job.facing(table, must_parse=True))
    names, route, order, continues = extras.visits()
    rounds = Rounds(job.router, points.ends.take(order), continues, job.threads)
    _warn(table.text, len(names.start) - len(np.unique(route[order[rounds.sources]])))
    heading = table.heading
    # As if the routes were the table's labels, to learn whether they are integers.
    own = {"id": heading.columns["route"]} if "route" in heading.columns else {}
    by_route = table._replace(heading=replace(heading, columns=own))
    columns: list[Column] = [
        Label("route", names, integer_labels(by_route, names), extras.cells(route)),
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


def _warn(text: TextFile, lone: int) -> None:
    if lone:
        log.warning(
            "%s: %s one stop, and so no leg; give the stops of a round the same route",
            *(text.name, f"{lone:,} routes have" if lone > 1 else "a route has"),
        )
