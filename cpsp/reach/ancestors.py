"""Hubs from the labels of `cuts`: slot i of a label is the cost to the ancestor at depth i.

Only an ancestor of a place is of use as a hub. So the places' gates, here called *anchors*, are put
in preorder, and each numbers the ancestors that it does not share with the one before it. Nothing
then grows with the graph.
"""

from typing import NamedTuple

import numpy as np

from cpsp.arrays import Int64s, UInt32s, bounds_of
from cpsp.gates.labels import Merged
from cpsp.gates.portals import GRAIN, START
from cpsp.graph.cost import pack
from cpsp.graph.places import Gates
from cpsp.methods.cuts.oracle import Cuts
from cpsp.reach.hubs import Hubs, Scope
from cpsp.reach.lists import CostLists, empty_lists
from cpsp.runtime.jit import kernel
from cpsp.search.ancestry import MINIMA, POSITION, Records, common_ancestors


class _Numbering(NamedTuple):
    """By anchor. From the depth `shared` on, its ancestor at depth d is the hub `base + d`."""

    shared: Int64s
    base: Int64s
    #: The last anchor before it with a smaller `shared`, which numbers the next ancestors up.
    above: Int64s


class AncestorHubs(Hubs):
    def __init__(self, scope: Scope, oracle: Cuts) -> None:
        super().__init__(scope)
        self._oracle, gates = oracle, scope.trips.gates(scope.places, scope.reverse)
        nodes = oracle.records.nodes[gates.node]
        self.order = np.argsort(np.append(nodes[:, POSITION], 0)[gates.first[:-1]], kind="stable")
        self._positions, distinct = np.unique(nodes[:, POSITION], return_index=True)
        self._anchors = anchors = nodes[distinct]
        shared, above = np.zeros((2, len(anchors)), np.int64)
        shared[1:] = self._common(anchors[:-1], anchors[1:])
        _find_above(shared, above)
        first = bounds_of(self._lengths(anchors) - shared)
        self.count, self._numbering = int(first[-1]), _Numbering(shared, first[:-1] - shared, above)

    def behind(self, gates: Gates, leaving: bool) -> CostLists:
        if not self.count:
            return empty_lists(len(gates.first) - 1)
        merged = self._oracle.labels_of(gates, leaving, self.scope.second)
        # Of all anchors, a node shares most ancestors with one of its two neighbours in preorder.
        after = np.searchsorted(self._positions[:-1], merged.nodes[:, POSITION])
        before = np.maximum(after - 1, 0)
        left, right = (self._common(merged.nodes, self._anchors[one]) for one in (before, after))
        anchor, slots = np.where(left > right, before, after), np.maximum(left, right)
        room = int(slots.sum())
        first, item, cost = lists = CostLists(
            np.zeros_like(gates.first), np.empty(room, np.int32), np.empty(room, np.int64)
        )
        _list_slots(merged, anchor, slots, self._numbering, self.scope.bound, lists)
        return CostLists(first, item[: first[-1]], cost[: first[-1]])

    def _lengths(self, nodes: UInt32s) -> Int64s:
        return self._oracle.records.depth.take(nodes[:, POSITION], mode="clip").astype(np.int64) + 1

    def _common(self, ones: UInt32s, others: UInt32s) -> Int64s:
        """The common ancestors of pairs of records. Even in a damaged file, both have so many."""
        counts = np.minimum(self._lengths(ones), self._lengths(others))
        nodes = np.vstack([some.take([POSITION, MINIMA], axis=1) for some in (ones, others)])
        _lower_to_common(self._oracle.records._replace(nodes=nodes), counts)
        return counts


@kernel
def _lower_to_common(records: Records, counts: Int64s) -> None:
    for i in range(len(counts)):
        counts[i] = min(counts[i], max(common_ancestors(records, i, len(counts) + i), 0))


@kernel
def _find_above(shared: Int64s, above: Int64s) -> None:
    for anchor in range(1, len(shared)):
        other = anchor - 1
        while shared[other] >= max(shared[anchor], 1):
            other = above[other]
        above[anchor] = other


@kernel
def _list_slots(
    merged: Merged,
    anchors: Int64s,
    slots: Int64s,
    numbering: _Numbering,
    bound: int,
    lists: CostLists,
) -> None:
    """Each merged node has so many `slots` in common with its anchor."""
    first, labels, count = merged.gates.first, merged.labels, np.uint64(0)
    for spot in range(len(first) - 1):
        for node in range(first[spot], first[spot + 1]):
            anchor, end = anchors[node], slots[node]
            start = np.uint64(merged.nodes[node, START]) * np.uint64(GRAIN)
            while end:
                low, base = min(numbering.shared[anchor], end), numbering.base[anchor]
                for depth in range(np.uint64(low), np.uint64(end)):
                    weight = labels.weight[start + depth]
                    second = labels.second[start + depth] if len(labels.second) else np.uint32(0)
                    lists.item[count] = base + np.int64(depth)
                    lists.cost[count] = pack(weight, second)
                    count += np.uint64(weight <= bound)
                anchor, end = numbering.above[anchor], low
        lists.first[spot + 1] = count
