"""The kernel for trips between connectors, on full labels or on portals.

The labels of one end's portals, each with its cost added, merge into one row. Ends with a and b
portals therefore take a + b scans, not a × b. Only the lines that the ends' cells need are
merged. All of it is read at random, so each step is taken for a group of trips at a time. It
prefetches for later trips as it goes, since a processor drops prefetches that come in a burst.
"""

from typing import Any

import numpy as np

from cpsp.graph.cost import INFINITE, NO_WEIGHT, SHIFT, weight_of
from cpsp.graph.locations import Connectors
from cpsp.methods.cch.ancestry import (
    DAMAGED,
    POSITION,
    Records,
    common_ancestors,
    request_ancestors,
)
from cpsp.methods.cuts.cell_table import LINES_A_READ, CellTable, needed_lines, request_row
from cpsp.methods.cuts.portals import (
    FAR,
    LINE,
    NEAR,
    OVERFLOW,
    Found,
    LabelArrays,
    Portals,
    find_portals,
    meeting,
    merged_lines,
    outer_nodes,
    own_labels,
    portals_of,
    position_of,
    top_between,
)
from cpsp.methods.cuts.scratch import Scratch
from cpsp.runtime.arrays import Int64s, UInt32s
from cpsp.runtime.bits import pick, prefetch, signed, trailing_zeros
from cpsp.runtime.jit import kernel
from cpsp.runtime.simd import (
    Vector,
    bits_of,
    counting,
    least_lane,
    lesser,
    load,
    store,
    where,
    words,
)

#: The trips of a group. Their labels must fit the second-level cache.
_GROUP = 64
#: Trips between one step of prefetching and the next, and the most nodes that need none.
_AHEAD, _CACHED_NODES = 6, 1 << 15
#: The rows of `Scratch.rows`: the merged label that leaves, and its sums with the one that enters.
_OUT, _SUMS = range(2)
#: The rows of `Scratch.ties`. By slot of least weight: its trip, and the cost of leaving for it.
#: Then for each direction, by portal that wins there: the index in the labels, the cost without
#: that second figure, and which of those slots it is.
_TRIP, _LEAVING, _OUT_AT, _IN_AT = 0, 1, 2, 5


@kernel
def lower_costs(
    records: Records,
    forward: LabelArrays,
    backward: LabelArrays,
    portals: Portals | None,
    table: CellTable,
    exits: Connectors,
    entries: Connectors,
    costs: Int64s,
    scratch: Scratch,
) -> int:
    """Lower each trip's cost to that through the graph. Return 0, DAMAGED or OVERFLOW."""
    nodes, wanted, out, into = records.nodes, scratch.wanted, scratch.out, scratch.into
    for low in range(0, len(costs) if len(exits.node) and len(entries.node) else 0, _GROUP):
        trips = low, min(low + _GROUP, len(costs))
        count = _plan(records, portals, table, exits, entries, trips, scratch)
        if count < 0:
            return count
        if portals is None:
            fault = own_labels(nodes, forward, exits, count, wanted, out)
            fault = fault or own_labels(nodes, backward, entries, count, wanted, into)
        else:
            fault = find_portals(portals.forward, nodes, forward, exits, count, wanted, out)
            fault = fault or find_portals(
                portals.backward, nodes, backward, entries, count, wanted, into
            )
        fault = fault or _scan(forward, backward, scratch, count, costs)
        if fault:
            return fault
    return 0


@kernel(inline=True)
def _request_ahead(
    records: Records, table: CellTable, exits: Connectors, entries: Connectors, trip: int
) -> None:
    """Prefetch what later trips' plans need, each step from what an earlier one has fetched."""
    nodes, last = records.nodes, len(exits.first) - 2
    for connectors in (exits, entries):
        for node in _outer_nodes(connectors, min(trip + 3 * _AHEAD, last)):
            prefetch(nodes, node * nodes.shape[1])
        for node in _outer_nodes(connectors, min(trip + 2 * _AHEAD, last)):
            prefetch(table.cell, position_of(nodes, node))
    source = position_of(nodes, _outer_nodes(exits, min(trip + _AHEAD, last))[0])
    target = position_of(nodes, _outer_nodes(entries, min(trip + _AHEAD, last))[0])
    request_ancestors(records, source, target)
    request_row(table, source, target)


@kernel(inline=True)
def _outer_nodes(connectors: Connectors, trip: int) -> tuple[int, int]:
    first = connectors.first
    return outer_nodes(connectors, first[np.uint64(trip)], first[np.uint64(trip + 1)])


