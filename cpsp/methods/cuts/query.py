"""The query kernel.

A query reads two records and then a few lines of two labels, all at random, so memory latency is
what it has to beat: each pair passes through three steps, each several pairs ahead of the next.
"""

import numpy as np

from cpsp.arrays import Int64s
from cpsp.graph.cost import INFINITE, NO_WEIGHT, SHIFT, UNKNOWN
from cpsp.methods.cuts.layout import GRAIN, KEPT, LINE, MINIMA, POSITION, START, Labels, Records
from cpsp.methods.cuts.tree import BLOCK_BITS
from cpsp.runtime.bits import leading_zeros, prefetch, signed
from cpsp.runtime.jit import kernel
from cpsp.runtime.vectors import UNROLLED, least_sum, least_tied_sum

#: What a pair costs if its records point outside the index.
DAMAGED = -2
#: Pairs between one step and the next: enough to cover a trip to memory.
_AHEAD = 16
_RING = 2 * _AHEAD


def new_plans() -> Int64s:
    """Scratch space for `answer`."""
    return np.empty((_RING, 4), np.int64)


@kernel(inline=True)
def common_ancestors(records: Records, source: int, target: int) -> int:
    """The k of two nodes, or DAMAGED."""
    nodes, table = records.nodes, records.block_table
    one, other = np.uint64(source), np.uint64(target)
    swap = (one ^ other) * np.uint64(nodes[one, POSITION] > nodes[other, POSITION])
    left, right = one ^ swap, other ^ swap
    low, high = signed(nodes[left, POSITION]), signed(nodes[right, POSITION])
    if high >= len(records.depth):
        return DAMAGED
    first, end = (low >> BLOCK_BITS) + 1, high >> BLOCK_BITS
    if first >= end:
        least = signed(records.depth[np.uint64(low)]) + 1
        for position in range(np.uint64(low + 1), np.uint64(high + 1)):
            least = min(least, records.depth[position])
        return least
    row = 63 - leading_zeros(np.uint64(end - first))
    level = table[np.uint64(row)]
    between = min(level[np.uint64(first)], level[np.uint64(end - (1 << row))])
    at_ends = min(signed(nodes[left, MINIMA]) >> 16, signed(nodes[right, MINIMA]) & 0xFFFF)
    return min(signed(between), at_ends)


@kernel(inline=True)
def _plan(records: Records, labels: Labels, source: int, target: int) -> tuple[int, int, int, int]:
    """Where the two labels start, the slots to scan, and if that is none, the cost."""
    if source == target:
        return 0, 0, 0, 0
    out, into = records.nodes[np.uint64(source)], records.nodes[np.uint64(target)]
    i, j = signed(out[START]) * GRAIN, signed(into[START]) * GRAIN
    count = common_ancestors(records, source, target)
    if count > min(out[KEPT], into[KEPT]):
        return 0, 0, 0, UNKNOWN
    if count < 0 or count + LINE > min(len(labels.forward) - i, len(labels.backward) - j):
        return 0, 0, 0, DAMAGED
    return i, j, count, INFINITE


@kernel(inline=True)
def _request(labels: Labels, i: int, j: int, count: int) -> None:
    last = max(count - 1, 0)
    for line in range(UNROLLED):
        prefetch(labels.forward, i + min(line * LINE, last))
        prefetch(labels.backward, j + min(line * LINE, last))
    for at in range(UNROLLED * LINE, count, LINE):
        prefetch(labels.forward, i + at)
        prefetch(labels.backward, j + at)


@kernel(inline=True)
def _scan(weights: Labels, seconds: Labels | None, i: int, j: int, count: int) -> int:
    forward, backward = weights
    weight = least_sum(forward, backward, i, j, count)
    cost = min(weight, NO_WEIGHT) << SHIFT
    if seconds is not None:
        cost += least_tied_sum(
            forward, backward, seconds.forward, seconds.backward, i, j, count, weight
        )
    return min(cost, INFINITE)


@kernel
def answer(
    records: Records,
    weights: Labels,
    seconds: Labels | None,
    sources: Int64s,
    targets: Int64s,
    costs: Int64s,
    plans: Int64s,
) -> bool:
    """Write the costs, with second figures if `seconds` is given. False if the index is damaged."""
    pairs, least = len(costs), 0
    for step in range(-2 * _AHEAD, pairs):
        pair = np.uint64(step + 2 * _AHEAD)
        if pair < np.uint64(pairs):
            prefetch(records.nodes, 4 * sources[pair])
            prefetch(records.nodes, 4 * targets[pair])
        pair = np.uint64(step + _AHEAD)
        if pair < np.uint64(pairs):
            i, j, count, cost = _plan(records, weights, sources[pair], targets[pair])
            plan = plans[pair % np.uint64(_RING)]
            plan[0], plan[1], plan[2], plan[3] = i, j, count, cost
            least = min(least, cost)
            _request(weights, i, j, count)
            if seconds is not None:
                _request(seconds, i, j, count)
        if step >= 0:
            plan = plans[np.uint64(step) % np.uint64(_RING)]
            cost = _scan(weights, seconds, plan[0], plan[1], plan[2]) if plan[2] else plan[3]
            costs[np.uint64(step)] = cost
    return least != DAMAGED


@kernel
def one_cost(
    records: Records, weights: Labels, seconds: Labels | None, source: int, target: int
) -> int:
    """The cost of one pair, UNKNOWN or DAMAGED."""
    i, j, count, cost = _plan(records, weights, source, target)
    return _scan(weights, seconds, i, j, count) if count else cost
