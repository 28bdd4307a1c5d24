"""Queries by Dijkstra rank, as in chapter 4 of Epple's thesis.

The *rank* of a pair is the number of nodes that Dijkstra's algorithm settles before its target.
Each index is asked without its backup, so a pair is either answered or not.
"""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from cpsp.errors import CpspError
from cpsp.features.benchmarking.experiments import Settings
from cpsp.features.benchmarking.timing import best_seconds
from cpsp.features.inspection.samples import Pairs, random_pairs
from cpsp.graph.artifact import Artifact
from cpsp.graph.cost import INFINITE, UNKNOWN
from cpsp.graph.dijkstra import costs_from, new_search
from cpsp.graph.network import Network
from cpsp.methods.oracle import Oracle, is_complete
from cpsp.routing.node_router import NodeRouter, lookup_share
from cpsp.runtime.arrays import Int64s
from cpsp.runtime.parallel import PerThread, ordered_map
from cpsp.runtime.progress import progress
from cpsp.tables.reports.tables import Chart, Report

#: Unless told how many pairs a rank, so many nodes are settled to find them.
_EFFORT, _MOST_PAIRS, _LEAST_PAIRS = 50_000_000, 2000, 50
#: A search is asked fewer pairs, as a share of its batch: about a tenth of a second a rank.
_BATCHES_A_RANK = 8
#: The call itself would be most of the time of fewer lookups than this, so they are repeated.
_LEAST_LOOKUPS = 16384
_SEARCH_ROUNDS, _LOOKUP_ROUNDS = 3, 25
_TIMES = ("answered_ns", "unanswered_ns")
#: By rank: pairs, and their true costs.
_Sample = dict[int, tuple[Pairs, Int64s]]


def run(artifacts: Sequence[Artifact], settings: Settings) -> list[Report]:
    names, samples = _names(artifacts), _samples(artifacts, settings)
    overall = []
    by_rank: list[dict[str, Any]] = []
    for artifact, name, sample in zip(artifacts, names, samples, strict=True):
        oracle = NodeRouter(artifact, None if artifact.index else settings.search).oracle
        rows, wrong = _measured(oracle, sample, settings.pairs or _BATCHES_A_RANK * oracle.batch)
        overall.append(_described(artifact, oracle, settings) | {"wrong": wrong})
        by_rank += [{"index": name} | row for row in rows]
    charts = [Chart("rank", "answered_ns", "index", log_x=True, log_y=True)]
    if any(row["unanswered_ns"] for row in by_rank):
        charts.append(Chart("rank", "unanswered_ns", "index", log_x=True, log_y=True))
        charts.append(Chart("rank", "success_rate", "index", log_x=True))
    return [
        Report("indexes", "Entries, and the share of random pairs answered", overall),
        Report("ranks", "By Dijkstra rank, without backup, one thread", by_rank, tuple(charts)),
    ]


def _names(artifacts: Sequence[Artifact]) -> list[str]:
    """Short ones for the legend, if they tell the files apart."""
    stems = [Path(artifact.name).stem for artifact in artifacts]
    return stems if len(set(stems)) == len(stems) else [one.name for one in artifacts]


def _samples(artifacts: Sequence[Artifact], settings: Settings) -> list[_Sample]:
    """Files of one network share their pairs, even those whose graph was dropped."""
    graphs = {_identity(one.network): one.network for one in artifacts if one.network.has_graph}
    samples = {identity: ranked_pairs(network, settings) for identity, network in graphs.items()}
    by_outline = {outline: sample for (outline, _), sample in samples.items()}
    found = []
    for artifact in artifacts:
        identity = _identity(artifact.network)
        if (sample := samples.get(identity, by_outline.get(identity[0]))) is None:
            raise CpspError(
                f"{artifact.name} was pruned with --drop-graph, and ranks need the graph; name "
                "the graph's file beside it"
            )
        found.append(sample)
    return found


