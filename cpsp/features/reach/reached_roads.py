"""Isochrones: the roads that sources reach within each cut-off, and the areas they serve."""

import contextlib
import math
import weakref
from collections import deque
from collections.abc import Iterator, Sequence

import numpy as np

from cpsp.features.reach.areas import MARGIN, triangulated
from cpsp.features.reach.borders import Borders
from cpsp.features.reach.drawn_edges import drawn_edges_of
from cpsp.features.reach.geojson_shapes import area_shapes, roads_shape
from cpsp.features.reach.hubs import bound_of
from cpsp.features.reach.road_sites import Lattice, Sites, joined, sites_along
from cpsp.features.reach.searches import ALL_NODES, nodes_within
from cpsp.features.reach.stretches import Searched, Starts, Stretches, stretches_of
from cpsp.graph.cost import SHIFT
from cpsp.graph.dijkstra import NO_NODE, Search, new_search
from cpsp.graph.frame import X, Y
from cpsp.graph.locations import Connectors
from cpsp.roads.outlines import Outlines
from cpsp.routing.ends import Ends
from cpsp.routing.location_router import LocationRouter
from cpsp.runtime.arrays import Floats, Int32s, Int64s
from cpsp.tables.forms import GeoShape

#: Added to a cut-off, in units of weight, so that what lies exactly on it is within it.
_SLACK = 2.0**-10
#: Those not in use. To make one takes as long as the map is large, so they are kept between jobs.
_SEARCHES: "weakref.WeakKeyDictionary[LocationRouter, deque[Search]]" = weakref.WeakKeyDictionary()


class Isochrones:
    """What all searches of a job share. Any thread may use it."""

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
        self._searches = _SEARCHES.setdefault(router, deque())
        bounds = np.array([bound_of(metric, one) for one in within])
        self.bound = int(bounds[-1])
        weights = np.multiply(within, 10.0**metric.decimals)
        self.cutoffs = weights.clip(bounds + _SLACK, bounds + 1 - _SLACK)
        self.verge = self.drawn.verge(verge)

    @contextlib.contextmanager
    def search(self) -> Iterator[Search]:
        try:
            search = self._searches.pop()
        except IndexError:
            search = new_search(self.graph.node_count)
        yield search
        self._searches.append(search)


