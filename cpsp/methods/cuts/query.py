"""The kernel for pairs of nodes that both have labels.

A query reads two records and then a few lines of two labels, all at random, so memory latency is
what it has to beat: each pair passes through three steps, each several pairs ahead of the next.
"""

import numpy as np

from cpsp.graph.cost import INFINITE, NO_WEIGHT, SHIFT, UNKNOWN
from cpsp.methods.cch.ancestry import DAMAGED, common_ancestors
from cpsp.methods.cuts.layout import Labels
from cpsp.methods.cuts.portals import GRAIN, KEPT, LINE, START
from cpsp.runtime.arrays import Int64s, UInt32s
from cpsp.runtime.bits import prefetch, signed
from cpsp.runtime.jit import kernel
from cpsp.runtime.vectors import UNROLLED, least_sum, least_tied_sum

#: Pairs between one step and the next: enough to cover a trip to memory.
_AHEAD = 16
_RING = 2 * _AHEAD
#: The columns of a plan: where the two labels start, the slots to scan, and if none, the cost.
_OUT, _IN, _SLOTS, _COST = 0, 1, 2, 3


def new_plans() -> Int64s:
    """Scratch space for `answer`."""
    return np.empty((_RING, 4), np.int64)


@kernel(inline=True)
def _plan(labels: Labels, source: int, target: int) -> tuple[int, int, int, int]:
    if source == target:
        return 0, 0, 0, 0
    records = labels.records
    out, into = records.nodes[np.uint64(source)], records.nodes[np.uint64(target)]
    i, j = signed(out[START]) * GRAIN, signed(into[START]) * GRAIN
    count = common_ancestors(records, source, target)
    if count > min(out[KEPT], into[KEPT]):
        return 0, 0, 0, UNKNOWN
    if count < 0 or count + LINE + max(i, j) > len(labels.forward.weight):
        return 0, 0, 0, DAMAGED
    return i, j, count, INFINITE


@kernel(inline=True)
def _prefetch_ahead(forward: UInt32s, backward: UInt32s, i: int, j: int, count: int) -> None:
    last = max(count - 1, 0)
    for line in range(UNROLLED):
        prefetch(forward, i + min(line * LINE, last))
        prefetch(backward, j + min(line * LINE, last))
    for at in range(UNROLLED * LINE, count, LINE):
        prefetch(forward, i + at)
        prefetch(backward, j + at)


@kernel(inline=True)
def _scan(labels: Labels, i: int, j: int, count: int) -> int:
    out, into = labels.forward, labels.backward
    weight = least_sum(out.weight, into.weight, i, j, count)
    cost = min(weight, NO_WEIGHT) << SHIFT
    if len(out.second):
        cost += least_tied_sum(
            out.weight, into.weight, out.second, into.second, i, j, count, weight
        )
    return min(cost, INFINITE)


@kernel
def answer(labels: Labels, sources: Int64s, targets: Int64s, costs: Int64s, plans: Int64s) -> bool:
    """Write the costs. False if the index is damaged."""
    records, out, into = labels
    pairs, least = len(costs), 0
    for step in range(-2 * _AHEAD, pairs):
        pair = np.uint64(step + 2 * _AHEAD)
        if pair < np.uint64(pairs):
            prefetch(records.nodes, 4 * sources[pair])
            prefetch(records.nodes, 4 * targets[pair])
        pair = np.uint64(step + _AHEAD)
        if pair < np.uint64(pairs):
            i, j, count, cost = _plan(labels, sources[pair], targets[pair])
            plan = plans[pair % np.uint64(_RING)]
            plan[_OUT], plan[_IN], plan[_SLOTS], plan[_COST] = i, j, count, cost
            least = min(least, cost)
            _prefetch_ahead(out.weight, into.weight, i, j, count)
            if len(out.second):
                _prefetch_ahead(out.second, into.second, i, j, count)
        if step >= 0:
            plan = plans[np.uint64(step) % np.uint64(_RING)]
            count = plan[_SLOTS]
            cost = _scan(labels, plan[_OUT], plan[_IN], count) if count else plan[_COST]
            costs[np.uint64(step)] = cost
    return least != DAMAGED


@kernel
def one_cost(labels: Labels, source: int, target: int) -> int:
    """The cost of one pair, UNKNOWN or DAMAGED."""
    i, j, count, cost = _plan(labels, source, target)
    return _scan(labels, i, j, count) if count else cost
