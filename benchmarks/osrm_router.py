"""OSRM with its stock car profile. Its bindings need Python 3.12 or later."""

import contextlib
import shutil
import sys
from pathlib import Path
from typing import Any

import numpy as np
import osrm

from benchmarks.processes import Usage, run_measured
from cpsp.runtime.arrays import Floats, Int64s
from cpsp.runtime.parallel import thread_count

_PROFILE = Path(osrm.__file__).parent / "share/profiles/car.lua"


def build(extract: Path, folder: Path, threads: int | None = None) -> tuple[Usage, Usage]:
    """What `osrm-extract` and `osrm-contract` take. They leave their `files` in the folder."""
    own = shutil.copy(extract, folder / "for-osrm.osm.pbf")
    run, options = (sys.executable, "-m", "osrm"), ("-l", "ERROR", "-t", thread_count(threads))
    return (
        run_measured(*run, "extract", *options, "-p", _PROFILE, own),
        run_measured(*run, "contract", *options, folder / "for-osrm.osrm"),
    )


def files(folder: Path) -> list[Path]:
    return list(folder.glob("for-osrm.osrm*"))


class Router:
    """On what `build` left in a folder. Points are rows of (lon, lat), and no hints are made."""

    def __init__(self, folder: Path) -> None:
        stored = str(folder / "for-osrm.osrm")
        self.engine = osrm.OSRM(storage_config=stored, algorithm="CH", use_shared_memory=False)

    def routes(self, trips: Floats, **options: Any) -> None:
        """A call for each row of stops, by default with no geometry."""
        options = {"overview": "false", "generate_hints": False} | options
        for stops in trips.tolist():
            with contextlib.suppress(RuntimeError):  # It has no route.
                self.engine.Route(osrm.RouteParameters(coordinates=[*map(tuple, stops)], **options))

    def table(self, points: Floats) -> None:
        ends = list(map(tuple, points.tolist()))
        self.engine.Table(osrm.TableParameters(coordinates=ends, generate_hints=False))

    def trip(self, points: Floats) -> Int64s | None:
        """The stops in its order, and the first again; None if it makes several trips of them."""
        stops = list(map(tuple, points.tolist()))
        found = self.engine.Trip(
            osrm.TripParameters(coordinates=stops, source="first", roundtrip=True, overview="false")
        )
        order = np.argsort([one["waypoint_index"] for one in found["waypoints"]])
        return np.append(order, 0) if len(found["trips"]) == 1 else None

    def match(self, points: Floats) -> None:
        fixes = list(map(tuple, points.tolist()))
        with contextlib.suppress(RuntimeError):  # It has no match.
            self.engine.Match(osrm.MatchParameters(coordinates=fixes, overview="false"))
