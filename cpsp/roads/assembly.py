"""The network of a set of lines: its graph, and its roads for snapping and drawing."""

from collections import Counter
from collections.abc import Callable
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np

from cpsp.errors import CpspError
from cpsp.graph.components import strong_components
from cpsp.graph.eccentricity import eccentricities_fit
from cpsp.graph.graph import Graph, build_graph, grouped
from cpsp.graph.ids import NodeIds
from cpsp.graph.network import Figure, Network, make_network
from cpsp.graph.overflow import distances_fit
from cpsp.roads.box_tree import build_tree, store_tree
from cpsp.roads.customization import RawArcs, TurnCosts, arc_costs, edge_costs, rivals_of
from cpsp.roads.cutting import cut
from cpsp.roads.destination_only import without_through_traffic
from cpsp.roads.edge_based import NO_DIRECTED_EDGE, EdgeBasedGraph, Topology, expand
from cpsp.roads.layout import EdgeMeasures, shape_edges, stored_measures
from cpsp.roads.lines import AVOIDED, FERRY, Lines
from cpsp.roads.measuring import measures_of, passable_of
from cpsp.roads.node_based import NodeBasedGraph, store_node_based
from cpsp.roads.packed_graph import with_arcs
from cpsp.roads.restrictions import restrictions_of
from cpsp.roads.turn_rule import TurnRule
from cpsp.runtime.arrays import Array, Bools, Int32s, Int64s
from cpsp.runtime.memory import require_memory
from cpsp.runtime.progress import progress
from cpsp.runtime.storage.group import Group

#: On a map so small, a oneway that leads nowhere is what was drawn, and no trap at a border.
_TOY_SEGMENTS = 50
#: At the peak, where every junction has edge-based nodes.
_BYTES_A_DIRECTED_EDGE = 350
#: The shares of the time that the steps take, in per cent.
_CUTTING, _INDEXING, _TURNING, _RANKING, _JOINING, _CHECKING = 15, 10, 20, 15, 15, 25
EXPANDING = _TURNING + _RANKING + _JOINING + _CHECKING


class Fixed(NamedTuple):
    """The parts of a network that no speed or charge changes."""

    base: NodeBasedGraph
    #: The stored node-based graph and their spatial index, with the name of the metric.
    roads: Group
    ids: Group
    figures: tuple[Figure, ...]
    source: dict[str, Any]


def assemble(
    lines: Lines,
    source: dict[str, Any],
    rule: TurnRule | None = None,
    *,
    by_time: bool = True,
    keep_shape_nodes: bool = False,
) -> Network:
    """Unless lines have weights, `source` gains counts, and the restrictions that were skipped."""
    with progress("assembling", _CUTTING + _INDEXING + EXPANDING, "%") as advance:
        (base, ids), unfit = cut(lines, keep_shape_nodes), Counter[str]()
        if rule is not None and rule.charges_every_junction:
            task = f"charging the turns of {base.junction_count:,} junctions"
            require_memory(_BYTES_A_DIRECTED_EDGE * len(base.head), task, "add --no-turn-costs")
        restrictions = restrictions_of(base, NodeIds(ids), lines.restrictions, unfit)
        base.controls = base.controls.with_restrictions(restrictions)
        advance(_CUTTING)
        roads, usable = store_node_based(base), base.allowed[::2] | base.allowed[1::2]
        store_tree(build_tree(base.shapes, usable & ~base.has(FERRY)), roads)
        roads.arrays["shape_edge"] = shape_edges(base.shapes)
        roads.attrs["turn_rule"] = rule and asdict(rule)
        advance(_INDEXING)
        figures: tuple[Figure, ...]
        if lines.weights is None:
            roads.attrs["metric"] = "time" if by_time else "distance"
            figures = Figure("duration_s", 2, not by_time), Figure("distance_m", 2, by_time)
            source = source | {
                "edges": len(base.kind),
                "restrictions": len(lines.restrictions) - unfit.total(),
                "barriers": len(base.controls.barriers),
                "skipped": dict(sorted((Counter(source.get("skipped")) + unfit).items())),
            }
        else:
            roads.attrs["metric"], figures = "weight", (lines.weights.figure,)
        fixed = Fixed(base, roads, ids, figures, source)
        costs = TurnCosts(rule)
        return expand_and_customize(fixed, costs.topology(base), measures_of(base), costs, advance)


