import shutil
import subprocess
import sys

from tests.support import ROOT, cpsp_environment

CALLER = """
from cpsp.callee import Pair, added
from cpsp.runtime.jit import kernel

@kernel
def first_and_more(pair):
    return pair.first + added()
"""
CALLEE = """
from typing import NamedTuple
from cpsp.constant import MORE
from cpsp.runtime.jit import kernel

class Pair(NamedTuple):
    first: int
    second: int

@kernel(inline=True)
def added():
    return MORE
"""
PROGRAM = """
from cpsp.caller import Pair, first_and_more
answer = first_and_more(Pair(first=10, second=20))
print(answer, sum(first_and_more.dispatcher.stats.cache_hits.values()))
"""


def test_the_cache_cannot_go_stale(tmp_path):
    def result_and_hits(**sources):
        for name, text in sources.items():
            (tmp_path / "cpsp" / f"{name}.py").write_text(text)
        changes = {"CPSP_CACHE_DIR": "cache", "PYTHONPATH": "", "PYTHONDONTWRITEBYTECODE": "1"}
        command = [sys.executable, "-c", PROGRAM]
        return subprocess.check_output(
            command, cwd=tmp_path, env=cpsp_environment(**changes)
        ).split()

    shutil.copytree(ROOT / "cpsp", tmp_path / "cpsp", ignore=shutil.ignore_patterns("__pycache__"))
    assert result_and_hits(caller=CALLER, callee=CALLEE, constant="MORE = 1") == [b"11", b"0"]
    assert result_and_hits() == [b"11", b"1"]
    assert result_and_hits(constant="MORE = 2") == [b"12", b"0"]
    swapped = CALLEE.replace("first: int\n    second: int", "second: int\n    first: int")
    assert result_and_hits(callee=swapped) == [b"12", b"0"]
    for path in (tmp_path / "cache").iterdir():
        path.write_bytes(path.read_bytes()[:-100])
    assert result_and_hits() == [b"12", b"0"]
