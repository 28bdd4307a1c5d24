"""The ends of trips. One that was snapped pays for the straight line between it and its road."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from cpsp.graph.cost import INFINITE, NO_WEIGHT, extended
from cpsp.graph.locations import Connectors, Course, Snapped
from cpsp.roads.snap_rule import FREE, SnapRule
from cpsp.roads.snapper import off_road_overflow
from cpsp.runtime.arrays import Array, Bools, Floats, Int64s
from cpsp.runtime.jit import kernel


class Ends(NamedTuple):
    locations: Int64s
    #: The cost between each point and its location; None if that is free.
    off_road: Int64s | None = None
    #: Each point as it was given, as x + y * 1j; None for nodes. Equal ones are 0 apart,
    #: unless the vehicle must turn round between them.
    given: Array | None = None
    #: A bit for each direction in which a vehicle may stand there, or 0 for all; see `faced`. None
    #: if no end of the trips that are asked about has a heading or a kerb.
    directions: Int64s | None = None

    def take(self, which: Any) -> "Ends":
        locations, *others = (one if one is None else one[which] for one in self)
        assert locations is not None
        return Ends(locations, *others)

    def with_directions(self) -> "Ends":
        """For trips whose other ends have some."""
        if self.directions is not None:
            return self
        return self._replace(directions=np.zeros(len(self.locations), np.int64))

    @property
    def limited(self) -> Bools:
        """Which have fewer directions than their locations."""
        return np.asarray(self.with_directions().directions, bool)

    def filled(self) -> tuple[Int64s, Int64s, Array]:
        """With zeros and nan in place of None."""
        count = len(self.locations)
        return (
            self.locations,
            np.zeros(count, np.int64) if self.off_road is None else self.off_road,
            np.full(count, np.nan, complex) if self.given is None else self.given,
        )

    def beyond(self, connectors: Connectors) -> Connectors:
        """Those of the points, from those of their locations."""
        if self.off_road is None:
            return connectors
        added = np.repeat(self.off_road, np.diff(connectors.first))
        return connectors._replace(cost=connectors.cost + added)


class Spots(NamedTuple):
    """Where some ends lie. A trip that passes no node joins two spots with the same key."""

    #: The number of the end. They ascend, and an end may have several spots.
    owner: Int64s
    key: Int64s
    location: Int64s

    def take(self, which: Any) -> "Spots":
        return Spots(*(one[which] for one in self))


def joined_ends(parts: Sequence[Ends]) -> Ends:
    locations, off_road, given = map(np.concatenate, zip(*map(Ends.filled, parts), strict=True))
    return Ends(
        locations,
        off_road if any(part.off_road is not None for part in parts) else None,
        given if any(part.given is not None for part in parts) else None,
        np.concatenate([part.with_directions().directions for part in parts])
        if any(part.directions is not None for part in parts)
        else None,
    )


def snapped_ends(found: Snapped, xy: Floats, rule: SnapRule) -> Ends:
    """`xy` has the points as they were given, in contiguous rows."""
    if rule.speed == FREE:
        return Ends(found.locations)
    return Ends(found.locations, found.off_road, xy.view(complex)[:, 0])


def add_off_road(costs: Int64s, sources: Ends, targets: Ends) -> Int64s:
    """From the costs between locations to those between points, which may overwrite them.

    There is a cost for each pair, or a row of them for each source.
    """
    if sources.off_road is not None or targets.off_road is not None:
        costs = np.require(costs, requirements=["C", "W"])
        own = (
            np.ascontiguousarray(part) for ends in (sources, targets) for part in ends.filled()[1:]
        )
        if _add(costs if costs.ndim > 1 else costs.reshape(-1, 1), costs.ndim == 1, *own):
            raise off_road_overflow()
    return costs


@kernel
def _add(
    costs: Int64s, paired: bool, leaving: Int64s, sources: Array, arriving: Int64s, targets: Array
) -> bool:
    """Whether a finite cost became infinite, or its second figure overflowed."""
    overflows = False
    for i in range(len(costs)):
        row, first, off_road, source = costs[i], np.uint64(i * paired), leaving[i], sources[i]
        for j in range(np.uint64(len(row))):
            target, cost = targets[first + j], extended(row[j], off_road + arriving[first + j])
            apart = (source.real != target.real) | (source.imag != target.imag) | (row[j] != 0)
            wraps = cost & NO_WEIGHT < row[j] & NO_WEIGHT
            overflows |= (wraps | (cost == INFINITE) & (row[j] < INFINITE)) & apart
            row[j] = cost * apart
    return overflows


def with_off_road(
    courses: list[Course | None], sources: Ends, targets: Ends
) -> list[Course | None]:
    """Lines that begin and end at the points as they were given, where that is paid for."""
    if sources.off_road is None and targets.off_road is None:
        return courses
    (_, leaving, starts), (_, arriving, stops) = sources.filled(), targets.filled()
    are_one, paid = (starts == stops).tolist(), (np.c_[leaving, arriving] > 0).tolist()
    starts, stops = (np.column_stack([one.real, one.imag])[:, None] for one in (starts, stops))

    def lengthened(trip: int, course: Course) -> Course:
        assert course.line is not None
        if are_one[trip] and (course.line == course.line[0]).all():
            return Course(course.numbers, starts[trip])
        before, after = paid[trip]
        parts = starts[trip, :before], course.line, stops[trip, :after]
        return Course(course.numbers, np.concatenate(parts))

    return [course and lengthened(trip, course) for trip, course in enumerate(courses)]
