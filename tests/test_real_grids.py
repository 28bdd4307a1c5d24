"""Game maps through the real commands, and under every general method."""

import csv
import io

import numpy as np
import pytest

from cpsp.graph.artifact import Artifact
from cpsp.graph.paths import path_cost
from cpsp.methods import METHODS
from cpsp.routing.node_router import NodeRouter
from cpsp.stages.preprocess import preprocess
from tests.grids import grid_network, scattered_rows, scipy_distances
from tests.support import real_data, run_cpsp


@pytest.mark.parametrize(
    "name", ["arena.map", pytest.param("maze512-32-9.map", marks=pytest.mark.slow)]
)
def test_published_lengths(name, tmp_path):
    scenario, graph, index = real_data(f"grids/{name}.scen"), tmp_path / "g.h5", tmp_path / "i.h5"
    run_cpsp("import-graph", real_data(f"grids/{name}"), "-o", graph, "--neighbors", 8)
    run_cpsp("preprocess", graph, "-o", index, "--method", "cuts")
    rows = csv.DictReader(io.StringIO(run_cpsp("query", index, scenario, "--strict").stdout))
    published = [float(line.split()[-1]) for line in scenario.read_text().splitlines()[1:]]
    assert len(published) > 100
    np.testing.assert_allclose([float(row["distance"]) for row in rows], published, rtol=1e-4)


@pytest.mark.parametrize("neighbors", [4, 8])
@pytest.mark.parametrize("method", [name for name, one in METHODS.items() if not one.needs_grid])
def test_every_general_method(method, neighbors):
    rows = scattered_rows(14, 0.35)
    network, expected = grid_network(rows, neighbors), scipy_distances(rows, neighbors)
    assert np.isinf(expected).any()
    router = NodeRouter(preprocess(Artifact(network), method))
    sources, targets = np.indices(expected.shape).reshape(2, -1)
    costs = router.costs(sources, targets, False)
    np.testing.assert_allclose(network.metric.of(costs), expected.ravel(), rtol=1e-6)
    for pair in range(0, len(costs), 499):
        path = router.path(int(sources[pair]), int(targets[pair]))
        assert path_cost(network.graph, path) == costs[pair]


def test_cells_are_named_by_their_coordinates(tmp_path):
    graph, index = tmp_path / "graph.h5", tmp_path / "index.h5"
    run_cpsp("import-graph", real_data("grids/arena.map"), "-o", graph)
    run_cpsp("preprocess", graph, "-o", index, "--method", "wspd")
    pairs = "source_x,source_y,target_x,target_y\n22,8,26,8\n0,0,3,3\n"
    answers = run_cpsp("query", index, stdin=pairs).stdout.splitlines()
    assert answers[1:] == ["22,8,26,8,8,ok", "0,0,3,3,,no_node"]