def _identity(network: Network) -> tuple[tuple[str, int, int], str | None]:
    """What tells a network from others: without its graph, and that graph."""
    outline = network.group.child("ids").fingerprint(), network.node_count, network.arc_count
    return outline, network.group.fingerprint() if network.has_graph else None


def ranked_pairs(network: Network, settings: Settings) -> _Sample:
    """From random sources, the junctions whose ranks are powers of two."""
    usual = int(np.clip(_EFFORT // network.node_count, _LEAST_PAIRS, _MOST_PAIRS))
    count, graph = settings.pairs or usual, network.graph
    sources = random_pairs(network, count, settings.seed, connected=settings.connected).sources
    arrival, search = network.arrival, PerThread(lambda: new_search(network.node_count))
    ranks = 1 << np.arange(network.junction_count.bit_length())

    def targets_of(source: int) -> tuple[Int64s, Int64s]:
        costs = costs_from(search.get(), graph, source)[arrival]
        costs[source] = -1  # It comes first, even where arcs cost nothing.
        inside = ranks[ranks < np.count_nonzero(costs < INFINITE)]
        chosen = np.argsort(costs, kind="stable")[inside]
        return arrival[chosen], costs[chosen]

    found = np.full((2, len(ranks), count), -1)
    with progress("ranking", count, "source") as advance:
        for i, both in enumerate(ordered_map(targets_of, sources.tolist(), settings.threads)):
            found[:, : len(both[0]), i] = both
            advance(1)
    return {
        rank: (Pairs(sources[targets >= 0], targets[targets >= 0]), costs[targets >= 0])
        for rank, targets, costs in zip(ranks.tolist(), *found, strict=True)
        if targets.max() >= 0
    }


def _measured(oracle: Oracle, sample: _Sample, most: int) -> tuple[list[dict[str, Any]], int]:
    """A row for each rank, from at most so many of its pairs; and the count of wrong answers."""
    rows: list[dict[str, Any]] = []
    timed, wrong, looks_up = {}, 0, oracle.settled() is None
    for rank, (pairs, expected) in sample.items():
        costs = oracle.costs(pairs.sources[:most], pairs.targets[:most], True)
        known = costs != UNKNOWN
        wrong += int((costs != expected[:most])[known].sum())
        rows.append({"rank": rank, "pairs": len(costs), "success_rate": float(known.mean())})
        for column, which in zip(_TIMES, (known, ~known), strict=True):
            if len(chosen := np.flatnonzero(which)):
                if looks_up and len(chosen) < _LEAST_LOOKUPS:
                    chosen = np.random.default_rng(0).choice(chosen, _LEAST_LOOKUPS)
                timed[f"{rank} {column}"] = Pairs(pairs.sources[chosen], pairs.targets[chosen])
    runs = {name: partial(oracle.costs, *pairs, False) for name, pairs in timed.items()}
    seconds = best_seconds(runs, _LOOKUP_ROUNDS if looks_up else _SEARCH_ROUNDS)
    each = {name: 1e9 * seconds[name] / len(pairs.sources) for name, pairs in timed.items()}
    return [row | {one: each.get(f"{row['rank']} {one}") for one in _TIMES} for row in rows], wrong


def _described(artifact: Artifact, oracle: Oracle, settings: Settings) -> dict[str, Any]:
    network, share = artifact.network, 1.0
    if not is_complete(oracle.group):
        share = lookup_share(oracle, settings.seed)
        if settings.connected and network.has_graph:
            pairs = random_pairs(network, 100_000, settings.seed, connected=True)
            share = float((oracle.costs(*pairs, False) != UNKNOWN).mean())
    return {
        "file": artifact.name,
        "method": oracle.group.attr("method"),
        "entries_per_node": oracle.group.attrs.get("entries_per_node"),
        "bytes_per_node": oracle.group.nbytes / network.node_count,
        "success_rate": share,
    }
