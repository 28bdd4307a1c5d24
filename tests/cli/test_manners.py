"""What every command promises: exit codes, one-line errors, silence, configuration."""

import gzip
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import pytest

from cpsp.cli.main import COMMANDS
from tests.support import ROOT, cpsp_environment, run_cpsp

GRAPH = "1,2,5\n2,3,7\n3,1,1\n"
READERS = {
    "partition": ["-o", "out"],
    "preprocess": ["-o", "out"],
    "prune": ["-o", "out", "--limit", 1],
    "query": ["pairs", "-o", "out"],
    "matrix": ["points", "-o", "out"],
    "apsp": ["-o", "out"],
    "bench": ["--json", "out"],
    "info": [],
    "verify": [],
}


def spoil(path, how):
    whole = Path(path).read_bytes()
    Path(path).unlink()
    if how in ("newer", "foreign"):
        Path(path).write_bytes(whole)
        with h5py.File(path, "r+" if how == "newer" else "w") as file:
            file.attrs["format_version"] = 999
    elif how != "missing":
        content = {"empty": b"", "truncated": whole[: len(whole) // 2], "text": b"1,2,3\n"}
        Path(path).write_bytes(content[how])


@pytest.mark.parametrize(
    ("how", "named"),
    [
        ("missing", "No such file"),
        ("empty", "is empty"),
        ("truncated", "truncated"),
        ("text", "not an HDF5 file"),
        ("foreign", "did not write"),
        ("newer", "upgrade cpsp"),
    ],
)
def test_a_bad_file_gets_one_line_and_leaves_the_output(cli, how, named):
    spoil(cli.index(GRAPH), how)
    cli.file("out", "earlier")
    cli.file("pairs", "1,2\n")
    cli.file("points", "1\n")
    for command, others in READERS.items():
        assert named in cli.error(command, "index.h5", *others)
    assert Path("out").read_text() == "earlier"


def test_a_file_of_the_wrong_stage_names_the_right_command(cli):
    cli.index(GRAPH)
    assert "cpsp preprocess" in cli.error("prune", "graph.h5", *READERS["prune"])
    assert "already an index" in cli.error("preprocess", "index.h5", "-o", "out")
    assert "already an index" in cli.error("partition", "index.h5", "-o", "out")
    cli("preprocess", "graph.h5", "-o", "ch.h5", "--method", "ch")
    assert "--method cuts" in cli.error("prune", "ch.h5", *READERS["prune"])


@pytest.mark.parametrize(
    "arguments",
    [
        ["route"],
        ["partition", "graph.h5"],
        ["preprocess", "graph.h5", "-o", "out", "--method", "magic"],
        ["preprocess", "graph.h5", "-o", "out", "--method", "ch", "--limit", 3],
        ["prune", "index.h5", "-o", "out"],
        ["prune", "index.h5", "-o", "out", "--limit", 0],
        ["prune", "index.h5", "-o", "out", "--memory", "lots"],
        ["prune", "index.h5", "-o", "out", "--memory", "1GB", "--limit", 3],
        ["query", "index.h5", "graph.txt", "-o", "./index.h5"],
        ["matrix", "index.h5", "graph.txt", "-o", "graph.txt"],
        ["import-graph", "graph.txt", "-o", "graph.txt"],
        ["bench", "index.h5", "--json", "index.h5"],
        ["query", "index.h5", "graph.txt", "--columns", "1,2", "-o", "out.xlsx"],
        ["query", "index.h5", "--max-snap", "nan"],
        ["query", "index.h5", "--threads", 0],
    ],
)
def test_usage_errors_exit_with_2(cli, arguments):
    cli.index(GRAPH)
    cli.error(*arguments, status=2)
    assert not Path("out").exists()


def test_an_output_that_cannot_be_written_is_refused_before_the_work(cli):
    assert "no such folder" in cli.error("partition", "absent.h5", "-o", "nowhere/out.h5")
    assert "is a folder" in cli.error("partition", "absent.h5", "-o", ".")
    cli.index(GRAPH)
    assert "stream" in cli.error("partition", "graph.h5", "-o", "-")


def test_success_is_silent_and_verbose_logs(cli):
    cli.file("pairs", "1,3")
    for arguments in (
        ["import-graph", cli.file("edges", GRAPH), "-o", "graph.h5"],
        ["partition", "graph.h5", "-o", "cells.h5"],
        ["preprocess", "cells.h5", "-o", "index.h5"],
        ["prune", "index.h5", *READERS["prune"]],
        ["verify", "out"],
        ["query", "index.h5", *READERS["query"]],
    ):
        done = run_cpsp(*arguments)
        assert (done.stdout, done.stderr) == ("", "")
    assert "% of random pairs" in run_cpsp("prune", "index.h5", *READERS["prune"], "-v").stderr


def test_help_imports_nothing_heavy():
    program = (
        "import sys; from cpsp.cli.main import COMMANDS, main\n"
        "assert not any(main([*name, '--help']) for name in [[], *([one] for one in COMMANDS)])\n"
        "sys.exit(str({'numba', 'h5py', 'numpy'} & set(sys.modules)))"
    )
    done = subprocess.run(
        [sys.executable, "-c", program], env=cpsp_environment(), capture_output=True
    )
    assert done.stderr == b"set()" + os.linesep.encode()
    assert all(name.encode() in done.stdout for name in COMMANDS)


@pytest.mark.parametrize(
    ("line", "status"),
    [
        ("info index.h5", 0),
        ("info old.h5", 0),
        ("query index.h5 absent.csv", 1),
        ("matrix absent.h5 index.h5", 1),
        ("reweight index.h5 --speeds absent.csv -o out.h5", 1),
        ("isochrone index.h5 - --within soon", 2),
        ("nearest index.h5 - - --plot map.bmp", 2),
        ("query index.h5 --path-ids", 2),
    ],
)
def test_facts_and_slips_need_no_numba(cli, line, status):
    cli.index(GRAPH)
    cli.file("old.h5", gzip.decompress((ROOT / "tests/fixtures/v1/graph-osm.h5.gz").read_bytes()))
    program = (
        "import sys; from cpsp.cli.main import main\n"
        f"print(main({line.split()}), 'numba' in sys.modules)"
    )
    printed = subprocess.check_output([sys.executable, "-c", program], env=cpsp_environment())
    assert printed.decode().splitlines()[-1] == f"{status} False"


def test_config_gives_defaults_that_the_command_line_overrides(cli):
    def method(*arguments):
        cli(*arguments, "-o", "out")
        return json.loads(cli("info", "out", "--json").out)["index"]["method"]

    cli.index(GRAPH)
    config = "--config", cli.file("c.toml", '[preprocess]\nmethod = "ch"\nthreads = 1')
    assert method(*config, "preprocess", "graph.h5") == "ch"
    assert method("preprocess", "graph.h5", *config) == "ch"
    assert method("preprocess", "graph.h5", *config, "--method", "cuts") == "cuts"
    cli(
        "prune",
        "index.h5",
        "-o",
        "out",
        "--limit",
        1,
        "--config",
        ROOT / "configs" / "nightly.toml",
    )
    assert json.loads(cli("info", "out", "--json").out)["index"]["longest_label"] == 1


@pytest.mark.parametrize(
    ("text", "named"),
    [("[query]\nstrikt = true", "'strikt'"), ("[qurey]", "'qurey'"), ("[query", "not TOML")],
)
def test_a_misspelt_config_is_an_error(cli, text, named):
    assert named in cli.error("--config", cli.file("c.toml", text), "info", "x.h5")


def test_the_example_configs_work(cli):
    cli("import-osm", ROOT / "data" / "town.osm", "-o", "town.h5")
    shutil.copytree(ROOT / "configs", "configs")
    pairs = (ROOT / "data" / "town-pairs.csv").read_text()
    theirs = "Depot N,Depot E,Customer N,Customer E\n" + pairs.split("\n", 1)[1]
    plain = cli("query", "town.h5", cli.file("p", pairs), "--config", "configs/nightly.toml")
    done = cli("query", "town.h5", cli.file("p", theirs), "--config", "configs/spreadsheet.toml")
    assert done.column("duration_s") == plain.column("duration_s")
