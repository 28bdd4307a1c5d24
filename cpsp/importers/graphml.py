"""GraphML, as OSMnx, NetworkX, igraph and Gephi write it.

Expat reads it as a stream. A file that declares entities is refused, so none is ever expanded or
fetched.
"""

import re
from dataclasses import replace
from xml.parsers import expat

import numpy as np

from cpsp.errors import CpspError
from cpsp.graph.crs import WGS84
from cpsp.importers.carried_columns import ways_of
from cpsp.importers.coordinates import NodeTable, guessed_crs, parse_points
from cpsp.importers.edge_list import with_courses
from cpsp.importers.limits import MAX_DEPTH
from cpsp.importers.link_table import LinkTable, attribute_heading
from cpsp.importers.links import GraphInput, Links
from cpsp.importers.node_ids import require_count
from cpsp.importers.records import RecordTable
from cpsp.roads.lines import ALONG, BOTH_WAYS
from cpsp.runtime.texts import texts_of
from cpsp.tables.roles import simplified
from cpsp.tables.settings import Reading
from cpsp.tables.text import MAX_LINE
from cpsp.tables.unread import is_ignored

_AXES = [("x", "y"), ("lon", "lat"), ("lng", "lat"), ("longitude", "latitude")]


def suits(given: GraphInput) -> bool:
    is_xml = re.match(rb"<(\?xml|!|(\w+:)?graphml)", given.opening) is not None
    return is_xml and b"<osm" not in given.opening


def read(given: GraphInput) -> Links:
    document = _Document(given)
    edges, file = document.edges, given.file
    if not edges.lines:
        raise CpspError(f"{given.name} has no edges; check the step that makes it")
    for what, found in (("nodes", document.nodes), ("edges", edges)):
        if (total := document.totals.get(what)) is not None:
            require_count(len(found.lines), total, given.name, f"its parse.{what}", what)
    told = file.weighing.undirected is not None or "direction" in dict(file.reading.columns)
    if None in document.two_way and not told:
        raise CpspError(
            f"{given.name} has no edgedefault that says whether its edges are directed; say "
            "--directed or --undirected"
        )
    two_way, attributes = np.array(document.two_way, bool), edges.attributes()
    # OSMnx's undirected graphs keep the sense of a oneway street in these.
    if of_streets := bool(two_way.all() and {"from", "to", "oneway"} <= set(attributes)):
        edges.fixed |= {"source": edges.values("from"), "target": edges.values("to")}
    notes = _name_nodes(document, file.reading)
    columns = tuple(one for one in file.reading.columns if one[0] != "node")
    file = given.file = replace(file, reading=replace(file.reading, columns=columns))
    heading = attribute_heading(edges.names(), given, {"source": 0, "target": 1})
    table = LinkTable(given.name, heading, edges.fields, file)
    table.add(edges.fields, np.array(edges.lines))
    links = table.by_ids(texts_of(document.nodes.fixed["id"])).saying(*notes)
    if len(set(document.edge_ids)) == len(edges.lines):  # NetworkX writes a key, mostly 0.
        links = replace(links, ways=ways_of(texts_of(document.edge_ids)))
    usual = np.where(two_way, BOTH_WAYS, ALONG).astype(np.uint8)
    links = table.weighed(links, usual, stated=not of_streets)
    if "geometry" in attributes:
        links = with_courses(links, {"geometry": texts_of(edges.values("geometry"))})
    return _located(replace(links, inexact=True), document)


def _name_nodes(document: "_Document", reading: Reading) -> list[str]:
    """Take the ids from an attribute. igraph numbers its nodes n0, n1 and so on, and has one."""
    attribute = dict(reading.columns).get("node")
    nodes, edges = document.nodes, document.edges
    ids = nodes.fixed["id"]

    def identifies(name: str) -> bool:
        return name in nodes.attributes() and len(set(nodes.values(name)) - {""}) == len(ids)

    if attribute is None:
        numbered = all(one == f"n{i}" for i, one in enumerate(ids))
        names_of_ids = [name for name in ("name", "id") if not is_ignored(name, reading)]
        if (attribute := next(filter(identifies, names_of_ids * numbered), None)) is None:
            return []
    if not identifies(attribute):
        raise CpspError(
            f"{document.name} has no attribute {attribute!r} that tells all nodes apart; correct "
            "--columns node=NAME"
        )
    names = dict(zip(ids, nodes.values(attribute), strict=True))
    for table, column in ((nodes, "id"), (edges, "source"), (edges, "target")):
        table.fixed[column] = [names.get(one, one) for one in table.fixed[column]]
    return [f"nodes go by their {attribute}"]


def _located(links: Links, document: "_Document") -> Links:
    nodes = document.nodes
    names = {simplified(name): name for name in nodes.attributes()}
    for axes in _AXES:
        values = [nodes.values(names[axis]) for axis in axes if axis in names]
        if nodes.lines and len(values) == len(axes) and all(map(all, values)):
            points = parse_points(list(map(texts_of, values)), np.array(nodes.lines), links.name)
            crs = (document.crs or guessed_crs(points)) if axes == ("x", "y") else WGS84
            table = NodeTable(links.name, texts_of(nodes.fixed["id"]), points)
            return replace(links, points=table.points_of(links.ids), crs=crs)
    return links


