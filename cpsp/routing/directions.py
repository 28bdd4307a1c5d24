"""The directions in which a vehicle may stand at each stop."""

from typing import NamedTuple

import numpy as np

from cpsp.graph.cost import INFINITE
from cpsp.graph.frame import X, Y
from cpsp.graph.locations import NOWHERE
from cpsp.roads.geometry import metres_between
from cpsp.roads.layout import OFFSET_BITS, Edges, figures_at, number_at, ranges, segments_of
from cpsp.roads.lines import KEEPS_LEFT
from cpsp.roads.nearby import (
    Candidates,
    Vicinity,
    candidates_of,
    in_units,
    offset_of,
    point_at,
    vicinity_of,
)
from cpsp.roads.partial_edges import NO_EDGE, EdgePoint, edge_point, parts_at
from cpsp.roads.roads import Roads
from cpsp.roads.snap_rule import SnapRule
from cpsp.routing.approaches import Turns
from cpsp.routing.ends import Ends
from cpsp.runtime.arrays import Bools, Floats, Int64s
from cpsp.runtime.bits import signed
from cpsp.runtime.jit import kernel
from cpsp.runtime.parallel import blocks

#: A road suits a heading within so many degrees; for want of such a road, within a right angle.
_TOLERANCE = 60
#: A stop moves to a road that suits its heading if that is at most so much farther than its own.
_FARTHER_METRES = 30
#: A stop so near the middle of its road lies on neither side.
_ON_ROAD_METRES = 0.25
_BLOCK = 4096
#: At a junction of more roads than this, the last ones share a bit.
_LAST_BIT = 62


class Stops(NamedTuple):
    ends: Ends
    #: Rows of the coordinates as they were given; None for node ids.
    xy: Floats | None = None
    #: Degrees from north, or nan.
    headings: Floats | None = None
    kerb: bool = False
    rule: SnapRule = SnapRule()

    @property
    def locations(self) -> Int64s:
        return self.ends.locations


class Directions(NamedTuple):
    """In the order of their stops. At a junction they are the directed edges that lead there."""

    stop: Int64s
    directed: Int64s

    def take(self, which: Bools) -> "Directions":
        return Directions(self.stop[which], self.directed[which])


class Parts(NamedTuple):
    """Of some directed edges, each with a location on it."""

    #: The costs from its start, to its end, and back to its start.
    coming: Int64s
    going: Int64s
    back: Int64s
    #: The location as one inside the edge, even if it is the junction at the end.
    on_edge: Int64s


class Faced(NamedTuple):
    """By stop."""

    #: With the `directions` that its heading or kerb leaves, and perhaps on another road.
    ends: Ends
    #: How far it is from that other road, or else nan.
    metres: Floats
    #: Whether it has a heading that no road near it suits.
    unheeded: Bools


def faced(turns: Turns, stops: Stops) -> Faced:
    locations, count = stops.locations, len(stops.locations)
    headed = np.zeros(count, bool) if stops.headings is None else np.isfinite(stops.headings)
    headed &= locations != NOWHERE
    if not (headed.any() or (stops.kerb and stops.xy is not None)):
        return Faced(stops.ends.with_directions(), np.full(count, np.nan), headed)
    surveyor, directions = _Surveyor(turns, stops), _all_directions(turns, locations)
    suits = np.zeros(len(directions.stop), bool)
    if headed.any():
        suits = surveyor.deviations(locations[directions.stop], directions) <= _TOLERANCE
        astray = np.flatnonzero(headed & ~_any_by_stop(directions, suits, count))
        if len(astray):
            locations = locations.copy()
            for part in blocks(len(astray), _BLOCK):
                surveyor.move(locations, astray[part])
            directions = _all_directions(turns, locations)
        deviations = surveyor.deviations(locations[directions.stop], directions)
        near = _any_by_stop(directions, deviations <= _TOLERANCE, count)[directions.stop]
        suits = np.where(near, deviations <= _TOLERANCE, deviations < 90)
    heeded = _any_by_stop(directions, suits, count)
    if stops.kerb and stops.xy is not None:
        suits |= surveyor.at_kerb(locations, directions) & ~heeded[directions.stop]
    # Where a closure bars the way, a vehicle comes from the other side and turns round.
    coming = parts_of(turns.edges, locations[directions.stop], directions.directed).coming
    is_open = (coming < INFINITE) & ~turns.lead_to_closures(directions.directed ^ 1)
    suits &= _any_by_stop(directions, suits & is_open, count)[directions.stop]
    ends, metres = _moved_to(turns.roads, stops, locations)
    return Faced(
        ends._replace(directions=_as_bits(directions, suits, count)), metres, headed & ~heeded
    )


