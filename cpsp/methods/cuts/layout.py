"""How labels lie in memory."""

from typing import NamedTuple

import numpy as np

from cpsp.arrays import Array, Int64s, UInt16s, UInt32s
from cpsp.methods.cuts.tree import BLOCK_BITS, Tree, block_minima
from cpsp.runtime.memory import aligned_empty
from cpsp.storage.group import Group

#: Slots in a cache line, and in a vector.
LINE = 16
#: Labels start at multiples of so many slots.
GRAIN = 4
#: The columns of a node's record, which takes a quarter of a cache line: its position; its
#: label's start over GRAIN; its label's length; and in the low and high half, the least depth in
#: its block up to it and after it.
POSITION, START, KEPT, MINIMA = 0, 1, 2, 3


class Records(NamedTuple):
    """All that a query needs to find k and the two labels."""

    nodes: UInt32s
    depth: UInt16s
    block_table: UInt16s


class Labels(NamedTuple):
    """One figure's labels. Each array ends in a spare LINE, so a vector load stays inside it."""

    forward: UInt32s
    backward: UInt32s


def width_of(kept: Array) -> Int64s:
    """The slots that labels of these lengths take: a half or a quarter of a line, or whole ones."""
    kept = kept.astype(np.int64)
    grain = np.where(kept <= LINE // 2, GRAIN, LINE)
    return -(-kept // grain) * grain


def lay_out(tree: Tree, kept: Array) -> tuple[Records, int]:
    """Place labels of these lengths, given by position; and count the slots of a label array."""
    width = width_of(kept)
    # Wide ones first, so that no label straddles more cache lines than it must.
    order = np.argsort(-np.minimum(width, LINE).astype(np.int8), kind="stable")
    start = np.empty(len(kept), np.int64)
    start[order] = np.cumsum(width[order]) - width[order]
    up_to, after, table = block_minima(tree.depth)
    minima = up_to | (after.astype(np.uint32) << 16)
    nodes = aligned_empty(4 * len(kept), np.uint32).reshape(-1, 4)
    for column, values in ((START, start // GRAIN), (KEPT, kept), (MINIMA, minima)):
        nodes[:, column] = values[tree.position]
    nodes[:, POSITION] = tree.position
    return Records(nodes, tree.depth.astype(np.uint16), table), int(width.sum()) + LINE


def load_records(group: Group, node_count: int) -> Records:
    """Queries check each record that they use, so opening reads none of them."""
    blocks = (node_count + (1 << BLOCK_BITS) - 1) >> BLOCK_BITS
    return Records(
        group.values("nodes", np.uint32, (node_count, 4)),
        group.values("depth", np.uint16, node_count),
        group.values("block_table", np.uint16, (blocks.bit_length(), blocks)),
    )


def load_labels(group: Group, figure: str, slots: int | None = None) -> Labels:
    """`figure` is "weight" or "second". An undirected graph stores forward labels only."""
    forward = group.values(f"forward_{figure}", np.uint32, slots)
    if group.attr("undirected"):
        return Labels(forward, forward)
    return Labels(forward, group.values(f"backward_{figure}", np.uint32, len(forward)))


def load_tree(group: Group, node_count: int) -> tuple[Tree, Int64s]:
    """The tree and each position's label length, all checked, for work on every label."""
    records = load_records(group, node_count)
    position, depth = records.nodes[:, POSITION], records.depth.astype(np.int32)
    start, kept = (records.nodes[:, column].astype(np.int64) for column in (START, KEPT))
    sound = (
        np.array_equal(np.sort(position), np.arange(node_count))
        and (np.diff(depth, prepend=-1) <= 1).all()
        and (kept <= depth[position] + 1).all()
        and (start * GRAIN + kept + LINE <= len(load_labels(group, "weight").forward)).all()
    )
    group.require(sound, "nodes does not describe a tree with labels")
    by_position = np.empty(node_count, np.int64)
    by_position[position] = kept
    return Tree(position.astype(np.int32), depth), by_position
