"""Good sites: a greedy start, and swaps of an open site for a closed one, as in FasterPAM."""

import heapq
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cpsp.features.sites.problem import Lists, Problem, weighted_sum
from cpsp.runtime.arrays import Floats, Int32s, Int64s
from cpsp.runtime.jit import kernel

#: Work is counted in entries read, so that no clock decides a result. A step in Python is worth:
STEP_WORK = 40_000
#: A swap must save this share of the greatest total, or rounding could make swaps go in circles.
_LEAST_SAVING = 1e-14
_MOST_PASSES = 100


class Choice(NamedTuple):
    total: float
    sites: Int64s
    #: By person.
    costs: Floats
    #: What it took to find.
    work: int


class _Service(NamedTuple):
    #: By candidate: its index among the open sites, or -1.
    slot: Int32s
    #: By person: the slot of the nearest site, or one past the last if none is on the list.
    nearest: Int32s
    #: By person: the costs of the nearest site and of the next. The cap stands in for either.
    best: Floats
    next: Floats
    #: By slot: what closing it would cost, and how much of that the candidate in hand makes up.
    loss: Floats
    regained: Floats


def greedy(problem: Problem) -> Iterator[tuple[int, Floats]]:
    """All candidates, each the one that saves most after those before it, with the costs then."""
    costs = problem.cap.copy()
    heap = [(-saved, one) for one, saved in enumerate(problem.savings(costs)[0].tolist())]
    heapq.heapify(heap)
    while heap:
        people, offered = problem.column(candidate := heapq.heappop(heap)[1])
        lower = np.minimum(paid := costs[people], offered)
        saved = weighted_sum(problem.weight[people], paid - lower)
        # Savings only shrink, so one that still leads the stale ones is the greatest.
        if heap and -saved > heap[0][0]:
            heapq.heappush(heap, (-saved, candidate))
        else:
            costs[people] = lower
            yield candidate, costs


def descended(
    problem: Problem, sites: Int64s, tried: Int64s, weight: Floats | None = None
) -> Choice:
    """Swap in candidates of `tried` until none helps. `weight` steers that, and not the total."""
    sites, count = np.array(sites, np.int64), len(sites)
    service = _Service(
        np.full(problem.candidates, -1, np.int32),
        np.full(len(problem.cap), count, np.int32),
        problem.cap.copy(),
        problem.cap.copy(),
        np.zeros(count + 1),
        np.zeros(count + 1),
    )
    weight = problem.weight if weight is None else weight
    least = _LEAST_SAVING * weighted_sum(weight, problem.cap)
    work = _descend(
        problem.rows, problem.columns, problem.cap, weight, tried, least, sites, service
    )
    work += STEP_WORK + 4 * len(weight)
    return Choice(problem.total(service.best), sites, service.best, work)


@kernel
def _open(columns: Lists, weight: Floats, site: int, slot: int, service: _Service) -> None:
    service.slot[site] = slot
    for at in range(columns.first[site], columns.first[site + 1]):
        person, cost = np.uint32(columns.item[at]), np.float64(columns.cost[at])
        best, following = service.best[person], service.next[person]
        if cost < best:
            service.loss[service.nearest[person]] -= weight[person] * (following - best)
            service.loss[slot] += weight[person] * (best - cost)
            service.nearest[person], service.best[person], service.next[person] = slot, cost, best
        elif cost < following:
            service.loss[service.nearest[person]] -= weight[person] * (following - cost)
            service.next[person] = cost


@kernel
def _close(
    rows: Lists, columns: Lists, cap: Floats, weight: Floats, site: int, service: _Service
) -> int:
    """Those who had it for one of their two nearest look through their lists again."""
    service.slot[site], read = -1, 0
    for entry in range(columns.first[site], columns.first[site + 1]):
        person = np.uint32(columns.item[entry])
        if columns.cost[entry] > service.next[person]:
            continue
        spare = service.next[person] - service.best[person]
        service.loss[service.nearest[person]] -= weight[person] * spare
        nearest, best, following = len(service.loss) - 1, cap[person], cap[person]
        for at in range(np.uint64(rows.first[person]), np.uint64(rows.first[person + 1])):
            slot = service.slot[np.uint32(rows.item[at])]
            read += 1
            if slot >= 0:
                if best < following:
                    following = np.float64(rows.cost[at])
                    break
                nearest, best = slot, np.float64(rows.cost[at])
        service.loss[nearest] += weight[person] * (following - best)
        service.nearest[person], service.best[person] = nearest, best
        service.next[person] = following
    return read


@kernel
def _descend(
    rows: Lists,
    columns: Lists,
    cap: Floats,
    weight: Floats,
    tried: Int64s,
    least: float,
    sites: Int64s,
    service: _Service,
) -> int:
    """One reading of a candidate's column prices its swap with every open site."""
    work, idle, regained = 0, 0, service.regained
    for slot in range(len(sites)):
        _open(columns, weight, sites[slot], slot, service)
        work += 3 * (columns.first[sites[slot] + 1] - columns.first[sites[slot]])
    for turn in range(_MOST_PASSES * len(tried)):
        candidate, idle = tried[turn % len(tried)], idle + 1
        if idle > len(tried):
            break
        if service.slot[candidate] >= 0:
            continue
        start, end, saved = columns.first[candidate], columns.first[candidate + 1], 0.0
        for at in range(np.uint64(start), np.uint64(end)):
            person, cost = np.uint32(columns.item[at]), np.float64(columns.cost[at])
            own, best, following = weight[person], service.best[person], service.next[person]
            farther = max(cost, best)
            saved += own * (farther - cost)
            regained[np.uint32(service.nearest[person])] += own * (
                max(following, farther) - farther
            )
        closed, lost = 0, np.inf
        for slot in range(len(sites)):
            if service.loss[slot] - regained[slot] < lost:
                closed, lost = slot, service.loss[slot] - regained[slot]
            regained[slot] = 0
        work += 2 * (end - start) + len(sites)
        if saved - lost > least:
            work += _close(rows, columns, cap, weight, sites[closed], service)
            _open(columns, weight, candidate, closed, service)
            work += 10 * (end - start)
            sites[closed], idle = candidate, 0
    return work
