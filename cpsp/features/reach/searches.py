"""Hubs by searches that stop at the bound: in the graph itself, or upwards in a hierarchy."""

from functools import partial
from typing import NamedTuple

import numpy as np

from cpsp.features.reach.cost_lists import CostLists
from cpsp.features.reach.hubs import Hubs, Scope
from cpsp.graph.cost import SHIFT, pack
from cpsp.graph.dijkstra import NO_NODE, Search, new_search, reach, relax, reset, settle
from cpsp.graph.graph import Graph
from cpsp.graph.heap import least_key
from cpsp.graph.locations import Connectors
from cpsp.methods.ch.hierarchy import Hierarchy
from cpsp.runtime.arrays import Int32s
from cpsp.runtime.jit import kernel
from cpsp.runtime.parallel import PerThread

_NO_HUB = -1


class Quota(NamedTuple):
    """Lets a search report only some nodes, and stop when it has met enough places."""

    #: By node: the places whose first connector it is, or _NO_HUB if it is no place's connector.
    #: Where this is empty, all nodes are hubs.
    places: Int32s
    enough: int
    #: The greatest weight between a place and a connector.
    longest_leg: int


ALL_NODES = Quota(np.empty(0, np.int32), 0, 0)


class GraphHubs(Hubs):
    """A place's hubs are its connectors, and a source searches for them."""

    batch = 16

    def __init__(self, scope: Scope) -> None:
        super().__init__(scope)
        network = scope.router.network
        self.own_count = network.node_count
        self._graph = network.reverse if scope.reverse else network.graph
        self._search = thread_searches(self.own_count)
        connectors = scope.connectors(scope.places, scope.reverse)
        places = np.full(self.own_count, _NO_HUB, np.int32)
        places[connectors.node] = 0
        np.add.at(places, connectors.node[connectors.first[:-1][np.diff(connectors.first) > 0]], 1)
        longest = int(connectors.cost.max(initial=0)) >> SHIFT
        self._quota = Quota(places, scope.enough or len(scope.places.locations), longest)

    def behind(self, connectors: Connectors, leaving: bool) -> CostLists:
        if leaving == self.scope.reverse:
            first, node, cost = connectors
            return CostLists(first, node.astype(np.int32), cost).within(self.scope.bound)
        return nodes_within(
            self._search.get(), self._graph, connectors, self.scope.bound, self._quota
        )


class HierarchyHubs(Hubs):
    """Both ends search upwards (Knopp and others, "Computing Many-to-Many Shortest Paths Using
    Highway Hierarchies").
    """

    batch = 256

    def __init__(self, scope: Scope, hierarchy: Hierarchy) -> None:
        super().__init__(scope)
        self.own_count, self._hierarchy = len(hierarchy.rank), hierarchy
        self._search = thread_searches(self.own_count)

    def behind(self, connectors: Connectors, leaving: bool) -> CostLists:
        rank, up, down = self._hierarchy
        connectors = connectors._replace(node=rank[connectors.node].astype(np.int64))
        graph = (up if leaving else down).graph
        return nodes_within(self._search.get(), graph, connectors, self.scope.bound, ALL_NODES)


def thread_searches(node_count: int) -> PerThread[Search]:
    return PerThread(partial(new_search, node_count))


@kernel(allocates=True)
def nodes_within(
    search: Search, graph: Graph, connectors: Connectors, bound: int, quota: Quota
) -> CostLists:
    """Search from each location's connectors. Its nodes come in the order of their costs."""
    first, nodes, costs = np.zeros(len(connectors.first), np.int64), [np.int32(0)][:0], [0][:0]
    for location in range(len(first) - 1):
        reset(search)
        for at in range(connectors.first[location], connectors.first[location + 1]):
            node, cost = connectors.node[at], connectors.cost[at]
            if cost < search.cost[node]:
                reach(search, node, cost, NO_NODE, cost)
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
        first[location + 1] = len(nodes)
    return CostLists(first, np.array(nodes), np.array(costs))
