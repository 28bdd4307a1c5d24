"""Keeping through traffic off restricted roads, by copies and with no hidden weight.

A trip has three *phases*: it sets out on restricted roads, goes through on public ones, and closes
in on restricted ones. A node gets a copy for each phase in which it leaves other choices.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cpsp.arrays import Array, Bools, Bytes, Int32s, Int64s, bounds_of
from cpsp.graph.components import reachable, strong_components
from cpsp.graph.graph import Graph, grouped
from cpsp.roads.layout import ranges
from cpsp.roads.streets import Streets
from cpsp.roads.turns import Turns

_SETTING_OUT, _THROUGH, _CLOSING_IN = range(3)
#: How many nodes are searched for a public way round a restricted passage off the main network.
_NEARBY = 2000


class _Uses(NamedTuple):
    """By arc: whether a trip may take it in each phase, and stay in that phase."""

    setting_out: Bools
    through: Bools
    closing_in: Bools


def without_through_traffic(turns: Turns, streets: Streets, passable: Bools) -> Turns:
    """Whatever could be reached from a node before still can."""
    restricted = _short_cuts(streets)[turns.dart]
    if not restricted.any():
        return turns
    uses = _Uses(restricted.copy(), ~restricted, restricted)
    _admit_pockets(turns, streets, passable[turns.dart], uses)
    return _in_phases(turns, streets.junction_count, uses)


def _linked(streets: Streets, edges: Bools) -> Int32s:
    """By junction: its piece of the network of these edges, whatever their directions."""
    first, darts = streets.leaving
    kept = edges[darts >> 1]
    return strong_components(
        Graph(
            bounds_of(kept)[first].astype(np.int32),
            streets.head[darts[kept]],
            np.empty(0, np.int64),
        )
    )


def _short_cuts(streets: Streets) -> Bools:
    """By dart: the restricted ones that through traffic could use.

    Most are drives and yards that meet public roads at one junction, and so lead nowhere else.
    """
    restricted = streets.restricted
    if not restricted.any():
        return restricted
    piece = _linked(streets, restricted[::2] | restricted[1::2])
    mouths = np.zeros(streets.junction_count, np.int32)
    public = streets.allowed & ~restricted
    mouths[streets.head[np.repeat(public[::2] | public[1::2], 2)]] = 1
    mouths[streets.head[streets.controls.ban_dart]] = 2  # Turning in a drive would evade the ban.
    return restricted & (np.bincount(piece, mouths) > 1)[piece][streets.head]


def _admit_pockets(turns: Turns, streets: Streets, passable: Bools, uses: _Uses) -> None:
    """Let trips set out and close in on the public roads that only restricted ones lead from or to.

    That is judged from the *core*: the largest strong component of public roads in each piece of
    the map.
    """
    public = passable & uses.through
    core, tail = _core(turns, streets, public), turns.tails()
    entered = np.zeros(len(core), bool)
    entered[turns.head] = True
    outer = np.flatnonzero(passable & entered[tail] & ~(core[tail] & core[turns.head]))

    def spread(starts: Int32s, ends: Int32s) -> list[Bools]:
        """What the core reaches by any arcs, and by public ones."""
        found = []
        for arcs in (outer, outer[public[outer]]):
            first, order = grouped(starts[arcs], len(core))
            found.append(reachable(Graph(first, ends[arcs[order]], np.empty(0, np.int64)), core))
        return found

    to_core, publicly_to = spread(turns.head, tail)
    from_core, publicly_from = spread(tail, turns.head)
    uses.setting_out[(to_core & ~publicly_to)[turns.head]] = True
    # A trip may end inside a dart, so the dart counts as well as the node that it leads to.
    hidden = np.zeros(len(streets.head), bool)
    hidden[turns.dart[from_core[tail]]] = True
    hidden[turns.dart[publicly_from[tail]]] = False
    restricted = outer[~public[outer]]
    aside = restricted[~(to_core[tail[restricted]] & from_core[turns.head[restricted]])]
    uses.closing_in[(from_core & ~publicly_from)[turns.head] | hidden[turns.dart]] = True
    entered[:] = False
    entered[turns.head[public]] = True
    for node in np.unique(tail[aside][entered[tail[aside]]]).tolist():
        served = from_core if to_core[node] else None
        uses.through[list(_only_ways(turns, passable, public, node, served))] = True


def _core(turns: Turns, streets: Streets, public: Bools) -> Bools:
    """By node."""
    component = strong_components(turns.subgraph(public))
    size = np.bincount(component)
    blocked = np.zeros(streets.junction_count, bool)
    blocked[streets.controls.barriers] = True
    linked = _linked(streets, ~(blocked[streets.head[::2]] | blocked[streets.head[1::2]]))
    # A barrier's copies belong to the pieces on either side of it.
    piece, clear = np.full(len(size), -1, np.int32), ~blocked[turns.junction]
    piece[component[clear]] = linked[turns.junction[clear]]
    large = np.flatnonzero(size > 1)
    large = large[np.argsort(-size[large], kind="stable")]
    is_core = np.zeros(len(size), bool)
    is_core[large[np.unique(piece[large], return_index=True)[1]]] = True
    return is_core[component]


def _only_ways(
    turns: Turns, passable: Bools, public: Bools, start: int, served: Bools | None
) -> Iterator[int]:
    """The restricted arcs from `start` to public roads that it has no other way to.

    Those that are `served` can be reached by way of the core.
    """

    def arcs_of(node: int) -> list[int]:
        return [arc for arc in range(*turns.first_out[node : node + 2]) if passable[arc]]

    def step(arc: int) -> tuple[int, int]:
        return int(turns.dart[arc]), int(turns.head[arc])

    nodes, seen, steps = [start], {start}, set()
    for node in nodes:
        for dart, head in (step(arc) for arc in arcs_of(node) if public[arc]):
            steps.add((dart, head))
            if head not in seen and len(seen) < _NEARBY:
                seen.add(head)
                nodes.append(head)
    nodes, ways = [start], dict[int, tuple[int, ...]]({start: ()})
    for node in nodes:
        for arc in arcs_of(node):
            head = int(turns.head[arc])
            if public[arc] and step(arc) not in steps:
                yield from ways[node]
            elif not (public[arc] or head in ways or (served is not None and served[head])):
                ways[head] = (*ways[node], arc)
                nodes.append(head)


def _in_phases(turns: Turns, junctions: int, uses: _Uses) -> Turns:
    """A node keeps its number in the first phase that it occurs in. Its other copies come last."""
    first_phase, middles, lates = _phases(turns, junctions, uses)
    count, copies = len(first_phase), np.concatenate([middles, lates])
    node_in = np.tile(np.arange(count, dtype=np.int32), (_CLOSING_IN + 1, 1))
    node_in[_THROUGH:, middles] = count + np.arange(len(middles))
    node_in[_CLOSING_IN, lates] = count + len(middles) + np.arange(len(lates))
    counts = np.diff(turns.first_out)
    arcs = ranges(turns.first_out[copies], counts[copies])

    def with_copies(values: Array, copied: Array) -> Array:
        return np.concatenate([values, values[copied]])

    counts = with_copies(counts, copies)
    later = np.repeat(np.array([_THROUGH, _CLOSING_IN], np.uint8), [len(middles), len(lates)])
    phase = np.repeat(np.concatenate([first_phase, later]), counts)
    kept = (phase != _CLOSING_IN) | with_copies(uses.closing_in, arcs)
    phase[(phase == _THROUGH) & ~with_copies(uses.through, arcs)] = _CLOSING_IN
    phase[(phase == _SETTING_OUT) & ~with_copies(uses.setting_out, arcs)] = _THROUGH
    return Turns(
        with_copies(turns.junction, copies),
        with_copies(turns.into, copies),
        bounds_of(counts).astype(np.int32),
        node_in[phase, with_copies(turns.head, arcs)],
        with_copies(turns.dart, arcs),
        with_copies(turns.duration, arcs),
    ).keeping(kept)


def _phases(turns: Turns, junctions: int, uses: _Uses) -> tuple[Bytes, Int64s, Int64s]:
    """Each node's first phase; and the nodes that need a copy to go through, and to close in."""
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
