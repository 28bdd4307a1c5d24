"""`matrix --by` and `matrix --within`, on the tiled map of a million junctions."""

from pathlib import Path

import numpy as np

import cpsp
from benchmarks.maps import junction_points, tiled_map
from benchmarks.processes import run_cpsp
from benchmarks.running import run_alone, sized
from cpsp.tables.reports.tables import Report

_GROUP, _ROUNDS = 25, 2


def measure(data: Path, scratch: Path) -> list[Report]:
    index = scratch / "index.h5"
    cpsp.preprocess(cpsp.import_osm(tiled_map(data, sized(10, 1))), output=index)
    return [on_index(index, scratch)]


def on_index(index: Path, scratch: Path) -> Report:
    xy, random, rows = junction_points(index), np.random.default_rng(0), []
    points, output, many = scratch / "points.csv", scratch / "matrix.csv", sized(200_000, 200)
    for count, option in (
        (_GROUP, "--by van"),
        (500 * _GROUP, "--by van"),
        (many, "--within 30"),
        (many // 4, "--within 300"),
        (many, "--within 300"),
    ):
        near = xy[random.integers(len(xy), size=count)] + random.normal(0, 2e-4, (count, 2))
        table = np.c_[near, np.arange(count) // _GROUP]
        np.savetxt(points, table, "%.6f,%.6f,%d", header="lon,lat,van", comments="")
        line = "matrix", index, points, *option.split(), "-o", output
        best = min(run_cpsp(*line) for _ in range(_ROUNDS))
        with output.open("rb") as file:
            written = sum(1 for _ in file) - 1
        rows.append(
            {
                "Option": f"`{option}`",
                "Points": count,
                "All pairs, millions": count**2 // 10**6,
                "Rows": written,
                "Time, s": best.seconds,
                "CPU, s": best.user_seconds,
            }
        )
    title = (
        f"Whole commands on the tiled map of {len(xy):,} junctions, from coordinates to CSV. "
        f"Points lie near random junctions, a van has {_GROUP} of them, and the best of {_ROUNDS} "
        "runs counts."
    )
    return Report("sparse", title, rows)


if __name__ == "__main__":
    run_alone(measure, __doc__)
