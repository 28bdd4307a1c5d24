"""The time and memory of `import-osm` on generated extracts of growing size."""

import argparse
import math
import tempfile
from collections.abc import Iterator
from pathlib import Path

import osmium

from benchmarks.processes import run_cpsp
from cpsp.reports.tables import Report

#: A way has so many nodes, and meets a cross street at every fourth.
_WAY_NODES, _BLOCK = 8, 4
_STEP_DEGREES = 0.0002


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--nodes", type=int, default=140_000, help="on roads; the default is Malta's"
    )
    parser.add_argument("--times", type=int, nargs="+", default=[1, 10, 100])
    arguments, rows = parser.parse_args(), []
    for times in arguments.times:
        with tempfile.TemporaryDirectory() as folder:
            extract = _generate(Path(folder), nodes := times * arguments.nodes)
            usage = min(
                run_cpsp("import-osm", extract, "-o", f"{folder}/graph.h5") for _ in range(2)
            )
        rows.append({"road_nodes": nodes, **usage._asdict()})
    print(Report("import", "import-osm on a street grid, whole process", rows).text())


def _generate(folder: Path, nodes: int) -> Path:
    side = _WAY_NODES * round(math.sqrt(nodes * _BLOCK**2 / (2 * _BLOCK - 1)) / _WAY_NODES) + 1
    with (folder / "grid.opl").open("w") as file:
        file.writelines(_lines(side))
    with osmium.SimpleWriter(folder / "grid.osm.pbf") as writer:
        osmium.apply(folder / "grid.opl", writer)
    return folder / "grid.osm.pbf"


def _lines(side: int) -> Iterator[str]:
    for y in range(side):
        for x in range(0, side, _BLOCK if y % _BLOCK else 1):
            yield f"n{y * side + x + 1} x{x * _STEP_DEGREES:.4f} y{y * _STEP_DEGREES:.4f}\n"
    number = 0
    for street in range(0, side, _BLOCK):
        kind = "residential" if street % 100 else "primary"
        for start in range(0, side - 1, _WAY_NODES):
            for first, step in ((street * side + start, 1), (start * side + street, side)):
                number += 1
                nodes = ",".join(f"n{first + i * step + 1}" for i in range(_WAY_NODES + 1))
                yield f"w{number} Thighway={kind},name=Street{street} N{nodes}\n"


if __name__ == "__main__":
    main()
