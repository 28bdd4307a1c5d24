import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cpsp.errors import CpspError
from cpsp.graph.cost import UNKNOWN
from cpsp.routing.node_router import NodeRouter
from cpsp.stages.preprocess import preprocess
from cpsp.stages.prune import Pruning, prune
from tests.conformance import assert_conforms
from tests.support import Arcs, small_graphs, street_grid


@pytest.fixture(scope="module")
def town():
    arcs, points = street_grid(30)
    return preprocess(arcs.artifact(points), "cuts"), arcs.scipy_costs()


def test_labels_of_several_lines(town):
    index, expected = town
    assert index.index.attrs["longest_label"] > 48
    assert_conforms(index, expected)


@pytest.mark.parametrize("count", [15, 16, 17, 32, 33, 48, 49, 64, 65, 100])
def test_every_scan_length(count):
    """In a clique each node is a portal, so k takes every value up to the node count."""
    costs = np.random.default_rng(count).integers(0, [40, 3], (count, count, 2))
    arcs = Arcs(count, [(i, j, *costs[i, j]) for i in range(count) for j in range(count)])
    assert_conforms(preprocess(arcs.artifact(), "cuts"), arcs.scipy_costs())


@given(small_graphs(), st.integers(1, 12), st.sampled_from(["ch", "bidirectional", None]))
def test_pruning_never_makes_an_answer_wrong(arcs, limit, backup):
    small = prune(preprocess(arcs.artifact(), "cuts"), Pruning({"limit": limit}, backup=backup))
    assert small.index.attrs["longest_label"] <= limit
    assert_conforms(small, arcs.scipy_costs(), paths=20, may_not_know=backup is None)


@pytest.mark.parametrize("limit", [1, 7, 16, 40])
def test_building_with_a_limit_equals_pruning_to_it(town, limit):
    arcs, points = street_grid(30)
    built = preprocess(arcs.artifact(points), "cuts", {"limit": limit}, backup=None)
    pruned = prune(town[0], Pruning({"limit": limit}, backup=None))
    assert built.index.attrs == pruned.index.attrs
    for name, array in built.index.arrays.items():
        np.testing.assert_array_equal(array, pruned.index.arrays[name])
    assert_conforms(built, town[1], may_not_know=True)


def test_more_memory_answers_more(town, tmp_path):
    index, expected = town
    shares = []
    for memory in (index.file_size() * fifths // 5 for fifths in (1, 2, 3, 4)):
        small = prune(index, Pruning(memory=memory, backup=None))
        small.write(tmp_path / "small.h5")
        assert (tmp_path / "small.h5").stat().st_size <= memory
        assert_conforms(small, expected, may_not_know=True)
        shares.append(small.index.attrs["lookup_share"])
    assert shares == sorted(set(shares))


def test_a_budget_answers_no_less_than_a_limit_of_its_size(town):
    limited = prune(town[0], Pruning({"limit": 48}, backup=None))
    budgeted = prune(town[0], Pruning(memory=limited.file_size() + 4096, backup=None))
    sources, targets = np.indices(town[1].shape).reshape(2, -1)
    left = [
        (NodeRouter(one).costs(sources, targets, False) == UNKNOWN).sum()
        for one in (budgeted, limited)
    ]
    assert left[0] <= left[1]


def test_pruning_again_cannot_lengthen_a_label(town):
    small = prune(town[0], Pruning({"limit": 20}))
    for request in (Pruning({"limit": 60}), Pruning(memory=10**9), Pruning(memory=400_000)):
        again = prune(small, request)
        assert again.index.attrs["longest_label"] <= 20
        assert_conforms(again, town[1])


@pytest.mark.parametrize("backup", ["ch", None])
def test_the_smallest_size_named_is_possible(town, backup):
    with pytest.raises(CpspError, match=r"smallest possible size is \d+") as refusal:
        prune(town[0], Pruning(memory=1000, backup=backup))
    smallest = int(str(refusal.value).split("size is ")[1].split()[0])
    assert prune(town[0], Pruning(memory=smallest, backup=backup)).file_size() <= smallest
    with pytest.raises(CpspError):
        prune(town[0], Pruning(memory=smallest - 2000, backup=backup))


def test_an_undirected_graph_stores_one_label_a_node():
    arcs = Arcs(3, [(0, 1, 2), (1, 0, 2), (1, 2, 5), (2, 1, 5)])
    assert "backward_weight" not in preprocess(arcs.artifact(), "cuts").index.arrays


def test_a_graph_without_small_cuts_is_refused_before_the_long_work(monkeypatch):
    monkeypatch.setattr("cpsp.methods.cch.contraction._MOST_TRIANGLES", 1000)
    clique = Arcs(20, [(i, j, 1) for i in range(20) for j in range(i)])
    with pytest.raises(CpspError, match="no small cuts"):
        preprocess(clique.artifact(), "cuts")
