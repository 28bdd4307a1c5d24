"""The elimination tree of an order. `ancestry.py` says what positions and depths are."""

from typing import NamedTuple

import numpy as np

from cpsp.graph.graph import Graph, inverse
from cpsp.methods.cch.ancestry import Tree
from cpsp.runtime.arrays import Int32s
from cpsp.runtime.jit import kernel

NO_PARENT = -1


class Below(NamedTuple):
    """For each number, the greater numbers that an arc joins it to, either way. Some repeat."""

    first: Int32s
    neighbour: Int32s


def elimination_tree(graph: Graph, order: Int32s) -> Tree:
    """The tree of contracting a graph in `order`: a node's parent is its lowest upper neighbour."""
    number, count = inverse(order[::-1]), graph.node_count
    parent, shortcut = np.full((2, count), NO_PARENT, np.int32)
    _find_parents(neighbours_below(graph, number), parent, shortcut)
    position, depth = np.empty(count, np.int32), np.empty(count, np.int32)
    _preorder(parent, subtree_sizes(parent), np.zeros(count + 1, np.int32), position, depth)
    return Tree(position[number], depth)


def neighbours_below(graph: Graph, number: Int32s) -> Below:
    """With the nodes known by `number`, which is least at the top."""
    first, neighbour = np.zeros(graph.node_count + 2, np.int32), np.empty_like(graph.head)
    _list_below(graph, number, first[2:], neighbour[:0])
    np.cumsum(first, out=first)
    _list_below(graph, number, first[1:], neighbour)
    return Below(first[:-1], neighbour)


def parents_of(depth: Int32s) -> Int32s:
    """The parent of each position."""
    parent = np.empty(len(depth), np.int32)
    _latest_above(depth, np.full(depth.max() + 2, NO_PARENT, np.int32), parent)
    return parent


def subtree_sizes(parent: Int32s) -> Int32s:
    """Parents must come before their children."""
    size = np.ones(len(parent) + 1, np.int32)  # The last entry is NO_PARENT's.
    _add_up(parent, size)
    return size[:-1]


@kernel
def _list_below(graph: Graph, number: Int32s, cursor: Int32s, neighbour: Int32s) -> None:
    """With `neighbour` empty, only count."""
    for tail in range(len(number)):
        for arc in range(graph.first_out[tail], graph.first_out[tail + 1]):
            one, other = number[tail], number[graph.head[arc]]
            upper = min(one, other)
            if len(neighbour):
                neighbour[cursor[upper]] = max(one, other)
            cursor[upper] += 1


@kernel
def _find_parents(below: Below, parent: Int32s, shortcut: Int32s) -> None:
    """Liu's algorithm ("The Role of Elimination Trees in Sparse Factorization")."""
    for number in range(len(parent) - 1, -1, -1):
        for arc in range(below.first[number], below.first[number + 1]):
            lower = below.neighbour[arc]
            while lower != number:
                above, shortcut[lower] = shortcut[lower], number
                if above == NO_PARENT:
                    parent[lower] = above = number
                lower = above


@kernel
def _add_up(parent: Int32s, size: Int32s) -> None:
    for child in range(len(parent) - 1, -1, -1):
        size[parent[child]] += size[child]


@kernel
def _preorder(
    parent: Int32s, size: Int32s, next_child: Int32s, position: Int32s, depth: Int32s
) -> None:
    """The last entry of `next_child`, NO_PARENT's, serves the roots."""
    for number in range(len(parent)):
        above = parent[number]
        position[number] = next_child[above]
        next_child[above] += size[number]
        next_child[number] = position[number] + 1
        depth[position[number]] = 0 if above == NO_PARENT else depth[position[above]] + 1


@kernel
def _latest_above(depth: Int32s, latest: Int32s, parent: Int32s) -> None:
    for position in range(len(depth)):
        parent[position] = latest[depth[position]]
        latest[depth[position] + 1] = position
