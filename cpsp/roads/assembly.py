"""The network of a set of lines: its graph, and its roads for snapping and drawing."""

from collections import Counter
from collections.abc import Callable
from dataclasses import asdict
from typing import Any, NamedTuple

import numpy as np

from cpsp.arrays import Array, Bools, Int32s, Int64s
from cpsp.errors import CpspError
from cpsp.graph.components import strong_components
from cpsp.graph.cost import NO_WEIGHT
from cpsp.graph.graph import Graph, build_graph, grouped
from cpsp.graph.ids import NodeIds
from cpsp.graph.network import Figure, Network, make_network
from cpsp.roads.bans import bans_of
from cpsp.roads.box_tree import build_tree, store_tree
from cpsp.roads.cutting import cut
from cpsp.roads.layout import DURATION, RATES, Gauge, shape_edges, stored_gauge
from cpsp.roads.lines import AVOIDED, FERRY, Lines
from cpsp.roads.measuring import gauge_of, passable_darts
from cpsp.roads.retiming import Woven, dart_costs, rivals_of
from cpsp.roads.streets import Streets, store_streets
from cpsp.roads.through import without_through_traffic
from cpsp.roads.turn_rule import TurnRule
from cpsp.roads.turns import NO_DART, TurnCosts, Turns, turns_of
from cpsp.runtime.memory import require_memory
from cpsp.runtime.progress import progress
from cpsp.search.overflow import distances_fit
from cpsp.storage.group import Group

#: On a map so small, a oneway that leads nowhere is what was drawn, and no trap at a border.
_TOY_SEGMENTS = 50
#: At the peak, where every junction has copies.
_BYTES_A_DART = 350
#: The shares of the time that the steps take, in per cent.
_CUTTING, _INDEXING, _TURNING, _RANKING, _JOINING, _CHECKING = 15, 10, 20, 15, 15, 25
WEAVING = _TURNING + _RANKING + _JOINING + _CHECKING


class Fixed(NamedTuple):
    """The parts of a network that no speed or charge changes."""

    streets: Streets
    #: The stored streets and their spatial index, with the name of the metric.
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
    with progress("assembling", _CUTTING + _INDEXING + WEAVING, "%") as advance:
        (streets, ids), unfit = cut(lines, keep_shape_nodes), Counter[str]()
        if rule is not None and rule.charges_every_junction:
            task = f"charging the turns of {streets.junction_count:,} junctions"
            require_memory(_BYTES_A_DART * len(streets.head), task, "add --no-turn-costs")
        bans = bans_of(streets, NodeIds(ids), lines.restrictions, unfit)
        streets.controls = streets.controls.with_bans(bans)
        advance(_CUTTING)
        roads, usable = store_streets(streets), streets.allowed[::2] | streets.allowed[1::2]
        store_tree(build_tree(streets.shapes, usable & ~streets.has(FERRY)), roads)
        roads.arrays["shape_edge"] = shape_edges(streets.shapes)
        roads.attrs["turn_rule"] = rule and asdict(rule)
        advance(_INDEXING)
        figures: tuple[Figure, ...]
        if lines.weights is None:
            roads.attrs["metric"] = "time" if by_time else "distance"
            figures = Figure("duration_s", 2, not by_time), Figure("distance_m", 2, by_time)
            source = source | {
                "edges": len(streets.kind),
                "restrictions": len(lines.restrictions) - unfit.total(),
                "barriers": len(streets.controls.barriers),
                "skipped": dict(sorted((Counter(source.get("skipped")) + unfit).items())),
            }
        else:
            roads.attrs["metric"], figures = "weight", (lines.weights.figure,)
        fixed = Fixed(streets, roads, ids, figures, source)
        return weave(fixed, gauge_of(streets), rule, None, advance)


def weave(
    fixed: Fixed,
    gauge: Gauge,
    rule: TurnRule | None,
    replaced: TurnCosts | None,
    advance: Callable[[int], object],
) -> Network:
    """Make the graph, and all that depends on it. It advances by WEAVING."""
    streets, roads = fixed.streets, Group(dict(fixed.roads.attrs), dict(fixed.roads.arrays))
    passable = passable_darts(streets, gauge)
    turns = turns_of(streets, passable, rule, replaced)
    advance(_TURNING)
    reach = _component_sizes(streets, turns, passable)
    roads.attrs["largest_component"] = int(reach.max())
    standing = 2 * np.minimum(reach, 2**30 - 1) + streets.has(AVOIDED)
    roads.arrays["standing"] = standing.astype(np.int32)
    roads.arrays |= stored_gauge(gauge)
    turns = without_through_traffic(turns, streets, passable)
    advance(_RANKING)
    roads.arrays |= _gates(streets, turns)
    arrival, copied, arriving = _arrivals(turns, streets.junction_count)
    by_dart = dart_costs(streets, gauge, roads.attr("metric"))
    arcs = _woven(turns, passable, by_dart, roads.attr("metric"), arriving, arrival)
    del turns
    graph, order = build_graph(
        streets.junction_count + len(copied), arcs.tail, arcs.head, arcs.cost
    )
    roads.arrays |= {"arc_dart": arcs.dart[order], "rivals": rivals_of(arcs, graph, order, by_dart)}
    own_rule = roads.attr("turn_rule") == (rule and asdict(rule))
    roads.attrs["own_turns"] = own_rule and replaced is None
    del arcs, order, by_dart
    advance(_JOINING)
    require_fit(graph, roads.attr("metric"))
    advance(_CHECKING)
    network = make_network(
        graph,
        fixed.ids,
        fixed.figures,
        fixed.source,
        roads=roads,
        arrival=arrival if len(copied) else None,
    )
    network.group.arrays["copied"] = copied
    return network


