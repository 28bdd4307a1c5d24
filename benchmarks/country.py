"""The main job with no options: real highways and tiled maps of 1 and 11 million junctions."""

import argparse
import shlex
import subprocess
import sys
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.maps import built_up_map, junction_points, scattered_points, tiled_map
from benchmarks.processes import Usage, run_measured
from benchmarks.reach_at_scale import at_scale
from benchmarks.running import measured, parse_arguments, roughly, sized
from cpsp.artifacts.reader import read_artifact
from cpsp.features.benchmarking.experiments import Settings, methods
from cpsp.tables.reports.tables import Report

#: Points lie about so many degrees from a junction.
_SCATTER = 0.0002
#: This counts the whole of a mapped index, so it is stricter than a container's limit.
_LIMITER = "prlimit --data=8000000000"


def measure(
    data: Path, scratch: Path, beside: Path | None = None, limiter: str = _LIMITER
) -> list[Report]:
    """`beside` is the Python of another install, and `limiter` runs a command within 8 GB."""
    (small, large), count = sized(((10, 32), 1_000_000), ((1, 2), 1000))
    real = sized(("Europe's highways", "europe-highways"), ("Andorra", "andorra-2025"))
    extracts = {real[0]: data / f"osm/{real[1]}.osm.pbf"}
    extracts |= {f"tiled {side} × {side}": tiled_map(data, side) for side in (small, large)}
    installs = ({", other install": beside} if beside else {}) | {"": None}
    for python in installs.values():  # Compiles.
        main_job(data / "osm/monaco.osm.pbf", scratch, 10, (), ("--memory", "3MB"), python)
    columns = {}
    for name, extract in extracts.items():
        for suffix, python in installs.items():
            facts = main_job(extract, scratch, count, python=python)
            facts |= _limited(scratch, python, limiter) | _benched(scratch, count // 10, python)
            print(name + suffix, facts, file=sys.stderr)
            columns[name + suffix] = facts
    rows = [{"Map": name} | {map_: one[name] for map_, one in columns.items()} for name in facts]
    title = (
        "Cars with turn costs on real highways, and on Porto Alegre, tiled. The stages are whole "
        f"processes on all cores, run once, and a peak includes mapped files. `query` answers "
        f"{count:,} pairs of random coordinates, from CSV to CSV, and again under `{limiter}`. The "
        "pairs are then timed on one thread: coordinates, scattered around the roads, with their "
        "snapping and both figures; and junctions by `cpsp bench`, which also checks a sample "
        "against Dijkstra."
    )
    return [
        Report("stages", title, rows),
        _with_buildings(data, scratch, small, installs),
        at_scale(scratch / "index.h5", scratch, count),
    ]


def headline(reports: list[Report]) -> list[str]:
    _, real, *_, largest = reports[0].rows[0]
    highways, facts = ({row["Map"]: row[one] for row in reports[0].rows} for one in (real, largest))
    minutes = (facts["`import-osm`, s"] + facts["`preprocess`, s"]) / 60
    peak = max(value for name, value in facts.items() if "peak" in name)
    return [
        f"A tiled map of {roughly(facts['Junctions'] / 1e6)} million junctions builds in "
        f"{roughly(minutes)} minutes and {roughly(peak)} GB of memory, to a file of "
        f"{roughly(facts['Index, GB'])} GB. A pair of coordinates takes "
        f"{roughly(facts['A pair of coordinates, µs'])} µs there, and "
        f"{roughly(highways['A pair of coordinates, µs'])} µs on {real}."
    ]


def main_job(
    extract: Path,
    folder: Path,
    count: int,
    reading: Sequence[str] = (),
    building: Sequence[str] = (),
    python: Path | None = None,
) -> dict[str, Any]:
    """The README's three commands. They leave graph.h5, index.h5 and answers.csv in the folder."""
    graph, index, pairs = (folder / name for name in ("graph.h5", "index.h5", "pairs.csv"))
    run = partial(run_measured, *_command(python))
    stages: dict[str, Usage] = {"import-osm": run("import-osm", extract, "-o", graph, *reading)}
    stages["preprocess"] = run("preprocess", graph, "-o", index, *building)
    artifact, random = read_artifact(index), np.random.default_rng(0)
    junctions = artifact.network.junction_count
    points = junction_points(index)[random.integers(junctions, size=2 * count)]
    points += random.normal(0, _SCATTER, points.shape)
    np.savetxt(pairs, points.reshape(-1, 4), "%.6f", ",", header="lon1,lat1,lon2,lat2", comments="")
    stages["query"] = run("query", index, pairs, "-o", folder / "answers.csv")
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


def _command(python: Path | None) -> list[object]:
    """Another install is isolated, lest it import this one."""
    return [python, "-I", "-m", "cpsp"] if python else [sys.executable, "-m", "cpsp"]


def _limited(folder: Path, python: Path | None, limiter: str) -> dict[str, Any]:
    query = "query", folder / "index.h5", folder / "pairs.csv", "-o", folder / "limited.csv"
    try:
        seconds = run_measured(*shlex.split(limiter), *_command(python), *query).seconds
    except subprocess.CalledProcessError:
        return {"`query` within 8 GB, s": "fails"}
    assert (folder / "limited.csv").read_bytes() == (folder / "answers.csv").read_bytes()
    return {"`query` within 8 GB, s": seconds}


def _benched(folder: Path, count: int, python: Path | None) -> dict[str, Any]:
    """Junctions are timed and checked for this install alone."""
    index, points = folder / "index.h5", folder / "points.npy"
    np.save(points, scattered_points(index, 2 * count))
    timing = [sys.executable, "-m", "benchmarks.pair_time"]
    if python:
        timing = [str(python), "-I", str(Path(__file__).with_name("pair_time.py"))]
    seconds = float(subprocess.check_output([*timing, index, points]))
    ours = {} if python else methods.run([read_artifact(index)], Settings())[0].rows[0]
    return {
        "A pair of coordinates, µs": 1e6 * seconds,
        "A pair of junctions, µs": ours["query_ns"] / 1e3 if ours else None,
        "Pairs checked": ours.get("checked"),
        "Pairs wrong": ours.get("wrong"),
    }


def _with_buildings(
    data: Path, scratch: Path, side: int, installs: dict[str, Path | None]
) -> Report:
    (built_up, added), rows = built_up_map(data, side), []
    for suffix, python in installs.items():
        bare, built = (
            run_measured(*_command(python), "import-osm", extract, "-o", scratch / "graph.h5")
            for extract in (tiled_map(data, side), built_up)
        )
        rows.append(
            {
                "Map": f"tiled {side} × {side}{suffix}",
                "Roads alone, s": bare.seconds,
                "With buildings, s": built.seconds,
                "Roads alone, peak in MB": bare.megabytes,
                "With buildings, peak in MB": built.megabytes,
                "Bytes a further node": 1e6 * (built.megabytes - bare.megabytes) / added,
            }
        )
    return Report("buildings", f"`import-osm` with {added:,} further nodes, of buildings.", rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of real data")
    parser.add_argument("--beside", type=Path, help="the Python of another install of cpsp")
    parser.add_argument("--limiter", default=_LIMITER, help="what runs a command within 8 GB")
    given = parse_arguments(parser)
    reports = measured(partial(measure, beside=given.beside, limiter=given.limiter), given.data)
    print("\n".join(report.text() for report in reports))
