"""Import, coordinate pairs and a matrix beside OSRM, on one extract. It needs Python 3.12 or later.

cpsp is timed as whole processes on all cores, and OSRM's queries as calls in this process.
"""

import argparse
import contextlib
import shutil
import sys
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import osrm

from benchmarks.processes import run_cpsp, run_measured
from cpsp.arrays import Floats
from cpsp.artifact import read_artifact
from cpsp.benchmarking.timing import best_seconds
from cpsp.reports.tables import Report

_PAIRS, _SIDE = 1_000_000, 10_000
_OSRM_PAIRS, _OSRM_SIDE = 2000, 1000
_ROUNDS = 6
_OSRM = sys.executable, "-m", "osrm"
#: Points lie about so many degrees from a junction.
_SCATTER = 0.0003


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("extract", type=Path, help="NAME.osm.pbf")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        extract = shutil.copy(parser.parse_args().extract, folder / "map.osm.pbf")
        index, profile = folder / "index.h5", Path(osrm.__file__).parent / "share/profiles/car.lua"
        extracting = partial(run_measured, *_OSRM, "extract", "-p", profile, extract)
        rows = [_in_turns("import", ["import-osm", extract, "-o", index], extracting, 1, 1)]
        run_cpsp("preprocess", index, "-o", index)
        run_measured(*_OSRM, "contract", folder / "map.osrm")

        points = _points(index, 2 * _PAIRS)
        _save(folder / "pairs.csv", "from_lon,from_lat,to_lon,to_lat", points.reshape(-1, 4))
        _save(folder / "points.csv", "lon,lat", points[:_SIDE])
        routes, table = _osrm_queries(folder / "map.osrm", points)
        query = ["query", index, folder / "pairs.csv", "-o", folder / "answers.csv"]
        rows.append(_in_turns("pairs", query, routes, _PAIRS, _OSRM_PAIRS))
        matrix = ["matrix", index, folder / "points.csv", "--figures", "duration_s", "-o"]
        rows.append(_in_turns("matrix", [*matrix, folder / "m.h5"], table, _SIDE**2, _OSRM_SIDE**2))
    print(Report("osrm", "Beside osrm-extract, Route and Table", rows).text())


def _in_turns(
    job: str, ours: list[Any], theirs: Callable[[], object], our_count: int, their_count: int
) -> dict[str, Any]:
    """Each side's best round. The last of our arguments is the output."""
    usages, seconds = [], list[float]()
    for _ in range(_ROUNDS):
        ours[-1].unlink(missing_ok=True)
        usages.append(run_cpsp(*ours))
        seconds += best_seconds({job: theirs}, 1).values()
    best = min(usages)
    return {
        "job": job,
        "cpsp_s": best.seconds,
        "count": our_count,
        "peak_MB": best.megabytes,
        "osrm_s": min(seconds),
        "osrm_count": their_count,
        "ratio_each": (min(seconds) / their_count) / (best.seconds / our_count),
    }


def _points(graph: Path, count: int) -> Floats:
    """Rows of (lon, lat), near junctions on land."""
    chance, network = np.random.default_rng(0), read_artifact(graph).network
    junctions = network.require_geometry("points").points[: network.junction_count]
    middle = np.median(junctions, axis=0)
    distance = np.abs(junctions - middle).sum(axis=1)
    inland = junctions[distance <= np.quantile(distance, 0.999)]
    return chance.choice(inland, count) + chance.normal(0, _SCATTER, (count, 2))


def _save(path: Path, header: str, rows: Floats) -> None:
    np.savetxt(path, rows, "%.6f", ",", header=header, comments="")


def _osrm_queries(path: Path, points: Floats) -> tuple[Callable[[], None], Callable[[], None]]:
    engine = osrm.OSRM(storage_config=str(path), algorithm="CH", use_shared_memory=False)
    places = list(map(tuple, points[: 2 * _OSRM_PAIRS].tolist()))

    def routes() -> None:
        for pair in zip(places[::2], places[1::2], strict=True):
            with contextlib.suppress(RuntimeError):  # It has no route.
                engine.Route(osrm.RouteParameters(coordinates=list(pair), overview="false"))

    def table() -> None:
        engine.Table(osrm.TableParameters(coordinates=places[:_OSRM_SIDE]))

    return routes, table


if __name__ == "__main__":
    main()
