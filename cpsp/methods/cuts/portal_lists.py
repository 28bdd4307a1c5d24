"""Computing the shortcuts that `methods/cuts/portals.py` follows."""

from typing import NamedTuple

import numpy as np

from cpsp.graph.cost import INFINITE, NO_WEIGHT, weight_of
from cpsp.methods.cch.contraction import in_steps
from cpsp.methods.cuts.portals import HEAD, KIND_BITS, LOCAL, ONWARD, PORTAL, SECOND, WEIGHT
from cpsp.methods.cuts.tight import UpwardArcs, enter_ancestor, is_tight
from cpsp.runtime.arrays import Bytes, Int32s, Int64s, UInt16s, UInt32s
from cpsp.runtime.jit import kernel
from cpsp.runtime.parallel import for_each

#: The roles of positions. None has a lower role than its parent.
CORE_NODE, CLOSED_NODE, OPEN_NODE = 0, 1, 2


class Roles(NamedTuple):
    """By position."""

    depth: Int32s
    role: Bytes
    #: In the core, the line where the label starts.
    line: Int32s


class _Ancestors(NamedTuple):
    """What a pass knows of the current position's ancestors, by depth."""

    #: The head of a shortcut to it.
    head: Int64s
    #: The portals: how many, their depths and their costs.
    listed: Int32s
    portal: UInt16s
    cost: Int64s
    #: True weights within the core.
    table: UInt32s
    #: The cost from the current position, if it is a candidate portal; INFINITE otherwise.
    best: Int64s
    candidates: UInt16s


def upward_counts(directions: list[UpwardArcs], roles: Roles, threads: int | None) -> list[Int32s]:
    """For each direction, the length of each position's list."""
    counts = [np.empty(len(roles.depth), np.int32) for _ in directions]
    nothing = [np.empty((0, 2), np.uint32) for _ in directions]
    _pass("counting portals", directions, roles, counts, nothing, threads)
    return counts


def computed_upward(
    directions: list[UpwardArcs],
    roles: Roles,
    counts: list[Int32s],
    second: bool,
    threads: int | None,
) -> list[UInt32s]:
    """For each direction, the lists end to end. `counts` must be right for these roles."""
    rows = [np.empty((count.sum(dtype=np.int64), 2 + second), np.uint32) for count in counts]
    _pass("finding portals", directions, roles, counts, rows, threads)
    return rows


def _pass(
    task: str,
    directions: list[UpwardArcs],
    roles: Roles,
    counts: list[Int32s],
    rows: list[UInt32s],
    threads: int | None,
) -> None:
    height, widest = int(roles.depth.max()) + 1, int(np.diff(directions[0].first).max()) + 1
    known = [_new_ancestors(height, widest) for _ in directions]
    written = [0 for _ in directions]
    for step in in_steps(task, len(roles.depth)):

        def fill(direction: int, step: tuple[int, int] = step) -> None:
            unwritten = rows[direction][written[direction] :]
            written[direction] += _list_upward(
                directions[direction], roles, *step, known[direction], counts[direction], unwritten
            )

        for_each(fill, range(len(directions)), threads)


def _new_ancestors(height: int, widest: int) -> _Ancestors:
    return _Ancestors(
        np.empty(height, np.int64),
        np.empty(height, np.int32),
        np.empty((height, widest), np.uint16),
        np.empty((height, widest), np.int64),
        np.zeros((height, height), np.uint32),
        np.full(height, INFINITE, np.int64),
        np.empty(widest, np.uint16),
    )


@kernel
def _list_upward(
    upward: UpwardArcs,
    roles: Roles,
    start: int,
    stop: int,
    known: _Ancestors,
    counts: Int32s,
    rows: UInt32s,
) -> int:
    """Write the lists of a range of positions, as far as `rows` has room; count their shortcuts."""
    end = 0
    for position in range(start, stop):
        own, role, begin = roles.depth[position], roles.role[position], end
        known.head[own], known.listed[own] = (position << KIND_BITS) + ONWARD, 0
        if role == CORE_NODE:
            enter_ancestor(upward, position, own, known.table)
            known.head[own] = (np.int64(roles.line[position]) << KIND_BITS) + PORTAL
            _list_portal(known, own, own, 0)
        elif role == CLOSED_NODE:
            _find_portals(upward, position, own, known)
        for i in range(known.listed[own]):
            end = _write(rows, end, known.head[known.portal[own, i]], known.cost[own, i])
        for at in range(
            upward.first[position], upward.first[position + 1] if role != CORE_NODE else 0
        ):
            head = known.head[upward.above[at]]
            if is_tight(upward, at) and role == OPEN_NODE:
                end = _write(rows, end, head, upward.cost[at])
            elif is_tight(upward, at) and head % (1 << KIND_BITS) == ONWARD:
                end = _write(rows, end, head - ONWARD + LOCAL, upward.cost[at])
        counts[position] = end - begin
    return end


@kernel(inline=True)
def _find_portals(upward: UpwardArcs, position: int, own: int, known: _Ancestors) -> None:
    """Those of the upper neighbours, but for any that the way over another reaches sooner.

    All of them neighbour the top of the position's subtree outside the core, and so one another.
    """
    best, candidates, count = known.best, known.candidates, 0
    for at in range(upward.first[position], upward.first[position + 1]):
        above = upward.above[at]
        for i in range(np.uint64(known.listed[above] if is_tight(upward, at) else 0)):
            portal, cost = known.portal[above, i], upward.cost[at] + known.cost[above, i]
            if cost < best[portal]:
                if best[portal] == INFINITE:
                    candidates[count], count = portal, count + 1
                best[portal] = cost
    for i in range(np.uint64(count)):
        portal, least = candidates[i], NO_WEIGHT
        for j in range(np.uint64(count)):
            least = min(least, weight_of(best[candidates[j]]) + known.table[candidates[j], portal])
        if least == weight_of(best[portal]):
            _list_portal(known, own, portal, best[portal])
    for i in range(np.uint64(count)):
        best[candidates[i]] = INFINITE


@kernel(inline=True)
def _list_portal(known: _Ancestors, own: int, portal: int, cost: int) -> None:
    at = known.listed[own]
    known.portal[own, at], known.cost[own, at], known.listed[own] = portal, cost, at + 1


@kernel(inline=True)
def _write(rows: UInt32s, at: int, head: int, cost: int) -> int:
    if at < len(rows):
        rows[at, HEAD], rows[at, WEIGHT] = head, weight_of(cost)
        if rows.shape[1] > SECOND:
            rows[at, SECOND] = cost & NO_WEIGHT
    return at + 1
