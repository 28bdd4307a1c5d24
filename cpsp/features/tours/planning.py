"""Plans that hold when they are driven.

A matrix lets a vehicle reach a stop in one direction and leave it in another, so a plan made from
it is too hopeful. Each plan is therefore driven, as `route` drives it. Every stop then keeps the
direction that it had there, which makes the matrix true, and the solver goes on from that plan.
"""

import time
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from cpsp.errors import CpspError
from cpsp.features.stops.schedule import scheduled
from cpsp.features.tours.problem import OPEN, Problem
from cpsp.features.tours.solver import solve
from cpsp.graph.cost import SHIFT, UNKNOWN, is_finite
from cpsp.routing.directions import directions_of, facing
from cpsp.routing.ends import Ends
from cpsp.routing.location_router import LocationRouter
from cpsp.routing.rounds import Rounds
from cpsp.routing.row_blocks import row_blocks
from cpsp.runtime.arrays import Floats, Int64s, bounds_of
from cpsp.runtime.memory import require_memory
from cpsp.runtime.parallel import for_each

#: Why no vehicle takes a stop that was located.
REASONS = ("unreachable", "capacity", "window", "no_room")
#: How much of the search is done when each solve ends.
_SOLVES = (0.3, 0.5, 0.7, 0.85, 1.0)
_STEPS_A_STOP = 20
_BYTES_A_CELL = 80


class Plan(NamedTuple):
    #: By vehicle: its stops.
    orders: list[Int64s]
    #: By visit: its point, its vehicle and its arrival. A vehicle with no stop has none.
    visits: Int64s
    vehicle: Int64s
    arrivals: Floats
    rounds: Rounds

    @property
    def merit(self) -> tuple[int, int]:
        """More stops come before less driving."""
        return sum(map(len, self.orders)), -int((self.rounds.costs >> SHIFT).sum())


class Effort:
    """Steps of the solver, so that a seed gives one plan; or else seconds."""

    def __init__(
        self, stops: int, seconds: float | None, advance: Callable[[float], object]
    ) -> None:
        """`advance` gets the progress, which comes to the number of stops."""
        self._stops, self._seconds, self._advance = stops, seconds, advance
        self._began, self._steps, self._done = time.monotonic(), 0, 0.0

    def reaches(self, share: float) -> bool:
        self._steps += 1
        if self._seconds is None:
            done = self._steps / (_STEPS_A_STOP * self._stops)
        else:
            done = (time.monotonic() - self._began) / max(self._seconds, 1e-9)
        self._advance((min(done, 1) - self._done) * self._stops)
        self._done = min(done, 1)
        return done > share


def planned(
    router: LocationRouter, problem: Problem, effort: Effort, seed: int, threads: int | None
) -> tuple[Plan, dict[int, str]]:
    """With the reason for each stop that it leaves out."""
    points = np.union1d(problem.stops, problem.vehicles.start)
    require_memory(
        _BYTES_A_CELL * len(points) ** 2, "the tour's matrix", "plan fewer stops at once"
    )
    costs = _matrix(router, problem.points.ends.take(points), threads)
    reasons = _reasons(problem, points, costs)
    problem = problem._replace(stops=problem.stops[reasons == "no_room"])
    best = _driven(router, problem, [problem.stops[:0]] * len(problem.vehicles.start))
    for number, share in enumerate(_SOLVES if len(problem.stops) else ()):
        if number and router.network.has_roads:
            costs = _matrix(router, _fixed(router, problem, best, points, number), threads)
        before = best.orders if number else None
        orders = solve(
            problem, points, costs, before, partial(effort.reaches, share), seed + number
        )
        best = max(best, _repaired(router, problem, orders), key=lambda plan: plan.merit)
    left = dict(
        zip(np.setdiff1d(points, problem.vehicles.start).tolist(), reasons.tolist(), strict=True)
    )
    for stop in best.visits.tolist():
        left.pop(stop, None)
    return best, left


def _matrix(router: LocationRouter, ends: Ends, threads: int | None) -> Int64s:
    count, rows = len(ends.locations), router.rows_between(ends, router.network.has_second)
    costs = np.empty((count, count), np.int64)

    def fill(part: slice) -> None:
        costs[part] = rows(ends.take(part))

    parts = row_blocks(count, count, 1)
    for_each(fill, parts, threads if count > 256 else 1)
    if (costs == UNKNOWN).any():
        raise CpspError(
            f"{router.network.group.file} was pruned and lacks some of the trips; name an index "
            "that has a backup"
        )
    return costs


