import pickle

import numpy as np
import pytest

import cpsp
from cpsp.cli.main import COMMANDS
from tests.support import ROOT


@pytest.fixture
def index(cli):
    return cpsp.open(cli.index("10,20,0.5\n20,35,0.25\n"))


def test_the_public_names():
    assert {*cpsp.__all__} == {
        "CpspError",
        "Index",
        "__version__",
        "build",
        "open",
        *(name.replace("-", "_") for name in COMMANDS if name != "warm"),
    }
    assert {name for name in dir(cpsp.Index) if not name.startswith("_")} == {
        "accessibility", "all_distances", "distances", "figures", "flows", "legs", "match",
        "matrix", "metric", "nearest", "nodes", "paths", "routes", "snap", "snap_xy", "ways",
    }  # fmt: skip


def test_distances(index):
    found = index.distances([10, 35, 99, 20], [35, 10, 10, 20])
    assert found.dtype == np.float64
    np.testing.assert_array_equal(found, [0.75, np.inf, np.nan, 0])
    assert (index.metric, index.figures) == ("distance", ("distance",))


@pytest.mark.parametrize("kind", [np.int8, np.uint64, np.float32, str, object, ">i8"])
def test_ids_of_any_type(index, kind):
    ids = np.array([10, 0, 20, 0]).astype(kind)[::2]
    ids.flags.writeable = False
    assert index.distances(ids, 35).tolist() == [0.75, 0.25]


@pytest.mark.parametrize(
    "edges", ["1,2,0.5\n2,3,0.25\n", "1,2,0.5\n2,-7,0.25\n", "1,2,0.5\n2,b,1\n"]
)
def test_one_pair_is_answered_as_in_a_batch(cli, edges):
    index = cpsp.open(cli.index(edges))
    ids = [1, 2, 3, -7, 0, 2**63, -(2**70), "1", "b", True, np.int8(2), np.uint64(1)]
    for source in ids:
        for target in ids:
            found = index.distances(source, target)
            assert (type(found), found.shape, found.dtype) == (np.ndarray, (), np.float64)
            np.testing.assert_array_equal(found, index.distances([source], [target])[0])


def test_any_iterable_of_ids(index):
    assert index.distances(iter([10, 20]), {35}).tolist() == [0.75, 0.25]
    masked = np.ma.array([10, 20], mask=[True, False])
    np.testing.assert_array_equal(index.distances(masked, 35), [np.nan, 0.25])


def test_an_index_can_be_sent_to_another_process(index):
    assert pickle.loads(pickle.dumps(index)).distances(10, 20) == 0.5


def test_what_is_no_id_finds_no_node(index):
    assert np.isnan(index.distances([11.0, np.nan, 1e30], 35)).all()
    assert np.isnan(index.distances([None, "ten", 2**64 + 10], 35)).all()


def test_shapes_broadcast(index):
    nodes = index.nodes
    np.testing.assert_array_equal(index.distances(nodes[:, None], nodes), index.matrix(nodes))
    assert index.distances([], []).shape == (0,)
    assert index.matrix([10], []).shape == (1, 0)
    assert index.matrix([], [10]).shape == (0, 1)
    with pytest.raises(ValueError, match="one length"):
        index.distances([10, 20], [10, 20, 35])


def test_threads_change_nothing(index):
    sources, targets = np.random.default_rng(0).choice([10, 20, 35], (2, 100_000))
    one, three = (index.distances(sources, targets, threads) for threads in (1, 3))
    np.testing.assert_array_equal(one, three)


def test_paths(index):
    found, unreachable, missing = index.paths([10, 35, 99], [35, 10, 10])
    assert (found.tolist(), unreachable, missing) == ([10, 20, 35], None, None)


def test_all_distances(index):
    rows = dict(index.all_distances())
    np.testing.assert_array_equal([rows[node] for node in index.nodes], index.matrix(index.nodes))


def test_errors_name_the_remedy(index):
    with pytest.raises(cpsp.CpspError, match="import-osm"):
        index.snap([1.0], [2.0])
    with pytest.raises(cpsp.CpspError, match="--coordinates"):
        index.routes([10], [20])
    with pytest.raises(cpsp.CpspError, match="--profile foot"):
        cpsp.open("index.h5", profile="foot")
    with pytest.raises(cpsp.CpspError, match="check the path"):
        cpsp.open("absent.h5")
    with pytest.raises(ValueError, match="no figure"):
        index.distances(10, 20, figure="duration_s")


def test_several_figures_come_from_one_pass(cli):
    cli("import-osm", ROOT / "data" / "town.osm", "-o", "graph.h5")
    cli("preprocess", "graph.h5", "-o", "town.h5")
    index = cpsp.open("town.h5")
    points = index.snap([35.005, 35.008, 0.0], [-39.99, -39.984, 0.0])
    for ends in ((points, points[[1, 0, 2]]), (points[0], points[1]), (points[:1], points[1])):
        each = [index.distances(*ends, figure=name) for name in index.figures]
        together = index.distances(*ends, figure=index.figures)
        assert together.shape == (2, *each[0].shape)
        np.testing.assert_array_equal(together, each)
    alone = index.distances(index.snap(35.005, -39.99), index.snap(35.008, -39.984))
    assert alone.shape == ()
    assert alone == index.distances(points[[0, 0]], points[[1, 1]])[0] > 0
