"""The hubs that suit each kind of artifact."""

from collections.abc import Callable

import numpy as np

from cpsp.features.reach.ancestors import AncestorHubs
from cpsp.features.reach.cost_lists import CostLists, empty_lists, lists_of_entries
from cpsp.features.reach.hubs import Entries, Hubs, Scope
from cpsp.features.reach.searches import GraphHubs, HierarchyHubs
from cpsp.graph.cost import SHIFT, UNKNOWN
from cpsp.graph.locations import NOWHERE, Connectors
from cpsp.methods.ch.hierarchy import load_hierarchy
from cpsp.methods.ch.oracle import ContractionHierarchy
from cpsp.methods.cuts.oracle import Cuts
from cpsp.methods.hl.lists import BACKWARD, FORWARD
from cpsp.methods.hl.oracle import HubLabels
from cpsp.methods.oracle import is_complete
from cpsp.routing.ends import Ends
from cpsp.runtime.arrays import Bools, Int64s

_CELLS_A_BLOCK = 1 << 19


def hubs_for(scope: Scope) -> Hubs:
    router, network = scope.router.nodes, scope.router.network
    oracle = router.oracle if is_complete(router.oracle.group) else router.backup
    if isinstance(oracle, Cuts):
        return AncestorHubs(scope, oracle)
    if isinstance(oracle, HubLabels):
        return StoredHubs(scope, oracle)
    if isinstance(oracle, ContractionHierarchy):
        return HierarchyHubs(scope, load_hierarchy(oracle.group, network.node_count))
    return GraphHubs(scope) if oracle is not None and network.has_graph else NoHubs(scope)


class StoredHubs(Hubs):
    """Those that `hl` stores for the connectors."""

    def __init__(self, scope: Scope, oracle: HubLabels) -> None:
        super().__init__(scope)
        self.own_count, self._oracle = oracle.key_count, oracle

    def behind(self, connectors: Connectors, leaving: bool) -> CostLists:
        lists = self._oracle.lists_of(FORWARD if leaving else BACKWARD, connectors.node)
        costs = lists.cost + np.repeat(connectors.cost, lists.lengths())
        return CostLists(lists.first[connectors.first], lists.key, costs).within(self.scope.bound)


class NoHubs(Hubs):
    """The last resort, for an index that may not know an answer: each place is its own hub."""

    def __init__(self, scope: Scope) -> None:
        super().__init__(scope)
        self.own_count = len(scope.places.locations)
        self._numbers = np.flatnonzero(scope.places.locations != NOWHERE)
        self._places = scope.places.take(self._numbers)
        self.batch = min(max(_CELLS_A_BLOCK // max(len(self._numbers), 1), 16), self.batch)
        self._rows: Callable[[Ends], Int64s] = self._columns
        if not scope.reverse:
            self._rows = scope.router.rows_between(self._places, scope.second)

    def behind(self, connectors: Connectors, leaving: bool) -> CostLists:
        raise AssertionError("its hubs do not go by connectors")

    def of_sources(self, sources: Ends) -> tuple[Entries, Bools]:
        costs = self._rows(sources)
        row, column = np.nonzero((costs != UNKNOWN) & (costs >> SHIFT <= self.scope.bound))
        cells = lists_of_entries(len(costs), row, self._numbers[column], costs[row, column])
        return (cells, empty_lists(len(costs))), (costs == UNKNOWN).any(axis=1)

    def _of_numbers(self, places: Int64s) -> Entries:
        count = len(places)
        return lists_of_entries(count, np.arange(count), places, 0 * places), empty_lists(count)

    def _columns(self, sources: Ends) -> Int64s:
        if self._places.directions is not None:
            sources = sources.with_directions()
        return self.scope.router.rows_between(sources, self.scope.second)(self._places).T
