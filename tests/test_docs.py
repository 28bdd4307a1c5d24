"""The examples in the docs, run as they stand there."""

import gzip
import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pandas
import pytest

import cpsp as package
from cpsp.artifacts.reader import read_artifact
from cpsp.cli.main import COMMANDS, cpsp
from cpsp.roads.rebuilding import ImportedRoads
from tests.manual import examples, run, write_extract
from tests.support import ROOT, cpsp_environment

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def example(page, heading):
    text = (ROOT / page).read_text()
    return re.search(r"^```\w+\n(.*?)^```", text[text.index(heading) :], re.DOTALL | re.MULTILINE)[
        1
    ]


@pytest.fixture
def shell(cli):
    """Runs a script beside region.osm.pbf, trips.csv and depots.csv, with `cpsp` on the path."""
    write_extract("region.osm.pbf")
    trips = (ROOT / "data" / "town-pairs.csv").read_text()
    cli.file("trips.csv", trips)
    cli.file("trips.csv.gz", gzip.compress(trips.encode()))
    points = [",".join(line.split(",")[:2]) for line in trips.splitlines()[1:10]]
    cli.file("depots.csv", "\n".join(["lat,lon", *points]))
    Path("bin").mkdir()
    cli.file("bin/cpsp", f'#!/bin/sh\nexec {shlex.quote(sys.executable)} -m cpsp "$@"\n')
    Path("bin/cpsp").chmod(0o755)
    Path("bin/python").write_text(f'#!/bin/sh\nexec {shlex.quote(sys.executable)} "$@"\n')
    Path("bin/python").chmod(0o755)
    environment = cpsp_environment(
        PATH=f"{Path.cwd() / 'bin'}{os.pathsep}{os.environ['PATH']}", MAKEFLAGS=""
    )

    def run(script):
        done = subprocess.run(
            ["bash", "-ec", script], env=environment, capture_output=True, text=True
        )
        assert (done.returncode, done.stderr) == (0, "")
        return done.stdout

    return run


def test_the_first_screen(shell):
    shell(example("README.md", "From an extract to answers"))
    assert Path("answers.csv").read_text().count(",ok,") > 3
    assert Path("answers.csv").read_text().startswith(example("README.md", "the answers begin"))


def test_the_makefile_recipe(cli, shell):
    cli.file("Makefile", example("docs/recipes.md", "## A Makefile"))
    shell("make -j4")
    shapes = [h5py.File(f"matrix-{part}.h5")["duration_s"].shape for part in (1, 2, 3, 4)]
    assert shapes == [(2, 9), (2, 9), (2, 9), (3, 9)]


def test_the_shell_recipes(shell):
    assert shell(example("docs/recipes.md", "## A nightly rebuild")) == ""
    longest = shell(example("docs/recipes.md", "## A pipeline")).splitlines()
    durations = [float(line.split(",")[4]) for line in longest]
    assert len(durations) == 3
    assert durations == sorted(durations, reverse=True)
    assert ",ok," in shell(example("docs/recipes.md", "## A co-process"))


def test_the_traffic_recipes(cli, shell):
    cli("import-osm", "region.osm.pbf", "-o", "region.h5")
    cli("preprocess", "region.h5", "-o", "region.h5")

    def durations(index):
        return np.array(
            [float(one or "nan") for one in cli("query", index, "trips.csv").column("duration_s")]
        )

    stock, (header, *trips) = durations("region.h5"), Path("trips.csv").read_text().splitlines()
    ways = np.unique(ImportedRoads(read_artifact("region.h5").network).base.way)
    cli.file("speeds.csv", "way,factor\n" + "".join(f"{way},0.5\n" for way in ways))
    cli.file("closures.csv", f"way,speed\n{ways[-1]},0\n")
    assert shell(example("docs/recipes.md", "## A nightly traffic job")) == ""
    assert 1.5 < np.nanmedian(durations("region.h5") / stock) <= 2

    slowdowns = {"08:00": 3, "23:00": 1.5}
    rows = [
        f"{trip},{seconds * slowdown},{clock}"
        for clock, slowdown in slowdowns.items()
        for trip, seconds in zip(trips, stock, strict=True)
    ]
    cli.file("observed.csv", "\n".join([f"{header},observed_s,departure", *rows]))
    cli.file("Makefile", example("docs/recipes.md", "## A peak and an off-peak index"))
    shell("make -j2")
    found = [np.nanmedian(durations(f"{name}.index.h5") / stock) for name in ("peak", "off-peak")]
    assert found == pytest.approx([*slowdowns.values()], rel=0.05)