def _reasons(problem: Problem, points: Int64s, costs: Int64s) -> np.ndarray:
    """By stop: what keeps every vehicle from serving even it alone, or else "no_room"."""
    (_, windows, demand), stops, vehicles, clock = problem
    cells = np.ix_(np.searchsorted(points, vehicles.start), np.searchsorted(points, stops))
    out, back = costs[cells], costs.T[cells] * (vehicles.end != OPEN)[:, None]
    reached = is_finite(out) & is_finite(back)
    in_time = carried = reached & (demand[stops] <= vehicles.capacity[:, None])
    if clock is not None:
        out_time, back_time = (clock.durations(np.ascontiguousarray(one)) for one in (out, back))
        arrival = (windows.earliest + windows.service)[vehicles.start, None] + out_time
        done = np.maximum(arrival, windows.earliest[stops]) + windows.service[stops] + back_time
        in_time = carried & (arrival <= windows.latest[stops])
        in_time &= done <= windows.latest[vehicles.shift, None]
    return np.array(REASONS)[
        np.sum([one.any(axis=0) for one in (reached, carried, in_time)], axis=0)
    ]


def _driven(router: LocationRouter, problem: Problem, orders: list[Int64s]) -> Plan:
    (ends, windows, _), _, vehicles, clock = problem
    whole = [
        np.r_[start, order, end][: len(order) + 1 + (end != OPEN) if len(order) else 0]
        for start, order, end in zip(vehicles.start, orders, vehicles.end, strict=True)
    ]
    visits = np.concatenate(whole)
    vehicle = np.repeat(np.arange(len(whole)), list(map(len, whole)))
    continues = np.diff(vehicle, prepend=-1) == 0
    rounds, arrivals = Rounds(router, ends.take(visits), continues, 1), np.full(len(visits), np.nan)
    if clock is not None:
        arrivals = scheduled(rounds, clock, windows.take(visits), 0.0)
        arrivals[~continues] = windows.earliest[visits[~continues]]
    return Plan(orders, visits, vehicle, arrivals, rounds)


def _repaired(router: LocationRouter, problem: Problem, orders: list[Int64s]) -> Plan:
    """Each round loses the stop at which it first fails, or its last, until none fails."""
    (_, windows, demand), _, vehicles, _ = problem
    while True:
        plan = _driven(router, problem, orders)
        visits, vehicle, legs = plan.visits, plan.vehicle, plan.rounds.sources
        fails = np.zeros(len(visits), bool)
        fails[legs + 1] = plan.arrivals[legs + 1] > windows.latest[visits[legs + 1]]
        fails[legs + 1] |= ~is_finite(plan.rounds.costs)
        first = bounds_of(np.bincount(vehicle, minlength=len(orders)))
        done = np.maximum(plan.arrivals, windows.earliest[visits]) + windows.service[visits]
        orders = orders.copy()
        for one in np.unique(vehicle).tolist():
            order, own = orders[one], slice(first[one], first[one + 1])
            works_late = done[first[one] + len(order)] > windows.latest[vehicles.shift[one]]
            if fails[own].any():
                orders[one] = np.delete(order, min(int(fails[own].argmax()), len(order)) - 1)
            elif works_late or demand[order].sum() > vehicles.capacity[one]:
                orders[one] = order[:-1]
        if sum(map(len, orders)) == plan.merit[0]:
            return plan


def _fixed(router: LocationRouter, problem: Problem, plan: Plan, points: Int64s, turn: int) -> Ends:
    """The ends of these points. A stop that the plan leaves out gets each direction in turn."""
    ends = problem.points.ends.take(points)
    directions = directions_of(router.turns, ends)
    counts = np.bincount(directions.stop, minlength=len(points))
    at = np.where(counts > 0, bounds_of(counts)[:-1] + turn % np.maximum(counts, 1), -1)
    directed = np.append(directions.directed, -1)[at]
    served = np.isin(plan.visits, problem.stops)
    came_by = plan.rounds.states.comes_by[plan.rounds.chosen[served]]
    directed[np.searchsorted(points, plan.visits[served])] = came_by
    # A vehicle only leaves its own point, and only comes back to it.
    directed[np.searchsorted(points, problem.vehicles.start)] = -1
    return facing(router.turns, ends, directed)
