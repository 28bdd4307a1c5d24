"""The kernel for trips between gates, on full labels or on portals.

The labels of one end's portals, each with its cost added, merge into one row. Ends with a and b
portals therefore take a + b scans, not a × b. All of it is read at random, so each step works
several trips ahead of the next and has the memory fetched meanwhile.
"""

import numpy as np

from cpsp.arrays import Int64s, UInt32s
from cpsp.gates.portals import (
    COST,
    LINE,
    LOCAL,
    ONWARD,
    OVERFLOW,
    SLOTS,
    WHERE,
    Links,
    Portals,
    Side,
    climb,
    meeting,
    own_labels,
)
from cpsp.gates.scratch import WAITING, Scratch
from cpsp.graph.cost import INFINITE, NO_WEIGHT, SHIFT, pack, weight_of
from cpsp.graph.places import Gates
from cpsp.runtime.bits import prefetch, signed, trailing_zeros
from cpsp.runtime.jit import kernel
from cpsp.runtime.vectors import clear_vector, least_sum, lower_vector, tied_lanes
from cpsp.search.ancestry import DAMAGED, POSITION, Records, common_ancestors

#: Trips between one step and the next.
_AHEAD = 8
#: The columns of a waiting scan: its trip, the common ancestors, and the portals at its two ends.
_TRIP, _COMMON, _OUT, _IN = 0, 1, 2, 3


@kernel
def lower_costs(
    records: Records,
    forward: Side,
    backward: Side,
    portals: Portals | None,
    exits: Gates,
    entries: Gates,
    costs: Int64s,
    scratch: Scratch,
) -> int:
    """Lower each trip's cost to that through the graph. Return 0, DAMAGED or OVERFLOW."""
    nodes, queued, scanned = records.nodes, 0, 0
    for trip in range(-3 * _AHEAD if len(costs) > _AHEAD else 0, len(costs)):
        if portals is None:
            _request_ahead(nodes, None, exits, trip)
            _request_ahead(nodes, None, entries, trip)
        else:
            _request_ahead(nodes, portals.forward, exits, trip)
            _request_ahead(nodes, portals.backward, entries, trip)
        if trip < 0:
            continue
        out_low, out_end = exits.first[np.uint64(trip)], exits.first[np.uint64(trip + 1)]
        in_first, in_end = entries.first[np.uint64(trip)], entries.first[np.uint64(trip + 1)]
        in_low, in_step, out_step = in_first, in_end - in_first, out_end - out_low
        while out_low < out_end and in_low < in_end:
            leaving, entering = (out_low, out_low + out_step), (in_low, in_low + in_step)
            common, gap = _relation(records, exits, leaving, entries, entering)
            if common < 0:
                if out_step == 1 and in_step == 1:
                    return DAMAGED
                out_step = in_step = 1  # These gates must be tried pair by pair.
                continue
            at = np.uint64(queued % WAITING)
            out, into = scratch.out[at], scratch.into[at]
            if portals is None:
                out_count = own_labels(nodes, exits, leaving, common, out)
                in_count = own_labels(nodes, entries, entering, common, into)
            else:
                follows = LOCAL if gap < portals.largest_subtree else ONWARD
                up, down = scratch.passed[0], scratch.passed[1]
                out_count, ups = climb(
                    portals.forward, nodes, exits, leaving, common, follows, out, up
                )
                in_count, downs = climb(
                    portals.backward, nodes, entries, entering, common, follows, into, down
                )
                if follows == LOCAL:
                    costs[trip] = min(costs[trip], meeting(up, ups, down, downs))
                    common = min(common, scratch.rows.shape[1])
            if min(out_count, in_count) < 0:
                return OVERFLOW if min(out_count, in_count) == OVERFLOW else DAMAGED
            sound = _request(forward, out, out_count) & _request(backward, into, in_count)
            if not sound or common > scratch.rows.shape[1]:
                return DAMAGED
            scan = scratch.waiting[at]
            scan[_TRIP], scan[_COMMON], scan[_OUT], scan[_IN] = trip, common, out_count, in_count
            queued += common > 0
            if queued - scanned == WAITING:
                _scan(forward, backward, scratch, scanned % WAITING, costs)
                scanned += 1
            in_low += in_step
            if in_low == in_end:
                out_low, in_low = out_low + out_step, in_first
    for rest in range(scanned, queued):
        _scan(forward, backward, scratch, rest % WAITING, costs)
    return 0


@kernel(inline=True)
def _request_ahead(nodes: UInt32s, links: Links | None, gates: Gates, trip: int) -> None:
    """Fetch the records of one later trip, the lists' bounds of a nearer one, and so on."""
    for gate in _gates_of(gates, trip + 3 * _AHEAD):
        prefetch(nodes, gates.node[gate] * nodes.shape[1])
    if links is not None:
        for gate in _gates_of(gates, trip + 2 * _AHEAD):
            prefetch(links.first, nodes[np.uint64(gates.node[gate]), POSITION])
        for gate in _gates_of(gates, trip + _AHEAD):
            position = min(signed(nodes[np.uint64(gates.node[gate]), POSITION]), len(nodes))
            word = signed(links.first[np.uint64(position)]) * links.rows.shape[1]
            prefetch(links.rows, word)
            prefetch(links.rows, word + LINE)