def facing(turns: Turns, ends: Ends, directed: Int64s) -> Ends:
    """Each limited to one of its directed edges. One that is given another stays as it is."""
    directions, ends = _all_directions(turns, ends.locations), ends.with_directions()
    bits = _as_bits(directions, directions.directed == directed[directions.stop], len(directed))
    assert ends.directions is not None
    return ends._replace(directions=np.where(bits > 0, bits, ends.directions))


def directions_of(turns: Turns, ends: Ends) -> Directions:
    directions = _all_directions(turns, ends.locations)
    if ends.directions is None:
        return directions
    bits = ends.directions[directions.stop]
    return directions.take((bits == 0) | (bits & _bit_of(directions) > 0))


def parts_of(edges: Edges, locations: Int64s, directed: Int64s) -> Parts:
    parts = Parts(*np.empty((4, len(directed)), np.int64))
    _fill_parts(edges, locations, directed, parts)
    return parts


def _bit_of(directions: Directions) -> Int64s:
    at = np.arange(len(directions.stop))
    first = np.maximum.accumulate(at * (np.diff(directions.stop, prepend=-1) > 0))
    return 1 << np.minimum(at - first, _LAST_BIT)


def _as_bits(directions: Directions, chosen: Bools, count: int) -> Int64s:
    bits = np.zeros(count, np.int64)
    np.bitwise_or.at(bits, directions.stop[chosen], _bit_of(directions)[chosen])
    return bits


def _moved_to(roads: Roads, stops: Stops, locations: Int64s) -> tuple[Ends, Floats]:
    ends, moved = stops.ends._replace(locations=locations), locations != stops.locations
    metres, frame = np.full(len(locations), np.nan), roads.frame
    if stops.xy is None or not moved.any():
        return ends, metres
    given, there = stops.xy[moved], roads.points(locations[moved]).xy
    metres[moved] = metres_between(in_units(frame, given), in_units(frame, there), frame)
    if ends.off_road is None:
        return ends, metres
    off_road, edges = ends.off_road.copy(), roads.edges_of(locations[moved])
    off_road[moved] = roads.snapper.off_road(edges, metres[moved], stops.rule)
    return ends._replace(off_road=off_road), metres


def _all_directions(turns: Turns, locations: Int64s) -> Directions:
    edge = turns.roads.edges_of(locations)
    inside = np.flatnonzero(edge != NO_EDGE)
    stop, directed = np.repeat(inside, 2), np.repeat(2 * edge[inside], 2)
    directed[1::2] += 1
    found = Directions(stop, directed).take(turns.edges.exit_node[directed] >= 0)
    if len(at_junction := np.flatnonzero((edge == NO_EDGE) & (locations != NOWHERE))):
        (first, arriving), junctions = turns.arriving, locations[at_junction]
        counts = first[junctions + 1] - first[junctions]
        stop = np.concatenate([found.stop, np.repeat(at_junction, counts)])
        directed = np.concatenate([found.directed, arriving[ranges(first[junctions], counts)]])
        order = np.argsort(stop, kind="stable")
        found = Directions(stop[order], directed[order])
    return found


def _any_by_stop(directions: Directions, holds: Bools, count: int) -> Bools:
    found = np.zeros(count, bool)
    found[directions.stop[holds]] = True
    return found


