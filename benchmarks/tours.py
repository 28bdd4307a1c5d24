"""Plans beside VROOM and OSRM's trip service, all priced by `route`; and matrices for the kerb.

OSRM runs under the Python that `CPSP_BENCH_OSRM_PYTHON` names, by default this one.
"""

import json
import os
import shutil
import subprocess
import sys
import time
from collections.abc import Callable
from datetime import timedelta
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas
import vroom

import cpsp
from benchmarks.maps import junction_points
from benchmarks.running import run_alone, sized
from cpsp.tables.reports.tables import Report

_HOUR, _SERVICE, _CAPACITY, _ORDERS_A_VAN, _STOPS = 3600, 180, 100, 25, 50
_SHIFT = 8 * _HOUR, 17 * _HOUR
_APPROACHES = ("any", "kerb")


def measure(data: Path, scratch: Path) -> list[Report]:
    name = sized("porto-alegre", "monaco")
    extract = Path(shutil.copy(data / "osm" / f"{name}.osm.pbf", scratch / "map.osm.pbf"))
    index = cpsp.preprocess(cpsp.import_osm(extract), output=scratch / "index.h5")
    points = _points(index, scratch / "index.h5", sized(4000, 150))
    cpsp.tour(index, points[:9].assign(latest=60), approach="kerb")  # Compiles.
    days = sized([(200, 5), (1000, 20)], [(25, 1)])
    return [
        _fleets(index, points, days),
        _single_rounds(index, extract, points, sized(20, 2)),
        _matrices(index, points, scratch),
    ]


def _points(index: cpsp.Index, path: Path, count: int) -> Any:
    """About 20 m from random junctions. All reach the first, which lies in the middle, and back."""
    chance, junctions = np.random.default_rng(0), junction_points(path)
    xy = chance.choice(junctions, 2 * count) + chance.normal(0, 20 / 111_000, (2 * count, 2))
    xy[0] = junctions[np.hypot(*(junctions - np.median(junctions, axis=0)).T).argmin()]
    snapped = index.snap(xy[:, 1], xy[:, 0])
    usable = np.isfinite(
        index.distances(snapped[0], snapped) + index.distances(snapped, snapped[0])
    )
    return pandas.DataFrame(xy[usable][:count].round(6), columns=["lon", "lat"])


def _timed(run: Callable[[], Any]) -> tuple[Any, float]:
    began = time.process_time()
    return run(), time.process_time() - began


