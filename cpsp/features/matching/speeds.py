"""Speeds from matched traces.

The time between two fixes is shared out along the route in proportion to the profile's. What the
graph charges for turns is taken out again, since it will be charged on top of the new speeds. That
leaves each directed edge a *slowdown*: observed seconds over the profile's.
"""

from typing import NamedTuple

import numpy as np

from cpsp.features.matching.matcher import Matched, Matcher
from cpsp.features.matching.project_fixes import NOT_PLACED
from cpsp.features.matching.reporting import TRACE
from cpsp.roads.geometry import TURN
from cpsp.roads.layout import DURATION, ranges
from cpsp.roads.lines import FERRY
from cpsp.roads.measuring import figures_along, measures_of
from cpsp.runtime.arrays import Array, Bools, Floats, Int64s
from cpsp.runtime.jit import kernel

#: To advance less than so many centimetres in so many seconds is to stop, and not to wait.
_STOP_CENTIMETRES, _STOP_SECONDS = 4000, 150
#: Two fixes hide a stop if they lie that many seconds more apart than so many times the profile's.
_STOP_SLOWDOWN = 3
#: Within so many centimetres of where it joins or leaves the roads, a vehicle may not be on them.
_END_CENTIMETRES = 1500
#: A fix there is off the road if it lies so many times as far from it as the run's others do, on
#: average. That limit stays within these metres.
_ASIDE, _ASIDE_METRES = 3, (1, 15)
#: So many fixes in a row that are off the route are an excursion. One is the receiver's error.
_EXCURSION = 2
#: Turns leave an edge at least this share of its time. The rest comes off the edges that follow.
_LEAST_SHARE = 0.25
#: A class counts as seen for so many of the profile's seconds at the slowdown of all roads, a way
#: for so many at that of its class, and an edge for so many passes at that of its way.
_CLASS_PRIOR, _WAY_PRIOR, _EDGE_PRIOR = 300.0, 30.0, 1.0
#: Roads farther than this from all that were seen keep their speeds.
_MARGIN_METRES = 5000
#: In km/h.
_SLOWEST, _FASTEST = 0.5, 160.0


class Passes(NamedTuple):
    """Of directed edges, whole or in part."""

    directed: Int64s
    #: The seconds that each took, without the turn after it; and the profile's.
    seconds: Floats
    stock: Floats
    trace: Int64s


class Timed(NamedTuple):
    """The matched fixes that have times, in the order of the routes."""

    rows: Int64s
    offsets: Int64s
    seconds: Floats
    #: Whether the vehicle drove from each to the next, within the hours wanted.
    driven: Bools


class Tally:
    """The sums of some passes, by directed edge."""

    def __init__(self, directed_edges: int) -> None:
        self.seconds, self.stock = np.zeros((2, directed_edges))

    def add(self, passes: Passes, which: Bools | slice = slice(None)) -> None:
        np.add.at(self.seconds, passes.directed[which], passes.seconds[which])
        np.add.at(self.stock, passes.directed[which], passes.stock[which])


