"""Building, coordinate pairs and a matrix beside OSRM, on Malta. It needs Python 3.12 or later."""

from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import cpsp
from benchmarks import osrm_router
from benchmarks.maps import SCATTER_METRES, scattered_points
from benchmarks.processes import run_cpsp
from benchmarks.running import roughly, run_alone, sized
from cpsp.features.benchmarking.timing import best_seconds
from cpsp.runtime.arrays import Floats
from cpsp.tables.reports.tables import Report

_ROUNDS = 3
_UNITS = {"s": 1, "µs a pair": 1e6, "ns a cell": 1e9}


def measure(data: Path, scratch: Path) -> list[Report]:
    name, count, side = sized(("malta-2018", 5000, 1000), ("monaco", 50, 20))
    extract, ours = data / "osm" / f"{name}.osm.pbf", scratch / "index.h5"

    def build() -> None:
        run_cpsp("import-osm", extract, "-o", ours)
        run_cpsp("preprocess", ours, "-o", ours)

    def row(job: str, unit: str, each: int, *runs: Callable[[], object]) -> dict[str, Any]:
        best = best_seconds(dict(zip(("cpsp", "OSRM"), runs, strict=True)), _ROUNDS)
        times = {who: seconds * _UNITS[unit] / each for who, seconds in best.items()}
        return {"Job": job, "Unit": unit, **times, "Ratio": best["OSRM"] / best["cpsp"]}

    build()  # Compiles.
    build_osrm = partial(osrm_router.build, extract, scratch)
    rows = [row("From the extract to an index, all cores", "s", 1, build, build_osrm)]
    index, points = cpsp.open(ours), scattered_points(ours, 2 * count)
    peer = osrm_router.Router(scratch)
    pairs = points.reshape(-1, 2, 2)
    routes = partial(peer.routes, pairs)
    index.matrix(index.snap(points[:2, 1], points[:2, 0]))  # These compile.
    _batch(index, pairs)
    _one_by_one(index, pairs[:1])
    rows += [
        row(
            f"{count:,} pairs in a batch",
            "µs a pair",
            count,
            partial(_batch, index, pairs),
            routes,
        ),
        row(
            "The same, a call for each",
            "µs a pair",
            count,
            lambda: _one_by_one(index, pairs),
            routes,
        ),
        row(
            f"A {side:,} × {side:,} matrix",
            "ns a cell",
            side**2,
            lambda: index.matrix(index.snap(points[:side, 1], points[:side, 0], 1), threads=1),
            partial(peer.table, points[:side]),
        ),
    ]
    title = (
        f"Cars with turn costs on Malta, between points scattered by {SCATTER_METRES} m around the "
        "roads. Both give a duration and a distance for each pair. The builds are whole processes: "
        "`import-osm` and `preprocess`, and `osrm-extract` and `osrm-contract`. The queries are "
        "calls from Python on one thread, snapping included, and OSRM's ask for no geometry and no "
        "hints. `Route` takes one pair a call, and `Table` the matrix. Both sides get the same "
        f"points and take turns, and the best of {_ROUNDS} rounds counts."
    )
    return [Report("speed", title, rows)]


def headline(reports: list[Report]) -> list[str]:
    _, batch, single, matrix = (roughly(row["Ratio"]) for row in reports[0].rows)
    ours, theirs = (roughly(reports[0].rows[1][who]) for who in ("cpsp", "OSRM"))
    return [
        f"Coordinates in, durations out, with turn costs: on Malta a pair takes {ours} µs in a "
        f"batch, where OSRM takes {theirs} µs, on one thread each. That is {batch} times as fast. "
        f"One by one it is {single} times as fast, and a matrix {matrix} times."
    ]


def _batch(index: cpsp.Index, pairs: Floats) -> Floats:
    ends = index.snap(pairs[..., 1], pairs[..., 0], 1)
    return index.distances(ends[..., 0], ends[..., 1], 1, figure=index.figures)


def _one_by_one(index: cpsp.Index, pairs: Floats) -> None:
    for (x1, y1), (x2, y2) in pairs.tolist():
        index.distances(index.snap(y1, x1), index.snap(y2, x2), figure=index.figures)


if __name__ == "__main__":
    run_alone(measure, __doc__)
