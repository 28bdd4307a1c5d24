"""Isochrones: the roads that a source reaches within each cut-off, and the areas they serve."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from cpsp.errors import CpspError
from cpsp.features.reach.areas import MARGIN, MOST_STEPS, Sites, areas_of, import_shapely
from cpsp.features.reach.drawn_edges import drawn_edges_of, xy_of
from cpsp.features.reach.hubs import bound_of
from cpsp.features.reach.searches import ALL_NODES, nodes_within, thread_searches
from cpsp.features.reach.stretches import (
    Runs,
    Stretches,
    Timeline,
    least_over,
    traced,
    united,
    xy_at,
)
from cpsp.graph.cost import SHIFT
from cpsp.roads.layout import ranges
from cpsp.roads.roads import Outlines
from cpsp.routing.location_router import LocationRouter
from cpsp.runtime.arrays import Floats, Int64s
from cpsp.runtime.memory import require_memory

#: In verges: the most between two sites of a road, and from a cut to the site beyond it.
_SPACING, _BEYOND_CUT = 1 / 3, 1 / 100
#: About so many steps of the sites' lattice make a verge.
_STEPS = 1000
#: With its share of the triangulation.
_SITE_BYTES = 700
#: Between the roads' own points. An outline of more would take minutes for each source.
_MOST_ADDED_SITES = 10_000_000
#: Added to a cut-off, in units of weight, so that what lies exactly on it is within it.
_SLACK = 2.0**-10


class Reached(NamedTuple):
    """What one source reaches."""

    #: Its own (x, y). Longitudes go on beyond 180 degrees, so that they stay near this one.
    origin: Floats
    #: All that are reached, and those around them.
    lines: Outlines
    #: By cut-off.
    stretches: list[Stretches]
    #: How many of the cut-offs pass before it is on its road.
    too_short: int


class Isochrones:
    """Set up once, and then called with one source at a time, by any thread."""

    def __init__(
        self,
        router: LocationRouter,
        within: Sequence[float],
        reverse: bool,
        verge: float | None = None,
    ) -> None:
        """`within` ascends. `verge` is as `DrawnEdges.verge` takes it."""
        network, metric = router.network, router.network.metric
        self._graph = network.reverse if reverse else network.graph
        self._router, self._reverse, self._drawn = router, reverse, drawn_edges_of(router)
        self._search = thread_searches(network.node_count)
        bounds = [bound_of(metric, one) for one in within]
        self._bound = bounds[-1]
        self._cutoffs = [
            min(max(one * 10.0**metric.decimals, bound + _SLACK), bound + 1 - _SLACK)
            for one, bound in zip(within, bounds, strict=True)
        ]
        self.geographic, self._verge = self._drawn.geographic, self._drawn.verge(verge)

    def reached(self, source: int, off_road: int = 0) -> Reached:
        """`off_road` is the cost of getting to the source's location."""
        search = self._search.get()
        connectors = self._router.connectors(np.array([source]), not self._reverse)
        connectors = connectors._replace(cost=connectors.cost + off_road)
        spent = off_road >> SHIFT
        nodes = nodes_within(search, self._graph, connectors, self._bound, ALL_NODES).item
        origin, inside = xy_of(self._router, np.array([source]))[0], self._drawn.inside(source)
        corners = self._beside(np.vstack([origin, self._drawn.xy_of_nodes(nodes)]), origin)
        # Roads bend away from their junctions, so the box may have to grow once.
        while True:
            margin = 2 * MARGIN * self._verges(origin)
            low, high = corners.min(axis=0) - margin, corners.max(axis=0) + margin
            edges = self._edges_in(low, high, inside)
            lines = self._drawn.lines(edges)
            lines = lines._replace(xy=self._beside(lines.xy, origin))
            stretches = self._stretches(edges, lines, search.cost, inside, spent)
            corners = np.vstack([corners, traced(lines, stretches[-1])[1]])
            if ((corners >= low + margin / 2) & (corners <= high - margin / 2)).all():
                too_short = sum(cutoff < spent for cutoff in self._cutoffs)
                return Reached(origin, lines, stretches, too_short)

    def areas(self, reached: Reached) -> list[Any]:
        """A shapely MultiPolygon for each cut-off."""
        nothing, wanted = [import_shapely().MultiPolygon()], reached.stretches[reached.too_short :]
        if not wanted:
            return nothing * reached.too_short
        decimals = round(math.log10(_STEPS / self._verge))
        verges, steps = self._verges(reached.origin), 10.0**decimals
        offsets = _site_offsets(reached, verges)
        band = np.zeros(len(offsets) + 1, np.int64)
        for stretches in wanted:
            band[1:] += ~stretches.hold(offsets)
        points = np.rint(np.vstack([reached.origin, xy_at(reached.lines, offsets)]) * steps)
        if np.abs(points - points[0]).max() >= MOST_STEPS:
            raise CpspError("the verge is too narrow for an area so wide; give a wider --verge")
        sites = Sites((points - points[0]).astype(np.int64), band)
        return nothing * reached.too_short + [
            import_shapely().transform(area, lambda xy: _unrounded(xy, points[0], decimals))
            for area in areas_of(sites, len(wanted), 1 / (steps * verges))
        ]

    def _verges(self, origin: Floats) -> Floats:
        """Along x and along y."""
        shrink = max(math.cos(math.radians(origin[1])), 0.01) if self.geographic else 1
        return np.array([self._verge / shrink, self._verge])

    def _beside(self, xy: Floats, origin: Floats) -> Floats:
        if not self.geographic:
            return xy
        return xy - np.rint((xy - origin) / 360) * [360, 0]

    def _edges_in(self, low: Floats, high: Floats, inside: tuple[int, float] | None) -> Int64s:
        found = [np.array([] if inside is None else inside[:1], np.int64)]
        for turn in (-360, 0, 360) if self.geographic and max(-low[0], high[0]) > 170 else (0,):
            shift = np.array([turn, 0])
            found.append(self._drawn.edges_in(low + shift, high + shift))
        return np.unique(np.concatenate(found))

    def _stretches(
        self,
        edges: Int64s,
        lines: Outlines,
        cost: Int64s,
        inside: tuple[int, float] | None,
        spent: int,
    ) -> list[Stretches]:
        if not len(edges):
            return [Stretches(np.empty(0), np.empty(0))] * len(self._cutoffs)
        courses = []
        for direction in range(2):
            onwards = direction == self._reverse
            connectors = self._drawn.edge_connectors(2 * edges + direction, True)
            is_open = np.diff(connectors.first) > 0
            if not self._reverse:
                connectors = self._drawn.edge_connectors(2 * edges + direction, False)
            entry = lines.first[:-1] if onwards else lines.first[1:] - 1
            offset, weight = entry.astype(np.float64), least_over(connectors, cost)
            if inside is not None and is_open[line := np.searchsorted(edges, inside[0])]:
                offset = np.append(offset, lines.first[line] + inside[1])
                weight = np.append(weight, spent)
            runs = Runs(offset[weight <= self._bound], weight[weight <= self._bound])
            courses.append(Timeline(lines, direction, runs, onwards))
        return [
            united(*np.hstack([timeline.within(cutoff) for timeline in courses]))
            for cutoff in self._cutoffs
        ]