class _Surveyor:
    """How stops lie to their roads."""

    def __init__(self, turns: Turns, stops: Stops) -> None:
        self._turns, self._roads, self._stops = turns, (roads := turns.roads), stops
        self._vicinity = vicinity_of(turns.group, turns.edges.shapes)
        self._frame = roads.frame
        xy = roads.points(stops.locations).xy if stops.xy is None else stops.xy
        self._units = in_units(self._frame, xy)

    def deviations(self, locations: Int64s, directions: Directions) -> Floats:
        """The degrees between each direction, at its location, and its stop's heading."""
        assert self._stops.headings is not None
        east, north, _ = self._survey(locations, directions)
        turn = np.degrees(np.arctan2(east, north)) - self._stops.headings[directions.stop]
        return np.abs((turn + 180) % 360 - 180)

    def at_kerb(self, locations: Int64s, directions: Directions) -> Bools:
        """Which directions have their stop on their own side of a two-way road."""
        turns, (stop, directed) = self._turns, directions
        leftwards = self._survey(locations[stop], directions)[2]
        keeps_left = turns.traits(directed >> 1) & KEEPS_LEFT > 0
        keeps_left |= bool((turns.group.attr("turn_rule") or {}).get("keeps_left"))
        two_way = turns.edges.exit_node[directed ^ 1] >= 0
        # Where more than two roads meet, or one ends, as at a bollard, a stop lies on no side.
        sided = np.bincount(stop)[stop] == 2
        at_junction = sided & (self._roads.edges_of(locations[stop]) == NO_EDGE)
        sided[at_junction] = turns.lead_on(directed[at_junction])
        return (np.where(keeps_left, leftwards, -leftwards) > _ON_ROAD_METRES) & two_way & sided

    def move(self, locations: Int64s, moving: Int64s) -> None:
        """Put these stops on the nearest road that suits their headings, if there is one."""
        if self._stops.xy is None:
            return
        turns, rule, units = self._turns, self._stops.rule, self._units[moving]
        own = in_units(self._frame, self._roads.points(locations[moving]).xy)
        reach = metres_between(units, own, self._frame) + _FARTHER_METRES
        owner, found = candidates_of(self._vicinity, units, np.minimum(reach, rule.max_metres))
        there = np.empty(len(owner), np.int64)
        _locate(turns.edges, found, there)
        usable = self._roads.snapper.suits(found.edge, rule)
        suits = np.zeros(len(owner), bool)
        for directed in (2 * found.edge, 2 * found.edge + 1):
            aligned = self.deviations(there, Directions(moving[owner], directed)) <= _TOLERANCE
            suits |= aligned & (turns.edges.exit_node[directed] >= 0)
        chosen = np.flatnonzero(suits & usable)
        chosen = chosen[np.argsort(-found.metres[chosen], kind="stable")]
        locations[moving[owner[chosen]]] = there[chosen]  # The nearest comes last, and stays.

    def _survey(self, locations: Int64s, directions: Directions) -> Floats:
        """Three rows: each direction eastwards and northwards, and its stop's metres leftwards."""
        survey = np.empty((3, len(locations)))
        units = self._units[directions.stop]
        _fill_survey(
            self._turns.edges, self._vicinity, locations, directions.directed, units, survey
        )
        return survey


@kernel(inline=True)
def _point_on(edges: Edges, location: int, directed: int) -> EdgePoint:
    """Where a stop lies on a directed edge. A junction lies at its end."""
    where = edge_point(edges, location)
    if where.edge != NO_EDGE:
        return where
    first, end = segments_of(edges.shapes, directed >> 1)
    return EdgePoint(directed >> 1, first if directed & 1 else end, 0)


@kernel
def _fill_parts(edges: Edges, locations: Int64s, directed: Int64s, parts: Parts) -> None:
    for i in range(len(directed)):
        where, direction = _point_on(edges, locations[i], directed[i]), directed[i] & 1
        parts.coming[i], parts.going[i] = parts_at(edges, where, direction)
        parts.back[i], parts.on_edge[i] = parts_at(edges, where, 1 - direction)[1], locations[i]
        if locations[i] < edges.shapes.junction_count:
            first = signed(edges.shapes.first_segment[where.edge])
            length, _ = figures_at(edges.measures, where.edge, first, where.segment, 0)
            parts.on_edge[i] = (where.edge + 1) << OFFSET_BITS | length


@kernel
def _fill_survey(
    edges: Edges,
    vicinity: Vicinity,
    locations: Int64s,
    directed: Int64s,
    units: Floats,
    survey: Floats,
) -> None:
    shapes = edges.shapes
    for i in range(len(locations)):
        edge, segment, offset = _point_on(edges, locations[i], directed[i])
        (first, end), at = segments_of(shapes, edge), point_at(vicinity, units[i, X], units[i, Y])
        corner = shapes.xy[number_at(shapes, edge, segment)]
        x, y = offset_of(at, corner[X], corner[Y])
        east = north = 0.0
        # At a corner, the road runs midway between the directions of its two segments.
        for sign in range(-1 if offset == 0 else 1, 2, 2):
            other, length = segment + sign, 0.0
            while first <= other <= end and length == 0:
                point = shapes.xy[number_at(shapes, edge, other)]
                run, rise = offset_of(at, point[X], point[Y])
                run, rise, other = run - x, rise - y, other + sign
                length = np.sqrt(run * run + rise * rise)
                east += sign * run / max(length, 1e-9)
                north += sign * rise / max(length, 1e-9)
        scale = (1 - 2 * (directed[i] & 1)) / np.sqrt(east * east + north * north)
        survey[0, i], survey[1, i] = east * scale, north * scale
        survey[2, i] = (north * x - east * y) * scale


@kernel
def _locate(edges: Edges, found: Candidates, locations: Int64s) -> None:
    for i, edge in enumerate(found.edge):
        first = signed(edges.shapes.first_segment[edge])
        before, _ = figures_at(edges.measures, edge, first, found.segment[i], 0)
        after, _ = figures_at(edges.measures, edge, first, found.segment[i] + 1, 0)
        length = before + signed(found.share[i] * (after - before) + 0.5)
        locations[i] = (edge + 1) << OFFSET_BITS | length
