"""`cpsp import-graph`: tell the format by a file's first bytes, and read it."""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

from cpsp.errors import UsageError
from cpsp.graph.artifact import Artifact
from cpsp.graph.network import Network
from cpsp.graph.provenance import stage_record
from cpsp.importers import (
    dimacs,
    edge_list,
    gmns,
    graphml,
    layers,
    matrix_market,
    networkx_list,
    tntp,
)
from cpsp.importers.coordinates import NodeTable, placed, read_nodes
from cpsp.importers.grid import is_grid, read_grid
from cpsp.importers.link_network import network_of, without_huge_weights
from cpsp.importers.links import GraphInput, Links
from cpsp.importers.request import GraphFile
from cpsp.importers.zones import with_listed_zones
from cpsp.runtime.progress import announce, log
from cpsp.runtime.quantities import METRES
from cpsp.tables.text import TextFile

__all__ = ["GraphFile", "import_graph"]


class Format(NamedTuple):
    name: str
    #: For people.
    title: str
    suits: Callable[[GraphInput], bool]
    read: Callable[[GraphInput], Links]
    #: Which of the options that not every format has.
    options: tuple[str, ...] = ()
    read_nodes: Callable[[TextFile], NodeTable] = read_nodes


_OF_TABLES = ("columns", "directions", "carry", "mode")
_OF_LAYERS = (*_OF_TABLES, "layer", "join", "tolerance")
#: The first that suits is taken. Those that are not lines of text come first.
GRAPH_FORMATS = [
    Format("layer", "a line layer", layers.suits, layers.read, _OF_LAYERS),
    Format("gmns", "GMNS", gmns.suits, gmns.read, _OF_TABLES),
    Format("graphml", "GraphML", graphml.suits, graphml.read, _OF_TABLES),
    Format("tntp", "TNTP", tntp.suits, tntp.read, ("columns", "carry"), tntp.read_nodes),
    Format("matrix-market", "MatrixMarket", matrix_market.suits, matrix_market.read),
    Format("dimacs", "DIMACS", dimacs.suits, dimacs.read, ("columns",)),
    Format("networkx", "a list from NetworkX", networkx_list.suits, networkx_list.read, _OF_TABLES),
    Format("edge-list", "an edge list", lambda _: True, edge_list.read, _OF_TABLES),
]


def import_graph(file: GraphFile) -> Artifact:
    began, given = time.perf_counter(), GraphInput(file)
    form = next(one for one in GRAPH_FORMATS if one.suits(given))
    if form is GRAPH_FORMATS[-1] and is_grid(given.text.peek()):
        network = _game_map(given)
    else:
        _require_options(given, form.title, form.options)
        network = _graph(given, form)
    log.info("read %s nodes and %s arcs", f"{network.node_count:,}", f"{network.arc_count:,}")
    seconds = time.perf_counter() - began
    weighing = vars(file.weighing) | {"undirected": bool(file.weighing.undirected)}
    return Artifact(network, stages=[stage_record("import-graph", seconds, **weighing)])


def _graph(given: GraphInput, form: Format) -> Network:
    if form is GRAPH_FORMATS[-1]:
        gmns.require_alone(given)
    file, links = given.file, form.read(given)
    located_by = links.name
    if file.coordinates is not None:
        nodes = form.read_nodes(TextFile(file.coordinates, file.reading.encoding))
        # Courses that came with the file's own points may be in another system than these.
        shapes = links.shapes if links.points is None else None
        points, located_by = nodes.points_of(links.ids), nodes.name
        links = replace(links, points=points, shapes=shapes, crs=nodes.crs)
    if file.crs is not None and links.points is None:
        raise UsageError(f"{links.name} has no coordinates for --crs; add --coordinates FILE")
    links = without_huge_weights(placed(links, located_by, file.crs), file.weighing.decimals)
    if file.zones is not None:
        links = with_listed_zones(links, TextFile(file.zones, file.reading.encoding), file.reading)
    source = {"format": form.name, "undirected": bool(file.weighing.undirected)}
    if links.in_metres:
        source["unit"] = METRES
    if account := "; ".join(links.account):
        source["read"] = account
    network = network_of(links, links.scale(file.weighing.decimals), source)
    if account:
        announce(f"{links.name} was read as {form.title}: {account}")
    else:
        ways = "both ways" if file.weighing.undirected else "one way"
        announce(f"{links.name} was read as {form.title} of source, target and weight, each {ways}")
    return network


def _game_map(given: GraphInput) -> Network:
    file = given.file
    _require_options(given, "a game map", ("neighbors",))
    if file.coordinates or file.crs or file.zones or file.weighing.decimals is not None:
        raise UsageError(f"{given.name} is a game map; give it no option but --neighbors")
    return read_grid(b"".join(given.text), given.name, file.neighbors or 4)


def _require_options(given: GraphInput, title: str, offered: tuple[str, ...]) -> None:
    values = vars(given.file) | {"columns": given.file.reading.columns}
    for option in ("neighbors", *_OF_LAYERS):
        if values[option] not in (None, ()) and option not in offered:
            raise UsageError(f"{given.name} is {title}, which takes no --{option}; leave it out")
