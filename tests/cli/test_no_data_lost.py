"""An output loses nothing: not the earlier file's, and not its own."""

import csv
import os
import pickle
import signal
import subprocess
import sys
import tempfile
from decimal import Decimal
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pyarrow as pa
import pyogrio
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

import cpsp
from cpsp.runtime.storage.atomic import remove, replacing
from cpsp.runtime.storage.transaction import transaction
from cpsp.runtime.system import host
from cpsp.runtime.texts import texts_of
from cpsp.tables.formulas import defused, restored
from tests.support import cpsp_environment

posix = pytest.mark.skipif(os.name == "nt", reason="it needs groups, signals or limits")


@pytest.fixture
def index(cli):
    cli.file("xy.csv", "node,lat,lon\n1,0,0\n2,0,0.01\n")
    cli.file("p.csv", "source,target\n1,2\n")
    return cli.index("1,2,5000\n", "--coordinates", "xy.csv")


def files():
    return {path.name: path.read_bytes() for path in Path().iterdir() if path.is_file()}


def write(*names):
    for name in names:
        with replacing(name) as file:
            file.write(b"new")


def test_a_failed_picture_leaves_the_earlier_table(cli, index, monkeypatch):
    def fail(*_, **__):
        raise OSError(28, "No space left on device")

    cli.file("out.csv", "earlier")
    points = cli.file("n.csv", "node\n1\n2\n")
    before = files()
    monkeypatch.setattr("matplotlib.figure.Figure.savefig", fail)
    assert "out.png" in cli.error(
        "nearest", index, points, points, "-o", "out.csv", "--plot", "out.png"
    )
    assert files() == before


def test_a_failed_renaming_undoes_those_before_it(cli):
    cli.file("a", "earlier"), cli.file("stale", "earlier")
    before = files()
    with pytest.raises(OSError) as caught, transaction():
        remove(Path("stale"))
        write("a", "b", "c")
        Path("c").mkdir()
    assert (files(), caught.value.filename) == (before, "c")


@posix
def test_ctrl_c_waits_until_all_outputs_have_appeared(cli, monkeypatch):
    def interrupted(draft, path):
        draft.replace(path)
        signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(host, "replace", interrupted)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    with pytest.raises(KeyboardInterrupt), transaction():
        write("a", "b")
    signal.signal(signal.SIGINT, before)
    assert files() == {"a": b"new", "b": b"new"}


def test_strict_still_writes_all_rows(cli, index):
    cli("query", index, cli.file("q.csv", "1,2\n1,9\n"), "--strict", "-o", "out.csv", status=1)
    assert Path("out.csv").read_text().endswith("no_node\n")


def test_a_function_can_go_to_another_process():
    assert pickle.loads(pickle.dumps(cpsp.query)) is cpsp.query


@posix
def test_a_replaced_file_keeps_its_group_or_gives_no_other_its_rights(cli, monkeypatch):
    groups = [4321] if os.geteuid() == 0 else list(set(os.getgroups()) - {os.getegid()})
    if not groups:
        pytest.skip("this user has one group")
    path = Path(cli.file("out", "earlier"))
    os.chown(path, -1, groups[0])
    path.chmod(0o640)
    write(path)
    assert (path.stat().st_gid, path.stat().st_mode & 0o777) == (groups[0], 0o640)
    monkeypatch.setattr(os, "fchown", lambda *_: None)
    write(path)
    assert path.stat().st_mode & 0o777 == 0o600


@posix
def test_what_a_kill_leaves_in_tmpdir_goes_with_the_next_run(cli, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(cli.folder))
    program = (
        "import os; from cpsp.runtime.system import host\n"
        "with host.scratch_folder() as folder: (folder / 'rows').touch(); os.kill(os.getpid(), 9)"
    )
    with host.scratch_folder() as live:
        environment = cpsp_environment(TMPDIR=str(cli.folder))
        subprocess.run([sys.executable, "-c", program], env=environment, check=False)
        assert len(list(cli.folder.iterdir())) == 2
        with host.scratch_folder() as other:
            assert set(cli.folder.iterdir()) == {live, other}
    assert not list(cli.folder.iterdir())


def test_the_other_layers_of_a_geopackage_stay(cli, index):
    wells = gpd.GeoDataFrame({"depth": [12]}, geometry=[shapely.Point(0, 0)], crs=4326)
    wells.to_file("city.gpkg", layer="wells")
    for pairs in ("p.csv", cli.file("q.csv", "source,target\n2,2\n1,1\n")):
        cli("query", index, pairs, "-o", "city.gpkg")
    assert sorted(pyogrio.list_layers("city.gpkg")[:, 0]) == ["city", "wells"]
    assert gpd.read_file("city.gpkg", layer="wells").depth.tolist() == [12]
    assert gpd.read_file("city.gpkg", layer="city").target.tolist() == [2, 1]


@pytest.mark.parametrize("journal", ["out.gpkg-wal", "out.gpkg-journal"])
def test_a_journal_beside_a_geopackage_is_refused(cli, index, journal):
    assert cli.file(journal, "left") in cli.error("query", index, "p.csv", "-o", "out.gpkg")