def expand_and_customize(
    fixed: Fixed,
    topology: Topology,
    measures: EdgeMeasures,
    costs: TurnCosts,
    advance: Callable[[int], object],
) -> Network:
    """Make the graph, and all that depends on it. It advances by EXPANDING."""
    base, roads = fixed.base, Group(dict(fixed.roads.attrs), dict(fixed.roads.arrays))
    passable = passable_of(base, measures)
    # Closures only take arcs away: a place to turn round would let trips evade restrictions.
    turns = expand(base, base.allowed, topology)
    advance(_TURNING)
    # But the dead end before a closure is as well connected as the junction that it leaves.
    standing, largest = standing_of(
        base, expand(base, passable, topology) if len(measures.closures) else turns, passable
    )
    # Only the import finds these missing. They stay, so that no closure moves a point.
    imported = roads.arrays.setdefault("standing", standing)
    roads.attrs.setdefault("largest_component", largest)
    roads.arrays["open_standing"] = standing[:0] if np.array_equal(standing, imported) else standing
    roads.attrs["largest_open_component"] = largest
    roads.arrays |= stored_measures(measures)
    turns = without_through_traffic(turns, base, topology)
    advance(_RANKING)
    durations, metric = costs.durations(turns, base), roads.attr("metric")
    roads.arrays |= _connectors(base, turns, durations)
    arrival, expanded, arriving = _arrivals(turns, base.junction_count)
    by_directed = edge_costs(base.shapes, measures, metric)
    tail, head, directed, durations = _raw_arcs(turns, passable, durations, arriving, arrival)
    del turns
    arcs = RawArcs(tail, head, arc_costs(by_directed, directed, durations, metric), directed)
    del tail, head, directed, durations
    graph, order = build_graph(base.junction_count + len(expanded), arcs.tail, arcs.head, arcs.cost)
    roads.arrays["rivals"] = rivals_of(arcs, graph, order, by_directed)
    arc_dart = arcs.directed[order]
    own_rule = roads.attr("turn_rule") == (costs.rule and asdict(costs.rule))
    roads.attrs["own_turns"] = own_rule and not len(costs.keys)
    del arcs, order
    advance(_JOINING)
    require_fit(graph, arrival, metric)
    advance(_CHECKING)
    network = make_network(
        graph,
        fixed.ids,
        fixed.figures,
        fixed.source,
        roads=roads,
        arrival=arrival if len(expanded) else None,
    )
    network.group.arrays["copied"] = expanded
    return with_arcs(network.group, graph, arc_dart, by_directed)


def standing_of(base: NodeBasedGraph, turns: EdgeBasedGraph, passable: Bools) -> tuple[Int32s, int]:
    """By edge: twice its component's segments, plus 1 if it is avoided. And the largest's."""
    reach = _component_sizes(base, turns, passable)
    size_and_avoided = 2 * np.minimum(reach, 2**30 - 1) + base.has(AVOIDED)
    return size_and_avoided.astype(np.int32), int(reach.max())


def require_fit(graph: Graph, arrival: Int32s, metric: str) -> None:
    if distances_fit(graph):
        return
    if metric == "weight":
        raise CpspError("the longest routes might overflow; give smaller weights")
    if not eccentricities_fit(graph, arrival):
        raise CpspError(
            "a route would overflow the limits of 21,474 km and 248 days; import a smaller extract"
        )


