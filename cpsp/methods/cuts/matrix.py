"""The matrix kernel.

Targets are sorted by position and their labels transposed in tiles. Seen from a source, they fall
into a few long *runs* of one k, so each slot is one vector add and minimum for a whole tile.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from cpsp.arrays import Array, Int64s, UInt32s, bounds_of
from cpsp.gates.rows import Rows
from cpsp.graph.cost import INFINITE, NO_WEIGHT, SHIFT
from cpsp.graph.graph import inverse
from cpsp.methods.cuts.layout import GRAIN, KEPT, POSITION, START, Labels, Records
from cpsp.methods.cuts.query import common_ancestors, one_cost
from cpsp.runtime.bits import signed
from cpsp.runtime.jit import kernel
from cpsp.runtime.memory import aligned_empty
from cpsp.runtime.vectors import TILE, least_sums_of_tile

#: Sources that visit a tile while it is in the first-level cache.
_SOURCES_A_PASS = 16


class Tiles(NamedTuple):
    #: In preorder.
    targets: Int64s
    #: Tile t is the slots `first[t]` to `first[t + 1]` of `slots`, as many as its longest label
    #: has, or its shortest pruned one.
    first: Int64s
    #: Rows of TILE weights, or of whole costs if second figures are wanted.
    slots: Array


class _Scratch(NamedTuple):
    #: By source of a pass: its label; and the k and the end of its current run.
    labels: Array
    runs: Int64s
    #: One tile's sums.
    least: Array


def matrix_rows(records: Records, weights: Labels, seconds: Labels | None, targets: Int64s) -> Rows:
    order = in_preorder(records, targets)
    tiles = tiles_of(records, weights.backward, seconds and seconds.backward, targets[order])
    rows, columns = partial(rows_in_tiles, records, weights, seconds, tiles), inverse(order)
    return lambda sources: rows(sources).take(columns, axis=1, mode="clip")


def in_preorder(records: Records, nodes: Int64s) -> Int64s:
    return np.argsort(records.nodes[nodes, POSITION], kind="stable")


def tiles_of(records: Records, weight: UInt32s, second: UInt32s | None, targets: Int64s) -> Tiles:
    """Of targets in preorder, and their backward labels."""
    padded = np.pad(targets, (0, -len(targets) % TILE), "edge")
    position, kept = records.nodes[padded][:, [POSITION, KEPT]].T.reshape(2, -1, TILE)
    heights = np.where(kept > records.depth[position], kept.max(axis=1)[:, None], kept).min(axis=1)
    first = bounds_of(heights)
    slots = aligned_empty(first[-1] * TILE, np.uint32 if second is None else np.int64)
    _transpose(records.nodes, weight, second, Tiles(padded, first, slots.reshape(-1, TILE)))
    return Tiles(targets, first, slots.reshape(-1, TILE))


def rows_in_tiles(
    records: Records, weights: Labels, seconds: Labels | None, tiles: Tiles, sources: Int64s
) -> Int64s:
    """With the columns in the tiles' order."""
    costs, kind = np.empty((len(sources), len(tiles.targets)), np.int64), tiles.slots.dtype
    labels = np.empty((_SOURCES_A_PASS, records.nodes[sources, KEPT].max(initial=0)), kind)
    scratch = _Scratch(labels, np.empty((_SOURCES_A_PASS, 2), np.int64), np.empty(TILE, kind))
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
    """k, or its complement for a target before the source."""
    count = common_ancestors(records, source, target)
    return count if records.nodes[source, POSITION] <= records.nodes[target, POSITION] else ~count


@kernel
def _run_from(records: Records, source: int, targets: Int64s, start: int) -> tuple[int, int]:
    """The k of the target at `start`, and the end of the run of targets that share it."""
    count = _signed_count(records, source, targets[start])
    low, high = start + 1, len(targets)
    while low < high:
        middle = min((low + high) >> 1, low + 3 * (low - start - 1))  # Most runs are short.
        if _signed_count(records, source, targets[middle]) == count:
            low = middle + 1
        else:
            high = middle
    return max(count, ~count), low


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
    labels, runs, least = scratch
    for top in range(0, len(sources), _SOURCES_A_PASS):
        some = sources[top : top + _SOURCES_A_PASS]
        for i in range(len(some)):
            if seconds is None:
                _read_label(records.nodes[some[i]], weights.forward, None, labels[i])
            else:
                _read_label(records.nodes[some[i]], weights.forward, seconds.forward, labels[i])
            runs[i, 1] = 0
        for tile in range(len(tiles.first) - 1):
            slots, base = tiles.slots[tiles.first[tile] : tiles.first[tile + 1]], tile * TILE
            stop = min(base + TILE, costs.shape[1])
            for i in range(len(some)):
                source, row, start = some[i], costs[np.uint64(top + i)], base
                while start < stop:
                    if start == runs[i, 1]:
                        runs[i, 0], runs[i, 1] = _run_from(records, source, tiles.targets, start)
                    count, end = runs[i, 0], min(runs[i, 1], stop)
                    if count <= min(len(slots), records.nodes[np.uint64(source), KEPT]):
                        least_sums_of_tile(labels[i], slots, count, least)
                        _write_costs(least, seconds, (start - base, end - base), row[base:])
                    else:
                        for at in range(start, end):
                            row[at] = one_cost(records, weights, seconds, source, tiles.targets[at])
                    start = end


@kernel(inline=True)
def _write_costs(least: Array, seconds: Labels | None, lanes: tuple[int, int], out: Int64s) -> None:
    for lane in range(np.uint64(lanes[0]), np.uint64(lanes[1])):
        if seconds is None:
            out[lane] = min(signed(least[lane]), NO_WEIGHT) << SHIFT
        else:
            out[lane] = min(np.uint64(least[lane]), np.uint64(INFINITE))
