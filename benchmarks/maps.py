"""The large inputs of the benchmarks, each made once from the real data and then kept.

They go to the folder that `CPSP_BENCH_MAPS` names, by default build/maps.
"""

import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import osmium

from cpsp.artifacts.reader import read_artifact
from cpsp.graph.frame import GLOBE
from cpsp.importers.osm.extracts import open_extract
from cpsp.importers.osm.profile import load_profile
from cpsp.importers.osm.reading import read_contents
from cpsp.runtime.arrays import Floats
from cpsp.runtime.parallel import blocks
from cpsp.runtime.storage.atomic import replacing

SCATTER_METRES = 250
#: In degrees; and an id above those of all tiles.
_CORNERS, _FIRST_BUILDING = 1e-4 * np.array([[0, 0], [1, 0], [1, 1], [0, 1]]), 2_000_000_000
_BUILDINGS_A_BLOCK = 1 << 16


def tiled_map(data: Path, side: int, town: str = "porto-alegre") -> Path:
    """`side` times each way. Of Porto Alegre, 10 gives a million junctions, and 32 ten million."""
    path, folder = kept(f"{town}-{side}.osm.pbf"), data / "osm"
    if not path.exists():
        draft = path.with_name(f"draft-{path.name}")
        draft.unlink(missing_ok=True)
        tiling = folder / "make-country", folder / f"{town}.osm.pbf", str(side), draft
        subprocess.run([sys.executable, *tiling], check=True, stdout=subprocess.DEVNULL)
        draft.replace(path)
    return path


def built_up_map(data: Path, side: int) -> tuple[Path, int]:
    """`tiled_map` with a square building by each point of each way, and the nodes that it adds."""
    roads, path = tiled_map(data, side), kept(f"built-up-{side}.osm.pbf")
    with open_extract(str(roads)) as extract:
        beside = GLOBE.coordinates(read_contents([extract], load_profile("car")).ways.point)

    def nodes(block: slice) -> Iterator[str]:
        corners = beside[block, None] + chance.normal(0, 3e-4, (block.stop - block.start, 1, 2))
        points = (corners + _CORNERS).reshape(-1, 2).tolist()
        for node, (x, y) in enumerate(points, _FIRST_BUILDING + 4 * block.start):
            yield f"n{node} x{x:.7f} y{y:.7f}\n"

    def ways(block: slice) -> Iterator[str]:
        for at in range(_FIRST_BUILDING + 4 * block.start, _FIRST_BUILDING + 4 * block.stop, 4):
            yield f"w{at} Tbuilding=yes Nn{at},n{at + 1},n{at + 2},n{at + 3},n{at}\n"

    if not path.exists():
        draft, chance = path.with_name(f"draft-{path.name}"), np.random.default_rng(0)
        with osmium.SimpleWriter(str(draft), overwrite=True) as writer:
            for kind, lines in ((osmium.osm.NODE, nodes), (osmium.osm.WAY, ways)):
                osmium.apply(osmium.io.Reader(str(roads), kind), writer)
                for block in blocks(len(beside), _BUILDINGS_A_BLOCK):
                    text = osmium.io.FileBuffer("".join(lines(block)).encode(), "opl")
                    osmium.apply(osmium.io.Reader(text), writer)
            osmium.apply(osmium.io.Reader(str(roads), osmium.osm.RELATION), writer)
        draft.replace(path)
    return path, len(_CORNERS) * len(beside)


def weighted_graph(data: Path, name: str, *, directed: bool = False) -> Path:
    """The graph "ny" or "florida" with random weights, the same both ways unless `directed`."""
    path, folder = kept(f"{name}{'-directed' * directed}.gr"), data / "graphs"
    if path.exists():
        return path
    with replacing(path) as file:
        if directed:
            lines = weighted_graph(data, name).read_bytes().splitlines()
            weights = np.random.default_rng(1).integers(100, 3000, len(lines) - 1).tolist()
            file.write(lines[0] + b"\n")
            for line, weight in zip(lines[1:], weights, strict=True):
                file.write(b"%s %d\n" % (line.rpartition(b" ")[0], weight))
        else:
            weighing = folder / "add-weights", folder / f"{name}.edges.xz"
            subprocess.run([sys.executable, *weighing], check=True, stdout=file)
    return path


def junction_points(artifact: Path) -> Floats:
    """Rows of (lon, lat)."""
    network = read_artifact(artifact).network
    return network.require_geometry("this benchmark").points[: network.junction_count]


def kept(name: str) -> Path:
    folder = Path(os.environ.get("CPSP_BENCH_MAPS") or Path(__file__).parents[1] / "build" / "maps")
    folder.mkdir(parents=True, exist_ok=True)
    return folder / name


def stored_points(graph: Path) -> Floats:
    """Rows of (lon, lat) for all the points of a map's roads."""
    return GLOBE.coordinates(read_artifact(graph).network.group.child("roads").arrays["xy"])


def scattered_points(graph: Path, count: int) -> Floats:
    """Rows of (lon, lat), each at a normal error from a random point of a road."""
    chance, stored = np.random.default_rng(0), stored_points(graph)
    return chance.choice(stored, count) + chance.normal(0, SCATTER_METRES / 111_000, (count, 2))
