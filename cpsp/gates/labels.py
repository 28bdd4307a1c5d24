"""A complete label for each end of a trip, merged from those behind its gates.

Of an edge's two ends, one is an ancestor of the other. So the least of their labels, each with its
gate's cost added, is a label of a point on the edge, at the position of the deeper end. Only the
copies of a junction may lie on different branches, and then a spot gets a *merged node* for each.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from cpsp.arrays import Int64s, UInt32s
from cpsp.gates.portals import (
    GRAIN,
    KEPT,
    LINE,
    LOCAL,
    START,
    Side,
    Uplinks,
    climb,
    own_labels,
)
from cpsp.gates.scratch import Scratch, Workbench
from cpsp.graph.cost import INFINITE, NO_WEIGHT, SHIFT, pack, weight_of
from cpsp.graph.spots import Gates
from cpsp.runtime.bits import signed
from cpsp.runtime.jit import kernel
from cpsp.search.ancestry import DAMAGED, MINIMA, POSITION, Records, common_ancestors

_ENDS_AT_ONCE = 8


class Merged(NamedTuple):
    #: The spots' gates anew: merged nodes, at no cost.
    gates: Gates
    #: Their records, as full labels have them, and their labels.
    nodes: UInt32s
    labels: Side


def merged_labels(
    records: Records, side: Side, links: Uplinks | None, gates: Gates, bench: Workbench
) -> Merged:
    """The index must be complete."""
    first, deepest, group = np.zeros_like(gates.first), gates.node.copy(), gates.node.copy()
    bench.run(lambda _: _group(records, gates, first, deepest, group))
    nodes = np.empty((first[-1], 4), np.uint32)
    nodes[:, [POSITION, MINIMA]] = records.nodes[deepest[: len(nodes)]][:, [POSITION, MINIMA]]
    nodes[:, KEPT] = kept = records.depth[nodes[:, POSITION]].astype(np.int64) + 1
    grains = (kept + GRAIN - 1) // GRAIN
    nodes[:, START] = np.cumsum(grains) - grains
    weight = np.full(GRAIN * grains.sum() + LINE, NO_WEIGHT, np.uint32)
    labels = Side(weight, np.zeros(len(weight) if len(side.second) else 0, np.uint32))
    numbers = np.arange(len(nodes))
    merged = Merged(Gates(first, numbers, np.zeros_like(numbers)), nodes, labels)
    bench.run(partial(_fill, records, side, links, gates, group, merged))
    return merged


@kernel
def _group(records: Records, gates: Gates, first: Int64s, deepest: Int64s, group: Int64s) -> int:
    """Give each gate the `group` of its spot's earlier ones that lie on a branch with it."""
    for spot in range(len(first) - 1):
        end = first[spot]
        for gate in range(gates.first[spot], gates.first[spot + 1]):
            node, at = gates.node[gate], first[spot]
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
            group[gate], end = at, max(end, at + 1)
        first[spot + 1] = end
    return 0


@kernel
def _fill(
    records: Records,
    side: Side,
    links: Uplinks | None,
    gates: Gates,
    group: Int64s,
    merged: Merged,
    scratch: Scratch,
) -> int:
    """Each run of gates of one group is an end. Return 0, DAMAGED or OVERFLOW."""
    found, wanted, gate = scratch.out, scratch.common, 0
    while gate < len(group):
        ends = 0
        while gate < len(group) and ends < _ENDS_AT_ONCE:
            found.low[ends], own = gate, group[gate]
            while gate < len(group) and group[gate] == own:
                gate += 1
            found.high[ends], wanted[ends] = gate, merged.nodes[own, KEPT]
            scratch.follows[ends], ends = LOCAL, ends + 1
        if links is None:
            fault = own_labels(records.nodes, side, gates, wanted[:ends], found)
        else:
            fault = climb(links, records.nodes, side, gates, wanted[:ends], scratch.follows, found)
        if fault:
            return fault
        for end in range(ends):
            start = signed(merged.nodes[group[found.low[end]], START]) * GRAIN
            for i in range(found.first[end], found.first[end + 1]):
                slots = min(found.slots[i], wanted[end])
                _lower(merged.labels, start, side, found.start[i], slots, found.cost[i])
            for i in range(found.first_passed[end], found.first_passed[end + 1]):
                slot = signed(records.depth[found.position[i]])
                if slot >= wanted[end]:
                    return DAMAGED
                _lower_slot(merged.labels, np.uint64(start + slot), found.position_cost[i])
    return 0


@kernel(inline=True)
def _lower(labels: Side, start: int, side: Side, source: int, slots: int, cost: int) -> None:
    new, old = np.uint64(start), np.uint64(source)
    if len(side.second):
        for slot in range(np.uint64(slots)):
            over = cost + pack(side.weight[old + slot], side.second[old + slot])
            _lower_slot(labels, new + slot, over)
    else:
        added = np.uint32(weight_of(cost))
        for slot in range(np.uint64(slots)):
            over = np.uint32(side.weight[old + slot] + added)
            labels.weight[new + slot] = min(labels.weight[new + slot], over)


@kernel(inline=True)
def _lower_slot(labels: Side, at: np.uint64, cost: int) -> None:
    second = labels.second[at] if len(labels.second) else np.uint32(0)
    least = min(pack(labels.weight[at], second), cost, INFINITE)
    labels.weight[at] = least >> SHIFT
    if len(labels.second):
        labels.second[at] = least & NO_WEIGHT
