"""Files side by side: build time, size, query time, lookups, and agreement with Dijkstra."""

import time
from collections.abc import Sequence
from functools import partial
from typing import Any

from cpsp.features.benchmarking.experiments import Settings
from cpsp.features.benchmarking.timing import best_seconds
from cpsp.features.inspection.samples import Pairs, checked_pairs, random_pairs
from cpsp.graph.artifact import Artifact
from cpsp.graph.cost import UNKNOWN
from cpsp.methods import METHODS
from cpsp.routing.node_router import NodeRouter
from cpsp.runtime.parallel import blocks
from cpsp.tables.reports.tables import Chart, Report

_MOST_PAIRS, _LEAST_PAIRS, _CHECKED_PAIRS = 1_000_000, 100, 1000
#: Unless told how many pairs, a slow method is asked only as many as take so long.
_SECONDS_A_ROUND = 0.3
_ROUNDS = 3


def run(artifacts: Sequence[Artifact], settings: Settings) -> list[Report]:
    routers = [NodeRouter(one, None if one.index else settings.search) for one in artifacts]
    samples = [_sample(router, settings) for router in routers]
    runs = {
        str(i): partial(_ask, *both) for i, both in enumerate(zip(routers, samples, strict=True))
    }
    seconds = best_seconds(runs, _ROUNDS).values()
    rows = [
        _described(artifact, router) | _measured(router, pairs, best, settings)
        for artifact, router, pairs, best in zip(artifacts, routers, samples, seconds, strict=True)
    ]
    within = " within the largest strong component" if settings.connected else ""
    charts = tuple(Chart("file", y, log_y=True) for y in ("query_ns", "bytes_per_node"))
    return [Report("methods", f"Random pairs{within}, one thread", rows, charts)]


def _ask(router: NodeRouter, pairs: Pairs) -> None:
    for part in blocks(len(pairs.sources), router.oracle.batch):
        router.costs(pairs.sources[part], pairs.targets[part], False)


def _first(pairs: Pairs, count: int) -> Pairs:
    return Pairs(pairs.sources[:count], pairs.targets[:count])


def _sample(router: NodeRouter, settings: Settings) -> Pairs:
    """The pairs to time. Asking some of them first also loads the kernels."""
    count = settings.pairs or _MOST_PAIRS
    pairs = random_pairs(router.network, count, settings.seed, connected=settings.connected)
    trial = _first(pairs, router.oracle.batch)
    _ask(router, trial)
    if settings.pairs:
        return pairs
    began = time.perf_counter()
    _ask(router, trial)
    affordable = _SECONDS_A_ROUND * len(trial.sources) / (time.perf_counter() - began)
    return _first(pairs, max(int(affordable), _LEAST_PAIRS))


def _described(artifact: Artifact, router: NodeRouter) -> dict[str, Any]:
    parts = [part for part in (artifact.index, artifact.backup) if part is not None]
    built = [stage for stage in artifact.stages if not stage["stage"].startswith("import")]
    return {
        "file": artifact.name,
        "method": "+".join(part.attr("method") for part in parts or [router.oracle.group]),
        "nodes": artifact.network.node_count,
        "build_s": float(sum(stage["seconds"] for stage in built)) if parts else 0.0,
        "bytes_per_node": sum(part.nbytes for part in parts) / artifact.network.node_count,
    }


def _measured(
    router: NodeRouter, pairs: Pairs, seconds: float, settings: Settings
) -> dict[str, Any]:
    oracle, count = router.oracle, len(pairs.sources)
    before = oracle.settled()
    costs = oracle.costs(*pairs, False)
    settled = None if before is None else ((oracle.settled() or 0) - before) / count
    searches = METHODS[oracle.group.attr("method")].searches
    checked = wrong = None
    if router.network.has_graph:
        some, expected = checked_pairs(
            router.network, _first(pairs, _CHECKED_PAIRS), settings.threads
        )
        found = router.costs(*some, True)
        checked, wrong = len(found), int(((found != expected) & (found != UNKNOWN)).sum())
    return {
        "query_ns": 1e9 * seconds / count,
        "lookup_share": 0.0 if searches else float((costs != UNKNOWN).mean()),
        "settled": settled,
        "pairs": count,
        "checked": checked,
        "wrong": wrong,
    }