class Reached:
    """What some sources reach together. With `split` each is an owner, and otherwise all are one.

    Its shapes are one for each part. If they are `nested`, each takes in those before it.
    """

    def __init__(self, isochrones: Isochrones, sources: Ends, *, split: bool) -> None:
        router, self._drawn, cutoffs = isochrones.router, isochrones.drawn, isochrones.cutoffs
        count, reverse = len(sources.locations), isochrones.reverse
        self.owners = count if split else 1
        self._parts = self.owners * len(cutoffs)
        edge, segments, xy = self._drawn.points(sources.locations)
        # The verge is true at the latitude of the middle source.
        self._origin = xy[np.argsort(xy[:, Y])[count // 2]]
        shrink = math.cos(math.radians(self._origin[Y])) if self._drawn.geographic else 1
        self._verges = isochrones.verge / np.array([max(shrink, 0.01), 1])

        connectors = sources.beyond(router.connectors(sources.locations, not reverse))
        as_one = connectors._replace(first=connectors.first[[0, -1]])
        spent = sources.filled()[1] >> SHIFT
        with isochrones.search() as search:
            nodes = nodes_within(search, isochrones.graph, as_one, isochrones.bound, ALL_NODES).item
            source_of = _sources_of(search, connectors, nodes) if count > 1 else nodes[:0]
            # The sources' own edges come first.
            inside = (edge >= 0).nonzero()[0]
            inside = inside[np.lexsort((segments[inside], edge[inside]))]
            own = np.unique(edge[inside])
            points = np.concatenate([xy, self._drawn.xy_of_nodes(nodes)])
            # A wider margin mostly spares an area a second helping of edges.
            near = self._drawn.edges_near(points, 1.5 * MARGIN * self._verges, own)
            self._edges = np.concatenate([own, near])
            entries = self._drawn.entries(self._edges, search.cost, reverse)
        self._lines = self._lines_of(self._edges)
        offsets = self._lines.first[own.searchsorted(edge[inside])] + segments[inside]
        searched = Searched(source_of if split else nodes[:0], self.owners, cutoffs, int(reverse))
        starts = Starts(offsets, spent[inside], inside * split)
        self._stretches = stretches_of(self._lines, entries, starts, searched)

        # A source may reach no road at all, and still has its own spot unless another is nearer.
        band = np.searchsorted(cutoffs, spent)
        has_spot = band < len(cutoffs)
        if count > 1:
            has_spot &= (edge < 0) & np.isin(np.arange(count), source_of[nodes])
        part = band * self.owners + np.arange(count) * split
        self._spots = self._beside(xy[has_spot]), part[has_spot]

    def roads(self, *, nested: bool) -> list[GeoShape]:
        part = self._stretches.part
        if nested:
            groups = [np.flatnonzero(part <= last) for last in range(self._parts)]
        else:
            order = np.argsort(part, kind="stable")
            groups = np.split(order, np.searchsorted(part[order], np.arange(self._parts) + 1))[:-1]
        return [
            roads_shape(self._lines, self._stretches.united(group), self._drawn.geographic)
            for group in groups
        ]

    def areas(self, *, nested: bool) -> list[GeoShape]:
        reached = int(np.count_nonzero(self._stretches.part < self._parts))
        lattice = Lattice.at(self._origin, self._verges, reached)
        borders = Borders(triangulated(self._sites(lattice), self._parts, lattice))
        parts = np.arange(self._parts + 1)
        if nested:
            found = [borders.areas(np.where(parts <= last, 0, 1), 1) for last in parts[:-1]]
        else:
            found = [borders.areas(parts, self._parts)]
        return [
            shape
            for tenths, bounds in found
            for shape in area_shapes(lattice.coordinates(tenths), bounds, self._drawn.geographic)
        ]

    def _sites(self, lattice: Lattice) -> Sites:
        """Those of the reached roads, and of all roads around them."""
        spots = Sites(lattice.points(self._spots[0]), self._spots[1])
        own = sites_along(self._lines, self._stretches, self._parts, lattice)
        # Roads bend away from their junctions, so that there may be more around them.
        reached = own.points.compress(own.part < self._parts, axis=0)
        around = lattice.coordinates(10 * reached.astype(np.int64))
        more = self._drawn.edges_near(around, MARGIN * self._verges, self._edges)
        if not len(more):
            return joined(spots, own)
        lines = self._lines_of(more)
        first = lines.first.astype(np.float64)
        whole = Stretches(first[:-1], first[1:] - 1, np.full(len(more), self._parts))
        return joined(spots, own, sites_along(lines, whole, self._parts, lattice))

    def _lines_of(self, edges: Int64s) -> Outlines:
        lines = self._drawn.lines(edges)
        return lines._replace(xy=self._beside(lines.xy))

    def _beside(self, xy: Floats) -> Floats:
        """In place. Longitudes go on beyond 180 degrees, so that they stay near the origin."""
        x, middle = xy[:, X], self._origin[X]
        if self._drawn.geographic and x.max(initial=middle) - x.min(initial=middle) > 180:
            x -= 360 * np.rint((x - middle) / 360)
        return xy


def _sources_of(search: Search, connectors: Connectors, nodes: Int32s) -> Int32s:
    """By node: the source of its trip, for these nodes. For the others it means nothing."""
    source_of = np.zeros(len(search.cost), np.int32)
    source = np.repeat(np.arange(len(connectors.first) - 1), np.diff(connectors.first))
    best = connectors.cost == search.cost[connectors.node]
    source_of[connectors.node] = len(connectors.first)
    np.minimum.at(source_of, connectors.node[best], source[best])
    root = np.empty(len(search.cost), np.int32)
    root[nodes] = np.where(search.parent[nodes] == NO_NODE, nodes, search.parent[nodes])
    while ((above := root[root[nodes]]) != root[nodes]).any():
        root[nodes] = above
    source_of[nodes] = source_of[root[nodes]]
    return source_of
