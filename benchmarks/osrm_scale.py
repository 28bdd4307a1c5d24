"""OSRM's build of the million junctions in country.py. It needs Python 3.12 or later."""

from pathlib import Path

from benchmarks import osrm_router
from benchmarks.maps import tiled_map
from benchmarks.running import run_alone, sized
from cpsp.tables.reports.tables import Report


def measure(data: Path, scratch: Path) -> list[Report]:
    side = sized(10, 1)
    reading, building = osrm_router.build(tiled_map(data, side), scratch)
    row = {
        "`osrm-extract`, s": reading.seconds,
        "`osrm-contract`, s": building.seconds,
        "Peak, GB": max(reading.megabytes, building.megabytes) / 1e3,
        "Files, GB": sum(file.stat().st_size for file in osrm_router.files(scratch)) / 1e9,
    }
    title = (
        f"OSRM's build of the map that is tiled {side} × {side}, for cars, in a run of its own. "
        "Each step is a whole process on all cores. The files are all that the steps leave behind."
    )
    return [Report("builds", title, [row])]


if __name__ == "__main__":
    run_alone(measure, __doc__)
