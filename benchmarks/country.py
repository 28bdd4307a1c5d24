"""The main job with no options, on maps of one and ten million junctions.

The maps' `ch` indexes take long to build, and so are kept beside the maps.
"""

from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.maps import kept, tiled_map
from benchmarks.processes import Usage, run_cpsp
from benchmarks.running import roughly, run_alone, sized
from cpsp.artifact import read_artifact
from cpsp.benchmarking.experiments import Settings, methods
from cpsp.reports.tables import Report
from cpsp.routing.trips import Trips

#: Points lie about so many degrees from a junction.
_SCATTER = 0.0002


def measure(data: Path, scratch: Path) -> list[Report]:
    sides, count = sized(((10, 32), 1_000_000), ((1, 2), 1000))
    main_job(data / "osm/monaco.osm.pbf", scratch, 10, "--memory", "1500kB")  # Compiles.
    columns = {}
    for side in sides:
        facts = main_job(tiled_map(data, side), scratch, count)
        facts |= _beside_ch(scratch, kept(f"tiled-{side}.ch.h5"))
        columns[f"{side} × {side}"] = facts
    rows = [
        {"Tiles": name} | {tiles: one[name] for tiles, one in columns.items()} for name in facts
    ]
    title = (
        "Cars with turn costs on Porto Alegre, tiled. The stages are whole processes on all cores, "
        f"run once, and a peak includes mapped files. `query` answers {count:,} pairs of random "
        "coordinates, from CSV to CSV. The last rows are `cpsp bench`: random pairs of junctions "
        "on one thread, in turns with `ch`, and a sample checked against Dijkstra."
    )
    return [Report("country", title, rows)]


def headline(reports: list[Report]) -> list[str]:
    facts = {row["Tiles"]: list(row.values())[-1] for row in reports[0].rows}
    minutes = (facts["`import-osm`, s"] + facts["`preprocess`, s"]) / 60
    peak = max(value for name, value in facts.items() if "peak" in name)
    return [
        f"A tiled map of {roughly(facts['Junctions'] / 1e6)} million junctions builds in "
        f"{roughly(minutes)} minutes and {roughly(peak)} GB of memory, to a file of "
        f"{roughly(facts['Index, GB'])} GB. A pair takes {roughly(facts['A pair, µs'])} µs."
    ]


def main_job(extract: Path, folder: Path, count: int, *options: str) -> dict[str, Any]:
    """The README's three commands. They leave graph.h5, index.h5 and answers.csv in the folder."""
    graph, index, pairs = (folder / name for name in ("graph.h5", "index.h5", "pairs.csv"))
    stages: dict[str, Usage] = {"import-osm": run_cpsp("import-osm", extract, "-o", graph)}
    stages["preprocess"] = run_cpsp("preprocess", graph, "-o", index, *options)
    artifact, random = read_artifact(index), np.random.default_rng(0)
    junctions, roads = artifact.network.junction_count, Trips(artifact).roads
    points = roads.frame.coordinates(roads.positions(random.integers(junctions, size=2 * count)).xy)
    points += random.normal(0, _SCATTER, points.shape)
    np.savetxt(pairs, points.reshape(-1, 4), "%.6f", ",", header="lon1,lat1,lon2,lat2", comments="")
    stages["query"] = run_cpsp("query", index, pairs, "-o", folder / "answers.csv")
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
    }


def _beside_ch(folder: Path, ch: Path) -> dict[str, Any]:
    index = read_artifact(folder / "index.h5")
    graph = index.network.group.child("graph").fingerprint()
    if not ch.exists() or read_artifact(ch).network.group.child("graph").fingerprint() != graph:
        run_cpsp("preprocess", folder / "graph.h5", "-o", ch, "--method", "ch")
    ours, theirs = methods.run([index, read_artifact(ch)], Settings())[0].rows
    return {
        "A pair, µs": ours["query_ns"] / 1e3,
        "A pair by `ch`, µs": theirs["query_ns"] / 1e3,
        "Pairs checked": ours["checked"],
        "Pairs wrong": ours["wrong"],
    }


if __name__ == "__main__":
    run_alone(measure, __doc__)
