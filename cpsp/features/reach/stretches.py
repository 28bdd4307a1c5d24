"""The stretches of some lines that a search reaches, cut where the time runs out.

An *offset* on the lines is the number of a point, plus the share of the segment after it.
"""

from typing import NamedTuple

import numpy as np

from cpsp.graph.cost import INFINITE, SHIFT
from cpsp.graph.locations import Connectors
from cpsp.roads.layout import ranges
from cpsp.roads.roads import Outlines
from cpsp.runtime.arrays import Array, Bools, Floats, Int64s, bounds_of


class Runs(NamedTuple):
    """Where a search enters lines in one direction. A run ends with its line, or at a closure."""

    offset: Floats
    #: The weight of the trip up to there.
    weight: Array
    #: The number of the source that the trip is from.
    source: Int64s


class Stretches(NamedTuple):
    """Offsets, in ascending order. No two stretches touch."""

    start: Floats
    end: Floats

    def hold(self, offsets: Floats) -> Bools:
        return np.searchsorted(self.start, offsets, "right") > np.searchsorted(self.end, offsets)


def least_over(connectors: Connectors, cost: Int64s) -> Int64s:
    """For each owner of connectors, the least weight through any, given the cost of every node."""
    least = np.full(len(connectors.first) - 1, INFINITE)
    owners = np.repeat(np.arange(len(least)), np.diff(connectors.first))
    np.minimum.at(least, owners, cost[connectors.node] + connectors.cost)
    return least >> SHIFT


class Timeline:
    """The runs along one direction of the lines, towards their ends or towards their starts."""

    def __init__(self, lines: Outlines, direction: int, runs: Runs, onwards: bool) -> None:
        first, weights = lines.first, lines.backward if direction else lines.forward
        self._runs, self._onwards = runs, onwards
        # One ascending scale for all lines, which lets NumPy interpolate on all at once.
        starts = bounds_of(weights[first[1:] - 1] + 1)[:-1]
        self._scale = (weights + np.repeat(starts, np.diff(first))).astype(np.float64)
        self._offsets = np.arange(len(weights), dtype=np.float64)
        self._entered = np.floor(np.interp(runs.offset, self._offsets, self._scale) + 0.5)
        self._limit = _limits(lines, direction, runs.offset, onwards)

    def within(self, cutoff: float) -> tuple[Floats, Floats]:
        """The start and end of what each run covers. The cut-off is never a whole weight."""
        which = np.flatnonzero(self._runs.weight < cutoff)
        entry, left = self._runs.offset[which], cutoff - self._runs.weight[which]
        goal = self._entered[which] + (left if self._onwards else -left)
        cut, limit = np.interp(goal, self._scale, self._offsets), self._limit[which]
        return (entry, cut.clip(entry, limit)) if self._onwards else (cut.clip(limit, entry), entry)

    def earliest(self, offsets: Floats, cutoff: float) -> tuple[Int64s, Int64s]:
        """At ascending offsets: the run that gets there first, and its source; or -1 for both."""
        start, end = self.within(cutoff)
        first = np.searchsorted(offsets, start)
        counts = np.searchsorted(offsets, end, "right") - first
        at, run = (
            ranges(first, counts),
            np.repeat(np.flatnonzero(self._runs.weight < cutoff), counts),
        )
        order = np.lexsort((self._runs.source[run], self.weights(run, offsets[at]), at))
        best = order[np.diff(at[order], prepend=-1) > 0]
        runs = np.full(len(offsets), -1)
        runs[at[best]] = run[best]
        return runs, np.append(self._runs.source, -1)[runs]

    def weights(self, runs: Int64s, offsets: Floats) -> Floats:
        """Of the trips by these runs to these offsets; inf where there is no run."""
        along = np.interp(offsets, self._offsets, self._scale)
        entered, weight = np.append(self._entered, 0), np.append(self._runs.weight, np.inf)
        return weight[runs] + np.abs(along - entered[runs])


def _limits(lines: Outlines, direction: int, offsets: Floats, onwards: bool) -> Floats:
    """How far one can go from each offset."""
    starts = lines.first
    if lines.closures is not None:
        starts = np.union1d(starts, np.flatnonzero(np.diff(lines.closures[:, direction])) + 1)
    if onwards:
        return np.maximum(starts[np.searchsorted(starts, offsets, "right")] - 1, offsets)
    return np.minimum(starts[np.searchsorted(starts, np.ceil(offsets), "right") - 1], offsets)


def united(starts: Floats, ends: Floats) -> Stretches:
    order = np.argsort(starts, kind="stable")
    starts, ends = starts[order], np.maximum.accumulate(ends[order])
    opens = starts > np.append(-1, ends[:-1])
    return Stretches(starts[opens], ends[np.roll(opens, -1)])


def xy_at(lines: Outlines, offsets: Floats) -> Floats:
    point = offsets.astype(np.int64)
    here, there = lines.xy[point], lines.xy[np.minimum(point + 1, len(lines.xy) - 1)]
    return here + (offsets - point)[:, None] * (there - here)


def traced(lines: Outlines, stretches: Stretches) -> tuple[Int64s, Floats]:
    """Where each stretch's points begin, and all the points."""
    before = np.floor(stretches.start).astype(np.int64)
    counts = np.maximum(np.ceil(stretches.end).astype(np.int64) - before + 1, 2)
    first, offsets = bounds_of(counts), ranges(before, counts).astype(np.float64)
    offsets[first[:-1]], offsets[first[1:] - 1] = stretches
    return first, xy_at(lines, offsets)
