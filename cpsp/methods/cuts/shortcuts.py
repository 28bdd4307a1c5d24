"""Contraction in the order of the tree, with no witness search.

Dibbelt, Strasser and Wagner, "Customizable Contraction Hierarchies".
"""

from typing import NamedTuple

import numpy as np

from cpsp.arrays import Int32s, Int64s, bounds_of
from cpsp.errors import CpspError
from cpsp.graph.cost import INFINITE
from cpsp.graph.graph import MAX_ARCS, Graph, build_graph, find_arc
from cpsp.methods.cuts.tree import Tree, parents_of
from cpsp.runtime.jit import kernel
from cpsp.runtime.memory import require_memory

NO_SMALL_CUTS = "this graph has no small cuts, so use --method ch or --method alt"
#: Each takes a nanosecond or more, and the labels take longer still.
_MOST_TRIANGLES = 2e12


class Shortcuts(NamedTuple):
    """Two graphs over positions, with the same arcs: from each position to some ancestors."""

    #: Costs from the position to the ancestor, and from the ancestor to the position.
    up: Graph
    down: Graph


def contract_in_order(graph: Graph, tree: Tree) -> Shortcuts:
    count, parent = graph.node_count, parents_of(tree.depth)
    tail, head = tree.position[graph.tails()], tree.position[graph.head]
    below = build_graph(count, np.minimum(tail, head), np.maximum(tail, head), graph.cost)[0]
    degree = np.zeros(count, np.int32)
    _fill_in(below, parent, degree, np.empty(0, np.int32))
    arcs = int(degree.sum(dtype=np.int64))
    if arcs > MAX_ARCS or np.square(degree, dtype=float).sum() / 2 > _MOST_TRIANGLES:
        raise CpspError(f"the contraction would take hours; {NO_SMALL_CUTS}")
    require_memory(20 * arcs, "the contraction", NO_SMALL_CUTS)
    first_out = bounds_of(degree).astype(np.int32)
    upper = np.empty(arcs, np.int32)
    _fill_in(below, parent, first_out[:-1].copy(), upper)
    up, down = (Graph(first_out, upper, np.full(arcs, INFINITE, np.int64)) for _ in range(2))
    _customize(up, down, tail, head, graph.cost)
    return Shortcuts(up, down)


@kernel(allocates=True)
def _fill_in(below: Graph, parent: Int32s, cursor: Int32s, upper: Int32s) -> None:
    """List each position's upper neighbours at its cursor; with `upper` empty, only count them.

    A position neighbours all that lie between it and one of its neighbours below.
    """
    seen_by = np.full(len(parent), -1, np.int32)
    for position in range(len(parent)):
        seen_by[position] = position
        for arc in range(below.first_out[position], below.first_out[position + 1]):
            between = below.head[arc]
            while seen_by[between] != position:
                seen_by[between] = position
                if len(upper):
                    upper[cursor[between]] = position
                cursor[between] += 1
                between = parent[between]


@kernel
def _customize(up: Graph, down: Graph, tail: Int32s, head: Int32s, cost: Int64s) -> None:
    """Give each shortcut the cost of the cheapest path over lower positions."""
    for i in range(len(cost)):
        arc = find_arc(up, max(tail[i], head[i]), min(tail[i], head[i]))
        (up.cost if tail[i] > head[i] else down.cost)[arc] = cost[i]
    for lowest in range(len(up.first_out) - 2, -1, -1):
        first = up.first_out[lowest]
        for to_middle in range(first + 1, up.first_out[lowest + 1]):
            # The lowest's neighbours above the middle are the middle's too, in the same order.
            across = np.uint64(up.first_out[up.head[to_middle]])
            for to_top in range(np.uint64(first), np.uint64(to_middle)):
                while up.head[across] != up.head[to_top]:
                    across += np.uint64(1)
                up.cost[across] = min(up.cost[across], down.cost[to_middle] + up.cost[to_top])
                down.cost[across] = min(down.cost[across], down.cost[to_top] + up.cost[to_middle])
