"""Counting the common ancestors of two nodes of a tree, in constant time.

A node's *position* is its number in a preorder, so ancestors come first, and its *depth* counts its
proper ancestors. The common ancestors of positions p < q number the least depth among the positions
from p + 1 to q: a range minimum.
"""

from typing import NamedTuple

import numpy as np

from cpsp.runtime.arrays import Int32s, UInt16s, UInt32s
from cpsp.runtime.bits import leading_zeros, prefetch, signed
from cpsp.runtime.jit import kernel
from cpsp.runtime.memory import aligned_empty
from cpsp.runtime.storage.group import Group

#: Depths are stored in 16 bits, and this one stands for an empty range.
NO_DEPTH = 0xFFFF
#: What a kernel returns if an index points outside itself.
DAMAGED = -2
#: A record's first column is its node's position. The last has, in its low and high half, the least
#: depth in the position's block up to it and after it. Those between are free for other uses.
POSITION, MINIMA = 0, -1
#: Range minima are stored for blocks of 2**_BLOCK_BITS positions.
_BLOCK_BITS = 6


class Tree(NamedTuple):
    """A forest, if the graph is disconnected."""

    #: By node.
    position: Int32s
    #: By position.
    depth: Int32s


class Records(NamedTuple):
    """A tree as queries read it."""

    #: A record for each node.
    nodes: UInt32s
    #: By position.
    depth: UInt16s
    #: In row r and column b, the least depth in the 2**r blocks from b on.
    block_table: UInt16s


def records_of(tree: Tree, columns: int) -> Records:
    """The caller fills in the free columns."""
    count, size = len(tree.depth), 1 << _BLOCK_BITS
    blocks = np.pad(tree.depth.astype(np.uint16), (0, -count % size), constant_values=NO_DEPTH)
    blocks = blocks.reshape(-1, size)
    up_to = np.minimum.accumulate(blocks, axis=1)
    after = np.full_like(blocks, NO_DEPTH)
    after[:, :-1] = np.minimum.accumulate(blocks[:, :0:-1], axis=1)[:, ::-1]
    table = np.tile(up_to[:, -1], (len(blocks).bit_length(), 1))
    for row in range(1, len(table)):
        half = 1 << (row - 1)
        table[row, :-half] = np.minimum(table[row - 1, :-half], table[row - 1, half:])
    nodes = aligned_empty(columns * count, np.uint32).reshape(-1, columns)
    nodes[:, POSITION] = tree.position
    nodes[:, MINIMA] = (up_to | (after.astype(np.uint32) << 16)).ravel()[tree.position]
    return Records(nodes, tree.depth.astype(np.uint16), table)


def record_bytes(node_count: int, columns: int) -> int:
    blocks = (node_count + (1 << _BLOCK_BITS) - 1) >> _BLOCK_BITS
    return (4 * columns + 2) * node_count + 2 * blocks.bit_length() * blocks


def load_records(group: Group, node_count: int, columns: int) -> Records:
    """Queries check each record that they use, so opening reads none of them."""
    blocks = (node_count + (1 << _BLOCK_BITS) - 1) >> _BLOCK_BITS
    return Records(
        group.values("nodes", np.uint32, (node_count, columns)),
        group.values("depth", np.uint16, node_count),
        group.values("block_table", np.uint16, (blocks.bit_length(), blocks)),
    )


def checked_tree(group: Group, records: Records) -> Tree:
    """For work on every node."""
    position, depth = records.nodes[:, POSITION], records.depth.astype(np.int32)
    sound = (
        position.max() < len(depth)
        and np.bincount(position).max() == 1
        and (np.diff(depth, prepend=-1) <= 1).all()
    )
    group.require(sound, "nodes does not describe a tree")
    return Tree(position.astype(np.int32), depth)


@kernel(inline=True)
def common_ancestors(records: Records, source: int, target: int) -> int:
    """How many two nodes have, themselves included; or DAMAGED."""
    nodes, table = records.nodes, records.block_table
    one, other = np.uint64(source), np.uint64(target)
    swap = (one ^ other) * np.uint64(nodes[one, POSITION] > nodes[other, POSITION])
    left, right = one ^ swap, other ^ swap
    low, high = signed(nodes[left, POSITION]), signed(nodes[right, POSITION])
    if high >= len(records.depth):
        return DAMAGED
    first, end = (low >> _BLOCK_BITS) + 1, high >> _BLOCK_BITS
    if first >= end:
        least = signed(records.depth[np.uint64(low)]) + 1
        for position in range(np.uint64(low + 1), np.uint64(high + 1)):
            least = min(least, records.depth[position])
        return least
    row = 63 - leading_zeros(np.uint64(end - first))
    level = table[np.uint64(row)]
    between = min(level[np.uint64(first)], level[np.uint64(end - (1 << row))])
    at_ends = min(signed(nodes[left, MINIMA]) >> 16, signed(nodes[right, MINIMA]) & 0xFFFF)
    return min(signed(between), at_ends)


@kernel(inline=True)
def request_ancestors(records: Records, one: int, other: int) -> None:
    """Prefetch what `common_ancestors` reads for the nodes at two positions."""
    first, end = (min(one, other) >> _BLOCK_BITS) + 1, max(one, other) >> _BLOCK_BITS
    row, table = 63 - leading_zeros(np.uint64(end - first | 1)), records.block_table
    prefetch(table, row * table.shape[1] + first)
    prefetch(table, row * table.shape[1] + end - (1 << row))
