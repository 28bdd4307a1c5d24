"""Why a pair has no route.

All that a trip may not use is opened at a price, and the cheapest way through names the obstacles.
That search is over junctions and knows no turns. If it meets no obstacle, the turns are to blame.
"""

from itertools import pairwise
from math import ceil, floor
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from cpsp.features.explaining.itinerary import Row
from cpsp.features.explaining.streets import Streets
from cpsp.features.explaining.trip_ends import End
from cpsp.roads.layout import load_measures, load_shapes
from cpsp.roads.ways import arcs_between
from cpsp.runtime.arrays import Array, Int64s

OPEN, CLOSURE, CLOSED, ONEWAY, LEFT_OUT, BARRIER = range(6)
#: If lifting closures is enough, they are to blame: the map had a route before them.
_PRICES = np.array([1, 1e5, 1e9, 3e9, 1e9, 1e9])
_ISLAND = "an island: no road that this profile could take joins the two parts"
_TURNS = "turn restrictions, or a zone that no trip may pass through"


class Obstacle(NamedTuple):
    row: Row
    #: In a sentence.
    text: str


class _Arcs(NamedTuple):
    tail: Array
    head: Array
    kind: Array
    #: A directed edge; or for LEFT_OUT a meeting, and with no roads nothing.
    item: Array


def reach(streets: Streets, end: End, leaving: bool) -> Int64s:
    """The junctions that an end can reach, or be reached from."""
    network = streets.network
    if not len(nodes := streets.router.connectors(end.ends.locations, leaving).node):
        return np.empty(0, np.int64)
    graph, shape = network.graph, (network.node_count,) * 2
    arcs = csr_array((np.ones(len(graph.head)), graph.head, graph.first_out), shape)
    found = dijkstra(arcs if leaving else arcs.T, indices=nodes, min_only=True)
    return np.flatnonzero(np.bincount(network.junction_of[np.isfinite(found)]))


def obstacles(streets: Streets, source: End, target: End) -> list[Obstacle]:
    """In the order in which the trip would meet them."""
    count, on_roads = streets.network.junction_count, streets.network.has_roads
    ends = [min(source.location, count), target.location if target.location < count else count + 1]
    arcs = _of_roads(streets, source, target) if on_roads else _of_links(streets)
    barriers = np.setdiff1d(streets.base.controls.barriers if streets.base else [], ends)
    prices = _PRICES[arcs.kind] + _PRICES[BARRIER] * np.isin(arcs.head, barriers)
    size = int(max(arcs.tail.max(initial=0), arcs.head.max(initial=0), count + 1)) + 1
    # Of parallel arcs only the cheapest may stay, or SciPy would add them up.
    by_price = np.argsort(prices, kind="stable")
    keys, kept = np.unique((arcs.tail.astype(np.int64) * size + arcs.head)[by_price], True)
    kept = by_price[kept]
    graph = csr_array((prices[kept], (arcs.tail[kept], arcs.head[kept])), (size, size))
    before, path = dijkstra(graph, indices=ends[0], return_predecessors=True)[1], ends[1:]
    while before[path[-1]] >= 0:
        path.append(int(before[path[-1]]))
    if path[-1] != ends[0]:
        return [Obstacle(Row(note="an island"), _ISLAND)]
    found = []
    taken = kept[np.searchsorted(keys, [tail * size + head for tail, head in pairwise(path[::-1])])]
    for arc, is_barred in zip(taken, np.isin(arcs.head[taken], barriers), strict=True):
        tail, head, kind, item = (int(one[arc]) for one in arcs)
        if kind != OPEN and on_roads:
            found.append(_on_road(streets, kind, item))
        elif kind != OPEN:
            found.append(_on_link(streets, kind, tail, head))
        if is_barred:
            found.append(_barrier(streets, head, item if kind != LEFT_OUT else None))
    distinct = {one.text: one for one in found}
    return [*distinct.values()] or [Obstacle(Row(note="turn restrictions"), _TURNS)]


def _joined(parts: list[_Arcs]) -> _Arcs:
    columns = zip(*(np.broadcast_arrays(*map(np.atleast_1d, one)) for one in parts), strict=True)
    return _Arcs(*map(np.concatenate, columns))


def _of_links(streets: Streets) -> _Arcs:
    graph, junction = streets.imported, streets.network.junction_of
    is_open = arcs_between(streets.network.graph, graph.tails(), graph.head) >= 0
    tail, head = junction[graph.tails()], junction[graph.head]
    kinds = np.where(is_open, OPEN, CLOSURE), np.full(len(tail), ONEWAY)
    return _joined([_Arcs(tail, head, kinds[0], tail), _Arcs(head, tail, kinds[1], tail)])


