"""The `cuts` index behind the common interface."""

from functools import cached_property, partial

import numpy as np

from cpsp.errors import UsageError
from cpsp.graph.build_inputs import BuildInputs
from cpsp.graph.connector_pairs import at_nodes
from cpsp.graph.connector_rows import ConnectorRows, Rows
from cpsp.graph.cost import INFINITE, UNKNOWN
from cpsp.graph.locations import Connectors
from cpsp.graph.network import Network
from cpsp.methods.cch.ancestry import DAMAGED, POSITION, Tree, checked_tree
from cpsp.methods.cuts import query
from cpsp.methods.cuts.budget import lengths_within
from cpsp.methods.cuts.build import Builder, refuse_early
from cpsp.methods.cuts.cell_table import CellTable, check_cells, load_table
from cpsp.methods.cuts.connector_query import lower_costs
from cpsp.methods.cuts.labels import label_names, shortened
from cpsp.methods.cuts.layout import (
    check_upward,
    checked_lengths,
    has_portals,
    load_labels,
    load_portals,
    recover_partition,
)
from cpsp.methods.cuts.matrix import rows_of_merged, rows_of_nodes
from cpsp.methods.cuts.merging import Merged, merged_labels, share_subtrees
from cpsp.methods.cuts.paths import new_trail, new_trip, walk_paths
from cpsp.methods.cuts.scratch import Workbench
from cpsp.methods.oracle import Oracle, is_complete
from cpsp.runtime.arrays import Int32s, Int64s, UInt32s
from cpsp.runtime.jit import Unchecked
from cpsp.runtime.parallel import PerThread
from cpsp.runtime.storage.group import Group

#: To search a subtree of so many positions takes no longer than to find that it need not be.
_SMALL_SUBTREE = 48
#: A matrix gains from the table of cluster pairs only if labels have over so many slots.
_LONG_LABEL = 512