def test_make_run(shell):
    Path(".base").touch()
    settings = f"VENV={Path.cwd()} BUILD={Path.cwd()}/build OSM={Path.cwd()}/region.osm.pbf"
    make = f"make -C {shlex.quote(str(ROOT))} run {settings}"
    assert "import-osm" in shell(make)
    assert "import-osm" not in shell(make)
    assert "--limit 9" in shell(f"{make} LIMIT=9")
    assert Path("build/region-car.answers.csv").read_text().count(",ok") > 500


def test_the_python_page(shell):
    exec(example("docs/python.md", "# Python"), names := {})
    assert names["answers"].duration_s.count() > 100
    assert len(names["areas"]) == 18
    exec(example("docs/python.md", "## Arrays"), names := {})
    assert names["seconds"][0] == names["square"][0, 1] > 0
    assert names["from_the_first"][-1] == pytest.approx(names["seconds"][0], abs=0.1)


@pytest.mark.parametrize("page", ["building", "query", "matrix", "apsp", "places", "inspect"])
def test_a_page_runs_its_command_and_its_function(cli, shell, page):
    package.preprocess(package.import_osm("region.osm.pbf", output="graph.h5"), output="index.h5")
    shutil.copy("depots.csv", "shops.csv")
    shutil.copy("region.osm.pbf", "city.osm.pbf")
    run(cli, examples(f"{page}.md", "sh")[0])
    exec(examples(f"{page}.md", "python")[0], {"cpsp": package}, names := {})
    assert names
    assert all(value is not None for value in names.values())


@pytest.mark.parametrize(
    "engine", ["DuckDB", "Polars", "Dask", pytest.param("Spark", marks=pytest.mark.slow)]
)
def test_millions_of_rows(cli, monkeypatch, engine):
    if engine == "Spark":
        pytest.importorskip("pyspark")
        monkeypatch.setenv("PYSPARK_PYTHON", sys.executable)
    index = package.preprocess(package.import_osm(ROOT / "data" / "town.osm"), output="index.h5")
    some = package.query(index, ROOT / "data" / "town-pairs.csv")
    rows = np.arange(1_200_000) % len(some)
    some.iloc[rows, :4].assign(row=rows).to_parquet("trips.parquet", index=False)
    exec(example("docs/dataframes.md", f"## {engine}"), {})
    answers = pandas.read_parquet("answers.parquet")
    assert len(answers) == len(rows)
    np.testing.assert_array_equal(answers.duration_s, some.duration_s[answers.row])


@pytest.mark.parametrize("library", ["pandas", "SciPy", "NetworkX"])
def test_building_from_other_libraries(cli, library):
    code = example("docs/python.md", f"### From {library}")
    assert "\nassert " in code
    exec(code, {})


def test_the_networks_page(shell):
    printed = shell("exec 2>&1\n" + example("docs/reference/networks.md", "# Bringing"))
    assert f"```text\n{printed}```" in (ROOT / "docs/reference/networks.md").read_text()


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_options_exist(page):
    text = page.read_text()
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)", text):
        target = page.parent / (path or page.name)
        assert target.exists(), path
        headings = re.findall(r"^#+ (.*)", target.read_text() if anchor else "", re.MULTILINE)
        slugs = [re.sub(r"[^\w -]", "", one.lower()).replace(" ", "-") for one in headings]
        assert anchor in ("", *slugs), f"{path}#{anchor}"
    for command, rest in re.findall(rf"cpsp ({'|'.join(COMMANDS)}) ([^`|\n]*)", text):
        known = {flag for one in cpsp.get_command(None, command).params for flag in one.opts}
        assert set(re.findall(r"(?<![\w-])--[a-z-]+", rest)) <= known | {"--help"}, command
