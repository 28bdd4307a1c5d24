"""Making a stored road network anew, with other speeds, weights or turn costs."""

from functools import cached_property

import numpy as np

from cpsp.graph.cost import NO_WEIGHT
from cpsp.graph.graph import grouped
from cpsp.graph.network import Network
from cpsp.roads.assembly import EXPANDING, Fixed, expand_and_customize, require_fit
from cpsp.roads.charges import Charges
from cpsp.roads.customization import TurnCosts, edge_costs, retimed
from cpsp.roads.layout import DURATION, LENGTH, EdgeMeasures, load_measures, ranges, stored_measures
from cpsp.roads.lines import Weights
from cpsp.roads.measuring import figures_along, measures_of, passable_of, speeds_of
from cpsp.roads.node_based import load_node_based
from cpsp.roads.packed_graph import with_arcs
from cpsp.roads.turn_rule import TurnRule
from cpsp.runtime.arrays import Array, Floats, Int32s, Int64s
from cpsp.runtime.progress import progress
from cpsp.runtime.storage.group import Group


class ImportedRoads:
    """A network as it was imported, whatever has been applied to it since.

    A *step* is a segment in one direction: twice the segment, plus its direction.
    """

    def __init__(self, network: Network) -> None:
        self._network, self._roads = network, network.group.child("roads")
        network.require_kept("speeds")
        self.base = load_node_based(self._roads, network.junction_count)
        stored = self._roads.attr("turn_rule")
        #: None if it was imported without turn costs.
        self.rule: TurnRule | None = stored and TurnRule(**stored)
        self._charges = Charges(self.base)

    @property
    def weights(self) -> Weights | None:
        """By line, which in a graph with its own numbering is by edge. None if it has speeds."""
        values = self.base.line_weights
        return None if values is None else Weights(self._network.metric, values)

    @cached_property
    def segment_edge(self) -> Int32s:
        return self.base.segment_edge

    @property
    def arc_dart(self) -> Int32s:
        """By arc of the network's graph; -1 for one that stays at its junction."""
        return self._network.arc_dart

    def find_segments(self, tails: Array, heads: Array) -> tuple[Int64s, Int32s]:
        """Each row and step that leads from one point's number to the other's, rows in order.

        A negative number matches nothing. Two ways may share a pair of nodes, so a row may recur.
        """
        first, steps, reached = self._steps
        start = first[tails]
        counts = np.where(tails < 0, 0, first[tails + 1] - start)
        row, at = np.repeat(np.arange(len(tails)), counts), ranges(start, counts)
        found = reached[at] == heads[row]
        return row[found], steps[at[found]]

    def find_edges(self, tails: Array, heads: Array) -> tuple[Int64s, Int32s]:
        """Each row and directed edge that leads from one junction to the other, rows in order."""
        first, directed = self.base.leaving
        known = (tails >= 0) & (tails < self.base.junction_count)
        tails = np.where(known, tails, 0)
        counts = (first[tails + 1] - first[tails]) * known
        row, found = (
            np.repeat(np.arange(len(tails)), counts),
            directed[ranges(first[tails], counts)],
        )
        arrives = self.base.head[found] == heads[row]
        return row[arrives], found[arrives]

    def figures(self, edges: Array) -> Int32s:
        """Those in force on whole edges, each a row as in `EdgeMeasures.figures`."""
        first = self.base.shapes.first_segment
        return figures_along(self._measures, first, edges, first[edges + 1])

    def metres(self, edges: Array) -> Floats:
        return self.figures(edges)[:, LENGTH] / 100

    def speeds_in_force(self) -> Floats:
        """What to give `rebuild`, so that all segments keep their durations and closures."""
        return speeds_of(self.base, self._measures)

    def weights_in_force(self) -> Int64s:
        """By directed edge; -1 if it is closed."""
        weights = self.figures(np.arange(len(self.base.kind)))[:, DURATION:].astype(np.int64)
        return np.where(passable_of(self.base, self._measures), weights.ravel(), -1)

    def find_turns(self, tails: Array, vias: Array, heads: Array) -> tuple[Int64s, Int32s, Int32s]:
        """Each row and its directed edges in and out, from three points about a junction.

        Those that run against a oneway are among them.
        """
        vias = np.where(vias < self.base.junction_count, vias, -1)
        (row, back), (rows, onward) = (self.find_segments(vias, ends) for ends in (tails, heads))
        start = np.searchsorted(rows, row)
        counts = np.searchsorted(rows, row, "right") - start
        row, back = np.repeat(row, counts), np.repeat(back, counts)
        onward = onward[ranges(start, counts)]
        back, out = (2 * self.segment_edge[steps >> 1] + (steps & 1) for steps in (back, onward))
        return row, back ^ 1, out

    def level_speeds(self, steps: Array, speeds: Floats) -> Floats:
        """What to give `rebuild`, so that these steps have these speeds whatever their slopes."""
        return speeds if self.base.hills is None else speeds / self.base.hills.reshape(-1)[steps]

    def turn_seconds(self, into: Array, out: Array, rule: TurnRule) -> Floats:
        return self._charges.seconds(into, out, rule)

    def rebuild(
        self,
        speeds: Floats | None = None,
        turns: tuple[Array, Array, Floats] | None = None,
        rule: TurnRule | None = None,
        weights: Weights | None = None,
    ) -> Network:
        """What is not given is as it was imported, and what was not allowed then stays closed.

        `speeds` are km/h on level ground, by segment and direction: nan keeps the profile's, and 0
        closes. Where lines have weights, they divide those. `turns` are the directed edges into and
        out of some turns, and their seconds. With another `rule`, every junction is expanded, so
        that all rules give the graph one shape.
        """
        old = self._network
        figures = old.figures if weights is None else (weights.figure,)
        fixed = Fixed(self.base, self._roads, old.group.child("ids"), figures, old.source)
        with progress("assembling", EXPANDING, "%") as advance:
            measures = measures_of(self.base, speeds, weights and weights.values)
            if turns is None and rule is None and self._keeps_arcs(measures):
                return self._retimed(fixed, measures)
            costs = TurnCosts(rule or self.rule)
            costs = costs if turns is None else costs.replacing(*turns)
            topology = costs.topology(self.base)
            if rule is not None:
                topology = topology._replace(everywhere=True)
            return expand_and_customize(fixed, topology, measures, costs, advance)

    def _keeps_arcs(self, measures: EdgeMeasures) -> bool:
        """Whether the network has the import's turns, and the same roads open as `measures`."""
        # Near the limit a turn might overflow an arc's cost, which a new expansion looks into.
        roomy = measures.figures[:, DURATION:].max(initial=0) < NO_WEIGHT // 2
        before, after = (passable_of(self.base, one) for one in (self._measures, measures))
        return self._roads.attr("own_turns") and roomy and np.array_equal(before, after)

    def _retimed(self, fixed: Fixed, measures: EdgeMeasures) -> Network:
        old, metric = self._network.group, self._roads.attr("metric")
        before, after = (
            edge_costs(self.base.shapes, one, metric) for one in (self._measures, measures)
        )
        graph, arc_dart = retimed(self._network, before, after)
        self._network.release()
        require_fit(graph, self._network.arrival, metric)
        arrays = self._roads.arrays | stored_measures(measures)
        groups = old.groups | {"roads": Group(self._roads.attrs, arrays)}
        figures = [figure._asdict() for figure in fixed.figures]
        group = Group(old.attrs | {"figures": figures}, old.arrays, groups)
        return with_arcs(group, graph, arc_dart, after)

    @cached_property
    def _measures(self) -> EdgeMeasures:
        return load_measures(self._roads, self.base.shapes)

    @cached_property
    def _steps(self) -> tuple[Int32s, Int32s, Int32s]:
        """Where the steps from each point begin; those; and the points that they lead to."""
        starts = np.column_stack(self.base.segment_ends()).ravel()
        first, steps = grouped(starts, len(self.base.shapes.xy))
        return first, steps, starts[steps ^ 1]


def stand_ins(old: Network, new: Network) -> Int32s:
    """For each node of a rebuilt network, the node of the earlier one that is most like it."""
    if np.array_equal(old.junction_of, new.junction_of):
        return np.arange(new.node_count, dtype=np.int32)
    like, arc_dart = old.arrival[new.junction_of], new.arc_dart
    directed = len(new.group.child("roads").arrays["head"])
    exit_node = old.group.child("roads").indices(
        "exit_node", directed, old.node_count, or_none=True
    )
    like[new.graph.head[arc_dart >= 0]] = exit_node[arc_dart[arc_dart >= 0]]
    like[: new.junction_count] = np.arange(new.junction_count)
    return like
