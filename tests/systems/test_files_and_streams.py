"""What operating systems do differently, and cpsp must not. These run on all of them."""

import gzip
import os
import pickle
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest

import cpsp
from cpsp.runtime.memory import memory_limit
from cpsp.runtime.storage import group
from cpsp.runtime.storage.atomic import free_bytes, replacing
from cpsp.runtime.storage.reader import read_tree
from cpsp.runtime.storage.writer import write_tree
from tests.support import ROOT, cpsp_command, cpsp_environment, run_cpsp

WINDOWS = sys.platform == "win32"
only_windows = pytest.mark.skipif(not WINDOWS, reason="other systems replace any file")
TOWN, PAIRS = ROOT / "data" / "town.osm", ROOT / "data" / "town-pairs.csv"
#: No code page has all of these letters.
AWKWARD = "Zoë Dvořák 東京"
#: Runs a command, and presses Ctrl-C when its output is written but not yet in place.
INTERRUPTED = """
import ctypes, os, signal, sys, time
from cpsp.cli.main import run
def press(_):
    if sys.platform == "win32":
        ctypes.windll.kernel32.SetConsoleCtrlHandler(None, False)
        os.kill(0, signal.CTRL_C_EVENT)
    else:
        os.kill(os.getpid(), signal.SIGINT)
    time.sleep(60)
signal.signal(signal.SIGINT, signal.default_int_handler)
os.fsync = press
run()
"""


def names(folder="."):
    return sorted(path.name for path in Path(folder).iterdir())


@pytest.fixture
def scratch(cli, monkeypatch):
    """The folder for temporary files."""
    (folder := cli.folder / f"temp {AWKWARD}").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    return lambda: [path for path in folder.rglob("*") if not path.is_dir()]


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_paths_with_spaces_and_accents(cli, scratch, pack):
    cli("import-osm", TOWN, "-o", "plain.h5")
    (folder := cli.folder / AWKWARD).mkdir()
    extract, graph, answers = (folder / f"{AWKWARD}.{end}" for end in ("osm", "h5", "csv"))
    extract.write_bytes(pack(TOWN.read_bytes()))
    cli("import-osm", extract, "-o", graph)
    cli("query", graph, PAIRS, "-o", answers)
    assert answers.read_bytes() == cli("query", "plain.h5", PAIRS).out.encode()
    assert (len(names(folder)), scratch()) == (3, [])


def test_a_layer_is_named_after_a_whole_path(cli, scratch):
    pytest.importorskip("pyogrio")
    cli("import-osm", TOWN, "-o", "graph.h5")
    points = cli.file("points.csv", "lat,lon\n35.005385,-39.990458\n35.010780,-39.986661\n")
    layer = cli.folder / f"{AWKWARD}.gpkg"
    cli("accessibility", "graph.h5", points, points, "--within", 60, "-o", layer)
    wanted = cli("matrix", "graph.h5", points).column("duration_s")
    for name in (layer, f"{layer}:{AWKWARD}"):
        assert cli("matrix", "graph.h5", name).column("duration_s") == wanted
    assert scratch() == []


def test_streams_are_utf_8_with_line_feeds(cli):
    """To Windows's text mode, the byte 1A would end the file."""
    index = cli.index(f"{AWKWARD},b\x1ac,3\r\n")
    plain = cpsp_environment(PYTHONUTF8="0")
    done = run_cpsp("query", index, stdin=f"{AWKWARD},b\x1ac\r\n" * 2, env=plain)
    assert done.stdout.split("\n")[1:] == [f"{AWKWARD},b\x1ac,3,ok"] * 2 + [""]
    lost = cli.file(AWKWARD, f"{AWKWARD},b\x1ac\n{AWKWARD},nowhere\n")
    told = run_cpsp("query", index, lost, env=plain).stderr
    assert told.startswith(f"cpsp: {AWKWARD}")  # From the log, which writes text.
    assert "\r" not in told + run_cpsp("--help").stdout


def test_a_reader_that_leaves_is_no_error(cli):
    command = cpsp_command("query", cli.index("1,2,3\n"), cli.file("pairs", "1,2\n" * 200_000))
    pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, env=cpsp_environment(), **pipes) as process:
        assert process.stdout.readline().startswith(b"source")
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)


