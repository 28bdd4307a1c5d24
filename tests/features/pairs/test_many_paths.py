"""Many paths are unpacked from shortcuts, and few are read off the labels."""

import numpy as np
import pandas as pd
import pytest

import cpsp
from cpsp.routing import link_loader
from tests.support import ROOT


@pytest.mark.parametrize("memory", [None, "700kB"])
def test_they_are_those_of_the_labels(monkeypatch, memory):
    index = cpsp.preprocess(cpsp.import_osm(ROOT / "data/town.osm"), memory=memory)
    pairs = pd.read_csv(ROOT / "data/town-pairs.csv")
    pairs.loc[0, "source_lat"], pairs.iloc[1, 2:] = 10, pairs.iloc[1, :2]
    ends = [index.snap(pairs[f"{end}_lat"], pairs[f"{end}_lon"]) for end in ("source", "target")]

    def answers():
        table = cpsp.query(index, pairs, paths=True, format="geojson")
        paths, lines = index.paths(*ends), index.routes(*ends)
        return table.to_csv(), *([np.ravel(one).tolist() for one in own] for own in (paths, lines))

    few = answers()
    assert not link_loader.hierarchy_pays(index._router, len(pairs))
    monkeypatch.setattr(link_loader, "_LEAST_ROUTES", 0)
    monkeypatch.setattr(link_loader, "_NODES_A_ROUTE", 10**9)
    monkeypatch.setattr("cpsp.methods.cuts.oracle.walk_paths", None)
    assert answers() == few
    assert few[1][0] == [None]
    assert max(map(len, few[1])) > 10
