"""Map matching beside fastmm and OSRM, speeds from traces, and rounds beside pairs."""

import contextlib
import csv
import gzip
import io
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import cpsp
from benchmarks.matchers import Area, Prepared, Steps, Trace
from benchmarks.running import roughly, run_alone, sized
from cpsp.artifacts.reader import read_artifact
from cpsp.cli.main import main
from cpsp.features.benchmarking.timing import best_seconds
from cpsp.roads.geometry import metres_between, step_metres
from cpsp.runtime.arrays import Floats
from cpsp.tables.reports.tables import Report

#: By the fixes of which one is kept: each peer's settings with the greatest share on the tracks.
#: fastmm was tried with 4 to 16 candidates, radii of 20 to 300 m, errors of 5 to 500 m and
#: tolerances of 5 to 200 m; OSRM with radii of 5 to 20 m, with and without tidying and times.
_METRES = {"candidate_search_radius": 50, "gps_error": 50, "reverse_tolerance": 50}
_FASTMM: dict[int, dict[str, Any]] = {
    1: {"bound": 1500, "max_candidates": 16, **_METRES},
    15: {"bound": 1500, "max_candidates": 8, **_METRES},
}
_OSRM: dict[int, dict[str, Any]] = {
    1: {"radius": 10, "tidy": True, "timed": True},
    15: {"radius": 10, "tidy": True, "timed": False},
}
_ROUNDS = 3
#: A trip to judge speeds by has ends at least this share of its fixes' length apart.
_DIRECT = 0.6


def measure(data: Path, scratch: Path) -> list[Report]:
    city = Area(data / "traces" / "chicago.osm.pbf", scratch / "city")
    with gzip.open(data / "traces" / "chicago.fixes.csv.gz") as file:
        fixes = np.loadtxt(file, delimiter=",", skiprows=1)
    shuttles = np.split(fixes[:, 1:], np.flatnonzero(np.diff(fixes[:, 0])) + 1)
    return [
        _tracks(data / "traces", scratch),
        _shuttles(city, shuttles[:: sized(6, 200)]),
        _speeds(city, shuttles[:: sized(1, 4)], scratch),
        _rounds(data, scratch),
    ]


def headline(reports: list[Report]) -> list[str]:
    rows = reports[0].rows
    shares = [row["Share, %"] for row in rows if row["Matcher"] == "cpsp"]
    least = min(
        row["Time over cpsp's"]
        for one in reports[:2]
        for row in one.rows
        if row["Matcher"] != "cpsp"
    )
    return [
        f"`match` finds {shares[0]:.1f} % of the true route from a fix a second, and "
        f"{shares[1]:.1f} % from one in 15. On one thread it is at least {roughly(least)} times as "
        "fast as fastmm and OSRM."
    ]


def contenders(area: Area, traces: Sequence[Trace], settings: int) -> dict[str, Prepared]:
    return {
        "cpsp": area.by_cpsp(traces),
        "fastmm": area.by_fastmm(traces, **_FASTMM[settings]),
        "OSRM": area.by_osrm(traces, **_OSRM[settings]),
    }


def length_of(area: Area, steps: Counter[tuple[int, int]]) -> float:
    ends = area.network.ids.find(np.array(list(steps), np.int64).ravel())
    xy = area.base.shapes.xy[ends]
    return float(metres_between(xy[::2], xy[1::2]) @ np.array(list(steps.values())))


def share_of(area: Area, true: Steps, found: Steps) -> float:
    """The length in common over that of the longer route, without the true route's end steps."""
    wanted, got = Counter(true[1:-1]), Counter(found) - Counter([true[0], true[-1]])
    return length_of(area, wanted & got) / max(length_of(area, wanted), length_of(area, got))


def _seconds(by_map: Sequence[dict[str, Prepared]]) -> dict[str, float]:
    """The matchers take turns, and a turn is one pass over all the maps."""

    def run(who: str) -> None:
        for matchers in by_map:
            matchers[who].run()

    return best_seconds({who: partial(run, who) for who in by_map[0]}, _ROUNDS)


