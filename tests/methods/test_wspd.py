"""The grid decomposition against SciPy, its structure, its refusals and its picture."""

import json

import numpy as np
import pytest

from cpsp.artifacts.reader import read_artifact
from cpsp.errors import CpspError
from cpsp.graph.artifact import Artifact
from cpsp.graph.cost import INFINITE, SHIFT
from cpsp.importers.grid import read_grid
from cpsp.methods.wspd import MAX_CELLS, build
from cpsp.routing.node_router import NodeRouter
from cpsp.stages.preprocess import preprocess
from tests.conformance import assert_conforms
from tests.grids import grid_network, random_rows, scattered_rows, scipy_distances
from tests.support import Arcs, error_of, real_data, run_cpsp

#: Two rooms, each a square of the quadtree, and a corridor between them.
ROOMS = ["....@@@@....", "............", "....@@@@....", "....@@@@...."]
AWKWARD = {
    "one cell": ["."],
    "one cell in a corner": ["@@@", "@@."],
    "two cells": [".."],
    "a row": ["." * 37],
    "a column": ["."] * 37,
    "islands": [".@" * 4, "@." * 4] * 3,
    "land beside water": ["..WW", "W.W.", "WW.."],
    "ring": [".....", ".@@@.", ".@@@.", "....."],
    "rooms": ROOMS,
    "serpentine": ["." * 9, "@" * 8 + ".", "." * 9, "." + "@" * 8] * 3,
}


def index_of(rows, **settings):
    return preprocess(Artifact(grid_network(rows)), "wspd", **settings)


def expected_costs(rows):
    steps = scipy_distances(rows)
    return np.where(np.isinf(steps), INFINITE, np.nan_to_num(steps, posinf=0).astype(int) << SHIFT)


def blocks_of(index):
    """Each separation as two slices of positions, its portals, and the gap between those."""
    arrays = index.arrays
    firsts = np.repeat(arrays["patches"], np.diff(arrays["first_separation"]), axis=0)
    for first, row in zip(firsts.tolist(), arrays["separations"].tolist(), strict=True):
        yield slice(*first), slice(*row[:2]), *row[2:]


@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_maps(name):
    assert_conforms(index_of(AWKWARD[name]), expected_costs(AWKWARD[name]))


def test_random_maps():
    for seed in range(150):
        rows = random_rows(seed, longest_side=18)
        assert_conforms(index_of(rows), expected_costs(rows), paths=10)


@pytest.mark.parametrize("name", ["arena.map", "600.map"])
def test_all_pairs_of_real_maps(name, tmp_path):
    data = real_data(f"grids/{name}").read_bytes()
    preprocess(Artifact(read_grid(data, name, 4)), "wspd").write(tmp_path / "index.h5")
    expected = expected_costs(data.decode().splitlines()[4:])
    assert_conforms(read_artifact(tmp_path / "index.h5", verify=True), expected)


def test_every_separation_holds_for_all_its_pairs_and_adds_one():
    rows = scattered_rows(20, 0.15)
    artifact = index_of(rows)
    order = np.argsort(artifact.index.arrays["position"])
    steps, cells = scipy_distances(rows)[order][:, order], artifact.network.geometry.points[order]
    for first, second, near, far, gap in blocks_of(artifact.index):
        if gap:
            assert first.start <= near < first.stop <= second.start <= far < second.stop
            rule = steps[first, near, None] + gap + steps[far, second]
        else:
            rule = np.abs(cells[first, None] - cells[second]).sum(axis=2)
        np.testing.assert_array_equal(steps[first, second], rule)
        assert rule.max() > 1, "neighbours need no separation"
    NodeRouter(artifact).oracle.check()
    counts = artifact.index.attrs
    assert 0 < counts["trivial"] < counts["separations"] < counts["before_optimization"]


def test_open_ground_is_one_trivial_separation_and_neighbours_are_none():
    assert index_of(["." * 21] * 13).index.attrs["separations"] == 1
    assert index_of(["..@.", "@@@."]).index.attrs["separations"] == 0


def test_the_optimisation_finds_what_the_recursion_passes_by(monkeypatch):
    rows = scattered_rows(16, 0.05)
    optimised = index_of(rows)
    monkeypatch.setattr(build, "widen", lambda terrain, pairs: None)
    plain = index_of(rows)
    assert_conforms(plain, expected_costs(rows))
    counts = optimised.index.attrs
    assert counts["separations"] < plain.index.attrs["separations"] == counts["before_optimization"]


