"""Dividing the tree into cells, ever finer.

For a bound on size, a position whose subtree is larger is *upper*. The others lie in *lower*
subtrees, which are as large as the bound allows. Each large one of those starts a cell. Upper
positions and small subtrees join a cell that they have an arc to, so every position is in one. A
lower subtree is never divided, and a cell lies within one cell of the coarser division.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cpsp.graph.graph import Graph
from cpsp.methods.cch.ancestry import Tree
from cpsp.methods.cch.elimination_tree import parents_of, subtree_sizes
from cpsp.runtime.arrays import Array, Int32s, Int64s, bounds_of
from cpsp.runtime.parallel import blocks

#: The bound falls by this factor from one division to the next. A lower subtree is large if it
#: exceeds the next bound.
_STEP = 4
#: How far cells spread. What is left joins any cell that it may.
_ROUNDS = 16


class Pieces(NamedTuple):
    """The upper positions and the lower subtrees of the finest division, in preorder."""

    #: Of each one's top: its position, the size of its subtree, and the size of its parent's.
    position: Int64s
    size: Int32s
    parent_size: Int32s
    #: The graph's arcs from one piece to another.
    tail: Int64s
    head: Int64s
    bound: int


class Members(NamedTuple):
    """Cell c has the pieces `piece[first[c]:first[c + 1]]`."""

    first: Int64s
    piece: Int64s


class Division(NamedTuple):
    bound: int
    #: By piece.
    cell: Int64s
    #: The coarser cell c has the cells `first_child[c]` to `first_child[c + 1]`.
    first_child: Int64s
    #: The first upper positions on the paths from each cell, and the last on those to it.
    exits: Members
    entries: Members
    #: By coarser cell: the positions that were not upper before.
    risen: Members

    @property
    def cell_count(self) -> int:
        return int(self.first_child[-1])


def pieces_of(graph: Graph, tree: Tree, cells: int, least_bound: int) -> Pieces:
    """For nearly so many cells, if a bound of `least_bound` or more gives them."""
    parent = parents_of(tree.depth)
    size = subtree_sizes(parent)
    parent_size = np.append(size, np.int32(np.iinfo(np.int32).max))[parent]
    del parent
    bound = max(len(size) // cells, least_bound, 1)
    large = np.flatnonzero(size > bound // _STEP)
    own, above = size[large], parent_size[large]
    while ((own <= bound) & (own > bound // _STEP) & (above > bound)).sum() > 0.95 * cells:
        bound += bound // 16 + 1
    is_top = parent_size > bound
    position, piece = np.flatnonzero(is_top), (np.cumsum(is_top, dtype=np.int32) - 1)[tree.position]
    keys = []
    for part in blocks(len(piece), 1 << 18):
        first = graph.first_out[part.start : part.stop + 1]
        tail, head = np.repeat(piece[part], np.diff(first)), piece[graph.head[first[0] : first[-1]]]
        crosses = np.flatnonzero(tail != head)
        keys.append(tail[crosses].astype(np.int64) * len(position) + head[crosses])
    arcs = np.divmod(_distinct(np.concatenate(keys)), len(position))
    return Pieces(position, size[position], parent_size[position], *arcs, bound)


def divisions_of(pieces: Pieces) -> Iterator[Division]:
    """From a few cells down to the finest. Before the first, all is one cell and nothing upper."""
    bounds = [pieces.bound]
    while bounds[-1] * _STEP * 2 < pieces.size.max():
        bounds.append(bounds[-1] * _STEP)
    coarse, was_upper = np.zeros(len(pieces.size), np.int64), np.zeros(len(pieces.size), bool)
    for bound in reversed(bounds):
        cell, first_child = _cells(pieces, bound, coarse)
        is_upper, count = pieces.size > bound, int(first_child[-1])
        upper, risen = np.flatnonzero(is_upper), np.flatnonzero(is_upper & ~was_upper)
        borders = []
        for inner, outer in (pieces.tail, pieces.head), (pieces.head, pieces.tail):
            rises = is_upper[outer] & ~is_upper[inner]
            border = np.append(outer[rises], upper)
            borders.append(_members(cell[np.append(inner[rises], upper)], border, count))
        fresh = _members(coarse[risen], risen, len(first_child) - 1)
        yield Division(bound, cell, first_child, borders[0], borders[1], fresh)
        coarse, was_upper = cell, is_upper


def _cells(pieces: Pieces, bound: int, coarse: Int64s) -> tuple[Int64s, Int64s]:
    """Each piece's cell, and each coarser cell's first."""
    is_top = pieces.parent_size > bound
    part, size, coarse = np.cumsum(is_top) - 1, pieces.size[is_top], coarse[is_top]
    starts = (size <= bound) & (size > bound // _STEP)
    barren = np.bincount(coarse, starts) == 0
    starts[np.unique(coarse, return_index=True)[1][barren]] = True
    seeds = np.flatnonzero(starts)
    cell, first_child = np.full(len(size), -1), bounds_of(np.bincount(coarse[seeds]))
    cell[seeds[np.argsort(coarse[seeds], kind="stable")]] = np.arange(len(seeds))
    tail, head = part[pieces.tail], part[pieces.head]
    joins = (tail != head) & (coarse[tail] == coarse[head])
    giver, taker = np.append(tail[joins], head[joins]), np.append(head[joins], tail[joins])
    for _ in range(_ROUNDS):
        free = cell[taker] < 0
        giver, taker = giver[free], taker[free]
        gives = cell[giver] >= 0
        np.maximum.at(cell, taker[gives], cell[giver[gives]])
    return np.where(cell < 0, first_child[coarse], cell)[part], first_child


def _members(cell: Int64s, piece: Int64s, count: int) -> Members:
    keys = _distinct(cell << 32 | piece)
    return Members(bounds_of(np.bincount(keys >> 32, minlength=count)), keys & 0xFFFFFFFF)


def _distinct(keys: Array) -> Int64s:
    """`np.unique` would hash them, and take many times as long."""
    keys.sort()
    return keys[np.diff(keys, prepend=-1) > 0]
