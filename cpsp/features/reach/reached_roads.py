"""Isochrones: the roads that a source reaches within each cut-off, and the areas they serve."""

import math
from collections.abc import Callable, Sequence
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
from cpsp.runtime.arrays import Array, Floats, Int64s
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
#: An edge, and after how many of its segments a location lies.
Inside = tuple[int, float]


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
        self.graph = network.reverse if reverse else network.graph
        self.router, self.reverse, self.drawn = router, reverse, drawn_edges_of(router)
        self.search = thread_searches(network.node_count)
        bounds = [bound_of(metric, one) for one in within]
        self.bound = bounds[-1]
        self.cutoffs = [
            min(max(one * 10.0**metric.decimals, bound + _SLACK), bound + 1 - _SLACK)
            for one, bound in zip(within, bounds, strict=True)
        ]
        self.geographic, self._verge = self.drawn.geographic, self.drawn.verge(verge)

    def reached(self, source: int, off_road: int = 0) -> Reached:
        """`off_road` is the cost of getting to the source's location."""
        search = self.search.get()
        connectors = self.router.connectors(np.array([source]), not self.reverse)
        connectors = connectors._replace(cost=connectors.cost + off_road)
        spent = off_road >> SHIFT
        nodes = nodes_within(search, self.graph, connectors, self.bound, ALL_NODES).item
        origin, inside = xy_of(self.router, np.array([source]))[0], self.drawn.inside(source)
        corners = self.beside(np.vstack([origin, self.drawn.xy_of_nodes(nodes)]), origin)
        # Roads bend away from their junctions, so the box may have to grow once.
        while True:
            margin = 2 * MARGIN * self.verges(origin)
            low, high = corners.min(axis=0) - margin, corners.max(axis=0) + margin
            edges = self.edges_in(low, high, inside)
            lines = self.drawn.lines(edges)
            lines = lines._replace(xy=self.beside(lines.xy, origin))
            stretches = self._stretches(edges, lines, search.cost, inside, spent)
            corners = np.vstack([corners, traced(lines, stretches[-1])[1]])
            if ((corners >= low + margin / 2) & (corners <= high - margin / 2)).all():
                too_short = sum(cutoff < spent for cutoff in self.cutoffs)
                return Reached(origin, lines, stretches, too_short)

    def areas(self, reached: Reached) -> list[Any]:
        """A shapely MultiPolygon for each cut-off."""
        nothing, wanted = [import_shapely().MultiPolygon()], reached.stretches[reached.too_short :]
        if not wanted:
            return nothing * reached.too_short
        offsets = site_offsets(reached.lines, reached.stretches, self.verges(reached.origin))
        band = np.zeros(len(offsets) + 1, np.int64)
        for stretches in wanted:
            band[1:] += ~stretches.hold(offsets)
        xy = np.vstack([reached.origin, xy_at(reached.lines, offsets)])
        return nothing * reached.too_short + self.drawn_by(areas_of, xy, band, len(wanted))

    def drawn_by(
        self, draw: Callable[[Sites, int, Floats], list[Any]], xy: Floats, band: Int64s, bands: int
    ) -> list[Any]:
        """The areas that `draw` makes of these sites, on a lattice that begins at the first."""
        decimals = round(math.log10(_STEPS / self._verge))
        points = np.rint(xy * (steps := 10.0**decimals))
        if np.abs(points - points[0]).max() >= MOST_STEPS:
            raise CpspError("the verge is too narrow for an area so wide; give a wider --verge")
        sites = Sites((points - points[0]).astype(np.int64), band)
        return [
            import_shapely().transform(area, lambda own: _unrounded(own, points[0], decimals))
            for area in draw(sites, bands, 1 / (steps * self.verges(xy[0])))
        ]

    def verges(self, origin: Floats) -> Floats:
        """Along x and along y."""
        shrink = max(math.cos(math.radians(origin[1])), 0.01) if self.geographic else 1
        return np.array([self._verge / shrink, self._verge])

    def beside(self, xy: Floats, origin: Floats) -> Floats:
        if not self.geographic:
            return xy
        return xy - np.rint((xy - origin) / 360) * [360, 0]

    def edges_in(self, low: Floats, high: Floats, inside: Inside | None) -> Int64s:
        found = [np.array([] if inside is None else inside[:1], np.int64)]
        for turn in (-360, 0, 360) if self.geographic and max(-low[0], high[0]) > 170 else (0,):
            shift = np.array([turn, 0])
            found.append(self.drawn.edges_in(low + shift, high + shift))
        return np.unique(np.concatenate(found))

    def _stretches(
        self,
        edges: Int64s,
        lines: Outlines,
        cost: Int64s,
        inside: Inside | None,
        spent: int,
    ) -> list[Stretches]:
        starts = Starts.of(edges, lines, [inside], np.array([spent]))
        courses = [
            self.timeline(edges, lines, direction, cost, starts)
            for direction in range(2 if len(edges) else 0)
        ]
        return self.covered(courses)

    def covered(self, courses: Sequence[Timeline]) -> list[Stretches]:
        """By cut-off."""
        if not courses:
            return [Stretches(np.empty(0), np.empty(0))] * len(self.cutoffs)
        return [
            united(*np.hstack([timeline.within(cutoff) for timeline in courses]))
            for cutoff in self.cutoffs
        ]

    def timeline(
        self,
        edges: Int64s,
        lines: Outlines,
        direction: int,
        cost: Int64s,
        starts: "Starts",
        source_of: Array | None = None,
    ) -> Timeline:
        """`cost` is by node, and so is `source_of`, if the runs are to tell their sources."""
        onwards = direction == self.reverse
        connectors = self.drawn.edge_connectors(2 * edges + direction, True)
        is_open = (np.diff(connectors.first) > 0)[starts.line]
        if not self.reverse:
            connectors = self.drawn.edge_connectors(2 * edges + direction, False)
        entry = lines.first[:-1] if onwards else lines.first[1:] - 1
        least = least_over(connectors, cost)
        source = np.zeros(len(edges), np.int64)
        if source_of is not None:
            line = np.repeat(np.arange(len(edges)), np.diff(connectors.first))
            best = (cost[connectors.node] + connectors.cost) >> SHIFT == least[line]
            source[line[best]] = source_of[connectors.node[best]]
        offset, weight, source = (
            np.append(own, more[is_open])
            for own, more in zip((entry, least, source), starts.runs, strict=True)
        )
        kept = weight <= self.bound
        return Timeline(lines, direction, Runs(offset[kept], weight[kept], source[kept]), onwards)