def test_arrays_do_not_depend_on_threads(monkeypatch):
    monkeypatch.setattr(build, "_PAIRS_A_STEP", 50)
    one, three = (index_of(scattered_rows(24, 0.2), threads=n).index for n in (1, 3))
    assert one.attrs == three.attrs
    for name, array in one.arrays.items():
        np.testing.assert_array_equal(array, three.arrays[name])


@pytest.mark.slow
def test_the_longest_map_within_the_limit():
    turns = MAX_CELLS // 256
    rows = ["." * 127, "@" * 126 + ".", "." * 127, "." + "@" * 126] * turns
    artifact = index_of(rows)
    assert artifact.network.node_count == MAX_CELLS
    pairs = np.random.default_rng(0).integers(0, MAX_CELLS, (2, 100_000))
    pairs[:, 0] = 0, MAX_CELLS - 1
    found = NodeRouter(artifact).costs(*pairs, False)
    assert found[0] >> SHIFT == MAX_CELLS - 1
    cuts = NodeRouter(preprocess(Artifact(artifact.network), "cuts"))
    np.testing.assert_array_equal(found, cuts.costs(*pairs, False))


def test_other_graphs_are_refused(monkeypatch):
    def refusal(artifact):
        with pytest.raises(CpspError, match="use `--method cuts`") as error:
            preprocess(artifact, "wspd")
        return str(error.value)

    assert "is no grid" in refusal(Arcs(2, [(0, 1, 1)]).artifact())
    assert "has 8 neighbours" in refusal(Artifact(grid_network(ROOMS, 8)))
    assert "at most 32,768 passable cells" in refusal(Artifact(grid_network(["." * 32769])))
    rooms = Artifact(grid_network(ROOMS))
    for limit in (1000, 2 * 36**2 + 100):  # Too little for the table, then for the pairs.
        monkeypatch.setattr("cpsp.runtime.memory.memory_limit", lambda limit=limit: limit)
        assert "of memory" in refusal(rooms)


def test_damaged_separations_give_a_message_or_a_number_and_never_hang():
    random, messages = np.random.default_rng(0), 0
    artifact = index_of(scattered_rows(12, 0.25))
    arrays, count = artifact.index.arrays, artifact.network.node_count
    intact = arrays["separations"]
    for highest in [3, count, 2**16] * 30:
        noise = random.integers(0, highest, intact.shape, np.uint16)
        arrays["separations"] = np.where(random.random(intact.shape) < 0.05, noise, intact)
        try:
            router = NodeRouter(artifact)
            router.path(*random.integers(0, count, 2).tolist())
            assert (router.rows_to(np.arange(count), False)(np.arange(count)) >= 0).all()
        except CpspError as error:
            assert "is damaged" in str(error)
            messages += 1
    assert messages > 60
    with pytest.raises(CpspError, match="does not add up"):
        NodeRouter(artifact).oracle.check()
    arrays["separations"], arrays["parent"][0] = intact, 0
    with pytest.raises(CpspError, match="parent is no tree"):
        NodeRouter(artifact)


def test_pictures_of_every_kind_of_pair():
    oracle = NodeRouter(index_of(["....@.", "....@."])).oracle
    assert oracle.picture(0, 3).title == "wspd: a trivial separation of 8 × 8 cells"
    for target in (4, 9):
        apart = oracle.picture(0, target)
        assert [layer.label for layer in apart.layers] == ["source and target"]
    assert oracle.picture(4, 9).title == "wspd: this pair needs no separation"


def test_the_commands_draw_a_separation_and_explain_why_it_cannot_be_pruned(tmp_path):
    graph, index, drawn = (tmp_path / name for name in ("graph.h5", "index.h5", "map.geojson"))
    Artifact(grid_network(ROOMS)).write(graph)
    run_cpsp("preprocess", graph, "-o", index, "--method", "wspd")
    run_cpsp("draw", index, "-o", drawn, "--pair", 0, 47)
    points = {
        feature["properties"]["layer"]: feature["geometry"]["coordinates"]
        for feature in json.loads(drawn.read_text())["features"]
        if feature["geometry"]["type"] == "MultiPoint"
    }
    assert points["portals"] == [[7, 1], [8, 1]]
    assert len(points["path"]) == 15
    assert (len(points["first patch"]), len(points["second patch"])) == (20, 16)
    assert "recursive" in error_of("prune", index, "-o", tmp_path / "small.h5", "--memory", "1MB")
