"""A problem in PyVRP's terms."""

import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from cpsp.features.tours.problem import OPEN, Problem
from cpsp.graph.cost import SHIFT, is_finite
from cpsp.runtime.arrays import Floats, Int64s
from cpsp.runtime.extras import import_extra

#: The solver sees weights up to this. A stop is worth more than any detour, and nothing is worth
#: being late, overloaded or on a leg that has no way.
_MOST_WEIGHT = 1 << 17
_PRIZE, _PENALTY = 16 * _MOST_WEIGHT, 32 * _MOST_WEIGHT
_NEVER = 1 << 36


def import_solver() -> Any:
    return import_extra("pyvrp", "tour", "Ordering stops")


def solve(
    problem: Problem,
    points: Int64s,
    costs: Int64s,
    orders: list[Int64s] | None,
    is_done: Callable[[], bool],
    seed: int,
) -> list[Int64s]:
    """Each vehicle's stops, from its `orders` on. `costs` is between the ascending `points`."""
    pyvrp, stops = import_solver(), problem.stops
    kinds, kind = np.unique(_traits(problem, points), axis=0, return_inverse=True)
    data, first = _data(pyvrp, problem, points, costs, kinds, np.bincount(kind)), None
    if orders is not None:
        client = dict(zip(stops.tolist(), range(len(stops)), strict=True))
        routes = [
            pyvrp.Route(data, [client[stop] for stop in order.tolist()], int(own))
            for order, own in zip(orders, kind, strict=True)
            if len(order)
        ]
        first = pyvrp.Solution(data, routes)
    params = pyvrp.SolveParams(
        penalty=pyvrp.PenaltyParams(min_penalty=_PENALTY, max_penalty=_PENALTY)
    )
    with warnings.catch_warnings(action="ignore", category=pyvrp.exceptions.PenaltyBoundWarning):
        best = pyvrp.solve(
            data, lambda _: is_done(), seed, False, params=params, initial_solution=first
        ).best
    found = [stops[:0]] * len(kind)
    idle = [np.flatnonzero(kind == one).tolist() for one in range(len(kinds))]
    for route in best.routes():
        clients = [visit.idx for visit in route if visit.is_client()]
        found[idle[route.vehicle_type()].pop(0)] = stops[np.array(clients, np.int64)]
    return found


def _traits(problem: Problem, points: Int64s) -> Int64s:
    """A row for each vehicle: where it starts and ends, its capacity, and its times."""
    vehicles, windows = problem.vehicles, problem.points.windows
    # The solver has less to search if it knows which vehicles stand alike.
    ends = problem.points.ends.take(vehicles.start).with_directions()
    locations, _, given = ends.filled()
    places = np.rec.fromarrays([locations, np.nan_to_num(given), np.asarray(ends.directions)])
    _, firsts, place = np.unique(places, return_index=True, return_inverse=True)
    start = np.searchsorted(points, vehicles.start[firsts][place])
    leaves = _whole(windows.earliest[vehicles.start] + windows.service[vehicles.start])
    back = np.maximum(_whole(windows.latest[vehicles.shift]), leaves)
    end = np.where(vehicles.end == OPEN, len(points), start)
    return np.column_stack([start, end, vehicles.capacity, leaves, back])


def _data(
    pyvrp: Any, problem: Problem, points: Int64s, costs: Int64s, kinds: Int64s, counts: Int64s
) -> Any:
    """One more location, which costs nothing to reach, is the end of the open rounds."""
    finite, weights = is_finite(costs), costs >> SHIFT
    scale = _MOST_WEIGHT / max(weights.max(initial=0, where=finite), 1)
    weights = np.where(finite, np.rint(weights * scale), _PENALTY).astype(np.int64)
    durations = np.zeros_like(costs)
    if problem.clock is not None:
        durations = _whole(np.where(finite, problem.clock.durations(costs), 0))
    matrices = [np.pad(one, (0, 1)) for one in (weights, durations)]
    for matrix in matrices:
        np.fill_diagonal(matrix, 0)
    _, windows, demand = problem.points
    columns = np.searchsorted(points, problem.stops), demand[problem.stops]
    rows = np.column_stack([*columns, *map(_whole, windows.take(problem.stops))]).tolist()
    clients = [
        pyvrp.Client(at, [load], [], service, earliest, latest, prize=_PRIZE, required=False)
        for at, load, service, earliest, latest in rows
    ]
    depots = np.unique(kinds[:, :2]).tolist()
    vehicles = [
        pyvrp.VehicleType(
            count, [capacity], depots.index(start), depots.index(end), tw_early=leaves, tw_late=back
        )
        for count, (start, end, capacity, leaves, back) in zip(
            counts.tolist(), kinds.tolist(), strict=True
        )
    ]
    locations = [pyvrp.Location(0, 0)] * (len(points) + 1)
    return pyvrp.ProblemData(
        locations, clients, list(map(pyvrp.Depot, depots)), vehicles, matrices[:1], matrices[1:]
    )


def _whole(times: Floats) -> Int64s:
    return np.minimum(times, _NEVER).astype(np.int64)
