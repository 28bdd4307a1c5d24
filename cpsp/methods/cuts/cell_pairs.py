"""Computing the table of cluster pairs, from the top down.

A shortest path's *hub* is its highest node: the labels of its ends add up to its weight in that
node's slot. If the hub is upper, it is also that of a path from an exit of the source's cell to an
entry of the target's. And it was a hub between the coarser cells, unless it was not upper then. So
each division tries only a few hubs for each pair of cells. All hubs that tie on the weight are
kept, which leaves the second figure to the query.
"""

from typing import NamedTuple

import numpy as np

from cpsp.graph.cost import NO_WEIGHT
from cpsp.graph.graph import Graph
from cpsp.methods.cch.ancestry import Tree
from cpsp.methods.cuts.cell_table import LINES_A_READ, row_bytes
from cpsp.methods.cuts.cells import Division, Members, Pieces, divisions_of, pieces_of
from cpsp.methods.cuts.portals import LINE
from cpsp.runtime.arrays import Array, Bytes, Int32s, Int64s, UInt32s, bounds_of
from cpsp.runtime.bits import signed
from cpsp.runtime.bytewise import WORD, word_at
from cpsp.runtime.jit import kernel
from cpsp.runtime.parallel import PerThread, for_each
from cpsp.runtime.progress import log, progress
from cpsp.runtime.simd import bits_of, lesser, load, store, words

#: A division is not made if it would take more sums than this for each node, and so many more.
#: That is where most paths tie, or the cuts are as large as an open grid's.
_SUMS_A_NODE, _SUMS = 40_000, 10**9
#: The columns of a piece's facts: its top's position, the position after its subtree, its slot,
#: and where its label starts.
_FROM, _UNTIL, _SLOT, _START = range(4)


class Weights(NamedTuple):
    """The labels of at least the positions whose subtrees are larger than `largest_subtree`."""

    forward: UInt32s
    backward: UInt32s
    #: Those positions, rising, and where their labels start.
    position: Int64s
    start: Int64s
    largest_subtree: int


class _Hubs(NamedTuple):
    """By pair of cells: its hubs are `count` pieces from `first` on."""

    first: Int64s
    count: Int32s  # type: ignore[assignment]
    piece: Int32s


class _Scratch(NamedTuple):
    """For one pair of coarser cells."""

    #: The hubs to try, and in a row for each: the weights from the exits, and to the entries.
    hubs: Int32s
    out: UInt32s
    into: UInt32s
    #: For each exit of one cell, a vector of its least weights to some entries.
    least: UInt32s
    #: In a row for each hub, a bit for each entry that it serves.
    serves: Bytes


def computed_table(
    graph: Graph, tree: Tree, weights: Weights, cells: int, threads: int | None
) -> dict[str, Array]:
    """The arrays of a table with at most so many cells; none if it would have only one."""
    pieces = pieces_of(graph, tree, cells, weights.largest_subtree)
    start = np.append(weights.start, 0)[np.searchsorted(weights.position, pieces.position)]
    top = pieces.position
    facts = np.column_stack([top, top + pieces.size, tree.depth[top], start])
    hubs = _Hubs(np.zeros((1, 1), np.int64), np.zeros((1, 1), np.int32), np.empty(0, np.int32))
    finest = None
    for division in divisions_of(pieces):
        tried = hubs.count + np.diag(np.diff(division.risen.first))
        exits, entries = (
            np.diff(one.first[division.first_child]) for one in (division.exits, division.entries)
        )
        sums = exits @ (tried * (tried > 1.0)).astype(float) @ entries
        log.info("%d cells: %.1f hubs tried, %.2g sums", division.cell_count, tried.mean(), sums)
        if division.cell_count > cells or sums > _SUMS + _SUMS_A_NODE * len(tree.depth):
            break
        hubs, finest = _refined(facts, weights, division, hubs, tried, threads), division
    if finest is None or finest.cell_count < 2:
        return {}
    lengths = np.diff(top, append=len(tree.depth))
    return {
        "cell": np.repeat(finest.cell.astype(np.uint16), lengths),
        "cell_pairs": _lines_of(hubs, pieces, finest, tree.depth),
    }


