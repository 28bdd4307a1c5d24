"""Each stage's time and memory on large graphs, and the last one's pruned index beside `ch`."""

import argparse
import subprocess
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

from benchmarks.processes import run_cpsp
from cpsp.reports.tables import Report


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("graphs", nargs="+", type=Path, help="DIMACS files or edge lists")
    parser.add_argument("--memory", nargs="+", default=["700MB", "400MB"], help="what to prune to")
    arguments = parser.parse_args()
    graphs = [graph.absolute() for graph in arguments.graphs]
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        _build(graphs[0])  # Compiles whatever is not yet cached.
        print(Report("stages", "Whole processes", [_build(graph) for graph in graphs]).text())
        run_cpsp("preprocess", "graph.h5", "-o", "ch.h5", "--method", "ch")
        for memory in arguments.memory:
            run_cpsp("prune", "cuts.h5", "-o", f"{memory}.h5", "--memory", memory)
        files = [f"{name}.h5" for name in ("cuts", *arguments.memory, "ch")]
        sys.stdout.flush()
        subprocess.run([sys.executable, "-m", "cpsp", "bench", *files], check=True)


def _build(graph: Path) -> dict[str, object]:
    stages = {
        "import_s": run_cpsp("import-graph", graph, "-o", "graph.h5"),
        "partition_s": run_cpsp("partition", "graph.h5", "-o", "cells.h5"),
        "preprocess_s": run_cpsp("preprocess", "cells.h5", "-o", "cuts.h5"),
    }
    limited = run_cpsp("preprocess", "cells.h5", "-o", "16.h5", "--limit", 16, "--backup", "none")
    return {
        "graph": graph.name,
        **{name: usage.seconds for name, usage in stages.items()},
        "total_s": sum(usage.seconds for usage in stages.values()),
        "peak_MB": max(usage.megabytes for usage in stages.values()),
        "index_MB": Path("cuts.h5").stat().st_size / 1e6,
        "limit_16_peak_MB": limited.megabytes,
    }


if __name__ == "__main__":
    main()
