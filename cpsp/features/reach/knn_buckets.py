"""A few nearest places of each source.

Each hub keeps a *shortlist* of its own k nearest places. That loses nothing: whatever comes before
a place at the hub of its best route also comes before it at the source.
"""

from typing import NamedTuple

import numpy as np

from cpsp.features.reach.cost_lists import CostLists
from cpsp.features.reach.hubs import Entries, Hubs
from cpsp.graph.cost import INFINITE, pack, weight_of
from cpsp.runtime.arrays import Int32s, Int64s
from cpsp.runtime.jit import kernel
from cpsp.runtime.memory import require_memory
from cpsp.runtime.parallel import PerThread

NO_RANK = -1


class _Candidates(NamedTuple):
    #: By place: the least cost so far. Between sources, all are INFINITE.
    cost: Int64s
    #: The places that have one.
    met: Int32s


class Shortlists:
    def __init__(self, hubs: Hubs, k: int) -> None:
        self._lists, self._bound, count = _shortlists(hubs, k), hubs.scope.bound, len(hubs.order)
        self._candidates = PerThread(
            lambda: _Candidates(np.full(count, INFINITE), np.empty(count + 1, np.int32))
        )

    def rank(self, entries: Entries, numbers: Int32s, costs: Int64s) -> None:
        _rank(entries, self._lists, self._bound, self._candidates.get(), numbers, costs)


def _shortlists(hubs: Hubs, k: int) -> CostLists:
    """By hub. The places' hubs are made twice, since all of them together may not fit memory."""
    first = np.zeros(hubs.count + 1, np.int64)
    for entries in hubs.of_places(lambda _, entries: entries):
        _count(entries.item, k, first[1:])
    np.cumsum(first, out=first)
    require_memory(12 * int(first[-1]), "the nearest places", "ask for fewer, or give a cut-off")
    lists = CostLists(first, np.full(first[-1], NO_RANK, np.int32), np.full(first[-1], INFINITE))
    for numbers, entries in hubs.of_places(lambda part, entries: (hubs.order[part], entries)):
        _enlist(numbers, entries, lists)
    return lists


@kernel
def _count(hubs: Int32s, k: int, lengths: Int64s) -> None:
    for hub in hubs:
        lengths[hub] = min(lengths[hub] + 1, k)


@kernel(inline=True)
def _key(number: int, cost: int) -> int:
    return pack(weight_of(cost), number)


@kernel(inline=True)
def _insert(numbers: Int32s, costs: Int64s, at: int, number: int, cost: int) -> None:
    """Into a sorted list, in place of the entry `at`, which must not come before the new one."""
    while at and _key(number, cost) < _key(numbers[at - 1], costs[at - 1]):
        numbers[at], costs[at] = numbers[at - 1], costs[at - 1]
        at -= 1
    numbers[at], costs[at] = number, cost


@kernel
def _enlist(places: Int64s, hubs: CostLists, shortlists: CostLists) -> None:
    for i, number in enumerate(places):
        for entry in range(hubs.first[i], hubs.first[i + 1]):
            hub, cost = hubs.item[entry], hubs.cost[entry]
            start, end = shortlists.first[hub], shortlists.first[hub + 1]
            numbers, costs = shortlists.item[start:end], shortlists.cost[start:end]
            if _key(number, cost) > _key(numbers[-1], costs[-1]):
                continue
            at = 0
            while at < len(numbers) - 1 and numbers[at] != number and numbers[at] != NO_RANK:
                at += 1
            if numbers[at] != number or cost < costs[at]:
                _insert(numbers, costs, at, number, cost)


@kernel(inline=True)
def _tightened(hubs: CostLists, source: int, shortlists: CostLists, k: int, bound: int) -> int:
    """A full shortlist shows that k places lie within its last one's cost."""
    for entry in range(np.uint64(hubs.first[source]), np.uint64(hubs.first[source + 1])):
        hub = np.uint64(hubs.item[entry])
        end = shortlists.first[hub + np.uint64(1)]
        if end - shortlists.first[hub] == k:
            bound = min(bound, weight_of(hubs.cost[entry] + shortlists.cost[np.uint64(end - 1)]))
    return bound


@kernel(inline=True)
def _meet(candidates: _Candidates, count: int, number: int, cost: int) -> int:
    known = candidates.cost[np.uint32(number)]
    candidates.met[np.uint64(count)] = number
    candidates.cost[np.uint32(number)] = min(known, cost, INFINITE - 1)
    return count + (known == INFINITE)


@kernel
def _rank(
    entries: Entries,
    shortlists: CostLists,
    bound: int,
    candidates: _Candidates,
    ranked_numbers: Int32s,
    ranked_costs: Int64s,
) -> None:
    k = ranked_costs.shape[1]
    for source in range(len(ranked_costs)):
        farthest, count = bound, 0
        for hubs in entries:
            farthest = _tightened(hubs, source, shortlists, k, farthest)
        for hubs in entries:
            for entry in range(np.uint64(hubs.first[source]), np.uint64(hubs.first[source + 1])):
                cost = hubs.cost[entry]
                left = farthest - weight_of(cost)
                if left < 0:
                    continue
                hub = np.uint64(hubs.item[entry])
                end = np.uint64(shortlists.first[hub + np.uint64(1)])
                for at in range(np.uint64(shortlists.first[hub]), end):
                    onward = shortlists.cost[at]
                    if weight_of(onward) > left:
                        break
                    count = _meet(candidates, count, shortlists.item[at], cost + onward)
        numbers, costs = ranked_numbers[source], ranked_costs[source]
        for seen, number in enumerate(candidates.met[:count]):
            cost = candidates.cost[number]
            candidates.cost[number] = INFINITE
            last = min(seen, k - 1)
            if _key(number, cost) < _key(numbers[last], costs[last]):
                _insert(numbers, costs, last, number, cost)
