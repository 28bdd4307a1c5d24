"""The paths from locations up the hierarchy, and where two of them meet.

A *branch* is the part of the tree above one of a location's connectors, with the other connectors
that lie there. Its search follows the shortcuts through its own chain, as far as the core. It then
gets a *cell* for each of its first slots: the cost of the cheapest path straight up to that slot.
Two distant locations have few ancestors in common, so most trips need few cells.
"""

from typing import NamedTuple

import numpy as np

from cpsp.graph.cost import INFINITE
from cpsp.graph.locations import Connectors
from cpsp.methods.cch.ancestry import common_ancestors
from cpsp.methods.cch.hierarchy import SHORTCUT, UPPER, Chains, Upward
from cpsp.runtime.arrays import Bools, Int32s, Int64s, bounds_of
from cpsp.runtime.bits import pick, prefetch, signed
from cpsp.runtime.jit import kernel

NO_CELL = -1
_ROWS_A_BRANCH, _SHORTCUTS_A_PATH, _COSTS_A_LINE = 24, 24, 8
#: Memory is prefetched so many connectors or branches ahead.
_AHEAD = 4
#: The columns of `Searches.reached`. An entry below zero is the complement of a connector.
_POSITION, _SLOT, _COST, _ENTRY, _BEFORE, _LABEL = range(6)


class Branches(NamedTuple):
    #: With positions for nodes.
    connectors: Connectors
    #: By location.
    first: Int64s
    #: By branch: its lowest position. And by connector: its branch.
    bottom: Int32s
    branch: Int64s


class Searches(NamedTuple):
    branches: Branches
    #: By branch: where its rows of `reached` begin, and its cells.
    first_reached: Int64s
    first_cell: Int64s
    #: A row for each position that a search reached: the cost, the entry by which it came and
    #: from which row, and where its label starts, or -1.
    reached: Int64s
    cell: Int64s


class UpwardPaths(NamedTuple):
    #: By path: the connector that it leaves by.
    connector: Int64s
    #: Some shortcuts, each with its path. Those of one path are in order, from the bottom up.
    path: Int32s
    shortcut: Int32s


def branches_of(chains: Chains, connectors: Connectors, apart: Bools) -> Branches:
    """The connectors' nodes are given as positions. Those that stand `apart` share no branch."""
    first, count = np.zeros_like(connectors.first), len(connectors.node)
    bottom, branch = np.empty(count, np.int32), np.full(count, -1, np.int64)
    _group(chains, connectors, apart, first, bottom, branch)
    return Branches(connectors, first, bottom[: first[-1]], branch)


def cells_needed(
    chains: Chains, ends: tuple[Branches, Branches], pairs: tuple[Int64s, Int64s]
) -> list[Int64s]:
    """For each end, by branch: how many serve these pairs of locations."""
    counts = [np.zeros(len(end.bottom), np.int64) for end in ends]
    _count_cells(chains, *ends, *pairs, *counts)
    return counts


def all_cells(chains: Chains, branches: Branches) -> Int64s:
    return chains.slot[branches.bottom] + np.int64(1)


def searches_of(chains: Chains, upward: Upward, branches: Branches, cells: Int64s) -> Searches:
    """`cells` says by branch how many to fill."""
    first_cell, height = bounds_of(cells), all_cells(chains, branches).max(initial=0)
    cell, room = np.full(first_cell[-1], INFINITE, np.int64), _ROWS_A_BRANCH * len(cells) + 1
    while True:
        reached = np.empty((room + height, _LABEL + 1), np.int64)
        searches = Searches(branches, np.zeros_like(first_cell), first_cell, reached, cell)
        if _search(chains, upward, searches, np.full(height, -1, np.int64)):
            _fill_cells(upward, searches)
            return searches
        room *= 4


def meetings(
    chains: Chains, ends: tuple[Searches, Searches], pairs: tuple[Int64s, Int64s], costs: Int64s
) -> Int64s:
    """Lower the costs of these pairs of locations. Two rows have the cells at which that was."""
    cells = np.full((2, len(costs)), NO_CELL, np.int64)
    _meet(chains, *ends, *pairs, costs, cells)
    return cells


def upward_paths(chains: Chains, upward: Upward, searches: Searches, cells: Int64s) -> UpwardPaths:
    branch = np.searchsorted(searches.first_cell, cells, "right") - 1
    connector, rising = np.empty(len(cells), np.int64), np.empty((len(cells), 3), np.int64)
    room = _SHORTCUTS_A_PATH * len(cells) + 1024
    while True:
        paths = UpwardPaths(connector, *np.empty((2, room), np.int32))
        if (count := _trace(chains, upward, searches, branch, cells, rising, paths)) >= 0:
            return UpwardPaths(connector, paths.path[:count], paths.shortcut[:count])
        room *= 4


