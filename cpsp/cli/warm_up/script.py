"""What the warm-up runs. A command or option with kernels of its own needs a line here."""

import importlib.util
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from cpsp.api.build import build
from cpsp.api.index import Index
from cpsp.artifacts.reader import read_artifact
from cpsp.cli.warm_up.town import STREETS
from cpsp.features.sites.problem import Lists, Problem
from cpsp.features.sites.weighting import smaller_cover
from cpsp.graph.cost import INFINITE
from cpsp.graph.eccentricity import eccentricities_fit
from cpsp.graph.graph import build_graph
from cpsp.graph.overflow import distances_fit
from cpsp.runtime.options import load

_BUILD_ON_A_MAP = """
import-osm town.opl -o ../graph.h5
import-osm town.opl --profile foot --metric distance -o out.h5
partition ../graph.h5 -o out.h5
preprocess ../graph.h5 -o ../index.h5
"""
_READ_TABLES = """
import-graph arcs.csv -o ../directed.h5
import-graph arcs.csv --undirected --coordinates coordinates.csv -o ../undirected.h5
import-graph named-arcs.csv -o ../named.h5
import-graph arcs.gr -o out.h5
import-graph arcs.csv --carry weight --zones zones.txt -o ../carried.h5
query ../undirected.h5 pairs.csv --paths -o out.csv
"""
_BUILD_ON_TABLES = """
preprocess ../directed.h5 -o ../directed.h5
preprocess ../undirected.h5 -o ../undirected.h5
preprocess ../named.h5 -o ../named.h5
prune ../index.h5 --limit 4 -o ../short.h5
query ../named.h5 named-pairs.csv --paths -o out.csv
query ../index.h5 pairs.csv --at 7-10=../index.h5 -o out.csv
query ../graph.h5 pairs.csv --paths -o out.csv
query ../carried.h5 node-pairs.csv --figures weight --ways -o out.csv
"""
_BUILD_PORTALS = """
preprocess ../graph.h5 --memory {half} -o ../portals.h5
prune ../index.h5 --memory {half} --backup none --drop-graph -o out.h5
query ../portals.h5 pairs.csv -o out.csv
"""
_ONCE = """
match ../index.h5 fixes.csv -o out.csv --routes routes.csv --speeds speeds.csv
matrix ../carried.h5 nodes.csv --figures weight -o out.csv
flows ../carried.h5 trips.tntp -o out.csv
places town.opl --tag highway -o out.csv
reweight ../directed.h5 --weights arcs.csv -o out.h5
reweight ../index.h5 --speeds segment-speeds.csv --speeds way-speeds.csv --turns turns.csv -o out.h5
explain ../index.h5 --from 1 --to 3 -o out.csv
calibrate ../graph.h5 pairs.csv -o out.toml
"""
#: Asked of each index, by each kind of point that it takes.
_QUESTIONS = """
query {index} {pairs} -o out.csv
query {index} {pairs} --paths -o out.csv
matrix {index} {points} -o out.csv
matrix {index} {points} -o out.h5
matrix {index} {points} --within 60 -o out.csv
matrix {index} {points} --by jobs -o out.csv
nearest {index} {points} {points} -k 2 -o out.csv
accessibility {index} {points} {points} --within 60 --sum jobs -o out.csv
accessibility {index} {points} {points} --within 60 --demand jobs --decay gaussian -o out.csv
coverage {index} {points} {points} --within 60 --weight jobs --by jobs -o out.csv
sites {index} {points} {points} --count 1 -o out.csv
flows {index} {pairs} -o out.csv
flows {index} {pairs} --through 3 -o out.csv
route {index} {points} -o out.csv
route {index} {points} --paths -o out.csv
verify {index} --pairs 20
"""
_WITH_GEOMETRY = """
query {index} {pairs} --format geojson -o out.geojson
isochrone {index} {points} --within 20 -o out.geojson
isochrone {index} {points} --within 20 --lines --split -o out.geojson
flows {index} {pairs} -o out.geojson
route {index} {points} -o out.geojson
"""
_ON_A_MAP = """
query {index} pairs.csv --snap-speed 5 --figures toll_m --ways -o out.csv
matrix {index} points.csv --snap-speed 5 --figures toll_m -o out.csv
nearest {index} points.csv points.csv --snap-speed 5 -o out.csv
accessibility {index} points.csv points.csv --snap-speed 5 --within 60 -o out.csv
route {index} stops.csv --approach kerb --start 8:00 --figures toll_m -o out.csv
query {index} pairs.csv --approach kerb --figures toll_m --paths -o out.csv
matrix {index} stops.csv --approach kerb --figures toll_m -o out.csv
nearest {index} stops.csv points.csv --approach kerb -o out.csv
"""
_WITH_THE_SOLVER = "tour ../index.h5 stops.csv --approach kerb -o out.geojson"
_MAPS = ("../index.h5", "../portals.h5", "../short.h5")
_BY_NODE = {"pairs": "node-pairs.csv", "points": "nodes.csv"}
_BY_POINT = {"pairs": "pairs.csv", "points": "points.csv"}
#: These share most of their kernels, so one process takes them all.
_ALIKE = dict.fromkeys(("accessibility", "coverage", "sites", "matrix"), "nearest")
_ALIKE |= {"tour": "route", "explain": "route", "flows": "query"}

