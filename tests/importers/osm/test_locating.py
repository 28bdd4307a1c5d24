"""A PBF's nodes are read in slices, of which only those on ways are kept."""

import numpy as np
import osmium
import pytest

from cpsp.importers.osm import locating
from cpsp.importers.osm.extracts import open_extract
from cpsp.importers.osm.opl import UNLOCATED
from cpsp.importers.osm.profile import load_profile
from cpsp.importers.osm.reading import read_contents


@pytest.mark.parametrize("blobs", [1, 2, 128])
@pytest.mark.parametrize("shuffled", [False, True])
def test_every_slice_locates_its_nodes(cli, monkeypatch, blobs, shuffled):
    monkeypatch.setattr(locating, "_BLOBS_A_SLICE", blobs)
    monkeypatch.setattr(locating, "_NODES_A_BLOCK", 5000)
    random, ids = np.random.default_rng(0), np.arange(1, 30_001)
    lines = [
        f"n{i << 20} {'Tbarrier=gate ' * (i % 7000 == 0)}x{i / 1000} y{-i / 2000}"
        for i in (random.permutation(ids) if shuffled else ids).tolist()
    ]
    used = np.r_[1, 8000, 8001, 30_000, 30_001, random.choice(ids, 95)]
    lines += [
        f"w{way} Thighway=primary N" + ",".join(f"n{i << 20}" for i in nodes)
        for way, nodes in enumerate(used.reshape(-1, 10).tolist(), 1)
    ]
    with osmium.SimpleWriter("map.osm.pbf") as writer:
        osmium.apply(cli.file("map.opl", "\n".join([*lines, ""])), writer)
    with open_extract("map.osm.pbf") as extract:
        found = read_contents([extract], load_profile("car"))
    expected = np.where(used[:, None] > len(ids), UNLOCATED, np.outer(used, [10_000, -5000]))
    assert found.ways.point.tolist() == expected.tolist()
    assert sorted(found.nodes.node >> 20) == [7000, 14_000, 21_000, 28_000]