class Stopwatch:
    """Threads may share one."""

    def __init__(self, matcher: Matcher) -> None:
        self._imported, self._base = matcher.imported, matcher.imported.base
        self._streets, first = matcher.streets, self._base.shapes.first_segment
        figures = figures_along(
            measures_of(self._base), first, np.arange(len(first) - 1), first[1:]
        )
        #: By directed edge: the profile's seconds.
        self.stock = np.maximum(figures[:, DURATION:].ravel(), 1) / 100
        self._ferries = np.repeat(self._base.has(FERRY), 2)
        self._lengths = np.maximum(np.repeat(matcher.streets.along[first[1:] - 1], 2), 1)

    def passes(self, matched: Matched, seconds: Floats, wanted: Bools) -> tuple[Passes, Timed]:
        """By fix: its time or nan, and whether that is in the hours wanted."""
        (directed, start, end, begins, first_offset, _), report = matched.stretches, matched.report
        rows = matched.fixes.row[: len(matched.offsets)]
        known = (matched.offsets != NOT_PLACED) & ~np.isnan(seconds[rows])
        rows, offsets = rows[known], matched.offsets[known]
        if len(rows) < 2:
            none = Passes(directed[:0], seconds[:0], seconds[:0], rows[:0])
            return none, Timed(rows, offsets, seconds[rows], np.zeros(len(rows), bool))
        pace, turn = self.stock[directed] / self._lengths[directed], np.zeros(len(directed))
        turning = np.flatnonzero(~begins[1:] & (start[1:] == 0))
        if self._imported.rule is not None:
            into, out = directed[turning], directed[turning + 1]
            turn[turning] = self._imported.turn_seconds(into, out, self._imported.rule)
        # The profile's clock, at the start of each stretch and at each fix.
        drive = pace * (end - start)
        clock = np.concatenate([[0], np.cumsum(drive + turn + 1e-6)])
        own = np.searchsorted(first_offset, offsets, "right") - 1
        expected = clock[own] + pace[own] * (offsets - first_offset[own])

        part, times = report.rows.part[rows], seconds[rows]
        driven = _driven(part, offsets, times, expected) & wanted[rows[:-1]]
        skipped = np.diff(np.cumsum(matched.offsets == NOT_PLACED)[known])
        unbroken = (np.diff(part) == 0) & (skipped < _EXCURSION)
        driven &= _on_roads(unbroken, offsets, report.rows.snap_metres[rows])

        def by_stretch(by_interval: Floats) -> Floats:
            totals = np.concatenate([[0], np.cumsum(by_interval * driven)])
            return np.diff(
                np.interp(clock, expected + 1e-9 * np.arange(len(rows)) / len(rows), totals)
            )

        covered = by_stretch(np.diff(expected)) / np.diff(clock)
        taken = by_stretch(np.diff(times))
        _deduct_turns(taken, covered * turn, covered * drive, begins)
        kept = np.flatnonzero((covered > 1e-6) & (drive > 0) & ~self._ferries[directed])
        nearest = np.searchsorted(offsets, first_offset[kept]).clip(max=len(rows) - 1)
        trace = report.parts[part[nearest], TRACE]
        passes = Passes(directed[kept], taken[kept], (covered * drive)[kept], trace)
        return passes, Timed(rows, offsets, times, np.append(driven, False))

    def speeds(self, tally: Tally, factor: float) -> tuple[Int64s, Floats]:
        """Steps, each twice a segment plus a direction; and `factor` × their km/h on slopes."""
        base, seen = self._base, tally.stock > 0
        slowdown = np.full(len(seen), tally.seconds.sum() / tally.stock.sum())
        way = np.unique(base.way, return_inverse=True)[1]
        groups: tuple[tuple[Array, float], ...] = (
            (np.repeat(base.road_class, 2), _CLASS_PRIOR),
            ((2 * way[:, None] + [0, 1]).ravel(), _WAY_PRIOR),
        )
        for group, prior in groups:
            seconds, stock = (
                np.bincount(group, one)[group] for one in (tally.seconds, tally.stock)
            )
            slowdown = (seconds + prior * slowdown) / (stock + prior)
        prior_seconds = _EDGE_PRIOR * self.stock
        slowdown = (tally.seconds + prior_seconds * slowdown) / (tally.stock + prior_seconds)
        changed = base.allowed & self._around(seen) & ~self._ferries
        directed, first = np.flatnonzero(changed), base.shapes.first_segment
        counts = np.diff(first)[directed >> 1]
        steps = 2 * ranges(first[directed >> 1], counts) + np.repeat(directed & 1, counts)
        speeds: Array = np.repeat(
            factor * base.speeds[directed] / np.maximum(slowdown[directed], 1e-3), counts
        )
        speeds /= self._imported.level_speeds(steps, np.ones(len(steps)))
        return steps, speeds.clip(_SLOWEST, _FASTEST)

    def usual_speed(self, tally: Tally) -> float:
        """In km/h: the median over the roads that were seen."""
        seen = tally.stock > 0
        pace = np.maximum(tally.seconds[seen], 1e-9) / tally.stock[seen]
        return float(np.median(self._base.speeds[seen] / pace))

    def _around(self, seen: Bools) -> Bools:
        """By directed edge: whether it ends in or near the box of those seen."""
        base, vicinity = self._base, self._streets.vicinity
        xy = base.shapes.xy[base.head].astype(float)
        xy = (xy - xy[seen.argmax()] + TURN / 2) % TURN - TURN / 2
        margin = _MARGIN_METRES / vicinity.unit
        inside = (xy >= xy[seen].min(axis=0) - margin) & (xy <= xy[seen].max(axis=0) + margin)
        return inside.all(axis=1)


def _driven(part: Int64s, offsets: Int64s, seconds: Floats, expected: Floats) -> Bools:
    """From each fix to the next: whether that is in one part, and no long stop."""
    taken, count = np.diff(seconds), len(offsets)
    driven = (np.diff(part) == 0) & (taken >= 0)
    driven &= taken < _STOP_SECONDS + _STOP_SLOWDOWN * np.diff(expected)
    apart = offsets + 2 * _STOP_CENTIMETRES * part
    last = np.searchsorted(apart, apart + _STOP_CENTIMETRES, "right") - 1
    stops = np.flatnonzero(seconds[last] - seconds > _STOP_SECONDS)
    # The intervals on either side hold some of the stop too.
    changes = np.bincount((stops - 1).clip(0), minlength=count + 1)
    changes -= np.bincount(last[stops] + 1, minlength=count + 1)
    return driven & (np.cumsum(changes)[: count - 1] == 0)


def _on_roads(unbroken: Bools, offsets: Int64s, snap_metres: Floats) -> Bools:
    """From each fix to the next: whether that is neither off the roads nor on the way to them.

    The fixes in a yard or a car park all fall on the place where an unbroken run begins or ends.
    """
    run = np.append(0, np.cumsum(~unbroken))
    first, last = run.searchsorted(run), run.searchsorted(run, "right") - 1
    at_start = offsets - offsets[first] < _END_CENTIMETRES
    at_end = offsets[last] - offsets < _END_CENTIMETRES
    inner = ~(at_start | at_end)
    total, count = (np.bincount(run, one * inner)[run] for one in (snap_metres, 1))
    limit = np.where(count, _ASIDE * total / count.clip(1), np.inf).clip(*_ASIDE_METRES)
    aside = ~inner & (snap_metres > limit)
    return unbroken & ~(at_start[1:] | at_end[:-1] | aside[1:] | aside[:-1])


@kernel
def _deduct_turns(seconds: Floats, turns: Floats, stock: Floats, begins: Bools) -> None:
    owed = 0.0
    for stretch in range(len(seconds)):
        left = seconds[stretch] - turns[stretch] - (0.0 if begins[stretch] else owed)
        seconds[stretch] = max(left, min(_LEAST_SHARE * seconds[stretch], stock[stretch]))
        owed = seconds[stretch] - left
