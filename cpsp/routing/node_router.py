"""Costs and paths between nodes: the index first, and its backup for what that leaves."""

from functools import cached_property, partial

import numpy as np

from cpsp.errors import CpspError, UsageError
from cpsp.graph.artifact import Artifact
from cpsp.graph.connector_pairs import lower_by_pairs
from cpsp.graph.connector_rows import ConnectorRows, Rows, by_nodes
from cpsp.graph.cost import UNKNOWN
from cpsp.graph.locations import Connectors
from cpsp.graph.network import Network
from cpsp.graph.paths import Paths, joined_paths
from cpsp.methods import METHODS
from cpsp.methods.oracle import Oracle
from cpsp.runtime.arrays import Int32s, Int64s
from cpsp.runtime.options import load
from cpsp.runtime.storage.group import Group

_SHARE_SAMPLE = 100_000
#: With more of a matrix block unknown than this, the backup computes whole rows.
_MANY_UNKNOWN = 0.02


def open_oracle(index: Group, network: Network) -> Oracle:
    method = index.attr("method")
    if method not in METHODS:
        raise CpspError(
            f"{index.file} uses the method {method!r}, which this cpsp lacks; upgrade cpsp, or "
            "run `cpsp preprocess` again"
        )
    return load(METHODS[method].oracle)(index, network)


def lookup_share(oracle: Oracle, seed: int) -> float:
    """The share of uniformly random pairs of junctions that an oracle answers by itself."""
    network = oracle.network
    sources, ends = np.random.default_rng(seed).integers(
        0, network.junction_count, (2, _SHARE_SAMPLE)
    )
    costs = oracle.costs(sources, network.arrival[ends].astype(np.int64), False)
    return float((costs != UNKNOWN).mean())


class NodeRouter:
    def __init__(self, artifact: Artifact, search: str | None = None) -> None:
        """`search` chooses how a bare graph is searched."""
        if search is not None and artifact.index is not None:
            raise UsageError(
                f"--search is for a bare graph and {artifact.name} is an index; leave it out"
            )
        self.artifact, self.search, self.network = artifact, search, artifact.network
        self._backup = artifact.backup
        self.oracle = open_oracle(artifact.index or _bare(search or "dijkstra"), self.network)
        self.one_end = self.oracle.one_end

    @cached_property
    def backup(self) -> Oracle | None:
        """Opened, and its kernels loaded, only when a pair needs it."""
        return None if self._backup is None else open_oracle(self._backup, self.network)

    def costs(self, sources: Int64s, targets: Int64s, second: bool) -> Int64s:
        costs = self.oracle.costs(sources, targets, second)
        if self._backup is not None and len(left := np.flatnonzero(costs == UNKNOWN)):
            costs[left] = self._from_backup(sources[left], targets[left], second)
        return costs

    def cost(self, source: int, target: int, second: bool) -> int:
        cost = self.oracle.cost(source, target, second)
        return self.backup.cost(source, target, second) if cost == UNKNOWN and self.backup else cost

    def lower_costs(
        self, exits: Connectors, entries: Connectors, costs: Int64s, second: bool
    ) -> None:
        if self._backup is None:
            self.oracle.lower_costs(exits, entries, costs, second)
        else:
            lower_by_pairs(partial(self.costs, second=second), exits, entries, costs)

    def rows_to(self, targets: Int64s, second: bool) -> Rows:
        """Prepare to answer many sources for the same targets."""
        index_rows = self.oracle.rows_to(targets, second)
        if self.backup is None:
            return index_rows
        backup_rows = self.backup.rows_to(targets, second)

        def rows(sources: Int64s) -> Int64s:
            costs = index_rows(sources)
            unknown = costs == UNKNOWN
            if np.count_nonzero(unknown) > _MANY_UNKNOWN * costs.size:
                return backup_rows(sources)
            row, column = np.nonzero(unknown)
            costs[row, column] = self._from_backup(sources[row], targets[column], second)
            return costs

        return rows

    def rows_to_locations(self, entries: Connectors, second: bool) -> ConnectorRows:
        if self._backup is None:
            return self.oracle.rows_to_locations(entries, second)
        return by_nodes(lambda nodes: self.rows_to(nodes, second), entries)

    def path(self, source: int, target: int) -> Int32s:
        sources, targets = np.array([[source], [target]], np.int64)
        return self.paths(sources, targets, self.costs(sources, targets, True)).node

    def paths(self, sources: Int64s, targets: Int64s, costs: Int64s) -> Paths:
        """The paths that have these costs. Where labels do not show the way, a search does."""
        _ = self.network.graph  # Raises if it was dropped.
        if self._backup is not None:
            costs = self.oracle.costs(sources, targets, True)
        paths = []
        for pair, path in enumerate(self.oracle.paths(sources, targets, costs)):
            if path is None:
                searcher = self.backup or self._last_resort
                path = searcher.path(int(sources[pair]), int(targets[pair]))
            assert path is not None, "a backup is complete"
            paths.append(path)
        return joined_paths(paths)

    @cached_property
    def _last_resort(self) -> Oracle:
        return open_oracle(_bare("bidirectional"), self.network)

    def _from_backup(self, sources: Int64s, targets: Int64s, second: bool) -> Int64s:
        assert self.backup is not None
        return self.backup.costs(sources, targets, second)


def _bare(search: str) -> Group:
    return Group({"method": search})
