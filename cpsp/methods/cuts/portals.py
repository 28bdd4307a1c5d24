"""From connectors to their portals: the labelled nodes that every long trip from them passes.

In an index with portals, each position has a list of *shortcuts* to ancestors. A core position's
leads to its own label. A *closed* position lists its portals, by their onsets. An *open* one lists
only its shortcuts, so that its portals are found by following them. With full labels there are no
shortcuts, and each connector is its own portal.
"""

from typing import NamedTuple

import numpy as np

from cpsp.graph.cost import INFINITE, NO_WEIGHT, weight_of
from cpsp.graph.locations import Connectors
from cpsp.methods.cch.ancestry import DAMAGED, POSITION
from cpsp.methods.cuts.packing import (
    KIND_MASK,
    PORTAL,
    TO_CLOSED,
    TO_OPEN,
    Packing,
    cost_over,
    head_at,
    number_in,
    onset_in,
    rise_in,
)
from cpsp.runtime.arrays import Bytes, Int64s, UInt32s
from cpsp.runtime.bits import pick, prefetch, signed, trailing_zeros
from cpsp.runtime.jit import kernel
from cpsp.runtime.simd import LANES, Vector, lesser, load, words

#: Slots in a cache line, and in a vector.
LINE = LANES
_LINE_BYTES = 4 * LINE
#: Full labels start at multiples of so many slots.
GRAIN = 4
#: With full labels, the free columns of a record: its label's start over GRAIN, and its length.
START, KEPT = 1, 2
#: What a kernel returns if its scratch space is too small.
OVERFLOW = -3
#: A search follows the shortcuts whose kinds have one of these bits: those toward the portals, or
#: for a trip that may stay outside the core, all of them.
FAR, NEAR = TO_OPEN, KIND_MASK
#: A search keeps the next so many positions in the bits of one word.
_WINDOW = 64
#: Lists are prefetched so many ends or lists ahead.
_AHEAD = 6
_HASH_BITS, _HASH_FACTOR, _BEYOND_KEYS = 8, 0x9E3779B1, 1 << 36


class LabelArrays(NamedTuple):
    """The labels of one direction. A spare LINE at the end keeps vector loads inside."""

    weight: UInt32s
    #: Empty if the second figure is not wanted.
    second: UInt32s


class UpwardGraph(NamedTuple):
    """The shortcuts of one direction."""

    #: Position p has the shortcuts `first[p]` to `first[p + 1]`, of `count`.
    first: UInt32s
    rows: Bytes
    count: int  # type: ignore[assignment]
    packing: Packing
    #: Labels fill whole lines and lie shortest first. Those of j lines or more start at
    #: `longer[j]`.
    longer: Int64s
    #: The cache lines to prefetch for a connector: more where many positions are open.
    lines_ahead: int


class Portals(NamedTuple):
    """What an index with portals has beside its labels."""

    forward: UpwardGraph
    backward: UpwardGraph
    #: θ: no subtree outside the core has more positions.
    largest_subtree: int
    #: Rising: each core position, and the first of each subtree outside the core. Empty if
    #: they are not known.
    tops: UInt32s


class Wanted(NamedTuple):
    """What will be read of some ends' labels. By end."""

    #: No slot from this one on.
    slots: Int64s
    #: FAR or NEAR.
    follows: Int64s
    #: End i has the lines `first[i]` to `first[i + 1]` fetched: an even number, as first slots.
    first: Int64s
    line: Int64s


class Found(NamedTuple):
    """What lies behind some ends, each of which is a range of connectors."""

    #: By end: its connectors.
    low: Int64s
    high: Int64s
    #: End i has the portals `first[i]` to `first[i + 1]`: where each one's label starts, how many
    #: of its slots to read, the cost to it, and its onset.
    first: Int64s
    start: Int64s
    slots: Int64s
    cost: Int64s
    onset: Int64s
    #: In the same way, the positions that its search passed. Each is doubled, plus 1 if its portals
    #: count. A NEAR search lists all, last in preorder first.
    first_passed: Int64s
    passed: Int64s
    passed_cost: Int64s
    #: Two words for each hash: the tag and the key that last had it, and where that is listed. The
    #: last word is the latest tag.
    listed: Int64s
    #: The costs in a search's window, and one more for what lies outside it.
    window: Int64s


def new_found(length: int) -> Found:
    lists = np.zeros((10, length + 1), np.int64)
    return Found._make(
        [*lists, np.zeros((2 << _HASH_BITS) + 1, np.int64), np.full(_WINDOW + 1, INFINITE)]
    )


