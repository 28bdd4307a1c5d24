"""The fuzzers, each in a process of its own, so that a crash fails one test."""

import subprocess
import sys

import pytest

from cpsp.methods import METHODS
from tests.support import cpsp_environment


def fuzz(folder, fuzzer, *arguments, bounds_checks):
    command = [sys.executable, "-m", f"tests.fuzz.{fuzzer}", "0", *map(str, arguments)]
    environment = cpsp_environment(**({"NUMBA_BOUNDSCHECK": "1"} if bounds_checks else {}))
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-3000:]
    return int(done.stdout)


def test_parsers(tmp_path):
    assert 200 < fuzz(tmp_path, "parsers", 4000, bounds_checks=True) < 3800


def test_traffic(tmp_path):
    assert 20 < fuzz(tmp_path, "traffic", 600, bounds_checks=False) < 540


def test_logs(tmp_path):
    assert 40 < fuzz(tmp_path, "logs", 400, bounds_checks=False) < 360


def test_networks(tmp_path):
    assert 80 < fuzz(tmp_path, "networks", 800, bounds_checks=True) < 720


@pytest.mark.parametrize("method", [*METHODS, "cuts portals"])
@pytest.mark.parametrize("thorough", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_damaged_indexes(tmp_path, method, thorough):
    rounds = 1500 if thorough else 100
    assert 0 < fuzz(tmp_path, "artifacts", rounds, *method.split(), bounds_checks=thorough) < rounds
