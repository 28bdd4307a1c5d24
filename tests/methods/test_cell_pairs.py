"""The table that says which lines of the labels the trips between two cells need."""

from dataclasses import replace

import numpy as np
import pytest

from cpsp.artifacts.reader import read_artifact
from cpsp.errors import CpspError
from cpsp.features.inspection.verify import verify_artifact
from cpsp.graph.artifact import Artifact
from cpsp.graph.cost import INFINITE
from cpsp.graph.locations import Connectors
from cpsp.methods.cuts.portals import LINE
from cpsp.routing.node_router import NodeRouter
from cpsp.stages.preprocess import preprocess
from tests.conformance import assert_conforms
from tests.portals import ALL_CLOSED, with_cells, with_portals
from tests.roads.towns import CAR, random_town
from tests.support import Arcs, street_grid

SIDE = 24
NODES = np.arange(SIDE * SIDE)
#: From a street's weight and second figure to new ones.
TOWNS = {
    "plain": lambda weight, second: (weight, second),
    "all weights tie": lambda weight, second: (1, second),
    "half the weights are zero": lambda weight, second: (weight % 2, second),
    "long roads": lambda weight, second: (weight << 20, second << 10),
}
SHAPES = {
    "full labels": lambda index: with_cells(index, 120),
    "closed": lambda index: with_portals(index, 4, ALL_CLOSED, cells=120),
    "partly open": lambda index: with_portals(index, 16, 300, cells=120),
}


def town(figures):
    """A tenth of the arcs is missing, and a river can be crossed one way only."""
    arcs, points = street_grid(SIDE)
    rows = [
        (tail, head, *figures(weight, second))
        for i, (tail, head, weight, second) in enumerate(np.asarray(arcs.rows).tolist())
        if i % 10 and not head < 5 * SIDE <= tail
    ]
    arcs = Arcs(len(NODES), rows)
    return preprocess(arcs.artifact(points), "cuts"), arcs.scipy_costs()


@pytest.fixture(autouse=True)
def matrices_ask_the_table(monkeypatch):
    monkeypatch.setattr("cpsp.methods.cuts.oracle._LONG_LABEL", 0)


@pytest.fixture(scope="module")
def plain():
    return town(TOWNS["plain"])


def lines_needed(index):
    count = index.attrs["cells"]
    return np.unpackbits(index.arrays["cell_pairs"][: count**2], axis=1).sum(axis=1)


def with_array(artifact, **arrays):
    return replace(artifact, index=replace(artifact.index, arrays=artifact.index.arrays | arrays))


@pytest.mark.parametrize("name", TOWNS)
def test_small_cells_conform(name):
    full, expected = town(TOWNS[name])
    assert 0.1 < (expected == INFINITE).mean() < 0.5
    for shape in SHAPES.values():
        index = shape(full)
        assert index.index.attrs["cells"] > 30 and index.index.attrs["longest_label"] > 2 * LINE
        assert_conforms(index, expected, paths=30)


@pytest.mark.parametrize("shape", SHAPES)
def test_ends_on_the_borders_of_cells(plain, shape):
    """Each end is an arc from one cell to another, with a connector at both of its nodes."""
    index, expected = SHAPES[shape](plain[0]), plain[1]
    graph, arrays = index.network.graph, index.index.arrays
    cell = arrays["cell"][arrays["nodes"][:, 0]]
    arcs = np.column_stack([graph.tails(), graph.head]).astype(np.int64)
    arcs, random = arcs[cell[arcs[:, 0]] != cell[arcs[:, 1]]], np.random.default_rng(0)
    out, into = random.choice(arcs, (2, 400))
    leaving, entering = random.integers(0, 60, (2, 400, 2)) << 31
    between = expected[out[:, None, :, None], into[None, :, None, :]]
    wanted = between + leaving[:, None, :, None] + entering[None, :, None, :]
    wanted = wanted.min(axis=(2, 3)).clip(0, INFINITE)
    exits = Connectors(np.arange(0, 801, 2), out.ravel(), leaving.ravel())
    entries = Connectors(np.arange(0, 801, 2), into.ravel(), entering.ravel())
    router, costs = NodeRouter(index), np.full(400, INFINITE)
    router.lower_costs(exits, entries, costs, True)
    np.testing.assert_array_equal(costs, wanted.diagonal())
    np.testing.assert_array_equal(router.rows_to_locations(entries, True)(exits), wanted)


def test_a_query_reads_only_the_lines_that_the_table_names(plain):
    index = with_portals(plain[0], 4, cells=120)
    assert lines_needed(index.index).mean() < 0.5 * index.index.attrs["longest_label"] / LINE
    blind = with_array(index, cell_pairs=0 * index.index.arrays["cell_pairs"])
    assert (NodeRouter(blind).costs(NODES[:100], NODES[-100:], True) == INFINITE).all()
    with pytest.raises(CpspError, match="damaged"):
        verify_artifact(blind, 200, 0, 1)


def test_a_value_out_of_range_is_reported_as_damage(plain):
    index = with_portals(plain[0], 4, cells=120)
    cell, pairs = (index.index.arrays[name] for name in ("cell", "cell_pairs"))
    for arrays in (
        {"cell": np.where(NODES % 7, cell, np.uint16(index.index.attrs["cells"]))},
        {"cell": cell[1:]},
        {"cell_pairs": pairs[1:]},
        {"cell_pairs": pairs[:, :0].copy()},
    ):
        for use in (
            lambda router: router.oracle.check(),
            lambda router: router.costs(NODES, NODES[::-1].copy(), True),
            lambda router: router.rows_to(NODES, True)(NODES),
        ):
            with pytest.raises(CpspError, match="damaged"):
                use(NodeRouter(with_array(index, **arrays)))


def test_a_division_that_would_take_too_long_is_not_made(plain, monkeypatch):
    finest = with_cells(plain[0], 120).index.attrs["cells"]
    monkeypatch.setattr("cpsp.methods.cuts.cell_pairs._SUMS_A_NODE", 0)
    monkeypatch.setattr("cpsp.methods.cuts.cell_pairs._SUMS", 0)
    assert finest > 30 and "cells" not in with_cells(plain[0], 120).index.attrs


def test_a_map_gets_a_table_by_default_and_the_same_on_any_threads(tmp_path, monkeypatch):
    monkeypatch.setattr("cpsp.methods.cuts.build._CACHED_BYTES", 0)
    graph = Artifact(random_town(0, side=30, controls=False).network(CAR))
    preprocess(graph, "cuts", threads=3).write(tmp_path / "index.h5")
    stored = read_artifact(tmp_path / "index.h5", verify=True)
    assert stored.index.attrs["cells"] >= 16
    for name, array in preprocess(graph, "cuts", threads=1).index.arrays.items():
        np.testing.assert_array_equal(array, stored.index.arrays[name])
