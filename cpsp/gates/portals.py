"""From gates to their portals: the labelled nodes through which every long trip from them passes.

In an index with portals, each position has a list of *links* to ancestors. A core position links to
its own label. A *closed* position lists its portals. An *open* one lists only its shortcuts, so
that its portals are found by climbing them. With full labels there are no links, and each gate is
its own portal.
"""

from typing import NamedTuple

import numpy as np

from cpsp.arrays import Int64s, UInt32s
from cpsp.graph.cost import INFINITE, NO_WEIGHT, pack
from cpsp.graph.places import Gates
from cpsp.runtime.bits import signed
from cpsp.runtime.jit import kernel
from cpsp.runtime.parallel import blocks
from cpsp.runtime.vectors import LANES
from cpsp.search.ancestry import DAMAGED, POSITION
from cpsp.storage.group import Group

#: Slots in a cache line, and in a vector.
LINE = LANES
#: Full labels start at multiples of so many slots.
GRAIN = 4
#: With full labels, the free columns of a record: its label's start over GRAIN, and its length.
START, KEPT = 1, 2
#: The columns of a link. The last is there only if the network has a second figure.
HEAD, WEIGHT, SECOND = 0, 1, 2
#: The low bits of a link's head say what the others are. A PORTAL has the line where a label
#: starts. The rest have a position outside the core, from which an ONWARD link leads to more
#: portals. LOCAL links come last in a list, and serve only the trips that may stay outside the
#: core.
PORTAL, ONWARD, LOCAL = 0, 1, 2
KIND_BITS = 2
#: The columns of a list that a climb makes: a label's first slot or a position, the cost to it, and
#: for a label the slots to read.
WHERE, COST, SLOTS = 0, 1, 2
#: What a climb returns if a list is too short for what it found.
OVERFLOW = -3
_KIND = (1 << KIND_BITS) - 1


class Side(NamedTuple):
    """The labels of one direction. A spare LINE at the end keeps vector loads inside."""

    weight: UInt32s
    #: Empty if the second figure is not wanted.
    second: UInt32s


class Links(NamedTuple):
    """The links of one direction."""

    #: Position p has the rows `first[p]` to `first[p + 1]` of `rows`.
    first: UInt32s
    rows: UInt32s
    #: Labels fill whole lines and lie shortest first. Those of j lines or more start at
    #: `longer[j]`.
    longer: Int64s


class Portals(NamedTuple):
    """What an index with portals has beside its labels."""

    forward: Links
    backward: Links
    #: θ: no subtree outside the core has more positions.
    largest_subtree: int


