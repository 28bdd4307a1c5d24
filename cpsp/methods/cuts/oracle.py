"""The `cuts` index behind the common interface."""

from functools import cached_property, partial

import numpy as np

from cpsp.arrays import Int32s, Int64s
from cpsp.brief import Brief
from cpsp.errors import UsageError
from cpsp.gates.labels import Merged, merged_labels
from cpsp.gates.pairs import at_nodes
from cpsp.gates.portals import check_links
from cpsp.gates.rows import GateRows, Rows
from cpsp.gates.scratch import Workbench
from cpsp.gates.trips import lower_costs
from cpsp.graph.cost import INFINITE, UNKNOWN
from cpsp.graph.network import Network
from cpsp.graph.spots import Gates
from cpsp.methods.cuts import query
from cpsp.methods.cuts.budget import lengths_within
from cpsp.methods.cuts.build import Builder, refuse_early
from cpsp.methods.cuts.labels import label_names, shortened
from cpsp.methods.cuts.layout import checked_lengths, has_portals, load_labels, load_portals
from cpsp.methods.cuts.matrix import rows_of_merged, rows_of_nodes
from cpsp.methods.cuts.order import recover_partition
from cpsp.methods.cuts.paths import new_trail, walk_paths
from cpsp.methods.oracle import Oracle, is_complete
from cpsp.runtime.parallel import PerThread
from cpsp.search.ancestry import DAMAGED, Tree, checked_tree
from cpsp.storage.group import Group


class Cuts(Oracle):
    def __init__(self, group: Group, network: Network) -> None:
        super().__init__(group, network)
        shape = network.node_count, network.has_second
        whole = load_labels(group, *shape)
        #: Without and with the second figure.
        self._labels = whole.weights_only(), whole
        self.records = whole.records
        self._portals = load_portals(group, *shape) if has_portals(group) else None
        #: Short labels, which are asked before the portals.
        self._front = Cuts(group.child("front"), network) if "front" in group.groups else None
        self.batch = 32768 if self._portals is None or self._front else 8192
        self._complete = is_complete(group)
        self._plans = PerThread(query.new_plans)
        self._bench = PerThread(partial(Workbench, group))
        self._trail = PerThread(partial(new_trail, network.node_count))

    @classmethod
    def foresee(cls, brief: Brief) -> None:
        if brief.options["limit"] is None:
            refuse_early(brief.network, brief.room)

    @classmethod
    def build(cls, brief: Brief) -> Group:
        assert brief.partition is not None
        builder = Builder(brief, brief.partition.permutation("order", brief.network.node_count))
        limit = brief.options["limit"]
        if limit is None:
            return builder.within(brief.room)
        return builder.with_labels(lengths_within(builder.tree, builder.tree.depth + 1, limit))

    def rebuilt(self, brief: Brief, room: int) -> Group | None:
        fixed = self._portals is None or not self.network.has_graph
        if self._complete and fixed and self.group.nbytes <= room:
            return self._as_it_is()
        return (
            self._builder(brief).within(room) if self._complete and self.network.has_graph else None
        )

    def prune(self, brief: Brief, room: int | None) -> Group:
        """Cut the labels short."""
        limit = brief.options["limit"]
        if room is None and limit is None:
            if brief.keeps_graph:
                raise UsageError("cuts needs a budget to prune to; give --limit K or --memory SIZE")
            return self._as_it_is()
        slot_bytes = 4 * len(label_names(self.group))
        if self._portals is None:
            tree, kept = self._lengths
            return shortened(self.group, tree, lengths_within(tree, kept, limit, room, slot_bytes))
        builder = self._builder(brief)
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
        return super().cost(source, target, second)

    def lower_costs(self, exits: Gates, entries: Gates, costs: Int64s, second: bool) -> None:
        if not self._complete:
            super().lower_costs(exits, entries, costs, second)
            return
        index = *self._labels[second], self._portals
        self._bench.get().run(partial(lower_costs, *index, exits, entries, costs))

    def labels_of(self, gates: Gates, leaving: bool, second: bool) -> Merged:
        """The index must be complete."""
        labels, portals = self._labels[second], self._portals
        side = labels.forward if leaving else labels.backward
        links = portals and (portals.forward if leaving else portals.backward)
        return merged_labels(self.records, side, links, gates, self._bench.get())

    def rows_to(self, targets: Int64s, second: bool) -> Rows:
        if len(targets) == 0:
            return super().rows_to(targets, second)
        if self._portals is not None:
            rows = self.rows_to_spots(at_nodes(targets), second)
            return lambda sources: rows(at_nodes(sources))
        _ = self._lengths  # The matrix kernel trusts the records.
        return rows_of_nodes(self._labels[second], targets)

    def rows_to_spots(self, entries: Gates, second: bool) -> GateRows:
        if len(entries.node) == 0 or not self._complete:
            return super().rows_to_spots(entries, second)
        merge = partial(self.labels_of, leaving=True, second=second)
        return rows_of_merged(self.records, self.labels_of(entries, False, second), merge)

    def path(self, source: int, target: int) -> Int32s | None:
        return self.paths(np.array([source], np.int64), np.array([target], np.int64))[0]

    def paths(self, sources: Int64s, targets: Int64s) -> list[Int32s | None]:
        index, graph = (self._labels[True], self._portals), self.network.graph
        pairs = sources, targets, self.costs(sources, targets, True)
        return walk_paths(index, graph, pairs, self._trail.get(), self._bench.get())

    def check(self) -> None:
        if self._portals is None:
            tree, kept = self._lengths
            self.group.require(not self._complete or (kept > tree.depth).all(), "meta is untrue")
            return
        checked_tree(self.group, self.records)
        if self._front is not None:
            self._front.check()
        for links in (self._portals.forward, self._portals.backward):
            check_links(self.group, links, len(self._labels[False].forward.weight))

    def _by_portals(self, sources: Int64s, targets: Int64s, second: bool) -> Int64s:
        costs = np.full(len(sources), INFINITE, np.int64)
        self.lower_costs(at_nodes(sources), at_nodes(targets), costs, second)
        return costs

    def _as_it_is(self) -> Group:
        return Group(dict(self.group.attrs), self.group.arrays, self.group.groups)

    def _builder(self, brief: Brief) -> Builder:
        return Builder(brief, recover_partition(self.group, self.network).arrays["order"])

    @cached_property
    def _lengths(self) -> tuple[Tree, Int64s]:
        return checked_lengths(self.group, self._labels[False])