#: It runs in a folder of its own, which has the town's files. The indexes lie in the one above.
Task = Callable[[], object]


def phases() -> list[list[Task]]:
    """The tasks of a phase may run at once. They need the files of earlier ones."""
    script = _ONCE + _QUESTIONS.format(index="../directed.h5", **_BY_NODE)
    script += (_QUESTIONS + _WITH_GEOMETRY).format(index="../undirected.h5", **_BY_NODE)
    for index in _MAPS:
        script += _QUESTIONS.format(index=index, **_BY_NODE)
        script += (_QUESTIONS + _WITH_GEOMETRY + _ON_A_MAP).format(index=index, **_BY_POINT)
    if importlib.util.find_spec("pyvrp"):
        script += _WITH_THE_SOLVER
    by_command = defaultdict[str, str](str)
    for line in filter(None, script.splitlines()):
        command = line.split()[0]
        by_command[_ALIKE.get(command, command)] += f"{line}\n"
    longest_first = sorted(by_command.values(), key=len, reverse=True)
    return [
        [partial(_run, _BUILD_ON_A_MAP), partial(_run, _READ_TABLES)],
        [_build_portals, partial(_run, _BUILD_ON_TABLES), _bound_long_distances, _shrink_a_cover],
        [partial(_run, one) for one in longest_first],
        [_build_from_python, *(partial(_ask_from_python, index) for index in _MAPS)],
    ]


def _run(script: str) -> None:
    cpsp = load("cpsp.cli.main:cpsp")
    for line in filter(None, script.splitlines()):
        cpsp.main(line.split(), "cpsp", standalone_mode=False)


def _build_portals() -> None:
    _run(_BUILD_PORTALS.format(half=Path("../index.h5").stat().st_size // 2))


def _build_from_python() -> None:
    tails, heads = zip(*STREETS, strict=True)
    build(tails, heads).distances(tails, heads)


def _bound_long_distances() -> None:
    """As the import of any large map does, whose arcs together exceed the longest distance."""
    tails, heads = np.array([0, 1, 2]), np.array([1, 2, 0])
    graph, _ = build_graph(len(tails), tails, heads, np.full(len(tails), INFINITE // 2))
    distances_fit(graph)
    eccentricities_fit(graph, graph.head)


def _shrink_a_cover() -> None:
    """As `sites --share` does, on a problem that is too large to be settled otherwise."""
    rows = Lists(np.array([0, 2]), np.arange(2, dtype=np.int32), np.zeros(2, np.int32))
    problem = Problem(rows, np.ones(1), np.ones(1), 2, 1)
    smaller_cover(problem, np.arange(2), 1, 1, np.random.default_rng(0))


def _ask_from_python(file: str) -> None:
    index = Index(file)
    ends: list[Any] = [index.nodes[:2]]
    if (network := read_artifact(file).network).has_roads and network.geometry:
        lon, lat = network.geometry.points[:2].T + 0.0001
        ends.insert(0, index.snap(lat, lon))
        index.snap(lat[0], lon[0])
        index.match(lat, lon)
    for some in ends:
        index.distances(some, some[::-1])
        index.distances(some[0], some[-1])
    for some in ends:
        index.matrix(some)
        index.paths(some, some[::-1])
        index.nearest(some, some)
        index.accessibility(some, some, within=1)
        index.flows(some, some[::-1])
        index.legs(some)
