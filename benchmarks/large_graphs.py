"""Each stage's time and memory, and the time of a query, as graphs grow to a million nodes."""

from contextlib import chdir
from functools import partial
from pathlib import Path

import numpy as np

import cpsp
from benchmarks.maps import tiled_map, weighted_graph
from benchmarks.processes import run_cpsp
from benchmarks.running import run_alone, sized
from cpsp.features.benchmarking.timing import best_seconds
from cpsp.tables.reports.tables import Report

_PAIRS, _ROUNDS = 1_000_000, 3


def measure(data: Path, scratch: Path) -> list[Report]:
    small = {"Bremen": data / "graphs/bremen.gr.gz", "Malta": data / "osm/malta-2018.osm.pbf"}
    graphs = small
    if sized(True, False):
        graphs = {
            "New York, random weights": weighted_graph(data, "ny"),
            "Florida, random weights": weighted_graph(data, "florida"),
            "Malta": small["Malta"],
            "Porto Alegre, tiled 3 × 3": tiled_map(data, 3),
        }
    with chdir(scratch):
        for path in small.values():
            _build(path)  # Compiles whatever is not yet cached.
        rows = [{"Graph": name} | _build(path) for name, path in graphs.items()]
    title = (
        "The stages as whole processes on all cores, once, with the peak of their memory. Queries "
        f"are a batch of {_PAIRS:,} random pairs of ids, on one thread and on two."
    )
    return [Report("stages", title, rows)]


def _build(path: Path) -> dict[str, object]:
    importer = "import-osm" if path.suffix == ".pbf" else "import-graph"
    stages = {
        "Import, s": run_cpsp(importer, path, "-o", "graph.h5"),
        "Partition, s": run_cpsp("partition", "graph.h5", "-o", "cells.h5"),
        "Preprocess, s": run_cpsp("preprocess", "cells.h5", "-o", "index.h5"),
    }
    index = cpsp.open("index.h5")
    sources, targets = np.random.default_rng(0).choice(index.nodes, (2, _PAIRS))
    asking = partial(index.distances, sources, targets)
    runs = {"Query, ns": partial(asking, 1), "On two threads": partial(asking, 2)}
    return {
        "Junctions": len(index.nodes),
        **{name: usage.seconds for name, usage in stages.items()},
        "Peak, MB": max(usage.megabytes for usage in stages.values()),
        "Index, MB": Path("index.h5").stat().st_size / 1e6,
        **{name: 1e9 * best / _PAIRS for name, best in best_seconds(runs, _ROUNDS).items()},
    }


if __name__ == "__main__":
    run_alone(measure, __doc__)
