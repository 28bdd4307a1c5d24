"""`nearest` and `accessibility` beside pandana and our own matrix, and how true isochrones are."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import cpsp
from benchmarks import peers
from benchmarks.processes import run_cpsp
from cpsp.arrays import Array, Floats
from cpsp.artifact import Artifact, read_artifact
from cpsp.importers.graph_file import GraphFile, import_graph
from cpsp.reports.tables import Report
from cpsp.runtime.parallel import blocks
from cpsp.stages.preprocess import preprocess

_PLACES, _K = 1000, 5
_ROWS_A_BLOCK = 2048
#: A contender is run again until it has had so many seconds, and its best run counts.
_SECONDS = 1.0


class Task(NamedTuple):
    """From every node. The graphs' weights are whole numbers."""

    #: Numbers of nodes.
    places: Array
    amounts: Floats
    cutoff: float


def measure(data: Path, scratch: Path) -> list[Report]:
    os.environ["OMP_NUM_THREADS"] = "1"
    rows = [row for name in ("bremen", "prague") for row in _race(name, data, scratch)]
    title = (
        f"From every node to {_PLACES:,} random places, with a cut-off that takes in a tenth of "
        f"the pairs: the {_K} nearest, and the sum of an amount. One thread, CPU time, with the "
        "set-up for the places and without building the network. The last column compares the "
        "answers with those of cpsp, in the graph's unit."
    )
    return [Report("reach", title, rows), isochrone_accuracy(data, scratch)]


def _race(name: str, data: Path, scratch: Path) -> list[dict[str, Any]]:
    graph = import_graph(GraphFile(str(data / "graphs" / f"{name}.gr.gz")))
    index, hierarchy = (_index(graph, method, scratch / name) for method in ("cuts", "ch"))
    random, nodes = np.random.default_rng(0), index.nodes
    places = random.choice(len(nodes), _PLACES, replace=False)
    sample = index.matrix(random.choice(nodes, 1000), nodes[places])
    cutoff = float(np.quantile(sample, 0.1, method="lower"))
    task = Task(places, random.integers(1, 1000, _PLACES).astype(float), cutoff)
    network, rows = peers.pandana_network(graph.network.graph), []
    races: dict[str, dict[str, Callable[[Task], Floats]]] = {
        "nearest": {
            "cpsp": partial(_our_nearest, index),
            "cpsp on ch": partial(_our_nearest, hierarchy),
            "cpsp matrix, reduced": partial(_reduced, index, _nearest_of),
            "pandana": partial(_pandana_nearest, network),
        },
        "accessibility": {
            "cpsp": partial(_our_sums, index),
            "cpsp on ch": partial(_our_sums, hierarchy),
            "cpsp matrix, reduced": partial(_reduced, index, _sums_of),
            "pandana": partial(_pandana_sums, network),
            "pandana with precompute": partial(_pandana_precomputed, network),
            "pandana, already precomputed": partial(_pandana_sums, network),
        },
    }
    for job, contenders in races.items():
        contenders["cpsp"](task)  # Loads the kernels.
        results = {who: _timed(partial(run, task)) for who, run in contenders.items()}
        ours, our_seconds = results["cpsp"]
        rows += [
            {
                "graph": name,
                "job": job,
                "by": who,
                "ms": 1000 * seconds,
                "over_cpsp": seconds / our_seconds,
                "largest_difference": int(
                    np.abs(found[found != ours] - ours[found != ours]).clip(max=1e18).max(initial=0)
                ),
            }
            for who, (found, seconds) in results.items()
        ]
    return rows


def _index(graph: Artifact, method: str, stem: Path) -> cpsp.Index:
    preprocess(graph, method).write(path := f"{stem}-reach-{method}.h5")
    index = cpsp.open(path)
    index.nearest(index.nodes[:1], index.nodes[:1])
    return index


def _timed(run: Callable[[], Floats]) -> tuple[Floats, float]:
    seconds: list[float] = []
    while sum(seconds) < _SECONDS:
        began = time.process_time()
        found = run()
        seconds.append(time.process_time() - began)
    return found, min(seconds)


def _our_nearest(index: cpsp.Index, task: Task) -> Floats:
    nodes = index.nodes
    return index.nearest(nodes, nodes[task.places], _K, task.cutoff, threads=1).distances


def _our_sums(index: cpsp.Index, task: Task) -> Floats:
    nodes = index.nodes
    return index.accessibility(nodes, nodes[task.places], task.amounts, task.cutoff, threads=1)


def _reduced(index: cpsp.Index, reduce: Callable[[Floats, Task], Floats], task: Task) -> Floats:
    nodes = index.nodes
    parts = blocks(len(nodes), _ROWS_A_BLOCK)
    return np.concatenate(
        [reduce(index.matrix(nodes[part], nodes[task.places], 1), task) for part in parts]
    )


def _nearest_of(matrix: Floats, task: Task) -> Floats:
    """k passes, which NumPy does faster than a partition."""
    least, rows = np.empty((len(matrix), _K)), np.arange(len(matrix))
    for rank in range(_K):
        cells = rows, matrix.argmin(axis=1)
        least[:, rank], matrix[cells] = matrix[cells], np.inf
    return np.where(least <= task.cutoff, least, np.inf)


def _sums_of(matrix: Floats, task: Task) -> Floats:
    return np.einsum("sp,p->s", matrix <= task.cutoff, task.amounts)


def _pandana_reach(task: Task) -> float:
    return (task.cutoff + 0.5) / 1000


