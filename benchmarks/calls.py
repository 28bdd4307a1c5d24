"""Single calls and paths from Python, beside routingkit-cch."""

from pathlib import Path
from typing import Any

import routingkit_cch

import cpsp
from benchmarks import peers
from benchmarks.running import roughly, run_alone, sized
from cpsp.features.benchmarking.timing import best_seconds
from cpsp.features.inspection.samples import random_pairs
from cpsp.importers.osm.importing import import_osm
from cpsp.stages.partition import partition
from cpsp.stages.preprocess import preprocess
from cpsp.tables.reports.tables import Report

_ROUNDS = 5


def measure(data: Path, scratch: Path) -> list[Report]:
    name, count = sized(("malta-2018", 2000), ("monaco", 20))
    cells = partition(import_osm([str(data / "osm" / f"{name}.osm.pbf")]), "dissection")
    assert cells.partition is not None
    preprocess(cells, "cuts").write(scratch / "index.h5")
    index, network = cpsp.open(scratch / "index.h5"), cells.network
    metric = peers.routingkit_metric(network.graph, cells.partition.arrays["order"])
    query, pairs = routingkit_cch.CCHQuery(metric), random_pairs(network, count, 0, connected=True)
    sources, targets = (network.ids.of(network.junction_of[nodes]) for nodes in pairs)
    ids = list(zip(sources.tolist(), targets.tolist(), strict=True))
    nodes = list(zip(pairs.sources.tolist(), pairs.targets.tolist(), strict=True))
    runs: dict[str, Any] = {
        "`distances`, a call for each pair": lambda: [index.distances(*pair) for pair in ids],
        "`paths`": lambda: index.paths(sources, targets),
        "`routes`": lambda: index.routes(sources, targets),
        "distance": lambda: [query.run(*pair).distance for pair in nodes],
        "path": lambda: [query.run(*pair).node_path for pair in nodes],
    }
    micros = {call: 1e6 * seconds / count for call, seconds in best_seconds(runs, _ROUNDS).items()}
    rows = [
        {"Call": ours, "cpsp": micros[ours], "routingkit-cch": micros[theirs]}
        for ours, theirs in zip(runs, ("distance", "path", "path"), strict=False)
    ]
    title = (
        "Microseconds a pair for cars on Malta, on one thread and one graph. Both sides get the "
        f"same {count:,} random pairs and take turns, and the best of {_ROUNDS} rounds counts. "
        "cpsp lists every OSM node along the way, or its coordinates; routingkit-cch lists the "
        "graph's nodes."
    )
    return [Report("calls", title, rows)]


def headline(reports: list[Report]) -> list[str]:
    single, paths, _ = (roughly(row["cpsp"]) for row in reports[0].rows)
    return [
        f"From Python, a call for one pair of node ids takes {single} µs, and a path {paths} µs."
    ]


if __name__ == "__main__":
    run_alone(measure, __doc__)
