"""Lines, cut into stretches wherever a cut-off runs out or another source is nearer.

An *offset* on the lines is the number of a point, plus the share of the segment after it. A *band*
is what lies between two cut-offs, and a *part* is one owner's share of a band. Its number is that
of the band times the number of owners, plus that of the owner. What is not reached has the number
after the last.
"""

from typing import NamedTuple

import numpy as np

from cpsp.graph.cost import INFINITE, SHIFT
from cpsp.roads.layout import ranges
from cpsp.roads.outlines import NOT_ALLOWED, Entries, Outlines
from cpsp.runtime.arrays import Bools, Floats, Int32s, Int64s, bounds_of
from cpsp.runtime.jit import kernel

#: The two *sweeps* of a line: from its first point to its last, and back.
_ONWARDS, _BACK = range(2)


class Stretches(NamedTuple):
    """Offsets, in ascending order."""

    start: Floats
    end: Floats
    part: Int64s

    def united(self, which: Bools | Int64s) -> "Stretches":
        """Some of them, of which those that touch become one, with the first's part."""
        start, end, part = self.start[which], self.end[which], self.part[which]
        opens = start > np.append(-1, end[:-1])
        return Stretches(start[opens], end[np.roll(opens, -1)], part[opens])


class Searched(NamedTuple):
    #: By node, or empty if there is only one.
    owner: Int32s
    owners: int
    #: Ascending, and none is a whole weight.
    cutoffs: Floats
    #: The direction in which the search goes onwards along a line: 1 if it is in reverse.
    onwards: int


class Starts(NamedTuple):
    """The sources that lie inside lines, in the order of their offsets."""

    offset: Floats
    #: Of the way to the road.
    weight: Int64s
    owner: Int64s


class _Knots(NamedTuple):
    """One line's points and starts. All but the offsets have a column for each sweep."""

    offset: Floats
    #: The weight from the knot before, or inf where that is closed.
    step: Floats
    #: Of the best trip that gets there.
    weight: Floats
    owner: Int64s


def stretches_of(
    lines: Outlines, entries: Entries, starts: Starts, searched: Searched
) -> Stretches:
    """They cover the lines."""
    most = int((lines.first[1:] - lines.first[:-1]).max(initial=0)) + len(starts.offset)
    step, weight = np.empty((2, most, 2))
    knots = _Knots(np.empty(most), step, weight, np.empty((most, 2), np.int64))
    room = 2 * len(lines.first)
    while True:
        found = Stretches(np.empty(room), np.empty(room), np.empty(room, np.int64))
        if (count := _cut_lines(lines, entries, starts, searched, knots, found)) < room:
            return Stretches(found.start[:count], found.end[:count], found.part[:count])
        room = 2 * count


def xy_at(lines: Outlines, offsets: Floats) -> Floats:
    point = offsets.astype(np.int64)
    here, there = lines.xy.take(point, 0), lines.xy.take(point + 1, 0, mode="clip")
    return here + (offsets - point)[:, None] * (there - here)


def traced(lines: Outlines, stretches: Stretches) -> tuple[Int64s, Floats]:
    """Where each stretch's points begin, and all the points."""
    before = np.floor(stretches.start).astype(np.int64)
    counts = np.maximum(np.ceil(stretches.end).astype(np.int64) - before + 1, 2)
    first, offsets = bounds_of(counts), ranges(before, counts).astype(np.float64)
    offsets[first[:-1]], offsets[first[1:] - 1] = stretches.start, stretches.end
    return first, xy_at(lines, offsets)


@kernel
def _cut_lines(
    lines: Outlines,
    entries: Entries,
    starts: Starts,
    searched: Searched,
    knots: _Knots,
    found: Stretches,
) -> int:
    """How many stretches there are. They are of no use unless they leave room for another."""
    count = begin = end = 0
    cutoffs, has_closures = searched.cutoffs, len(lines.closed) > 0
    for line in range(len(lines.first) - 1):
        first, last, begin = lines.first[line], lines.first[line + 1] - 1, end
        while end < len(starts.offset) and starts.offset[end] <= last:
            end += 1
        ahead, one = _entered(entries, line, searched.onwards, searched)
        behind, other = _entered(entries, line, 1 - searched.onwards, searched)
        band = _band(cutoffs, min(ahead, behind))
        latest = min(
            ahead + lines.weights[last, searched.onwards],
            behind + lines.weights[last, 1 - searched.onwards],
        )
        # Most lines are one stretch.
        if begin == end and (
            band == len(cutoffs) or (latest < cutoffs[band] and one == other and not has_closures)
        ):
            count = _add(found, count, float(first), float(last), _part(searched, band, one))
            continue
        size = _lay_knots(lines, first, last, starts, begin, end, searched.onwards, knots)
        _sweep(knots, size, _ONWARDS, entries, line, searched)
        _sweep(knots, size, _BACK, entries, line, searched)
        for knot in range(size - 1):
            if knots.offset[knot] < knots.offset[knot + 1]:
                count = _cut_between(knots, knot, searched, found, count)
    return count


