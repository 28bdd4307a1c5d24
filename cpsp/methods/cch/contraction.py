"""Contraction in the order of the tree, with no witness search.

The method is that of Dibbelt, Strasser and Wagner, "Customizable Contraction Hierarchies". A
shortcut joins a position to an ancestor, which its depth is enough to name. A pass over the tree
can therefore keep the costs among the current position's ancestors in one square table.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cpsp.errors import CpspError
from cpsp.graph.cost import INFINITE
from cpsp.graph.graph import MAX_ARCS, Graph
from cpsp.methods.cch.ancestry import NO_DEPTH, Tree
from cpsp.methods.cch.elimination_tree import Below, neighbours_below, parents_of
from cpsp.runtime.arrays import Int32s, Int64s, UInt16s, bounds_of
from cpsp.runtime.bits import signed
from cpsp.runtime.jit import kernel
from cpsp.runtime.memory import require_memory
from cpsp.runtime.parallel import blocks
from cpsp.runtime.progress import progress

NO_SMALL_CUTS = "this graph has no small cuts, so use --method ch or --method alt"
#: A row of the table is updated whole, in vectors, if shortcuts lead to one in so many of its
#: cells.
SPARSEST_ROW = 6
#: Each takes a nanosecond or more, and the labels take longer still.
_MOST_TRIANGLES = 2e12
_POSITIONS_A_STEP = 1 << 16


class Shortcuts(NamedTuple):
    """Those of position p are `first[p]` to `first[p + 1]`, highest ancestor first."""

    first: Int32s
    #: The ancestor's depth.
    above: UInt16s
    #: The cost of the cheapest path over lower positions, up to the ancestor and down from it.
    up: Int64s
    down: Int64s


def contract_in_order(graph: Graph, tree: Tree) -> Shortcuts:
    height = int(tree.depth.max()) + 1
    if height >= NO_DEPTH:
        raise CpspError(f"a label would have over {NO_DEPTH - 1:,} slots; {NO_SMALL_CUTS}")
    first, above = _shortcuts_of(graph, tree)
    require_memory(18 * len(above) + 8 * height**2, "the contraction", NO_SMALL_CUTS)
    # Two arrays, so that one can be freed before the other.
    shortcuts = Shortcuts(first, above, *(np.full(len(above), INFINITE) for _ in range(2)))
    _take_arcs(graph, tree, shortcuts)
    table, row = np.full((height, height), INFINITE, np.int64), np.full(height, INFINITE, np.int64)
    for start, stop in in_steps("contracting", len(tree.depth), upward=True):
        _customize(shortcuts, tree.depth, start, stop, table, row)
    return shortcuts


def in_steps(task: str, count: int, upward: bool = False) -> Iterator[tuple[int, int]]:
    """Ranges of positions, in preorder or against it, while a bar shows the progress of a pass."""
    steps = blocks(count, _POSITIONS_A_STEP)
    with progress(task, count, "nodes") as advance:
        for step in reversed(steps) if upward else steps:
            yield step.start, step.stop
            advance(step.stop - step.start)


def _shortcuts_of(graph: Graph, tree: Tree) -> tuple[Int32s, UInt16s]:
    below, parent = neighbours_below(graph, tree.position), parents_of(tree.depth)
    degree, seen_by = np.zeros_like(parent), np.empty_like(parent)
    _fill_in(below, parent, tree.depth, seen_by, degree, np.empty(0, np.uint16))
    count = int(degree.sum(dtype=np.int64))
    if count > MAX_ARCS or np.square(degree, dtype=float).sum() / 2 > _MOST_TRIANGLES:
        raise CpspError(f"the contraction would take hours; {NO_SMALL_CUTS}")
    first, above = bounds_of(degree).astype(np.int32), np.empty(count, np.uint16)
    _fill_in(below, parent, tree.depth, seen_by, first[:-1].copy(), above)
    return first, above


@kernel
def _fill_in(
    below: Below, parent: Int32s, depth: Int32s, seen_by: Int32s, cursor: Int32s, above: UInt16s
) -> None:
    """List each position's upper neighbours at its cursor; with `above` empty, only count them.

    A position neighbours all that lie between it and one of its neighbours below.
    """
    for position in range(len(parent)):
        seen_by[position] = -1
    for position in range(len(parent)):
        seen_by[position] = position
        for arc in range(below.first[position], below.first[position + 1]):
            between = below.neighbour[arc]
            while seen_by[between] != position:
                seen_by[between] = position
                if len(above):
                    above[cursor[between]] = depth[position]
                cursor[between] += 1
                between = parent[between]


@kernel
def _take_arcs(graph: Graph, tree: Tree, shortcuts: Shortcuts) -> None:
    for node in range(len(tree.position)):
        for arc in range(graph.first_out[node], graph.first_out[node + 1]):
            tail, head = tree.position[node], tree.position[graph.head[arc]]
            at, wanted = shortcuts.first[max(tail, head) + 1] - 1, tree.depth[min(tail, head)]
            while shortcuts.above[at] != wanted:
                at -= 1
            if tail > head:
                shortcuts.up[at] = graph.cost[arc]
            else:
                shortcuts.down[at] = graph.cost[arc]


@kernel
def _customize(
    shortcuts: Shortcuts, depth: Int32s, start: int, stop: int, table: Int64s, row: Int64s
) -> None:
    """From the bottom up: move a position's costs out of the table, and paths over it in."""
    first, above, up, down = shortcuts
    for position in range(stop - 1, start - 1, -1):
        own, low, high = depth[position], np.uint64(first[position]), np.uint64(first[position + 1])
        for at in range(low, high):
            other = above[at]
            row[other] = up[at] = min(up[at], table[own, other])
            down[at] = min(down[at], table[other, own])
            table[own, other] = table[other, own] = INFINITE
        for entering in range(low, high):
            cost, onward = down[entering], table[above[entering]]
            if cost >= INFINITE:
                continue
            if signed(high - low) * SPARSEST_ROW > own - above[low]:
                for slot in range(np.uint64(above[low]), np.uint64(own)):
                    onward[slot] = min(onward[slot], cost + row[slot])
            else:
                for leaving in range(low, high):
                    onward[above[leaving]] = min(onward[above[leaving]], cost + up[leaving])
        for at in range(low, high):
            row[above[at]] = INFINITE
