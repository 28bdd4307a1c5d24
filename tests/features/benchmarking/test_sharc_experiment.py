"""`cpsp bench --experiment sharc`, and pictures of search spaces."""

import json
from pathlib import Path

import pytest

from cpsp.features.benchmarking.experiments.sharc import ORDERS
from tests.towns import write_town


def test_it_measures_both_variants_and_every_order(cli):
    write_town(16)
    cli("partition", "town.h5", "-o", "cells.h5", "--method", "multilevel", "--cells", "2,2,2")
    done = cli("bench", "cells.h5", "--experiment", "sharc", "--pairs", 100, "--json", "-")
    tables = json.loads(done.out)
    generous, economical = tables["sharc"]
    assert generous["gain"] > economical["gain"] > 1
    growth = {
        (row["order"], row["removed_percent"]): row["growth"] for row in tables["sharc_removal"]
    }
    assert len(growth) == 11 * len(ORDERS)
    assert all(growth[order.label, 0] == 1 < growth[order.label, 100] for order in ORDERS)


@pytest.mark.parametrize("method", ["alt", "pcd", "sharc"])
def test_a_search_space_is_drawn(cli, method):
    write_town()
    cli("preprocess", "town.h5", "-o", "index.h5", "--method", method)
    cli("draw", "index.h5", "-o", "map.geojson", "--pair", 13, 130)
    features = json.loads(Path("map.geojson").read_text())["features"]
    layers = {feature["properties"]["layer"] for feature in features}
    assert layers >= {"forward search", "path"}
    assert ("backward search" in layers) == (method == "pcd")
