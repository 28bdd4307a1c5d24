"""`cpsp bench --experiment pcd`."""

import json

import pytest

from cpsp.methods.pcd.oracle import Pcd
from tests.towns import write_town

COMMAND = "bench", "town.h5", "--experiment", "pcd", "--pairs", 100


@pytest.mark.parametrize("coordinates", [True, False])
def test_it_measures_by_cells_and_ranks_the_partitioners(cli, coordinates):
    write_town(20, coordinates=coordinates)
    tables = json.loads(cli(*COMMAND, "--json", "-").out)
    gains = {(row["cells"], row["query"]): row["gain"] for row in tables["pcd_by_cells"]}
    assert len(gains) == 4
    assert 1 < gains[16, "bidirectional"] < gains[64, "bidirectional"]
    assert gains[64, "unidirectional"] != gains[64, "bidirectional"]
    ranked = tables["pcd_by_partitioner"]
    assert len(ranked) == 4 + coordinates
    assert ranked == sorted(ranked, key=lambda row: -row["gain"])


def test_a_single_node_will_do_and_two_files_will_not(cli):
    write_town(1)
    assert "bidirectional" in cli(*COMMAND).out
    assert "one graph" in cli.error(*COMMAND, "town.h5", status=2)


def test_a_wrong_answer_is_not_reported_as_a_gain(cli, monkeypatch):
    write_town()
    monkeypatch.setattr(Pcd, "answer", lambda self, sources, targets, costs, second: costs.fill(0))
    assert "disagrees with Dijkstra" in cli.error(*COMMAND)
