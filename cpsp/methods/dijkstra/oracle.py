"""One search from the source, until the target is settled."""

from cpsp.arrays import Int32s, Int64s
from cpsp.graph.cost import INFINITE
from cpsp.graph.graph import Graph
from cpsp.methods.oracle import SearchOracle
from cpsp.runtime.jit import kernel
from cpsp.search.dijkstra import Search, path_to, run, start
from cpsp.search.paths import NO_PATH


class Dijkstra(SearchOracle):
    many_targets = 2

    def answer(self, sources: Int64s, targets: Int64s, costs: Int64s, second: bool) -> None:
        _answer(self.searches.get()[0], self.network.graph, sources, targets, costs)

    def path(self, source: int, target: int) -> Int32s:
        if self.cost(source, target) == INFINITE:
            return NO_PATH
        return path_to(self.searches.get()[0], target)


@kernel
def _answer(search: Search, graph: Graph, sources: Int64s, targets: Int64s, costs: Int64s) -> None:
    for i in range(len(costs)):
        start(search, sources[i])
        run(search, graph, targets[i])
        costs[i] = search.cost[targets[i]]
