"""Computing the shortcuts that `methods/cuts/portals.py` follows."""

from typing import NamedTuple

import numpy as np

from cpsp.graph.cost import INFINITE, NO_WEIGHT, weight_of
from cpsp.methods.cch.contraction import in_steps
from cpsp.methods.cuts.packing import (
    KIND_BITS,
    KIND_MASK,
    LOCAL,
    PORTAL,
    TO_CLOSED,
    TO_OPEN,
    Packing,
    Widths,
    packing_of,
    put_shortcut,
    stored_bytes,
)
from cpsp.methods.cuts.tight import UpwardArcs, enter_ancestor, is_tight, shortcuts_of
from cpsp.runtime.arrays import Bytes, Int32s, Int64s, UInt16s, UInt32s
from cpsp.runtime.jit import kernel
from cpsp.runtime.parallel import for_each

#: The roles of positions. None has a lower role than its parent.
CORE_NODE, CLOSED_NODE, OPEN_NODE = 0, 1, 2
#: The entries of `_Lists.totals`.
_LISTED, _BITS, _USED = range(3)


class Roles(NamedTuple):
    """By position."""

    depth: Int32s
    role: Bytes
    #: In the core, the line where the label starts.
    line: Int32s


class _Ancestors(NamedTuple):
    """What a pass knows of the current position's ancestors, by depth."""

    #: The kind and the number of a shortcut to it.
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


class _Lists(NamedTuple):
    """One direction's, end to end. With `rows` empty, they are only counted."""

    counts: UInt16s
    rows: Bytes
    packing: Packing
    #: The costs of the core's shortcuts in the other direction.
    back: Int64s
    #: So far: the shortcuts listed, the bits of all their costs, and the entries of `back` used.
    totals: Int64s


def upward_counts(
    directions: list[UpwardArcs], roles: Roles, threads: int | None
) -> tuple[list[UInt16s], int]:
    """For each direction, the length of each position's list; and the bits of all their costs."""
    nothing = np.empty(0, np.uint8), packing_of(Widths(0, 0, 0, 0), 0)
    lists = [
        _Lists(np.empty(len(roles.depth), np.uint16), *nothing, back, np.zeros(3, np.int64))
        for back in _costs_back(directions, roles)
    ]
    _pass("counting portals", directions, roles, lists, threads)
    return [one.counts for one in lists], int(lists[0].totals[_BITS] | lists[-1].totals[_BITS])


def computed_upward(
    directions: list[UpwardArcs], roles: Roles, counts: list[UInt16s], packing: Packing
) -> list[Bytes]:
    """For each direction, the lists end to end. `counts` must be right for these roles.

    It uses up `directions` one at a time, since this is where a build needs most memory.
    """
    written, backs = [], _costs_back(directions, roles)
    for count in counts:
        written.append(np.zeros(stored_bytes(packing, int(count.sum(dtype=np.int64))), np.uint8))
        lists = _Lists(count, written[-1], packing, backs.pop(0), np.zeros(3, np.int64))
        _pass("finding portals", [directions.pop(0)], roles, [lists], 1)
    return written


def _costs_back(directions: list[UpwardArcs], roles: Roles) -> list[Int64s]:
    _, in_core = shortcuts_of(directions[0], np.flatnonzero(roles.role == CORE_NODE))
    return [upward.cost[in_core] for upward in reversed(directions)]


def _pass(
    task: str, directions: list[UpwardArcs], roles: Roles, lists: list[_Lists], threads: int | None
) -> None:
    height, widest = int(roles.depth.max()) + 1, int(np.diff(directions[0].first).max()) + 1
    known = [_new_ancestors(height, widest) for _ in directions]
    for step in in_steps(task, len(roles.depth)):

        def fill(direction: int, step: tuple[int, int] = step) -> None:
            _list_upward(directions[direction], roles, *step, known[direction], lists[direction])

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
    upward: UpwardArcs, roles: Roles, start: int, stop: int, known: _Ancestors, lists: _Lists
) -> None:
    for position in range(start, stop):
        own, role, begin = roles.depth[position], roles.role[position], lists.totals[_LISTED]
        known.head[own], known.listed[own] = position << KIND_BITS | TO_OPEN, 0
        if role == CORE_NODE:
            enter_ancestor(upward, position, own, lists.back[lists.totals[_USED] :], known.table)
            lists.totals[_USED] += upward.first[position + 1] - upward.first[position]
            known.head[own] = np.int64(roles.line[position]) << KIND_BITS | PORTAL
            _list_portal(known, own, own, 0)
        elif role == CLOSED_NODE:
            known.head[own] = position << KIND_BITS | TO_CLOSED
            _find_portals(upward, position, own, known)
        for i in range(known.listed[own]):
            _write(lists, known.head[known.portal[own, i]], known.cost[own, i])
        end = upward.first[position + 1] if role != CORE_NODE else 0
        for at in range(upward.first[position], end):
            head = known.head[upward.above[at]]
            if is_tight(upward, at) and (role == OPEN_NODE or head & KIND_MASK != PORTAL):
                head = head if role == OPEN_NODE else head & ~KIND_MASK | LOCAL
                _write(lists, head, upward.cost[at])
        lists.counts[position] = lists.totals[_LISTED] - begin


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
def _write(lists: _Lists, head: int, cost: int) -> None:
    if len(lists.rows):
        put_shortcut(lists.rows, lists.packing, lists.totals[_LISTED], head, 0, cost)
    lists.totals[_LISTED] += 1
    lists.totals[_BITS] |= cost
