"""Other people's graphs and answers, through the commands."""

import gzip

import numpy as np
import pytest

import cpsp
from cpsp.graph.cost import INFINITE, SHIFT
from cpsp.methods import METHODS
from tests.support import Arcs, real_data

QUICK = {"cuts", "ch"}
GENERAL = [
    pytest.param(name, marks=[] if name in QUICK else pytest.mark.slow)
    for name, method in METHODS.items()
    if method.preprocesses and not method.needs_grid
]


def assert_prague_answers(cli, index, count=100_000):
    with gzip.open(real_data("graphs/prague.answers.csv.gz")) as file:
        cli.file("pairs.csv", b"".join(file.readlines()[: count + 1]))
    done = cli("query", index, "pairs.csv", "--strict")
    assert len(done.rows()) == count
    assert done.column("distance") == done.column("expected")


@pytest.mark.parametrize("method", GENERAL)
def test_prague(cli, method):
    cli("import-graph", real_data("graphs/prague.gr.gz"), "-o", "graph.h5")
    cli("preprocess", "graph.h5", "-o", "index.h5", "--method", method)
    slow_search = METHODS[method].searches and method != "ch"
    assert_prague_answers(cli, "index.h5", 2000 if slow_search else 100_000)
    if method == "cuts":
        cli("prune", "index.h5", "-o", "small.h5", "--limit", 16)
        assert_prague_answers(cli, "small.h5")


@pytest.mark.parametrize("method", sorted(QUICK))
def test_bremen_matches_scipy(cli, method):
    with gzip.open(real_data("graphs/bremen.gr.gz"), "rt") as file:
        rows = np.loadtxt(file, np.int64, comments=("c", "p"), usecols=(1, 2, 3))
    sources = np.random.default_rng(0).integers(1, 40_462, 30)
    costs = Arcs(40_462, rows).scipy_costs(sources)[:, 1::7]
    expected = np.where(costs == INFINITE, np.inf, costs >> SHIFT)
    assert 0.1 < np.isinf(expected).mean() < 0.6

    def answers(path):
        return cpsp.open(path).distances(sources[:, None], np.arange(1, 40_462, 7))

    cli("import-graph", real_data("graphs/bremen.gr.gz"), "-o", "graph.h5")
    cli("preprocess", "graph.h5", "-o", "index.h5", "--method", method)
    np.testing.assert_array_equal(answers("index.h5"), expected)
    for limit in (1, 16, 33, 64) if method == "cuts" else ():
        cli("prune", "index.h5", "-o", "small.h5", "--limit", limit, "--backup", "none")
        found = answers("small.h5")
        assert ((found == expected) | np.isnan(found)).all()
        assert limit == 1 or np.isfinite(found).any()


@pytest.mark.parametrize("name", ["andorra-2025", "malta-2018", "monaco"])
def test_the_six_stages_on_real_maps(cli, name):
    cli("import-osm", real_data(f"osm/{name}.osm.pbf"), "-o", "graph.h5")
    cli("partition", "graph.h5", "-o", "cells.h5")
    cli("preprocess", "cells.h5", "-o", "index.h5")
    cli("prune", "index.h5", "-o", "small.h5", "--limit", 32)
    for artifact in ("graph.h5", "cells.h5", "index.h5", "small.h5"):
        cli("verify", artifact)
    pairs = real_data(f"osm/{name}.osrm.csv")
    assert cli("query", "small.h5", pairs) == cli("query", "index.h5", pairs)
    assert "cuts+ch" in cli("bench", "index.h5", "small.h5", "--pairs", 1000).out
