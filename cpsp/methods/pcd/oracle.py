"""PCD behind the common interface."""

from cpsp.arrays import Int32s, Int64s
from cpsp.brief import Brief
from cpsp.graph.network import Network
from cpsp.methods.oracle import SearchOracle
from cpsp.methods.pcd.query import Guide, HalfSearch, meet, new_side
from cpsp.methods.pcd.table import border_cells, build_table, load_table, store_table
from cpsp.runtime.jit import kernel
from cpsp.runtime.parallel import PerThread
from cpsp.search.dijkstra import NO_NODE
from cpsp.search.paths import NO_PATH, joined_path, without_loops
from cpsp.storage.group import Group


class Pcd(SearchOracle):
    def __init__(self, group: Group, network: Network) -> None:
        super().__init__(group, network)
        table = load_table(group, network.node_count)
        cells = border_cells(table, network.node_count)
        self._guide = Guide(table, cells, bool(group.attr("unidirectional")))
        self._sides = PerThread(self._new_sides)

    @classmethod
    def build(cls, brief: Brief) -> Group:
        group = store_table(build_table(brief))
        group.attrs["unidirectional"] = brief.options["unidirectional"]
        return group

    def answer(self, sources: Int64s, targets: Int64s, costs: Int64s, second: bool) -> None:
        _answer(self._guide, self._sides.get(), sources, targets, costs)

    def path(self, source: int, target: int) -> Int32s:
        _, meeting = meet(self._guide, self._sides.get(), source, target)
        if meeting == NO_NODE:
            return NO_PATH
        return without_loops(joined_path(*self.searches.get(), meeting))

    def _new_sides(self) -> tuple[HalfSearch, HalfSearch]:
        forward, backward = self.searches.get()
        return new_side(forward, self.network.graph), new_side(backward, self.network.reverse)


@kernel
def _answer(
    guide: Guide,
    sides: tuple[HalfSearch, HalfSearch],
    sources: Int64s,
    targets: Int64s,
    costs: Int64s,
) -> None:
    for i in range(len(costs)):
        costs[i] = meet(guide, sides, sources[i], targets[i])[0]
