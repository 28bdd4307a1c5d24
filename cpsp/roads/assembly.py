"""The network of a set of streets: its graph, and its roads for snapping and drawing."""

from collections import Counter
from typing import Any

import numpy as np

from cpsp.arrays import Int64s
from cpsp.errors import CpspError
from cpsp.graph.components import strong_components
from cpsp.graph.cost import SHIFT
from cpsp.graph.graph import Graph, build_graph, offsets_of
from cpsp.graph.ids import store_integer_ids
from cpsp.graph.network import Figure, Geometry, Network, make_network
from cpsp.roads import layout
from cpsp.roads.bans import Junctions, bans_of
from cpsp.roads.box_tree import build_tree
from cpsp.roads.geometry import UNITS_A_DEGREE
from cpsp.roads.lines import Lines
from cpsp.roads.streets import Streets, streets_of
from cpsp.roads.turn_rule import TurnRule
from cpsp.roads.turns import NO_DART, Turns, turns_of
from cpsp.search.overflow import distances_fit
from cpsp.storage.group import Group

#: On a map so small, a oneway that leads nowhere is what was drawn, and no trap at a border.
_TOY_SEGMENTS = 50


def assemble(
    lines: Lines,
    source: dict[str, Any],
    rule: TurnRule | None = None,
    *,
    by_time: bool = True,
    keep_shape_nodes: bool = False,
) -> Network:
    """The network's `source` gains counts, and its "skipped" the restrictions that do not fit."""
    streets, unfit = streets_of(lines, keep_shape_nodes), Counter[str]()
    junctions = Junctions(streets)
    turns = turns_of(junctions, bans_of(junctions, lines.restrictions, unfit))
    source = source | {
        "edges": len(streets.way),
        "restrictions": len(lines.restrictions) - unfit.total(),
        "barriers": len(streets.barriers),
        "skipped": dict(sorted((Counter(source.get("skipped")) + unfit).items())),
    }
    costs = np.where(turns.dart == NO_DART, 0, _dart_costs(streets, by_time)[turns.dart])
    graph, kept = build_graph(len(turns.junction), turns.tail, turns.head, costs)
    if not distances_fit(graph):
        raise CpspError(
            "the longest routes might overflow the limits of 21,474 km and 248 days; import a "
            "smaller extract"
        )
    points, numbers = streets.points, streets.points[:, layout.NUMBER]
    point_of = np.empty(len(streets.ids), np.int32)
    point_of[numbers] = np.arange(len(points))
    roads = _roads(streets, turns, graph)
    roads.arrays["shape_point"] = point_of[streets.junction_count :]
    roads.arrays["arc_dart"] = turns.dart[kept].astype(np.int32)
    coordinates = points[point_of[turns.junction], layout.X : layout.Y + 1] / UNITS_A_DEGREE
    return make_network(
        graph,
        store_integer_ids(streets.ids),
        [Figure("duration_s", 2, not by_time), Figure("distance_m", 2, by_time)],
        source,
        geometry=Geometry(coordinates, geographic=True),
        roads=roads,
        arrival=turns.arrival if graph.node_count > streets.junction_count else None,
    )


def _dart_costs(streets: Streets, by_time: bool) -> Int64s:
    last = streets.points[streets.first_point[1:] - 1].astype(np.int64)
    length = np.repeat(last[:, layout.LENGTH], 2)
    duration = last[:, [layout.FORWARD, layout.BACKWARD]].ravel()
    return (duration << SHIFT) + length if by_time else (length << SHIFT) + duration


def _roads(streets: Streets, turns: Turns, graph: Graph) -> Group:
    points, edge = streets.points, streets.points[:, layout.EDGE]
    reach = _component_sizes(streets, turns, graph)
    points[:, layout.STANDING] = (2 * np.minimum(reach, 2**30 - 1) + streets.avoided)[edge]
    segments = np.flatnonzero((edge[:-1] == edge[1:]) & ~streets.ferry[edge[:-1]])
    by_dart = np.argsort(turns.dart, kind="stable")[np.count_nonzero(turns.dart == NO_DART) :]
    arrays = {
        "points": points,
        "first_point": streets.first_point,
        "exit_node": np.where(streets.is_open, turns.after, -1).astype(np.int32),
        "first_entry": offsets_of(turns.dart[by_dart], len(streets.head)),
        "entry_node": turns.tail[by_dart].astype(np.int32),
    }
    attrs = {"largest_component": int(reach.max())}
    return Group(attrs, arrays | build_tree(points, segments)._asdict())


def _component_sizes(streets: Streets, turns: Turns, graph: Graph) -> Int64s:
    """By edge: the segments of the strong component that it can be entered from and left for."""
    component = strong_components(graph)
    inside = (turns.dart != NO_DART) & (component[turns.tail] == component[turns.head])
    edges, members = turns.dart[inside] >> 1, component[turns.tail[inside]].astype(np.int64)
    both = np.sort(members * len(streets.way) + edges)  # `np.unique` would hash, which is slower.
    members, edges = np.divmod(both[np.diff(both, prepend=-1) > 0], len(streets.way))
    size = np.bincount(members, np.diff(streets.first_point)[edges] - 1).astype(np.int64)
    reach = np.zeros(len(streets.way), np.int64)
    np.maximum.at(reach, edges, size[members])
    return np.where(reach == 0, reach.max(), reach) if reach.max() < _TOY_SEGMENTS else reach
