"""New costs for a graph whose arcs stay as they are, which is quicker than weaving it again.

Of parallel arcs the graph has only the cheapest, and new speeds may make that another one. So the
roads keep all such *rivals*, each as a row of its arc, its dart and the cost of its turn.
"""

from typing import NamedTuple

import numpy as np

from cpsp.arrays import Int32s, Int64s
from cpsp.graph.cost import INFINITE
from cpsp.graph.graph import Graph
from cpsp.roads.layout import DURATION, LENGTH, RATES, Gauge, ranges
from cpsp.roads.measuring import figures_along
from cpsp.roads.streets import Streets
from cpsp.storage.group import Group


class Woven(NamedTuple):
    """Arcs before loops and parallel ones are dropped."""

    tail: Int32s
    head: Int32s
    cost: Int64s
    dart: Int32s


def dart_costs(streets: Streets, gauge: Gauge, metric: str) -> Int64s:
    """With one more, of 0, for an arc that has no dart."""
    first, (length_rate, duration_rate) = streets.shapes.first_segment, RATES[metric]
    figures = figures_along(gauge, first, np.arange(len(first) - 1), first[1:]).astype(np.int64)
    costs = figures[:, DURATION:] * duration_rate + figures[:, LENGTH, None] * length_rate
    return np.append(costs, 0)


def rivals_of(woven: Woven, graph: Graph, kept: Int32s, by_dart: Int64s) -> Int64s:
    """`graph` and `kept` are what `build_graph` made of the arcs. The rows keep their order."""
    lost = woven.tail != woven.head
    lost[kept] = False
    losers = np.flatnonzero(lost)
    start = graph.first_out[woven.tail[losers]]
    counts = graph.first_out[woven.tail[losers] + 1] - start
    arcs = ranges(start, counts)
    arcs = arcs[graph.head[arcs] == np.repeat(woven.head[losers], counts)]
    rivals, at = np.unique(np.concatenate([losers, kept[arcs]]), return_index=True)
    darts = woven.dart[rivals]
    return np.column_stack([np.tile(arcs, 2)[at], darts, woven.cost[rivals] - by_dart[darts]])


def retimed(graph: Graph, roads: Group, before: Int64s, after: Int64s) -> tuple[Graph, Int32s]:
    """The graph and its `arc_dart`, from the old and the new `dart_costs`."""
    arc_dart = roads.indices("arc_dart", len(graph.head), len(after) - 1, or_none=True).copy()
    arc, dart, turn = roads.bounded("rivals", np.int64, (None, 3), -1, INFINITE).T
    sound = (arc < len(arc_dart)) & (dart < len(after))
    roads.require(sound.all(), "rivals holds a value out of range")
    cost, rival_cost = graph.cost + (after - before)[arc_dart], turn + after[dart]
    best_last = np.argsort(rival_cost, kind="stable")[::-1]
    cost[arc[best_last]], arc_dart[arc[best_last]] = rival_cost[best_last], dart[best_last]
    return graph._replace(cost=cost), arc_dart
