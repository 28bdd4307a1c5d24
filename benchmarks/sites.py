"""`sites` beside spopt, `kmedoids` and SciPy's `milp`, on published problems and a city."""

import multiprocessing
import os
import resource
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path
from typing import Any

import kmedoids
import numpy as np
import pandas
import pulp
from scipy import optimize, sparse
from spopt.locate import PMedian

import cpsp
from benchmarks.running import run_alone, sized
from cpsp.runtime.arrays import Array, Floats
from cpsp.tables.reports.tables import Report

#: CPU seconds, after which a peer's process is ended.
_LIMIT = 15
_STARTS = 10
#: spopt tries the problems up to so many nodes.
_SPOPT_NODES = 200
_WALK = 900
#: A cell's points are scattered by so many degrees.
_SCATTER = 0.002


def measure(data: Path, scratch: Path) -> list[Report]:
    walk = scratch / "walk.h5"
    cpsp.preprocess(cpsp.import_osm(data / "osm/porto-alegre.osm.pbf", profile="foot"), output=walk)
    cells = pandas.read_csv(data / "osm/porto-alegre.places.csv")[["lat", "lon", "population"]]
    cells = cells[:: sized(1, 12)].fillna(0).reset_index(drop=True)
    cpsp.sites(walk, cells[:50], cells[:50], count=3, weight="population")  # Loads the kernels.
    return [_library(data / "sites"), _city(walk, cells), _at_scale(walk, cells)]


def _library(folder: Path) -> Report:
    runs: dict[tuple[str, str], list[tuple[float, float]]] = {}
    for name, count, least in pandas.read_csv(folder / "optima.csv").values[: sized(None, 1)]:
        index = cpsp.preprocess(cpsp.import_graph(folder / name, undirected=True), method="ch")
        nodes, costs = pandas.DataFrame({"node": index.nodes}), index.matrix(index.nodes)
        found = {
            "cpsp": _timed(_ours, index, nodes, count=count, threads=1),
            f"kmedoids, best of {_STARTS} starts": _timed(_kmedoids, costs, count),
        }
        if is_small := len(costs) <= _SPOPT_NODES:
            found["spopt"] = _limited(_spopt, costs, np.ones(len(costs)), count)
        for who, (sites, seconds) in found.items():
            gap = np.nan if sites is None else 100 * (costs[:, sites].min(axis=1).sum() / least - 1)
            for kind in ["all"] * (who != "spopt") + [f"to {_SPOPT_NODES} nodes"] * is_small:
                runs.setdefault((kind, who), []).append((gap, seconds))
    rows = [
        {
            "Problems": f"{kind} ({len(results)})",
            "By": who,
            "Optimal": sum(gap == 0 for gap, _ in results),
            "Worst gap, %": float(np.nanmax([gap for gap, _ in results])),
            "Slowest, s": max(seconds for _, seconds in results),
            "All, s": sum(seconds for _, seconds in results),
        }
        for (kind, who), results in sorted(runs.items())
    ]
    title = (
        "The odd-numbered p-median problems of Beasley's OR-Library, with 100 to 900 nodes. CPU "
        "time. The peers are given the matrix, and cpsp measures its trips and proves its bound."
    )
    return Report("library", title, rows)


def _city(walk: Path, cells: pandas.DataFrame) -> Report:
    index = cpsp.open(walk)
    costs = index.matrix(index.snap(cells.lat, cells.lon))
    mainland = np.isfinite(costs[cells.population.argmax()])  # The peers take no infinite cost.
    cells, costs = cells[mainland].reset_index(drop=True), costs[np.ix_(mainland, mainland)]
    people, ones = cells.population.to_numpy(float), np.ones(len(cells))
    near, points, rows = costs <= _WALK, cells[["lat", "lon"]], []

    def race(goal: str, score: Callable[[Array], float], ours: Any, **peers: Any) -> None:
        frame, seconds = ours
        bound = frame.attrs["bound"] / (1 if "within" in goal else frame.attrs["served"])
        for who, (sites, spent) in {"cpsp": (frame.index, seconds), **peers}.items():
            result = "not finished" if sites is None else f"{score(sites):,.1f}".removesuffix(".0")
            proven = f"{bound:,.1f}".removesuffix(".0") if who == "cpsp" else ""
            rows.append({"Goal": goal, "By": who, "Result": result, "Bound": proven, "s": spent})

    def mean(weight: Floats) -> Callable[[Array], float]:
        return lambda sites: np.average(costs[:, sites].min(axis=1), weights=weight)

    def ours(table: pandas.DataFrame = cells, **goal: Any) -> Any:
        weight = "population" if table is cells else None
        return _timed(cpsp.sites, index, table, points, weight=weight, threads=1, **goal)

    race(
        "20 sites: seconds a cell",
        mean(ones),
        ours(points, count=20),
        kmedoids=_timed(_kmedoids, costs, 20),
    )
    race(
        "20 sites: seconds a person",
        mean(people),
        ours(count=20),
        spopt=_limited(_spopt, costs, people, 20),
    )
    race(
        "20 sites: people within",
        lambda sites: people[near[:, sites].any(axis=1)].sum(),
        ours(count=20, within=_WALK),
        milp=_limited(_milp, near, people, 20, None),
    )
    race(
        "80 % within: sites",
        len,
        ours(share=0.8, within=_WALK),
        milp=_limited(_milp, near, people, None, 0.8 * people.sum()),
    )
    title = (
        f"Porto Alegre on foot, with the {len(cells):,} cells of its mainland as people and as "
        f"candidates, and a cut-off of {_WALK} s. One thread, CPU time. A peer is stopped after "
        f"{_LIMIT} s. kmedoids takes no weights."
    )
    return Report("city", title, rows)


