"""Putting each closed position's portals in the order of their onsets.

A portal's *onset* is the first line in which it gives the position a least weight. Most portals
serve only the cuts nearby, which come last in a label, so a long trip reads few of a list.
"""

from typing import NamedTuple

import numpy as np

from cpsp.graph.cost import NO_WEIGHT, weight_of
from cpsp.methods.cch.contraction import in_steps
from cpsp.methods.cuts.packing import (
    KIND_BITS,
    KIND_MASK,
    PORTAL,
    cost_over,
    head_at,
    number_in,
    put_shortcut,
)
from cpsp.methods.cuts.portal_lists import CLOSED_NODE
from cpsp.methods.cuts.portals import LINE, UpwardGraph, lines_of, list_of
from cpsp.runtime.arrays import Bytes, Int64s, UInt32s
from cpsp.runtime.bits import pick
from cpsp.runtime.jit import kernel
from cpsp.runtime.parallel import for_each
from cpsp.runtime.simd import Vector, bits_of, lesser, load, words

#: The columns of a portal that is being placed.
_START, _SLOTS, _COST = range(3)


class Direction(NamedTuple):
    upward: UpwardGraph
    weight: UInt32s


def order_by_onsets(directions: list[Direction], role: Bytes, threads: int | None) -> None:
    """Rewrite the lists in place."""
    height = LINE * len(directions[0].upward.longer)
    for step in in_steps("ordering portals", len(role)):

        def order(direction: Direction, step: tuple[int, int] = step) -> None:
            _order(*direction, role, *step, np.empty((height, 3), np.int64))

        for_each(order, directions, threads)


@kernel
def _order(
    upward: UpwardGraph, weight: UInt32s, role: Bytes, start: int, stop: int, portals: Int64s
) -> None:
    rows, packing, longest = upward.rows, upward.packing, len(upward.longer) - 1
    lines = 0
    for position in range(start, stop):
        if role[position] != CLOSED_NODE:
            continue
        (low, high), count = list_of(upward, position), 0
        while low + count < high and head_at(rows, packing, low + count) & KIND_MASK == PORTAL:
            own = LINE * number_in(packing, head_at(rows, packing, low + count))
            # Labels of one list are of about one length.
            while lines < longest and own >= LINE * upward.longer[lines + 1]:
                lines += 1
            lines = lines_of(upward.longer, own, lines)
            portals[count, _START], portals[count, _SLOTS] = own, LINE * lines
            portals[count, _COST], count = cost_over(rows, packing, low + count, 0), count + 1
        placed = line = 0
        while placed < count:
            least = words(NO_WEIGHT - 1)
            for i in range(np.uint64(count)):
                least = lesser(least, _line_of(weight, portals[i], line))
            for i in range(placed, count):
                if (
                    bits_of(_line_of(weight, portals[np.uint64(i)], line) == least)
                    or line == longest
                ):
                    named = portals[i, _START] // LINE << KIND_BITS | PORTAL
                    put_shortcut(rows, packing, low + placed, named, line, portals[i, _COST])
                    for column in range(3):
                        one, other = portals[i, column], portals[placed, column]
                        portals[i, column], portals[placed, column] = other, one
                    placed += 1
            line += 1


@kernel(inline=True)
def _line_of(weight: UInt32s, portal: Int64s, line: int) -> Vector:
    at = pick(LINE * line < portal[_SLOTS], portal[_START] + LINE * line, len(weight) - LINE)
    return load(weight, at) + words(weight_of(portal[_COST]))
