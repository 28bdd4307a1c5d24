"""Customization: the costs of a graph whose arcs stay as they are.

Of parallel arcs the graph has only the cheapest, and new speeds may make that another one. So the
roads keep all such *rivals*, each as a row of its arc, its directed edge and the cost of its turn.
"""

from typing import NamedTuple

import numpy as np

from cpsp.errors import CpspError
from cpsp.graph.cost import INFINITE, NO_WEIGHT
from cpsp.graph.graph import Graph
from cpsp.graph.network import Network
from cpsp.roads.charges import Charges
from cpsp.roads.edge_based import EdgeBasedGraph, Topology, turn_keys
from cpsp.roads.layout import DURATION, LENGTH, RATES, EdgeMeasures, EdgeShapes, ranges
from cpsp.roads.measuring import figures_along
from cpsp.roads.node_based import NodeBasedGraph
from cpsp.roads.turn_rule import TurnRule
from cpsp.runtime.arrays import Array, Floats, Int32s, Int64s
from cpsp.runtime.parallel import blocks

_BLOCK = 1 << 16


class RawArcs(NamedTuple):
    """Arcs before loops and parallel ones are dropped."""

    tail: Int32s
    head: Int32s
    cost: Int64s
    directed: Int32s


class TurnCosts(NamedTuple):
    """What turns cost: by a rule, if any, except for those with seconds of their own."""

    rule: TurnRule | None
    #: Their `turn_keys`, in ascending order, and their seconds; inf forbids one.
    keys: Int64s = np.empty(0, np.int64)
    seconds: Floats = np.empty(0)

    def replacing(self, into: Array, out: Array, seconds: Floats) -> "TurnCosts":
        """A turn's last row counts."""
        keys, last = np.unique(turn_keys(into, out)[::-1], return_index=True)
        return TurnCosts(self.rule, keys, seconds[::-1][last])

    def topology(self, base: NodeBasedGraph) -> Topology:
        """The least that can hold these costs."""
        rule, restricted = self.rule, len(base.controls.ban_dart) > 0
        # Turning round pays only to evade a restriction or a charge. Else it need not be forbidden.
        everywhere = rule is not None and (rule.charges_every_junction or rule.u_turn * restricted)
        forbidden = self.keys[np.isposinf(self.seconds)]
        return Topology(bool(everywhere), rule is not None, self.keys >> 32, forbidden)

    def durations(self, turns: EdgeBasedGraph, base: NodeBasedGraph) -> Int32s:
        """By arc."""
        durations, charges = np.zeros(len(turns.head), np.int32), Charges(base)
        for arcs, into, out in turns.in_blocks(base.junction_count):
            seconds = charges.seconds(into, out, self.rule) if self.rule else np.zeros(len(out))
            if len(self.keys):
                at = np.searchsorted(self.keys, keys := turn_keys(into, out)) % len(self.keys)
                seconds = np.where(self.keys[at] == keys, self.seconds[at], seconds)
            durations[arcs] = np.rint(100 * seconds * (into >= 0)).clip(0, NO_WEIGHT)
        return durations


def arc_costs(by_directed: Int64s, directed: Int32s, durations: Int32s, metric: str) -> Int64s:
    """Of turns that take these `durations`, each with the directed edge after it."""
    costs, rate = by_directed[directed], np.int64(RATES[metric][DURATION])
    for block in blocks(len(costs), _BLOCK):
        if ((costs[block] // rate & NO_WEIGHT) + durations[block]).max() >= NO_WEIGHT:
            raise CpspError("a turn takes so long that its figures overflow; give it fewer seconds")
        costs[block] += rate * durations[block]
    return costs


def edge_costs(shapes: EdgeShapes, measures: EdgeMeasures, metric: str) -> Int64s:
    """With one more, of 0, for an arc that has no directed edge."""
    first, (length_rate, duration_rate) = shapes.first_segment, RATES[metric]
    figures = figures_along(measures, first, np.arange(len(first) - 1), first[1:])
    costs = np.zeros(len(shapes.head) + 1, np.int64)
    lengths = figures[:, LENGTH] * np.int64(length_rate)
    for direction in range(2):
        costs[direction:-1:2] = figures[:, DURATION + direction] * np.int64(duration_rate) + lengths
    return costs


def rivals_of(raw: RawArcs, graph: Graph, kept: Int32s, by_directed: Int64s) -> Int64s:
    """`graph` and `kept` are what `build_graph` made of the arcs. The rows keep their order."""
    lost = raw.tail != raw.head
    lost[kept] = False
    losers = np.flatnonzero(lost)
    start = graph.first_out[raw.tail[losers]]
    counts = graph.first_out[raw.tail[losers] + 1] - start
    arcs = ranges(start, counts)
    arcs = arcs[graph.head[arcs] == np.repeat(raw.head[losers], counts)]
    rivals, at = np.unique(np.concatenate([losers, kept[arcs]]), return_index=True)
    directed = raw.directed[rivals]
    return np.column_stack(
        [np.tile(arcs, 2)[at], directed, raw.cost[rivals] - by_directed[directed]]
    )


def retimed(network: Network, before: Int64s, after: Int64s) -> tuple[Graph, Int32s]:
    """The graph and its `arc_dart`, from the old and the new `edge_costs`."""
    graph, arc_dart, roads = network.graph, network.arc_dart.copy(), network.group.child("roads")
    arc, directed, turn = roads.bounded("rivals", np.int64, (None, 3), -1, INFINITE).T
    sound = (arc < len(arc_dart)) & (directed < len(after))
    roads.require(sound.all(), "rivals holds a value out of range")
    cost, rival_cost = (after - before)[arc_dart], turn + after[directed]
    cost += graph.cost
    best_last = np.argsort(rival_cost, kind="stable")[::-1]
    cost[arc[best_last]], arc_dart[arc[best_last]] = rival_cost[best_last], directed[best_last]
    return graph._replace(cost=cost), arc_dart
