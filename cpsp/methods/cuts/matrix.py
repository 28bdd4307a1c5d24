"""The matrix kernel.

Targets are sorted by position and their labels transposed in tiles. Seen from a source outside it,
nearly every tile has one k for all its targets, so each slot is one vector add and minimum for the
whole tile. The few other tiles are answered pair by pair.
"""

from typing import NamedTuple

import numpy as np

from cpsp.arrays import Array, Int64s, UInt32s
from cpsp.graph.cost import INFINITE, NO_WEIGHT, SHIFT
from cpsp.graph.graph import inverse
from cpsp.methods.cuts.layout import GRAIN, KEPT, POSITION, START, Labels, Records
from cpsp.methods.cuts.query import common_ancestors, one_cost
from cpsp.runtime.bits import signed
from cpsp.runtime.jit import kernel
from cpsp.runtime.memory import aligned_empty
from cpsp.runtime.vectors import TILE, least_sums_of_tile

#: Sources that visit a tile while it is in the first-level cache.
_SOURCES_A_PASS = 8


class Tiles(NamedTuple):
    #: A row of TILE targets for each tile; the last target is repeated to fill the last tile.
    targets: Int64s
    #: Tile t is the slots `first[t]` to `first[t + 1]` of `slots`, as many as all its labels have.
    first: Int64s
    #: Rows of TILE weights, or of whole costs if second figures are wanted.
    slots: Array
    #: Where each of the caller's targets went.
    column: Int64s


def tiles_of(records: Records, weights: Labels, seconds: Labels | None, targets: Int64s) -> Tiles:
    order = np.argsort(records.nodes[targets, POSITION], kind="stable")
    tiled = np.pad(targets[order], (0, -len(targets) % TILE), "edge").reshape(-1, TILE)
    heights = records.nodes[tiled, KEPT].min(axis=1)
    first = np.concatenate([[0], np.cumsum(heights, dtype=np.int64)])
    slots = aligned_empty(first[-1] * TILE, np.uint32 if seconds is None else np.int64)
    tiles = Tiles(tiled, first, slots.reshape(-1, TILE), inverse(order).astype(np.int64))
    _transpose(records.nodes, weights.backward, seconds and seconds.backward, tiles)
    return tiles


def rows_of(
    records: Records, weights: Labels, seconds: Labels | None, tiles: Tiles, sources: Int64s
) -> Int64s:
    costs = np.empty((len(sources), len(tiles.column)), np.int64)
    longest = int(records.nodes[sources, KEPT].max(initial=0))
    labels = np.empty((_SOURCES_A_PASS, longest), tiles.slots.dtype)
    sums = np.empty((_SOURCES_A_PASS, tiles.targets.size), np.int64)
    _rows(
        records,
        weights,
        seconds,
        tiles,
        sources,
        (labels, sums, np.empty(TILE, labels.dtype)),
        costs,
    )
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
    for tile in range(len(tiles.targets)):
        slots = tiles.slots[tiles.first[tile] : tiles.first[tile + 1]]
        for lane in range(TILE):
            _read_label(nodes[tiles.targets[tile, lane]], weight, second, slots[:, lane])


@kernel(inline=True)
def _shared_count(records: Records, source: int, targets: Int64s) -> int:
    """The k that a source has with every target of a tile, or -1 if there is no one k."""
    first, last, nodes = targets[0], targets[TILE - 1], records.nodes
    if nodes[first, POSITION] <= nodes[source, POSITION] <= nodes[last, POSITION]:
        return -1
    count = common_ancestors(records, source, first)  # It only falls with the distance in preorder.
    return count if count == common_ancestors(records, source, last) else -1


@kernel
def _rows(
    records: Records,
    weights: Labels,
    seconds: Labels | None,
    tiles: Tiles,
    sources: Int64s,
    scratch: tuple[Array, Int64s, Array],
    costs: Int64s,
) -> None:
    labels, sums, least = scratch
    for base in range(0, len(sources), _SOURCES_A_PASS):
        some = sources[base : base + _SOURCES_A_PASS]
        for i in range(len(some)):
            if seconds is None:
                _read_label(records.nodes[some[i]], weights.forward, None, labels[i])
            else:
                _read_label(records.nodes[some[i]], weights.forward, seconds.forward, labels[i])
        for tile in range(len(tiles.targets)):
            targets, slots = (
                tiles.targets[tile],
                tiles.slots[tiles.first[tile] : tiles.first[tile + 1]],
            )
            for i in range(len(some)):
                count, out = _shared_count(records, some[i], targets), sums[i, tile * TILE :]
                if 0 <= count <= min(len(slots), records.nodes[some[i], KEPT]):
                    least_sums_of_tile(labels[i], slots, count, least)
                    _write_costs(least, seconds, out)
                else:
                    for lane in range(TILE):
                        out[lane] = one_cost(records, weights, seconds, some[i], targets[lane])
        for i in range(len(some)):
            row, found = costs[base + i], sums[i]
            for column in range(len(row)):
                row[column] = found[np.uint64(tiles.column[column])]


@kernel(inline=True)
def _write_costs(least: Array, seconds: Labels | None, costs: Int64s) -> None:
    for lane in range(len(least)):
        if seconds is None:
            costs[lane] = min(signed(least[lane]), NO_WEIGHT) << SHIFT
        else:
            costs[lane] = min(np.uint64(least[lane]), np.uint64(INFINITE))