def _fleets(index: cpsp.Index, points: Any, days: list[tuple[int, int]]) -> Report:
    rows = []
    for count, limit in days:
        chance, orders = np.random.default_rng(count), points[1 : count + 1].copy()
        earliest = _HOUR * chance.integers(8, 15, count)
        orders = orders.assign(service=_SERVICE, earliest=earliest, latest=earliest + 2 * _HOUR)
        orders["demand"] = chance.integers(1, 6, count)
        vans = points.iloc[[0] * (count // _ORDERS_A_VAN)]
        vans = vans.assign(capacity=_CAPACITY, earliest=_SHIFT[0], latest=_SHIFT[1])
        began = time.monotonic()
        theirs = _timed(partial(_vroom, index, orders, vans, limit))
        seconds = time.monotonic() - began
        for approach in _APPROACHES:
            options = {"approach": approach, "threads": 1}
            ours = _timed(
                partial(cpsp.tour, index, orders, vehicles=vans, seconds=seconds, **options)
            )
            for who, (plan, took) in (("cpsp", ours), ("VROOM", theirs)):
                legs = cpsp.route(index, plan, start=0, **options)
                rows.append(
                    {
                        "Orders": count,
                        "Approach": approach,
                        "Plan": who,
                        "CPU, s": took,
                        "Vans": (used := int(legs.route.nunique())),
                        "Unserved": count - len(legs) + used,
                        "No way": int((legs.status != "ok").sum()),
                        "Late": int((legs.late_s > 0).sum()),
                        "Driving, h": legs.duration_s.sum() / _HOUR,
                    }
                )
    title = (
        f"Orders in Porto Alegre with windows of two hours and {_SERVICE} s of service, and a van "
        f"for every {_ORDERS_A_VAN} at one depot. VROOM gets cpsp's plain matrix, its highest level "
        f"of exploration and a limit of {' or '.join(str(one) for _, one in days)} s. `tour` then "
        "gets the seconds that VROOM took. Each has one thread, and `route` drives both plans."
    )
    return Report("fleets", title, rows)


def _vroom(index: cpsp.Index, orders: Any, vans: Any, seconds: float) -> Any:
    """Its plan, as stops for `route`."""
    stops = pandas.concat([vans[:1].drop(columns="capacity"), orders], ignore_index=True)
    durations = index.matrix(index.snap(stops.lat, stops.lon), threads=1)
    problem = vroom.Input()
    problem.set_durations_matrix("car", np.ceil(durations).astype(np.uint32))
    shift = vroom.TimeWindow(*_SHIFT)
    for van in range(len(vans)):
        problem.add_vehicle(
            vroom.Vehicle(van + 1, start=0, end=0, capacity=[_CAPACITY], time_window=shift)
        )
    for at, one in enumerate(orders.itertuples(), 1):
        window = vroom.TimeWindow(int(one.earliest), int(one.latest))
        problem.add_job(
            vroom.Job(
                at, at, default_service=_SERVICE, delivery=[int(one.demand)], time_windows=[window]
            )
        )
    steps = problem.solve(5, 1, timedelta(seconds=seconds)).routes
    return stops.iloc[steps.location_index.to_numpy()].assign(route=steps.vehicle_id.to_numpy())


def _single_rounds(index: cpsp.Index, extract: Path, points: Any, count: int) -> Report:
    rounds = [points[i * _STOPS : (i + 1) * _STOPS].assign(route=i) for i in range(count)]
    python = os.environ.get("CPSP_BENCH_OSRM_PYTHON", sys.executable)
    command = [python, "-P", str(Path(__file__).with_name("osrm_trips.py")), str(extract)]
    asked = json.dumps([one[["lon", "lat"]].to_numpy().tolist() for one in rounds])
    found = json.loads(subprocess.check_output(command, input=asked, text=True))
    both = [(one, places) for one, places in zip(rounds, found["places"], strict=True) if places]
    stops = pandas.concat([one for one, _ in both])
    theirs = pandas.concat([one.iloc[[*np.argsort(places), 0]] for one, places in both])
    rows = []
    for approach in _APPROACHES:
        ours, took = _timed(partial(cpsp.tour, index, stops, approach=approach, threads=1))
        own, other = (
            cpsp.route(index, one, approach=approach).groupby("route").duration_s.sum() / 60
            for one in (ours, theirs)
        )
        rows.append(
            {
                "Approach": approach,
                "cpsp, min": own.mean(),
                "OSRM, min": other.mean(),
                "cpsp's is shorter": f"{(own < other).sum()} of {len(both)}",
                "cpsp, CPU s": took / len(both),
                "OSRM, CPU s": found["seconds"] / count,
            }
        )
    title = (
        f"Single rounds of {_STOPS} stops on that map, with default options: the mean driving and "
        "computing time of a round. OSRM's trip service orders the stops by its own car profile and "
        "without the kerb, and `route` drives both orders. Rounds that OSRM splits are left out."
    )
    return Report("rounds", title, rows)


def _matrices(index: cpsp.Index, points: Any, scratch: Path) -> Report:
    rows = []
    for count in (len(points) // 4, len(points)):
        write = partial(cpsp.matrix, index, points[:count], output=scratch / "m.h5", threads=1)
        plain, kerb = (
            min(_timed(partial(write, approach=one))[1] for _ in range(4)) for one in _APPROACHES
        )
        rows.append({"Points": count, "Plain, s": plain, "Kerb, s": kerb, "Ratio": kerb / plain})
    title = (
        "A square matrix on that map, from a data frame to HDF5 with `cpsp.matrix` on one thread, "
        "in CPU seconds at the best of four."
    )
    return Report("matrices", title, rows)


if __name__ == "__main__":
    run_alone(measure, __doc__)
