"""A route in rows, whose costs add up to the trip's."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cpsp.features.explaining.streets import Streets
from cpsp.features.explaining.trip_ends import End
from cpsp.graph.paths import Paths
from cpsp.roads.cutting import NO_WAY
from cpsp.roads.layout import load_edges
from cpsp.roads.measuring import measures_of
from cpsp.roads.routes import Routes, fill_step_costs
from cpsp.roads.ways import arcs_between
from cpsp.runtime.arrays import Array, Floats, Int64s

TO_ROAD, FROM_ROAD, TRAFFIC = "to the road", "from the road", "traffic file"


class Row(NamedTuple):
    way: int = NO_WAY
    road_class: str = ""
    #: With the `delay`, which is that of the turns onto and along it. None if there is no route.
    cost: int | None = None
    delay: int = 0
    note: str = ""
    #: Rows of (x, y).
    line: Floats | None = None
    #: The junctions at which it begins and ends, or -1.
    nodes: tuple[int, int] = (-1, -1)


def itinerary(streets: Streets, source: End, target: End, cost: int, path: Paths) -> list[Row]:
    """`cost` and `path` are those between the ends' locations."""
    if not streets.network.has_roads:
        return _over_arcs(streets, cost, path.node)
    rows = _on_roads(streets, source, target, cost, path)
    if not cost and source.xy is not None and np.all(source.xy == target.xy):
        return rows  # Equal points are 0 apart.
    on_road = streets.router.roads.points(np.array([source.location, target.location])).xy
    if source.off_road:
        rows.insert(
            0, Row(cost=source.off_road, note=TO_ROAD, line=np.array([source.xy, on_road[0]]))
        )
    if target.off_road:
        rows.append(
            Row(cost=target.off_road, note=FROM_ROAD, line=np.array([on_road[1], target.xy]))
        )
    return rows


def _on_roads(streets: Streets, source: End, target: End, cost: int, path: Paths) -> list[Row]:
    network, roads = streets.network, streets.router.roads
    route = roads.follow(source.ends.locations, path, target.ends.locations)
    if source.location == target.location or not len(directed := route.directed):
        return []
    driving = roads.step_costs(route)
    # An arc costs its edge and the turn before that. The turn onto a last partial edge is the rest.
    arcs = arcs_between(network.graph, path.node[:-1], path.node[1:])
    whole, costs = network.graph.cost[arcs[network.arc_dart[arcs] >= 0]], driving.copy()
    costs[int(source.location >= network.junction_count) :][: len(whole)] = whole
    costs[-1] += cost - costs.sum()
    ways, changed = streets.ways(directed), driving != _as_imported(streets, route, driving)
    goes_on = (ways[1:] == ways[:-1]) & (ways[1:] != NO_WAY) & (changed[1:] == changed[:-1])
    first = np.flatnonzero(np.append(True, ~goes_on | (directed[1:] == directed[:-1] ^ 1)))
    stops = np.concatenate([route.sources, streets.head[directed[first[1:] - 1]], route.targets])
    parts = Routes(np.append(first, len(directed)), directed, stops[:-1].copy(), stops[1:].copy())
    junctions = np.where(stops < network.junction_count, stops, -1).tolist()
    return [
        Row(*fields)
        for fields in zip(
            ways[first].tolist(),
            streets.classes(directed[first]),
            np.add.reduceat(costs, first).tolist(),
            np.add.reduceat(costs - driving, first).tolist(),
            [TRAFFIC if one else "" for one in changed[first]],
            [course.line for course in roads.courses(parts)],
            pairwise(junctions),
            strict=True,
        )
    ]


def _as_imported(streets: Streets, route: Routes, costs: Int64s) -> Int64s:
    """The costs of its steps before any `reweight`."""
    network, stages = streets.network, streets.router.nodes.artifact.stages
    if not (streets.base and any(stage["stage"] == "reweight" for stage in stages)):
        return costs
    edges = load_edges(network.group.child("roads"), network.junction_count, network.node_count)
    before = np.empty_like(costs)
    fill_step_costs(edges._replace(measures=measures_of(streets.base)), route, before)
    return before


def _over_arcs(streets: Streets, cost: int, nodes: Array) -> list[Row]:
    """A row for each link. An arc within a junction counts towards the link after it."""
    network, ends = streets.network, np.column_stack([nodes[:-1], nodes[1:]])
    arcs, junctions = arcs_between(network.graph, *ends.T), network.junction_of[ends]
    links = np.flatnonzero(junctions[:, 0] != junctions[:, 1])
    if not len(links):
        return []
    totals = np.append(np.cumsum(network.graph.cost[arcs])[links[:-1]], cost)
    before = streets.imported.cost[arcs_between(streets.imported, *ends[links].T)]
    return [
        Row(
            int(way),
            cost=int(own),
            note=TRAFFIC if changed else "",
            line=network.geometry and network.geometry.points[pair],
            nodes=tuple(pair.tolist()),
        )
        for way, own, changed, pair in zip(
            streets.ways(arcs[links]),
            np.diff(totals, prepend=0),
            before != network.graph.cost[arcs[links]],
            junctions[links],
            strict=True,
        )
    ]
