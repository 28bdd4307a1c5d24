"""Node selections: every one is valid, and pruning loses only what it must."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cpsp.graph.cost import INFINITE, UNKNOWN
from cpsp.graph.paths import path_cost
from cpsp.methods.hl.lists import BACKWARD, FORWARD, transposed
from cpsp.methods.selections import STRATEGY, greedy, pruning
from cpsp.routing.node_router import NodeRouter
from cpsp.stages.preprocess import preprocess
from cpsp.stages.prune import Pruning, prune
from tests.conformance import assert_conforms
from tests.support import Arcs, small_graphs, street_grid

strategies = st.sampled_from(STRATEGY.choices)


def built(arcs, **options):
    return preprocess(arcs.artifact(), "selections", options, backup=None, threads=1)


def lists_of(artifact):
    oracle, nodes = NodeRouter(artifact).oracle, np.arange(artifact.network.node_count)
    return [oracle.lists_of(side, nodes) for side in (FORWARD, BACKWARD)]


def selections_of(artifact):
    """For each: the portal, A with its costs, and B with its costs."""
    portals = artifact.index.arrays["portal"]
    sides = [transposed(lists, len(portals)) for lists in lists_of(artifact)]
    for number, portal in enumerate(portals):
        yield portal, *((s.key[s.entries_of(number)], s.cost[s.entries_of(number)]) for s in sides)


def answered(artifact):
    nodes = np.arange(artifact.network.node_count)
    return NodeRouter(artifact).oracle.rows_to(nodes, False)(nodes) != UNKNOWN


def longest(artifact):
    return max(lists.lengths().max() for lists in lists_of(artifact))


def assert_valid(artifact, expected):
    sizes = []
    for portal, (a, to_portal), (b, from_portal) in selections_of(artifact):
        np.testing.assert_array_equal(to_portal, expected[a, portal])
        np.testing.assert_array_equal(from_portal, expected[portal, b])
        np.testing.assert_array_equal(to_portal[:, None] + from_portal, expected[np.ix_(a, b)])
        sizes.append(len(a) * len(b))
    assert sizes == sorted(sizes, reverse=True)
    assert 0 not in sizes


@pytest.fixture(scope="module")
def town():
    """Large enough for twins, and for candidates outside the panels."""
    arcs = street_grid(26)[0]
    return arcs, arcs.scipy_costs()


@pytest.fixture(scope="module")
def complete(town):
    return built(town[0])


@given(arcs=small_graphs(), strategy=strategies)
def test_a_complete_cover_is_valid_and_stays_complete_after_set_cover(arcs, strategy):
    expected, full = arcs.scipy_costs(), built(arcs, strategy=strategy)
    reduced = prune(full, Pruning())
    assert reduced.index.nbytes <= full.index.nbytes
    for artifact in (full, reduced):
        assert artifact.index.attrs["complete"]
        assert artifact.backup is None
        assert_valid(artifact, expected)
        assert_conforms(artifact, expected, paths=10)


@given(arcs=small_graphs(), strategy=strategies, limit=st.integers(1, 5))
def test_a_limit_holds_and_makes_no_answer_wrong(arcs, strategy, limit):
    expected = arcs.scipy_costs()
    pruned = prune(built(arcs, strategy=strategy), Pruning({"limit": limit}, backup=None))
    for artifact in (built(arcs, strategy=strategy, limit=limit), pruned):
        assert longest(artifact) <= limit
        assert_valid(artifact, expected)
        assert_conforms(artifact, expected, paths=10, may_not_know=True)


def test_a_town(town, complete):
    for artifact in (complete, prune(complete, Pruning())):
        assert longest(artifact) > 48  # Several vectors.
        assert_valid(artifact, town[1])
        assert_conforms(artifact, town[1])


@pytest.mark.parametrize("ties", [False, True])
def test_narrow_panels_still_make_a_complete_cover(monkeypatch, ties):
    monkeypatch.setattr(greedy, "WIDEST_PANEL", 70)
    arcs = street_grid(14)[0]
    arcs = Arcs(arcs.node_count, [(*row[:2], 1) for row in arcs.rows]) if ties else arcs
    cover = built(arcs)
    assert_valid(cover, arcs.scipy_costs())
    assert_conforms(cover, arcs.scipy_costs())


def test_twins_outside_a_small_sample_are_covered(town, monkeypatch):
    monkeypatch.setattr(greedy, "_FAIR_SAMPLE", 50)
    assert_conforms(built(town[0]), town[1], paths=0)


def test_samples_make_valid_selections_that_grow_with_the_limit(town, monkeypatch):
    monkeypatch.setattr(pruning, "_SAMPLED_PARTNERS", 400)
    shares = []
    for limit in (4, 16, 64):
        cover = built(town[0], limit=limit)
        assert longest(cover) == limit
        assert_valid(cover, town[1])
        shares.append(answered(cover)[town[1] < INFINITE].mean())
    assert 0.1 < shares[0] < shares[1] < shares[2]
    assert shares[2] > 0.9


def test_each_strategy_improves_on_the_one_before():
    arcs = street_grid(12)[0]
    valid, useful, ours = (
        built(arcs, strategy=name).index.attrs["entries_per_node"]
        for name in ("valid", "useful", "greedy")
    )
    assert valid > 2 * useful > 2 * ours


def test_set_cover_shrinks_lists_and_loses_no_pair_of_an_incomplete_cover():
    arcs = street_grid(12)[0]
    full = built(arcs, strategy="valid")
    assert prune(full, Pruning()).index.nbytes < full.index.nbytes / 2
    part = built(arcs, limit=12)
    reduced = prune(part, Pruning(backup=None))
    assert not reduced.index.attrs["complete"]
    np.testing.assert_array_equal(answered(reduced), answered(part))


def test_a_limit_keeps_more_pairs_than_the_first_entries_would(complete):
    forward, backward = (
        [set(lists.key[lists.entries_of(node)][:8]) for node in range(0, lists.list_count, 3)]
        for lists in lists_of(complete)
    )
    by_prefix = np.mean([[not s.isdisjoint(t) for t in backward] for s in forward])
    pruned = prune(complete, Pruning({"limit": 8}, backup=None))
    assert answered(pruned)[::3, ::3].mean() > by_prefix


def test_a_budget_that_holds_everything_leaves_the_cover_complete(complete):
    for request in (Pruning({"limit": 10_000}), Pruning(memory=10**9)):
        pruned = prune(complete, request)
        assert (pruned.index.attrs["complete"], pruned.backup) == (True, None)


def test_memory_is_used_and_not_exceeded(town, complete):
    shares = []
    for memory in (200_000, 500_000):
        pruned = prune(complete, Pruning(memory=memory, backup=None))
        assert 0.9 * memory < pruned.file_size() <= memory
        assert_valid(pruned, town[1])
        shares.append(answered(pruned).mean())
    assert 0.2 < shares[0] < shares[1]


def test_paths_cross_holes_without_a_search(town, complete):
    oracle, graph = NodeRouter(complete).oracle, complete.network.graph
    crossed = 0
    for source, target in np.random.default_rng(0).integers(0, len(town[1]), (150, 2)).tolist():
        path = oracle.path(source, target)
        assert path_cost(graph, path) == town[1][source, target]
        if len(path) > 1:
            layers = {layer.label: layer.nodes for layer in oracle.picture(source, target).layers}
            crossed += np.isin(path, layers.get("holes", [])).any()
    assert crossed > 10


def test_the_tree_view_is_made_of_shortest_arcs(town, complete):
    costs, graph = town[1], complete.network.graph
    layers = {layer.label: layer for layer in NodeRouter(complete).oracle.picture(27, 640).layers}
    (portal,), a, b = layers["portal"].nodes, layers["A"], layers["B"]
    assert 27 in a.nodes
    assert 640 in b.nodes
    assert set(a.arcs[:, 0]) == set(a.nodes) - {portal}
    assert set(b.arcs[:, 1]) == set(b.nodes) - {portal}
    for arc in a.arcs:
        assert path_cost(graph, arc.copy()) + costs[arc[1], portal] == costs[arc[0], portal]
    for arc in b.arcs:
        assert costs[portal, arc[0]] + path_cost(graph, arc.copy()) == costs[portal, arc[1]]
