"""`nearest` and `accessibility` equal the reductions of SciPy's matrix, and of our own."""

import gzip

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cpsp.artifacts.reader import read_artifact
from cpsp.errors import CpspError
from cpsp.features.reach import arrays
from cpsp.features.reach.hub_choice import hubs_for
from cpsp.features.reach.hubs import Scope
from cpsp.features.reach.options import DECAYS
from cpsp.graph.cost import INFINITE, UNKNOWN
from cpsp.graph.locations import NOWHERE
from cpsp.roads.snap_rule import FREE, SnapRule
from cpsp.routing.ends import Ends, joined_ends, snapped_ends
from cpsp.routing.location_router import LocationRouter
from cpsp.stages.preprocess import preprocess
from cpsp.stages.prune import Pruning, prune
from tests.features.reach.reductions import figures_at, nearest_of, sums_of
from tests.portals import with_portals
from tests.support import ROOT, small_graphs, street_grid

VERSION_1 = ROOT / "tests" / "fixtures" / "v1"


def pruned(**request):
    return lambda graph: prune(preprocess(graph, "cuts"), Pruning(**request))


#: One for each way in which hubs are found, and for each reason to choose it.
ARTIFACTS = {
    "bare graph": lambda graph: graph,
    "cuts": lambda graph: preprocess(graph, "cuts"),
    "portals": lambda graph: with_portals(preprocess(graph, "cuts"), 5),
    "no stored portals": lambda graph: with_portals(preprocess(graph, "cuts"), 8, 0),
    "hl": lambda graph: preprocess(graph, "hl"),
    "ch": lambda graph: preprocess(graph, "ch"),
    "pruned": pruned(options={"limit": 2}),
    "no backup": pruned(options={"limit": 3}, backup=None),
    "no graph": pruned(backup=None, drop_graph=True),
}


def assert_reductions(scope, sources, costs, random):
    """`costs` is the matrix from the sources to the places, or back; UNKNOWN where it may be."""
    network, placed = scope.router.network, scope.places.locations != NOWHERE
    lost = (sources.locations == NOWHERE) | (costs[:, placed] == UNKNOWN).any(axis=1)
    costs = np.ascontiguousarray(np.where(placed & ~lost[:, None], costs, INFINITE))
    matrix = network.metric.of(costs)
    # Cut-offs that some trips meet exactly.
    within = random.choice(np.append(matrix[np.isfinite(matrix) & (matrix > 0)], 1), 2).tolist()
    asked = (1, None), (3, within[0]), (len(placed) + 1, within[1]), (4, None), (2, 0), (19, None)
    for k, bound in asked:
        expected = nearest_of(matrix, k, bound)
        for figure in network.figures:
            found = arrays.nearest(scope, sources, k, bound, figure)
            np.testing.assert_array_equal(found.indices, expected)
            figures = np.where(lost[:, None], np.nan, figures_at(figure.of(costs), expected))
            np.testing.assert_array_equal(found.distances, figures)
    amounts = random.integers(-5, 1000, (len(placed), 2))
    for decay in DECAYS:
        expected = np.where(lost[:, None, None], np.nan, sums_of(matrix, amounts, within, decay))
        found = arrays.accessibility(scope, sources, amounts, within, decay)
        np.testing.assert_allclose(found, expected, rtol=0, atol=0 if decay == "step" else 1e-7)
    demand, decay = random.integers(1, 50, len(lost)), random.choice(list(DECAYS))
    within = (
        [2 * one for one in within]
        if decay in ("step", "linear")
        else [matrix.max(where=np.isfinite(matrix), initial=1) / 3]
    )
    if (lost & (sources.locations != NOWHERE)).any():
        with pytest.raises(CpspError, match="prune it with a backup"):
            arrays.accessibility(scope, sources, amounts, within, decay, demand)
    else:
        expected = sums_of(matrix, amounts, within, decay, demand)
        found = arrays.accessibility(scope, sources, amounts, within, decay, demand)
        np.testing.assert_allclose(found[~lost], expected[~lost], rtol=1e-9, atol=1e-9)


