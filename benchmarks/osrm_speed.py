"""Import, coordinate pairs and a matrix beside OSRM, on one extract. It needs Python 3.12 or later.

cpsp is timed as whole processes on all cores, and OSRM's queries as calls in this process.
"""

import argparse
import contextlib
import shutil
import sys
import tempfile
from pathlib import Path

import numpy as np
import osrm

from benchmarks.processes import Usage, run_cpsp, run_measured
from cpsp.arrays import Floats
from cpsp.artifact import read_artifact
from cpsp.benchmarking.timing import best_seconds
from cpsp.reports.tables import Table

_PAIRS, _SIDE = 1_000_000, 10_000
_OSRM_PAIRS, _OSRM_SIDE = 2000, 1000
_ROUNDS = 3
#: Points lie about so many degrees from a junction.
_SCATTER = 0.0003


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("extract", type=Path, help="NAME.osm.pbf")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        extract = shutil.copy(parser.parse_args().extract, folder / "map.osm.pbf")
        graph, index = folder / "graph.h5", folder / "index.h5"
        imported = _best("import-osm", extract, "-o", graph)
        run_cpsp("preprocess", graph, "-o", index)
        profile = Path(osrm.__file__).parent / "share" / "profiles" / "car.lua"
        extracted = run_measured(sys.executable, "-m", "osrm", "extract", "-p", profile, extract)
        run_measured(sys.executable, "-m", "osrm", "contract", folder / "map.osrm")

        points = _points(graph, 2 * _PAIRS)
        _save(folder / "pairs.csv", "from_lon,from_lat,to_lon,to_lat", points.reshape(-1, 4))
        _save(folder / "points.csv", "lon,lat", points[:_SIDE])
        routed = _best("query", index, folder / "pairs.csv", "-o", folder / "answers.csv")
        matrix = "matrix", index, folder / "points.csv", "-o", folder / "matrix.h5"
        tabled = _best(*matrix, "--figures", "duration_s")
        route, table = _osrm_seconds(folder / "map.osrm", points)
    rows = [
        {"job": job, "cpsp_s": usage.seconds, "peak_MB": usage.megabytes, "unit": unit}
        | {"cpsp": usage.seconds * scale, "OSRM": theirs, "ratio": theirs / (usage.seconds * scale)}
        for job, usage, unit, scale, theirs in (
            ("import", imported, "s", 1, extracted.seconds),
            ("pairs", routed, "µs a pair", 1e6 / _PAIRS, 1e6 * route / _OSRM_PAIRS),
            ("matrix", tabled, "ns a cell", 1e9 / _SIDE**2, 1e9 * table / _OSRM_SIDE**2),
        )
    ]
    print(Table("osrm", "Beside osrm-extract, Route and Table", rows).text())


def _best(*arguments: object) -> Usage:
    return min(run_cpsp(*arguments) for _ in range(_ROUNDS + 1))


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


def _osrm_seconds(path: Path, points: Floats) -> tuple[float, float]:
    engine = osrm.OSRM(storage_config=str(path), algorithm="CH", use_shared_memory=False)
    places = list(map(tuple, points[: 2 * _OSRM_PAIRS].tolist()))

    def routes() -> None:
        for pair in zip(places[::2], places[1::2], strict=True):
            with contextlib.suppress(RuntimeError):  # It has no route.
                engine.Route(osrm.RouteParameters(coordinates=list(pair), overview="false"))

    def table() -> None:
        engine.Table(osrm.TableParameters(coordinates=places[:_OSRM_SIDE]))

    seconds = best_seconds({"routes": routes, "table": table}, _ROUNDS)
    return seconds["routes"], seconds["table"]


if __name__ == "__main__":
    main()
