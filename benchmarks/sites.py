"""`sites` beside spopt, `kmedoids` and SciPy's `milp`, on published problems and a city."""

import json
import multiprocessing
import os
import resource
import sys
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
from benchmarks.processes import run_measured
from benchmarks.running import run_alone, sized
from cpsp.runtime.arrays import Array, Floats
from cpsp.tables.reports.tables import Report

#: CPU seconds, after which a peer's process is ended.
_LIMIT = 20
_MILP_LIMIT = 6
_STARTS = 10
#: spopt tries the problems up to so many nodes.
_SPOPT_NODES = 200
_SITES = 20
#: The candidates, the minutes, and a number of sites or a share of the people.
_COVERS = (
    (500, 10, 20),
    (500, 10, 0.95),
    (500, 15, 40),
    (500, 15, 0.8),
    (500, 15, 1),
    (1227, 15, 20),
    (1227, 10, 1),
)
#: A cell's points are scattered by so many degrees.
_SCATTER = 0.002
_CHOOSE = """
import json, pathlib, sys, cpsp
saved, within, *inputs = sys.argv[1:]
chosen = cpsp.sites(*inputs, count=50, within=within or None)
pathlib.Path(saved).write_text(json.dumps(chosen.attrs))
"""


def measure(data: Path, scratch: Path) -> list[Report]:
    walk = scratch / "walk.h5"
    cpsp.preprocess(cpsp.import_osm(data / "osm/porto-alegre.osm.pbf", profile="foot"), output=walk)
    cells = pandas.read_csv(data / "osm/porto-alegre.places.csv")[["lat", "lon", "population"]]
    cells = cells[:: sized(1, 12)].fillna(0).reset_index(drop=True)
    cpsp.sites(walk, cells[:50], cells[:50], count=3, weight="population")  # Loads the kernels.
    return [
        _library(data / "sites"),
        *(part(walk, cells) for part in (_medians, _covers, _at_scale)),
    ]


def _library(folder: Path) -> Report:
    runs: dict[tuple[str, str], list[tuple[float, float]]] = {}
    for name, count, least in pandas.read_csv(folder / "optima.csv").values[: sized(None, 1)]:
        index = cpsp.preprocess(cpsp.import_graph(folder / name, undirected=True), method="ch")
        nodes, costs = pandas.DataFrame({"node": index.nodes}), index.matrix(index.nodes)
        if not runs:  # Loads the kernels.
            _ours(index, nodes, count=count)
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


def _medians(walk: Path, cells: pandas.DataFrame) -> Report:
    index = cpsp.open(walk)
    costs = index.matrix(index.snap(cells.lat, cells.lon))
    mainland = np.isfinite(costs[cells.population.argmax()])  # The peers take no infinite cost.
    cells, costs = cells[mainland].reset_index(drop=True), costs[np.ix_(mainland, mainland)]
    rows = []
    for step, peer in ((1, "kmedoids"), (6, "spopt"), (4, "spopt"), (1, "spopt")):
        part, trips = cells[::step].reset_index(drop=True), costs[::step, ::step]
        count = min(_SITES, len(part))
        if peer == "spopt":
            sites, spent = _limited(_spopt, trips, part.population.to_numpy(float), count)
        else:
            part, (sites, spent) = part.assign(population=1), _timed(_kmedoids, trips, count)
        ours, seconds = _timed(
            cpsp.sites, index, part, part, count=count, weight="population", threads=1
        )
        mean, theirs = (
            np.nan if one is None else np.average(trips[:, one].min(1), weights=part.population)
            for one in (ours.index, sites)
        )
        rows.append(
            {
                "Cells": len(part),
                "Mean walk, s": f"{mean:.2f}",
                "Bound": f"{ours.attrs['bound'] / ours.attrs['served']:.2f}",
                "CPU s": seconds,
                "Peer": peer,
                "Its mean walk, s": "not finished" if sites is None else f"{theirs:.2f}",
                "Its CPU s": spent,
            }
        )
    title = (
        f"The {_SITES} sites with the least total walk in Porto Alegre, with the cells of its "
        "mainland, or some of them, as people and as candidates. One thread each, and spopt is "
        f"stopped after {_LIMIT} s. kmedoids takes no weights, so there every cell counts 1."
    )
    return Report("medians", title, rows)


