"""From the tables of stops and of vehicles to the problems that they pose."""

import contextlib
import re
from collections.abc import Iterator, Set
from dataclasses import dataclass, replace

import numpy as np

from cpsp.errors import CpspError
from cpsp.features.stops.route import route_column
from cpsp.features.stops.schedule import Clock, Windows, lacks_clock
from cpsp.features.stops.stop_table import STOP_ROLES, StopTable
from cpsp.features.stops.whole_table import (
    TIME_ROLES,
    TIME_TELLINGS,
    WINDOW_ROLES,
    WINDOW_TELLINGS,
    WholeTable,
)
from cpsp.features.tours.problem import OPEN, Points, Problem, Vehicles
from cpsp.routing.ends import joined_ends
from cpsp.routing.job import Job
from cpsp.routing.locator import Located
from cpsp.routing.point_tables import PointList, all_points, open_points, require_distinct_labels
from cpsp.routing.statuses import OK
from cpsp.runtime.arrays import Bytes, Floats, Int64s
from cpsp.runtime.quantities import remark_in
from cpsp.runtime.texts import texts_of
from cpsp.tables.kinds import Label
from cpsp.tables.reader import Block, Table
from cpsp.tables.roles import suitability
from cpsp.tables.settings import Reading
from cpsp.tables.unread import MODES, Telling, are_alike, is_ignored, refuse_unread

_LOADS = "load|payload|weight|volume|pallets?|parcels|packages|boxes|seats|units|size|kg|tonnes|m3"
_UNKEPT = "sets a condition that `tour` does not keep"


def _are_of_one_kind(values: Set[str]) -> bool:
    return len({bool(re.match(r"pick[ _-]?up|collect", one)) for one in values}) <= 1


_OF_STOPS = (
    Telling("priority|prize", _UNKEPT, "", are_alike),
    Telling(
        r"\w*(type|kind|action|activity)", "mixes pickups with deliveries", "", _are_of_one_kind
    ),
    Telling(
        r"(required)?skills?|requires|(max)?capacity\w*|pickups?(amount|qty|quantity)?"
        r"|(pickup|dropoff|delivery)(lat|lon|latitude|longitude|node)",
        _UNKEPT,
        "",
    ),
)
_OF_LOADS = Telling(r"demand\w+", "may be a demand", "say --columns demand={name}")
_OF_VEHICLES = (
    Telling(
        rf"(max|vehicle|van|truck)?(capacity\w*|cap|kapazit\w+|({_LOADS})\w*)",
        "may be a capacity",
        "say --columns capacity={name}",
    ),
    Telling(
        r"count|number|quantity|qty|available|(num|numberof|n)(vehicles|vans|trucks|available)",
        "may count the vehicles",
        "give each its own row",
        lambda values: values <= {"1", "1.0"},
    ),
    Telling(
        r"skills?|(end|return|finish|destination)(lat|lon|lng|latitude|longitude|node|x|y|depot)"
        r"|max\w+|range\w*|speed\w*|(fixed)?cost\w*|service\w*|hours",
        _UNKEPT,
        "",
    ),
    *(one._replace(meaning="may hold a shift") for one in WINDOW_TELLINGS),
    MODES,
)
#: Loads are whole numbers below this, in units of down to a millionth.
_MOST_LOAD, _MOST_DECIMALS = 1 << 36, 6


@dataclass(frozen=True)
class Orders:
    """The points are the stops, then the vehicles' starts, and then their ends."""

    stops: WholeTable
    vehicles: WholeTable | None
    #: By stop: OK, or why it could not be located.
    status: Bytes
    #: One for all, or one for each round. The rounds are numbered on from problem to problem.
    problems: list[Problem]
    names: Label


def read_orders(
    job: Job,
    stops: str,
    vehicles: str | None,
    vehicle_columns: tuple[tuple[str, str], ...],
    clock: Clock | None,
    start: float,
    is_open: bool,
) -> Orders:
    table = open_points(job, stops, optional=(*STOP_ROLES, *TIME_ROLES, "demand"))
    whole, listed = WholeTable(table), StopTable(table, has_rounds=vehicles is None)

    def read(block: Block, located: Located) -> None:
        whole.read(block, located)
        listed.read(block, located)

    bad_rows = job.bad_rows(table.text, "are unserved")
    found = all_points(job, table, bad_rows, read, job.facing(table, must_parse=True))
    whole.refuse_unread((*TIME_TELLINGS, *_OF_STOPS))
    is_located = found.status == OK
    if vehicles is not None:
        _require_no_rounds(whole)
    visits = listed.visits(as_listed=False)
    if vehicles is None:
        windows = _windows(job, whole, clock, start)
        points, problems = Points(found.ends, windows, np.zeros(whole.count, np.int64)), []
        for rows in np.split(visits.order, np.flatnonzero(~visits.continues)[1:]):
            first, others = rows[:1], np.sort(rows[1:][is_located[rows[1:]]])
            own = Vehicles(first, np.where(is_open, OPEN, first), 0 * first, first)
            problems.append(Problem(points, others, own, clock))
        return Orders(whole, None, found.status, problems, route_column(table, visits.names))

    with _naming_vehicle_columns():
        fleet, depots = _read_fleet(job, vehicles, replace(job.reading, columns=vehicle_columns))
    shifts, count = _windows(job, fleet, clock, start), fleet.count
    windows = _windows(job, whole, clock, shifts.earliest.min())
    if len(whole.days | fleet.days) > 1:
        raise CpspError(
            f"{whole.name} and {fleet.name} have times on different dates; plan one day"
        )
    demand, capacity = _loads(whole, fleet)
    leaving = shifts._replace(latest=np.full(count, np.inf))
    returning = shifts._replace(earliest=np.zeros(count))
    points = Points(
        joined_ends([found.ends, depots.ends, depots.ends]),
        Windows(*map(np.concatenate, zip(windows, leaving, returning, strict=True))),
        np.append(demand, np.zeros(2 * count, np.int64)),
    )
    starts = whole.count + np.arange(count)
    own = Vehicles(starts, np.where(is_open, OPEN, starts + count), capacity, starts + count)
    names = depots.column("route")
    if not fleet.has("id"):  # Vehicles may share a node, so that is no name.
        numbers = np.arange(count) + 1
        names = Label("route", texts_of(list(map(str, numbers))), numbers)
    problem = Problem(points, np.flatnonzero(is_located), own, clock)
    return Orders(whole, fleet, found.status, [problem], names)


