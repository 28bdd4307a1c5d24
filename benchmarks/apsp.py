"""The schedulers of `cpsp apsp` beside each other and SciPy, and how its memory grows."""

import argparse
import time
import tracemalloc
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from benchmarks.peers import scipy_distances
from cpsp.apsp import SCHEDULERS, Settings
from cpsp.apsp.core import extract_core
from cpsp.apsp.routines import plain_dijkstra
from cpsp.apsp.vectors import AllPairs
from cpsp.arrays import Array
from cpsp.artifact import read_artifact
from cpsp.benchmarking.timing import best_seconds
from cpsp.graph.network import Network
from cpsp.reports.tables import Report
from cpsp.runtime.parallel import thread_count
from cpsp.search.dijkstra import new_search

#: Plain searches share nothing, so a random sample of sources tells what all would take.
_SAMPLE, _ROUNDS = 500, 3


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("graphs", nargs="+", help="files from cpsp import-osm or import-graph")
    parser.add_argument("--memory", action="store_true", help="measure memory, not time")
    arguments = parser.parse_args()
    networks = {name: read_artifact(name).network for name in arguments.graphs}
    next(_all_pairs(networks[arguments.graphs[0]], "waves", 1).batches())  # Loads the kernels.
    if arguments.memory:
        rows = [{"graph": name} | _memory(network) for name, network in networks.items()]
        print(Report("memory", "Peak of the arrays and objects of waves, one thread", rows).text())
        return
    for name, network in networks.items():
        counts = extract_core(network.graph).counts()
        print(Report("core", name, [counts]).text())
        print(Report("schedulers", f"{name}, planning included", _timings(network)).text())


def _all_pairs(network: Network, scheduler: str, threads: int) -> AllPairs:
    return AllPairs(network, Settings(scheduler, threads=threads), with_rows=False)


def _timings(network: Network) -> list[dict[str, Any]]:
    count = network.junction_count
    sample = np.random.default_rng(0).integers(0, count, _SAMPLE)
    searches: dict[str, Callable[[], object]] = {
        "dijkstra": _plain_searches(network, sample),
        "SciPy": partial(scipy_distances(network.graph), sample, sample),
    }
    plain = {name: best / _SAMPLE for name, best in best_seconds(searches, _ROUNDS).items()}

    def row(name: str, threads: int, each: float, calls: dict[str, int]) -> dict[str, Any]:
        return {
            "scheduler": name,
            "threads": threads,
            **{key: calls.get(key) for key in ("CoreDijkstra", "recalls", "PathNode", "TreeNode")},
            "seconds": each * count,
            "us_a_source": each * 1e6,
            **{f"over_{other}": seconds / each for other, seconds in plain.items()},
        }

    rows = [row(f"{name} (sampled)", 1, plain[name], {}) for name in ("SciPy", "dijkstra")]
    planned = [(name, 1) for name in reversed(SCHEDULERS) if name != "dijkstra"]
    for name, threads in [*planned, ("waves", thread_count(None))]:
        began = time.perf_counter()
        run = _all_pairs(network, name, threads)
        deque(run.batches(), maxlen=0)
        rows.append(row(name, threads, (time.perf_counter() - began) / count, run.calls()))
    return rows


def _plain_searches(network: Network, sources: Array) -> Callable[[], None]:
    """What the scheduler `dijkstra` does for these sources, less their summaries."""
    core, count = extract_core(network.graph), network.node_count
    search, vector = new_search(count), np.empty(count, np.uint32)

    def run() -> None:
        for source in core.number[sources].tolist():
            plain_dijkstra(core.graph, search, source, vector)

    return run


def _memory(network: Network) -> dict[str, Any]:
    """A run allocates all that it keeps before its first batch."""
    tracemalloc.start()
    run = _all_pairs(network, "waves", 1)
    next(run.batches())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    count = network.node_count
    return {"nodes": count, "vectors": run.slots, "MB": peak / 1e6, "bytes_a_node": peak / count}


if __name__ == "__main__":
    main()
