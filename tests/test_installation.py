"""Installs outside the checkout. These fetch packages, so they count as slow."""

import os
import subprocess
import sys

import pytest

from tests.support import ROOT

#: Further interpreters to try, separated as in PATH.
PYTHONS = [sys.executable, *filter(None, os.environ.get("CPSP_TEST_PYTHONS", "").split(os.pathsep))]


@pytest.mark.slow
@pytest.mark.parametrize("python", PYTHONS)
@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_an_install_runs_the_main_job_in_an_empty_environment(tmp_path, python, origin):
    def run(*command, **options):
        return subprocess.check_output(command, cwd=tmp_path, text=True, **options)

    def cpsp(*arguments):
        return run("venv/bin/cpsp", *arguments, env={"CPSP_CACHE_DIR": "cache"})

    run(python, "-m", "venv", "venv")
    package = f"git+{ROOT.as_uri()}"
    if origin == "wheel":
        run("venv/bin/pip", "wheel", "--no-deps", package)
        package = next(tmp_path.glob("cpsp-*.whl"))
    run("venv/bin/pip", "install", package)
    cpsp("import-osm", ROOT / "data" / "town.osm", "-o", "graph.h5", "--profile", "bicycle")
    cpsp("preprocess", "graph.h5", "-o", "index.h5")
    cpsp("verify", "index.h5")
    assert ",ok," in cpsp("query", "index.h5", ROOT / "data" / "town-pairs.csv", "--strict")
