"""What there is to show of an artifact."""

import os
import re
from collections.abc import Sequence

import numpy as np

from cpsp.errors import CpspError
from cpsp.graph.artifact import Artifact
from cpsp.graph.components import largest_component
from cpsp.graph.network import Network
from cpsp.graph.picture import Picture
from cpsp.routing.node_router import NodeRouter
from cpsp.routing.opening import IndexSource, artifact_of, path_of
from cpsp.runtime.options import FilePath
from cpsp.tables.formats import format_of
from cpsp.tables.overwrite_guard import guard_outputs
from cpsp.tables.reports.maps import save_map


def draw(
    file: IndexSource,
    *,
    output: FilePath,
    pair: Sequence[str | int] | None = None,
    search: str | None = None,
    seed: int = 0,
    title: str | None = None,
) -> None:
    """Map a partition, or how one pair is answered, as PNG, SVG, PDF or GeoJSON."""
    guard_outputs([path_of(file)], {"-o": output})
    format_of(path := os.fspath(output), offered=("png", "svg", "pdf", "geojson"))
    artifact, ends = artifact_of(file), None if pair is None else (str(pair[0]), str(pair[1]))
    save_map(path, artifact.network, picture_of(artifact, ends, search, seed), title)


def picture_of(
    artifact: Artifact, pair: tuple[str, str] | None, search: str | None, seed: int
) -> Picture:
    """A partition's cells, or else how a pair of ids, or a random pair, is answered."""
    network = artifact.network
    network.require_geometry("a map")
    if artifact.partition is not None and pair is None and search is None:
        method = artifact.partition.attr("method")
        if "cell" not in artifact.partition.arrays:
            raise CpspError(
                f"a {method} partition has no cells to draw; run `cpsp partition --method metis`"
            )
        cells = artifact.partition.indices("cell", network.node_count, network.node_count)
        return Picture(f"{method}: {len(np.unique(cells)):,} cells", cells=cells)
    if pair is None:
        nodes = largest_component(network.graph) if network.has_graph else network.node_count
        source, target = np.random.default_rng(seed).choice(nodes, 2).tolist()
    else:
        source, target = _junction(network, pair[0]), network.arrival[_junction(network, pair[1])]
    return NodeRouter(artifact, search).oracle.picture(source, int(target))


def _junction(network: Network, name: str) -> int:
    wanted: int | str = name
    if network.grid is not None and (cell := re.fullmatch(r"(\d{1,9}),(\d{1,9})", name)):
        x, y = map(int, cell.groups())
        wanted = y * network.grid.width + x if x < network.grid.width else -1
    number = int(network.ids.find([wanted])[0])
    if not 0 <= number < network.junction_count:
        raise CpspError(
            f"{network.group.file} has no junction or cell {name!r}; name two that it has"
        )
    return number
