"""The matrix kernel.

Targets are sorted by position and their labels transposed in tiles. Seen from a source, they fall
into a few long *runs* of one k, so each slot is one vector add and minimum for a whole tile. With a
table of cluster pairs, only the lines that some cell of the tile needs are added.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cpsp.graph.connector_rows import ConnectorRows, Rows, columns_of, joined_rows
from cpsp.graph.cost import INFINITE, NO_WEIGHT, SHIFT
from cpsp.graph.graph import inverse
from cpsp.graph.locations import Connectors
from cpsp.methods.cch.ancestry import NO_DEPTH, POSITION, Records, common_ancestors
from cpsp.methods.cuts.cell_table import LINES_A_READ, CellSets, CellTable, cell_sets, lines_of_sets
from cpsp.methods.cuts.layout import Labels
from cpsp.methods.cuts.merging import Merged
from cpsp.methods.cuts.portals import GRAIN, KEPT, LINE, START, LabelArrays
from cpsp.methods.cuts.query import one_cost
from cpsp.runtime.arrays import Array, Int32s, Int64s, UInt32s, bounds_of
from cpsp.runtime.bits import signed, trailing_zeros
from cpsp.runtime.jit import kernel
from cpsp.runtime.memory import aligned_empty
from cpsp.runtime.vectors import TILE, least_sums_of_tile

#: Sources that visit a tile while it is in the first-level cache.
_SOURCES_A_PASS = 16
#: To ask the table about one of a tile's cells pays if there are so many slots to add up: of
#: weights, and of whole costs.
_SLOTS_A_CELL = 6, 2
#: The positions behind some sources or targets: the number of each one's, and the positions.
_Positions = tuple[Int64s, UInt32s]


class _Tiles(NamedTuple):
    #: In preorder.
    targets: Int64s
    #: Tile t is the slots `first[t]` to `first[t + 1]` of `slots`, as many as its longest label
    #: has, or its shortest pruned one.
    first: Int64s
    #: Rows of TILE weights, or of whole costs if second figures are wanted.
    slots: Array
    #: By tile.
    cells: CellSets


class _Scratch(NamedTuple):
    #: By source of a pass: its label, and the k and the end of its current run.
    labels: Array
    run_common: Int64s
    run_end: Int64s
    #: One tile's sums, and those of some of its lines.
    least: Array
    part: Array


def rows_of_nodes(labels: Labels, table: CellTable, targets: Int64s) -> Rows:
    """Every node must have a label."""

    def positions(nodes: Int64s) -> _Positions:
        return np.arange(len(nodes)), labels.records.nodes[nodes, POSITION]

    tiles, columns = _tiles_of(labels.records, labels.backward, targets, table, positions(targets))

    def rows(sources: Int64s) -> Int64s:
        between = _rows_in_tiles(labels, tiles, sources, table, positions(sources))
        return between.take(columns, axis=1, mode="clip")

    return rows


def rows_of_merged(
    records: Records, table: CellTable, into: Merged, merge: Callable[[Connectors], Merged]
) -> ConnectorRows:
    """`merge` gives the sources' labels. Some target must have one."""
    targets, behind = records._replace(nodes=into.nodes), (into.group, into.position)
    tiles, column = _tiles_of(targets, into.labels, into.connectors.node, table, behind)
    columns = columns_of(into.connectors._replace(node=column.astype(np.int64)))
    one_each = (np.diff(into.connectors.first) == 1).all()

    def rows(exits: Connectors) -> Int64s:
        out = merge(exits)
        both = records._replace(nodes=np.concatenate([into.nodes, out.nodes]))
        sources = out.connectors.node + len(into.nodes)
        labels = Labels(both, out.labels, into.labels)
        between = _rows_in_tiles(labels, tiles, sources, table, (out.group, out.position))
        if one_each and (np.diff(out.connectors.first) == 1).all():
            return between.take(column, axis=1, mode="clip")
        return joined_rows(out.connectors, between, columns)

    return rows


