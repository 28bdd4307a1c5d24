"""Every scheduler on real road networks."""

import itertools

import numpy as np
import pytest
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

import cpsp
from cpsp.artifacts.reader import read_artifact
from cpsp.features.apsp import SCHEDULERS, Scheduling
from cpsp.features.apsp.vectors import AllPairs
from cpsp.graph.cost import SHIFT
from tests.support import real_data, run_cpsp


@pytest.fixture(scope="module")
def bremen(tmp_path_factory):
    path = tmp_path_factory.mktemp("bremen") / "graph.h5"
    run_cpsp("import-graph", real_data("graphs/bremen.gr.gz"), "-o", path)
    return read_artifact(path).network


def assert_sampled_rows(network, scheduler, batches=None):
    """One row of each batch, or of the first so many batches, against SciPy's."""
    graph, random = network.graph, np.random.default_rng(0)
    parts = (graph.cost >> SHIFT).astype(float), graph.head, graph.first_out
    matrix = csr_matrix(parts, shape=(network.node_count,) * 2)
    run = AllPairs(network, Scheduling(scheduler), with_rows=True)
    seen = []
    for batch in itertools.islice(run.batches(), batches):
        seen += batch.junctions.tolist()
        if len(batch.junctions):
            row = random.integers(len(batch.junctions))
            expected = dijkstra(matrix, indices=batch.junctions[row])
            np.testing.assert_array_equal(batch.rows[row], expected)
    return seen


@pytest.mark.parametrize("scheduler", SCHEDULERS)
def test_the_first_rows_of_bremen(bremen, scheduler):
    assert len(assert_sampled_rows(bremen, scheduler, batches=20)) > 200


@pytest.mark.slow
@pytest.mark.parametrize("scheduler", SCHEDULERS)
def test_rows_from_all_over_bremen(bremen, scheduler):
    assert sorted(assert_sampled_rows(bremen, scheduler)) == list(range(bremen.node_count))


def test_turn_restrictions_hold_as_in_a_matrix(tmp_path):
    graph, summary = tmp_path / "graph.h5", tmp_path / "summary.csv"
    run_cpsp("import-osm", real_data("osm/monaco.osm.pbf"), "-o", graph)
    network, index = read_artifact(graph).network, cpsp.open(graph)
    assert network.node_count > network.junction_count
    expected, rows = index.matrix(index.nodes), dict(index.all_distances())
    np.testing.assert_array_equal([rows[node] for node in index.nodes], expected)
    assert not expected.diagonal().any()
    run_cpsp("apsp", graph, "-o", summary)
    finite = np.nan_to_num(expected, posinf=0)
    wanted = index.nodes, np.isfinite(expected).sum(axis=1), finite.sum(axis=1), finite.max(axis=1)
    np.testing.assert_allclose(np.loadtxt(summary, delimiter=",", skiprows=1).T, wanted, rtol=1e-12)
