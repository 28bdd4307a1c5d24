"""A complete label for each end of a trip, merged from those behind its connectors.

Of an edge's two ends, one is an ancestor of the other. So the least of their labels, each with its
connector's cost added, is a label of a point on the edge, at the position of the deeper end. Only
the edge-based nodes of a junction may lie on different branches, and then a location gets a *merged
node* for each.
"""

from typing import NamedTuple

import numpy as np

from cpsp.graph.cost import INFINITE, NO_WEIGHT, SHIFT, pack, weight_of
from cpsp.graph.locations import Connectors
from cpsp.methods.cch.ancestry import DAMAGED, MINIMA, POSITION, Records, common_ancestors
from cpsp.methods.cuts.labels import blank_labels
from cpsp.methods.cuts.portals import (
    FAR,
    GRAIN,
    KEPT,
    LINE,
    NEAR,
    START,
    Found,
    LabelArrays,
    UpwardGraph,
    find_portals,
    own_labels,
)
from cpsp.methods.cuts.scratch import Scratch, Workbench
from cpsp.runtime.arrays import Array, Bools, Int64s, UInt32s
from cpsp.runtime.bits import prefetch, signed
from cpsp.runtime.jit import kernel
from cpsp.runtime.simd import counting, lesser, load, store, where, words

_ENDS_AT_ONCE = 16
#: Labels are fetched so many portals ahead.
_AHEAD = 4


class Merged(NamedTuple):
    #: The locations' connectors anew: merged nodes, at no cost.
    connectors: Connectors
    #: Their records, as full labels have them, and their labels.
    nodes: UInt32s
    labels: LabelArrays
    #: By connector as it was: its position, and its merged node.
    position: UInt32s
    group: Int64s


def share_subtrees(tops: UInt32s, positions: UInt32s, others: Array) -> Bools:
    """Which positions lie in one subtree outside the core with one of `others`, which rise."""
    piece = np.searchsorted(tops, positions, side="right")
    low = np.where(piece > 0, tops.take(piece - 1, mode="clip"), 0)
    following = np.searchsorted(others, low)
    other = others.take(following, mode="clip")
    return (following < len(others)) & (np.searchsorted(tops, other, side="right") == piece)


def merged_labels(
    records: Records,
    arrays: LabelArrays,
    upward: UpwardGraph | None,
    connectors: Connectors,
    near: Bools,
    bench: Workbench,
) -> Merged:
    """The index must be complete. Only `near` connectors get their slots outside the core."""
    first = np.zeros_like(connectors.first)
    deepest, group = connectors.node.copy(), connectors.node.copy()
    bench.run(lambda _: _group(records, connectors, first, deepest, group))
    nodes = np.empty((first[-1], 4), np.uint32)
    nodes[:, [POSITION, MINIMA]] = records.nodes[deepest[: len(nodes)]][:, [POSITION, MINIMA]]
    nodes[:, KEPT] = kept = records.depth[nodes[:, POSITION]].astype(np.int64) + 1
    grains = (kept + LINE - 1) // LINE * (LINE // GRAIN)
    nodes[:, START] = np.cumsum(grains) - grains
    labels = blank_labels(GRAIN * int(grains.sum()) + LINE, len(arrays.second) > 0)
    numbers = np.arange(len(nodes))
    anew = Connectors(first, numbers, np.zeros_like(numbers))
    merged = Merged(anew, nodes, labels, records.nodes[connectors.node, POSITION], group)
    bench.run(_fill, records, arrays, upward, connectors, near, merged)
    return merged


@kernel
def _group(
    records: Records, connectors: Connectors, first: Int64s, deepest: Int64s, group: Int64s
) -> int:
    """Give each connector the `group` of its location's earlier ones on a branch with it."""
    for location in range(len(first) - 1):
        end = first[location]
        for connector in range(connectors.first[location], connectors.first[location + 1]):
            node, at = connectors.node[connector], first[location]
            if records.nodes[node, POSITION] >= len(records.depth):
                return DAMAGED
            own = other = signed(records.depth[records.nodes[node, POSITION]])
            while at < end:
                other = signed(records.depth[records.nodes[deepest[at], POSITION]])
                if common_ancestors(records, node, deepest[at]) > min(own, other):
                    break
                at += 1
            if at == end or own > other:
                deepest[at] = node
            group[connector], end = at, max(end, at + 1)
        first[location + 1] = end
    return 0


