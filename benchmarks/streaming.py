"""Whole processes: ten million pairs CSV to CSV beside pandas with pandana, and one lone pair."""

import argparse
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas

from benchmarks.peers import pandana_distances
from benchmarks.processes import run_cpsp, run_measured
from cpsp.artifact import read_artifact
from cpsp.graph.graph import Graph
from cpsp.inspection.samples import random_pairs
from cpsp.reports.tables import Report

#: pandana gets a smaller file, and its time a pair is what counts. Its build is left out.
_PAIRS, _PANDANA_PAIRS = 10_000_000, 500_000
_ROUNDS = 3


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("index", help="an index of a graph from cpsp import-graph")
    index = parser.parse_args().index
    network = read_artifact(index).network
    nodes = np.column_stack(random_pairs(network, _PAIRS, 0, connected=True))
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        tables = {"all": network.ids.of(nodes), "one": network.ids.of(nodes[:1])}
        for file, pairs in (tables | {"some": nodes[:_PANDANA_PAIRS]}).items():
            pandas.DataFrame(pairs, columns=["source", "target"]).to_csv(folder / file, index=False)
        ours, lone = (
            min(
                run_cpsp("query", index, folder / file, "-o", folder / "out")
                for _ in range(_ROUNDS)
            )
            for file in tables
        )
        bare = min(run_measured(sys.executable, "-c", "import numba, h5py") for _ in range(_ROUNDS))
        theirs = _pandana_seconds(network.graph, folder) * _PAIRS / _PANDANA_PAIRS
    rows = [
        {"job": job, "cpsp_s": usage.seconds, "peak_MB": usage.megabytes}
        | {"beside": peer, "its_s": seconds, "ratio": seconds / usage.seconds}
        for job, usage, peer, seconds in (
            (f"{_PAIRS:,} pairs", ours, "pandas and pandana", theirs),
            ("one pair", lone, "import numba, h5py", bare.seconds),
        )
    ]
    print(Report("streaming", f"{index}, all threads", rows).text())


def _pandana_seconds(graph: Graph, folder: Path) -> float:
    distances = pandana_distances(graph)
    began = time.perf_counter()
    table = pandas.read_csv(folder / "some")
    table["distance"] = distances(table["source"].to_numpy(), table["target"].to_numpy())
    table.to_csv(folder / "out", index=False)
    return time.perf_counter() - began


if __name__ == "__main__":
    main()
