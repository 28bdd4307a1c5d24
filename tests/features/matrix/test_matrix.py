import os
from pathlib import Path

import h5py
import numpy as np
import pytest

import cpsp
from cpsp.graph.cost import INFINITE, NO_WEIGHT, SHIFT
from cpsp.routing.row_blocks import row_blocks
from cpsp.stages.preprocess import preprocess
from tests.support import run_cpsp, street_grid


@pytest.fixture
def town(cli):
    """Both figures from the 400 nodes in sources.csv to the 300 in targets.csv."""
    arcs, _ = street_grid(20)
    preprocess(arcs.artifact(), "cuts").write("index.h5")
    random = np.random.default_rng(0)
    sources, targets = random.permutation(400), random.integers(0, 400, 300)
    cli.file("sources.csv", "\n".join(["node", *map(str, sources)]))
    cli.file("targets.csv", "\n".join(map(str, targets)))
    costs = arcs.scipy_costs()[np.ix_(sources, targets)]
    figures = {"distance": costs >> SHIFT, "toll": costs & NO_WEIGHT}
    return {name: np.where(costs == INFINITE, np.inf, one) for name, one in figures.items()}


needs_statvfs = pytest.mark.skipif(not hasattr(os, "fstatvfs"), reason="it fakes fstatvfs")
MATRIX = "matrix", "index.h5", "sources.csv", "targets.csv"


def datasets(path):
    with h5py.File(path) as file:
        return {name: file[name][...] for name in file}


def test_hdf5_csv_and_python_agree_with_scipy(cli, town):
    cli(*MATRIX, "-o", "m.h5")
    found, rows = datasets("m.h5"), cli(*MATRIX)
    assert rows.column("target")[:300] == list(map(str, found["target"]))
    assert rows.column("source")[::300] == list(map(str, found["source"]))
    for name, expected in town.items():
        np.testing.assert_array_equal(found[name], expected)
        assert [float(one or "inf") for one in rows.column(name)] == expected.ravel().tolist()
        in_memory = cpsp.open("index.h5").matrix(found["source"], found["target"], figure=name)
        np.testing.assert_array_equal(in_memory, expected)


@pytest.mark.parametrize("chunk_bytes", [1, 17_000, 1 << 20])
def test_openmatrix_opens_omx(cli, town, monkeypatch, capsysbinary, chunk_bytes):
    validator = pytest.importorskip("openmatrix.validator")
    monkeypatch.setattr("cpsp.tables.reports.matrix_layouts._CHUNK_BYTES", chunk_bytes)
    cli(*MATRIX, "-o", "skim.omx")
    with pytest.importorskip("openmatrix").open_file("skim.omx") as file:
        assert (file.shape(), file.list_matrices()) == ((400, 300), ["distance", "toll"])
        for name, expected in town.items():
            np.testing.assert_array_equal(file[name], expected)
        sources = Path("sources.csv").read_text().split()[1:]
        assert file.mapping("source") == {int(node): row for row, node in enumerate(sources)}
        assert file.map_entries("target") == np.loadtxt("targets.csv").tolist()
    validator.run_checks("skim.omx")
    assert b"Overall :  Pass" in capsysbinary.readouterr().out


def test_omx_with_names_a_bad_point_and_shards(cli):
    matrix = "matrix", cli.index("1,2,5\n"), cli.file("p", "id,node\n007,1\né,9\n8,2\n")
    cli(*matrix, "-o", "last.OMX", "--shard", "2/2")
    with h5py.File("last.OMX") as file:
        np.testing.assert_array_equal(file["data/distance"], [[np.nan] * 3, [np.inf, np.nan, 0]])
        assert file["lookup/target"].asstr()[:].tolist() == ["007", "é", "8"]
        assert file["points/source_status"].asstr()[:].tolist() == ["no_node", "ok"]
    cli(*matrix, "-o", "none.omx", "--shard", "1/9")
    with h5py.File("none.omx") as file:
        assert file["data/distance"].shape == (0, 3)


def test_one_figure(cli, town):
    cli(*MATRIX, "-o", "m.h5", "--figures", "toll")
    assert "distance" not in datasets("m.h5")
    np.testing.assert_array_equal(datasets("m.h5")["toll"], town["toll"])
    assert "distance,toll" in cli.error(*MATRIX, "--figures", "fuel", status=2)


