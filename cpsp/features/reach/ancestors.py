"""Hubs from the labels of `cuts`: slot i of a label is the cost to the ancestor at depth i.

Only an ancestor of a place is of use as a hub. So the places' connectors, here called *terminals*,
are put in preorder, and each numbers the ancestors that it does not share with the one before it.
Nothing then grows with the graph.
"""

from typing import NamedTuple

import numpy as np

from cpsp.features.reach.cost_lists import CostLists, empty_lists
from cpsp.features.reach.hubs import Hubs, Scope
from cpsp.graph.cost import pack
from cpsp.graph.locations import Connectors
from cpsp.methods.cch.ancestry import DAMAGED, MINIMA, POSITION, Records, common_ancestors
from cpsp.methods.cuts.merging import Merged
from cpsp.methods.cuts.oracle import Cuts
from cpsp.methods.cuts.portals import GRAIN, START
from cpsp.runtime.arrays import Int64s, UInt32s, bounds_of
from cpsp.runtime.bits import signed
from cpsp.runtime.jit import kernel

_SLOTS_A_BATCH = 1 << 19
#: The rows of a pair of records.
_ONE, _OTHER = range(2)


class _Numbering(NamedTuple):
    """By terminal. From the depth `shared` on, its ancestor at depth d is the hub `base + d`."""

    shared: Int64s
    base: Int64s
    #: The last terminal before it with a smaller `shared`, which numbers the next ancestors up.
    above: Int64s


class AncestorHubs(Hubs):
    def __init__(self, scope: Scope, oracle: Cuts) -> None:
        super().__init__(scope)
        self._oracle, connectors = oracle, scope.connectors(scope.places, scope.reverse)
        self.batch = max(_SLOTS_A_BATCH // max(oracle.group.attr("longest_label"), 128), 1)
        nodes = oracle.records.nodes[connectors.node]
        firsts = np.append(nodes[:, POSITION], 0)[connectors.first[:-1]]
        self.order = np.lexsort((scope.places.locations, firsts))
        self._terminals = terminals = nodes[np.unique(nodes[:, POSITION], return_index=True)[1]]
        self._positions = terminals[:, POSITION].copy()
        shared, above = np.zeros((2, len(terminals)), np.int64)
        _chain_terminals(self._pair(), terminals, shared, above)
        depth = oracle.records.depth.take(terminals[:, POSITION], mode="clip")
        first = bounds_of(depth - shared + 1)
        self.own_count = int(first[-1])
        self._numbering = _Numbering(shared, first[:-1] - shared, above)

    def behind(self, connectors: Connectors, leaving: bool) -> CostLists:
        if not self.own_count:
            return empty_lists(len(connectors.first) - 1)
        merged = self._oracle.labels_of(connectors, leaving, self.scope.second, self._positions)
        terminal, slots = np.empty((2, len(merged.nodes)), np.int64)
        _find_terminals(self._pair(), self._terminals, merged.nodes, terminal, slots)
        room = int(slots.sum())
        first, item, cost = lists = CostLists(
            np.zeros_like(connectors.first), np.empty(room, np.int32), np.empty(room, np.int64)
        )
        _list_slots(merged, terminal, slots, self._numbering, self.scope.bound, lists)
        return CostLists(first, item[: first[-1]], cost[: first[-1]])

    def _pair(self) -> Records:
        """The tree, with room for the records of two nodes."""
        return self._oracle.records._replace(nodes=np.empty((2, 2), np.uint32))


@kernel
def _common(pair: Records, one: UInt32s, other: UInt32s) -> int:
    """The common ancestors of two nodes, by their records. Even if damaged, both have so many."""
    pair.nodes[_ONE, POSITION], pair.nodes[_ONE, MINIMA] = one[POSITION], one[MINIMA]
    pair.nodes[_OTHER, POSITION], pair.nodes[_OTHER, MINIMA] = other[POSITION], other[MINIMA]
    count = common_ancestors(pair, _ONE, _OTHER)
    if count == DAMAGED:
        return 0
    return min(count, signed(min(pair.depth[one[POSITION]], pair.depth[other[POSITION]])) + 1)


@kernel
def _chain_terminals(pair: Records, terminals: UInt32s, shared: Int64s, above: Int64s) -> None:
    for terminal in range(1, len(terminals)):
        other = terminal - 1
        shared[terminal] = _common(pair, terminals[other], terminals[terminal])
        while shared[other] >= max(shared[terminal], 1):
            other = above[other]
        above[terminal] = other


@kernel
def _find_terminals(
    pair: Records, terminals: UInt32s, nodes: UInt32s, found: Int64s, slots: Int64s
) -> None:
    """Of all terminals, a node shares most ancestors with one of its two neighbours in preorder."""
    for node in range(len(nodes)):
        before, left = 0, len(terminals)
        while left > 1:
            half = left >> 1
            before += half * (
                terminals[np.uint64(before + half), POSITION] <= nodes[node, POSITION]
            )
            left -= half
        after = min(before + 1, len(terminals) - 1)
        one = _common(pair, nodes[node], terminals[before])
        other = _common(pair, nodes[node], terminals[after])
        found[node], slots[node] = before if one > other else after, max(one, other)


@kernel
def _list_slots(
    merged: Merged,
    terminals: Int64s,
    slots: Int64s,
    numbering: _Numbering,
    bound: int,
    lists: CostLists,
) -> None:
    """Each merged node has so many `slots` in common with its terminal."""
    first, labels, count = merged.connectors.first, merged.labels, np.uint64(0)
    for location in range(len(first) - 1):
        for node in range(first[location], first[location + 1]):
            terminal, end = terminals[node], slots[node]
            start = np.uint64(merged.nodes[node, START]) * np.uint64(GRAIN)
            while end:
                low, base = min(numbering.shared[terminal], end), numbering.base[terminal]
                for depth in range(np.uint64(low), np.uint64(end)):
                    weight = labels.weight[start + depth]
                    second = labels.second[start + depth] if len(labels.second) else np.uint32(0)
                    lists.item[count] = base + np.int64(depth)
                    lists.cost[count] = pack(weight, second)
                    count += np.uint64(weight <= bound)
                terminal, end = numbering.above[terminal], low
        lists.first[location + 1] = count