def _pandana_nearest(network: Any, task: Task) -> Floats:
    places, reach = network.nodes_df.iloc[task.places], _pandana_reach(task)
    network.set_pois("places", reach, _K, places.x, places.y)
    found = network.nearest_pois(reach, "places", _K, np.inf, include_poi_ids=True)
    return np.rint(1000 * found.to_numpy()[:, :_K])


def _pandana_sums(network: Any, task: Task) -> Floats:
    import pandas

    network.set(pandas.Series(task.places), pandas.Series(task.amounts))
    return np.asarray(network.aggregate(_pandana_reach(task), "sum", "flat"))


def _pandana_precomputed(network: Any, task: Task) -> Floats:
    network.precompute(_pandana_reach(task))
    return _pandana_sums(network, task)


def isochrone_accuracy(data: Path, scratch: Path) -> Report:
    import shapely

    rows, count = [], 10
    for profile, within in (("car", (300, 600, 1200, 1800)), ("foot", (600, 1800))):
        path, areas = scratch / f"malta-reach-{profile}.h5", scratch / "areas.geojson"
        run_cpsp("import-osm", data / "osm/malta-2018.osm.pbf", "--profile", profile, "-o", path)
        index, xy = cpsp.open(path), _junction_points(path)
        sources = np.random.default_rng(0).choice(index.nodes, count)
        np.savetxt(table := scratch / "sources.csv", sources, "%d", header="node", comments="")
        run_cpsp("isochrone", path, table, "--within", ",".join(map(str, within)), "-o", areas)
        features = json.loads(areas.read_text())["features"]
        shapes = np.reshape(
            [shapely.geometry.shape(one["geometry"]) for one in features], (count, -1)
        )
        shapely.prepare(shapes)
        times = index.matrix(sources, index.nodes)
        for cutoff, column in zip(within, shapes.T, strict=True):
            reached, inside = times <= cutoff, shapely.intersects_xy(column[:, None], *xy.T)
            both = (reached & inside).sum(axis=1)
            rows.append(
                {
                    "profile": profile,
                    "within_s": cutoff,
                    "reached_inside_%": float(100 * both.sum() / reached.sum()),
                    "worst_source_%": float(100 * (both / reached.sum(axis=1)).min()),
                    "inside_unreached_%": float(100 - 100 * both.sum() / inside.sum()),
                    "invalid": int((~shapely.is_valid(column)).sum()),
                }
            )
    title = (
        f"Isochrones on Malta from {count} random junctions, against the exact time to every "
        "junction: the share of reached junctions that lie inside, for all sources and for the "
        "worst, and the share of those inside that are not reached."
    )
    return Report("isochrones", title, rows)


def at_scale(index: Path, scratch: Path, sources: int = 1_000_000) -> Report:
    """The commands on a large road index, with a tenth as many places as sources. Linux only."""
    xy, random = _junction_points(index), np.random.default_rng(0)

    def table(name: str, count: int) -> Path:
        points = xy[random.integers(len(xy), size=count)] + random.normal(0, 2e-4, (count, 2))
        rows, path = np.c_[points, random.integers(1000, size=count)], scratch / f"{name}.csv"
        np.savetxt(path, rows, "%.6f,%.6f,%d", header="lon,lat,jobs", comments="")
        return path

    places, few = table("places", sources // 10), table("few", 10)
    tables = {count: table(f"sources-{count}", count) for count in (sources // 10, sources)}
    rows = []
    for job in (
        "nearest -k 5",
        "nearest -k 5 --within 1800",
        "accessibility --within 1800 --sum jobs",
    ):
        command, *options = job.split()
        run_cpsp(command, index, few, few, *options)  # Compiles.
        set_up = _own_usage(command, index, few, places, *options)[0]
        for count, path in tables.items():
            seconds, megabytes = _own_usage(command, index, path, places, *options)
            rows.append(
                {
                    "job": job,
                    "sources": count,
                    "s": seconds,
                    "s_after_set_up": seconds - set_up,
                    "MB_beyond_index": megabytes,
                }
            )
    title = (
        f"Whole commands on {len(xy):,} junctions with {sources // 10:,} places, from coordinates "
        "to CSV on all cores. Points lie near random junctions. Set-up is the same command with "
        "ten sources, and memory is the peak of what is resident and not mapped from a file."
    )
    return Report("reach_at_scale", title, rows)


def _junction_points(path: Path) -> Floats:
    network = read_artifact(path).network
    return network.require_geometry("this benchmark").points[: network.junction_count]


def _own_usage(*arguments: object) -> tuple[float, float]:
    """A command's seconds, and its peak of anonymous memory in MB, sampled every 10 ms."""
    began, kilobytes = time.perf_counter(), 0
    command = [sys.executable, "-m", "cpsp", *map(str, arguments)]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        while process.poll() is None:
            status = Path(f"/proc/{process.pid}/status").read_text()
            kilobytes = max(kilobytes, int((status.partition("RssAnon:")[2] or "0").split()[0]))
            time.sleep(0.01)
    if process.returncode:
        raise subprocess.CalledProcessError(process.returncode, command)
    return time.perf_counter() - began, kilobytes * 1024 / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("path", type=Path, help="the data folder, or a large index of roads")
    parser.add_argument("--sources", type=int, default=1_000_000, help="for a large index")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if arguments.path.is_dir():
            reports = measure(arguments.path, Path(folder))
        else:
            reports = [at_scale(arguments.path, Path(folder), arguments.sources)]
    print("\n".join(report.text() for report in reports))


if __name__ == "__main__":
    main()
