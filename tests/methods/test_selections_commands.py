"""Node selections through the commands."""

import json
from pathlib import Path

import pytest

from cpsp.artifacts.reader import read_artifact
from cpsp.methods.selections import build
from cpsp.runtime import memory
from tests.support import street_grid

SELECTIONS = ("--method", "selections")


@pytest.fixture
def town(cli):
    arcs, points = street_grid(10)
    arcs.artifact(points).write("graph.h5")
    cli("preprocess", "graph.h5", "-o", "full.h5", *SELECTIONS)
    cli.file("pairs.csv", "".join(f"{i},{j}\n" for i in range(100) for j in range(0, 100, 7)))
    return cli("query", "graph.h5", "pairs.csv")


@pytest.mark.parametrize("backup", ["ch", "hl"])
def test_the_backup_answers_the_rest(cli, town, backup):
    cli("preprocess", "graph.h5", "-o", "built.h5", *SELECTIONS, "--limit", 3, "--backup", backup)
    cli("prune", "full.h5", "-o", "pruned.h5", "--limit", 3, "--backup", backup)
    for index in ("built.h5", "pruned.h5"):
        assert read_artifact(index).backup.attrs["method"] == backup
        assert cli("query", index, "pairs.csv") == town
        cli("verify", index)


def test_without_a_backup_the_rest_is_unknown_and_never_unreachable(cli, town):
    cli("prune", "full.h5", "-o", "small.h5", "--limit", 3, "--backup", "none")
    assert set(cli("query", "small.h5", "pairs.csv").column("status")) == {"ok", "unknown"}
    assert set(town.column("status")) == {"ok", "unreachable"}


def test_the_lists_alone_answer_everything_and_can_be_pruned_again(cli, town):
    cli("prune", "full.h5", "-o", "lists.h5", "--drop-graph")
    assert "step" not in read_artifact("lists.h5").index.child("forward").arrays
    assert cli("query", "lists.h5", "pairs.csv") == town
    assert "--drop-graph" in cli.error("query", "lists.h5", "pairs.csv", "--paths")
    cli("prune", "lists.h5", "-o", "small.h5", "--limit", 3, "--backup", "none")
    assert "ok" in cli("query", "small.h5", "pairs.csv").column("status")


def test_a_selection_as_geojson(cli, town):
    cli("draw", "full.h5", "-o", "view.geojson", "--pair", 11, 88)
    features = json.loads(Path("view.geojson").read_text())["features"]
    shapes = {(one["properties"]["layer"], one["geometry"]["type"]): one for one in features}
    assert [10.0, 10.0] in shapes["A", "MultiPoint"]["geometry"]["coordinates"]
    assert [80.0, 80.0] in shapes["B", "MultiPoint"]["geometry"]["coordinates"]
    assert len(shapes["portal", "MultiPoint"]["geometry"]["coordinates"]) == 1
    assert ("A", "MultiLineString") in shapes


def test_a_pair_in_no_selection_has_no_picture(cli, town):
    cli("prune", "full.h5", "-o", "small.h5", "--limit", 1, "--backup", "none")
    done = cli("query", "small.h5", "pairs.csv")
    row = next(row for row in done.rows() if row["status"] == "unknown")
    pair = row["source"], row["target"]
    assert "no selection" in cli.error("draw", "small.h5", "-o", "view.geojson", "--pair", *pair)


@pytest.mark.parametrize(
    ("options", "remedy"),
    [((), "give --limit"), (("--limit", 8), "lower --limit"), (("--strategy", "useful"), "greedy")],
)
def test_a_run_that_would_not_fit_is_refused_before_any_work(cli, monkeypatch, options, remedy):
    street_grid(10)[0].artifact().write("graph.h5")
    monkeypatch.setattr(memory, "memory_limit", lambda: 100_000)
    monkeypatch.setattr(build, "hub_order", lambda *_: pytest.fail("work began"))
    message = cli.error("preprocess", "graph.h5", "-o", "index.h5", *SELECTIONS, *options)
    assert "would need about" in message
    assert remedy in message
    assert not Path("index.h5").exists()