def _site_offsets(reached: Reached, verges: Floats) -> Floats:
    """Every point, more along the long segments, and one on either direction of each cut."""
    lines = reached.lines
    lengths = np.hypot(*(np.diff(lines.xy, axis=0, append=lines.xy[-1:]) / verges).T)
    lengths[lines.first[1:] - 1] = 0
    parts = np.ceil(lengths / _SPACING).clip(1)
    remedy = "give a lower cut-off, a wider --verge, or --lines"
    if parts.sum() - len(parts) > _MOST_ADDED_SITES:
        raise CpspError(f"the verge is too narrow for roads as long as these; {remedy}")
    require_memory(_SITE_BYTES * parts.sum(), "the area", remedy)
    counts = parts.astype(np.int64)
    shares = ranges(np.zeros_like(counts), counts) / np.repeat(parts, counts)
    offsets = [np.repeat(np.arange(len(counts)), counts) + shares]
    for stretches in reached.stretches:
        for cuts, outwards in ((stretches.start, -1), (stretches.end, 1)):
            cuts = cuts[cuts % 1 > 0]
            point = cuts.astype(np.int64)
            beyond = cuts + outwards * _BEYOND_CUT / lengths[point].clip(_BEYOND_CUT)
            offsets += [cuts, beyond.clip(point, point + 1)]
    return np.concatenate(offsets)


def _unrounded(steps: Floats, origin: Floats, decimals: int) -> Floats:
    """Outlines have one more decimal than sites, and the result prints with no more than that."""
    return np.round((steps + origin) / 10.0**decimals, decimals + 1)