def _of_roads(streets: Streets, source: End, target: End) -> _Arcs:
    """After the junctions come the two ends, and then the clusters of ways that were left out."""
    network, roads, head = streets.network, streets.router.roads, streets.head
    count, group = network.junction_count, network.group.child("roads")
    shapes, directed = load_shapes(group, count), np.arange(len(head), dtype=np.int32)
    first, closures = shapes.first_segment, load_measures(group, shapes).closures
    allowed = group.values("exit_node", np.int32, len(head)) >= 0
    as_imported = np.where(allowed, OPEN, np.where(allowed[directed ^ 1], ONEWAY, CLOSED))
    kinds = as_imported.astype(np.int8)
    if len(closures):
        kinds[allowed & (closures[first[1:] - 1].ravel() > 0)] = CLOSURE
    parts = [_Arcs(head[directed ^ 1], head, kinds, directed)]

    def stretch(edge: int, start: tuple[int, float], stop: tuple[int, float]) -> _Arcs:
        """Each is a node, and so many segments along the edge."""
        low, high, own = *sorted([start[1], stop[1]]), 2 * edge + (stop[1] < start[1])
        kind = kinds[own]
        if kind == CLOSURE:
            closed = np.append(0, closures[first[edge] : first[edge + 1], own & 1])
            kind = CLOSURE if closed[ceil(high)] > closed[floor(low)] else OPEN
        return _Arcs(*np.array([start[0], stop[0], kind, own]))

    points = roads.points(np.array([source.location, target.location]))
    inside = [(count + i, float(segments)) for i, segments in enumerate(points.segments)]
    for edge, own in zip(points.edge.tolist(), inside, strict=True):
        if edge >= 0:
            for end in (head[2 * edge + 1], 0), (head[2 * edge], first[edge + 1] - first[edge]):
                parts.append(
                    stretch(edge, own, end) if own[0] == count else stretch(edge, end, own)
                )
    if points.edge[0] == points.edge[1] >= 0:
        parts.append(stretch(int(points.edge[0]), *inside))
    return _joined(parts + _of_left_out(streets, points.edge))


def _of_left_out(streets: Streets, own_edges: Int64s) -> list[_Arcs]:
    """One that meets an edge between its junctions is joined to both, and to an end on it."""
    ids, cluster, _ = streets.remarks.meetings
    numbers, count = streets.network.ids.find_integers(ids.copy()), streets.network.junction_count
    edge, parts = streets.router.roads.edges_of(numbers), []
    nodes = [np.where(edge < 0, numbers, streets.head[2 * edge + i]) for i in range(2)]
    nodes += [
        np.where((edge == own) & (own >= 0), count + i, -1) for i, own in enumerate(own_edges)
    ]
    for node in nodes:
        at = np.flatnonzero(node >= 0)
        ends, kind = (node[at], count + 2 + cluster[at]), np.full(len(at), LEFT_OUT)
        parts += [_Arcs(*ends, kind, at), _Arcs(ends[1], ends[0], kind, at)]
    return parts


def _on_link(streets: Streets, kind: int, tail: int, head: int) -> Obstacle:
    note, geometry = "a closure" if kind == CLOSURE else "a oneway", streets.network.geometry
    row = Row(note=note, line=geometry and geometry.points[[tail, head]], nodes=(tail, head))
    return Obstacle(row, f"{note} between {streets.node_text(tail)} and {streets.node_text(head)}")


def _on_road(streets: Streets, kind: int, item: int) -> Obstacle:
    roads = streets.router.roads
    if kind == LEFT_OUT:
        node, _, way = streets.remarks.meetings[:, item].tolist()
        row = Row(way, line=roads.points(np.array([streets.network.ids.number(node)])).xy)
    else:
        own = np.array([item])
        line = roads.outlines(own >> 1).xy
        row = Row(int(streets.ways(own)[0]), streets.classes(own)[0], line=line)
    notes = {CLOSURE: "a closure from a traffic file", ONEWAY: "a oneway"}
    note = notes.get(kind) or streets.remarks.reason("ways", row.way) or "closed to this profile"
    return Obstacle(row._replace(note=note), f"{streets.way_text(row.way)}: {note}")


def _barrier(streets: Streets, junction: int, directed: int | None) -> Obstacle:
    at, row = np.array([junction]), Row()
    note = streets.remarks.reason("nodes", streets.network.ids.of(at)[0]) or "a barrier"
    if directed is not None:
        own = np.array([directed])
        row = Row(int(streets.ways(own)[0]), streets.classes(own)[0])
    note = f"{note} at {streets.node_text(junction)}"
    row = row._replace(note=note, line=streets.router.roads.points(at).xy)
    return Obstacle(row, f"{streets.way_text(row.way)}: {note}")
