"""`--merge` and `--split`: one search from all sources, in which each road goes to the nearest.

A *part* is one source's share of the band between two cut-offs. Its number is that of the band
times the number of sources, plus that of the source. Merged sources count as one.
"""

from collections.abc import Sequence

import numpy as np

from cpsp.features.reach.areas import MARGIN, import_shapely, parts_of
from cpsp.features.reach.drawn_edges import xy_of
from cpsp.features.reach.geojson_shapes import area_shape, roads_shape
from cpsp.features.reach.reached_roads import Isochrones, Starts, site_offsets
from cpsp.features.reach.searches import ALL_NODES, nodes_within
from cpsp.features.reach.stretches import Stretches, Timeline, traced, united, xy_at
from cpsp.graph.cost import SHIFT
from cpsp.graph.dijkstra import NO_NODE
from cpsp.graph.locations import NOWHERE, Connectors
from cpsp.routing.ends import Ends, joined_ends
from cpsp.runtime.arrays import Array, Floats, Int64s
from cpsp.tables.forms import GeoShape

#: A row for each source, with a shape for each cut-off.
Shapes = list[list[GeoShape]]
#: In verges. Roads are fetched by such squares, so that those between far sources are not.
_TILE = 64


def shared_shapes(
    isochrones: Isochrones, batches: Sequence[Ends], *, lines: bool, split: bool
) -> Shapes:
    """Without `split`, there is one row for all sources."""
    ends = joined_ends([Ends(np.empty(0, np.int64)), *batches])
    found, bands = np.flatnonzero(ends.locations != NOWHERE), len(isochrones.cutoffs)
    rows: Shapes = [[None] * bands for _ in range(len(ends.locations) if split else 1)]
    if len(found):
        shared = _Catchments(isochrones, ends.take(found), split)
        parts = shared.roads() if lines else shared.areas()
        for number, row in enumerate(found.tolist() if split else [0]):
            rows[row] = parts[number :: shared.owners]
    return rows


