"""GraphML, as OSMnx, NetworkX, igraph and Gephi write it.

Expat reads it as a stream. A file that declares entities is refused, so none is ever expanded or
fetched.
"""

import re
from collections import defaultdict
from dataclasses import replace
from xml.parsers import expat

import numpy as np

from cpsp.errors import CpspError
from cpsp.graph.crs import WGS84
from cpsp.importers.coordinates import NodeTable, guessed_crs, parse_points
from cpsp.importers.directions import ALONG, BOTH
from cpsp.importers.inputs import Input
from cpsp.importers.limits import require_room
from cpsp.importers.link_table import LinkTable, attribute_heading
from cpsp.importers.links import Links
from cpsp.importers.shapes import parse_wkt
from cpsp.tables.roles import simplified
from cpsp.tables.text import MAX_LINE
from cpsp.texts import Texts, texts_of

_AXES = [("x", "y"), ("lon", "lat"), ("lng", "lat"), ("longitude", "latitude")]


def suits(given: Input) -> bool:
    is_xml = re.match(rb"<(\?xml|!|(\w+:)?graphml)", given.opening) is not None
    return is_xml and b"<osm" not in given.opening


def read(given: Input) -> Links:
    document = _Document(given)
    edges, file = document.edges, given.file
    if not edges.lines:
        raise CpspError(f"{given.name} has no edges; check the step that makes it")
    two_way = np.array(edges.columns.pop(_TWO_WAY), bool)
    ends = [edges.columns.pop(end) for end in _ENDS]
    # OSMnx's undirected graphs keep the sense of a oneway street in these.
    if two_way.all() and {"from", "to", "oneway"} <= set(edges.columns):
        ends = [edges.columns.pop(end) for end in ("from", "to")]
    edges.columns |= dict(zip(_ENDS, ends, strict=True))
    keys = [*_ENDS, *(name for name in edges.columns if name not in _ENDS)]
    names = ["source", "target", *keys[2:]]

    def fields(column: int) -> Texts:
        return edges.texts(keys[column])

    heading = attribute_heading(names, given, {"source": 0, "target": 1})
    table = LinkTable(given.name, heading, fields, file, directed=not two_way.any())
    table.add(fields, np.array(edges.lines))
    links = table.counted(document.nodes.texts(_ID))
    links = table.weighed(links, np.where(two_way, BOTH, ALONG).astype(np.uint8))
    if "geometry" in edges.columns:
        links = replace(links, shapes=parse_wkt(edges.texts("geometry"), links.where))
    return _located(replace(links, inexact=True), document)


def _located(links: Links, document: "_Document") -> Links:
    nodes = document.nodes
    keys = {simplified(key): key for key in nodes.columns if key != _ID}
    for axes in _AXES:
        texts = [nodes.texts(keys[axis]) for axis in axes if axis in keys]
        if len(texts) == len(axes) and all((one.start < one.end).all() for one in texts):
            points = parse_points(texts, np.array(nodes.lines), links.name)
            crs = (document.crs or guessed_crs(points)) if axes == _AXES[0] else WGS84
            points = NodeTable(links.name, nodes.texts(_ID), points).points_of(links.ids)
            return replace(links, points=points, crs=crs)
    return links


#: Columns for what elements say in their own attributes. No name in XML can hold this character.
_ID, _TWO_WAY, *_ENDS = "\0id", "\0two-way", "\0source", "\0target"


class _Elements:
    """The nodes or the edges, as columns by the names of their attributes."""

    def __init__(self) -> None:
        self.lines: list[int] = []
        self.columns: dict[str, list[str]] = defaultdict(list)
        self.defaults: dict[str, str] = {}

    def put(self, name: str, value: str) -> None:
        """Of the latest element."""
        column = self._filled(name, len(self.lines) - 1)
        column[len(self.lines) - 1 :] = [value]

    def complete(self) -> None:
        for name in [*self.columns, *self.defaults]:
            self._filled(name, len(self.lines))

    def texts(self, name: str) -> Texts:
        return texts_of(self.columns[name])

    def _filled(self, name: str, count: int) -> list[str]:
        column = self.columns[name]
        if len(column) < count:
            column.extend([self.defaults.get(name, "")] * (count - len(column)))
        return column