def _speed(seconds: dict[str, float], name: str, fixes: int) -> dict[str, Any]:
    return {
        "Fixes a second": round(fixes / seconds[name], -2),
        "Time over cpsp's": seconds[name] / seconds["cpsp"],
    }


def _tracks(folder: Path, scratch: Path) -> Report:
    names = sorted(path.name[:2] for path in folder.glob("*.route.csv"))[: sized(None, 1)]
    areas, rows = [Area(folder / f"{name}.osm.pbf", scratch / name) for name in names], []
    traces = [np.loadtxt(folder / f"{n}.trace.csv", delimiter=",", skiprows=1) for n in names]
    for every in (1, 15):
        some, shares = [trace[::every] for trace in traces], defaultdict[str, float](float)
        by_map = [contenders(area, [one], every) for area, one in zip(areas, some, strict=True)]
        for name, area, matchers in zip(names, areas, by_map, strict=True):
            route = np.loadtxt(folder / f"{name}.route.csv", np.int64, delimiter=",", skiprows=1)
            for who, one in matchers.items():
                share = share_of(area, list(map(tuple, route.tolist())), one.steps(one.run()))
                shares[who] += 100 * share / len(names)
        seconds, fixes = _seconds(by_map), sum(map(len, some))
        kept = "all" if every == 1 else f"one in {every}"
        rows += [
            {
                "Fixes": kept,
                "Matcher": who,
                "Share, %": round(shares[who], 1),
                **_speed(seconds, who, fixes),
            }
            for who in seconds
        ]
    title = (
        f"{len(names)} tracks of Kubička and others, with about a fix a second. The share is the "
        "length that the matched and the true route have in common, over that of the longer, as a "
        "mean over the tracks. cpsp has no options, and each peer has the settings with the "
        "greatest share out of a grid. Times are of a pass over all tracks, with a call from "
        "Python for each, on one thread and without any matcher's preparation. The matchers take "
        "turns. OSRM's best settings drop fixes that are close in time."
    )
    return Report("tracks", title, rows)


def _shuttles(city: Area, traces: list[Trace]) -> Report:
    rows = []
    for every, settings in ((1, 1), (8, 15)):
        some = [trace[::every] for trace in traces]
        seconds, fixes = _seconds([contenders(city, some, settings)]), sum(map(len, some))
        apart = np.median(np.diff(np.vstack(some)[:, 2]))
        rows += [
            {"Seconds apart": apart, "Matcher": who, **_speed(seconds, who, fixes)}
            for who in seconds
        ]
    title = (
        f"{len(traces)} traces of shuttles in Chicago, which have no true routes, with the same "
        "settings. cpsp takes them in one call, and the peers in a call each."
    )
    return Report("shuttles", title, rows)


def _run(*arguments: object) -> None:
    with contextlib.redirect_stdout(io.TextIOWrapper(io.BytesIO())):
        assert main(list(map(str, arguments))) == 0


def _write(path: Path, header: str, rows: Floats) -> Path:
    with path.open("w") as file:
        csv.writer(file).writerows([header.split(","), *rows.tolist()])
    return path


def _router(traces: Sequence[Trace]) -> Floats:
    """Rows of two (lat, lon) and the seconds between. A shuttle's circuit is cut in halves."""
    trips, pending = [], list(traces)
    while pending:
        trace = pending.pop()
        points, seconds = trace[:, [1, 0]] * 1e7, trace[-1, 2] - trace[0, 2]
        if seconds >= 120 and step_metres(points[[0, -1]])[1] > _DIRECT * step_metres(points).sum():
            trips.append([*trace[0, :2], *trace[-1, :2], seconds])
        elif seconds >= 240:
            pending += np.array_split(trace, 2)
    return np.array(trips)


