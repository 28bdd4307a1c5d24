"""`cpsp query` as a whole process: CSV and Parquet, one pair, and beside pandas with a peer."""

import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import pandas
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from benchmarks import peers
from benchmarks.processes import Usage, run_cpsp, run_measured
from benchmarks.running import run_alone, sized
from cpsp.artifacts.reader import read_artifact
from cpsp.features.benchmarking.timing import best_seconds
from cpsp.features.inspection.samples import random_pairs
from cpsp.graph.artifact import Artifact
from cpsp.tables.reports.tables import Report

_ROUNDS = 3
_FORMATS = {"csv": "CSV", "parquet": "Parquet"}


def measure(data: Path, scratch: Path) -> list[Report]:
    cells, index = scratch / "cells.h5", scratch / "index.h5"
    run_cpsp("import-graph", data / "graphs/bremen.gr.gz", "-o", cells)
    run_cpsp("partition", cells, "-o", cells)
    run_cpsp("preprocess", cells, "-o", index)
    artifact, some, many = read_artifact(cells), *sized((10**6, 10**7), (10**3, 10**4))
    nodes = random_pairs(artifact.network, many, 0, connected=True)
    pairs = pa.table([artifact.network.ids.of(end) for end in nodes], ["source", "target"])
    commands = {}
    for count in (1, some, many):
        pyarrow.csv.write_csv(pairs[:count], scratch / f"{count}.csv")
        pyarrow.parquet.write_table(pairs[:count], scratch / f"{count}.parquet")
        for form in _FORMATS:
            query = "query", index, scratch / f"{count}.{form}", "-o", scratch / f"answers.{form}"
            commands[count, form] = (sys.executable, "-m", "cpsp", *query)
    usages = _in_turns(commands | {(0, "python"): (sys.executable, "-c", "import numba, h5py")})
    rows = [
        {"Pairs": count}
        | {f"{name}, s": usages[count, form].seconds for form, name in _FORMATS.items()}
        | {f"{name}, MB": usages[count, form].megabytes for form, name in _FORMATS.items()}
        for count in (1, some, many)
    ]
    title = (
        "Random pairs of Bremen's nodes, from a file to a file of the same format, as whole "
        f"processes on all cores. The formats take turns, and the best of {_ROUNDS} rounds counts. "
        "Memory is the peak, with the mapped index. Python takes "
        f"{usages[0, 'python'].seconds:.2f} s just to import Numba and h5py."
    )
    return [Report("formats", title, rows), _beside_pandas(artifact, commands[some, "csv"], some)]


def headline(reports: list[Report]) -> list[str]:
    row = reports[0].rows[-1]
    return [
        f"{row['Pairs']:,} pairs of node ids go from CSV to CSV in {row['CSV, s']:.1f} s, and "
        f"from Parquet to Parquet in {row['Parquet, s']:.1f} s, start-up included."
    ]


def _in_turns(
    commands: Mapping[tuple[int, str], Sequence[object]],
) -> dict[tuple[int, str], Usage]:
    rounds = [{key: run_measured(*one) for key, one in commands.items()} for _ in range(_ROUNDS)]
    return {key: min(usages[key] for usages in rounds) for key in commands}


def _beside_pandas(cells: Artifact, query: Sequence[object], count: int) -> Report:
    assert cells.partition is not None
    metric = peers.routingkit_metric(cells.network.graph, cells.partition.arrays["order"])
    distances = peers.routingkit_pairs(metric)
    source, _, answers = query[-3:]

    def script() -> None:
        table = pandas.read_csv(source)
        ends = [cells.network.ids.find(np.array(table[end])) for end in ("source", "target")]
        table.assign(distance=distances(*ends)).to_csv(answers, index=False)

    runs = {"cpsp, s": lambda: run_measured(*query, "--threads", 1), "The script, s": script}
    ours, theirs = (seconds := best_seconds(runs, 2)).values()
    title = (
        "The same CSV file through cpsp and through a script of pandas and routingkit-cch, on one "
        "thread, in turns. cpsp's time includes its start-up; the script's start-up and build are "
        "left out."
    )
    return Report("script", title, [{"Pairs": count, **seconds, "Ratio": theirs / ours}])


if __name__ == "__main__":
    run_alone(measure, __doc__)
