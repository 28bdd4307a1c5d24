"""The schedulers of `cpsp apsp` beside each other and SciPy, and how its memory grows."""

import time
import tracemalloc
from collections import deque
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.peers import scipy_distances
from benchmarks.running import run_alone, sized
from benchmarks.workshop import MAPS_ARE, Workshop
from cpsp.features.apsp import SCHEDULERS, Scheduling
from cpsp.features.apsp.core import extract_core
from cpsp.features.apsp.routines import plain_dijkstra
from cpsp.features.apsp.vectors import AllPairs
from cpsp.features.benchmarking.timing import best_seconds
from cpsp.graph.dijkstra import new_search
from cpsp.graph.network import Network
from cpsp.runtime.arrays import Array
from cpsp.runtime.parallel import thread_count
from cpsp.tables.reports.tables import Report

#: Plain searches share nothing, so a random sample of sources tells what all would take.
_SAMPLE, _ROUNDS = 200, 3


def measure(data: Path, scratch: Path) -> list[Report]:
    shop = Workshop(data, scratch)
    chained, town, large = sized(
        ("Andorra with shape nodes", "Bremen", "New York"), ("Monaco",) * 3
    )
    networks = {name: shop.artifact(name).network for name in (chained, town, large)}
    next(_all_pairs(networks[town], "waves", 1).batches())  # Loads the kernels.
    waves = [("waves", 1), ("waves", thread_count(None))]
    others = [(name, 1) for name in reversed(SCHEDULERS) if name not in ("dijkstra", "waves")]
    times = [
        *_timings(chained, networks[chained], others + waves),
        *_timings(town, networks[town], waves[:1]),
    ]
    return [
        Report(
            "schedulers",
            "All pairs, once, with the planning. SciPy's Dijkstra and the scheduler `dijkstra` "
            f"took turns on one thread, and their times are scaled up from {_SAMPLE} random "
            f"sources. {MAPS_ARE}",
            times,
        ),
        Report(
            "memory",
            "The peak of allocated memory with `waves` on one thread. New York has random weights.",
            [{"Graph": name} | _memory(network) for name, network in networks.items()],
        ),
    ]


def _all_pairs(network: Network, scheduler: str, threads: int) -> AllPairs:
    return AllPairs(network, Scheduling(scheduler, threads=threads), with_rows=False)


def _timings(graph: str, network: Network, runs: list[tuple[str, int]]) -> list[dict[str, Any]]:
    count = network.junction_count
    sample = np.random.default_rng(0).integers(0, count, _SAMPLE)
    searches: dict[str, Callable[[], object]] = {
        "SciPy": partial(scipy_distances(network.graph), sample, sample),
        "`dijkstra`": _plain_searches(network, sample),
    }
    plain = {name: best * count / _SAMPLE for name, best in best_seconds(searches, _ROUNDS).items()}

    def row(name: str, threads: int, seconds: float, calls: dict[str, int]) -> dict[str, Any]:
        return {
            "Graph": graph,
            "Scheduler": name,
            "Threads": threads,
            "Searches": calls.get("CoreDijkstra"),
            "Recalls": calls.get("recalls"),
            "Seconds": seconds,
            "Times SciPy's speed": plain["SciPy"] / seconds,
        }

    rows = [row(name, 1, seconds, {}) for name, seconds in plain.items()]
    for name, threads in runs:
        began = time.perf_counter()
        run = _all_pairs(network, name, threads)
        deque(run.batches(), maxlen=0)
        rows.append(row(f"`{name}`", threads, time.perf_counter() - began, run.calls()))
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
    return {
        "Nodes": count,
        "Separators": extract_core(network.graph).counts()["separators"],
        "Vectors stored": run.slots,
        "Bytes a node": round(peak / count),
    }


if __name__ == "__main__":
    run_alone(measure, __doc__)