def test_the_null_device_is_an_output(cli):
    index, pairs = cli.index("1,2,3\n"), cli.file("pairs", "1,2\n")
    before = names()
    assert cli("query", index, pairs, "-o", os.devnull) == ("", "")
    assert names() == before


def test_ctrl_c_ends_the_process_and_leaves_the_earlier_output(cli):
    cli.index("1,2,3\n")
    Path("out").mkdir()
    arguments = "partition", "graph.h5", "-o", cli.file("out/file", "earlier")
    done = subprocess.run(
        [sys.executable, "-c", INTERRUPTED, *arguments],
        env=cpsp_environment(),
        input=b"",
        capture_output=True,
        creationflags=subprocess.CREATE_NO_WINDOW if WINDOWS else 0,  # A console of its own.
    )
    # Windows gives STATUS_CONTROL_C_EXIT, and Wine's default handler gives nothing.
    assert done.returncode in ((0xC000013A, 0) if WINDOWS else (-signal.SIGINT,))
    assert (done.stderr, Path("out/file").read_text()) == (b"", "earlier")
    if sys.platform == "darwin":  # It leaves a draft, for the next writer to remove.
        cli(*arguments)
    assert names("out") == ["file"]


def test_an_open_index_keeps_its_file_while_another_replaces_it(cli):
    opened = [cpsp.build([1], [2], [weight], path="index.h5") for weight in (3, 4)]
    run_cpsp("import-graph", cli.file("edges", "1,2,5\n"), "-o", "index.h5")
    cli("preprocess", "index.h5", "-o", "index.h5")
    assert [index.distances(1, 2) for index in [*opened, cpsp.open("index.h5")]] == [3, 4, 5]


def test_a_stage_that_replaces_its_input_leaves_nothing_else(cli):
    cli("import-graph", cli.file("edges", "1,2,5\n"), "-o", "first.h5")
    Path("out").mkdir()
    Path("out/graph.h5").write_bytes(Path("first.h5").read_bytes())
    run_cpsp("preprocess", "out/graph.h5", "-o", "out/graph.h5")
    assert names("out") == ["graph.h5"]
    assert "cuts" in cli("info", "out/graph.h5").out


def test_an_index_without_a_file_leaves_none(scratch):
    index = pickle.loads(pickle.dumps(cpsp.build([1], [2], [3])))
    assert index.distances(1, 2) == 3
    program = "import cpsp; index = cpsp.build([1], [2], [3])"
    (folder := Path("temp").absolute()).mkdir()
    subprocess.run(
        [sys.executable, "-c", program], env=cpsp_environment(TMPDIR=str(folder)), check=True
    )
    assert [path for path in folder.rglob("*") if not path.is_dir()] == []


def test_a_writer_removes_dead_drafts_and_spares_live_ones(cli):
    cli.file(".out.0123456789ab.cpsp-draft", "left by a kill")
    with replacing("out") as first:
        first.write(b"first")
        with replacing("out") as second:
            second.write(b"second\n")
        assert Path("out").read_bytes() == b"second\n"
        assert free_bytes(first) > 0
    with pytest.raises(KeyError), replacing("out") as third:
        third.write(b"third")
        raise KeyError
    assert (names(), Path("out").read_bytes()) == (["out"], b"first")


def test_released_pages_stay_readable(cli):
    values = np.arange(100_000)
    write_tree("tree.h5", {}, group.Group(arrays={"values": values}))
    tree = read_tree("tree.h5", lambda _: None).root
    tree.verify()
    tree.release()
    np.testing.assert_array_equal(tree.arrays["values"], values)
    assert values.nbytes < memory_limit() < 1 << 50


@only_windows
def test_an_output_that_another_program_holds_is_refused(cli):
    index, pairs = cli.index("1,2,3\n"), cli.file("pairs", "1,2\n")
    with Path(cli.file("out.csv", "earlier")).open("rb"):
        assert "another program has it open" in cli.error("query", index, pairs, "-o", "out.csv")
    with pytest.raises(cpsp.CpspError, match="another program"), replacing("out.csv"):
        latecomer = Path("out.csv").open("rb")  # noqa: SIM115
    with latecomer:
        assert latecomer.read() == b"earlier"
    assert not list(Path().glob(".out*"))
