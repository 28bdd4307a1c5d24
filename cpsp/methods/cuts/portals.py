"""From connectors to their portals: the labelled nodes that every long trip from them passes.

In an index with portals, each position has a list of *shortcuts* to ancestors. A core position
shortcuts to its own label. A *closed* position lists its portals. An *open* one lists only its
shortcuts, so that its portals are found by following them. With full labels there are no shortcuts,
and each connector is its own portal.
"""

from typing import NamedTuple

import numpy as np

from cpsp.graph.cost import INFINITE, NO_WEIGHT, pack, weight_of
from cpsp.graph.locations import Connectors
from cpsp.methods.cch.ancestry import DAMAGED, POSITION
from cpsp.runtime.arrays import Int64s, UInt32s
from cpsp.runtime.bits import pick, prefetch, signed
from cpsp.runtime.jit import kernel
from cpsp.runtime.parallel import blocks
from cpsp.runtime.simd import LANES, Vector, lesser, load, words
from cpsp.runtime.storage.group import Group

#: Slots in a cache line, and in a vector.
LINE = LANES
#: So many slots are merged in registers, with no branch on a label's length.
BLOCK = 4 * LINE
#: Full labels start at multiples of so many slots.
GRAIN = 4
#: With full labels, the free columns of a record: its label's start over GRAIN, and its length.
START, KEPT = 1, 2
#: The columns of a shortcut. The last is there only if the network has a second figure.
HEAD, WEIGHT, SECOND = 0, 1, 2
#: The low bits of a shortcut's head say what the others are. A PORTAL has the line where a label
#: starts. The rest have a position outside the core, from which an ONWARD shortcut leads to more
#: portals. LOCAL shortcuts come last in a list, and serve only the trips that may stay outside the
#: core.
PORTAL, ONWARD, LOCAL = 0, 1, 2
KIND_BITS = 2
#: What a kernel returns if its scratch space is too small.
OVERFLOW = -3
KIND_MASK = (1 << KIND_BITS) - 1
_MOST_REQUESTED = 6
_HASH_BITS, _HASH_FACTOR = 10, 0x9E3779B1


class LabelArrays(NamedTuple):
    """The labels of one direction. A spare LINE at the end keeps vector loads inside."""

    weight: UInt32s
    #: Empty if the second figure is not wanted.
    second: UInt32s


class UpwardGraph(NamedTuple):
    """The shortcuts of one direction."""

    #: Position p has the rows `first[p]` to `first[p + 1]` of `rows`.
    first: UInt32s
    rows: UInt32s
    #: Labels fill whole lines and lie shortest first. Those of j lines or more start at
    #: `longer[j]`.
    longer: Int64s


class Portals(NamedTuple):
    """What an index with portals has beside its labels."""

    forward: UpwardGraph
    backward: UpwardGraph
    #: θ: no subtree outside the core has more positions.
    largest_subtree: int
    #: Whether so many positions are open that most ends need an upward search.
    mostly_open: bool


class Found(NamedTuple):
    """What lies behind some ends, each of which is a range of connectors."""

    #: By end: its connectors.
    low: Int64s
    high: Int64s
    #: End i has the portals `first[i]` to `first[i + 1]`: where each one's label starts, how many
    #: of its slots to read, and the cost to it.
    first: Int64s
    start: Int64s
    slots: Int64s
    cost: Int64s
    #: In the same way, the positions that it passed, last in preorder first, if it followed LOCAL
    #: shortcuts.
    first_passed: Int64s
    position: Int64s
    position_cost: Int64s
    #: By the hash of a label's start: where it was last listed.
    listed_at: Int64s


def new_found(length: int) -> Found:
    lists = np.zeros((9, length + 1), np.int64)
    return Found._make([*lists, np.zeros(1 << _HASH_BITS, np.int64)])


