"""Settled nodes against Dijkstra's: the measure of the papers' experiments."""

import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from cpsp.errors import CpspError, UsageError
from cpsp.features.benchmarking.experiments import Settings
from cpsp.features.inspection.samples import random_pairs
from cpsp.graph.artifact import Artifact
from cpsp.methods.oracle import Oracle
from cpsp.routing.node_router import NodeRouter
from cpsp.runtime.arrays import Int64s
from cpsp.runtime.parallel import blocks

_PAIRS = 1000


def only_graph(artifacts: Sequence[Artifact], experiment: str) -> Artifact:
    """The bare graph of the one file that an experiment builds its own indexes on."""
    if len(artifacts) != 1:
        raise UsageError(f"--experiment {experiment} measures one graph; name a single file")
    return Artifact(artifacts[0].network)


class Yardstick:
    """Random pairs within the largest strong component, and what Dijkstra makes of them."""

    def __init__(self, graph: Artifact, settings: Settings) -> None:
        count = settings.pairs or _PAIRS
        self._pairs = random_pairs(graph.network, count, settings.seed, connected=True)
        self._expected = np.empty(count, np.int64)
        self._settled, self._seconds = self._ask(NodeRouter(graph).oracle, self._expected)
        self.title = (
            f"{count:,} random pairs within the largest strong component; Dijkstra settles "
            f"{self._settled:,.0f} nodes in {1e6 * self._seconds:,.0f} µs"
        )

    def measure(self, oracle: Oracle) -> dict[str, Any]:
        """An index's columns. Its `gain` is how many times fewer nodes it settles."""
        costs = np.empty_like(self._expected)
        settled, seconds = self._ask(oracle, costs)
        if not np.array_equal(costs, self._expected):
            raise CpspError(
                f"{oracle.group.attr('method')} disagrees with Dijkstra; please report this"
            )
        return {
            "bytes_per_node": oracle.group.nbytes / oracle.network.node_count,
            "query_us": 1e6 * seconds,
            "settled": settled,
            "gain": self._settled / settled if settled else None,
        }

    def _ask(self, oracle: Oracle, costs: Int64s) -> tuple[float, float]:
        """The nodes settled and the seconds taken for a pair, on average."""
        sources, targets = self._pairs
        oracle.cost(0, 0)  # Loads the kernels.
        before, began = oracle.settled() or 0, time.perf_counter()
        for part in blocks(len(costs), oracle.batch):
            oracle.answer(sources[part], targets[part], costs[part], True)
        seconds = time.perf_counter() - began
        return ((oracle.settled() or 0) - before) / len(costs), seconds / len(costs)


def build_seconds(artifact: Artifact) -> float:
    return float(sum(stage["seconds"] for stage in artifact.stages))