def require_fit(graph: Graph, metric: str) -> None:
    if not distances_fit(graph):
        raise CpspError(
            "the longest routes might overflow; give smaller weights"
            if metric == "weight"
            else "the longest routes might overflow the limits of 21,474 km and 248 days; import a "
            "smaller extract"
        )


def _woven(
    turns: Turns, passable: Bools, by_dart: Int64s, metric: str, arriving: Int64s, arrival: Int32s
) -> Woven:
    """The arcs of the passable darts, and the free ones from the nodes that are `arriving`."""
    kept = passable[turns.dart]

    def joined(of_turns: Array, free: Array | int) -> Array:
        parts = of_turns[kept], np.broadcast_to(free, len(arriving))
        return np.concatenate(parts, dtype=of_turns.dtype)

    return Woven(
        cost=joined(_arc_costs(by_dart, turns, metric), 0),
        tail=joined(turns.tails(), arriving),
        head=joined(turns.head, arrival[turns.junction[arriving]]),
        dart=joined(turns.dart, NO_DART),
    )


def _arc_costs(by_dart: Int64s, turns: Turns, metric: str) -> Int64s:
    costs, rate = by_dart[turns.dart], RATES[metric][DURATION]
    if (((by_dart // rate) & NO_WEIGHT)[turns.dart] + turns.duration).max(initial=0) >= NO_WEIGHT:
        raise CpspError("a turn takes so long that its figures overflow; give it fewer seconds")
    costs += np.int64(rate) * turns.duration
    return costs


def _gates(streets: Streets, turns: Turns) -> dict[str, Array]:
    """The arrays of `Edges` that join darts to nodes."""
    count, darts = streets.junction_count, len(streets.head)
    own = turns.first_out[count]
    exit_node = np.full(darts, -1, np.int32)
    exit_node[turns.dart[:own]] = turns.head[:own]
    tail, dart, duration = turns.tails(), turns.dart, turns.duration
    # A trip that turns round has passed every spot of the edge already.
    useful = (turns.into[tail] != dart ^ 1) & (tail >= count)
    listed, entered = np.zeros(darts, bool), np.zeros(len(turns.junction), bool)
    listed[dart[useful]] = entered[turns.head] = True
    useful[:own] = listed[dart[:own]] & entered[tail[:own]]
    first_entry, order = grouped(dart[useful], darts)
    return {
        "exit_node": exit_node,
        "first_entry": first_entry,
        "entry_node": tail[useful][order],
        "entry_duration": duration[useful][order],
    }


def _arrivals(turns: Turns, count: int) -> tuple[Int32s, Int32s, Int64s]:
    """Each junction's arrival; each copy's junction; and the nodes with a free arc to an arrival.

    A junction's own node leaves every choice that a copy does, and an earlier phase every choice
    of a later. So where there is one copy, or only phases, the last can be the arrival.
    """
    copied, arrival = turns.junction[count:], np.arange(count, dtype=np.int32)
    np.maximum.at(arrival, copied, np.arange(count, len(turns.junction), dtype=np.int32))
    copies = np.bincount(copied, minlength=count)
    by_dart = np.zeros(count, bool)
    by_dart[copied[turns.into[count:] != NO_DART]] = True
    split = np.flatnonzero(by_dart & (copies > 1)).astype(np.int32)
    arrival[split] = len(turns.junction) + np.arange(len(split))
    arriving = np.flatnonzero(arrival[turns.junction] != np.arange(len(turns.junction)))
    return arrival, np.concatenate([copied, split]), arriving


def _component_sizes(streets: Streets, turns: Turns, passable: Bools) -> Int64s:
    """By edge: the segments of the strong component that it can be entered from and left for."""
    kept = passable[turns.dart]
    graph = turns.subgraph(kept)
    component = strong_components(graph)
    none, reached = len(component), component[graph.head]
    inside = np.repeat(component, np.diff(graph.first_out)) == reached
    member = np.full(len(streets.head), none, np.int32)
    member[turns.dart[kept][inside]] = reached[inside]
    along, against, segments = member[::2], member[1::2], np.diff(streets.shapes.first_segment)
    size = np.bincount(along, segments, none + 1)
    size += np.bincount(against, segments * (against != along), none + 1)
    size[none] = 0
    reach = np.maximum(size[along], size[against]).astype(np.int64)
    # What is left of a two-way edge that is closed in part is a dead end of a junction.
    cut_off = np.flatnonzero((streets.allowed & ~passable).reshape(-1, 2).all(axis=1))
    if len(cut_off):
        at_junction = np.zeros(streets.junction_count, np.int64)
        np.maximum.at(at_junction, streets.head, np.repeat(reach, 2))
        reach[cut_off] = at_junction[streets.head.reshape(-1, 2)[cut_off]].max(axis=1)
    return np.where(reach == 0, reach.max(), reach) if reach.max() < _TOY_SEGMENTS else reach