def check_upward(index: Group, upward: UpwardGraph, slots: int) -> None:
    """Check every shortcut at once, as an upward search checks those that it follows."""
    first, rows, _ = upward
    rising = first[0] == 0 and first[-1] == len(rows) and (first[1:] >= first[:-1]).all()
    index.require(rising, "the links are out of order")
    for part in blocks(len(first) - 1, 1 << 20):
        bounds = first[part.start : part.stop + 1].astype(np.int64)
        heads = rows[bounds[0] : bounds[-1], HEAD]
        kind, owner = (
            heads & KIND_MASK,
            np.repeat(np.arange(part.start, part.stop), np.diff(bounds)),
        )
        sound = (heads >> KIND_BITS < np.where(kind == PORTAL, slots // LINE, owner)).all()
        index.require(sound and (kind <= LOCAL).all(), "a link points outside the index")


@kernel
def own_labels(
    nodes: UInt32s, arrays: LabelArrays, connectors: Connectors, wanted: Int64s, found: Found
) -> int:
    """`find_portals`, for full labels."""
    count = furthest = 0
    for end in range(np.uint64(len(wanted))):
        if count + found.high[end] - found.low[end] > len(found.start):
            return OVERFLOW
        for connector in range(np.uint64(found.low[end]), np.uint64(found.high[end])):
            record, at = nodes[np.uint64(connectors.node[connector])], np.uint64(count)
            start, slots = signed(record[START]) * GRAIN, min(wanted[end], signed(record[KEPT]))
            found.start[at] = start
            found.slots[at] = slots
            found.cost[at] = connectors.cost[connector]
            count, furthest = count + 1, max(furthest, start + slots)
            _prefetch_ahead(arrays.weight, start, slots)
        found.first[end + np.uint64(1)] = count
    return 0 if furthest + LINE <= len(arrays.weight) else DAMAGED


@kernel
def find_portals(
    upward: UpwardGraph,
    nodes: UInt32s,
    arrays: LabelArrays,
    connectors: Connectors,
    wanted: Int64s,
    follows: Int64s,
    found: Found,
) -> int:
    """Find the portals of some ends, and prefetch their labels. Return 0, DAMAGED or OVERFLOW.

    For each end, `wanted` has the slots that will be read, and `follows` the last kind of shortcut.
    The connectors' positions must have been checked.
    """
    count = kept = furthest = 0
    for end in range(np.uint64(len(wanted))):
        earliest, reached = count, kept
        most = min((wanted[end] + LINE - 1) // LINE, len(upward.longer) - 1)
        if follows[end] == LOCAL:
            count = -1
        elif most > BLOCK // LINE and found.high[end] - found.low[end] > 1:
            count = _copy(upward, nodes, connectors, end, count, True, found)
        else:  # To read a short label twice costs less than to notice it.
            count = _copy(upward, nodes, connectors, end, count, False, found)
        if count < 0:
            count, reached = search_upward(
                upward, nodes, connectors, end, follows[end], earliest, kept, found
            )
        if count < 0:
            return count
        short = upward.longer[np.uint64(most)] * LINE
        for portal in range(np.uint64(earliest), np.uint64(count)):
            start, slots = found.start[portal], most * LINE
            _prefetch_ahead(arrays.weight, start, slots)
            if start < short:
                slots = lines_of(upward.longer, start, most) * LINE
            found.slots[portal], furthest = slots, max(furthest, start + slots)
        kept = reached if follows[end] == LOCAL else kept
        found.first[end + np.uint64(1)], found.first_passed[end + np.uint64(1)] = count, kept
    return 0 if furthest + LINE <= len(arrays.weight) else DAMAGED


@kernel(inline=True)
def _copy(
    upward: UpwardGraph,
    nodes: UInt32s,
    connectors: Connectors,
    end: int,
    count: int,
    distinct: bool,
    found: Found,
) -> int:
    """Most ends are closed nodes, whose lists have only to be joined. For any other, -1."""
    earliest = count
    for at in range(np.uint64(found.low[end]), np.uint64(found.high[end])):
        low, high = list_of(upward, signed(nodes[np.uint64(connectors.node[at]), POSITION]))
        if high < low or count + high - low >= len(found.start):
            return -1
        so_far = connectors.cost[at]
        for shortcut in range(np.uint64(low), np.uint64(high)):
            head = signed(upward.rows[shortcut, HEAD])
            if head & KIND_MASK != PORTAL:
                if head & KIND_MASK == LOCAL:
                    break
                return -1
            start, cost = (head >> KIND_BITS) * LINE, _over(upward.rows, signed(shortcut), so_far)
            if distinct:
                count = _add_portal(found, earliest, count, start, cost)
            else:
                found.start[np.uint64(count)], found.cost[np.uint64(count)] = start, cost
                count += 1
    return count


@kernel(inline=True)
def portals_of(found: Found, end: int) -> range:
    return range(np.uint64(found.first[np.uint64(end)]), np.uint64(found.first[np.uint64(end + 1)]))


@kernel(inline=True)
def merged_block(
    weight: UInt32s, found: Found, end: int, base: int, slots: int
) -> tuple[Vector, ...]:
    """BLOCK slots of the least over an end's labels, each with the cost to its portal added.

    Those from `slots` on mean nothing: the last line is read again in their place.
    """
    a = b = c = d = words(NO_WEIGHT)
    last = (slots - 1) & -LINE
    second, third = min(base + LINE, last), min(base + 2 * LINE, last)
    fourth = min(base + 3 * LINE, last)
    for portal in portals_of(found, end):
        at, own = found.start[portal], found.slots[portal]
        i, j, k, m = at + base, at + second, at + third, at + fourth
        if own <= fourth:
            blank = len(weight) - LINE
            i, j = pick(base < own, i, blank), pick(second < own, j, blank)
            k, m = pick(third < own, k, blank), blank
        added = words(weight_of(found.cost[portal]))
        a, b = lesser(a, load(weight, i) + added), lesser(b, load(weight, j) + added)
        c, d = lesser(c, load(weight, k) + added), lesser(d, load(weight, m) + added)
    return a, b, c, d


@kernel(inline=True)
def request_upward(
    upward: UpwardGraph, nodes: UInt32s, connectors: Connectors, low: int, high: int
) -> None:
    """Prefetch the lists of a range of connectors."""
    for at in range(np.uint64(low), np.uint64(high)):
        position = signed(nodes[np.uint64(connectors.node[at]), POSITION])
        _request_list(upward, min(position, len(nodes) - 1))


@kernel
def request_onward(
    upward: UpwardGraph, nodes: UInt32s, connectors: Connectors, low: int, high: int
) -> None:
    """Prefetch the lists that those of a range of connectors lead to."""
    for at in range(np.uint64(low), np.uint64(high)):
        position = min(signed(nodes[np.uint64(connectors.node[at]), POSITION]), len(nodes) - 1)
        start, end = list_of(upward, position)
        for shortcut in range(start, min(end, start + _MOST_REQUESTED)):
            head = signed(upward.rows[np.uint64(shortcut), HEAD])
            onward = pick(head & KIND_MASK == ONWARD, head >> KIND_BITS, position)
            _request_list(upward, min(onward, position))


@kernel(inline=True)
def _request_list(upward: UpwardGraph, position: int) -> None:
    start = signed(upward.first[np.uint64(position)]) * upward.rows.shape[1]
    last = signed(upward.first[np.uint64(position + 1)]) * upward.rows.shape[1] - 1
    prefetch(upward.rows, start)
    prefetch(upward.rows, (start + last) >> 1)
    prefetch(upward.rows, last)


@kernel
def search_upward(
    upward: UpwardGraph,
    nodes: UInt32s,
    connectors: Connectors,
    end: int,
    follows: int,
    earliest: int,
    done: int,
    found: Found,
) -> tuple[int, int]:
    """List an end's portals from `earliest` on and what it passes from `done` on; return the ends.

    The first may be DAMAGED or OVERFLOW instead.
    """
    count, reached = earliest, done
    if done + found.high[end] - found.low[end] > len(found.position):
        return OVERFLOW, 0
    for at in range(np.uint64(found.low[end]), np.uint64(found.high[end])):
        position = nodes[np.uint64(connectors.node[at]), POSITION]
        reached = _pass(found, done, reached, signed(position), connectors.cost[at])
    while done < reached:
        own, so_far = found.position[np.uint64(done)], found.position_cost[np.uint64(done)]
        low, high = list_of(upward, own)
        if high < low:
            return DAMAGED, 0
        if max(count, reached) + high - low >= len(found.start):
            return OVERFLOW, 0
        done += 1
        for shortcut in range(low, high):
            head = signed(upward.rows[np.uint64(shortcut), HEAD])
            kind, head, cost = (
                head & KIND_MASK,
                head >> KIND_BITS,
                _over(upward.rows, shortcut, so_far),
            )
            if kind == PORTAL:
                count = _add_portal(found, earliest, count, head * LINE, cost)
            elif kind > follows:
                break
            elif head < own:
                _request_list(upward, head)
                reached = _pass(found, done, reached, head, cost)
            else:
                return DAMAGED, 0
    return count, reached


@kernel(inline=True)
def list_of(upward: UpwardGraph, position: int) -> tuple[int, int]:
    """The bounds of a position's shortcuts. They fall if the index is damaged."""
    low, high = upward.first[np.uint64(position)], upward.first[np.uint64(position + 1)]
    return (signed(low), signed(high)) if low <= high <= len(upward.rows) else (0, -1)


@kernel(inline=True)
def _over(rows: UInt32s, shortcut: int, cost: int) -> int:
    """A cost with a shortcut's added."""
    second = rows[np.uint64(shortcut), SECOND] if rows.shape[1] > SECOND else np.uint32(0)
    return min(cost + pack(rows[np.uint64(shortcut), WEIGHT] & NO_WEIGHT, second), INFINITE)


@kernel(inline=True)
def lines_of(longer: Int64s, start: int, most: int) -> int:
    """Of the label that starts here, up to `most`, which is less than `len(longer)`."""
    while most and start < longer[np.uint64(most)] * LINE:
        most -= 1
    return most


@kernel(inline=True)
def meeting(one: Found, other: Found, end: int) -> int:
    """The least cost over a position that the upward searches of two ends have both passed."""
    best, i, j = INFINITE, one.first_passed[end], other.first_passed[end]
    while i < one.first_passed[end + 1] and j < other.first_passed[end + 1]:
        left, right = one.position[np.uint64(i)], other.position[np.uint64(j)]
        if left == right:
            best = min(best, one.position_cost[np.uint64(i)] + other.position_cost[np.uint64(j)])
        i, j = i + (left >= right), j + (right >= left)
    return best


@kernel(inline=True)
def _prefetch_ahead(weight: UInt32s, start: int, slots: int) -> None:
    """Most labels take the same few steps, which costs less than a misprediction."""
    last = max(slots - 1, 0)
    for line in range(0, BLOCK, LINE):
        prefetch(weight, start + min(line, last))
    for slot in range(BLOCK, slots, LINE):
        prefetch(weight, start + slot)


@kernel(inline=True)
def _add_portal(found: Found, earliest: int, count: int, start: int, cost: int) -> int:
    """Without a branch. If two hashes collide, a portal may be listed twice, which does no harm."""
    key = np.uint32(np.uint32(start) * np.uint32(_HASH_FACTOR)) >> np.uint32(32 - _HASH_BITS)
    found.start[np.uint64(count)], found.cost[np.uint64(count)] = start, cost
    at = found.listed_at[key]
    known = (at >= earliest) & (at < count) & (found.start[np.uint64(at)] == start)
    at = found.listed_at[key] = pick(known, at, count)
    found.cost[np.uint64(at)] = min(found.cost[np.uint64(at)], cost)
    return count + (not known)


@kernel(inline=True)
def _pass(found: Found, done: int, count: int, position: int, cost: int) -> int:
    """Put a position in order among those that are not yet done."""
    positions, costs, at = found.position, found.position_cost, done
    while at < count and positions[np.uint64(at)] > position:
        at += 1
    if at < count and positions[np.uint64(at)] == position:
        costs[np.uint64(at)] = min(costs[np.uint64(at)], cost)
        return count
    for later in range(np.uint64(at), np.uint64(count)):
        positions[later], position = position, positions[later]
        costs[later], cost = cost, costs[later]
    positions[np.uint64(count)], costs[np.uint64(count)] = position, cost
    return count + 1