@posix
@pytest.mark.parametrize("suffix", ["fgb", "shp", "gpkg"])
def test_a_full_disk_leaves_a_whole_layer(cli, index, suffix):
    import resource

    pairs, out = cli.file("q.csv", "source,target\n" + "1,2\n" * 400), f"out.{suffix}"
    cli("query", index, pairs, "-o", out)
    size = max(part.stat().st_size for part in Path().glob("out.*"))
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    for limit in (size // 2, size * 3 // 4, size - 100):
        resource.setrlimit(resource.RLIMIT_FSIZE, (limit, before[1]))
        try:
            with pytest.raises((cpsp.CpspError, OSError)):
                cpsp.query(index, pairs, output=out)
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, before)
        assert gpd.read_file(out).geometry.notna().sum() == 400


@pytest.mark.parametrize(
    ("name", "text", "cause"), [("note", "é" * 128, "254 bytes"), ("description", "a", "ten")]
)
def test_a_shapefile_cuts_nothing_short(cli, index, name, text, cause):
    pairs = cli.file("q.csv", f"source,target,{name}\n1,2,{text}\n")
    assert cause in cli.error("query", index, pairs, "-o", "out.shp")
    cli("query", index, pairs, "-o", "out.gpkg")
    assert gpd.read_file("out.gpkg")[name].tolist() == [text]


@pytest.mark.parametrize("suffix", [None, "gpkg", "shp", "fgb"])
def test_text_becomes_numbers_only_if_it_reads_back_the_same(cli, index, suffix):
    texts = {
        "tract": ["12.1", "12.10"],
        "part": ["12.30", "7.5"],
        "whole": ["12", "12.0"],
        "code": ["1e5", "2e3"],
        "long": ["9007199254740993", "0.5"],
        "digits": ["1.00000000000000000001", "1.5"],
    }
    numbers = {"share": ["3", "2.5"], "mean": ["3.0", "0.0001"], "lat": ["0.100", "7"]}
    pd.DataFrame({"source": 1, "target": 2, **texts, **numbers}).to_csv("q.csv", index=False)
    back = cpsp.query(index, "q.csv", output=suffix and f"out.{suffix}")
    back = gpd.read_file(f"out.{suffix}") if suffix else back
    assert back[list(texts)].to_dict("list") == texts
    assert back[list(numbers)].to_dict("list") == {k: [*map(float, v)] for k, v in numbers.items()}


def test_long_decimals_keep_their_digits_in_a_layer(cli, index):
    keys = {"short": Decimal(7), "long": Decimal(10**20 + 1)}
    own = {name: pa.array([key], pa.decimal128(38, 0)) for name, key in keys.items()}
    cpsp.query(index, pa.table({"source": [1], "target": [2], **own}), output="out.gpkg")
    assert gpd.read_file("out.gpkg").loc[0, ["short", "long"]].tolist() == [7, str(10**20 + 1)]


@given(st.lists(st.text("'=+-@\t1.a", max_size=4)))
def test_defused_text_is_no_formula_and_reads_back(strings):
    safe, rows = defused(texts_of(strings)), range(len(strings))
    assert restored(safe).strings(rows) == strings
    for cell in safe.strings(rows):
        assert not cell.startswith(tuple("=+-@\t")) or float(cell) is not None


def test_formulas_from_a_frame_are_defused_and_those_of_a_csv_are_copied(cli, index):
    notes = ["=1+2", "-3.5", "@a,b", "'=x", "'t Hoekje"]
    cpsp.query(index, pd.DataFrame({"source": 1, "target": 2, "=a": notes}), output="out.csv")
    safe = ["'=1+2", "-3.5", "'@a,b", "''=x", "'t Hoekje"]
    with Path("out.csv").open() as file:
        assert [row["'=a"] for row in csv.DictReader(file)] == safe
    assert cli("query", index, "out.csv").column("'=a") == safe
    assert cpsp.query(index, "out.csv")["=a"].tolist() == notes
    own = cli.file("q.csv", "source,target,=a\n1,2,=A2\n")
    assert cli("query", index, own).column("=a") == ["=A2"]


def test_labels_are_copied_from_a_csv_and_defused_from_a_frame(cli, index):
    points = cli.file("n.csv", "id,node\n-A1,1\n'=b,2\n")
    assert cli("matrix", index, points).column("target")[:2] == ["-A1", "'=b"]
    assert cli("nearest", index, points, points).column("source") == ["-A1", "'=b"]
    assert cpsp.matrix(index, points).target.tolist()[:2] == ["-A1", "=b"]
    frame = pd.DataFrame({"id": ["=b"], "node": [1]})
    cpsp.nearest(index, frame, frame, output="out.csv")
    assert Path("out.csv").read_text().splitlines()[1].startswith("'=b,1,'=b,")


def test_the_names_of_nodes_are_defused_and_found_again(cli):
    index = cli.index("source,target,weight\n=a,b,5\n")
    assert cli("apsp", index).column("node") == ["'=a", "b"]
    [row] = cli("query", index, cli.file("p.csv", "source,target\n'=a,b\n"), "--paths").rows()
    assert (row["distance"], row["path"]) == ("5", "'=a b")
