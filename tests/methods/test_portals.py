"""`cuts` with labels for a core and portals for the rest."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import cpsp
from benchmarks.country import main_job
from cpsp.errors import CpspError, UsageError
from cpsp.graph.cost import INFINITE
from cpsp.graph.locations import Connectors
from cpsp.importers.osm.importing import import_osm
from cpsp.methods.cuts.layout import load_portals
from cpsp.methods.cuts.packing import KIND_BITS, PORTAL
from cpsp.routing.node_router import NodeRouter
from cpsp.stages.preprocess import preprocess
from cpsp.stages.prune import Pruning, prune
from tests.conformance import assert_conforms
from tests.portals import ALL_CLOSED, with_portals
from tests.support import ROOT, small_graphs, street_grid


@pytest.fixture(scope="module")
def town():
    arcs, points = street_grid(24)
    return preprocess(arcs.artifact(points), "cuts"), arcs.scipy_costs()


@given(small_graphs(), st.sampled_from([0, 1, 2, 3, 5, 9, 100]), st.sampled_from([0, 3, 9, 999]))
def test_any_core_and_any_closed_share_conform(arcs, theta, spare_shortcuts):
    index = with_portals(preprocess(arcs.artifact(), "cuts"), theta, spare_shortcuts)
    NodeRouter(index).oracle.check()
    assert_conforms(index, arcs.scipy_costs(), paths=20)


@pytest.mark.parametrize(
    ("theta", "spare_shortcuts"),
    [(0, 0), (1, ALL_CLOSED), (8, 0), (8, ALL_CLOSED), (60, 1500), (10_000, 0)],
)
def test_a_town_conforms(town, theta, spare_shortcuts):
    assert_conforms(with_portals(town[0], theta, spare_shortcuts), town[1])


@pytest.mark.parametrize("theta", [None, 0, 4, 60])
def test_ends_with_any_connectors(town, theta):
    """Connectors may be far apart, repeat, or be missing; a trip takes its best pair."""
    router = NodeRouter(town[0] if theta is None else with_portals(town[0], theta, 1500))
    random, expected = np.random.default_rng(0), town[1]

    def connectors():
        counts = np.append(random.integers(0, 4, 299), 150)
        near = np.repeat(random.integers(0, len(expected), 300), counts)
        nodes = (near + random.choice([0, 1, 24, 300], len(near))) % len(expected)
        return Connectors(
            np.append(0, counts.cumsum()),
            nodes,
            random.integers(0, 1 << 34, len(nodes)) & ~(3 << 29),
        )

    exits, entries = connectors(), connectors()
    by_pair = np.minimum(
        expected[exits.node][:, entries.node] + exits.cost[:, None] + entries.cost, INFINITE
    )
    out, into = (list(map(slice, one.first, one.first[1:])) for one in (exits, entries))
    wanted = np.array([[by_pair[a, b].min(initial=INFINITE) for b in into] for a in out])
    costs = np.full(300, INFINITE)
    router.lower_costs(exits, entries, costs, True)
    np.testing.assert_array_equal(costs, wanted.diagonal())
    both = np.ix_(np.diff(exits.first) > 0, np.diff(entries.first) > 0)
    np.testing.assert_array_equal(
        router.rows_to_locations(entries, True)(exits)[both], wanted[both]
    )


def is_all_closed(attrs):
    """Then nothing but a smaller θ could use more room."""
    return attrs["core_share"] + attrs["closed_share"] > 0.999


def least_named(build):
    with pytest.raises(CpspError, match=r"smallest possible size is \d+") as refusal:
        build(1000)
    return int(str(refusal.value).split("size is ")[1].split()[0])


def test_every_budget_is_kept_and_used(town):
    index, expected = town
    least = least_named(
        lambda memory: preprocess(replace(index, index=None), "cuts", memory=memory)
    )
    thetas = []
    for memory in np.geomspace(least, 0.98 * index.file_size(), 8).astype(int).tolist():
        small = prune(index, Pruning(memory=memory))
        assert small.file_size() <= memory
        assert small.file_size() > 0.95 * memory - 10_000 or is_all_closed(small.index.attrs)
        assert small.backup is None
        if "front" not in small.index.groups:
            thetas.append(small.index.attrs["largest_subtree"])
    assert thetas == sorted(thetas, reverse=True) and thetas[0] > thetas[-1]
    assert_conforms(small, expected)


def test_a_large_budget_puts_short_labels_in_front(town, monkeypatch):
    monkeypatch.setattr("cpsp.methods.cuts.build._BEHIND_FRONT", 1.0)
    monkeypatch.setattr("cpsp.methods.cuts.build._MOST_LOST", 0.9)
    memory = int(0.9 * town[0].file_size())
    small = prune(town[0], Pruning(memory=memory))
    assert small.file_size() <= memory and not small.index.groups["front"].attrs["complete"]
    NodeRouter(small).oracle.check()
    assert_conforms(small, town[1])
    assert_conforms(prune(small, Pruning(backup=None, drop_graph=True)), town[1])


def test_building_to_a_budget_equals_pruning_to_it_on_any_threads(town):
    arcs, points = street_grid(24)
    memory = town[0].file_size() // 2
    built = preprocess(arcs.artifact(points), "cuts", memory=memory, threads=1)
    again = preprocess(arcs.artifact(points), "cuts", memory=memory, threads=3)
    pruned = prune(town[0], Pruning(memory=memory))
    assert built.file_size() <= memory
    assert built.index.attrs["largest_subtree"] == pruned.index.attrs["largest_subtree"]
    for name, array in built.index.arrays.items():
        np.testing.assert_array_equal(array, again.index.arrays[name])


def test_preprocess_names_a_least_size_that_is_possible():
    graph = street_grid(12)[0].artifact()
    least = least_named(lambda memory: preprocess(graph, "cuts", memory=memory))
    assert preprocess(graph, "cuts", memory=least).file_size() <= least
    with pytest.raises(CpspError, match="smallest possible"):
        preprocess(graph, "cuts", memory=least - 2000)
    with pytest.raises(UsageError, match="leave out --memory"):
        preprocess(graph, "ch", memory=10**9)


def test_with_no_options_a_large_graph_gets_portals(town, monkeypatch):
    assert "largest_subtree" not in town[0].index.attrs
    monkeypatch.setattr("cpsp.methods.cuts.default_size.MOST_BYTES", 0)
    monkeypatch.setattr("cpsp.methods.cuts.default_size.MOST_BYTES_A_JUNCTION", 300)
    arcs, points = street_grid(24)
    index = preprocess(arcs.artifact(points), "cuts").index
    assert "largest_subtree" in index.attrs and index.nbytes <= 300 * 24 * 24


def test_later_pruning_takes_an_index_with_portals(town):
    index, expected = town
    small = with_portals(index, 8, ALL_CLOSED)
    for request in (Pruning({"limit": 20}), Pruning(memory=10**9)):
        ours, theirs = prune(small, request).index, prune(index, request).index
        assert ours.attrs == theirs.attrs
        for name, array in ours.arrays.items():
            np.testing.assert_array_equal(array, theirs.arrays[name])
    bare = prune(index, Pruning(memory=small.file_size(), backup=None, drop_graph=True))
    assert_conforms(bare, expected)
    assert_conforms(prune(bare, Pruning(memory=10**9, backup=None, drop_graph=True)), expected)
    with pytest.raises(CpspError, match="on the full index"):
        prune(bare, Pruning({"limit": 4}, backup=None))


@pytest.mark.parametrize("name", ["nodes", "forward_first", "backward_shortcuts"])
def test_a_value_out_of_range_is_reported_as_damage(town, name):
    index = with_portals(town[0], 8, 300)
    array = index.index.arrays[name].copy()
    if name == "backward_shortcuts":
        packing = load_portals(index.index, 24 * 24).backward.packing
        heads = np.ndarray(len(array) // (7 * packing.size), "<i8", array, 0, 7 * packing.size)
        heads[:] = packing.number_mask << KIND_BITS | PORTAL
    else:
        array.reshape(len(array), -1)[1::7, 0] = 0xFFFFFFF0
    broken = replace(index, index=replace(index.index, arrays=index.index.arrays | {name: array}))
    router, nodes = NodeRouter(broken), np.arange(24 * 24)
    for use in (
        router.oracle.check,
        lambda: router.costs(nodes, nodes[::-1].copy(), True),
        lambda: router.rows_to(nodes, True)(nodes),
    ):
        with pytest.raises(CpspError, match="damaged"):
            use()


def test_a_large_graph_is_refused_before_it_is_partitioned(monkeypatch):
    graph = import_osm([str(ROOT / "data/town.osm")])
    monkeypatch.setattr("cpsp.methods.cuts.build._LARGE", 10)
    with pytest.raises(CpspError, match=r"is about \d+ bytes") as refusal:
        preprocess(graph, "cuts", memory=1000)
    assert int(str(refusal.value).split("is about ")[1].split()[0]) > graph.file_size()
    monkeypatch.setattr("cpsp.stages.preprocess.partition", None)
    monkeypatch.setattr("cpsp.runtime.memory.memory_limit", lambda: 10**8)
    with pytest.raises(CpspError, match=r"would need about .* --memory"):
        preprocess(graph, "cuts")


def test_the_countrys_job_on_a_town(cli, tmp_path):
    """Points on roads, both figures, routes and a matrix equal a search of the bare graph's."""
    town = ROOT / "data/town.osm"
    memory = preprocess(import_osm([str(town)]), "cuts").file_size() // 2
    facts = main_job(town, tmp_path, 200, building=("--memory", str(memory)))
    graph, index, pairs = (tmp_path / name for name in ("graph.h5", "index.h5", "pairs.csv"))
    assert 1e9 * facts["Index, GB"] <= memory and "largest_subtree" in cli("info", index).out
    assert facts["Pairs of coordinates with a route, %"] > 90
    cli("verify", index)
    assert (tmp_path / "answers.csv").read_text() == cli("query", graph, pairs).out
    rows = [line.rsplit(",", 2)[0] for line in pairs.read_text().splitlines()[1:40]]
    points = cli.file("points.csv", "\n".join(["lon,lat", *rows]))
    assert cli("matrix", index, points).out == cli("matrix", graph, points).out
    ours, searched = cpsp.open(index), cpsp.open(graph)
    ends = ours.nodes[:50], ours.nodes[-50:]
    for one, other in zip(ours.routes(*ends), searched.routes(*ends), strict=True):
        np.testing.assert_array_equal(one, other)


def test_a_matrix_to_few_targets_is_right_whichever_subtrees_they_lie_in(town):
    router, nodes = NodeRouter(with_portals(town[0], 60, 1500)), np.arange(24 * 24)
    for targets in (nodes[:1], nodes[-1:], nodes[::97].copy()):
        np.testing.assert_array_equal(router.rows_to(targets, True)(nodes), town[1][:, targets])
