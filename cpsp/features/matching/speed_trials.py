"""Trips cut from matched traces, on which new speeds are tried as `query` would use them.

A trip is a row of the source's (x, y), the target's, and the seconds between them.
"""

import math
from collections.abc import Callable

import numpy as np

from cpsp.features.matching.speeds import Timed
from cpsp.graph.artifact import Artifact
from cpsp.graph.frame import UNITS_A_DEGREE
from cpsp.graph.network import Network
from cpsp.roads.geometry import metres_between
from cpsp.roads.snap_rule import SnapRule
from cpsp.routing.location_router import LocationRouter
from cpsp.runtime.arrays import Floats
from cpsp.runtime.parallel import blocks, for_each

#: A trip takes so many seconds, and its ends are at least this share of its length apart. The
#: fastest route between the ends of a circuit would say nothing of it.
_LEAST_SECONDS, _MOST_SECONDS, _LEAST_DIRECTNESS = 60, 1800, 0.6
_MOST_TRIPS = 1000
#: A factor needs so many trips, leaves a smaller bias than this alone, and stays within these.
_LEAST_TRIPS, _LEAST_BIAS, _FACTORS = 30, 0.02, (0.67, 1.5)
_MOST_ROUNDS = 3


class Sample:
    """Of all the trips that were added, a random but repeatable choice."""

    def __init__(self) -> None:
        self.rows, self._lots = np.empty((0, 5)), np.empty(0)
        self._chance = np.random.default_rng(0)

    def add(self, trips: Floats) -> None:
        lots = np.append(self._lots, self._chance.random(len(trips)))
        kept = lots.argsort()[:_MOST_TRIPS]
        self.rows, self._lots = np.vstack([self.rows, trips])[kept], lots[kept]


def trips_of(timed: Timed, xy: Floats) -> Floats:
    """Each run of driving, in halves until they are short and direct enough."""
    start, end = np.flatnonzero(np.diff(timed.driven, prepend=False)).reshape(-1, 2).T
    found = [np.empty((0, 2), np.int64)]
    while len(start):
        seconds = timed.seconds[end] - timed.seconds[start]
        straight = metres_between(UNITS_A_DEGREE * xy[start], UNITS_A_DEGREE * xy[end])
        least = _LEAST_DIRECTNESS * (timed.offsets[end] - timed.offsets[start]) / 100
        long = seconds >= _LEAST_SECONDS
        good = long & (seconds <= _MOST_SECONDS) & (straight > least) & (least > 0)
        found.append(np.column_stack([start, end])[good])
        halved = long & ~good & (end - start > 1)
        middle = (start + end)[halved] // 2
        start, end = np.append(start[halved], middle), np.append(middle, end[halved])
    start, end = np.sort(np.vstack(found), axis=0).T
    return np.column_stack([xy[start], xy[end], timed.seconds[end] - timed.seconds[start]])


def predicted_over_observed(network: Network, observed: Floats, threads: int | None) -> Floats:
    """By trip: the duration of the fastest route between its ends, over its own."""
    router, rule = LocationRouter(Artifact(network)), SnapRule(min_component=0, all_roads=True)
    sources, targets = (
        router.roads.snapper.snap(observed[:, x + 1].copy(), observed[:, x].copy(), rule).locations
        for x in (0, 2)
    )
    duration, seconds = network.figures[0], np.empty(len(observed))

    def answer(part: slice) -> None:
        duration.of(router.costs(sources[part], targets[part], True), seconds[part])

    for_each(answer, blocks(len(seconds), router.nodes.oracle.batch), threads)
    return seconds / observed[:, 4]


def fitted_factor(ratios_at: Callable[[float], Floats]) -> float:
    """The factor on all speeds at which as many trips are predicted too long as too short.

    Drivers do not always take the fastest route, so true speeds alone predict too little. The
    factor leaves the delays at turns as they are, which is why it takes a few rounds to settle.
    """
    factor = 1.0
    for _ in range(_MOST_ROUNDS):
        ratios = ratios_at(factor)
        # A sign test: chance rarely puts more trips on one side than this.
        by_chance = abs(np.sign(ratios - 1).sum()) <= 2 * math.sqrt(len(ratios))
        if len(ratios) < _LEAST_TRIPS or by_chance or abs(np.median(ratios) - 1) < _LEAST_BIAS:
            break
        factor = float(np.clip(factor * np.median(ratios), *_FACTORS))
    return factor