def _tiles_of(
    records: Records, backward: LabelArrays, targets: Int64s, table: CellTable, behind: _Positions
) -> tuple[_Tiles, Int32s]:
    """Also each target's column."""
    order = np.argsort(records.nodes[targets, POSITION], kind="stable")
    padded = np.pad(targets[order], (0, -len(targets) % TILE), "edge")
    position, kept = records.nodes[padded][:, [POSITION, KEPT]].T.reshape(2, -1, TILE)
    heights = np.where(kept > records.depth[position], kept.max(axis=1)[:, None], kept).min(axis=1)
    first = bounds_of(heights)
    slots = aligned_empty(first[-1] * TILE, np.int64 if len(backward.second) else np.uint32)
    column = inverse(order)
    cells = cell_sets(table, column[behind[0]] // TILE, behind[1], len(heights))
    tiles = _Tiles(padded, first, slots.reshape(-1, TILE), cells)
    _transpose(records.nodes, backward, tiles)
    return tiles._replace(targets=padded[: len(targets)]), column


def _rows_in_tiles(
    labels: Labels, tiles: _Tiles, sources: Int64s, table: CellTable, behind: _Positions
) -> Int64s:
    """With the columns in the tiles' order."""
    costs, kind = np.empty((len(sources), len(tiles.targets)), np.int64), tiles.slots.dtype
    longest = labels.records.nodes[sources, KEPT].max(initial=0)
    common, end = np.empty((2, _SOURCES_A_PASS), np.int64)
    own = np.empty((_SOURCES_A_PASS, longest), kind)
    scratch = _Scratch(own, common, end, *np.empty((2, TILE), kind))
    _rows(labels, tiles, sources, table, cell_sets(table, *behind, len(sources)), scratch, costs)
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
def _rows(
    labels: Labels,
    tiles: _Tiles,
    sources: Int64s,
    table: CellTable,
    cells: CellSets,
    scratch: _Scratch,
    costs: Int64s,
) -> None:
    records, (own, common, run_end, least, part) = labels.records, scratch
    whole_costs = len(labels.forward.second) > 0
    for top in range(0, len(sources), _SOURCES_A_PASS):
        some = sources[top : top + _SOURCES_A_PASS]
        for i in range(len(some)):
            _read_label(records.nodes[some[i]], labels.forward, own[i])
            run_end[i] = 0
        for tile in range(len(tiles.first) - 1):
            slots, base = tiles.slots[tiles.first[tile] : tiles.first[tile + 1]], tile * TILE
            stop = min(base + TILE, costs.shape[1])
            asked = tiles.cells.first[tile + 1] - tiles.cells.first[tile]
            few_slots = LINE + asked * _SLOTS_A_CELL[int(whole_costs)] if table.count else NO_DEPTH
            for i in range(len(some)):
                source, row, start = some[i], costs[np.uint64(top + i)], base
                while start < stop:
                    if start == run_end[i]:
                        common[i], run_end[i] = _run_from(records, source, tiles.targets, start)
                    count, end = common[i], min(run_end[i], stop)
                    if count <= min(len(slots), records.nodes[np.uint64(source), KEPT]):
                        if count > few_slots:
                            least[:] = INFINITE if whole_costs else NO_WEIGHT
                            for low in range(0, count, LINE * LINES_A_READ):
                                sets = cells, top + i, tiles.cells, tile
                                bits = lines_of_sets(table, *sets, low // LINE)
                                _lower_tile(own[i], slots, low, count, bits, least, part)
                        else:
                            least_sums_of_tile(own[i], slots, count, least)
                        _write_costs(least, whole_costs, start - base, end - base, row[base:])
                    else:
                        for at in range(start, end):
                            row[at] = one_cost(labels, source, tiles.targets[at])
                    start = end


@kernel(inline=True)
def _lower_tile(
    label: Array, slots: Array, low: int, count: int, bits: int, least: Array, part: Array
) -> None:
    """By the lines from slot `low` on that have a bit, as far as they lie before slot `count`."""
    while bits:
        slot, bits = low + LINE * trailing_zeros(np.uint64(bits)), bits & bits - 1
        if slot >= count:
            return
        least_sums_of_tile(label[slot:], slots[slot:], min(count - slot, LINE), part)
        for lane in range(TILE):
            least[lane] = min(least[lane], part[lane])


@kernel(inline=True)
def _write_costs(least: Array, whole_costs: bool, low: int, high: int, out: Int64s) -> None:
    for lane in range(np.uint64(low), np.uint64(high)):
        if whole_costs:
            out[lane] = min(np.uint64(least[lane]), np.uint64(INFINITE))
        else:
            out[lane] = min(signed(least[lane]), NO_WEIGHT) << SHIFT
