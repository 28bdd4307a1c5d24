"""The main job with no options, on maps of one and 11 million junctions."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

import cpsp
from benchmarks.maps import junction_points, scattered_points, tiled_map
from benchmarks.processes import Usage, run_cpsp
from benchmarks.reach_at_scale import at_scale
from benchmarks.running import roughly, run_alone, sized
from cpsp.artifacts.reader import read_artifact
from cpsp.features.benchmarking.experiments import Settings, methods
from cpsp.features.benchmarking.timing import best_seconds
from cpsp.tables.reports.tables import Report

#: Points lie about so many degrees from a junction.
_SCATTER = 0.0002


def measure(data: Path, scratch: Path) -> list[Report]:
    (small, large), count = sized(((10, 32), 1_000_000), ((1, 2), 1000))
    main_job(data / "osm/monaco.osm.pbf", scratch, 10, building=("--memory", "3MB"))  # Compiles.
    columns = {}
    for side in (small, large):
        name, facts = f"{side} × {side}", main_job(tiled_map(data, side), scratch, count)
        columns[name] = facts = facts | _benched(scratch / "index.h5", count // 10)
        print(name, facts, file=sys.stderr)
    rows = [
        {"Tiles": name} | {tiles: one[name] for tiles, one in columns.items()} for name in facts
    ]
    title = (
        "Cars with turn costs on Porto Alegre, tiled. The stages are whole processes on "
        "all cores, "
        f"run once, and a peak includes mapped files. `query` answers {count:,} pairs of random "
        "coordinates, from CSV to CSV. The pairs are then timed on one thread: coordinates, "
        "scattered around the roads, with their snapping and both figures; and junctions by `cpsp "
        "bench`, which also checks a sample against Dijkstra."
    )
    return [Report("stages", title, rows), at_scale(scratch / "index.h5", scratch, count)]


def headline(reports: list[Report]) -> list[str]:
    facts = {row["Tiles"]: list(row.values())[-1] for row in reports[0].rows}
    minutes = (facts["`import-osm`, s"] + facts["`preprocess`, s"]) / 60
    peak = max(value for name, value in facts.items() if "peak" in name)
    return [
        f"A tiled map of {roughly(facts['Junctions'] / 1e6)} million junctions builds in "
        f"{roughly(minutes)} minutes and {roughly(peak)} GB of memory, to a file of "
        f"{roughly(facts['Index, GB'])} GB. A pair of coordinates takes "
        f"{roughly(facts['A pair of coordinates, µs'])} µs."
    ]


def main_job(
    extract: Path,
    folder: Path,
    count: int,
    reading: Sequence[str] = (),
    building: Sequence[str] = (),
) -> dict[str, Any]:
    """The README's three commands. They leave graph.h5, index.h5 and answers.csv in the folder."""
    graph, index, pairs = (folder / name for name in ("graph.h5", "index.h5", "pairs.csv"))
    stages: dict[str, Usage] = {
        "import-osm": run_cpsp("import-osm", extract, "-o", graph, *reading)
    }
    stages["preprocess"] = run_cpsp("preprocess", graph, "-o", index, *building)
    artifact, random = read_artifact(index), np.random.default_rng(0)
    junctions = artifact.network.junction_count
    points = junction_points(index)[random.integers(junctions, size=2 * count)]
    points += random.normal(0, _SCATTER, points.shape)
    np.savetxt(pairs, points.reshape(-1, 4), "%.6f", ",", header="lon1,lat1,lon2,lat2", comments="")
    stages["query"] = run_cpsp("query", index, pairs, "-o", folder / "answers.csv")
    answered = (folder / "answers.csv").read_bytes().count(b",ok,")
    seconds = {stage["stage"]: stage["seconds"] for stage in artifact.stages}
    return {
        "Junctions": junctions,
        "Nodes": artifact.network.node_count,
        **{f"`{name}`, s": usage.seconds for name, usage in stages.items()},
        "Of `preprocess`, the partition, s": seconds["partition"],
        **{f"`{name}`, peak in GB": usage.megabytes / 1e3 for name, usage in stages.items()},
        "Graph, bytes a junction": round(graph.stat().st_size / junctions),
        "Index, bytes a junction": round(index.stat().st_size / junctions),
        "Index, GB": index.stat().st_size / 1e9,
        "Pairs of coordinates with a route, %": 100 * answered / count,
    }


def _benched(path: Path, count: int) -> dict[str, Any]:
    index, (lon, lat) = cpsp.open(path), scattered_points(path, 2 * count).T.copy()

    def pairs() -> object:
        ends = index.snap(lat, lon, 1)
        return index.distances(ends[:count], ends[count:], 1, figure=index.figures)

    seconds = best_seconds({"pairs": pairs}, 3)["pairs"]
    (ours,) = methods.run([read_artifact(path)], Settings())[0].rows
    return {
        "A pair of coordinates, µs": 1e6 * seconds / count,
        "A pair of junctions, µs": ours["query_ns"] / 1e3,
        "Pairs checked": ours["checked"],
        "Pairs wrong": ours["wrong"],
    }


if __name__ == "__main__":
    run_alone(measure, __doc__)
