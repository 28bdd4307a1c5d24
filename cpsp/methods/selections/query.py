"""Algorithm 3.9: the first selection that both lists hold gives the answer.

Memory latency is what a query has to beat, so each pair passes four steps, each several pairs
ahead of the next: fetch the bounds; fetch the keys; match them and fetch the two costs; add those.
"""

import numpy as np

from cpsp.graph.cost import INFINITE, NO_WEIGHT, SHIFT
from cpsp.methods.hl.lanes import Spans, first_common_lanes
from cpsp.methods.hl.layout import Planes
from cpsp.methods.hl.lists import BACKWARD, FORWARD
from cpsp.methods.hl.query import SecondPlanes, advanced, has_entries, request, spans_of
from cpsp.runtime.arrays import Int32s, Int64s
from cpsp.runtime.bits import prefetch, signed
from cpsp.runtime.jit import kernel
from cpsp.runtime.vectors import LANES

_AHEAD = 16
_RING = 2 * _AHEAD
#: Of a long list so many cache lines are prefetched. Most pairs match within them.
_MOST_LINES = 4
NO_ENTRY = -1


def new_matches() -> Int64s:
    """Scratch space for `answer`."""
    return np.empty((_RING, 2), np.int64)


@kernel(inline=True)
def _first_common(spans: Spans, keys: tuple[Int32s, Int32s]) -> tuple[int, int]:
    while has_entries(spans):
        left, right = first_common_lanes(spans, keys)
        if left < LANES:
            i, _, j, _ = spans
            return i + left, j + right
        spans = advanced(spans, keys)
    return NO_ENTRY, NO_ENTRY


@kernel(inline=True)
def _cost_of(sides: tuple[Planes, Planes], second: SecondPlanes, match: Int64s) -> int:
    i, j = np.uint64(match[FORWARD]), np.uint64(match[BACKWARD])
    forward, backward = sides
    cost = min(signed(forward.weight[i]) + signed(backward.weight[j]), NO_WEIGHT) << SHIFT
    if second is not None:
        cost += signed(second[FORWARD][i]) + signed(second[BACKWARD][j])
    return min(cost, INFINITE)


@kernel
def answer(
    sides: tuple[Planes, Planes],
    second: SecondPlanes,
    missing: int,
    pairs: tuple[Int64s, Int64s],
    costs: Int64s,
    matches: Int64s,
) -> bool:
    """Write the costs; `missing` for a pair with no selection. False if the index is damaged."""
    (forward, backward), (sources, targets) = sides, pairs
    keys, count, all_sound = (forward.key, backward.key), np.uint64(len(costs)), True
    lines = min(len(forward.key) // (LANES * len(forward.first)) + 2, _MOST_LINES)
    for step in range(-3 * _AHEAD, len(costs)):
        pair = np.uint64(step + 3 * _AHEAD)
        if pair < count:
            prefetch(forward.first, sources[pair])
            prefetch(backward.first, targets[pair])
        pair = np.uint64(step + 2 * _AHEAD)
        if pair < count:
            spans = spans_of(sides, sources[pair], targets[pair])[0]
            request(keys, spans, lines)
        pair = np.uint64(step + _AHEAD)
        if pair < count:
            spans, sound = spans_of(sides, sources[pair], targets[pair])
            all_sound &= sound
            match = matches[pair % np.uint64(_RING)]
            match[FORWARD], match[BACKWARD] = i, j = _first_common(spans, keys)
            prefetch(forward.weight, i)
            prefetch(backward.weight, j)
            if second is not None:
                prefetch(second[FORWARD], i)
                prefetch(second[BACKWARD], j)
        pair = np.uint64(step)
        if pair < count:
            match = matches[pair % np.uint64(_RING)]
            cost = missing if match[FORWARD] == NO_ENTRY else _cost_of(sides, second, match)
            costs[pair] = 0 if sources[pair] == targets[pair] else cost
    return all_sound
