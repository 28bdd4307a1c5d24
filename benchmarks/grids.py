"""wspd beside selections and cuts on two game maps, through `cpsp bench`."""

import argparse
import contextlib
import tempfile
from pathlib import Path

from cpsp.artifact import read_artifact
from cpsp.cli.main import main as cpsp_main
from cpsp.reports.tables import Report

_MAPS, _METHODS = ("arena", "600"), ("wspd", "selections", "cuts")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="a folder with grids/arena.map and grids/600.map")
    maps = parser.parse_args().data.resolve() / "grids"
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        _build(maps, _MAPS[0])  # Loads the kernels, which is no part of a build's time.
        _cpsp("bench", *(file for name in _MAPS for file in _build(maps, name)))
        for method in _METHODS:
            indexes = {name: read_artifact(f"{name}-{method}.h5").index for name in _MAPS}
            rows = [{"map": name} | index.attrs for name, index in indexes.items() if index]
            print("\n" + Report(method, f"What {method} stores", rows).text(), end="")


def _build(maps: Path, name: str) -> list[str]:
    _cpsp("import-graph", str(maps / f"{name}.map"), "-o", "graph.h5")
    files = [f"{name}-{method}.h5" for method in _METHODS]
    for method, file in zip(_METHODS, files, strict=True):
        _cpsp("preprocess", "graph.h5", "-o", file, "--method", method, "--threads", "1")
    return files


def _cpsp(*arguments: str) -> None:
    if status := cpsp_main(list(arguments)):
        raise SystemExit(status)


if __name__ == "__main__":
    main()