class _Document:
    def __init__(self, given: Input) -> None:
        self.nodes, self.edges = _Elements(), _Elements()
        self.crs: str | None = None
        self._name = given.name
        self._open: list[str] = []
        #: By a key's id: the attribute's name. And the latest key's name and what it is for.
        self._names: dict[str, str] = {}
        self._key = self._domain = ""
        self._undirected: list[bool] = []
        self._graphs = 0
        self._text: list[str] = []
        self._parser = parser = expat.ParserCreate(given.file.reading.encoding, " ")
        parser.buffer_text = True
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._text.append
        parser.EntityDeclHandler = parser.SkippedEntityHandler = self._refuse_entity
        self._parse(given)
        self.nodes.complete()
        self.edges.complete()

    def _parse(self, given: Input) -> None:
        fed = self._closed_at = 0
        try:
            for chunk in given.text.chunks:
                self._parser.Parse(chunk if fed else chunk.lstrip(), False)
                fed += len(chunk)
                if fed - self._closed_at > MAX_LINE + len(chunk):
                    raise self._fault(f"an element passes the limit of {MAX_LINE >> 20} MiB")
                width = max(len(self.edges.columns), len(self.nodes.columns), 1)
                require_room(self._name, len(self.nodes.lines), len(self.edges.lines), width)
            self._parser.Parse(b"", True)
        except (expat.ExpatError, LookupError, ValueError) as error:
            raise CpspError(
                f"{self._name} is truncated or is not well-formed XML ({error}); fetch it again, "
                "or save it as UTF-8"
            ) from error

    def _fault(self, cause: str, remedy: str = "correct the file") -> CpspError:
        return CpspError(f"{self._name}, line {self._parser.CurrentLineNumber}: {cause}; {remedy}")

    def _refuse_entity(self, name: str, *_: object) -> None:
        raise self._fault(f"the XML entity {name[:40]!r} is not expanded", "write its text out")

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(" ")[2]
        inside = self._open[-1] if self._open else None
        self._text.clear()
        if inside is None and tag != "graphml":
            raise self._fault(f"this XML is {tag[:40]!r}", "save it as GraphML or as a GeoPackage")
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
            self._undirected.append(attributes.get("edgedefault") == "undirected")
        elif inside == "graph" and tag == "node":
            self.nodes.lines.append(self._parser.CurrentLineNumber)
            if not (name := attributes.get("id", "").strip()):
                raise self._fault("a node has no id")
            self.nodes.put(_ID, name)
        elif inside == "graph" and tag == "edge":
            self._add_edge(attributes)
        elif inside == "graph" and tag == "hyperedge":
            raise self._fault("a hyperedge is no road", "replace it by edges")
        else:
            tag = tag if inside is None or tag == "default" else ""
        self._open.append(tag)

    def _add_edge(self, attributes: dict[str, str]) -> None:
        self.edges.lines.append(self._parser.CurrentLineNumber)
        for end in _ENDS:
            self.edges.put(end, attributes.get(end[1:], "").strip())
        stated = attributes.get("directed", "").lower()
        two_way = stated in ("false", "0") if stated else self._undirected[-1]
        self.edges.put(_TWO_WAY, "yes" if two_way else "")

    def _end(self, _: str) -> None:
        tag, self._closed_at = self._open.pop(), self._parser.CurrentByteIndex
        if tag == "data":
            value = "".join(self._text).strip()
            if self._open[-1] == "edge":
                self.edges.put(self._key, value)
            elif self._open[-1] == "node":
                self.nodes.put(self._key, value)
            elif self._key == "crs":
                self.crs = value
        elif tag == "default":
            for domain, elements in (("node", self.nodes), ("edge", self.edges)):
                if self._domain in (domain, "all"):
                    elements.defaults[self._key] = "".join(self._text).strip()
        elif tag == "graph":
            self._undirected.pop()
