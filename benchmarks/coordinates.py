"""Pairs of coordinates with turn costs, step by step: from Python, from files, and row by row."""

import os
import subprocess
import sys
from functools import partial
from pathlib import Path
from typing import Any

import pyarrow.csv
import pyarrow.parquet
from scipy.spatial import cKDTree

import cpsp
from benchmarks.maps import SCATTER_METRES, scattered_points, stored_points
from benchmarks.processes import run_cpsp
from benchmarks.running import roughly, run_alone, sized
from cpsp.features.benchmarking.timing import best_seconds
from cpsp.runtime.arrays import Floats
from cpsp.tables.reports.tables import Report

_MAPS = {"Malta": "malta-2018", "Porto Alegre": "porto-alegre", "Manhattan": "manhattan"}
_HEADER = "source_lon,source_lat,target_lon,target_lat"
_ROUNDS, _ONE_BY_ONE = 5, 1000


def measure(data: Path, scratch: Path) -> list[Report]:
    maps, count, rows = sized((_MAPS, 200_000, 2_000_000), ({"Monaco": "monaco"}, 2000, 2000))
    columns = {}
    for label, name in maps.items():
        index = scratch / f"{name}.h5"
        run_cpsp("import-osm", data / "osm" / f"{name}.osm.pbf", "-o", index)
        run_cpsp("preprocess", index, "-o", index)
        points = scattered_points(index, 2 * rows)
        columns[label] = facts = {
            "Index, MB": index.stat().st_size / 1e6,
            **_from_python(index, points[: 2 * count]),
            **_from_files(index, points.reshape(-1, 4), scratch),
        }
    table = [{"": name} | {label: one[name] for label, one in columns.items()} for name in facts]
    title = (
        f"Cars with turn costs, and the default index. Points are scattered by {SCATTER_METRES} m "
        "around the roads, and a pair includes snapping both ends and reading both figures. The "
        "k-d trees hold the roads' points alone, which is an easier job than their segments. All "
        f"is on one thread unless it says otherwise, in turns, and the best of {_ROUNDS} rounds "
        f"counts. The files have {rows:,} rows, and their times leave out that of one row."
    )
    return [Report("coordinates", title, table)]


def headline(reports: list[Report]) -> list[str]:
    facts = {row[""]: list(row.values())[1:] for row in reports[0].rows}

    def spread(name: str) -> str:
        return f"{roughly(min(facts[name]) / 1e3)} to {roughly(max(facts[name]) / 1e3)} µs"

    return [
        f"On three real maps, a row of coordinates takes {spread('CSV to CSV, ns a row')} from CSV "
        f"to CSV, and {spread('Parquet to Parquet, ns a row')} from Parquet to Parquet, on one "
        "thread."
    ]


def _from_python(path: Path, points: Floats) -> dict[str, Any]:
    os.environ["OMP_NUM_THREADS"] = "1"
    from pykdtree.kdtree import KDTree

    index, (lon, lat), count = cpsp.open(path), points.T.copy(), len(points) // 2
    stored = stored_points(path)

    def pairs(threads: int) -> object:
        ends = index.snap(lat, lon, threads)
        return index.distances(ends[:count], ends[count:], threads, figure=index.figures)

    def one_by_one() -> None:
        for x1, y1, x2, y2 in points[: 2 * _ONE_BY_ONE].reshape(-1, 4).tolist():
            index.distances(index.snap(y1, x1), index.snap(y2, x2), figure=index.figures)

    jobs: dict[str, tuple[Any, float]] = {
        "Snapping, ns a point": (partial(index.snap, lat, lon, 1), 1e9 / len(points)),
        "SciPy's cKDTree, ns a point": (partial(cKDTree(stored).query, points), 1e9 / len(points)),
        "pykdtree, ns a point": (partial(KDTree(stored).query, points), 1e9 / len(points)),
        "A pair in a batch, ns": (partial(pairs, 1), 1e9 / count),
        "The same on two threads, ns": (partial(pairs, 2), 1e9 / count),
        "A pair by itself, µs": (one_by_one, 1e6 / _ONE_BY_ONE),
    }
    best = best_seconds({name: job for name, (job, _) in jobs.items()}, _ROUNDS)
    return {name: best[name] * scale for name, (_, scale) in jobs.items()}


def _from_files(index: Path, pairs: Floats, scratch: Path) -> dict[str, Any]:
    table = pyarrow.table(list(pairs.round(6).T), _HEADER.split(","))
    facts = {}
    for name, write in (("CSV", pyarrow.csv.write_csv), ("Parquet", pyarrow.parquet.write_table)):
        runs = {}
        for rows in (table[:1], table):
            write(rows, file := scratch / f"{len(rows)}.{name.lower()}")
            query = "query", index, file, "-o", scratch / f"out.{name.lower()}", "--threads", 1
            runs[file.name] = partial(run_cpsp, *query)
        one, many = best_seconds(runs, 2).values()
        facts[f"{name} to {name}, ns a row"] = 1e9 * (many - one) / len(table)
    return facts | {"A row through a co-process, µs": _co_process(index, pairs[:_ONE_BY_ONE])}


def _co_process(index: Path, pairs: Floats) -> float:
    command = [sys.executable, "-m", "cpsp", "query", str(index)]
    lines = [",".join(map("{:.6f}".format, pair)) + "\n" for pair in pairs.tolist()]
    pipes: dict[str, Any] = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(command, text=True, bufsize=1, **pipes) as process:

        def ask(lines: list[str]) -> None:
            assert process.stdin and process.stdout
            for line in lines:
                process.stdin.write(line)
                process.stdout.readline()

        ask([f"{_HEADER}\n{lines[0]}", ""])
        return 1e6 * best_seconds({"rows": partial(ask, lines)}, 2)["rows"] / len(lines)


if __name__ == "__main__":
    run_alone(measure, __doc__)