def _raw_arcs(
    turns: EdgeBasedGraph, passable: Bools, durations: Int32s, arriving: Int64s, arrival: Int32s
) -> tuple[Int32s, Int32s, Int32s, Int32s]:
    """The arcs that are passable, and the free ones from the nodes that are `arriving`.

    It gives their tails, heads, directed edges and turns' durations.
    """
    kept = passable[turns.directed]

    def joined(of_turns: Array, free: Array | int) -> Array:
        parts = of_turns[kept], np.broadcast_to(free, len(arriving))
        return np.concatenate(parts, dtype=of_turns.dtype)

    return (
        joined(turns.tails(), arriving),
        joined(turns.head, arrival[turns.junction[arriving]]),
        joined(turns.directed, NO_DIRECTED_EDGE),
        joined(durations, 0),
    )


def _connectors(base: NodeBasedGraph, turns: EdgeBasedGraph, duration: Int32s) -> dict[str, Array]:
    """The arrays of `Edges` that join directed edges to nodes."""
    count, directed_edges = base.junction_count, len(base.head)
    own = turns.first_out[count]
    tail, directed = turns.tails(), turns.directed
    # A trip that turns round has passed every location of the edge already.
    useful = (turns.into[tail] != directed ^ 1) & (tail >= count)
    listed, entered = np.zeros(directed_edges, bool), np.zeros(len(turns.junction), bool)
    listed[directed[useful]] = entered[turns.head] = True
    useful[:own] = listed[directed[:own]] & entered[tail[:own]]
    first_entry, order = grouped(directed[useful], directed_edges)
    return {
        "exit_node": turns.exit_nodes(base),
        "first_entry": first_entry,
        "entry_node": tail[useful][order],
        "entry_duration": duration[useful][order],
    }


def _arrivals(turns: EdgeBasedGraph, count: int) -> tuple[Int32s, Int32s, Int64s]:
    """Each junction's arrival; each added node's junction; the nodes with an arc to an arrival.

    A junction's own node leaves every choice that an edge-based node does, and an earlier phase
    every choice of a later. So where there is one edge-based node, or only phases, the last can be
    the arrival.
    """
    expanded, arrival = turns.junction[count:], np.arange(count, dtype=np.int32)
    np.maximum.at(arrival, expanded, np.arange(count, len(turns.junction), dtype=np.int32))
    added = np.bincount(expanded, minlength=count)
    by_directed = np.zeros(count, bool)
    by_directed[expanded[turns.into[count:] != NO_DIRECTED_EDGE]] = True
    split = np.flatnonzero(by_directed & (added > 1)).astype(np.int32)
    arrival[split] = len(turns.junction) + np.arange(len(split))
    arriving = np.flatnonzero(arrival[turns.junction] != np.arange(len(turns.junction)))
    return arrival, np.concatenate([expanded, split]), arriving


def _component_sizes(base: NodeBasedGraph, turns: EdgeBasedGraph, passable: Bools) -> Int64s:
    """By edge: the segments of the strong component that it can be entered from and left for."""
    kept = passable[turns.directed]
    graph = turns.subgraph(kept)
    component = strong_components(graph)
    none, reached = len(component), component[graph.head]
    inside = np.repeat(component, np.diff(graph.first_out)) == reached
    member = np.full(len(base.head), none, np.int32)
    member[turns.directed[kept][inside]] = reached[inside]
    along, against, segments = member[::2], member[1::2], np.diff(base.shapes.first_segment)
    size = np.bincount(along, segments, none + 1)
    size += np.bincount(against, segments * (against != along), none + 1)
    size[none] = 0
    reach = np.maximum(size[along], size[against]).astype(np.int64)
    # What is left of a two-way edge that is closed in part is a dead end of a junction.
    cut_off = np.flatnonzero((base.allowed & ~passable).reshape(-1, 2).all(axis=1))
    if len(cut_off):
        at_junction = np.zeros(base.junction_count, np.int64)
        np.maximum.at(at_junction, base.head, np.repeat(reach, 2))
        reach[cut_off] = at_junction[base.head.reshape(-1, 2)[cut_off]].max(axis=1)
    return np.where(reach == 0, reach.max(), reach) if reach.max() < _TOY_SEGMENTS else reach
