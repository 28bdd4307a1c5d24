"""Hubs from the labels of `cuts`: slot i of a label is the cost to the ancestor at depth i."""

from functools import cached_property

import numpy as np

from cpsp.arrays import Int32s, Int64s, UInt32s
from cpsp.gates.portals import GRAIN, KEPT, START, Side
from cpsp.graph.cost import SHIFT, pack
from cpsp.graph.places import Gates
from cpsp.methods.cuts.oracle import Cuts
from cpsp.methods.cuts.tree import parents_of
from cpsp.reach.hubs import Hubs, Scope
from cpsp.reach.lists import CostLists
from cpsp.runtime.bits import signed
from cpsp.runtime.jit import kernel
from cpsp.search.ancestry import POSITION, checked_tree


class AncestorHubs(Hubs):
    """A hub is known by its position in the elimination tree."""

    def __init__(self, scope: Scope, oracle: Cuts) -> None:
        super().__init__(scope)
        self._oracle, (self._position, depth) = oracle, checked_tree(oracle.group, oracle.records)
        self.count, self._parent = len(depth), parents_of(depth)

    @cached_property
    def order(self) -> Int64s:
        gates = self.scope.trips.gates(self.scope.places, self.scope.reverse)
        positions = np.append(self._position[gates.node], 0)[gates.first[:-1]]
        return np.argsort(positions, kind="stable")

    def behind(self, gates: Gates, leaving: bool) -> CostLists:
        gates, nodes, labels = self._oracle.labels_of(gates, leaving, self.scope.second)
        room = int(nodes[gates.node, KEPT].sum())
        first, item, cost = links = CostLists(
            np.zeros_like(gates.first), np.empty(room, np.int32), np.empty(room, np.int64)
        )
        _list_slots(gates, nodes, labels, self._parent, self.scope.bound, links)
        return CostLists(first, item[: first[-1]], cost[: first[-1]])


@kernel
def _list_slots(
    gates: Gates,
    nodes: UInt32s,
    labels: Side,
    parent: Int32s,
    bound: int,
    links: CostLists,
) -> None:
    count = np.uint64(0)
    for spot in range(len(gates.first) - 1):
        for gate in range(gates.first[spot], gates.first[spot + 1]):
            record, leg = nodes[gates.node[gate]], gates.cost[gate]
            hub, start = signed(record[POSITION]), signed(record[START]) * GRAIN
            left = bound - (leg >> SHIFT)
            for slot in range(start + record[KEPT] - 1, start - 1, -1):
                weight = labels.weight[np.uint64(slot)]
                second = labels.second[np.uint64(slot)] if len(labels.second) else np.uint32(0)
                links.item[count], links.cost[count] = hub, leg + pack(weight, second)
                count += np.uint64(weight <= left)
                hub = parent[np.uint32(hub)]
        links.first[spot + 1] = count