@kernel
def own_labels(
    nodes: UInt32s,
    arrays: LabelArrays,
    connectors: Connectors,
    ends: int,
    wanted: Wanted,
    found: Found,
) -> int:
    """`find_portals`, for full labels."""
    count = furthest = 0
    for end in range(np.uint64(ends)):
        earliest = count
        if count + found.high[end] - found.low[end] > len(found.start):
            return OVERFLOW
        for connector in range(np.uint64(found.low[end]), np.uint64(found.high[end])):
            record, at = nodes[np.uint64(connectors.node[connector])], np.uint64(count)
            start = signed(record[START]) * GRAIN
            slots = min(wanted.slots[end], signed(record[KEPT]))
            found.start[at], found.slots[at], found.onset[at] = start, slots, 0
            found.cost[at] = connectors.cost[connector]
            count, furthest = count + 1, max(furthest, start + slots)
        found.first[end + np.uint64(1)] = count
        _request_lines(arrays.weight, wanted, end, found, earliest, count)
    return 0 if furthest + LINE <= len(arrays.weight) else DAMAGED


@kernel
def find_portals(
    upward: UpwardGraph,
    nodes: UInt32s,
    arrays: LabelArrays,
    connectors: Connectors,
    ends: int,
    wanted: Wanted,
    found: Found,
    with_onsets: bool = False,
) -> int:
    """Find the portals of some ends, and prefetch their labels. Return 0, DAMAGED or OVERFLOW.

    The connectors' positions must have been checked.
    """
    passed = count = furthest = 0
    for i in range(np.uint64(len(found.listed))):
        found.listed[i] = 0
    for end in range(min(ends, _AHEAD)):
        _request_end(upward, nodes, connectors, found, end)
    for end in range(np.uint64(ends)):
        _request_end(upward, nodes, connectors, found, min(signed(end) + _AHEAD, ends - 1))
        passed = _search(upward, nodes, connectors, end, wanted.follows[end], passed, found)
        if passed < 0:
            found.window[:] = INFINITE
            return passed
        found.first_passed[end + np.uint64(1)] = passed
    for at in range(min(passed, 2 * _AHEAD)):
        request_list(upward, found.passed[at] >> 1)
    for end in range(np.uint64(ends)):
        most = min((wanted.slots[end] + LINE - 1) // LINE, len(upward.longer) - 1)
        earliest = count
        count = _join_lists(upward, end, most, passed, count, with_onsets, found)
        if count < 0:
            return count
        short = upward.longer[np.uint64(most)] * LINE
        for portal in range(np.uint64(earliest), np.uint64(count)):
            start, slots = found.start[portal], most * LINE
            if start < short:
                slots = lines_of(upward.longer, start, most) * LINE
            found.slots[portal], furthest = slots, max(furthest, start + slots)
        found.first[end + np.uint64(1)] = count
        _request_lines(arrays.weight, wanted, end, found, earliest, count)
    return 0 if furthest + LINE <= len(arrays.weight) else DAMAGED


@kernel(inline=True)
def _search(
    upward: UpwardGraph,
    nodes: UInt32s,
    connectors: Connectors,
    end: int,
    follows: int,
    earliest: int,
    found: Found,
) -> int:
    """List what an end passes from `earliest` on. Return the list's end, DAMAGED or OVERFLOW.

    Positions are settled against the preorder, a window at a time. Those beyond the window wait in
    the arrays of the portals, which are not yet in use. A FAR search does not settle closed
    positions, so it need not wait for their lists to be fetched.
    """
    rows, packing, window = upward.rows, upward.packing, found.window
    passed, waiting = earliest, found.high[end] - found.low[end]
    if passed + waiting >= len(found.start):
        return OVERFLOW
    onward = follows == NEAR
    for i in range(np.uint64(waiting)):
        at = np.uint64(found.low[end]) + i
        position = signed(nodes[np.uint64(connectors.node[at]), POSITION])
        found.start[i] = found.passed[np.uint64(passed) + i] = 2 * position + 1
        found.cost[i] = found.passed_cost[np.uint64(passed) + i] = connectors.cost[at]
        low, high = list_of(upward, position)
        onward |= high > low and head_at(rows, packing, high - 1) & FAR > 0
    if not onward:
        return passed + waiting
    of_passed = _new_tag(found)
    while waiting:
        of_round = _new_tag(found)
        base = due = listed = left = 0
        for i in range(np.uint64(waiting)):
            base = max(base, found.start[i] >> 1)
        for i in range(np.uint64(waiting)):
            key, cost = found.start[i], found.cost[i]
            offset = min(base - (key >> 1), _WINDOW)
            bit = signed(offset < _WINDOW) << (offset & _WINDOW - 1)
            window[np.uint64(offset)] = min(window[np.uint64(offset)], cost)
            due, listed = due | bit, listed | bit * (key & 1)
            found.start[np.uint64(left)], found.cost[np.uint64(left)] = key, cost
            left += offset == _WINDOW
        waiting = left
        while due:
            offset, due = trailing_zeros(np.uint64(due)), due & due - 1
            own, so_far, window[np.uint64(offset)] = base - offset, window[offset], INFINITE
            low, high = list_of(upward, own)
            if high < low:
                return DAMAGED
            if max(passed, waiting) + high - low + 1 >= len(found.start):
                return OVERFLOW
            while high > low and head_at(rows, packing, high - 1) & follows:
                high -= 1
                head, cost = head_at(rows, packing, high), cost_over(rows, packing, high, so_far)
                rise = rise_in(packing, head, own)
                if not 0 < rise <= own:
                    return DAMAGED
                key = 2 * (own - rise) + (head & 1)
                if head & KIND_MASK == TO_CLOSED and follows == FAR:
                    prefetch(upward.first, own - rise)
                    passed = _add(
                        found.passed, found.passed_cost, found, of_passed, passed, key, cost
                    )[1]
                elif offset + rise < _WINDOW:
                    at = np.uint64(offset + rise)
                    window[at] = min(window[at], cost)
                    due, listed = due | 1 << offset + rise, listed | (head & 1) << offset + rise
                else:
                    request_last(upward, own - rise, 2)
                    waiting = _add(found.start, found.cost, found, of_round, waiting, key, cost)[1]
            counts = (listed >> offset & 1) * (high > low)
            found.passed[np.uint64(passed)] = 2 * own + counts
            found.passed_cost[np.uint64(passed)] = so_far
            passed += counts | (follows == NEAR)
    return passed


@kernel(inline=True)
def _join_lists(
    upward: UpwardGraph,
    end: int,
    lines: int,
    passed: int,
    earliest: int,
    with_onsets: bool,
    found: Found,
) -> int:
    """List an end's portals for the first `lines`. Return the list's end, DAMAGED or OVERFLOW."""
    rows, packing, count, tag = upward.rows, upward.packing, earliest, _new_tag(found)
    first, last = found.first_passed[end], found.first_passed[end + np.uint64(1)]
    for i in range(np.uint64(first), np.uint64(last)):
        request_list(upward, found.passed[np.uint64(min(signed(i) + 2 * _AHEAD, passed - 1))] >> 1)
        if not found.passed[i] & 1:
            continue
        (low, high), so_far = list_of(upward, found.passed[i] >> 1), found.passed_cost[i]
        if high < low:
            return DAMAGED
        if count + high - low >= len(found.start):
            return OVERFLOW
        for shortcut in range(low, high):
            head = head_at(rows, packing, shortcut)
            onset = onset_in(packing, head)
            if (head & KIND_MASK != PORTAL) | (onset >= lines):
                break
            start, cost = (
                number_in(packing, head) * LINE,
                cost_over(rows, packing, shortcut, so_far),
            )
            at, end_of_list = _add(found.start, found.cost, found, tag, count, start, cost)
            if with_onsets:
                earlier = pick(end_of_list > count, onset, found.onset[np.uint64(at)])
                found.onset[np.uint64(at)] = min(earlier, onset)
            count = end_of_list
    return count


@kernel(inline=True)
def _add(
    keys: Int64s, costs: Int64s, found: Found, tag: int, count: int, key: int, cost: int
) -> tuple[int, int]:
    """Lower a key's cost in a list, without a branch. Return where it is, and the list's end.

    `tag` is the list's own. If two hashes collide, a key may be listed twice, which does no harm.
    """
    hashed = np.uint32(np.uint32(key) * np.uint32(_HASH_FACTOR)) >> np.uint32(31 - _HASH_BITS)
    tagged, place = hashed & np.uint32(~1 & 0xFFFFFFFF), hashed | np.uint32(1)
    is_new = found.listed[tagged] != tag + key
    at = pick(is_new, count, found.listed[place])
    found.listed[tagged], found.listed[place], keys[np.uint64(at)] = tag + key, at, key
    costs[np.uint64(at)] = min(pick(is_new, cost, costs[np.uint64(at)]), cost)
    return at, count + is_new


@kernel(inline=True)
def _new_tag(found: Found) -> int:
    """No key of an earlier list in this call of `find_portals` looks like one of this list."""
    found.listed[-1] += _BEYOND_KEYS
    return found.listed[-1]


@kernel
def top_between(portals: Portals, low: int, high: int) -> bool:
    """Whether a top lies after one position and no later than another."""
    tops, first, end = portals.tops, 0, len(portals.tops)
    while first < end:
        middle = (first + end) >> 1
        is_before = tops[np.uint64(middle)] <= low
        first, end = pick(is_before, middle + 1, first), pick(is_before, end, middle)
    return first < len(tops) and tops[np.uint64(first)] <= high


@kernel(inline=True)
def portals_of(found: Found, end: int) -> range:
    return range(np.uint64(found.first[np.uint64(end)]), np.uint64(found.first[np.uint64(end + 1)]))


@kernel(inline=True)
def merged_lines(
    weight: UInt32s, found: Found, end: int, one: int, other: int
) -> tuple[Vector, Vector]:
    """Two lines of the least over an end's labels, each with the cost to its portal added."""
    a = b = words(NO_WEIGHT)
    blank = len(weight) - LINE
    for portal in portals_of(found, end):
        at, own = found.start[portal], found.slots[portal]
        i, j = pick(one < own, at + one, blank), pick(other < own, at + other, blank)
        added = words(weight_of(found.cost[portal]))
        a, b = lesser(a, load(weight, i) + added), lesser(b, load(weight, j) + added)
    return a, b


@kernel(inline=True)
def _request_lines(
    weight: UInt32s, wanted: Wanted, end: int, found: Found, low: int, high: int
) -> None:
    for at in range(wanted.first[end], wanted.first[end + np.uint64(1)], 2):
        one, other = wanted.line[np.uint64(at)], wanted.line[np.uint64(at + 1)]
        for portal in range(np.uint64(low), np.uint64(high)):
            prefetch(weight, found.start[portal] + one)
            prefetch(weight, found.start[portal] + other)


@kernel(inline=True)
def outer_nodes(connectors: Connectors, low: int, high: int) -> tuple[int, int]:
    """The first and the last of a range, for prefetching. If it is empty, any two numbers."""
    node, last = connectors.node, len(connectors.node) - 1
    return node[np.uint64(min(low, last))], node[np.uint64(max(high - 1, 0))]


@kernel(inline=True)
def position_of(nodes: UInt32s, node: int) -> int:
    """For prefetching: in range, whatever the node and its record."""
    last = np.uint64(len(nodes) - 1)
    return signed(min(np.uint64(nodes[min(np.uint64(node), last), POSITION]), last))


@kernel(inline=True)
def _request_end(
    upward: UpwardGraph, nodes: UInt32s, connectors: Connectors, found: Found, end: int
) -> None:
    """Prefetch its connectors' lists. Those of open ancestors mostly lie just before them."""
    for node in outer_nodes(connectors, found.low[np.uint64(end)], found.high[np.uint64(end)]):
        position = position_of(nodes, node)
        request_last(upward, position, upward.lines_ahead)
        prefetch(upward.first, position - LINE)


@kernel(inline=True)
def request_last(upward: UpwardGraph, position: int, lines: int) -> None:
    """Prefetch so many cache lines, from the end of a position's list back."""
    last = signed(upward.first[np.uint64(position + 1)]) * upward.packing.size - 1
    for line in range(lines):
        prefetch(upward.rows, last - _LINE_BYTES * line)


@kernel(inline=True)
def request_list(upward: UpwardGraph, position: int) -> None:
    start = signed(upward.first[np.uint64(position)]) * upward.packing.size
    last = signed(upward.first[np.uint64(position + 1)]) * upward.packing.size - 1
    prefetch(upward.rows, start)
    prefetch(upward.rows, min(start + _LINE_BYTES, last))


@kernel(inline=True)
def list_of(upward: UpwardGraph, position: int) -> tuple[int, int]:
    """The bounds of a position's shortcuts. They fall if the index is damaged."""
    low, high = upward.first[np.uint64(position)], upward.first[np.uint64(position + 1)]
    return (signed(low), signed(high)) if low <= high <= upward.count else (0, -1)


@kernel(inline=True)
def lines_of(longer: Int64s, start: int, most: int) -> int:
    """Of the label that starts here, up to `most`, which is less than `len(longer)`."""
    while most and start < longer[np.uint64(most)] * LINE:
        most -= 1
    return most


@kernel(inline=True)
def meeting(one: Found, other: Found, end: int) -> int:
    """The least cost over a position that the NEAR searches of two ends have both passed."""
    best, i, j = INFINITE, one.first_passed[end], other.first_passed[end]
    while i < one.first_passed[end + 1] and j < other.first_passed[end + 1]:
        left, right = one.passed[np.uint64(i)] >> 1, other.passed[np.uint64(j)] >> 1
        if left == right:
            best = min(best, one.passed_cost[np.uint64(i)] + other.passed_cost[np.uint64(j)])
        i, j = i + (left >= right), j + (right >= left)
    return best
