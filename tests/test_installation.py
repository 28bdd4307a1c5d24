"""Installs of the last commit, outside the checkout. These fetch packages, so they are slow."""

import os
import subprocess
import sys

import pytest

from tests.support import ROOT

#: Further interpreters to try, separated as in PATH.
PYTHONS = [sys.executable, *filter(None, os.environ.get("CPSP_TEST_PYTHONS", "").split(os.pathsep))]


@pytest.mark.slow
@pytest.mark.parametrize("python", PYTHONS)
@pytest.mark.parametrize("extras", ["", "[all]"], ids=["bare", "all"])
@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_an_install_runs_the_main_job_in_an_empty_environment(tmp_path, python, extras, origin):
    def run(*command, **options):
        return subprocess.check_output(command, cwd=tmp_path, text=True, **options)

    def cpsp(*arguments):
        environment = {"CPSP_CACHE_DIR": "cache"}
        return run("venv/bin/cpsp", *arguments, env=environment, stderr=subprocess.STDOUT)

    run(python, "-m", "venv", "venv")
    # Older pips take no address without a host beside a name.
    address = ROOT.as_uri().replace("file://", "git+file://localhost", 1)
    if origin == "wheel":
        run("venv/bin/pip", "wheel", "--no-deps", address)
        address = next(tmp_path.glob("cpsp-*.whl")).as_uri()
    run("venv/bin/pip", "install", "--no-compile", f"cpsp{extras} @ {address}")
    (site,) = tmp_path.glob("venv/lib/*/site-packages")
    committed = run("git", "-C", ROOT, "ls-tree", "-r", "--name-only", "HEAD", "cpsp").split()
    assert [name for name in committed if not (site / name).exists()] == []

    query = "query", "index.h5", ROOT / "data" / "town-pairs.csv", "--strict"
    cpsp("import-osm", ROOT / "data" / "town.osm", "-o", "graph.h5", "--profile", "bicycle")
    cpsp("preprocess", "graph.h5", "-o", "index.h5")
    cpsp("verify", "index.h5")
    assert ",ok," in cpsp(*query)
    if extras:
        cpsp(*query, "-o", "answers.parquet")
        assert (tmp_path / "answers.parquet").read_bytes().startswith(b"PAR1")
    else:
        with pytest.raises(subprocess.CalledProcessError) as refusal:
            cpsp(*query, "-o", "answers.parquet")
        assert 'pip install ".[parquet]"' in refusal.value.output
