"""Reading the table of cluster pairs: for two cells, a bit for each line that their trips need.

An index without a table has no cells, and its trips need every line.
"""

import math
from typing import NamedTuple

import numpy as np

from cpsp.graph.locations import Connectors
from cpsp.methods.cch.ancestry import DAMAGED, POSITION
from cpsp.methods.cuts.portals import LINE
from cpsp.runtime.arrays import Array, Bytes, Int64s, UInt16s, UInt32s
from cpsp.runtime.bits import prefetch, signed
from cpsp.runtime.bytewise import WORD, word_at
from cpsp.runtime.jit import kernel
from cpsp.runtime.storage.group import Group

#: Whole bytes, and few enough that a negative number can mean damage.
LINES_A_READ = 8 * (WORD - 1)
ALL_LINES = (1 << LINES_A_READ) - 1


class CellTable(NamedTuple):
    #: By position.
    cell: UInt16s
    #: Row `a * count + b` is for the trips from cell a to cell b. WORD spare rows follow.
    lines: Bytes
    count: int  # type: ignore[assignment]


class CellSets(NamedTuple):
    """Set i has the cells `first[i]` to `first[i + 1]`."""

    first: Int64s
    cell: Int64s


def cell_sets(table: CellTable, owner: Array, position: Array, count: int) -> CellSets:
    """For each of so many owners, the cells of its positions, if there is a table."""
    if not table.count:
        return CellSets(np.zeros(count + 1, np.int64), np.empty(0, np.int64))
    keys = np.sort(owner.astype(np.int64) << 16 | table.cell[position])
    keys = keys[np.diff(keys, prepend=-1) > 0]
    return CellSets(np.searchsorted(keys, np.arange(count + 1) << 16), keys & 0xFFFF)


def row_bytes(height: int) -> int:
    """For labels of up to so many slots."""
    return -(-height // (8 * LINE))


def table_bytes(node_count: int, cells: int, height: int) -> int:
    return 2 * node_count + (cells**2 + WORD) * row_bytes(height) if cells else 0


def load_table(index: Group, node_count: int) -> CellTable:
    """Queries check each cell that they use, so opening reads none of them."""
    if "cell_pairs" not in index.arrays:
        return CellTable(np.empty(0, np.uint16), np.empty((0, 0), np.uint8), 0)
    lines = index.values("cell_pairs", np.uint8, (None, None))
    count, longest = math.isqrt(max(len(lines) - WORD, 0)), max(int(index.attr("longest_label")), 1)
    fits = count**2 + WORD == len(lines) and lines.shape[1] >= row_bytes(longest)
    index.require(count and fits, "cell_pairs has the wrong type or shape")
    return CellTable(index.values("cell", np.uint16, node_count), lines, count)


def check_cells(index: Group, table: CellTable, position: Array | slice) -> None:
    if table.count:
        inside = table.cell[position].max(initial=0) < table.count
        index.require(inside, "cell holds a value out of range")


@kernel(inline=True)
def lines_between(table: CellTable, leaving: int, entering: int, base: int) -> int:
    """For two cells, the bits of the LINES_A_READ lines from `base` on; or DAMAGED."""
    if max(leaving, entering) >= table.count or base >> 3 >= table.lines.shape[1]:
        return DAMAGED
    row = leaving * table.count + entering
    return signed(word_at(table.lines, row * table.lines.shape[1] + (base >> 3))) & ALL_LINES


@kernel(inline=True)
def needed_lines(
    table: CellTable,
    nodes: UInt32s,
    exits: Connectors,
    leaving: tuple[int, int],
    entries: Connectors,
    entering: tuple[int, int],
    base: int,
) -> int:
    """`lines_between` some connectors, whose positions have been checked. Negative is damage."""
    if not table.count:
        return ALL_LINES
    bits = 0
    # Two of each at a time, which spares most trips a branch on how many they have.
    for i in range(leaving[0], leaving[1], 2):
        a, b = _cell(table, nodes, exits, i), _cell(table, nodes, exits, min(i + 1, leaving[1] - 1))
        for j in range(entering[0], entering[1], 2):
            c = _cell(table, nodes, entries, j)
            d = _cell(table, nodes, entries, min(j + 1, entering[1] - 1))
            bits |= lines_between(table, a, c, base) | lines_between(table, a, d, base)
            bits |= lines_between(table, b, c, base) | lines_between(table, b, d, base)
    return bits


@kernel(inline=True)
def lines_of_sets(
    table: CellTable, leaving: CellSets, one: int, entering: CellSets, other: int, base: int
) -> int:
    """`lines_between` the cells of two sets, which have been checked."""
    bits, width = 0, table.lines.shape[1]
    for i in range(np.uint64(leaving.first[one]), np.uint64(leaving.first[one + 1])):
        row = leaving.cell[i] * table.count * width + min(base >> 3, width - 1)
        for j in range(np.uint64(entering.first[other]), np.uint64(entering.first[other + 1])):
            bits |= signed(word_at(table.lines, row + entering.cell[j] * width))
    return bits & ALL_LINES


@kernel(inline=True)
def request_row(table: CellTable, source: int, target: int) -> None:
    """Prefetch the row for two positions."""
    if table.count:
        row = table.cell[np.uint64(source)] * table.count + table.cell[np.uint64(target)]
        prefetch(table.lines, row * table.lines.shape[1])


@kernel(inline=True)
def _cell(table: CellTable, nodes: UInt32s, connectors: Connectors, at: int) -> int:
    position = signed(nodes[np.uint64(connectors.node[np.uint64(at)]), POSITION])
    return signed(table.cell[np.uint64(position)])