@kernel
def _group(
    chains: Chains,
    connectors: Connectors,
    apart: Bools,
    first: Int64s,
    bottom: Int32s,
    branch: Int64s,
) -> None:
    count, position = 0, connectors.node
    for location in range(len(first) - 1):
        start, end = connectors.first[location], connectors.first[location + 1]
        while True:
            lowest = -1
            for at in range(start, end):
                if branch[at] < 0 and (lowest < 0 or position[at] > position[lowest]):
                    lowest = at
            if lowest < 0:
                break
            branch[lowest], bottom[count] = count, position[lowest]
            for at in range(start, start if apart[lowest] else end):
                if branch[at] < 0 and not apart[at]:
                    common = common_ancestors(chains.records, position[at], position[lowest])
                    branch[at] = count if common > chains.slot[position[at]] else -1
            count += 1
        first[location + 1] = count


@kernel
def _count_cells(
    chains: Chains,
    forward: Branches,
    backward: Branches,
    sources: Int64s,
    targets: Int64s,
    leaving: Int64s,
    entering: Int64s,
) -> None:
    for pair in range(len(sources)):
        source, target = sources[pair], targets[pair]
        for one in range(forward.first[source], forward.first[source + 1]):
            for other in range(backward.first[target], backward.first[target + 1]):
                common = common_ancestors(
                    chains.records, forward.bottom[one], backward.bottom[other]
                )
                leaving[one] = max(leaving[one], common)
                entering[other] = max(entering[other], common)


@kernel
def _search(chains: Chains, upward: Upward, searches: Searches, row_of: Int64s) -> bool:
    """`row_of` has, by slot, the row in which it was last reached. False if there is no room."""
    (connectors, first, bottoms, branch_of), reached, count = searches.branches, searches.reached, 0
    for location in range(len(first) - 1):
        for branch in range(first[location], first[location + 1]):
            if count + len(row_of) >= len(reached):
                return False
            _request_chain(chains, upward, bottoms, branch)
            earliest, bottom = count, bottoms[branch]
            for at in range(connectors.first[location], connectors.first[location + 1]):
                if branch_of[at] == branch:
                    position = connectors.node[at]
                    found = position, signed(chains.slot[position]), connectors.cost[at], ~at, -1
                    count = _reach(reached, row_of, earliest, count, found)
            lowest, base = chains.slot[bottom], chains.base[bottom]
            for slot in range(lowest, base - 1, -1):
                row, position = row_of[np.uint64(slot)], np.uint64(bottom + slot - lowest)
                if row >= earliest:
                    low, high = upward.first[position], upward.first[position + np.uint64(1)]
                    for entry in range(np.uint32(low), np.uint32(high)):
                        cost = min(reached[np.uint64(row), _COST] + upward.cost[entry], INFINITE)
                        upper, above = upward.facts[entry, UPPER], upward.slot[entry]
                        found = signed(upper), signed(above), cost, signed(entry), row
                        count = _reach(reached, row_of, earliest, count, found)
            for own in range(np.uint64(earliest), np.uint64(count)):
                start = chains.label_start[np.uint64(reached[own, _POSITION])]
                reached[own, _LABEL] = pick(reached[own, _SLOT] < base, start, -1)
            searches.first_reached[branch + 1] = count
    return True


@kernel(inline=True)
def _request_chain(chains: Chains, upward: Upward, bottoms: Int32s, branch: int) -> None:
    """For later branches. The entries of a bottom's ancestors lie just before its own."""
    bottom = bottoms[min(branch + 2 * _AHEAD, len(bottoms) - 1)]
    for array in (chains.slot, chains.base, upward.first):
        prefetch(array, bottom)
    prefetch(upward.first, bottom - 2 * _COSTS_A_LINE)
    end = signed(upward.first[bottoms[min(branch + _AHEAD, len(bottoms) - 1)] + 1])
    for back in range(1, 8 * _COSTS_A_LINE, _COSTS_A_LINE):
        prefetch(upward.slot, end - back)
        prefetch(upward.cost, end - back)
        prefetch(upward.facts, upward.facts.shape[1] * (end - back))


@kernel(inline=True)
def _reach(
    reached: Int64s, row_of: Int64s, earliest: int, count: int, found: tuple[int, ...]
) -> int:
    """List a position or lower its cost, without a branch. Return the end of the list."""
    position, slot, cost, entry, before = found
    reached[np.uint64(count), _COST] = INFINITE + 1
    at = row_of[np.uint64(slot)]
    at = row_of[np.uint64(slot)] = pick(at >= earliest, at, count)
    row = reached[np.uint64(at)]
    is_better = cost < row[_COST]
    row[_POSITION], row[_SLOT], row[_COST] = position, slot, min(cost, row[_COST])
    row[_ENTRY] = pick(is_better, entry, row[_ENTRY])
    row[_BEFORE] = pick(is_better, before, row[_BEFORE])
    return count + (at == count)


