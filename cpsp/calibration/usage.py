"""What routes are made of: their seconds on each class of road, and the delays that they incur."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from cpsp.arrays import Floats, Int32s, Int64s, bounds_of
from cpsp.graph.cost import NO_WEIGHT, SHIFT
from cpsp.graph.graph import Graph, find_arc
from cpsp.roads.layout import Edges, figures_at, load_edges, segments_of
from cpsp.roads.legs import NO_EDGE, leg_cost, position_of, side_by
from cpsp.roads.rebuilding import Plan
from cpsp.roads.routes import Paths
from cpsp.roads.turn_rule import TurnRule
from cpsp.routing.trips import Trips
from cpsp.runtime.bits import signed
from cpsp.runtime.jit import kernel

_UNITS_A_SECOND = 100
_DART_BITS = 32


class _Darts(NamedTuple):
    """The darts of all trips in order, and the duration of the part of each that is driven."""

    trip: Int64s
    dart: Int64s
    duration: Int64s


class Meter:
    """`units` has, for each delay, a rule that charges one second of it and nothing else."""

    def __init__(self, plan: Plan, units: Sequence[TurnRule]) -> None:
        self._plan, self._units, self._road_class = plan, units, plan.streets.road_class

    def for_trips(self, trips: Trips) -> Callable[[Int64s, Int64s], Floats]:
        """A function from sources and targets to their rows, at the speeds of this network."""
        network, roads = trips.network, trips.network.group.child("roads")
        edges = load_edges(roads, network.junction_count, network.node_count)
        arc_dart = roads.values("arc_dart", np.int32, network.arc_count)
        classes = len(self._plan.streets.class_names)

        def measure(sources: Int64s, targets: Int64s) -> Floats:
            count, nodes = len(sources), [np.empty(0, np.int32)]
            nodes += [nodes[0] if path is None else path for path in trips.paths(sources, targets)]
            paths = Paths(bounds_of(np.array([*map(len, nodes[1:])])), np.concatenate(nodes))
            room = np.empty((len(_Darts._fields), len(paths.node) + count), np.int64)
            ends = sources, targets, trips.roads.direct(sources, targets)
            used = _follow(edges, network.graph, arc_dart, ends, paths, _Darts(*room))
            darts = _Darts(*room[:, :used])
            cells = darts.trip * classes + self._road_class[darts.dart >> 1]
            seconds = np.bincount(cells, darts.duration / _UNITS_A_SECOND, count * classes)
            return np.hstack([seconds.reshape(count, classes), self._delays(darts, count)])

        return measure

    def _delays(self, darts: _Darts, count: int) -> Floats:
        goes_on = np.flatnonzero(darts.trip[:-1] == darts.trip[1:])
        keys = darts.dart[goes_on] << _DART_BITS | darts.dart[goes_on + 1]
        turns, which = np.unique(keys, return_inverse=True)
        into, out = np.divmod(turns, 1 << _DART_BITS)
        amounts = np.zeros((len(turns), len(self._units)))
        for column, unit in enumerate(self._units):
            amounts[:, column] = self._plan.turn_seconds(into, out, unit)
        first = np.searchsorted(darts.trip[goes_on], np.arange(count + 1))
        return sparse.csr_array((np.ones(len(keys)), which, first), (count, len(turns))) @ amounts


@kernel
def _follow(
    edges: Edges,
    graph: Graph,
    arc_dart: Int32s,
    ends: tuple[Int64s, Int64s, Int64s],
    paths: Paths,
    out: _Darts,
) -> int:
    """`ends` are sources, targets and direct costs. Return how many darts there are."""
    (sources, targets, direct), at = ends, signed(0)
    shift = 0 if edges.duration_rate == 1 else SHIFT
    for trip in range(len(sources)):
        start, stop = position_of(edges, sources[trip]), position_of(edges, targets[trip])
        path = paths.node[paths.first[trip] : paths.first[trip + 1]]
        if not len(path):
            at = _put(out, at, trip, 2 * start.edge, direct[trip] >> shift & NO_WEIGHT)
            continue
        if start.edge != NO_EDGE:
            side = side_by(edges, start, path[0], True)
            cost = leg_cost(edges, start, side, True)
            at = _put(out, at, trip, 2 * start.edge + side, cost >> shift & NO_WEIGHT)
        for i in range(1, len(path)):
            dart = signed(arc_dart[find_arc(graph, path[i - 1], path[i])])
            if dart >= 0:
                first, end = segments_of(edges.shapes, dart >> 1)
                _, duration = figures_at(edges.gauge, dart >> 1, first, end, dart & 1)
                at = _put(out, at, trip, dart, duration)
        if stop.edge != NO_EDGE:
            side = side_by(edges, stop, path[-1], False)
            cost = leg_cost(edges, stop, side, False)
            at = _put(out, at, trip, 2 * stop.edge + side, cost >> shift & NO_WEIGHT)
    return at


@kernel(inline=True)
def _put(out: _Darts, at: int, trip: int, dart: int, duration: int) -> int:
    out.trip[at], out.dart[at], out.duration[at] = trip, dart, duration
    return at + 1