@kernel
def _plan(
    records: Records,
    portals: Portals | None,
    table: CellTable,
    exits: Connectors,
    entries: Connectors,
    trips: tuple[int, int],
    scratch: Scratch,
) -> int:
    """List each trip's scans: one, or if its connectors differ in ancestry, one for each pair."""
    wanted, out, into, count, listed = scratch.wanted, scratch.out, scratch.into, 0, 0
    for trip in range(trips[0], trips[1]):
        if len(records.nodes) > _CACHED_NODES:
            _request_ahead(records, table, exits, entries, trip)
            if portals is not None:
                for node in _outer_nodes(exits, trip):
                    prefetch(portals.forward.first, position_of(records.nodes, node))
                for node in _outer_nodes(entries, trip):
                    prefetch(portals.backward.first, position_of(records.nodes, node))
        out_low, out_end = exits.first[np.uint64(trip)], exits.first[np.uint64(trip + 1)]
        in_first, in_end = entries.first[np.uint64(trip)], entries.first[np.uint64(trip + 1)]
        in_low, in_step, out_step = in_first, in_end - in_first, out_end - out_low
        while out_low < out_end and in_low < in_end:
            leaving, entering = (out_low, out_low + out_step), (in_low, in_low + in_step)
            common, follows = _relation(records, portals, exits, leaving, entries, entering)
            if common < 0:
                if out_step == 1 and in_step == 1:
                    return DAMAGED
                out_step = in_step = 1
                continue
            common, earliest, slots = min(common, scratch.rows.shape[1] - LINE), listed, 0
            lines = (common + LINE - 1) // LINE
            if count == len(scratch.trip) or listed + lines >= len(wanted.line):
                return OVERFLOW
            for base in range(0, lines, LINES_A_READ):
                bits = needed_lines(table, records.nodes, exits, leaving, entries, entering, base)
                if bits < 0:
                    return DAMAGED
                bits &= (1 << min(lines - base, LINES_A_READ)) - 1
                while bits:
                    line, bits = LINE * (base + trailing_zeros(np.uint64(bits))), bits & bits - 1
                    wanted.line[np.uint64(listed)] = wanted.line[np.uint64(listed + 1)] = line
                    listed, slots = listed + 1, line + LINE
            listed += (listed - earliest) & 1
            at, count = np.uint64(count), count + 1
            scratch.trip[at], wanted.slots[at] = trip, min(common, slots)
            wanted.follows[at] = follows
            wanted.first[np.uint64(count)] = listed
            (out.low[at], out.high[at]), (into.low[at], into.high[at]) = leaving, entering
            in_low += in_step
            if in_low == in_end:
                out_low, in_low = out_low + out_step, in_first
    return count


@kernel(inline=True)
def _relation(
    records: Records,
    portals: Portals | None,
    exits: Connectors,
    leaving: tuple[int, int],
    entries: Connectors,
    entering: tuple[int, int],
) -> tuple[int, int]:
    """The common ancestors that every pair of these connectors has, and FAR or NEAR.

    The first is negative if the pairs differ in their labelled ones, or if a record is damaged.
    """
    nodes, follows = records.nodes, FAR
    out_first, out_last = _outermost(nodes, exits, leaving)
    in_first, in_last = _outermost(nodes, entries, entering)
    out = signed(nodes[out_first, POSITION]), signed(nodes[out_last, POSITION])
    into = signed(nodes[in_first, POSITION]), signed(nodes[in_last, POSITION])
    # The two ranges of positions end and begin here, unless they overlap.
    end, begin = min(out[1], into[1]), max(out[0], into[0])
    if portals is not None and begin - end < portals.largest_subtree:
        low, high = min(out[0], into[0]), max(out[1], into[1])
        if len(portals.tops) and not top_between(portals, low, high):
            first: Any = np.uint64(pick(out[0] == low, out_first, in_first))
            last: Any = np.uint64(pick(out[1] == high, out_last, in_last))
            return common_ancestors(records, first, last), NEAR
        follows = FAR if top_between(portals, end, begin) else NEAR
    common = common_ancestors(records, out_first, in_last)
    several = out_first != out_last or in_first != in_last
    if several and (begin <= end or common != common_ancestors(records, out_last, in_first)):
        common = -1
    return common, follows


@kernel(inline=True)
def _outermost(nodes: UInt32s, connectors: Connectors, chosen: tuple[int, int]) -> tuple[int, int]:
    """The nodes of the first and the last of some connectors in preorder."""
    low, high = chosen
    one, other = connectors.node[np.uint64(low)], connectors.node[np.uint64(high - 1)]
    in_order = nodes[np.uint64(one), POSITION] < nodes[np.uint64(other), POSITION]
    first, last = np.uint64(pick(in_order, one, other)), np.uint64(pick(in_order, other, one))
    for at in range(low + 1, high - 1):
        node = np.uint64(connectors.node[np.uint64(at)])
        first = np.uint64(pick(nodes[node, POSITION] < nodes[first, POSITION], node, first))
        last = np.uint64(pick(nodes[node, POSITION] > nodes[last, POSITION], node, last))
    return first, last  # type: ignore[return-value]


