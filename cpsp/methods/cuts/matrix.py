"""The matrix kernel.

Targets are sorted by position and their labels transposed in tiles. Seen from a source, they fall
into a few long *runs* of one k, so each slot is one vector add and minimum for a whole tile.
"""

from typing import NamedTuple

import numpy as np

from cpsp.arrays import Array, Int64s, UInt32s
from cpsp.graph.cost import INFINITE, NO_WEIGHT, SHIFT
from cpsp.graph.graph import inverse
from cpsp.methods.cuts.layout import GRAIN, KEPT, POSITION, START, Labels, Records
from cpsp.methods.cuts.query import common_ancestors, one_cost
from cpsp.methods.cuts.tree import NO_DEPTH
from cpsp.runtime.bits import signed
from cpsp.runtime.jit import kernel
from cpsp.runtime.memory import aligned_empty
from cpsp.runtime.vectors import TILE, least_sums_of_tile

#: Sources that visit a tile while it is in the first-level cache.
_SOURCES_A_PASS = 8


class Tiles(NamedTuple):
    #: TILE for each tile; the last is repeated to fill the last tile.
    targets: Int64s
    #: Tile t is the slots `first[t]` to `first[t + 1]` of `slots`, as many as all its labels have.
    first: Int64s
    #: Rows of TILE weights, or of whole costs if second figures are wanted.
    slots: Array
    #: Where each of the caller's targets went.
    column: Int64s


class _Scratch(NamedTuple):
    #: By source: its label, and its costs in the tiles' order.
    labels: Array
    sums: Int64s
    #: One tile's sums.
    least: Array
    #: By source: the k and the end of its current run.
    runs: Int64s


def tiles_of(records: Records, weights: Labels, seconds: Labels | None, targets: Int64s) -> Tiles:
    order = np.argsort(records.nodes[targets, POSITION], kind="stable")
    tiled = np.pad(targets[order], (0, -len(targets) % TILE), "edge").reshape(-1, TILE)
    heights = records.nodes[tiled, KEPT].min(axis=1)
    first = np.concatenate([[0], np.cumsum(heights, dtype=np.int64)])
    slots = aligned_empty(first[-1] * TILE, np.uint32 if seconds is None else np.int64)
    tiles = Tiles(tiled.ravel(), first, slots.reshape(-1, TILE), inverse(order).astype(np.int64))
    _transpose(records.nodes, weights.backward, seconds and seconds.backward, tiles)
    return tiles


def rows_of(
    records: Records, weights: Labels, seconds: Labels | None, tiles: Tiles, sources: Int64s
) -> Int64s:
    costs = np.empty((len(sources), len(tiles.column)), np.int64)
    longest = int(records.nodes[sources, KEPT].max(initial=0))
    scratch = _Scratch(
        np.empty((_SOURCES_A_PASS, longest), tiles.slots.dtype),
        np.empty((_SOURCES_A_PASS, len(tiles.targets)), np.int64),
        np.empty(TILE, tiles.slots.dtype),
        np.empty((_SOURCES_A_PASS, 2), np.int64),
    )
    _rows(records, weights, seconds, tiles, sources, scratch, costs)
    return costs


@kernel(inline=True)
def _read_label(record: UInt32s, weight: UInt32s, second: UInt32s | None, label: Array) -> None:
    start = signed(record[START]) * GRAIN
    for slot in range(min(len(label), record[KEPT])):
        label[slot] = weight[start + slot]
        if second is not None:
            label[slot] = (label[slot] << SHIFT) + second[start + slot]


@kernel
def _transpose(nodes: UInt32s, weight: UInt32s, second: UInt32s | None, tiles: Tiles) -> None:
    for tile in range(len(tiles.first) - 1):
        slots = tiles.slots[tiles.first[tile] : tiles.first[tile + 1]]
        for lane in range(TILE):
            _read_label(nodes[tiles.targets[tile * TILE + lane]], weight, second, slots[:, lane])


@kernel(inline=True)
def _signed_count(records: Records, source: int, target: int) -> int:
    """k for a later target, its complement for an earlier one, and NO_DEPTH for the source."""
    if source == target:
        return NO_DEPTH
    count = common_ancestors(records, source, target)
    return count if records.nodes[source, POSITION] < records.nodes[target, POSITION] else ~count


@kernel
def _run_from(records: Records, source: int, targets: Int64s, start: int) -> tuple[int, int]:
    """The k of the target at `start`, and the end of the run of targets that share it."""
    count = _signed_count(records, source, targets[start])
    low, high = start + 1, len(targets)
    while low < high:
        middle = (low + high) >> 1
        if _signed_count(records, source, targets[middle]) == count:
            low = middle + 1
        else:
            high = middle
    return max(count, ~count), low


@kernel
def _pass(
    records: Records,
    weights: Labels,
    seconds: Labels | None,
    tiles: Tiles,
    sources: Int64s,
    scratch: _Scratch,
) -> None:
    """Fill `scratch.sums` for a few sources."""
    labels, sums, least, runs = scratch
    for i in range(len(sources)):
        if seconds is None:
            _read_label(records.nodes[sources[i]], weights.forward, None, labels[i])
        else:
            _read_label(records.nodes[sources[i]], weights.forward, seconds.forward, labels[i])
        runs[i, 1] = 0
    for tile in range(len(tiles.first) - 1):
        slots, base = tiles.slots[tiles.first[tile] : tiles.first[tile + 1]], tile * TILE
        for i in range(len(sources)):
            source, start = sources[i], base
            while start < base + TILE:
                if start == runs[i, 1]:
                    runs[i, 0], runs[i, 1] = _run_from(records, source, tiles.targets, start)
                count, end = runs[i, 0], min(runs[i, 1], base + TILE)
                if count <= min(len(slots), records.nodes[np.uint64(source), KEPT]):
                    # Lanes beyond the run are overwritten by the next one.
                    least_sums_of_tile(labels[i], slots, count, least)
                    _write_costs(least, seconds, start - base, sums[i, base:])
                else:
                    for at in range(start, end):
                        sums[i, at] = one_cost(records, weights, seconds, source, tiles.targets[at])
                start = end


@kernel
def _rows(
    records: Records,
    weights: Labels,
    seconds: Labels | None,
    tiles: Tiles,
    sources: Int64s,
    scratch: _Scratch,
    costs: Int64s,
) -> None:
    for base in range(0, len(sources), _SOURCES_A_PASS):
        some = sources[base : base + _SOURCES_A_PASS]
        _pass(records, weights, seconds, tiles, some, scratch)
        for i in range(len(some)):
            row, found = costs[base + i], scratch.sums[i]
            for column in range(len(row)):
                row[column] = found[np.uint64(tiles.column[column])]


@kernel(inline=True)
def _write_costs(least: Array, seconds: Labels | None, first: int, costs: Int64s) -> None:
    for lane in range(np.uint64(first), np.uint64(len(least))):
        if seconds is None:
            costs[lane] = min(signed(least[lane]), NO_WEIGHT) << SHIFT
        else:
            costs[lane] = min(np.uint64(least[lane]), np.uint64(INFINITE))
