"""The matrix kernel.

Targets are sorted by position and their labels transposed in tiles. Seen from a source, they fall
into a few long *runs* of one k, so each slot is one vector add and minimum for a whole tile.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from cpsp.graph.connector_rows import ConnectorRows, Rows, columns_of, joined_rows
from cpsp.graph.cost import INFINITE, NO_WEIGHT, SHIFT
from cpsp.graph.graph import inverse
from cpsp.graph.locations import Connectors
from cpsp.methods.cch.ancestry import POSITION, Records, common_ancestors
from cpsp.methods.cuts.layout import Labels
from cpsp.methods.cuts.merging import Merged
from cpsp.methods.cuts.portals import GRAIN, KEPT, START, LabelArrays
from cpsp.methods.cuts.query import one_cost
from cpsp.runtime.arrays import Array, Int32s, Int64s, UInt32s, bounds_of
from cpsp.runtime.bits import signed
from cpsp.runtime.jit import kernel
from cpsp.runtime.memory import aligned_empty
from cpsp.runtime.vectors import TILE, least_sums_of_tile

#: Sources that visit a tile while it is in the first-level cache.
_SOURCES_A_PASS = 16


class _Tiles(NamedTuple):
    #: In preorder.
    targets: Int64s
    #: Tile t is the slots `first[t]` to `first[t + 1]` of `slots`, as many as its longest label
    #: has, or its shortest pruned one.
    first: Int64s
    #: Rows of TILE weights, or of whole costs if second figures are wanted.
    slots: Array


class _Scratch(NamedTuple):
    #: By source of a pass: its label, and the k and the end of its current run.
    labels: Array
    run_common: Int64s
    run_end: Int64s
    #: One tile's sums.
    least: Array


def rows_of_nodes(labels: Labels, targets: Int64s) -> Rows:
    """Every node must have a label."""
    tiles, columns = _tiles_of(labels.records, labels.backward, targets)
    rows = partial(_rows_in_tiles, labels, tiles)
    return lambda sources: rows(sources).take(columns, axis=1, mode="clip")


def rows_of_merged(
    records: Records, into: Merged, merge: Callable[[Connectors], Merged]
) -> ConnectorRows:
    """`merge` gives the sources' labels. Some target must have one."""
    targets = records._replace(nodes=into.nodes)
    tiles, column = _tiles_of(targets, into.labels, into.connectors.node)
    columns = columns_of(into.connectors._replace(node=column.astype(np.int64)))
    one_each = (np.diff(into.connectors.first) == 1).all()

    def rows(exits: Connectors) -> Int64s:
        out = merge(exits)
        both = records._replace(nodes=np.concatenate([into.nodes, out.nodes]))
        sources = out.connectors.node + len(into.nodes)
        between = _rows_in_tiles(Labels(both, out.labels, into.labels), tiles, sources)
        if one_each and (np.diff(out.connectors.first) == 1).all():
            return between.take(column, axis=1, mode="clip")
        return joined_rows(out.connectors, between, columns)

    return rows


def _tiles_of(records: Records, backward: LabelArrays, targets: Int64s) -> tuple[_Tiles, Int32s]:
    """Also each target's column."""
    order = np.argsort(records.nodes[targets, POSITION], kind="stable")
    padded = np.pad(targets[order], (0, -len(targets) % TILE), "edge")
    position, kept = records.nodes[padded][:, [POSITION, KEPT]].T.reshape(2, -1, TILE)
    heights = np.where(kept > records.depth[position], kept.max(axis=1)[:, None], kept).min(axis=1)
    first = bounds_of(heights)
    slots = aligned_empty(first[-1] * TILE, np.int64 if len(backward.second) else np.uint32)
    tiles = _Tiles(padded, first, slots.reshape(-1, TILE))
    _transpose(records.nodes, backward, tiles)
    return tiles._replace(targets=padded[: len(targets)]), inverse(order)


def _rows_in_tiles(labels: Labels, tiles: _Tiles, sources: Int64s) -> Int64s:
    """With the columns in the tiles' order."""
    costs, kind = np.empty((len(sources), len(tiles.targets)), np.int64), tiles.slots.dtype
    longest = labels.records.nodes[sources, KEPT].max(initial=0)
    common, end = np.empty((2, _SOURCES_A_PASS), np.int64)
    scratch = _Scratch(
        np.empty((_SOURCES_A_PASS, longest), kind), common, end, np.empty(TILE, kind)
    )
    _rows(labels, tiles, sources, scratch, costs)
    return costs


@kernel(inline=True)
def _read_label(record: UInt32s, arrays: LabelArrays, label: Array) -> None:
    start = np.uint64(signed(record[START]) * GRAIN)
    for slot in range(np.uint64(min(len(label), record[KEPT]))):
        label[slot] = arrays.weight[start + slot]
        if len(arrays.second):
            label[slot] = (label[slot] << SHIFT) + arrays.second[start + slot]


@kernel
def _transpose(nodes: UInt32s, arrays: LabelArrays, tiles: _Tiles) -> None:
    for tile in range(len(tiles.first) - 1):
        slots = tiles.slots[tiles.first[tile] : tiles.first[tile + 1]]
        for lane in range(TILE):
            _read_label(nodes[tiles.targets[tile * TILE + lane]], arrays, slots[:, lane])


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
def _rows(labels: Labels, tiles: _Tiles, sources: Int64s, scratch: _Scratch, costs: Int64s) -> None:
    records, (own, common, run_end, least) = labels.records, scratch
    whole_costs = len(labels.forward.second) > 0
    for top in range(0, len(sources), _SOURCES_A_PASS):
        some = sources[top : top + _SOURCES_A_PASS]
        for i in range(len(some)):
            _read_label(records.nodes[some[i]], labels.forward, own[i])
            run_end[i] = 0
        for tile in range(len(tiles.first) - 1):
            slots, base = tiles.slots[tiles.first[tile] : tiles.first[tile + 1]], tile * TILE
            stop = min(base + TILE, costs.shape[1])
            for i in range(len(some)):
                source, row, start = some[i], costs[np.uint64(top + i)], base
                while start < stop:
                    if start == run_end[i]:
                        common[i], run_end[i] = _run_from(records, source, tiles.targets, start)
                    count, end = common[i], min(run_end[i], stop)
                    if count <= min(len(slots), records.nodes[np.uint64(source), KEPT]):
                        least_sums_of_tile(own[i], slots, count, least)
                        _write_costs(least, whole_costs, start - base, end - base, row[base:])
                    else:
                        for at in range(start, end):
                            row[at] = one_cost(labels, source, tiles.targets[at])
                    start = end


@kernel(inline=True)
def _write_costs(least: Array, whole_costs: bool, low: int, high: int, out: Int64s) -> None:
    for lane in range(np.uint64(low), np.uint64(high)):
        if whole_costs:
            out[lane] = min(np.uint64(least[lane]), np.uint64(INFINITE))
        else:
            out[lane] = min(signed(least[lane]), NO_WEIGHT) << SHIFT