@kernel
def _scan(
    forward: LabelArrays, backward: LabelArrays, scratch: Scratch, count: int, costs: Int64s
) -> int:
    """Weights alone are scanned. The second figure is read for the slots and portals that win."""
    out, into, rows, ties = scratch.out, scratch.into, scratch.rows, scratch.ties
    wanted, stride, tied, winners = scratch.wanted, rows.shape[1], 0, (0, 0)
    for scan in range(count):
        common, trip = wanted.slots[np.uint64(scan)], np.uint64(scratch.trip[np.uint64(scan)])
        if wanted.follows[np.uint64(scan)] == NEAR:
            costs[trip] = min(costs[trip], meeting(out, into, scan))
        best, first = words(NO_WEIGHT), wanted.first[np.uint64(scan)]
        line = wanted.line[first : wanted.first[np.uint64(scan + 1)]]
        for i in range(0, len(line), 2):
            one, other = line[np.uint64(i)], line[np.uint64(i + 1)]
            leaving = merged_lines(forward.weight, out, scan, one, other)
            entering = merged_lines(backward.weight, into, scan, one, other)
            best = _sum(rows, one, common, leaving[0], entering[0], best)
            best = _sum(rows, other, common, leaving[1], entering[1], best)
        weight = least_lane(best)
        if len(forward.second) == 0 or weight == NO_WEIGHT:
            costs[trip] = min(costs[trip], weight << SHIFT)
            continue
        for i in range(0, len(line), 2):
            one, other = line[np.uint64(i)], line[np.uint64(i + 1)]
            slots = bits_of(load(rows, _SUMS * stride + other) == words(weight)) << LINE
            slots *= other != one
            slots |= bits_of(load(rows, _SUMS * stride + one) == words(weight))
            while slots:
                lane, slots = trailing_zeros(np.uint64(slots)), slots & (slots - 1)
                slot = pick(lane < LINE, one, other - LINE) + lane
                if max(winners) + len(out.start) > ties.shape[1]:
                    _settle(forward, backward, ties, tied, winners, costs)
                    tied, winners = 0, (0, 0)
                own = signed(rows[_OUT, np.uint64(slot)])
                winners = (
                    _win(forward.weight, out, scan, slot, own, tied, ties, _OUT_AT, winners[0]),
                    _win(
                        backward.weight,
                        into,
                        scan,
                        slot,
                        weight - own,
                        tied,
                        ties,
                        _IN_AT,
                        winners[1],
                    ),
                )
                ties[_TRIP, np.uint64(tied)], tied = trip, tied + 1
                if tied > min(winners):
                    return DAMAGED
    _settle(forward, backward, ties, tied, winners, costs)
    return 0


@kernel(inline=True)
def _sum(rows: UInt32s, slot: int, common: int, out: Vector, into: Vector, best: Vector) -> Vector:
    sums = where(counting(slot) < words(common), out + into, words(-1))
    store(rows, _OUT * rows.shape[1] + slot, out)
    store(rows, _SUMS * rows.shape[1] + slot, sums)
    return lesser(best, sums)


@kernel(inline=True)
def _win(
    weights: UInt32s,
    found: Found,
    end: int,
    slot: int,
    weight: int,
    tie: int,
    ties: Int64s,
    row: int,
    count: int,
) -> int:
    """List the portals that give a merged slot its weight, from `count` on."""
    for portal in portals_of(found, end):
        inside, cost = slot < found.slots[portal], found.cost[portal]
        at, new = found.start[portal] + pick(inside, slot, 0), np.uint64(count)
        own = signed(weights[np.uint64(at)])
        ties[row, new], ties[row + 1, new], ties[row + 2, new] = at, cost + (own << SHIFT), tie
        count += inside & (own + weight_of(cost) == weight)
    return count


@kernel
def _settle(
    forward: LabelArrays,
    backward: LabelArrays,
    ties: Int64s,
    tied: int,
    winners: tuple[int, int],
    costs: Int64s,
) -> None:
    """In loops without a branch, so that many second figures are on their way at once."""
    ties[_LEAVING, :tied] = INFINITE
    for i in range(np.uint64(winners[0])):
        cost = ties[_OUT_AT + 1, i] + forward.second[np.uint64(ties[_OUT_AT, i])]
        tie = np.uint64(ties[_OUT_AT + 2, i])
        ties[_LEAVING, tie] = min(ties[_LEAVING, tie], cost)
    for i in range(np.uint64(winners[1])):
        cost = ties[_IN_AT + 1, i] + backward.second[np.uint64(ties[_IN_AT, i])]
        tie = np.uint64(ties[_IN_AT + 2, i])
        trip = np.uint64(ties[_TRIP, tie])
        costs[trip] = min(costs[trip], ties[_LEAVING, tie] + cost)