def assert_right_on_nodes(artifact, arcs, random, sizes):
    trips, reverse = LocationRouter(artifact), bool(random.integers(2))
    sources, places = (random.integers(NOWHERE, arcs.node_count, size) for size in sizes)
    nodes = np.arange(arcs.node_count)
    known = trips.rows_to(nodes, True)(nodes) != UNKNOWN
    assert known.all() or artifact.backup is None
    costs = np.where(known, arcs.scipy_costs(), UNKNOWN)
    costs = (costs.T if reverse else costs)[np.ix_(sources, places)]
    assert_reductions(Scope(trips, Ends(places), reverse=reverse), Ends(sources), costs, random)


@pytest.mark.parametrize("kind", ARTIFACTS)
@settings(max_examples=15)
@given(arcs=small_graphs(), seed=st.integers(0, 2**32))
def test_random_graphs(kind, arcs, seed):
    random = np.random.default_rng(seed)
    sizes = random.integers(0, 40, 2)
    assert_right_on_nodes(ARTIFACTS[kind](arcs.artifact()), arcs, random, sizes)


@pytest.mark.parametrize("kind", ["cuts", "portals", "bare graph"])
def test_several_blocks_of_sources_and_of_places(kind):
    arcs, points = street_grid(20)
    artifact = ARTIFACTS[kind](arcs.artifact(points))
    for sizes in ((4200, 20), (20, 1100)):
        assert_right_on_nodes(artifact, arcs, np.random.default_rng(sizes), sizes)


def snapped(trips, xy, speed):
    lons, lats = xy.T.copy()
    rule = SnapRule(speed=speed)
    return snapped_ends(trips.roads.snapper.snap(lats, lons, rule), np.ascontiguousarray(xy), rule)


def assert_right_on_roads(trips, sources, places, reverse, random):
    if reverse:
        costs = trips.rows_between(sources, True)(places).T
    else:
        costs = trips.rows_between(places, True)(sources)
    assert_reductions(Scope(trips, places, reverse=reverse), sources, costs, random)


@pytest.mark.parametrize("kind", ARTIFACTS)
@pytest.mark.parametrize(
    ("reverse", "speed"), [(False, FREE), (True, FREE), (False, None), (True, 9)]
)
def test_points_on_roads(town, kind, reverse, speed):
    """Junctions, shape nodes and points inside segments, many on one edge and some at one point."""
    trips, random = LocationRouter(ARTIFACTS[kind](town)), np.random.default_rng(0)
    low, high = np.quantile(town.network.geometry.points, [0, 1], axis=0)
    points = snapped(trips, np.vstack([random.uniform(low, high, (300, 2)), low - 1]), speed)
    ids = random.integers(NOWHERE, town.network.ids.count, 150)
    ends = joined_ends([points, Ends(ids)])
    sources, places = (ends.take([*random.choice(451, size), 300]) for size in (200, 90))
    assert_right_on_roads(trips, sources, places, reverse, random)


@pytest.mark.parametrize("seed", range(6))
def test_a_crowd_on_a_few_roads_has_few_hubs(town, seed):
    trips, random = LocationRouter(preprocess(town, "cuts")), np.random.default_rng(seed)
    middle = random.choice(town.network.geometry.points)
    ends = snapped(trips, middle + random.normal(0, 3e-4, (900, 2)), (FREE, 5)[seed > 3])
    sources, places = ends.take(slice(200)), ends.take(slice(150, None))
    assert_right_on_roads(trips, sources, places, seed % 2 == 1, random)
    (_, direct), _ = hubs_for(Scope(trips, places)).of_sources(sources)
    assert 5 < np.diff(direct.first).max() <= 11


@pytest.mark.parametrize(
    "name", ["graph-osm", "index-cuts", "index-cuts-undirected", "index-selections", "pruned-cuts"]
)
def test_files_of_the_first_format(name, tmp_path):
    (path := tmp_path / "old.h5").write_bytes(
        gzip.decompress((VERSION_1 / f"{name}.h5.gz").read_bytes())
    )
    artifact, random = read_artifact(path), np.random.default_rng(0)
    trips = LocationRouter(artifact)
    sources, places = random.integers(artifact.network.ids.count, size=(2, 12))
    costs = trips.rows_to(places, True)(sources)
    assert_reductions(Scope(trips, Ends(places)), Ends(sources), costs, random)