def _at_scale(walk: Path, cells: pandas.DataFrame) -> Report:
    random, (people, candidates) = np.random.default_rng(0), sized((100_000, 5000), (2000, 200))

    def scattered(count: int, weights: str | None) -> pandas.DataFrame:
        points = cells.sample(count, replace=True, weights=weights, random_state=random)
        return points[["lat", "lon"]] + random.uniform(-_SCATTER, _SCATTER, (count, 2))

    tables = scattered(people, "population"), scattered(candidates, None)
    frame, seconds = _timed(cpsp.sites, walk, *tables, count=50)
    row = {
        "People": people,
        "Candidates": candidates,
        "Sites": len(frame),
        "CPU s": seconds,
        "Peak MB": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000,
        "Above the bound, %": 100 * (frame.attrs["total"] / frame.attrs["bound"] - 1),
    }
    title = (
        "The least total walk in the same city, for points scattered about its cells. The time is "
        "that of all threads together, and the peak includes the peers' libraries."
    )
    return Report("scale", title, [row])


def _timed(run: Callable[..., Any], *arguments: Any, **options: Any) -> tuple[Any, float]:
    """With the time of the processes that it starts."""
    began = time.process_time() + sum(os.times()[2:4])
    found = run(*arguments, **options)
    return found, time.process_time() + sum(os.times()[2:4]) - began


def _limited(run: Callable[..., Any], *arguments: Any) -> tuple[Any, float]:
    limit = resource.RLIMIT_CPU, (_LIMIT, _LIMIT)
    context = multiprocessing.get_context("fork")
    with ProcessPoolExecutor(1, context, resource.setrlimit, limit) as process:
        try:
            return process.submit(_timed, run, *arguments).result()
        except (BrokenProcessPool, pulp.PulpSolverError):
            return None, float(_LIMIT)


def _ours(index: cpsp.Index, nodes: pandas.DataFrame, **options: Any) -> Array:
    return np.array(cpsp.sites(index, nodes, nodes, **options).index)


def _kmedoids(costs: Floats, count: int) -> Array:
    runs = (kmedoids.fasterpam(costs, count, random_state=one, n_cpu=1) for one in range(_STARTS))
    return min(runs, key=lambda run: run.loss).medoids


def _spopt(costs: Floats, weight: Floats, count: int) -> Array:
    model = PMedian.from_cost_matrix(costs, weight, count)
    model.solve(pulp.PULP_CBC_CMD(msg=False), results=False)
    return np.flatnonzero([one.value() > 0.5 for one in model.fac_vars])


def _milp(near: Array, weight: Floats, count: int | None, wanted: float | None) -> Array:
    """The most people for `count` sites, or the fewest sites for the `wanted` people."""
    people, candidates = near.shape
    sites, served = np.r_[np.ones(candidates), np.zeros(people)], np.r_[[0] * candidates, weight]
    covers = sparse.hstack([sparse.csr_array(near.astype(float)), -sparse.eye_array(people)])
    goal = (sites, 0, count) if count else (served, wanted)
    rules = [optimize.LinearConstraint(covers, 0), optimize.LinearConstraint(*goal)]
    costs = -served if count else sites
    found = optimize.milp(costs, integrality=sites, bounds=(0, 1), constraints=rules)
    return np.flatnonzero(found.x[:candidates] > 0.5)


if __name__ == "__main__":
    run_alone(measure, __doc__)
