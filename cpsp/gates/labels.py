"""A complete label for each end of a trip, merged from those behind its gates.

Of an edge's two ends, one is an ancestor of the other. So the least of their labels, each with its
gate's cost added, is a label of a point on the edge, at the position of the deeper end. Only the
copies of a junction may lie on different branches, and then a spot gets a *merged node* for each.
"""

from typing import NamedTuple

import numpy as np

from cpsp.arrays import Int64s, UInt32s
from cpsp.gates.portals import (
    COST,
    GRAIN,
    KEPT,
    LINE,
    LOCAL,
    SLOTS,
    START,
    WHERE,
    Links,
    Side,
    climb,
    own_labels,
)
from cpsp.gates.scratch import Workbench
from cpsp.graph.cost import INFINITE, NO_WEIGHT, SHIFT, pack, weight_of
from cpsp.graph.places import Gates
from cpsp.runtime.bits import prefetch, signed
from cpsp.runtime.jit import kernel
from cpsp.search.ancestry import DAMAGED, MINIMA, POSITION, Records, common_ancestors


class Merged(NamedTuple):
    #: The spots' gates anew: merged nodes, at no cost.
    gates: Gates
    #: Their records, as full labels have them, and their labels.
    nodes: UInt32s
    labels: Side


def merged_labels(
    records: Records, side: Side, links: Links | None, gates: Gates, bench: Workbench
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
    bench.run(lambda scratch: _fill(records, side, links, gates, group, merged, scratch.passed))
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
    links: Links | None,
    gates: Gates,
    group: Int64s,
    merged: Merged,
    lists: Int64s,
) -> int:
    """Return 0, DAMAGED or OVERFLOW."""
    portals, passed, low = lists[0], lists[1], 0
    for high in range(1, len(group) + 1):
        if high < len(group) and group[high] == group[low]:
            continue
        record = merged.nodes[group[low]]
        start, kept = signed(record[START]) * GRAIN, signed(record[KEPT])
        if links is None:
            count, reached = own_labels(records.nodes, gates, (low, high), kept, portals), 0
        else:
            count, reached = climb(
                links, records.nodes, gates, (low, high), kept, LOCAL, portals, passed
            )
        if count < 0:
            return count
        for portal in portals[:count]:
            if portal[WHERE] + portal[SLOTS] > len(side.weight):
                return DAMAGED
            for slot in range(portal[WHERE], portal[WHERE] + portal[SLOTS], LINE):
                prefetch(side.weight, slot)
                prefetch(side.second if len(side.second) else side.weight, slot)
        for portal in portals[:count]:
            _lower(merged.labels, start, side, portal[WHERE], portal[SLOTS], portal[COST])
        for ancestor in passed[:reached]:
            slot = signed(records.depth[ancestor[WHERE]])
            if slot >= kept:
                return DAMAGED
            _lower_slot(merged.labels, np.uint64(start + slot), ancestor[COST])
        low = high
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
def _lower_slot(labels: Side, at: int, cost: int) -> None:
    second = labels.second[at] if len(labels.second) else np.uint32(0)
    least = min(pack(labels.weight[at], second), cost, INFINITE)
    labels.weight[at] = least >> SHIFT
    if len(labels.second):
        labels.second[at] = least & NO_WEIGHT