@kernel(inline=True)
def _entered(entries: Entries, line: int, direction: int, searched: Searched) -> tuple[float, int]:
    """The weight of the best trip to where a line is entered, and its owner."""
    if entries.cost[line, direction] >= INFINITE:
        return np.inf, 0
    owner = searched.owner[entries.node[line, direction]] if len(searched.owner) else 0
    return float(entries.cost[line, direction] >> SHIFT), owner


@kernel(inline=True)
def _band(cutoffs: Floats, weight: float) -> int:
    band = 0
    for cutoff in cutoffs:
        band += cutoff < weight
    return band


@kernel(inline=True)
def _part(searched: Searched, band: int, owner: int) -> int:
    return band * searched.owners + (owner if band < len(searched.cutoffs) else 0)


@kernel
def _add(found: Stretches, count: int, start: float, end: float, part: int) -> int:
    last = count - 1
    if 0 < count < len(found.part) and found.part[last] == part and found.end[last] == start:
        found.end[last] = end
        return count
    if count < len(found.part):
        found.start[count], found.end[count], found.part[count] = start, end, part
    return count + 1


@kernel
def _lay_knots(
    lines: Outlines,
    point: int,
    last: int,
    starts: Starts,
    start: int,
    end: int,
    onwards: int,
    knots: _Knots,
) -> int:
    """For the points from `point` to `last`, and the starts before `end`. It gives their number."""
    size = last + 1 - point + end - start
    for knot in range(size):
        is_start = knot > 0 and start < end and (starts.offset[start] < point or point == last)
        offset = min(max(starts.offset[start], point - 1), point) if is_start else point
        knots.offset[knot] = offset
        before = knots.offset[max(knot - 1, 0)]
        for sweep in range(2):
            direction, step = sweep ^ onwards, 0.0
            if before < offset:
                whole = max(
                    lines.weights[point, direction] - lines.weights[point - 1, direction], 0
                )
                # A source lies at a whole weight, as it does for a query.
                step = np.floor((offset - (point - 1)) * whole + 0.5)
                step -= np.floor((before - (point - 1)) * whole + 0.5)
                step = np.inf if len(lines.closed) and lines.closed[point, direction] else step
            knots.step[knot, sweep] = step
            knots.weight[knot, sweep] = starts.weight[start] if is_start else np.inf
            knots.owner[knot, sweep] = starts.owner[start] if is_start else 0
        start, point = start + is_start, point + (not is_start)
    return size


@kernel
def _sweep(
    knots: _Knots, size: int, sweep: int, entries: Entries, line: int, searched: Searched
) -> None:
    """Carry a trip that enters the line along it. Of two equal trips, the lower owner's goes on."""
    weight, owner = _entered(entries, line, sweep ^ searched.onwards, searched)
    is_allowed = entries.node[line, sweep ^ searched.onwards] != NOT_ALLOWED
    for passed in range(size):
        knot = passed if sweep == _ONWARDS else size - 1 - passed
        weight += knots.step[knot + sweep, sweep] if passed else 0.0
        own, its_owner = knots.weight[knot, sweep], knots.owner[knot, sweep]
        if is_allowed and (own < weight or (own == weight and its_owner < owner)):
            weight, owner = own, its_owner
        knots.weight[knot, sweep], knots.owner[knot, sweep] = weight, owner


@kernel
def _cut_between(knots: _Knots, knot: int, searched: Searched, found: Stretches, count: int) -> int:
    """From a knot to the next, weights rise up to where the trips from both meet, and then fall."""
    cutoffs, start, end = searched.cutoffs, knots.offset[knot], knots.offset[knot + 1]
    rise, fall = knots.step[knot + 1, _ONWARDS], knots.step[knot + 1, _BACK]
    ahead = knots.weight[knot, _ONWARDS] if rise < np.inf else np.inf
    behind = knots.weight[knot + 1, _BACK]
    if behind + fall >= ahead + rise + fall:
        meet = 1.0
    else:
        meet = (behind + fall - ahead) / (rise + fall) if ahead < behind + fall else 0.0
    share, at, band = 0.0, start, _band(cutoffs, ahead)
    while share < meet:
        share = min((cutoffs[band] - ahead) / rise, meet) if band < len(cutoffs) else meet
        to = end if share == 1 else start + share * (end - start)
        count = _add(found, count, at, to, _part(searched, band, knots.owner[knot, _ONWARDS]))
        at, band = to, band + 1
    band = _band(cutoffs, behind + (1 - meet) * fall)
    while share < 1:
        share = max(share, min(1 - (cutoffs[band - 1] - behind) / fall, 1.0)) if band else 1.0
        to = end if share == 1 else start + share * (end - start)
        count = _add(found, count, at, to, _part(searched, band, knots.owner[knot + 1, _BACK]))
        at, band = to, band - 1
    return count
