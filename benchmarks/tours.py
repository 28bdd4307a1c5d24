"""Plans beside VROOM and OSRM's trip service, all priced by `route`; and matrices for the kerb.

It needs Python 3.12 or later.
"""

import shutil
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas
import vroom

import cpsp
from benchmarks import osrm_router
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
    cpsp.tour(index, points[:9], approach="kerb")  # These compile.
    cpsp.route(index, points[:9].assign(latest=60), start=0)
    days = sized({200: 3, 1000: 0}, {25: 0})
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


def _fleets(index: cpsp.Index, points: Any, days: dict[int, int]) -> Report:
    """`days` has VROOM's level of exploration for each number of orders."""
    rows = []
    for count, level in days.items():
        chance, orders = np.random.default_rng(count), points[1 : count + 1].copy()
        earliest = _HOUR * chance.integers(8, 15, count)
        orders = orders.assign(service=_SERVICE, earliest=earliest, latest=earliest + 2 * _HOUR)
        orders["demand"] = chance.integers(1, 6, count)
        vans = points.iloc[[0] * (count // _ORDERS_A_VAN)]
        vans = vans.assign(capacity=_CAPACITY, earliest=_SHIFT[0], latest=_SHIFT[1])
        theirs = _timed(partial(vroom_plan, index, orders, vans, level))
        for approach in _APPROACHES:
            options: dict[str, Any] = {"approach": approach, "threads": 1}
            ours = _timed(
                partial(cpsp.tour, index, orders, vehicles=vans, seconds=theirs[1], **options)
            )
            for who, (plan, took) in (("cpsp", ours), ("VROOM", theirs)):
                legs = cpsp.route(index, plan, start=0, **options)
                assert (legs.status == "ok").all()
                rows.append(
                    {
                        "Orders": count,
                        "Approach": approach,
                        "Plan": who,
                        "CPU, s": took,
                        "Vans": (used := int(legs.route.nunique())),
                        "Unserved": count - len(legs) + used,
                        "Late": int((legs.late_s > 0).sum()),
                        "Driving, h": legs.duration_s.sum() / _HOUR,
                    }
                )
    title = (
        f"Orders in Porto Alegre with windows of two hours and {_SERVICE} s of service, and a van "
        f"for every {_ORDERS_A_VAN} at one depot. VROOM gets cpsp's plain matrix, and runs to its "
        f"end at the level of exploration {' or '.join(map(str, days.values()))}, which gives it "
        "better plans than the highest level does in such a time. `tour` then gets the seconds "
        "that VROOM took. Each has one thread, and `route` drives both plans."
    )
    return Report("fleets", title, rows)


def vroom_plan(index: cpsp.Index, orders: Any, vans: Any, level: int) -> Any:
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
    steps = problem.solve(level, 1).routes
    return stops.iloc[steps.location_index.to_numpy()].assign(route=steps.vehicle_id.to_numpy())


def _single_rounds(index: cpsp.Index, extract: Path, points: Any, count: int) -> Report:
    rounds = [points[i * _STOPS : (i + 1) * _STOPS].assign(route=i) for i in range(count)]
    osrm_router.build(extract, extract.parent)
    peer = osrm_router.Router(extract.parent)
    found, seconds = _timed(lambda: [peer.trip(one[["lon", "lat"]].to_numpy()) for one in rounds])
    ordered = zip(rounds, found, strict=True)
    both = [(one, one.iloc[order]) for one, order in ordered if order is not None]
    stops, theirs = map(pandas.concat, zip(*both, strict=True))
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
                "OSRM, CPU s": seconds / count,
            }
        )
    title = (
        f"Single rounds of {_STOPS} stops on that map, with default options: the mean driving and "
        "computing time of a round. OSRM's trip service orders the stops by its own car profile "
        "and without the kerb, and `route` drives both orders. Rounds that OSRM splits are left "
        "out."
    )
    return Report("rounds", title, rows)


def _matrices(index: cpsp.Index, points: Any, scratch: Path) -> Report:
    rows = []
    for count in (len(points) // 4, len(points)):
        write = partial(cpsp.matrix, index, points[:count], output=scratch / "m.h5", threads=1)
        turns = [[_timed(partial(write, approach=one))[1] for one in _APPROACHES] for _ in range(4)]
        plain, kerb = np.min(turns, axis=0)
        rows.append({"Points": count, "Plain, s": plain, "Kerb, s": kerb, "Ratio": kerb / plain})
    title = (
        "A square matrix on that map, from a data frame to HDF5 with `cpsp.matrix` on one thread, "
        "in CPU seconds at the best of four."
    )
    return Report("matrices", title, rows)


if __name__ == "__main__":
    run_alone(measure, __doc__)