@kernel(inline=True)
def _rows_of(searches: Searches, branch: int) -> range:
    first = searches.first_reached
    return range(np.uint64(first[np.uint64(branch)]), np.uint64(first[np.uint64(branch + 1)]))


@kernel
def _fill_cells(upward: Upward, searches: Searches) -> None:
    """From the positions that each search reached, and the labels of those in the core."""
    reached, first, count = searches.reached, searches.first_cell, len(searches.first_cell) - 1
    for branch in range(count):
        later = min(branch + _AHEAD, count - 1)
        for row in _rows_of(searches, later):
            for slot in range(0, _slots_read(reached[row], first, later), _COSTS_A_LINE):
                prefetch(upward.label, reached[row, _LABEL] + slot)
        cell = searches.cell[first[branch] : first[branch + 1]]
        for row in _rows_of(searches, branch):
            own, cost = reached[row, _SLOT], reached[row, _COST]
            if own < len(cell):
                cell[np.uint64(own)] = min(cell[np.uint64(own)], cost)
            label = upward.label[max(reached[row, _LABEL], 0) :]
            for slot in range(np.uint64(_slots_read(reached[row], first, branch))):
                cell[slot] = min(cell[slot], cost + label[slot])


@kernel(inline=True)
def _slots_read(row: Int64s, first_cell: Int64s, branch: int) -> int:
    """Of the label of a position that was reached."""
    cells = first_cell[np.uint64(branch + 1)] - first_cell[np.uint64(branch)]
    return pick(row[_LABEL] < 0, 0, min(row[_SLOT], cells))


@kernel
def _meet(
    chains: Chains,
    forward: Searches,
    backward: Searches,
    sources: Int64s,
    targets: Int64s,
    costs: Int64s,
    cells: Int64s,
) -> None:
    out, into = forward.branches, backward.branches
    for pair in range(len(costs)):
        source, target = sources[pair], targets[pair]
        for one in range(out.first[source], out.first[source + 1]):
            for other in range(into.first[target], into.first[target + 1]):
                common = common_ancestors(chains.records, out.bottom[one], into.bottom[other])
                up_at, down_at = forward.first_cell[one], backward.first_cell[other]
                up, down, least = forward.cell[up_at:], backward.cell[down_at:], INFINITE
                for slot in range(np.uint64(common)):
                    least = min(least, up[slot] + down[slot])
                if least < costs[pair]:
                    found = 0
                    for slot in range(np.uint64(common)):
                        found = max(found, signed(slot) if up[slot] + down[slot] == least else 0)
                    costs[pair] = least
                    cells[0, pair], cells[1, pair] = up_at + found, down_at + found


@kernel
def _trace(
    chains: Chains,
    upward: Upward,
    searches: Searches,
    branch: Int64s,
    cells: Int64s,
    rising: Int64s,
    paths: UpwardPaths,
) -> int:
    """Return how many shortcuts there are, or -1 if there is no room.

    `rising` lists the paths that go on through the core: each with its position, and the slot that
    it is bound for. They all take one step at a time, so that none waits for another's memory.
    """
    reached, count, waiting = searches.reached, 0, 0
    for path in range(len(cells)):
        goal, last = cells[path] - searches.first_cell[branch[path]], 0
        for at in _rows_of(searches, branch[path]):
            cost, last = reached[at, _COST], signed(at)
            if goal < _slots_read(reached[at], searches.first_cell, branch[path]):
                cost += upward.label[reached[at, _LABEL] + goal]
            elif goal != reached[at, _SLOT]:
                continue
            if cost == searches.cell[cells[path]]:
                break
        rising[waiting, 0], rising[waiting, 1] = path, reached[last, _POSITION]
        rising[waiting, 2], waiting = goal, waiting + (reached[last, _SLOT] > goal)
        row = last
        while reached[row, _ENTRY] >= 0:
            row, count = reached[row, _BEFORE], count + 1
        if count > len(paths.path):
            return -1
        paths.connector[path], place = ~reached[row, _ENTRY], count
        while last != row:
            place -= 1
            paths.path[place] = path
            paths.shortcut[place] = upward.facts[reached[last, _ENTRY], SHORTCUT]
            last = reached[last, _BEFORE]
    while waiting:
        if count + waiting > len(paths.path):
            return -1
        for i in range(np.uint64(waiting)):
            start = chains.label_start[np.uint64(rising[i, 1])]
            paths.shortcut[np.uint64(count) + i] = upward.via[np.uint64(start + rising[i, 2])]
        stepping, waiting = waiting, 0
        for i in range(np.uint64(stepping)):
            path, goal, entry = rising[i, 0], rising[i, 2], np.uint32(paths.shortcut[count])
            paths.path[count], paths.shortcut[count] = path, upward.facts[entry, SHORTCUT]
            rising[waiting, 0], rising[waiting, 1] = path, upward.facts[entry, UPPER]
            rising[waiting, 2], count = goal, count + 1
            waiting += upward.slot[entry] > goal
    return count