class Starts(NamedTuple):
    """The sources that lie inside edges."""

    line: Int64s
    runs: Runs

    @classmethod
    def of(
        cls, edges: Int64s, lines: Outlines, inside: Sequence[Inside | None], spent: Int64s
    ) -> "Starts":
        """By source: where it lies, and the weight of its way to the road."""
        source = np.flatnonzero([one is not None for one in inside])
        edge, segments = np.reshape([one for one in inside if one is not None], (-1, 2)).T
        line = np.searchsorted(edges, np.array(edge, np.int64))
        return cls(line, Runs(lines.first[line] + segments, spent[source], source))


def site_offsets(lines: Outlines, reached: Sequence[Stretches], verges: Floats) -> Floats:
    """Every point, more along the long segments, and one on either direction of each cut."""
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
    for stretches in reached:
        for cuts, outwards in ((stretches.start, -1), (stretches.end, 1)):
            cuts = cuts[cuts % 1 > 0]
            point = cuts.astype(np.int64)
            beyond = cuts + outwards * _BEYOND_CUT / lengths[point].clip(_BEYOND_CUT)
            offsets += [cuts, beyond.clip(point, point + 1)]
    return np.concatenate(offsets)


def _unrounded(steps: Floats, origin: Floats, decimals: int) -> Floats:
    """Outlines have one more decimal than sites, and the result prints with no more than that."""
    return np.round((steps + origin) / 10.0**decimals, decimals + 1)
