"""`cpsp tour`: stops and vehicles in, a row for each visit out."""

import datetime
from collections import Counter
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from cpsp.errors import UsageError
from cpsp.features.reach.drawn_edges import xy_of
from cpsp.features.stops.options import parse_seconds, parse_start, parse_weight_unit
from cpsp.features.stops.schedule import DECIMALS, TICKS, clock_of, lacks_clock
from cpsp.features.stops.stop_table import UNSERVED
from cpsp.features.tours.orders import Orders, read_orders
from cpsp.features.tours.plan_table import point_columns, points_xy
from cpsp.features.tours.planning import REASONS, Effort, planned
from cpsp.features.tours.plot import DrawnRound, plot_plan
from cpsp.features.tours.solver import import_solver
from cpsp.graph.locations import Course
from cpsp.routing.answers import course_shape
from cpsp.routing.job import Job, takes_job_options
from cpsp.routing.opening import IndexSource
from cpsp.routing.statuses import OK, WORDS
from cpsp.routing.totals import total_words
from cpsp.runtime.arrays import Floats, Int64s
from cpsp.runtime.options import Amount, FilePath, natural, read_option, read_setting
from cpsp.runtime.progress import announce, log, progress
from cpsp.runtime.texts import texts_of
from cpsp.runtime.wording import counted
from cpsp.tables.forms import GeoShape, Piece, line_shape, point_shapes
from cpsp.tables.frames import TableSource, as_table
from cpsp.tables.kinds import Column, Count, Label, Number, Words
from cpsp.tables.output import Destination
from cpsp.tables.settings import Columns, parse_columns

#: Of the stops of a round whose first one cannot be located.
_NO_START = "no_start"
_ALL_REASONS = [*dict.fromkeys([*REASONS, _NO_START, *WORDS])]


class _Rows(NamedTuple):
    """Those of the output."""

    point: Int64s
    #: -1 for a stop that is unserved.
    route: Int64s
    arrivals: Floats
    #: The way to each from the one before it, if lines are wanted.
    courses: list[Course | None]
    #: By unserved stop.
    reasons: dict[int, str]
    #: Of the leg that leads to each, or 0.
    costs: Int64s


@takes_job_options
def tour(
    index: IndexSource,
    stops: TableSource,
    *,
    output: FilePath | None = None,
    format: str | None = None,
    vehicles: TableSource | None = None,
    vehicle_columns: Columns | None = None,
    approach: str = "any",
    open: bool = False,
    start: Amount | datetime.time | None = None,
    weight_unit: str | None = None,
    seconds: Amount | None = None,
    seed: int = 0,
    plot: FilePath | None = None,
    title: str | None = None,
    **options: Any,
) -> Any:
    """Choose the order of the stops of each round, or share them among `vehicles`.

    The stops are those of `route`, and may have a demand. The vehicles are points with an id, and
    perhaps capacity, earliest and latest. Each visit gets a row, and that table suits `route`.
    """
    stops, fleet = (
        as_table(stops, "stops"),
        None if vehicles is None else as_table(vehicles, "vehicles"),
    )
    if stops == fleet == "-":
        raise UsageError("standard input can hold one table only; name a file for the other")
    begin, budget = (
        read_option("start", parse_start, start),
        read_option("seconds", parse_seconds, seconds),
    )
    columns, seed = (
        read_option("vehicle_columns", parse_columns, vehicle_columns),
        read_setting("seed", natural, seed),
    )
    destination = Destination(output, format, stops)
    has_lines = destination.has_shapes
    job = Job(index, [stops, fleet], destination.shaped_for_geopandas(), plot, **options)
    job.heed_directions(approach)
    import_solver()
    clock = clock_of(job.network, read_option("weight_unit", parse_weight_unit, weight_unit))
    if begin is not None and clock is None:
        raise lacks_clock(job.network, "--start")
    orders = read_orders(
        job, stops, fleet, columns or (), clock, np.rint((begin or 0) * TICKS), open
    )
    destination.keep_geometry(orders.stops.table)
    windows = orders.problems[0].points.windows
    own, further = point_columns(job.network, orders.stops, orders.vehicles, windows)
    rows = _plan(job, orders, budget, seed, has_lines or job.plot is not None)

    is_served, place = rows.route >= 0, np.arange(len(rows.point))
    first = np.maximum.accumulate(place * (np.diff(rows.route, prepend=-2) != 0))
    reason = [_ALL_REASONS.index(one) for one in rows.reasons.values()]
    added: dict[Column, Any] = {
        orders.names: rows.route,
        Count("sequence"): np.where(is_served, place - first + 1, np.nan),
        Number("arrival_s", DECIMALS): rows.arrivals / TICKS,
    }
    columns_out: list[Column] = [*own, *added, Words("status", texts_of([UNSERVED, "ok"]))]
    columns_out += [Label("reason", texts_of(_ALL_REASONS), None), *further]
    values = [*[rows.point] * len(own), *added.values(), is_served.astype(np.int64)]
    values += [np.array([-1] * is_served.sum() + reason, np.int64), *[rows.point] * len(further)]
    xy = _xy(job, orders)[rows.point] if destination.has_shapes or job.plot else np.empty((0, 2))
    shapes = list(map(partial(_line, job), rows.courses, xy)) if has_lines else point_shapes(xy)
    with destination.opened(job.contents(columns_out)) as form:
        form.write(form.encode(Piece(values, shapes=shapes)))
    summary = _report(job, orders, rows)
    if job.plot is not None:
        # A stop with no road may lie anywhere on earth.
        unserved = xy[~is_served][orders.status[rows.point[~is_served]] == OK]
        rounds = _drawn_rounds(job, orders, rows, xy, open)
        plot_plan(job.plot, job.router, summary if title is None else title, rounds, unserved)
    return job.finish()


