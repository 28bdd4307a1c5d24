"""Timing whole processes."""

import subprocess
import sys
from typing import NamedTuple


class Usage(NamedTuple):
    seconds: float
    #: Resident at the peak, mapped files included.
    megabytes: float
    #: Of all its threads, without the time in the system.
    user_seconds: float = 0.0


# A child's peak starts at its parent's size, so a small process of its own does the measuring.
_MEASURE = """
import os, subprocess, sys, time
began = time.perf_counter()
status, usage = os.wait4(subprocess.Popen(sys.argv[1:], stdout=subprocess.DEVNULL).pid, 0)[1:]
peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)
print(time.perf_counter() - began, peak / 1e6, usage.ru_utime)
sys.exit(os.waitstatus_to_exitcode(status))
"""


def run_measured(*command: object) -> Usage:
    done = subprocess.run(
        [sys.executable, "-c", _MEASURE, *map(str, command)], stdout=subprocess.PIPE, check=True
    )
    return Usage(*map(float, done.stdout.split()))


def run_cpsp(*arguments: object) -> Usage:
    return run_measured(sys.executable, "-m", "cpsp", *arguments)