@kernel
def _fill(
    records: Records,
    arrays: LabelArrays,
    upward: UpwardGraph | None,
    connectors: Connectors,
    near: Bools,
    merged: Merged,
    scratch: Scratch,
) -> int:
    """Each run of connectors of one group is an end. Return 0, DAMAGED or OVERFLOW."""
    found, wanted, group, at = scratch.out, scratch.wanted, merged.group, 0
    while at < len(group):
        ends = 0
        while at < len(group) and ends < _ENDS_AT_ONCE:
            found.low[ends], own, follows = at, group[at], FAR
            while at < len(group) and group[at] == own:
                follows, at = NEAR if near[at] else follows, at + 1
            found.high[ends], wanted.slots[ends] = at, merged.nodes[own, KEPT]
            wanted.follows[ends], wanted.first[ends + 1], ends = follows, 0, ends + 1
        if upward is None:
            fault = own_labels(records.nodes, arrays, connectors, ends, wanted, found)
        else:
            fault = find_portals(
                upward, records.nodes, arrays, connectors, ends, wanted, found, with_onsets=True
            )
        if fault:
            return fault
        for end in range(ends):
            start = signed(merged.nodes[group[found.low[end]], START]) * GRAIN
            for i in range(found.first_passed[end], found.first_passed[end + 1]):
                prefetch(records.depth, found.passed[i] >> 1)
            for i in range(found.first[end], found.first[end + 1]):
                if i + _AHEAD < found.first[ends]:
                    _request(arrays, found, i + _AHEAD)
                slots = found.onset[i] * LINE, min(found.slots[i], wanted.slots[end])
                _lower(merged.labels, start, arrays, found.start[i], slots, found.cost[i])
            for i in range(found.first_passed[end], found.first_passed[end + 1]):
                slot = signed(records.depth[found.passed[i] >> 1])
                if slot >= wanted.slots[end]:
                    return DAMAGED
                _lower_slot(merged.labels, np.uint64(start + slot), found.passed_cost[i])
    return 0


@kernel(inline=True)
def _request(arrays: LabelArrays, found: Found, portal: int) -> None:
    start = found.start[portal]
    for slot in range(start + found.onset[portal] * LINE, start + found.slots[portal], LINE):
        prefetch(arrays.weight, slot)
        if len(arrays.second):
            prefetch(arrays.second, slot)


@kernel(inline=True)
def _lower(
    labels: LabelArrays,
    start: int,
    arrays: LabelArrays,
    source: int,
    slots: tuple[int, int],
    cost: int,
) -> None:
    added, added_second = words(weight_of(cost)), words(cost & NO_WEIGHT)
    for slot in range(slots[0], slots[1], LINE):
        old = load(labels.weight, start + slot)
        new = where(
            counting(slot) < words(slots[1]), load(arrays.weight, source + slot) + added, words(-1)
        )
        store(labels.weight, start + slot, lesser(old, new))
        if len(arrays.second):
            second = load(labels.second, start + slot)
            other = lesser(load(arrays.second, source + slot) + added_second, words(NO_WEIGHT))
            wins = (new < old) | (new == old) & (other < second)
            store(labels.second, start + slot, where(wins, other, second))


@kernel(inline=True)
def _lower_slot(labels: LabelArrays, at: np.uint64, cost: int) -> None:
    second = labels.second[at] if len(labels.second) else np.uint32(0)
    least = min(pack(labels.weight[at], second), cost, INFINITE)
    labels.weight[at] = least >> SHIFT
    if len(labels.second):
        labels.second[at] = least & NO_WEIGHT