def _covers(walk: Path, cells: pandas.DataFrame) -> Report:
    index, people, rows = cpsp.open(walk), cells.population.to_numpy(float), []
    for candidates, minutes, goal in sized(_COVERS, _COVERS[:2]):
        plots = cells[["lat", "lon"]].sample(min(candidates, len(cells)), random_state=0)
        costs = index.matrix(index.snap(cells.lat, cells.lon), index.snap(plots.lat, plots.lon))
        near = costs <= 60 * minutes
        in_reach = people[near.any(axis=1)].sum()
        count, wanted = (int(goal), None) if goal > 1 else (None, np.floor(goal * in_reach))
        options = {"count": count} if wanted is None else {"share": wanted / people.sum()}
        options |= {"within": 60 * minutes, "weight": "population", "threads": 1}
        ours, seconds = _timed(cpsp.sites, index, cells, plots, **options)
        found, spent = _timed(_milp, near, people, count, wanted)
        rows.append(
            {
                "Goal": f"most people, {count} sites" if count else f"fewest sites, {goal:.0%}",
                "Minutes": minutes,
                "Candidates": len(plots),
                "Result": round(ours.attrs["served"]) if count else len(ours),
                "Bound": round(ours.attrs["bound"]),
                "s": seconds,
                "milp": round(abs(found.fun or 0)),
                "milp, s": spent,
                "milp finished": "yes" if found.success else "no",
            }
        )
    title = (
        f"Covering the {people.sum():,.0f} people of those {len(cells):,} cells, beside SciPy's "
        f"`milp`, which gives the best that it has after {_MILP_LIMIT} s. A share is of the people "
        "whom some candidate reaches. One thread, CPU time."
    )
    return Report("covers", title, rows)


def _at_scale(walk: Path, cells: pandas.DataFrame) -> Report:
    random, (people, candidates) = np.random.default_rng(0), sized((100_000, 5000), (2000, 200))

    def scattered(name: str, count: int, weights: str | None) -> Path:
        points = cells.sample(count, replace=True, weights=weights, random_state=random)
        points = points[["lat", "lon"]] + random.uniform(-_SCATTER, _SCATTER, (count, 2))
        points.to_csv(path := walk.with_name(name), index=False)
        return path

    tables = scattered("people.csv", people, "population"), scattered("plots.csv", candidates, None)
    rows, saved = [], walk.with_name("outcome.json")
    for goal, within in (("least total walk", ""), ("most people within 10 min", "10min")):
        usage = run_measured(sys.executable, "-c", _CHOOSE, saved, within, walk, *tables)
        outcome = json.loads(saved.read_text())
        rows.append(
            {
                "Goal": goal,
                "Seconds": usage.seconds,
                "CPU s": usage.user_seconds,
                "Peak MB": usage.megabytes,
                "From the bound, %": 100
                * abs(outcome["served" if within else "total"] / outcome["bound"] - 1),
            }
        )
    title = (
        f"50 of {candidates:,} candidates for {people:,} people, who are scattered about the same "
        "cells. Whole processes, on all threads."
    )
    return Report("scale", title, rows)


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


def _milp(near: Array, weight: Floats, count: int | None, wanted: float | None) -> Any:
    """The most people for `count` sites, or the fewest sites for the `wanted` people."""
    people, candidates = near.shape
    sites, served = np.r_[np.ones(candidates), np.zeros(people)], np.r_[[0] * candidates, weight]
    covers = sparse.hstack([sparse.csr_array(near.astype(float)), -sparse.eye_array(people)])
    goal = (sites, 0, count) if count else (served, wanted)
    rules = [optimize.LinearConstraint(covers, 0), optimize.LinearConstraint(*goal)]
    costs = -served if count else sites
    limit = {"time_limit": _MILP_LIMIT}
    return optimize.milp(costs, integrality=sites, bounds=(0, 1), constraints=rules, options=limit)


if __name__ == "__main__":
    run_alone(measure, __doc__)
