"""Hub labels, beyond what the conformance suite asks of every method."""

import numpy as np
import pytest
from hypothesis import given

from cpsp.errors import CpspError
from cpsp.graph.cost import INFINITE
from cpsp.methods.hl.labels import build_labels
from cpsp.methods.hl.order import hub_order
from cpsp.routing.node_router import NodeRouter
from cpsp.stages.preprocess import preprocess
from cpsp.stages.prune import Pruning, prune
from tests.conformance import assert_conforms
from tests.support import Arcs, small_graphs, street_grid


@given(arcs=small_graphs())
def test_a_label_holds_just_the_hubs_that_no_greater_one_stands_in_for(arcs):
    order = np.random.default_rng(0).permutation(arcs.node_count).astype(np.int32)
    expected = arcs.scipy_costs()
    sides = build_labels(arcs.artifact().network, order)
    for labels, costs in zip(sides, (expected, expected.T), strict=True):
        for node in range(arcs.node_count):
            wanted = [
                (hub, costs[node, at])
                for hub, at in enumerate(order)
                if (costs[node, order[:hub]] + costs[order[:hub], at]).min(initial=INFINITE)
                > costs[node, at]
            ]
            own = labels.entries_of(node)
            assert list(zip(labels.key[own], labels.cost[own], strict=True)) == wanted


def test_the_node_on_most_paths_comes_first():
    """Two towns, joined only by way of node 200."""
    town = street_grid(10)[0].rows
    rows = town + [[tail + 100, head + 100, *rest] for tail, head, *rest in town]
    connectors = (0, 9, 90, 99, 100, 109, 190, 199)
    rows += [
        [*ends, 500, 0] for connector in connectors for ends in ((connector, 200), (200, connector))
    ]
    order = hub_order(Arcs(201, rows).artifact().network, 0)
    assert order[0] == 200
    assert sorted(order) == list(range(201))


def test_labels_of_many_vectors():
    random = np.random.default_rng(0)
    rows = [(i, j, *random.integers((50, 0), (99, 3))) for i in range(90) for j in range(90)]
    arcs = Arcs(90, [row for row in rows if random.random() < 0.8])
    index = preprocess(arcs.artifact(), "hl")
    assert np.diff(index.index.child("forward").arrays["first"]).max() > 64
    assert_conforms(index, arcs.scipy_costs())


def test_as_a_backup_it_needs_no_graph():
    arcs, points = street_grid(12)
    request = Pruning({"limit": 4}, backup="hl", drop_graph=True)
    small = prune(preprocess(arcs.artifact(points), "cuts"), request)
    assert (small.backup.attrs["method"], small.network.has_graph) == ("hl", False)
    assert_conforms(small, arcs.scipy_costs())


def test_the_picture_marks_a_common_hub_on_the_path():
    arcs, points = street_grid(12)
    oracle = NodeRouter(preprocess(arcs.artifact(points), "hl")).oracle
    out, into, _, best = (layer.nodes for layer in oracle.picture(13, 130).layers)
    assert best[0] in set(out) & set(into) & set(oracle.path(13, 130))


@pytest.mark.parametrize("method", ["hl", "selections"])
@pytest.mark.parametrize("bound", [-5, 10**12])
def test_bounds_outside_the_lists_are_damage(method, bound):
    index = preprocess(street_grid(5)[0].artifact(), method)
    index.index.child("forward").arrays["first"][3] = bound
    oracle = NodeRouter(index).oracle
    nodes = np.arange(25)
    for ask in (
        lambda: oracle.cost(3, 9),
        lambda: oracle.rows_to(nodes, True)(nodes),
        oracle.check,
    ):
        with pytest.raises(CpspError, match="is damaged"):
            ask()


def test_steps_in_a_circle_are_damage():
    index = preprocess(Arcs(9, [(i, i + 1, 1) for i in range(8)]).artifact(), "hl")
    for side in index.index.groups.values():
        first = side.arrays["first"]
        side.arrays["step"][: first[-1]] = np.repeat(np.arange(9), np.diff(first))
    with pytest.raises(CpspError, match="is damaged"):
        NodeRouter(index).path(0, 8)