class _Document:
    def __init__(self, given: GraphInput) -> None:
        self.nodes, self.edges = RecordTable(given.name), RecordTable(given.name)
        #: By edge; None where the file does not say.
        self.two_way: list[bool | None] = []
        self.edge_ids: list[str] = []
        self.crs: str | None = None
        #: How many nodes and edges the graph says that it has.
        self.totals: dict[str, int] = {}
        self.name = given.name
        self._open: list[str] = []
        #: The numbers of the open nodes and edges, whose data may follow a graph within them.
        self._records: list[int] = []
        #: By a key's id: the attribute's name. And the latest key's name and what it is for.
        self._names: dict[str, str] = {}
        self._key = self._domain = ""
        self._undirected: list[bool | None] = []
        self._graphs = 0
        self._text: list[str] = []
        self._parser = parser = expat.ParserCreate(given.file.reading.encoding, " ")
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._text.append
        parser.EntityDeclHandler = parser.SkippedEntityHandler = self._refuse_entity
        self._parse(given)

    def _parse(self, given: GraphInput) -> None:
        fed = self._closed_at = 0
        try:
            for chunk in given.text.chunks:
                self._parser.Parse(chunk if fed else chunk.lstrip(), False)
                fed += len(chunk)
                if fed - self._closed_at > MAX_LINE + len(chunk):
                    raise self._fault(f"an element passes the limit of {MAX_LINE >> 20} MiB")
            self._parser.Parse(b"", True)
        except (expat.ExpatError, LookupError, ValueError) as error:
            raise CpspError(
                f"{self.name} is truncated or is not well-formed XML ({error}); fetch it again, "
                "or save it as UTF-8"
            ) from error

    def _fault(self, cause: str, remedy: str = "correct the file") -> CpspError:
        return CpspError(f"{self.name}, line {self._parser.CurrentLineNumber}: {cause}; {remedy}")

    def _refuse_entity(self, name: str, *_: object) -> None:
        raise self._fault(f"the XML entity {name[:40]!r} is not expanded", "write its text out")

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(" ")[2]
        inside = self._open[-1] if self._open else None
        self._text.clear()
        if inside is None and tag != "graphml":
            raise self._fault(f"this XML is {tag[:40]!r}", "save it as GraphML or as a GeoPackage")
        if len(self._open) > MAX_DEPTH:
            raise self._fault(f"elements nest deeper than the limit of {MAX_DEPTH}")
        if tag == "data":
            self._key = self._names.get(key := attributes.get("key", ""), key)
        elif tag == "key":
            self._key = attributes.get("attr.name") or attributes.get("id", "")
            self._names[attributes.get("id", "")] = self._key
            self._domain = attributes.get("for", "all")
        elif tag == "graph" and inside in ("graphml", "node", "edge"):
            self._graphs += inside == "graphml"
            if self._graphs > 1:
                raise self._fault("a second graph begins", "keep one graph a file")
            default = attributes.get("edgedefault", "").strip().lower()
            self._undirected.append({"undirected": True, "directed": False}.get(default))
            # The counts of a graph may leave out those of the graphs within it.
            counts = {what: attributes.get(f"parse.{what}", "") for what in ("nodes", "edges")}
            self.totals = {
                what: int(count)
                for what, count in counts.items()
                if count.isdecimal() and inside == "graphml"
            }
        elif inside == "graph" and tag == "node":
            if not (name := attributes.get("id", "").strip()):
                raise self._fault("a node has no id")
            self._records.append(len(self.nodes.lines))
            self.nodes.begin(self._parser.CurrentLineNumber, id=name)
        elif inside == "graph" and tag == "edge":
            self._add_edge(attributes)
        elif inside == "graph" and tag == "hyperedge":
            raise self._fault("a hyperedge is no road", "replace it by edges")
        else:
            tag = tag if inside is None or tag == "default" else ""
        self._open.append(tag)

    def _add_edge(self, attributes: dict[str, str]) -> None:
        ends = {end: attributes.get(end, "").strip() for end in ("source", "target")}
        self._records.append(len(self.edges.lines))
        self.edges.begin(self._parser.CurrentLineNumber, **ends)
        self.edge_ids.append(attributes.get("id", "").strip())
        stated = attributes.get("directed", "").strip().lower()
        self.two_way.append(stated in ("false", "0") if stated else self._undirected[-1])

    def _end(self, _: str) -> None:
        tag, self._closed_at = self._open.pop(), self._parser.CurrentByteIndex
        if tag == "data":
            value = "".join(self._text).strip()
            if self._open[-1] in ("node", "edge"):
                elements = self.nodes if self._open[-1] == "node" else self.edges
                elements.put(self._key, value, self._records[-1])
            elif self._key == "crs":
                self.crs = value
        elif tag == "default":
            for domain, elements in (("node", self.nodes), ("edge", self.edges)):
                if self._domain in (domain, "all"):
                    elements.put_default(self._key, "".join(self._text).strip())
        elif tag in ("node", "edge"):
            self._records.pop()
        elif tag == "graph":
            self._undirected.pop()
