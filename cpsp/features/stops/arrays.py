"""`Index.legs`: arrays in, arrays out."""

from typing import Any, NamedTuple

import numpy as np

from cpsp.graph.network import Figure
from cpsp.routing.directions import Stops, faced
from cpsp.routing.location_router import LocationRouter
from cpsp.routing.rounds import Rounds, visits_of
from cpsp.runtime.arguments import as_numbers, numbered_groups, one_each
from cpsp.runtime.arrays import Floats, Int64s
from cpsp.runtime.options import APPROACHES
from cpsp.runtime.parallel import blocks, ordered_map

_ROUTES_A_BLOCK = 256


class Legs(NamedTuple):
    """By leg, round after round."""

    #: The positions of its two stops.
    sources: Int64s
    targets: Int64s
    distances: Floats
    #: If asked for: rows of (lon, lat) or (x, y), or None where the distance is not finite.
    lines: list[Floats | None] | None


def legs(
    router: LocationRouter,
    stops: Stops,
    route: Any,
    heading: Any,
    approach: str,
    figures: list[Figure],
    lines: bool,
    threads: int | None,
) -> Legs:
    if approach not in APPROACHES:
        raise ValueError(f"there is no approach {approach!r}; choose 'any' or 'kerb'")
    if lines:
        router.network.require_coordinates("a line")
    count = len(stops.locations)
    order, continues = visits_of(numbered_groups(route, "route", count)[0])
    xy = None if stops.xy is None else stops.xy.take(order, axis=0)
    stops = stops._replace(ends=stops.ends.take(order), xy=xy, kerb=approach != "any")
    if heading is not None:
        degrees = one_each(as_numbers(heading, "heading"), "heading", count)
        if ((degrees < 0) | (degrees > 360)).any():
            raise ValueError("a heading is not from 0 to 360; give degrees from north, or nan")
        stops = stops._replace(headings=degrees[order])
    ends = stops.ends
    if stops.kerb or (stops.headings is not None and np.isfinite(stops.headings).any()):
        ends = faced(router.turns, stops).ends
    rounds, drawn = Rounds(router, ends, continues, threads), None
    if lines:
        courses = ordered_map(rounds.courses, blocks(len(rounds.costs), _ROUTES_A_BLOCK), threads)
        drawn = [one and one.line for some in courses for one in some]
    distances = np.array([one.of(rounds.costs) for one in figures])
    return Legs(order[rounds.sources], order[rounds.sources + 1], distances, drawn)