@contextlib.contextmanager
def _naming_vehicle_columns() -> Iterator[None]:
    """The remedies of the readers of tables name the option for the stops."""
    try:
        yield
    except CpspError as error:
        error.args = (str(error).replace("--columns", "--vehicle-columns"),)
        raise


def _with_names(table: Table) -> Table:
    """For want of an id, a column such as `van` or `plate` names the vehicles, if it differs."""
    heading, block = table.heading, table.first_block()
    if "id" in heading.columns or block is None:
        return table
    for column, name in enumerate(heading.names):
        if (
            any(suitability(name, role) is not None for role in ("route", "trace"))
            and not is_ignored(name, heading.layout.reading)
            and len(block.distinct(column) - {""}) == len(block.rows.line)
        ):
            columns = heading.columns | {"id": column}
            return table._replace(heading=replace(heading, columns=columns))
    return table


def _read_fleet(job: Job, name: str, reading: Reading) -> tuple[WholeTable, PointList]:
    table = _with_names(open_points(job, name, reading, (*WINDOW_ROLES, "capacity")))
    fleet, bad_rows = WholeTable(table), job.bad_rows(table.text, "cannot be placed")
    depots = all_points(job, table, bad_rows, fleet.read, job.facing(table, must_parse=True))
    if summary := bad_rows.summary():
        raise CpspError(f"{summary}; correct those vehicles, or take them out")
    fleet.refuse_unread(_OF_VEHICLES)
    require_distinct_labels(table, depots.labels)
    if fleet.has("id") and len({*fleet.strings("id")} - {""}) < fleet.count:
        raise CpspError(f"{fleet.name}: some vehicles have the same id, or none; give each its own")
    return fleet, depots


def _windows(job: Job, table: WholeTable, clock: Clock | None, start: float) -> Windows:
    windows = table.windows(start)
    if clock is None and (any(one.any() for one in windows[:2]) or (windows.latest < np.inf).any()):
        raise lacks_clock(job.network, f"a time in {table.name}")
    return windows._replace(earliest=np.maximum(windows.earliest, start))


def _require_no_rounds(stops: WholeTable) -> None:
    for role in filter(stops.has, STOP_ROLES):
        if len({*stops.strings(role)} - {""}) > 1:
            cause = (
                f"{stops.name} gives each stop a {stops.name_of(role)}, which --vehicles would undo"
            )
            refuse_unread(
                stops.name_of(role), cause, "leave --vehicles out", stops.heading.layout.reading
            )


def _loads(stops: WholeTable, fleet: WholeTable) -> tuple[Int64s, Int64s]:
    """The demands and the capacities, as whole numbers."""
    capacity = fleet.numbers("capacity", None, np.inf)
    if np.isinf(capacity).all():
        return np.zeros(stops.count, np.int64), np.zeros(fleet.count, np.int64)
    stops.refuse_unread([_OF_LOADS])
    if not stops.has("demand"):
        cause = f"{fleet.name} has capacities, and {stops.name} has no column called demand"
        remedy = "name it with --columns demand=NAME"
        refuse_unread(fleet.name_of("capacity"), cause, remedy, Reading())
    names = stops.name_of("demand"), fleet.name_of("capacity")
    if len({*map(_unit_of, names)} - {None}) > 1:
        raise CpspError(
            f"{names[0]!r} and {names[1]!r} are in different units; convert one of them"
        )
    demand = stops.numbers("demand", None, 0)
    capacity = np.minimum(capacity, demand.sum())
    scale = min(10.0**_MOST_DECIMALS, 10 ** np.floor(np.log10(_MOST_LOAD / max(demand.sum(), 1))))
    demand_units, capacity_units = (
        np.ceil(_scaled(demand, scale)),
        np.floor(_scaled(capacity, scale)),
    )
    capacity_units[capacity >= demand.sum()] = demand_units.sum()
    return demand_units.astype(np.int64), capacity_units.astype(np.int64)


def _scaled(amounts: Floats, scale: float) -> Floats:
    """Without the error of a decimal fraction in binary."""
    return (amounts * scale).round(3)


def _unit_of(name: str) -> str | None:
    last = (remark_in(name) or name.rpartition("_")[2]).strip().lower()
    return last if remark_in(name) or last in ("g", "kg", "t", "lb", "lbs", "l", "m3") else None
