"""A map is refused for its length only if a route does not fit, and is right up to that limit."""

from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cpsp
from cpsp.graph import overflow
from cpsp.graph.cost import NO_WEIGHT, SHIFT
from cpsp.graph.eccentricity import eccentricities_fit
from cpsp.graph.graph import build_graph

METRES_A_DEGREE = 111_195.08


@given(st.integers(2, 14), st.integers(0, 2**32), st.booleans())
def test_the_decision_is_exact_for_both_figures(count, seed, long_weights):
    random = np.random.default_rng(seed)
    tail, head = random.integers(count, size=(2, 2 * count))
    long = random.integers(NO_WEIGHT // 2, size=2 * count)
    other = random.integers(10**6, size=2 * count)
    weight, second = (long, other) if long_weights else (other, long)
    best = {(node, node): (0, 0) for node in range(count)}
    for _ in range(count):
        for (source, node), cost in list(best.items()):
            for arc in np.flatnonzero(tail == node):
                found, pair = (cost[0] + weight[arc], cost[1] + second[arc]), (source, head[arc])
                best[pair] = min(found, best.get(pair, found))
    graph, _ = build_graph(count, tail, head, weight << SHIFT | second)
    arrival = random.permutation(count)[: random.integers(1, count + 1)].astype(np.int32)
    routes = [
        cost for (start, end), cost in best.items() if start < len(arrival) and end in arrival
    ]
    assert eccentricities_fit(graph, arrival) == (np.max(routes, initial=0) < NO_WEIGHT)


def equator(cli, kilometres, ways=400):
    """A road along it, fast and slow by turns. Its nodes are numbered from 1."""
    lons = np.linspace(0, 1000 * kilometres / METRES_A_DEGREE, ways + 1) - 100
    nodes = [f"n{i} x{lon:.7f} y0" for i, lon in enumerate(lons, 1)]
    roads = [
        f"w{i} Thighway=primary,maxspeed={30 + i % 2 * 90} Nn{i},n{i + 1}"
        for i in range(1, ways + 1)
    ]
    return cli.file("long.opl", "\n".join([*nodes, *roads, ""])), lons


@pytest.mark.parametrize("metric", ["time", "distance"])
@pytest.mark.parametrize("portals", [False, True])
def test_routes_just_within_the_limit_are_right(cli, monkeypatch, metric, portals):
    monkeypatch.setattr(overflow, "_EXACT_EFFORT", 0)
    extract, lons = equator(cli, 21_470)
    graph = cpsp.import_osm(extract, metric=metric)
    cpsp.preprocess(graph, output="index.h5")
    if portals:
        cpsp.preprocess(graph, output="index.h5", memory=int(0.7 * Path("index.h5").stat().st_size))
    index = cpsp.open("index.h5")
    spots = np.array([lons[0], lons[0] + 0.01, lons[1], 0.123, lons[-1] - 0.01, lons[-1]])
    points = index.snap(np.zeros(len(spots)), spots)
    source, target = np.indices((len(spots), len(spots))).reshape(2, -1)
    expected = METRES_A_DEGREE * np.abs(spots[source] - spots[target])
    pairs = index.distances(points[source], points[target], figure="distance_m")
    assert pairs == pytest.approx(expected, abs=2)
    assert index.matrix(points, points, figure="distance_m").ravel().tolist() == pairs.tolist()
    assert index.distances(1, len(lons), figure="distance_m") == pytest.approx(21_470e3, abs=2)
    trip = f"source_lat,source_lon,target_lat,target_lon\n0.04,{lons[0]},0.04,{lons[-1]}"
    assert "overflows" in cli.error("query", "index.h5", cli.file("q", trip), "--max-snap", 5000)


@pytest.mark.parametrize("metric", ["time", "distance"])
def test_a_route_just_beyond_the_limit_is_refused(cli, metric):
    extract, _ = equator(cli, 21_480)
    assert "21,474 km" in cli.error("import-osm", extract, "-o", "out.h5", "--metric", metric)