class Cuts(Oracle):
    batch = 32768

    def __init__(self, group: Group, network: Network) -> None:
        super().__init__(group, network)
        shape = network.node_count, network.has_second
        whole = load_labels(group, *shape)
        #: Without and with the second figure.
        self._labels = whole.weights_only(), whole
        self.records = whole.records
        self._portals = load_portals(group, shape[0]) if has_portals(group) else None
        self._table = load_table(group, shape[0])
        #: Short labels, which are asked before the portals.
        self._front = Cuts(group.child("front"), network) if "front" in group.groups else None
        self._complete = is_complete(group)
        self._lower = Unchecked(lower_costs)
        if "one_end" in group.arrays:
            edges = len(network.group.child("roads").values("kind", np.int32))
            self.one_end = group.values("one_end", np.uint8, edges)
        self._plans = PerThread(query.new_plans)
        self._one_trip = PerThread(new_trip)
        self._bench = PerThread(partial(Workbench, group))
        heights = int(group.attr("longest_label")), int(group.attrs.get("largest_subtree", 0))
        self._trail = PerThread(partial(new_trail, network.node_count, *heights))

    @classmethod
    def foresee(cls, inputs: BuildInputs) -> None:
        if inputs.options["limit"] is None:
            refuse_early(inputs.network, inputs.room)

    @classmethod
    def build(cls, inputs: BuildInputs) -> Group:
        assert inputs.partition is not None
        builder = Builder(inputs, inputs.partition.permutation("order", inputs.network.node_count))
        limit = inputs.options["limit"]
        if limit is None:
            return builder.within(inputs.room)
        return builder.with_labels(lengths_within(builder.tree, builder.tree.depth + 1, limit))

    def rebuilt(self, inputs: BuildInputs, room: int) -> Group | None:
        fixed = self._portals is None or not self.network.has_graph
        if self._complete and fixed and self.group.nbytes <= room:
            return self._as_it_is()
        can_build = self._complete and self.network.has_graph
        return self._builder(inputs).within(room) if can_build else None

    def prune(self, inputs: BuildInputs, room: int | None) -> Group:
        """Cut the labels short."""
        limit = inputs.options["limit"]
        if room is None and limit is None:
            if inputs.keeps_graph:
                raise UsageError("cuts needs a budget to prune to; give --limit K or --memory SIZE")
            return self._as_it_is()
        slot_bytes = 4 * len(label_names(self.group))
        if self._portals is None:
            tree, kept = self._lengths
            return shortened(self.group, tree, lengths_within(tree, kept, limit, room, slot_bytes))
        builder = self._builder(inputs)
        kept = lengths_within(builder.tree, builder.tree.depth + 1, limit, room, slot_bytes)
        return builder.with_labels(kept)

    def answer(self, sources: Int64s, targets: Int64s, costs: Int64s, second: bool) -> None:
        if self._portals is None:
            sound = query.answer(self._labels[second], sources, targets, costs, self._plans.get())
            self.group.require(sound, "nodes points outside the labels")
        elif self._front is None:
            costs[:] = self._by_portals(sources, targets, second)
        else:
            self._front.answer(sources, targets, costs, second)
            left = np.flatnonzero(costs == UNKNOWN)
            costs[left] = self._by_portals(sources[left], targets[left], second)

    def cost(self, source: int, target: int, second: bool = True) -> int:
        if self._portals is None:
            cost = query.one_cost(self._labels[second], source, target)
            if cost != DAMAGED:
                return cost
        elif self._front is None:
            trip = self._one_trip.get()
            trip[0].node[0], trip[1].node[0], trip[2][0] = source, target, INFINITE
            index = *self._labels[second], self._portals, self._table
            self._bench.get().run(self._lower.call, *index, *trip)
            return trip[2].item()
        return super().cost(source, target, second)

    def lower_costs(
        self, exits: Connectors, entries: Connectors, costs: Int64s, second: bool
    ) -> None:
        if not self._complete:
            super().lower_costs(exits, entries, costs, second)
            return
        plain = {one.strides for one in (*exits, *entries, costs)} == {(8,)}
        lower = self._lower.call if plain else lower_costs
        index = *self._labels[second], self._portals, self._table
        self._bench.get().run(lower, *index, exits, entries, costs)

    def labels_of(
        self, connectors: Connectors, leaving: bool, second: bool, others: UInt32s | None = None
    ) -> Merged:
        """The index must be complete. `others` has the other ends' positions, rising."""
        labels, portals = self._labels[second], self._portals
        direction = labels.forward if leaving else labels.backward
        upward = portals and (portals.forward if leaving else portals.backward)
        near = np.ones(len(connectors.node), bool)
        if (
            portals
            and len(portals.tops)
            and others is not None
            and portals.largest_subtree > _SMALL_SUBTREE
        ):
            positions = self.records.nodes[connectors.node, POSITION]
            near = share_subtrees(portals.tops, positions, others)
        merged = merged_labels(self.records, direction, upward, connectors, near, self._bench.get())
        check_cells(self.group, self._table, merged.position)
        return merged

    def rows_to(self, targets: Int64s, second: bool) -> Rows:
        if len(targets) == 0:
            return super().rows_to(targets, second)
        if self._portals is not None:
            rows = self.rows_to_locations(at_nodes(targets), second)
            return lambda sources: rows(at_nodes(sources))
        _ = self._lengths  # The matrix kernel trusts the records and the cells.
        return rows_of_nodes(self._labels[second], self._matrix_table(), targets)

    def rows_to_locations(self, entries: Connectors, second: bool) -> ConnectorRows:
        if len(entries.node) == 0 or not self._complete:
            return super().rows_to_locations(entries, second)
        into = self.labels_of(entries, False, second)
        merge = partial(self.labels_of, leaving=True, second=second, others=np.sort(into.position))
        return rows_of_merged(self.records, self._matrix_table(), into, merge)

    def _matrix_table(self) -> CellTable:
        pays = self._table.count and self.group.attr("longest_label") > _LONG_LABEL
        return self._table if pays else self._table._replace(count=0)

    def path(self, source: int, target: int) -> Int32s | None:
        sources, targets = np.array([[source], [target]], np.int64)
        return self.paths(sources, targets, self.costs(sources, targets, True))[0]

    def paths(self, sources: Int64s, targets: Int64s, costs: Int64s) -> list[Int32s | None]:
        index, pairs = (self._labels[True], self._portals, self._table), (sources, targets, costs)
        return walk_paths(index, self.network.graph, pairs, self._trail.get(), self._bench.get())

    def check(self) -> None:
        check_cells(self.group, self._table, slice(None))
        if self._portals is None:
            tree, kept = self._lengths
            self.group.require(not self._complete or (kept > tree.depth).all(), "meta is untrue")
            return
        checked_tree(self.group, self.records)
        if self._front is not None:
            self._front.check()
        for upward in (self._portals.forward, self._portals.backward):
            check_upward(self.group, upward, len(self._labels[False].forward.weight))

    def _by_portals(self, sources: Int64s, targets: Int64s, second: bool) -> Int64s:
        costs = np.full(len(sources), INFINITE, np.int64)
        self.lower_costs(at_nodes(sources), at_nodes(targets), costs, second)
        return costs

    def _as_it_is(self) -> Group:
        return Group(dict(self.group.attrs), self.group.arrays, self.group.groups)

    def _builder(self, inputs: BuildInputs) -> Builder:
        return Builder(inputs, recover_partition(self.group, self.network).arrays["order"])

    @cached_property
    def _lengths(self) -> tuple[Tree, Int64s]:
        check_cells(self.group, self._table, slice(None))
        return checked_lengths(self.group, self._labels[False])