@kernel(inline=True)
def _gates_of(gates: Gates, trip: int) -> range:
    """None for a trip that there is not."""
    last = len(gates.first) - 1
    low, high = min(max(trip, 0), last), min(max(trip + 1, 0), last)
    return range(np.uint64(gates.first[np.uint64(low)]), np.uint64(gates.first[np.uint64(high)]))


@kernel(inline=True)
def _relation(
    records: Records,
    exits: Gates,
    leaving: tuple[int, int],
    entries: Gates,
    entering: tuple[int, int],
) -> tuple[int, int]:
    """The common ancestors that every pair of these gates has, and the least gap in position.

    The first is negative if the pairs differ in it, or if a record is damaged.
    """
    nodes = records.nodes
    out_first, out_last = _outermost(nodes, exits, leaving)
    in_first, in_last = _outermost(nodes, entries, entering)
    after = signed(nodes[in_first, POSITION]) - signed(nodes[out_last, POSITION])
    before = signed(nodes[out_first, POSITION]) - signed(nodes[in_last, POSITION])
    common = common_ancestors(records, out_first, in_last)
    several = leaving[1] - leaving[0] + entering[1] - entering[0] > 2
    if several and (
        max(after, before) <= 0 or common != common_ancestors(records, out_last, in_first)
    ):
        common = -1
    return common, max(after, before)


@kernel(inline=True)
def _outermost(nodes: UInt32s, gates: Gates, chosen: tuple[int, int]) -> tuple[int, int]:
    """The nodes of the first and the last of some gates in preorder."""
    first = last = np.uint64(gates.node[np.uint64(chosen[0])])
    for gate in range(np.uint64(chosen[0] + 1), np.uint64(chosen[1])):
        node = np.uint64(gates.node[gate])
        first = node if nodes[node, POSITION] < nodes[first, POSITION] else first
        last = node if nodes[node, POSITION] > nodes[last, POSITION] else last
    return first, last  # type: ignore[return-value]


@kernel(inline=True)
def _request(side: Side, portals: Int64s, count: int) -> bool:
    """Fetch the labels, and say whether they lie inside their array."""
    furthest = 0
    for portal in range(np.uint64(count)):
        start, slots = portals[portal, WHERE], portals[portal, SLOTS]
        furthest = max(furthest, start + slots)
        for slot in range(0, slots, LINE):
            prefetch(side.weight, start + slot)
    return furthest + LINE <= len(side.weight)


@kernel
def _scan(forward: Side, backward: Side, scratch: Scratch, at: int, costs: Int64s) -> None:
    scan = scratch.waiting[np.uint64(at)]
    out, into = scratch.out[np.uint64(at), : scan[_OUT]], scratch.into[np.uint64(at), : scan[_IN]]
    common, out_row, in_row = scan[_COMMON], scratch.rows[0], scratch.rows[1]
    _merge(forward.weight, out, common, out_row)
    _merge(backward.weight, into, common, in_row)
    weight, trip = least_sum(out_row, in_row, 0, 0, common), np.uint64(scan[_TRIP])
    if weight >= NO_WEIGHT or weight > weight_of(costs[trip]):
        return
    if len(forward.second) == 0:
        costs[trip] = weight << SHIFT
        return
    for line in range(0, common, LINE):
        tied = tied_lanes(out_row, in_row, line, weight)
        while tied:
            slot = line + trailing_zeros(np.uint64(tied))
            tied &= tied - 1
            if slot < common:
                leaving = _cost_at(forward, out, slot, out_row[slot])
                costs[trip] = min(
                    costs[trip], leaving + _cost_at(backward, into, slot, in_row[slot])
                )


@kernel(inline=True)
def _merge(weight: UInt32s, portals: Int64s, common: int, row: UInt32s) -> None:
    for slot in range(0, common, LINE):
        clear_vector(row, slot, NO_WEIGHT)
    for portal in range(np.uint64(len(portals))):
        start, added = portals[portal, WHERE], weight_of(portals[portal, COST])
        for slot in range(0, min(portals[portal, SLOTS], common), LINE):
            lower_vector(row, slot, weight, start + slot, added)


@kernel(inline=True)
def _cost_at(side: Side, portals: Int64s, slot: int, weight: int) -> int:
    """The whole cost of a merged slot. Only the portals that give its weight are read again."""
    best = INFINITE
    for portal in range(np.uint64(len(portals))):
        at, cost = np.uint64(portals[portal, WHERE] + slot), portals[portal, COST]
        if slot < portals[portal, SLOTS] and side.weight[at] + weight_of(cost) == weight:
            best = min(best, cost + pack(side.weight[at], side.second[at]))
    return best
