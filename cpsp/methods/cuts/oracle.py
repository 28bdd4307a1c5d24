"""The `cuts` index behind the common interface."""

from functools import cached_property, partial

import numpy as np

from cpsp.arrays import Int32s, Int64s
from cpsp.brief import Brief
from cpsp.errors import UsageError
from cpsp.gates.rows import GateRows, Rows
from cpsp.graph.cost import INFINITE, UNKNOWN
from cpsp.graph.network import Network
from cpsp.graph.places import Gates
from cpsp.methods.cuts import query
from cpsp.methods.cuts.budget import lengths_within
from cpsp.methods.cuts.build import build_labels, label_names, shortened
from cpsp.methods.cuts.layout import LINE, Labels, load_labels, load_records, load_tree
from cpsp.methods.cuts.matrix import matrix_rows
from cpsp.methods.cuts.paths import walk
from cpsp.methods.cuts.places import rows_between_places
from cpsp.methods.cuts.tree import NO_DEPTH, Tree
from cpsp.methods.oracle import Oracle
from cpsp.runtime.parallel import PerThread
from cpsp.search.dijkstra import new_search, path_to
from cpsp.search.paths import NO_PATH
from cpsp.storage.group import Group


class Cuts(Oracle):
    batch = 32768

    def __init__(self, group: Group, network: Network) -> None:
        super().__init__(group, network)
        self._records = load_records(group, network.node_count)
        self._weights = load_labels(group, "weight")
        slots = len(self._weights.forward)
        self._seconds = load_labels(group, "second", slots) if network.has_second else None
        self._search = PerThread(partial(new_search, network.node_count))

    @classmethod
    def build(cls, brief: Brief) -> Group:
        return build_labels(brief)

    def prune(self, brief: Brief, room: int | None) -> Group:
        if room is None and brief.options["limit"] is None and brief.keeps_graph:
            raise UsageError("cuts needs a budget to prune to; give --limit K or --memory SIZE")
        tree, kept = self._tree
        kept = np.minimum(kept, brief.options["limit"] or NO_DEPTH)
        if room is not None:
            for_labels = room - sum(array.nbytes for array in self._records)
            slots = for_labels // (4 * len(label_names(self.group))) - LINE
            kept = lengths_within(tree.depth, kept, slots)
        return shortened(self.group, tree, kept)

    def answer(self, sources: Int64s, targets: Int64s, costs: Int64s, second: bool) -> None:
        seconds, plans = self._seconds_if(second), query.new_plans()
        sound = query.answer(self._records, self._weights, seconds, sources, targets, costs, plans)
        self.group.require(sound, "nodes points outside the labels")

    def rows_to(self, targets: Int64s, second: bool) -> Rows:
        if len(targets) == 0:
            return super().rows_to(targets, second)
        self.check()  # The matrix kernel trusts the records.
        return matrix_rows(self._records, self._weights, self._seconds_if(second), targets)

    def rows_to_places(self, entries: Gates, second: bool) -> GateRows:
        tree, kept = self._tree
        if len(entries.node) == 0 or (kept <= tree.depth).any():
            return super().rows_to_places(entries, second)
        return rows_between_places(self._records, self._weights, self._seconds_if(second), entries)

    def path(self, source: int, target: int) -> Int32s | None:
        index, search = (self._records, self._weights, self._seconds), self._search.get()
        cost = query.one_cost(*index, source, target)
        if cost == INFINITE:
            return NO_PATH
        if cost > UNKNOWN and walk(*index, self.network.graph, search, (source, target)):
            return path_to(search, target)
        return None

    def check(self) -> None:
        _ = self._tree

    def _seconds_if(self, wanted: bool) -> Labels | None:
        return self._seconds if wanted else None

    @cached_property
    def _tree(self) -> tuple[Tree, Int64s]:
        return load_tree(self.group, self.network.node_count)
