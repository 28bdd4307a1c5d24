"""`cpsp import-graph`: tell the format by a file's first lines, and read it."""

import time
from dataclasses import dataclass, field

from cpsp.artifact import Artifact, stage_record
from cpsp.errors import UsageError
from cpsp.graph.network import Network
from cpsp.importers.coordinates import read_coordinates
from cpsp.importers.dimacs import is_dimacs, read_dimacs
from cpsp.importers.edge_list import read_edge_list
from cpsp.importers.grid import is_grid, read_grid
from cpsp.importers.weights import Weighing
from cpsp.runtime.progress import log
from cpsp.tables.settings import Reading
from cpsp.tables.text import TextFile


@dataclass(frozen=True)
class GraphFile:
    path: str
    coordinates: str | None = None
    #: For a game map; None means 4.
    neighbors: int | None = None
    reading: Reading = field(default_factory=Reading)
    weighing: Weighing = field(default_factory=Weighing)


def import_graph(file: GraphFile) -> Artifact:
    began = time.perf_counter()
    network = _read(file)
    if file.coordinates is not None:
        text = TextFile(file.coordinates, file.reading.encoding)
        network = network.with_geometry(read_coordinates(text, network.ids))
    log.info("read %s nodes and %s arcs", f"{network.node_count:,}", f"{network.arc_count:,}")
    seconds = time.perf_counter() - began
    return Artifact(network, stages=[stage_record("import-graph", seconds, **vars(file.weighing))])


def _read(file: GraphFile) -> Network:
    text = TextFile(file.path, file.reading.encoding)
    start = text.peek()
    if is_grid(start):
        if file.coordinates or file.reading.columns or file.weighing.decimals is not None:
            raise UsageError(f"{text.name} is a game map; give it no option but --neighbors")
        return read_grid(b"".join(text), text.name, file.neighbors or 4)
    if file.neighbors is not None:
        raise UsageError(f"--neighbors is for game maps and {text.name} is none; leave it out")
    if is_dimacs(start):
        return read_dimacs(text, file.weighing)
    return read_edge_list(text, file.reading, file.weighing)
