"""What turn costs cost: the size of the graph, its import, and queries."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import cpsp
from benchmarks.maps import tiled_map
from benchmarks.processes import run_cpsp
from benchmarks.running import run_alone, sized
from cpsp.artifacts.reader import read_artifact
from cpsp.features.benchmarking.timing import best_seconds
from cpsp.runtime.arrays import Array, Floats
from cpsp.tables.reports.tables import Report

_OPTIONS = {"without": ["--no-turn-costs"], "with": []}
#: Points lie about so many degrees from a junction.
_SCATTER = 0.0003
_ROUNDS = 5


def measure(data: Path, scratch: Path) -> list[Report]:
    name, count, side = sized(("malta-2018", 200_000, 10), ("monaco", 1000, 2))
    city = data / "osm" / f"{name}.osm.pbf"
    queries = _queries(city, scratch, count)  # This also compiles the import.
    extracts = {name: city, f"tiled {side} × {side}": tiled_map(data, side)}
    graphs = [
        {"Map": label, "Turn costs": charged, **_graph(extract, options, scratch / "graph.h5")}
        for label, extract in extracts.items()
        for charged, options in _OPTIONS.items()
    ]
    about_graphs = (
        "`import-osm` for cars, as a whole process. Nodes, arcs and the file's bytes are counted "
        "for each junction. The tiled map is synthetic: it repeats the streets of Porto Alegre."
    )
    about_queries = (
        f"The default index of {name}, asked from Python on one thread for {count:,} random pairs "
        "of junctions and of points near them, and for the routes of a hundredth of those. "
        "Coordinates include their snapping. The two indexes take turns, and the best of "
        f"{_ROUNDS} rounds counts."
    )
    return [Report("graphs", about_graphs, graphs), Report("queries", about_queries, queries)]


def _graph(extract: Path, options: list[str], path: Path) -> dict[str, Any]:
    usage = run_cpsp("import-osm", extract, "-o", path, *options)
    network = read_artifact(path).network
    junctions = network.junction_count
    return {
        "Junctions": junctions,
        "Nodes": network.node_count / junctions,
        "Arcs": network.arc_count / junctions,
        "Bytes": round(path.stat().st_size / junctions),
        "Import, s": usage.seconds,
        "Peak, MB": round(usage.megabytes),
    }


def _queries(extract: Path, scratch: Path, count: int) -> list[dict[str, Any]]:
    paths = {charged: scratch / f"{charged}.h5" for charged in _OPTIONS}
    for charged, path in paths.items():
        run_cpsp("import-osm", extract, "-o", path, *_OPTIONS[charged])
        run_cpsp("preprocess", path, "-o", path)
    network, chance = read_artifact(paths["without"]).network, np.random.default_rng(0)
    junctions = chance.integers(network.junction_count, size=(2, count))
    points = network.require_geometry("points").points[junctions]
    points += chance.normal(0, _SCATTER, points.shape)
    jobs = {
        "A pair of ids, ns": (partial(_by_ids, network.ids.of(junctions)), 1e9 / count),
        "A pair of coordinates, ns": (partial(_by_coordinates, points), 1e9 / count),
        "A route, µs": (partial(_routes, points[:, : count // 100]), 1e8 / count),
    }
    indexes = {charged: cpsp.open(path) for charged, path in paths.items()}
    figures = {"Index, MB": {charged: path.stat().st_size / 1e6 for charged, path in paths.items()}}
    for label, (job, scale) in jobs.items():
        best = best_seconds({one: partial(job, index) for one, index in indexes.items()}, _ROUNDS)
        figures[label] = {charged: seconds * scale for charged, seconds in best.items()}
    return [
        {"Figure": label, "Without": one["without"], "With": one["with"]}
        | {"Ratio": one["with"] / one["without"]}
        for label, one in figures.items()
    ]


def _by_ids(ids: Array, index: cpsp.Index) -> object:
    return index.distances(ids[0], ids[1], 1)


def _by_coordinates(points: Floats, index: cpsp.Index) -> object:
    locations = index.snap(points[..., 1], points[..., 0], 1)
    return index.distances(locations[0], locations[1], 1)


def _routes(points: Floats, index: cpsp.Index) -> object:
    locations = index.snap(points[..., 1], points[..., 0], 1)
    return index.routes(locations[0], locations[1])


if __name__ == "__main__":
    run_alone(measure, __doc__)
