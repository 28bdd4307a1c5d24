"""The query kernel. Bounds are prefetched two steps ahead of the scan, and labels one."""

import numpy as np

from cpsp.graph.cost import INFINITE
from cpsp.methods.hl.lanes import Spans, least_common_cost
from cpsp.methods.hl.layout import Planes, span
from cpsp.methods.hl.lists import BACKWARD, FORWARD
from cpsp.runtime.arrays import Array, Int32s, Int64s, UInt32s
from cpsp.runtime.bits import prefetch
from cpsp.runtime.jit import kernel
from cpsp.runtime.vectors import LANES

#: The planes of second figures, if they are wanted.
SecondPlanes = tuple[UInt32s, UInt32s] | None
#: Pairs in a step: enough to cover a trip to memory.
_AHEAD = 8
#: The cache lines prefetched of each label; the processor follows a longer one by itself.
_LINES = 4


@kernel(inline=True)
def spans_of(directions: tuple[Planes, Planes], source: int, target: int) -> tuple[Spans, bool]:
    """The two lists of a pair, and whether they are sound."""
    i, i_end, forward_sound = span(directions[FORWARD], source)
    j, j_end, backward_sound = span(directions[BACKWARD], target)
    return (i, i_end, j, j_end), forward_sound & backward_sound


@kernel(inline=True)
def has_entries(spans: Spans) -> bool:
    i, i_end, j, j_end = spans
    return (i < i_end) & (j < j_end)


@kernel(inline=True)
def advanced(spans: Spans, keys: tuple[Int32s, Int32s]) -> Spans:
    """The step of a merge by vectors: past the one that ends in the lesser key, or past both."""
    i, i_end, j, j_end = spans
    left = keys[FORWARD][np.uint64(min(i + LANES, i_end) - 1)]
    right = keys[BACKWARD][np.uint64(min(j + LANES, j_end) - 1)]
    return i + LANES * (left <= right), i_end, j + LANES * (right <= left), j_end


@kernel(inline=True)
def request(planes: tuple[Array, Array], spans: Spans, lines: int) -> None:
    """Fetch the first cache lines of two lists. A fixed number spares a misprediction."""
    i, i_end, j, j_end = spans
    for line in range(lines):
        prefetch(planes[FORWARD], min(i + line * LANES, i_end - 1))
        prefetch(planes[BACKWARD], min(j + line * LANES, j_end - 1))


@kernel
def answer(
    directions: tuple[Planes, Planes],
    second: SecondPlanes,
    sources: Int64s,
    targets: Int64s,
    costs: Int64s,
) -> bool:
    """Write the costs. False if the index is damaged."""
    forward, backward = directions
    keys, weights = (forward.key, backward.key), (forward.weight, backward.weight)
    pairs, all_sound = np.uint64(len(costs)), True
    for step in range(-2 * _AHEAD, len(costs)):
        pair = np.uint64(step + 2 * _AHEAD)
        if pair < pairs:
            prefetch(forward.first, sources[pair])
            prefetch(backward.first, targets[pair])
        pair = np.uint64(step + _AHEAD)
        if pair < pairs:
            spans, _ = spans_of(directions, sources[pair], targets[pair])
            request(keys, spans, _LINES)
            request(weights, spans, _LINES)
            if second is not None:
                request(second, spans, _LINES)
        pair = np.uint64(step)
        if pair < pairs:
            spans, sound = spans_of(directions, sources[pair], targets[pair])
            all_sound &= sound
            cost = INFINITE
            while has_entries(spans):
                cost = min(cost, least_common_cost(spans, keys, weights, second))
                spans = advanced(spans, keys)
            costs[pair] = cost
    return all_sound
