"""`info`, `verify` and `bench`."""

import json
from pathlib import Path

import pytest

from cpsp.stages.preprocess import preprocess
from tests.support import street_grid


@pytest.fixture
def town(cli):
    arcs, points = street_grid(12)
    arcs.artifact(points).write("graph.h5")
    cli("preprocess", "graph.h5", "-o", "index.h5")
    cli("prune", "index.h5", "-o", "small.h5", "--limit", 16)
    return arcs


def test_info(cli, town):
    facts = json.loads(cli("info", "small.h5", "--json").out)
    assert (facts["kind"], facts["format_version"], facts["nodes"]) == ("index", 4, 144)
    assert (facts["index"]["method"], facts["backup"]["method"]) == ("cuts", "ch")
    assert 0 < facts["index"]["lookup_share"] < 1
    assert [stage["stage"] for stage in facts["stages"]] == ["partition", "preprocess", "prune"]
    assert "\n  prune:\n" in cli("info", "small.h5").out


def test_bench_sets_files_side_by_side(cli, town):
    files = ["graph.h5", "index.h5", "small.h5"]
    done = cli("bench", *files, "--pairs", 500, "--json", "out.json", "--plot", "out.svg")
    bare, full, small = json.loads(Path("out.json").read_text())["methods"]
    assert [row["method"] for row in (bare, full, small)] == ["dijkstra", "cuts", "cuts+ch"]
    assert bare["lookup_share"] < small["lookup_share"] < full["lookup_share"] == 1
    assert 1 < bare["settled"] <= 144
    assert all((row["checked"], row["wrong"]) == (500, 0) for row in (bare, full, small))
    assert all(name in done.out and name in Path("out.svg").read_text() for name in files)


def test_wrong_answers_under_sound_checksums_are_found(cli, town):
    artifact = preprocess(town.artifact(), "cuts")
    artifact.index.arrays["forward_weight"][::2] += 1
    artifact.write("wrong.h5")
    assert "unlike Dijkstra" in cli.error("verify", "wrong.h5")
    assert "wrong.h5 disagrees" in cli.error("bench", "index.h5", "wrong.h5", "--pairs", 100)


def test_an_index_without_its_graph(cli, town):
    cli("prune", "index.h5", "-o", "bare.h5", "--drop-graph")
    cli("verify", "bare.h5")
    assert json.loads(cli("bench", "bare.h5", "--json", "-").out)["methods"][0]["checked"] is None
    pairs = cli.file("p", "0,143")
    assert cli("query", "bare.h5", pairs) == cli("query", "index.h5", pairs)
    assert "--drop-graph" in cli.error("query", "bare.h5", pairs, "--paths")
