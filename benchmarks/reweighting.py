"""New speeds beside a fresh build, OSRM and RoutingKit; and the pace of reading a speed file."""

import shutil
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.maps import tiled_map
from benchmarks.peers import routingkit_metric
from benchmarks.processes import run_cpsp, run_measured
from benchmarks.running import run_alone, sized
from cpsp.artifacts.reader import read_artifact
from cpsp.graph.cost import SHIFT
from cpsp.roads.rebuilding import ImportedRoads
from cpsp.runtime.arrays import Int64s
from cpsp.runtime.parallel import thread_count
from cpsp.tables.reports.tables import Report

_OSRM = sys.executable, "-m", "osrm"
#: One segment in so many gets a new speed, and one in so many is closed.
_EVERY, _CLOSED = 10, 1000


def measure(data: Path, scratch: Path) -> list[Report]:
    city = data / "osm" / sized("porto-alegre.osm.pbf", "monaco.osm.pbf")
    rows = [_rebuild(city, scratch, sized(3, 1)) | {"osrm-customize, s": _osrm(city, scratch)}]
    reading = _reading(scratch)
    if side := sized(10, 0):
        rows.append(_rebuild(tiled_map(data, side), scratch, 1) | {"osrm-customize, s": None})
    title = (
        f"Random new speeds for one segment in {_EVERY}, on Porto Alegre and on a tiling of it, "
        "whose long-distance structure is synthetic. A fresh build is `import-osm`, `partition` "
        f"and `preprocess`. The second share also closes one segment in {_CLOSED:,}. "
        "All but RoutingKit are whole commands on all cores. `osrm-customize` "
        "reads the same speed file, on the city only. RoutingKit's figure is its customisation "
        "alone, in memory and on the one thread that its Python package offers, with cpsp's graph "
        "and order. Neither peer builds labels, so each of their queries is still a search."
    )
    return [Report("reweighting", title, rows), reading]


def _rebuild(extract: Path, scratch: Path, rounds: int) -> dict[str, Any]:
    graph, cells, index, new = (
        scratch / f"{name}.h5" for name in ("graph", "cells", "index", "new")
    )
    fresh, reweights, preprocesses = [], [], []
    for _ in range(rounds):
        stages = (
            ("import-osm", extract, graph),
            ("partition", graph, cells),
            ("preprocess", cells, index),
        )
        fresh.append(sum(run_cpsp(stage, read, "-o", out).seconds for stage, read, out in stages))
        _write(scratch / "speeds.csv", _speed_rows(graph)[::_EVERY])
        reweights.append(run_cpsp("reweight", cells, "-o", new, "--speeds", scratch / "speeds.csv"))
        preprocesses.append(run_cpsp("preprocess", new, "-o", scratch / "new-index.h5"))
    reweight, preprocess = min(reweights).seconds, min(preprocesses).seconds
    closures = _speed_rows(graph)[::_CLOSED]
    closures[:, -1] = 0
    _write(scratch / "closures.csv", closures)
    both = "--speeds", scratch / "speeds.csv", "--speeds", scratch / "closures.csv"
    closing = min(run_cpsp("reweight", cells, "-o", scratch / "c.h5", *both) for _ in range(rounds))
    return {
        "Junctions": read_artifact(graph).network.junction_count,
        "Fresh build, s": min(fresh),
        "reweight, s": reweight,
        "preprocess, s": preprocess,
        "Share of fresh": (reweight + preprocess) / min(fresh),
        "With closures": (closing.seconds + preprocess) / min(fresh),
        "RoutingKit, s": _routingkit(new),
    }


def _osrm(extract: Path, scratch: Path) -> float:
    import osrm

    profile, base = Path(osrm.__file__).parent / "share/profiles/car.lua", scratch / "map.osrm"
    run_measured(*_OSRM, "extract", "-p", profile, shutil.copy(extract, scratch / "map.osm.pbf"))
    run_measured(*_OSRM, "partition", base)
    options = (
        "-l",
        "ERROR",
        "--threads",
        thread_count(None),
        "--segment-speed-file",
        scratch / "speeds.csv",
    )
    return min(run_measured(*_OSRM, "customize", base, *options) for _ in range(3)).seconds


def _routingkit(partitioned: Path) -> float:
    artifact = read_artifact(partitioned)
    assert artifact.partition is not None
    graph = artifact.network.graph
    metric = routingkit_metric(graph, artifact.partition.arrays["order"])
    weights = (graph.cost >> SHIFT).tolist()
    began = time.perf_counter()
    metric.reset(weights)
    return time.perf_counter() - began


def _reading(scratch: Path) -> Report:
    """Each command's time with one row is taken off, which leaves that of the rows."""
    count, rows, index = sized(10_000_000, 300_000), [], scratch / "index.h5"
    speeds, file = _speed_rows(index), scratch / "rows.csv"
    network, random = read_artifact(index).network, np.random.default_rng(0)
    pairs = network.ids.of(random.integers(0, network.junction_count, speeds[:, :2].shape))
    commands = {
        "reweight --speeds": (
            speeds,
            ["reweight", index, "--speeds", file, "-o", scratch / "r.h5"],
        ),
        "query": (pairs, ["query", index, file, "-o", "/dev/null"]),
    }
    for name, (table, command) in commands.items():
        seconds = []
        for size in (1, count):
            _write(file, random.permutation(table)[:size], size)
            seconds.append(min(run_cpsp(*command) for _ in range(2)).seconds)
        rows.append(
            {
                "Command": name,
                "Seconds": seconds[1],
                "ns a row": 1e9 * (seconds[1] - seconds[0]) / count,
            }
        )
    title = (
        f"A speed file of {count:,} rows in random order, beside as many pairs of junction ids, on "
        "the city and all cores. The time of a row leaves out that of the same command on one row."
    )
    return Report("speed-file", title, rows)


def _speed_rows(path: Path) -> Int64s:
    """Every segment that is open along its way."""
    network = read_artifact(path).network
    streets = ImportedRoads(network).base
    allowed = streets.allowed[2 * streets.segment_edge]
    ends = [network.ids.of(numbers[allowed]) for numbers in streets.segment_ends()]
    # Ways may share a pair of nodes, and a file may give that only one speed.
    return np.column_stack([*ends, 5 + (7 * ends[0] + ends[1]) % 75])


def _write(path: Path, table: Int64s, count: int | None = None) -> None:
    """The table's rows, repeated up to `count`."""
    lines = [",".join(map(str, row)) + "\n" for row in table.tolist()]
    whole, rest = divmod(count or len(lines), len(lines))
    path.write_text("".join(lines) * whole + "".join(lines[:rest]))


if __name__ == "__main__":
    run_alone(measure, __doc__)