def test_shards_stack_to_the_whole(cli, town):
    for part in (1, 2, 3):
        cli(*MATRIX, "-o", f"{part}.h5", "--shard", f"{part}/3")
    stacked = np.vstack([datasets(f"{part}.h5")["distance"] for part in (1, 2, 3)])
    np.testing.assert_array_equal(stacked, town["distance"])
    cli(*MATRIX, "-o", "none.h5", "--shard", "1/1000")
    assert datasets("none.h5")["distance"].shape == (0, 300)
    assert "from 1 to N" in cli.error(*MATRIX, "--shard", "0/3", status=2)


@pytest.mark.parametrize(
    ("rows", "columns", "least_blocks"),
    [(0, 5, 0), (5, 0, 1), (1000, 20, 8), (10_000, 10_000, 100), (40, 1_000_000, 20)],
)
def test_blocks_cover_the_rows_and_occupy_all_threads(rows, columns, least_blocks):
    parts = [range(rows)[part] for part in row_blocks(rows, columns, threads=8)]
    assert [row for part in parts for row in part] == list(range(rows))
    assert len(parts) >= least_blocks
    assert all(8 * len(part) * columns < 20e6 for part in parts)


def test_rows_dropped_from_the_page_cache_are_on_the_disk(cli, town, monkeypatch):
    monkeypatch.setattr("cpsp.tables.reports.matrix_file._WORTH_SENDING", 1)
    monkeypatch.setattr("cpsp.tables.reports.matrix_file._BYTES_UNDER_WAY", 100_000)
    cli(*MATRIX, "-o", "m.h5")
    for name, expected in town.items():
        np.testing.assert_array_equal(datasets("m.h5")[name], expected)


def test_a_bad_point_costs_its_row_and_column(cli):
    index = cli.index("1,2,5\n")
    done = cli("matrix", index, cli.file("p", "id,node\n007,1\né,9\n8,2\n"), "-o", "m.h5")
    assert done.err == "p: 1 of 3 rows have no answer: 1 no_node (line 3)\n"
    found = datasets("m.h5")
    expected = [[0, np.nan, 5], [np.nan] * 3, [np.inf, np.nan, 0]]
    np.testing.assert_array_equal(found["distance"], expected)
    assert [label.decode() for label in found["source"]] == ["007", "é", "8"]
    assert found["target_status"].tolist() == [b"ok", b"no_node", b"ok"]
    assert cli("matrix", index, cli.file("q", "9"), "--strict", status=1).column("status") == [
        "no_node"
    ]
    assert "  distance: 3, 3\n" in cli("info", "m.h5").out
    assert "holds a matrix" in cli.error("query", "m.h5", "p")


@needs_statvfs
def test_a_matrix_too_large_for_the_disk_is_refused_at_once(cli, town, monkeypatch):
    monkeypatch.setattr(
        os, "fstatvfs", lambda _: os.statvfs_result([4096, 4096, 9, 9, 9] + [0] * 5)
    )
    assert "36.9 kB free" in cli.error(*MATRIX, "-o", "m.h5")
    assert not Path("m.h5").exists()


@needs_statvfs
def test_a_file_system_with_no_blocks_is_not_full(cli, town, monkeypatch):
    monkeypatch.setattr(os, "fstatvfs", lambda _: os.statvfs_result([4096, 4096] + [0] * 8))
    cli(*MATRIX, "-o", "m.h5")
    np.testing.assert_array_equal(datasets("m.h5")["toll"], town["toll"])


def test_two_dask_workers_give_the_same(cli, town, monkeypatch):
    distributed = pytest.importorskip("distributed")
    cli.file("sources.csv", Path("sources.csv").read_text() + "\n0\n7" * 4000)
    cli(*MATRIX, "-o", "local.h5")
    options = {"threads_per_worker": 1, "dashboard_address": "127.0.0.1:0", "host": "127.0.0.1"}
    with distributed.LocalCluster(n_workers=2, **options) as cluster:
        address = cluster.scheduler_address
        said = run_cpsp(*MATRIX, "-o", "dask.h5", "--dask", address).stderr
        assert not said
        assert cluster.scheduler.n_tasks > 2
    for name, array in datasets("local.h5").items():
        np.testing.assert_array_equal(datasets("dask.h5")[name], array)
    monkeypatch.setattr("cpsp.features.matrix.cluster._CONNECT_SECONDS", 0.2)
    assert "no Dask scheduler" in cli.error(*MATRIX, "-o", "late.h5", "--dask", address)