def check_links(index: Group, links: Links, slots: int) -> None:
    """Check every link at once, as a climb checks those that it follows."""
    first, rows, _ = links
    rising = first[0] == 0 and first[-1] == len(rows) and (first[1:] >= first[:-1]).all()
    index.require(rising, "the links are out of order")
    for part in blocks(len(first) - 1, 1 << 20):
        bounds = first[part.start : part.stop + 1].astype(np.int64)
        heads = rows[bounds[0] : bounds[-1], HEAD]
        kind, owner = heads & _KIND, np.repeat(np.arange(part.start, part.stop), np.diff(bounds))
        sound = (heads >> KIND_BITS < np.where(kind == PORTAL, slots // LINE, owner)).all()
        index.require(sound and (kind <= LOCAL).all(), "a link points outside the index")


@kernel(inline=True)
def own_labels(
    nodes: UInt32s, gates: Gates, chosen: tuple[int, int], slots: int, portals: Int64s
) -> int:
    """`climb` for full labels."""
    low, high = chosen
    if high - low > len(portals):
        return OVERFLOW
    for gate in range(low, high):
        record, portal = nodes[np.uint64(gates.node[gate])], portals[np.uint64(gate - low)]
        portal[WHERE], portal[COST] = signed(record[START]) * GRAIN, gates.cost[gate]
        portal[SLOTS] = min(slots, signed(record[KEPT]))
    return high - low


@kernel(inline=True)
def climb(
    links: Links,
    nodes: UInt32s,
    gates: Gates,
    chosen: tuple[int, int],
    slots: int,
    follows: int,
    portals: Int64s,
    passed: Int64s,
) -> tuple[int, int]:
    """List the portals of a range of gates, and the positions passed, last in preorder first.

    It follows links up to the kind `follows`, and no more than `slots` of a label are to be read.
    It returns the lengths of the two lists; the first may be DAMAGED or OVERFLOW instead.
    """
    first, rows, longer = links
    found = done = reached = 0
    if chosen[1] - chosen[0] >= len(passed):
        return OVERFLOW, 0
    for gate in range(chosen[0], chosen[1]):
        position = signed(nodes[np.uint64(gates.node[gate]), POSITION])
        if position >= len(first) - 1:
            return DAMAGED, 0
        reached = _pass(passed, 0, reached, position, gates.cost[gate])
    while done < reached:
        position, so_far = passed[np.uint64(done), WHERE], passed[np.uint64(done), COST]
        low, high = first[np.uint64(position)], first[np.uint64(position + 1)]
        if high > len(rows):
            return DAMAGED, 0
        if max(found, reached) + signed(high) - signed(low) > len(passed):
            return OVERFLOW, 0
        done, earlier = done + 1, found
        for link in range(np.uint64(low), np.uint64(high)):
            kind, head = signed(rows[link, HEAD]) & _KIND, signed(rows[link, HEAD]) >> KIND_BITS
            if kind > follows:
                break
            second = signed(rows[link, SECOND]) if rows.shape[1] > SECOND else 0
            cost = min(so_far + pack(rows[link, WEIGHT] & NO_WEIGHT, second), INFINITE)
            if kind == PORTAL:
                found = _add_portal(portals, earlier, found, head * LINE, cost)
            elif head < position:
                reached = _pass(passed, done, reached, head, cost)
            else:
                return DAMAGED, 0
    most = min((slots + LINE - 1) // LINE, len(longer) - 1)
    for portal in range(np.uint64(found)):
        lines = most
        while lines and portals[portal, WHERE] < longer[np.uint64(lines)] * LINE:
            lines -= 1
        portals[portal, SLOTS] = min(slots, lines * LINE)
    return found, reached


@kernel(inline=True)
def meeting(one: Int64s, one_count: int, other: Int64s, other_count: int) -> int:
    """The least cost over a position that two climbs have both passed."""
    best, i, j = INFINITE, 0, 0
    while i < one_count and j < other_count:
        left, right = one[np.uint64(i)], other[np.uint64(j)]
        if left[WHERE] == right[WHERE]:
            best = min(best, left[COST] + right[COST])
        i, j = i + (left[WHERE] >= right[WHERE]), j + (right[WHERE] >= left[WHERE])
    return best


@kernel(inline=True)
def _add_portal(portals: Int64s, earlier: int, count: int, start: int, cost: int) -> int:
    """Only the `earlier` ones can be the same, since no position lists a portal twice."""
    for at in range(np.uint64(earlier)):
        if portals[at, WHERE] == start:
            portals[at, COST] = min(portals[at, COST], cost)
            return count
    portals[np.uint64(count), WHERE], portals[np.uint64(count), COST] = start, cost
    return count + 1


@kernel(inline=True)
def _pass(passed: Int64s, done: int, count: int, position: int, cost: int) -> int:
    at = done
    while at < count and passed[np.uint64(at), WHERE] > position:
        at += 1
    if at < count and passed[np.uint64(at), WHERE] == position:
        passed[np.uint64(at), COST] = min(passed[np.uint64(at), COST], cost)
        return count
    for moved in range(count, at, -1):
        later, earlier = passed[np.uint64(moved)], passed[np.uint64(moved - 1)]
        later[WHERE], later[COST] = earlier[WHERE], earlier[COST]
    passed[np.uint64(at), WHERE], passed[np.uint64(at), COST] = position, cost
    return count + 1
