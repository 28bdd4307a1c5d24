"""`cpsp apsp` as users run it."""

import csv
import io
import os
import subprocess
from types import SimpleNamespace

import h5py
import numpy as np
import pytest

from cpsp.cli.main import main
from cpsp.features.apsp import SCHEDULERS, vectors
from cpsp.stages.preprocess import preprocess
from cpsp.stages.prune import Pruning, prune
from tests.support import Arcs, cpsp_command, cpsp_environment, error_of, run_cpsp, street_grid

EDGES = 'source,target,weight\n"Kiel, Hbf",Bonn,1.25\nBonn,"the ""Dom""",0.5\nÅre,Bonn,2\n'


@pytest.fixture
def town(tmp_path):
    street_grid(12)[0].artifact().write(tmp_path / "town.h5")
    return tmp_path / "town.h5"


def test_names_decimals_and_the_matrix(tmp_path):
    graph, matrix = tmp_path / "graph.h5", tmp_path / "matrix.h5"
    run_cpsp("import-graph", "-", "-o", graph, stdin=EDGES)
    done = run_cpsp("apsp", graph, "--matrix", matrix)
    assert done.stderr == ""
    header, *rows = csv.reader(io.StringIO(done.stdout))
    assert header == ["node", "reached", "total", "farthest"]
    assert sorted(rows) == [
        ["Bonn", "2", "0.50", "0.50"],
        ["Kiel, Hbf", "3", "3.00", "1.75"],
        ['the "Dom"', "1", "0.00", "0.00"],
        ["Åre", "3", "4.50", "2.50"],
    ]
    with h5py.File(matrix) as file:
        names = file["source"].asstr()[:].tolist()
        assert names == file["target"].asstr()[:].tolist() == [row[0] for row in rows]
        from_kiel = dict(zip(names, file["distance"][names.index("Kiel, Hbf")], strict=True))
    assert from_kiel == {"Kiel, Hbf": 0, "Bonn": 1.25, 'the "Dom"': 1.75, "Åre": np.inf}


def test_no_byte_depends_on_the_scheduler_or_the_threads(town, tmp_path, monkeypatch):
    monkeypatch.setattr(vectors, "_MOST_STEPS_A_BATCH", 7)
    summary, matrix, results = tmp_path / "summary.csv", tmp_path / "matrix.h5", set()
    for threads, scheduler in enumerate(SCHEDULERS, 1):
        options = [
            "-o",
            summary,
            "--matrix",
            matrix,
            "--scheduler",
            scheduler,
            "--threads",
            threads,
        ]
        assert main(["apsp", *map(str, [town, *options])]) == 0
        results.add((summary.read_bytes(), matrix.read_bytes()))
    assert len(results) == 1


def test_totals_beyond_32_bits_and_counts_on_request(tmp_path):
    longest = 2**31 - 2
    Arcs(6, [(0, leaf, longest) for leaf in range(1, 6)]).artifact().write(tmp_path / "star.h5")
    done = run_cpsp("apsp", tmp_path / "star.h5", "-v")
    assert done.stdout.splitlines()[1] == f"0,6,{5 * longest},{longest}"
    assert "nodes: 6, arcs: 5, tree nodes: 6" in done.stderr
    assert "CoreDijkstra: 0, recalls: 0, PathNode: 0, TreeNode: 6" in done.stderr


def test_an_index_serves_unless_it_dropped_its_graph(town, tmp_path):
    index = preprocess(street_grid(12)[0].artifact(), "cuts")
    index.write(tmp_path / "index.h5")
    assert run_cpsp("apsp", tmp_path / "index.h5").stdout == run_cpsp("apsp", town).stdout
    prune(index, Pruning(backup=None, drop_graph=True)).write(tmp_path / "bare.h5")
    assert "--drop-graph" in error_of("apsp", tmp_path / "bare.h5")


def test_a_small_disk_is_refused_before_any_work(town, tmp_path, monkeypatch, capfd):
    monkeypatch.setattr(os, "fstatvfs", lambda _: SimpleNamespace(f_bavail=10, f_frsize=4096))
    monkeypatch.setattr("cpsp.features.apsp.worker.Worker.run", None)
    summary = tmp_path / "summary.csv"
    summary.write_text("older")
    assert main(["apsp", str(town), "-o", str(summary), "--matrix", str(tmp_path / "m.h5")]) == 1
    assert "the 144 × 144 matrix takes" in capfd.readouterr().err
    assert summary.read_text() == "older"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["summary.csv", "town.h5"]


def test_a_closed_pipe_is_quiet_and_costs_no_matrix(town, tmp_path):
    command = cpsp_command("apsp", town, "--matrix", tmp_path / "m.h5")
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, env=cpsp_environment(), **pipes) as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)
    assert (tmp_path / "m.h5").exists()


def test_usage_errors(town, tmp_path, capfd):
    other = tmp_path / "out"
    for options, message in [
        (["--matrix", town], "would replace the input"),
        (["--matrix", other, "-o", other], "a file of its own"),
        (["--matrix", "-"], "no stream"),
        (["--vectors", 3], "--vectors"),
    ]:
        assert main(["apsp", *map(str, [town, *options])]) == 2
        assert message in capfd.readouterr().err