def _refined(
    facts: Int64s,
    weights: Weights,
    division: Division,
    coarse: _Hubs,
    tried: Int64s,
    threads: int | None,
) -> _Hubs:
    count, children = division.cell_count, np.diff(division.first_child)
    room = bounds_of(children * (tried @ children))
    fine = _Hubs(
        np.empty((count, count), np.int64),
        np.empty((count, count), np.int32),
        np.empty(room[-1], np.int32),
    )
    exits, entries = (
        np.diff(one.first[division.first_child]) for one in (division.exits, division.entries)
    )
    most_entries = (tried * (entries + LINE)).max()
    scratch = PerThread(
        lambda: _Scratch(
            np.empty(tried.max(), np.int32),
            np.empty((tried * exits[:, None]).max(), np.uint32),
            np.zeros(most_entries, np.uint32),
            np.empty(LINE * exits.max(), np.uint32),
            np.empty(most_entries // 8 + WORD, np.uint8),
        )
    )
    with progress(f"pairing {count} cells", len(children), "cell") as advance:

        def refine(row: int) -> None:
            labels = weights.forward, weights.backward
            _refine_row(facts, *labels, division, coarse, row, fine, room[row], scratch.get())
            advance(1)

        for_each(refine, range(len(children)), threads)
    return fine


def _lines_of(hubs: _Hubs, pieces: Pieces, division: Division, depth: Int32s) -> Bytes:
    """Within a cell, the hub may also be any lower position."""
    count, width = division.cell_count, row_bytes(int(depth.max()) + 1)
    table, line = np.zeros((count**2 + WORD, width), np.uint8), depth[pieces.position] // LINE
    _set_lines(hubs.first.ravel(), hubs.count.ravel(), hubs.piece, line, table)
    lower = pieces.size <= division.bound
    last = np.maximum.reduceat(depth, pieces.position) // LINE
    steps = np.zeros((count, 8 * width + 1), np.int32)
    np.add.at(steps, (division.cell[lower], line[lower]), 1)
    np.add.at(steps, (division.cell[lower], last[lower] + 1), -1)
    inside = np.packbits(steps.cumsum(axis=1)[:, :-1] > 0, axis=1, bitorder="little")
    table[: count**2 : count + 1] |= inside
    return table


@kernel
def _set_lines(first: Int64s, count: Int32s, piece: Int32s, line: Int32s, table: Bytes) -> None:
    for pair in range(len(first)):
        for at in range(first[pair], first[pair] + count[pair]):
            table[pair, line[piece[at]] >> 3] |= 1 << (line[piece[at]] & 7)


@kernel
def _refine_row(
    facts: Int64s,
    forward: UInt32s,
    backward: UInt32s,
    division: Division,
    coarse: _Hubs,
    row: int,
    fine: _Hubs,
    end: int,
    scratch: _Scratch,
) -> None:
    """The hubs from the cells within one coarser cell, which are written from `end` on."""
    exits, entries, risen, children = (
        division.exits,
        division.entries,
        division.risen,
        division.first_child,
    )
    first_exit = exits.first[children[row]]
    exit_count = exits.first[children[row + 1]] - first_exit
    for column in range(len(children) - 1):
        count = signed(coarse.count[row, column])
        for i in range(count):
            scratch.hubs[i] = coarse.piece[coarse.first[row, column] + i]
        for i in range(risen.first[row], risen.first[row + 1] if row == column else 0):
            scratch.hubs[count], count = risen.piece[i], count + 1
        hubs, first_entry = scratch.hubs[:count], entries.first[children[column]]
        entry_count = entries.first[children[column + 1]] - first_entry
        stride = (entry_count + LINE - 1) & -LINE
        if count > 1:
            _gather(facts, backward, entries, first_entry, entry_count, hubs, scratch.into, stride)
            _gather(facts, forward, exits, first_exit, exit_count, hubs, scratch.out, exit_count)
        for source in range(children[row], children[row + 1]):
            if count > 1:
                low, high = exits.first[source] - first_exit, exits.first[source + 1] - first_exit
                _find_served(scratch, count, low, high, exit_count, stride)
            for target in range(children[column], children[column + 1]):
                low, high = (
                    entries.first[target] - first_entry,
                    entries.first[target + 1] - first_entry,
                )
                fine.first[source, target] = end
                for hub in range(count):
                    fine.piece[end] = hubs[hub]
                    end += count == 1 or _any_set(scratch.serves, hub * stride + low, high - low)
                fine.count[source, target] = end - fine.first[source, target]


@kernel
def _gather(
    facts: Int64s,
    weight: UInt32s,
    border: Members,
    first: int,
    count: int,
    hubs: Int32s,
    rows: UInt32s,
    stride: int,
) -> None:
    """The slot of each hub in the labels of some pieces, if it is an ancestor of theirs."""
    pieces = border.piece[first : first + count]
    for i in range(len(hubs)):
        hub, row = facts[hubs[i]], rows[i * stride :]
        low, span, slot = hub[_FROM], np.uint64(hub[_UNTIL] - hub[_FROM]), hub[_SLOT]
        for j in range(np.uint64(count)):
            own = facts[np.uint64(pieces[j])]
            is_below = np.uint64(own[_FROM] - low) < span
            row[j] = weight[np.uint64(own[_START] + slot)] if is_below else NO_WEIGHT


@kernel
def _find_served(
    scratch: _Scratch, hubs: int, low: int, high: int, exit_count: int, stride: int
) -> None:
    """For each hub, the entries to which it gives the least weight from some of these exits."""
    out, into, least = scratch.out, scratch.into, scratch.least
    for base in range(0, stride, LINE):
        for i in range(low, high):
            store(least, LINE * i, words(NO_WEIGHT - 1))
        for hub in range(hubs):
            onward, row = load(into, hub * stride + base), out[hub * exit_count :]
            if bits_of(onward < words(NO_WEIGHT)):
                for i in range(low, high):
                    total = words(row[np.uint64(i)]) + onward
                    store(least, LINE * i, lesser(load(least, LINE * i), total))
        for hub in range(hubs):
            onward, row = load(into, hub * stride + base), out[hub * exit_count :]
            loss = words(1)
            if bits_of(onward < words(NO_WEIGHT)):
                for i in range(low, high):
                    loss = lesser(loss, words(row[np.uint64(i)]) + onward - load(least, LINE * i))
            bits, at = bits_of(loss == words(0)), np.uint64((hub * stride + base) >> 3)
            scratch.serves[at], scratch.serves[at + np.uint64(1)] = bits, bits >> 8


@kernel(inline=True)
def _any_set(bits: Bytes, start: int, count: int) -> bool:
    found = 0
    for at in range(start, start + count, LINES_A_READ):
        word = signed(word_at(bits, at >> 3)) >> (at & 7)
        found |= word & (1 << min(start + count - at, LINES_A_READ)) - 1
    return found != 0
