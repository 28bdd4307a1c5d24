"""Building a million junctions beside OSRM. It needs Python 3.12 or later."""

import shutil
import sys
from pathlib import Path
from typing import Any

import osrm

from benchmarks.maps import tiled_map
from benchmarks.processes import Usage, run_cpsp, run_measured
from benchmarks.running import run_alone, sized
from cpsp.runtime.parallel import thread_count
from cpsp.tables.reports.tables import Report


def measure(data: Path, scratch: Path) -> list[Report]:
    side, index = sized(10, 1), scratch / "index.h5"
    extract = shutil.copy(tiled_map(data, side), scratch / "map.osm.pbf")
    run_cpsp("import-osm", data / "osm/monaco.osm.pbf", "-o", index)  # These compile.
    run_cpsp("preprocess", index, "-o", index, "--memory", "3MB")
    ours = run_cpsp("import-osm", extract, "-o", index), run_cpsp("preprocess", index, "-o", index)
    command, threads = (sys.executable, "-m", "osrm"), ("-t", thread_count(None))
    profile = Path(osrm.__file__).parent / "share/profiles/car.lua"
    theirs = (
        run_measured(*command, "extract", *threads, "-p", profile, extract),
        run_measured(*command, "contract", *threads, scratch / "map.osrm"),
    )
    rows = [_row("cpsp", *ours, [index]), _row("OSRM", *theirs, list(scratch.glob("map.osrm*")))]
    title = (
        f"Cars with turn costs on Porto Alegre, tiled {side} × {side}. Each step is a whole "
        "process on all cores, run once: `import-osm` and `preprocess`, or `osrm-extract` and "
        "`osrm-contract`. The files are all that a router's steps leave behind."
    )
    return [Report("builds", title, rows)]


def _row(router: str, reading: Usage, building: Usage, files: list[Path]) -> dict[str, Any]:
    return {
        "NodeRouter": router,
        "Reading, s": reading.seconds,
        "Building, s": building.seconds,
        "Peak, GB": max(reading.megabytes, building.megabytes) / 1e3,
        "Files, GB": sum(file.stat().st_size for file in files) / 1e9,
    }


if __name__ == "__main__":
    run_alone(measure, __doc__)
