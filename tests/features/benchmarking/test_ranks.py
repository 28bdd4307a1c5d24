"""`cpsp bench --experiment ranks`."""

import json
from pathlib import Path

import numpy as np
import pytest

from cpsp.artifacts.reader import read_artifact
from cpsp.features.benchmarking.experiments import Settings
from cpsp.features.benchmarking.experiments.ranks import ranked_pairs
from cpsp.stages.preprocess import preprocess
from tests.support import Arcs, street_grid

RANKS = ("--experiment", "ranks", "--pairs", 60)


@pytest.fixture
def town(cli):
    street_grid(12)[0].artifact().write("graph.h5")
    options = ("--method", "selections", "--limit", 4)
    cli("preprocess", "graph.h5", "-o", "limited.h5", *options)


def tables(cli, *arguments):
    return json.loads(cli("bench", *arguments, *RANKS, "--json", "-").out)


def test_a_target_has_as_many_nodes_before_it_as_its_rank():
    arcs = street_grid(12)[0]
    expected, sample = arcs.scipy_costs(), ranked_pairs(arcs.artifact().network, Settings(40))
    assert list(sample) == [1, 2, 4, 8, 16, 32, 64, 128]
    for rank, (pairs, costs) in sample.items():
        np.testing.assert_array_equal(costs, expected[pairs])
        np.testing.assert_array_equal(costs, np.sort(expected[pairs.sources])[:, rank])


def test_any_method_and_a_bare_graph(cli, town):
    for method in ("hl", "ch", "cuts"):
        cli("preprocess", "graph.h5", "-o", f"{method}.h5", "--method", method)
    found = tables(cli, "graph.h5", "hl.h5", "ch.h5", "cuts.h5")
    assert [row["method"] for row in found["indexes"]] == ["dijkstra", "hl", "ch", "cuts"]
    assert found["indexes"][1]["entries_per_node"] > 2
    assert len(found["ranks"]) == 4 * 8
    for row in found["ranks"]:
        assert (row["success_rate"], row["unanswered_ns"]) == (1, None)
        assert row["answered_ns"] > 0


def test_limited_lists_do_best_on_far_pairs(cli, town):
    found = tables(cli, "limited.h5", "--connected")
    near, far = found["ranks"][0], found["ranks"][-1]
    assert near["success_rate"] < found["indexes"][0]["success_rate"] < far["success_rate"]
    assert near["unanswered_ns"] > 0
    assert found["indexes"][0]["entries_per_node"] <= 8


def test_the_plot(cli, town):
    pytest.importorskip("matplotlib")
    assert "success_rate" in cli("bench", "limited.h5", *RANKS, "--plot", "ranks.svg").out
    for label in ("answered_ns", "unanswered_ns", "success_rate", "limited"):
        assert f">{label}<" in Path("ranks.svg").read_text()


def test_a_dropped_graph_is_borrowed_from_another_file(cli, town):
    cli("prune", "limited.h5", "-o", "lists.h5", "--drop-graph")
    assert "name the graph's file" in cli.error("bench", "lists.h5", *RANKS)
    rates = [row["success_rate"] for row in tables(cli, "lists.h5", "limited.h5")["ranks"]]
    assert rates[:8] == rates[8:]


def test_a_wrong_answer_fails_the_command(cli, town):
    index = preprocess(read_artifact("graph.h5"), "hl")
    index.index.child("forward").arrays["weight"] += 1
    index.write("wrong.h5")
    assert "disagrees with Dijkstra" in cli.error("bench", "wrong.h5", *RANKS)


def test_a_graph_with_no_pair_to_rank(cli):
    Arcs(3, []).artifact().write("graph.h5")
    assert tables(cli, "graph.h5")["ranks"] == []
