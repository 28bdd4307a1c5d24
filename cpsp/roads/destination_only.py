"""Keeping through traffic off restricted roads, by edge-based nodes and with no hidden weight.

A trip has three *phases*: it sets out on restricted roads, goes through on public ones, and closes
in on restricted ones. A node gets an edge-based node for each phase in which it leaves other
choices.

All is judged on the map as it was imported, so that no closure opens a short cut.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cpsp.graph.components import reachable, strong_components
from cpsp.graph.graph import Graph, grouped
from cpsp.roads.edge_based import EdgeBasedGraph, Topology, expand, turn_keys
from cpsp.roads.layout import ranges
from cpsp.roads.node_based import NodeBasedGraph
from cpsp.runtime.arrays import Array, Bools, Bytes, Int32s, Int64s, bounds_of

_SETTING_OUT, _THROUGH, _CLOSING_IN = range(3)
#: How many nodes are searched for a public way round a restricted passage off the main network.
_NEARBY = 2000


class _Uses(NamedTuple):
    """By arc: whether a trip may take it in each phase, and stay in that phase."""

    setting_out: Bools
    through: Bools
    closing_in: Bools


def without_through_traffic(
    turns: EdgeBasedGraph, base: NodeBasedGraph, topology: Topology
) -> EdgeBasedGraph:
    """`turns` has this `topology`. On the imported map, no node loses any that it could reach."""
    short_cuts = _short_cuts(base)
    if not short_cuts.any():
        return turns
    imported, none = turns, np.empty(0, np.int64)
    if len(topology.singled_out):
        imported = expand(base, base.allowed, topology._replace(singled_out=none, forbidden=none))
    restricted = short_cuts[imported.directed]
    uses = _Uses(restricted.copy(), ~restricted, restricted)
    _admit_pockets(imported, base, uses)
    if imported is not turns:
        arcs = _same_arcs(turns, imported, base)
        uses = _Uses(*(use[arcs] for use in uses))
    return _in_phases(turns, base.junction_count, uses)


def _same_arcs(turns: EdgeBasedGraph, imported: EdgeBasedGraph, base: NodeBasedGraph) -> Int64s:
    """By arc: that of the `imported` graph, which has fewer edge-based nodes and every turn."""
    count, nodes = base.junction_count, np.arange(len(turns.junction))
    into, exit_node = turns.into[count:], turns.exit_nodes(base)
    # The longer beginnings of restrictions are the same in both, and come last.
    longer = nodes[count:] - len(nodes) + len(imported.junction)
    is_longer = exit_node[into] != nodes[count:]
    nodes[count:] = np.where(is_longer, longer, imported.exit_nodes(base)[into])
    wanted = turn_keys(nodes[turns.tails()], turns.directed)
    return np.searchsorted(turn_keys(imported.tails(), imported.directed), wanted)


def _connected(base: NodeBasedGraph, edges: Bools) -> Int32s:
    """By junction: its piece of the network of these edges, whatever their directions."""
    first, directed = base.leaving
    kept = edges[directed >> 1]
    return strong_components(
        Graph(
            bounds_of(kept)[first].astype(np.int32),
            base.head[directed[kept]],
            np.empty(0, np.int64),
        )
    )


def _short_cuts(base: NodeBasedGraph) -> Bools:
    """By directed edge: the restricted ones that through traffic could use.

    Most are drives and yards that meet public roads at one junction, and so lead nowhere else.
    """
    restricted = base.restricted
    if not restricted.any():
        return restricted
    piece = _connected(base, restricted[::2] | restricted[1::2])
    mouths = np.zeros(base.junction_count, np.int32)
    public = base.allowed & ~restricted
    mouths[base.head[np.repeat(public[::2] | public[1::2], 2)]] = 1
    mouths[base.head[base.controls.ban_dart]] = 2  # Turning in a drive would evade the restriction.
    return restricted & (np.bincount(piece, mouths) > 1)[piece][base.head]


def _admit_pockets(turns: EdgeBasedGraph, base: NodeBasedGraph, uses: _Uses) -> None:
    """Let trips set out and close in on the public roads that only restricted ones lead from or to.

    That is judged from the *main component*: the largest strong component of public roads in each
    piece of the map.
    """
    public = uses.through.copy()
    main, tail = _main(turns, base, public), turns.tails()
    entered = np.zeros(len(main), bool)
    entered[turns.head] = True
    outer = np.flatnonzero(entered[tail] & ~(main[tail] & main[turns.head]))

    def spread(starts: Int32s, ends: Int32s) -> list[Bools]:
        """What the main component reaches by any arcs, and by public ones."""
        found = []
        for arcs in (outer, outer[public[outer]]):
            first, order = grouped(starts[arcs], len(main))
            found.append(reachable(Graph(first, ends[arcs[order]], np.empty(0, np.int64)), main))
        return found

    to_main, publicly_to = spread(turns.head, tail)
    from_main, publicly_from = spread(tail, turns.head)
    uses.setting_out[(to_main & ~publicly_to)[turns.head]] = True
    # A trip may end inside a directed edge, so the directed edge counts as well as the node that it
    # leads to.
    hidden = np.zeros(len(base.head), bool)
    hidden[turns.directed[from_main[tail]]] = True
    hidden[turns.directed[publicly_from[tail]]] = False
    restricted = outer[~public[outer]]
    aside = restricted[~(to_main[tail[restricted]] & from_main[turns.head[restricted]])]
    uses.closing_in[(from_main & ~publicly_from)[turns.head] | hidden[turns.directed]] = True
    entered[:] = False
    entered[turns.head[public]] = True
    for node in np.unique(tail[aside][entered[tail[aside]]]).tolist():
        served = from_main if to_main[node] else None
        uses.through[list(_only_ways(turns, public, node, served))] = True


def _main(turns: EdgeBasedGraph, base: NodeBasedGraph, public: Bools) -> Bools:
    """By node."""
    component = strong_components(turns.subgraph(public))
    size = np.bincount(component)
    blocked = np.zeros(base.junction_count, bool)
    blocked[base.controls.barriers] = True
    open_edges = base.allowed[::2] | base.allowed[1::2]
    linked = _connected(base, open_edges & ~(blocked[base.head[::2]] | blocked[base.head[1::2]]))
    # A barrier's edge-based nodes belong to the pieces on either side of it.
    piece, clear = np.full(len(size), -1, np.int32), ~blocked[turns.junction]
    piece[component[clear]] = linked[turns.junction[clear]]
    large = np.flatnonzero(size > 1)
    large = large[np.argsort(-size[large], kind="stable")]
    is_main = np.zeros(len(size), bool)
    is_main[large[np.unique(piece[large], return_index=True)[1]]] = True
    return is_main[component]


def _only_ways(
    turns: EdgeBasedGraph, public: Bools, start: int, served: Bools | None
) -> Iterator[int]:
    """The restricted arcs from `start` to public roads that it has no other way to.

    Those that are `served` can be reached by way of the main component.
    """

    def arcs_of(node: int) -> range:
        return range(*turns.first_out[node : node + 2])

    def step(arc: int) -> tuple[int, int]:
        return int(turns.directed[arc]), int(turns.head[arc])

    nodes, seen, steps = [start], {start}, set()
    for node in nodes:
        for arc in (arc for arc in arcs_of(node) if public[arc]):
            steps.add(step(arc))
            if (head := int(turns.head[arc])) not in seen and len(seen) < _NEARBY:
                seen.add(head)
                nodes.append(head)
    nodes, ways = [start], dict[int, tuple[int, ...]]({start: ()})
    for node in nodes:
        for arc in arcs_of(node):
            head = int(turns.head[arc])
            if public[arc] and step(arc) not in steps:
                yield from ways[node]
            elif not (public[arc] or head in ways or (served is not None and served[head])):
                ways[head] = *ways[node], arc
                nodes.append(head)


def _in_phases(turns: EdgeBasedGraph, junctions: int, uses: _Uses) -> EdgeBasedGraph:
    """A node keeps its number in the first phase that it occurs in. Its others come last."""
    first_phase, middles, lates = _phases(turns, junctions, uses)
    count, added = len(first_phase), np.concatenate([middles, lates])
    node_in = np.tile(np.arange(count, dtype=np.int32), (_CLOSING_IN + 1, 1))
    node_in[_THROUGH:, middles] = count + np.arange(len(middles))
    node_in[_CLOSING_IN, lates] = count + len(middles) + np.arange(len(lates))
    counts = np.diff(turns.first_out)
    arcs = ranges(turns.first_out[added], counts[added])

    def with_added(values: Array, which: Array) -> Array:
        return np.concatenate([values, values[which]])

    counts = with_added(counts, added)
    later = np.repeat(np.array([_THROUGH, _CLOSING_IN], np.uint8), [len(middles), len(lates)])
    phase = np.repeat(np.concatenate([first_phase, later]), counts)
    kept = (phase != _CLOSING_IN) | with_added(uses.closing_in, arcs)
    phase[(phase == _THROUGH) & ~with_added(uses.through, arcs)] = _CLOSING_IN
    phase[(phase == _SETTING_OUT) & ~with_added(uses.setting_out, arcs)] = _THROUGH
    return EdgeBasedGraph(
        with_added(turns.junction, added),
        with_added(turns.into, added),
        bounds_of(counts).astype(np.int32),
        node_in[phase, with_added(turns.head, arcs)],
        with_added(turns.directed, arcs),
    ).keeping(kept)


def _phases(turns: EdgeBasedGraph, junctions: int, uses: _Uses) -> tuple[Bytes, Int64s, Int64s]:
    """Each node's first phase; and those that need another node to go through, and to close in."""
    tail = turns.tails()

    def any_of(nodes: Int32s, arcs: Bools) -> Bools:
        found = np.zeros(len(turns.junction), bool)
        found[nodes[arcs]] = True
        return found

    early, late = any_of(turns.head, uses.setting_out), any_of(turns.head, uses.closing_in)
    early[:junctions] = True
    middle = reachable(turns.subgraph(uses.through), any_of(turns.head, ~uses.setting_out))
    first_phase = np.full(len(early), _CLOSING_IN, np.uint8)
    first_phase[middle], first_phase[early] = _THROUGH, _SETTING_OUT
    has_choice = np.where(middle, any_of(tail, uses.through), np.diff(turns.first_out) > 0)
    return (
        first_phase,
        np.flatnonzero(middle & early & any_of(tail, uses.setting_out)),
        np.flatnonzero(late & (early | middle) & has_choice),
    )
