"""An index while shortcuts are being removed from it, and the paths that they represent.

A file holds no paths, so that it shrinks with every shortcut. A shortcut's *original path* is found
again by a search. Its *represented path* covers that with as long other shortcuts as remain.
"""

from typing import NamedTuple

import numpy as np

from cpsp.arrays import Bools, Bytes, Int32s, Int64s
from cpsp.graph.cost import INFINITE
from cpsp.graph.graph import Graph, offsets_of
from cpsp.methods.sharc.index import Cells, Sharc, Shortcuts, augmented
from cpsp.runtime.jit import kernel
from cpsp.runtime.parallel import PerThread, blocks, ordered_map
from cpsp.runtime.progress import progress
from cpsp.search.dijkstra import Search, new_search, path_to, run, start

_SHORTCUTS_A_STEP = 512


class Paths(NamedTuple):
    """Each shortcut's original path, with the cost up to each node; and the paths at each node."""

    first_node: Int32s
    node: Int32s
    cost: Int64s
    first_user: Int32s
    user: Int32s


class Workbench(NamedTuple):
    cells: Cells
    shortcuts: Shortcuts
    paths: Paths
    #: The graph with its shortcuts, and the number that the index knows each of its arcs by.
    graph: Graph
    number: Int64s
    #: By that number. An arc that has been removed, or never had any, has no flags.
    flags: Bytes
    removed: Bools
    #: Scratch space: by node, its place in `paths`; and the arcs of `graph` on one path.
    place: Int32s
    arcs: Int32s


def new_workbench(sharc: Sharc, graph: Graph, threads: int | None) -> Workbench:
    paths = _original_paths(graph, sharc.shortcuts, threads)
    flags, scratch = sharc.patterns[sharc.pattern], np.zeros((2, graph.node_count), np.int32)
    whole = augmented(graph, sharc.shortcuts)
    removed = np.zeros(len(flags), bool)
    return Workbench(sharc.cells, sharc.shortcuts, paths, *whole, flags, removed, *scratch)


def fresh(bench: Workbench) -> Workbench:
    """A copy to remove shortcuts from."""
    return bench._replace(flags=bench.flags.copy(), removed=bench.removed.copy())


@kernel(inline=True)
def number_of(bench: Workbench, shortcut: int) -> int:
    return len(bench.flags) - len(bench.shortcuts.tail) + shortcut


@kernel
def represent(bench: Workbench, shortcut: int) -> int:
    """Put the arcs of a shortcut's represented path into `bench.arcs`, and count them."""
    paths, graph, own = bench.paths, bench.graph, number_of(bench, shortcut)
    at, end = paths.first_node[shortcut], paths.first_node[shortcut + 1]
    for place in range(at, end):
        bench.place[paths.node[place]] = place
    count = 0
    while at < end - 1:
        node, farthest = paths.node[at], at
        for arc in range(graph.first_out[node], graph.first_out[node + 1]):
            place, number = bench.place[graph.head[arc]], bench.number[arc]
            is_ahead = farthest < place < end and number != own and not bench.removed[number]
            if is_ahead and graph.cost[arc] == paths.cost[place] - paths.cost[at]:
                farthest, bench.arcs[count] = place, arc
        if farthest == at:  # Only in a damaged index does a shortcut hide an arc of its path.
            break
        at, count = farthest, count + 1
    return count


@kernel
def remove(bench: Workbench, shortcut: int) -> int:
    """Remove a shortcut, and return the number of the arc that now has its flags."""
    own = number_of(bench, shortcut)
    heir = bench.number[bench.arcs[0]] if represent(bench, shortcut) else own
    bequeath(bench.flags, own, heir)
    bench.removed[own] = True
    return heir


@kernel(inline=True)
def bequeath(flags: Bytes, arc: int, heir: int) -> None:
    for byte in range(flags.shape[1]):
        flags[heir, byte] |= flags[arc, byte]
        flags[arc, byte] = 0


@kernel(allocates=True)
def original_paths(
    search: Search, graph: Graph, tails: Int32s, heads: Int32s
) -> tuple[Int32s, Int32s, Int64s]:
    """A cheapest path for each pair, if any: their lengths, their nodes, the cost up to each."""
    lengths = np.zeros(len(tails), np.int32)
    nodes, costs = list(lengths[:0]), list(search.cost[:0])
    for i in range(len(tails)):
        start(search, tails[i])
        run(search, graph, heads[i])
        if search.cost[heads[i]] < INFINITE:
            for node in path_to(search, heads[i]):
                nodes.append(node)
                costs.append(search.cost[node])
                lengths[i] += 1
    return lengths, np.array(nodes), np.array(costs)


def _original_paths(graph: Graph, shortcuts: Shortcuts, threads: int | None) -> Paths:
    searches, count = PerThread(lambda: new_search(graph.node_count)), len(shortcuts.tail)

    def expand(part: slice) -> tuple[Int32s, Int32s, Int64s]:
        found = original_paths(searches.get(), graph, shortcuts.tail[part], shortcuts.head[part])
        advance(len(found[0]))
        return found

    with progress("tracing", count, "shortcut") as advance:
        parts = ordered_map(expand, blocks(count, _SHORTCUTS_A_STEP) or [slice(0)], threads)
        lengths, node, cost = map(np.concatenate, zip(*parts, strict=True))
    owner = np.repeat(np.arange(count, dtype=np.int32), lengths)
    users = offsets_of(node, graph.node_count), owner[np.argsort(node, kind="stable")]
    return Paths(offsets_of(owner, count), node, cost, *users)
