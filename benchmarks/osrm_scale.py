"""Building a million junctions beside OSRM. It needs Python 3.12 or later."""

from pathlib import Path
from typing import Any

from benchmarks import osrm_router
from benchmarks.maps import tiled_map
from benchmarks.processes import Usage, run_cpsp
from benchmarks.running import run_alone, sized
from cpsp.tables.reports.tables import Report


def measure(data: Path, scratch: Path) -> list[Report]:
    side, index = sized(10, 1), scratch / "index.h5"
    extract = tiled_map(data, side)
    run_cpsp("import-osm", data / "osm/monaco.osm.pbf", "-o", index)  # These compile.
    run_cpsp("preprocess", index, "-o", index, "--memory", "3MB")
    ours = run_cpsp("import-osm", extract, "-o", index), run_cpsp("preprocess", index, "-o", index)
    theirs = osrm_router.build(extract, scratch)
    rows = [_row("cpsp", *ours, [index]), _row("OSRM", *theirs, osrm_router.files(scratch))]
    title = (
        f"Cars with turn costs on Porto Alegre, tiled {side} × {side}. Each step is a whole "
        "process on all cores, run once: `import-osm` and `preprocess`, or `osrm-extract` and "
        "`osrm-contract`. The files are all that a router's steps leave behind."
    )
    return [Report("builds", title, rows)]


def _row(router: str, reading: Usage, building: Usage, files: list[Path]) -> dict[str, Any]:
    return {
        "Router": router,
        "Reading, s": reading.seconds,
        "Building, s": building.seconds,
        "Peak, GB": max(reading.megabytes, building.megabytes) / 1e3,
        "Files, GB": sum(file.stat().st_size for file in files) / 1e9,
    }


if __name__ == "__main__":
    run_alone(measure, __doc__)
