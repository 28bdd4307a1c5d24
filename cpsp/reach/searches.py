"""Hubs by searches that stop at the bound: in the graph itself, or upwards in a hierarchy."""

from functools import partial
from typing import NamedTuple

import numpy as np

from cpsp.arrays import Int32s
from cpsp.graph.cost import SHIFT, pack
from cpsp.graph.graph import Graph
from cpsp.graph.spots import Gates
from cpsp.methods.ch.hierarchy import Hierarchy
from cpsp.reach.hubs import Hubs, Scope
from cpsp.reach.lists import CostLists
from cpsp.runtime.jit import kernel
from cpsp.runtime.parallel import PerThread
from cpsp.search.dijkstra import NO_NODE, Search, new_search, reach, relax, reset, settle
from cpsp.search.heap import least_key

_NO_HUB = -1


class Quota(NamedTuple):
    """Lets a search report only some nodes, and stop when it has met enough places."""

    #: By node: the places whose first gate it is, or _NO_HUB if it is no place's gate. Where this
    #: is empty, all nodes are hubs.
    places: Int32s
    enough: int
    #: The greatest weight between a place and a gate.
    longest_leg: int


ALL_NODES = Quota(np.empty(0, np.int32), 0, 0)


class GraphHubs(Hubs):
    """A place's hubs are its gates, and a source searches for them."""

    batch = 16

    def __init__(self, scope: Scope) -> None:
        super().__init__(scope)
        network = scope.trips.network
        self.count = network.node_count
        self._graph = network.reverse if scope.reverse else network.graph
        self._search = thread_searches(self.count)
        gates = scope.trips.gates(scope.places, scope.reverse)
        places = np.full(self.count, _NO_HUB, np.int32)
        places[gates.node] = 0
        np.add.at(places, gates.node[gates.first[:-1][np.diff(gates.first) > 0]], 1)
        longest = int(gates.cost.max(initial=0)) >> SHIFT
        self._quota = Quota(places, scope.enough or len(scope.places), longest)

    def behind(self, gates: Gates, leaving: bool) -> CostLists:
        if leaving == self.scope.reverse:
            return CostLists(gates.first, gates.node.astype(np.int32), gates.cost).within(
                self.scope.bound
            )
        return nodes_within(self._search.get(), self._graph, gates, self.scope.bound, self._quota)


class HierarchyHubs(Hubs):
    """Both ends search upwards (Knopp and others, "Computing Many-to-Many Shortest Paths Using
    Highway Hierarchies").
    """

    batch = 256

    def __init__(self, scope: Scope, hierarchy: Hierarchy) -> None:
        super().__init__(scope)
        self.count, self._hierarchy = len(hierarchy.rank), hierarchy
        self._search = thread_searches(self.count)

    def behind(self, gates: Gates, leaving: bool) -> CostLists:
        rank, up, down = self._hierarchy
        gates = gates._replace(node=rank[gates.node].astype(np.int64))
        graph = (up if leaving else down).graph
        return nodes_within(self._search.get(), graph, gates, self.scope.bound, ALL_NODES)


def thread_searches(node_count: int) -> PerThread[Search]:
    return PerThread(partial(new_search, node_count))


@kernel(allocates=True)
def nodes_within(search: Search, graph: Graph, gates: Gates, bound: int, quota: Quota) -> CostLists:
    """Search from each spot's gates. Its nodes come in the order of their costs."""
    first, nodes, costs = np.zeros(len(gates.first), np.int64), [np.int32(0)][:0], [0][:0]
    for spot in range(len(first) - 1):
        reset(search)
        for gate in range(gates.first[spot], gates.first[spot + 1]):
            if gates.cost[gate] < search.cost[gates.node[gate]]:
                reach(search, gates.node[gate], gates.cost[gate], NO_NODE, gates.cost[gate])
        beyond, met = pack(bound + 1, 0), 0
        while least_key(search.queue) < beyond:
            node = settle(search)
            relax(search, graph, node)
            if len(quota.places):
                if quota.places[node] == _NO_HUB:
                    continue
                met += quota.places[node]
                if met >= quota.enough:
                    farthest = min((search.cost[node] >> SHIFT) + quota.longest_leg, bound)
                    beyond = min(beyond, pack(farthest + 1, 0))
            nodes.append(np.int32(node))
            costs.append(search.cost[node])
        first[spot + 1] = len(nodes)
    return CostLists(first, np.array(nodes), np.array(costs))
