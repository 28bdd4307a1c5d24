import numpy as np
from hypothesis import given
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import connected_components

from cpsp.graph.graph import undirected_graph
from cpsp.partitioners.separators import find_separator
from cpsp.stages.partition import partition
from cpsp.stages.preprocess import preprocess
from tests.support import Arcs, small_graphs, street_grid


def undirected(count, edges):
    return undirected_graph(Arcs(count, [(*edge, 1) for edge in edges]).artifact().network.graph)


def block(first, side):
    cells = first + np.arange(side * side).reshape(side, side)
    return [
        (a, b) for one in (cells, cells.T) for a, b in zip(one[:-1].flat, one[1:].flat, strict=True)
    ]


def test_the_bridges_between_two_towns_are_found():
    bridges = [(380 + i, 400 + i) for i in (2, 9, 17)]
    separator = find_separator(undirected(800, block(0, 20) + block(400, 20) + bridges))
    assert separator.sum() == 3
    assert all(separator[list(bridge)].any() for bridge in bridges)


def test_a_graph_without_small_cuts_is_left_to_metis():
    assert find_separator(undirected(60, [(i, j) for i in range(60) for j in range(i)])) is None


@given(small_graphs(max_nodes=60))
def test_a_separator_separates(arcs):
    chain = [(i, i + 1) for i in range(arcs.node_count - 1)]
    graph = undirected(arcs.node_count, chain + [row[:2] for row in arcs.rows[::4]])
    if (separator := find_separator(graph)) is not None:
        matrix = csr_matrix((graph.cost, graph.head, graph.first_out), (arcs.node_count,) * 2)
        assert connected_components(matrix[~separator][:, ~separator])[0] > 1


def test_a_graph_large_enough_for_flow():
    arcs, _ = street_grid(70)
    one, three = (partition(arcs.artifact(), "dissection", threads=n) for n in (1, 3))
    order = one.partition.arrays["order"]
    np.testing.assert_array_equal(order, three.partition.arrays["order"])
    np.testing.assert_array_equal(np.sort(order), np.arange(4900))
    assert preprocess(one, "cuts").index.attrs["longest_label"] < 3 * 70