class _Catchments:
    def __init__(self, isochrones: Isochrones, sources: Ends, split: bool) -> None:
        self._isochrones, self.owners = isochrones, len(sources.locations) if split else 1
        self._count = self.owners * len(isochrones.cutoffs)
        xy = xy_of(isochrones.router, sources.locations)
        # The verge is true at the latitude of the middle source.
        self._origin = xy[np.argsort(xy[:, 1])[len(xy) // 2]]
        xy = isochrones.beside(xy, self._origin)
        connectors = isochrones.router.connectors(sources.locations, not isochrones.reverse)
        cost, nodes, source_of = self._search(sources.beyond(connectors))
        inside = [isochrones.drawn.inside(one) for one in sources.locations.tolist()]
        spent = sources.filled()[1] >> SHIFT
        reached = np.vstack([xy, isochrones.beside(isochrones.drawn.xy_of_nodes(nodes), xy[0])])
        own_edges, tiles = [one[0] for one in inside if one], self._tiles_around(reached)
        # Roads bend away from their junctions, so more tiles may be needed.
        while True:
            edges = np.union1d(self._edges_in(tiles), own_edges).astype(np.int64)
            lines = isochrones.drawn.lines(edges)
            self._lines = lines = lines._replace(xy=isochrones.beside(lines.xy, self._origin))
            starts = Starts.of(edges, lines, inside, spent)
            self._courses: list[Timeline] = [
                isochrones.timeline(edges, lines, direction, cost, starts, source_of)
                for direction in range(2 if len(edges) else 0)
            ]
            self._stretches = isochrones.covered(self._courses)
            needed = self._tiles_around(traced(lines, self._stretches[-1])[1])
            if needed <= tiles:
                break
            tiles |= needed
        # A source at a node may reach no road at all, and still has its own spot.
        band = np.searchsorted(isochrones.cutoffs, spent)
        at_node = np.flatnonzero([one is None for one in inside] & (band < len(self._stretches)))
        at_node = np.intersect1d(at_node, source_of[nodes])
        self._spots = xy[at_node], band[at_node] * self.owners + at_node * split

    def areas(self) -> list[GeoShape]:
        isochrones, borders = self._isochrones, self._borders()
        cuts = [*self._stretches, Stretches(borders, borders)]
        offsets = np.unique(site_offsets(self._lines, cuts, isochrones.verges(self._origin)))
        xy = np.vstack([self._origin, self._spots[0], xy_at(self._lines, offsets)])
        part = np.concatenate([[self._count], self._spots[1], self._parts_at(offsets)])
        areas = [import_shapely().MultiPolygon()] * self._count
        if (part < self._count).any():
            areas = isochrones.drawn_by(parts_of, xy, part, self._count)
        return [area_shape(area, isochrones.geographic) for area in areas]

    def roads(self) -> list[GeoShape]:
        start, end = self._pieces(self._borders())
        part = self._parts_at((start + end) / 2)
        order = np.argsort(part, kind="stable")
        by_part = np.split(order, np.searchsorted(part[order], np.arange(self._count) + 1))[:-1]
        return [
            roads_shape(self._lines, united(start[own], end[own]), self._isochrones.geographic)
            for own in by_part
        ]

    def _search(self, connectors: Connectors) -> tuple[Int64s, Array, Array]:
        """The cost of every node, those within the bound, and by node the source of its trip."""
        isochrones = self._isochrones
        search, as_one = (
            isochrones.search.get(),
            connectors._replace(first=connectors.first[[0, -1]]),
        )
        nodes = nodes_within(search, isochrones.graph, as_one, isochrones.bound, ALL_NODES).item
        source_of = np.full(len(search.cost), len(connectors.first), np.int32)
        owner = np.repeat(np.arange(len(connectors.first) - 1), np.diff(connectors.first))
        best = connectors.cost == search.cost[connectors.node]
        np.minimum.at(source_of, connectors.node[best], owner[best])
        root = np.empty(len(search.cost), np.int32)
        root[nodes] = np.where(search.parent[nodes] == NO_NODE, nodes, search.parent[nodes])
        while ((above := root[root[nodes]]) != root[nodes]).any():
            root[nodes] = above
        source_of[nodes] = source_of[root[nodes]]
        return search.cost, nodes, source_of

    def _tiles_around(self, xy: Floats) -> set[complex]:
        at = xy / (_TILE * self._isochrones.verges(self._origin))
        margin = MARGIN / _TILE
        corners = [(x, y) for x in (-margin, margin) for y in (-margin, margin)]
        return {one for by in corners for one in np.unique(np.floor(at + by) @ (1, 1j)).tolist()}

    def _edges_in(self, tiles: set[complex]) -> Int64s:
        size = _TILE * self._isochrones.verges(self._origin)
        lows = [size * (tile.real, tile.imag) for tile in tiles]
        return np.concatenate([self._isochrones.edges_in(low, low + size, None) for low in lows])

    def _pieces(self, borders: Floats) -> tuple[Array, Array]:
        """The starts and ends of straight stretches in which no run begins or ends."""
        cutoffs, lines = self._isochrones.cutoffs, self._lines
        cuts = [ends for one in self._courses for cutoff in cutoffs for ends in one.within(cutoff)]
        offsets = np.unique(np.concatenate([np.arange(len(lines.xy)), borders, *cuts]))
        on_a_line = ~np.isin(offsets[:-1], lines.first[1:] - 1)
        return offsets[:-1][on_a_line], offsets[1:][on_a_line]

    def _borders(self) -> Floats:
        """The offsets at which trips from two sources meet head on."""
        if self.owners == 1 or not self._courses:
            return np.empty(0)
        (start, end), last = self._pieces(np.empty(0)), self._isochrones.cutoffs[-1]
        one, other = self._courses
        (a, a_source), (b, b_source) = (
            own.earliest((start + end) / 2, last) for own in (one, other)
        )
        rivals = (a >= 0) & (b >= 0) & (a_source != b_source)
        a, b, start, end = a[rivals], b[rivals], start[rivals], end[rivals]
        before, after = (one.weights(a, at) - other.weights(b, at) for at in (start, end))
        meet = (before * after <= 0) & (before != after)
        return start[meet] + (end - start)[meet] * before[meet] / (before - after)[meet]

    def _parts_at(self, offsets: Floats) -> Int64s:
        """They ascend. What is not reached has the number of all parts."""
        band = np.sum([~one.hold(offsets) for one in self._stretches], axis=0, dtype=np.int64)
        owner, least = np.zeros(len(offsets), np.int64), np.full(len(offsets), np.inf)
        for course in self._courses if self.owners > 1 else ():
            runs, source = course.earliest(offsets, self._isochrones.cutoffs[-1])
            weight = course.weights(runs, offsets)
            wins = (weight < least) | ((weight == least) & (runs >= 0) & (source < owner))
            owner[wins], least[wins] = source[wins], weight[wins]
        return np.minimum(band * self.owners + owner, self._count)