def _plan(job: Job, orders: Orders, seconds: float | None, seed: int, with_lines: bool) -> _Rows:
    status, total = orders.status, sum(len(one.stops) for one in orders.problems)
    reasons = {stop: WORDS[status[stop]] for stop in np.flatnonzero(status != OK).tolist()}
    point, route, arrivals, costs = [], [], [], []
    courses = list[Course | None]()
    with progress("planning", total, "stop") as advance:
        for number, problem in enumerate(orders.problems):
            first, count = problem.vehicles.start[:1], len(problem.stops)
            if first[0] in reasons:
                reasons |= dict.fromkeys(problem.stops.tolist(), _NO_START)
                continue
            effort = Effort(count, seconds and seconds * count / max(total, 1), advance)
            plan, left = planned(job.router, problem, effort, seed, job.threads)
            reasons |= left
            visits, vehicle, times = plan.visits, plan.vehicle, plan.arrivals
            if orders.vehicles is None and not len(visits):  # The round stays at its first stop.
                visits, vehicle = first, 0 * first
                times = problem.points.windows.earliest[first] * (1 if problem.clock else np.nan)
            point.append(visits)
            route.append(vehicle + number)
            arrivals.append(times)
            costs.append(np.zeros(len(visits), np.int64))
            costs[-1][plan.rounds.sources + 1] = plan.rounds.costs
            lines = plan.rounds.courses(slice(None)) if with_lines else []
            leading_to = dict(zip((plan.rounds.sources + 1).tolist(), lines, strict=False))
            courses += map(leading_to.get, range(len(visits)))
    reasons = dict(sorted(reasons.items()))
    return _Rows(
        np.concatenate([*point, np.array(list(reasons), np.int64)]),
        np.concatenate([*route, np.full(len(reasons), -1)]),
        np.concatenate([*arrivals, np.full(len(reasons), np.nan)]),
        courses + [None] * len(reasons),
        reasons,
        np.concatenate([*costs, np.zeros(len(reasons), np.int64)]),
    )


def _xy(job: Job, orders: Orders) -> Floats:
    xy = points_xy(orders.stops, orders.vehicles, orders.vehicles)
    return xy_of(job.router, orders.problems[0].points.ends.locations) if xy is None else xy


def _drawn_rounds(
    job: Job, orders: Orders, rows: _Rows, xy: Floats, is_open: bool
) -> list[DrawnRound]:
    rounds = []
    for route in np.unique(rows.route[rows.route >= 0]):
        own, (name,) = np.flatnonzero(rows.route == route), orders.names.json(route[None])
        visits = own if is_open or len(own) == 1 else own[:-1]
        stops = counted(len(visits) - (orders.vehicles is not None), "stop")
        label = f"round {name}" if str(name).isdigit() else name
        courses = (rows.courses[row] for row in own.tolist())
        legs = [one.line for one in courses if one is not None and one.line is not None]
        totals = total_words([job.network.metric], rows.costs[own])
        rounds.append(DrawnRound(f"{label}: {stops}, {totals}", xy[visits], legs))
    return rounds


def _line(job: Job, course: Course | None, xy: Floats) -> GeoShape:
    """A row that no leg leads to has a line of no length."""
    if course is not None:
        return course_shape(course, job.network.geographic)
    return line_shape(xy[None]) if np.isfinite(xy).all() else None


def _report(job: Job, orders: Orders, rows: _Rows) -> str:
    count, rounds = orders.stops.count, len(np.unique(rows.route[rows.route >= 0]))
    served = f"{count - len(rows.reasons):,} of " * bool(rows.reasons) + counted(count, "stop")
    totals = total_words(job.network.figures, rows.costs) + " on the road" * job.network.has_second
    summary = f"{served} in {counted(rounds, 'round')}: {totals}"
    announce(summary)
    if left := Counter(one for stop, one in rows.reasons.items() if orders.status[stop] == OK):
        log.warning(
            "%s: no vehicle takes %s (%s); they come last, as unserved",
            orders.stops.name,
            counted(left.total(), "stop"),
            ", ".join(f"{times:,} {reason}" for reason, times in left.items()),
        )
    return summary
