"""The README's three commands with no kernel compiled yet, beside the first release."""

import compileall
import os
import subprocess
import sys
import time
from pathlib import Path

from benchmarks.running import run_alone, sized
from cpsp.reports.tables import Report

_ROOT = Path(__file__).parents[1]
#: The commit of the first release.
_RELEASE = "33ed29fe00548764d0fa47341a0fefab155193f7"


def measure(data: Path, scratch: Path) -> list[Report]:
    release = scratch / "release"
    release.mkdir()
    source = subprocess.check_output(["git", "archive", _RELEASE, "cpsp"], cwd=_ROOT)
    subprocess.run(["tar", "-x"], input=source, cwd=release, check=True)
    for tree in (release, _ROOT):
        compileall.compile_dir(tree / "cpsp", quiet=1)
    cores, rows = sorted(os.sched_getaffinity(0)), []
    for count in sorted(sized({len(cores), 1}, {len(cores)}), reverse=True):
        then, now = scratch / f"then-{count}", scratch / f"now-{count}"
        before = _three_commands(release, then, data, cores[:count])
        cold, warm = (_three_commands(_ROOT, now, data, cores[:count]) for _ in range(2))
        rows.append(
            {
                "Cores": count,
                "First release, s": before,
                "First run, s": cold,
                "Ratio": cold / before,
                "Second run, s": warm,
            }
        )
    title = (
        "The time from the start of `import-osm` to the end of `query`, for Monaco and 1,000 pairs "
        "of points. A first run starts with an empty kernel cache. The two versions took turns, "
        "once each."
    )
    return [Report("first-run", title, rows)]


def _three_commands(tree: Path, folder: Path, data: Path, cores: list[int]) -> float:
    folder.mkdir(exist_ok=True)
    environment = os.environ | {"PYTHONPATH": str(tree), "CPSP_CACHE_DIR": str(folder / "cache")}
    began = time.perf_counter()
    for arguments in (
        ["import-osm", f"{data}/osm/monaco.osm.pbf", "-o", "graph.h5", "--profile", "car"],
        ["preprocess", "graph.h5", "-o", "index.h5"],
        ["query", "index.h5", f"{data}/osm/monaco.osrm.csv", "-o", "answers.csv"],
    ):
        subprocess.run(
            [sys.executable, "-m", "cpsp", *arguments],
            cwd=folder,
            env=environment,
            check=True,
            preexec_fn=lambda: os.sched_setaffinity(0, cores),
        )
    return time.perf_counter() - began


if __name__ == "__main__":
    run_alone(measure, __doc__)