def _speeds(city: Area, traces: list[Trace], scratch: Path) -> Report:
    order = np.random.default_rng(0).permutation(len(traces))
    fitted, unseen = (
        [traces[one] for one in part] for part in np.split(order, [len(order) * 9 // 16])
    )
    rows = np.vstack([np.c_[np.full(len(one), i), one] for i, one in enumerate(fitted)])
    log, trips = _write(scratch / "log.csv", "trace,lat,lon,time", rows), _router(unseen)
    header = "source_lat,source_lon,target_lat,target_lon,observed_s"
    _run(
        "calibrate",
        city.graph,
        _write(scratch / "trips.csv", header, _router(fitted)),
        "-o",
        scratch / "fit.toml",
    )
    _run("import-osm", city.extract, "-o", scratch / "fit.h5", "--profile", scratch / "fit.toml")

    def error(graph: Path) -> float:
        index = cpsp.open(graph)
        seconds = index.distances(index.snap(*trips[:, :2].T), index.snap(*trips[:, 2:4].T))
        return 100 * float(np.median(np.abs(seconds / trips[:, 4] - 1)))

    table = []
    for name, graph in (("stock", city.graph), ("from `calibrate`", scratch / "fit.h5")):
        _run("match", graph, log, "--speeds", scratch / "speeds.csv")
        _run("reweight", graph, "--speeds", scratch / "speeds.csv", "-o", scratch / "new.h5")
        table.append(
            {
                "Profile": name,
                "Alone, %": error(graph),
                "With `--speeds`, %": error(scratch / "new.h5"),
            }
        )
    title = (
        f"The median error of `query` on {len(trips)} trips of {len(unseen)} shuttles' traces, "
        f"after learning from {len(fitted)} others. A trace that runs in a circuit is cut into "
        "trips that are fairly direct."
    )
    return Report("speeds", title, table)


def _rounds(data: Path, scratch: Path) -> Report:
    name, count, stops = sized(("malta-2018", 10_000, 50), ("monaco", 20, 10))
    file, chance = scratch / "rounds.h5", np.random.default_rng(0)
    _run("import-osm", data / "osm" / f"{name}.osm.pbf", "-o", file)
    _run("preprocess", file, "-o", file)
    network, index = read_artifact(file).network, cpsp.open(file)
    junctions = network.require_geometry("stops").points[: network.junction_count, ::-1]
    points = (
        chance.choice(junctions, (count, stops)) + chance.normal(0, 3e-4, (count, stops, 2))
    ).round(6)
    visits = np.c_[np.repeat(np.arange(count), stops), points.reshape(-1, 2)]
    rounds = _write(scratch / "stops.csv", "route,lat,lon", visits)
    legs = np.concatenate([points[:, :-1], points[:, 1:]], axis=2).reshape(-1, 4)
    pairs = _write(scratch / "pairs.csv", "source_lat,source_lon,target_lat,target_lon", legs)
    snapped, options = (
        index.snap(*points.T.transpose(0, 2, 1)),
        ("-o", scratch / "out.csv", "--threads", 1),
    )

    def row(
        job: str, as_rounds: Callable[[], object], as_pairs: Callable[[], object]
    ) -> dict[str, Any]:
        best = best_seconds({"As rounds, s": as_rounds, "As pairs, s": as_pairs}, _ROUNDS)
        return {"Job": job, **best, "Ratio": best["As rounds, s"] / best["As pairs, s"]}

    rows = [
        row(
            "CSV to CSV",
            lambda: _run("route", file, rounds, *options),
            lambda: _run("query", file, pairs, *options),
        ),
        row(
            "From Python, after snapping",
            lambda: index.legs(snapped, threads=1, figure=index.figures),
            lambda: index.distances(snapped[:, :-1], snapped[:, 1:], 1, figure=index.figures),
        ),
    ]
    title = (
        f"{count:,} rounds of {stops} random stops on Malta, and their legs as pairs, on one "
        "thread and without start-up."
    )
    return Report("rounds", title, rows)


if __name__ == "__main__":
    run_alone(measure, __doc__)
