"""The elimination tree, and counting the common ancestors of two of its nodes.

Nodes are known here by *position* in a preorder of the tree, so ancestors come first. A node's
*depth* counts its proper ancestors. The common ancestors of positions p < q number the least depth
among the positions from p + 1 to q: a range minimum.
"""

from typing import NamedTuple

import numpy as np

from cpsp.arrays import Int32s, UInt16s
from cpsp.graph.graph import Graph, build_graph, inverse
from cpsp.runtime.jit import kernel

NO_PARENT = -1
#: Depths are stored in 16 bits, and this one stands for an empty range.
NO_DEPTH = 0xFFFF
#: Range minima are stored for blocks of 2**BLOCK_BITS positions.
BLOCK_BITS = 6


class Tree(NamedTuple):
    """A forest, if the graph is disconnected."""

    #: By node.
    position: Int32s
    #: By position.
    depth: Int32s


def elimination_tree(graph: Graph, order: Int32s) -> Tree:
    """The tree of contracting a graph in `order`: a node's parent is its lowest upper neighbour."""
    rank = inverse(order)
    ends = rank[graph.tails()], rank[graph.head]
    lower = build_graph(len(rank), np.maximum(*ends), np.minimum(*ends), graph.cost)[0]
    position, depth = _preorder(_parents_by_rank(lower))
    return Tree(position[rank], depth)


@kernel(allocates=True)
def parents_of(depth: Int32s) -> Int32s:
    """The parent of each position."""
    parent, latest = np.empty(len(depth), np.int32), np.full(len(depth) + 1, NO_PARENT, np.int32)
    for position in range(len(depth)):
        parent[position] = latest[depth[position]]
        latest[depth[position] + 1] = position
    return parent


def block_minima(depth: Int32s) -> tuple[UInt16s, UInt16s, UInt16s]:
    """The least depth from each position's block's start up to it, after it to the block's end,
    and in row r and column b of a table, over the 2**r blocks from b on.
    """
    size = 1 << BLOCK_BITS
    padded = np.full(-(-len(depth) // size) * size, NO_DEPTH, np.uint16)
    padded[: len(depth)] = depth
    blocks = padded.reshape(-1, size)
    up_to = np.minimum.accumulate(blocks, axis=1)
    after = np.full_like(blocks, NO_DEPTH)
    after[:, :-1] = np.minimum.accumulate(blocks[:, :0:-1], axis=1)[:, ::-1]
    table = np.tile(up_to[:, -1], (len(blocks).bit_length(), 1))
    for row in range(1, len(table)):
        half = 1 << (row - 1)
        table[row, :-half] = np.minimum(table[row - 1, :-half], table[row - 1, half:])
    return up_to.ravel()[: len(depth)], after.ravel()[: len(depth)], table


@kernel(allocates=True)
def _parents_by_rank(lower: Graph) -> Int32s:
    """Liu's algorithm ("The Role of Elimination Trees in Sparse Factorization")."""
    count = len(lower.first_out) - 1
    parent, shortcut = np.full(count, NO_PARENT, np.int32), np.full(count, NO_PARENT, np.int32)
    for rank in range(count):
        for arc in range(lower.first_out[rank], lower.first_out[rank + 1]):
            below = lower.head[arc]
            while below != rank:
                above, shortcut[below] = shortcut[below], rank
                if above == NO_PARENT:
                    parent[below] = above = rank
                below = above
    return parent


@kernel(allocates=True)
def _preorder(parent: Int32s) -> tuple[Int32s, Int32s]:
    """Each rank's position, and each position's depth."""
    count = len(parent)
    size = np.full(count, 1, np.int32)
    for rank in range(count):
        if parent[rank] != NO_PARENT:
            size[parent[rank]] += size[rank]
    position, depth = np.empty(count, np.int32), np.empty(count, np.int32)
    next_child = np.full(count + 1, 0, np.int32)  # The last entry, NO_PARENT's, serves the roots.
    for rank in range(count - 1, -1, -1):
        above = parent[rank]
        position[rank] = next_child[above]
        next_child[above] += size[rank]
        next_child[rank] = position[rank] + 1
        depth[position[rank]] = 0 if above == NO_PARENT else depth[position[above]] + 1
    return position, depth
