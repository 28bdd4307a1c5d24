"""The ways of a network: what its routes consist of, and the figures that add up along them.

A *directed link* is a directed edge, or in a graph with no roads an arc. An imported graph keeps,
for each, the way and the carried figures of the cheapest link that it stands for. Those arrays lie
with the roads, or else with the network, where `reweight` leaves them as they are.
"""

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from cpsp.errors import UsageError
from cpsp.graph.graph import Graph, find_arc, load_graph
from cpsp.graph.ids import NodeIds
from cpsp.graph.locations import Course
from cpsp.graph.network import Network
from cpsp.graph.paths import Paths
from cpsp.roads.cutting import NO_WAY
from cpsp.roads.geometry import metres_between
from cpsp.roads.layout import LENGTH, checked, load_measures
from cpsp.roads.lines import FERRY, TOLL
from cpsp.roads.measuring import figures_along
from cpsp.roads.node_based import NodeBasedGraph, load_node_based, numbers_along
from cpsp.roads.roads import Roads
from cpsp.roads.routes import Routes
from cpsp.runtime.arrays import Array, Floats, Int32s, Int64s, bounds_of
from cpsp.runtime.bits import pick
from cpsp.runtime.jit import kernel
from cpsp.runtime.storage.group import Group
from cpsp.runtime.texts import Texts

_TRAITS = {"toll_m": TOLL, "ferry_m": FERRY}
#: Their metres are 0 on a map that has no such road.
_USUAL_CLASSES = """motorway motorway_link trunk trunk_link primary primary_link secondary
secondary_link tertiary tertiary_link unclassified residential living_street service track
pedestrian cycleway footway path steps"""
_CENTIMETRES, _SHARE_DECIMALS = 2, 4


class Ways(NamedTuple):
    """By link: its id, or the number of its id among `names`, which lie end to end."""

    ids: Array
    names: Texts | None = None


class Carried(NamedTuple):
    """A figure that adds up along a route, and has no part in its cost."""

    name: str
    decimals: int
    #: In units of the last decimal: whole floats, so that their sums are exact in any order.
    units: Floats

    def divisible(self) -> "Carried":
        """With enough decimals for the share of a part of a link."""
        more = max(_SHARE_DECIMALS - self.decimals, 0)
        return Carried(self.name, self.decimals + more, self.units * 10**more)


def store_ways(network: Network, link: Array, ways: Ways, carried: Sequence[Carried]) -> None:
    """`link` has, by directed link, twice its link plus the direction. `units` have two a link."""
    group, ids = _holder(network), ways.ids
    narrow = ids.min(initial=0) >= -(2**31) and ids.max(initial=0) < 2**31
    group.arrays["link_way"] = ids.astype(np.int32 if narrow else np.int64)[link >> 1]
    if ways.names is not None:
        group.arrays["way_text"] = ways.names.data
        group.arrays["way_offsets"] = np.append(ways.names.start, len(ways.names.data))
    if carried := [one.divisible() if network.has_roads else one for one in carried]:
        group.attrs["carried"] = [[one.name, one.decimals] for one in carried]
        group.arrays["carried"] = np.array([one.units.reshape(-1)[link] for one in carried])


def figure_names(network: Network) -> list[str]:
    """Those that can be summed along its routes."""
    group = _holder(network)
    if _is_map(network):
        usual = (f"{one}_m" for one in _USUAL_CLASSES.split())
        return list(dict.fromkeys([*_TRAITS, *usual, *_class_figures(group)]))
    return [name for name, _ in group.attrs.get("carried", [])]


def require_figures(network: Network, wanted: Sequence[str]) -> None:
    names = figure_names(network)
    if missing := [name for name in wanted if name not in names]:
        known = ",".join([*(figure.name for figure in network.figures), *names])
        remedy = "" if _is_map(network) else f", or import it again with --carry {missing[0]}"
        raise UsageError(f"{network.group.file} has the figures {known}; name those{remedy}")


def arcs_between(graph: Graph, tails: Array, heads: Array) -> Int32s:
    """-1 where there is none, or a node is negative."""
    arcs = np.full(len(tails), -1, np.int32)
    _find_arcs(graph, tails.astype(np.int64), heads.astype(np.int64), arcs)
    return arcs


class DirectedLinks:
    def __init__(self, network: Network, roads: Roads | None) -> None:
        self._network, self._roads, self._group = network, roads, _holder(network)
        self._is_map = _is_map(network)
        network.require_kept("ways")
        self.count = len(self._base.head) if roads else len(network.graph.head)

    @cached_property
    def way(self) -> Int64s:
        """By directed link: a number for `way_ids`, or NO_WAY if it is none of the user's."""
        if self._is_map:
            return np.repeat(self._base.way, 2)
        if self._network.grid:
            return np.arange(1, self.count + 1)
        stored = self._group.arrays["link_way"]
        if self.way_ids.are_names:
            self._group.indices("link_way", None, self.way_ids.count)
        kind = np.int32 if stored.dtype == np.int32 else np.int64
        way = self._group.values("link_way", kind, self._imported[0])[self._imported[1]]
        tail, head = self.ends
        return np.where((tail != head) | bool(self._roads), way.astype(np.int64), NO_WAY)

    @cached_property
    def way_ids(self) -> NodeIds:
        """It gives the ids of numbers, and cannot look any up."""
        if "way_text" not in self._group.arrays:
            return NodeIds(Group({"kind": "range", "count": 0, "first": 0}))
        offsets = self._group.values("way_offsets", np.int64)
        arrays = {"text": self._group.arrays["way_text"], "offsets": offsets}
        attrs = {"kind": "names", "count": len(offsets) - 1}
        return NodeIds(Group(attrs, arrays, file=self._group.file))

    @cached_property
    def ends(self) -> tuple[Int32s, Int32s]:
        """By directed link: the junctions that it leads from and to."""
        if self._roads:
            return self._base.tail(np.arange(self.count)), self._base.head
        graph, junction = self._network.graph, self._network.junction_of
        return junction[graph.tails()], junction[graph.head]

    @cached_property
    def of_arcs(self) -> Int32s:
        """By arc of the graph: its directed link, or -1."""
        if self._roads:
            return self._network.arc_dart
        return np.arange(self.count, dtype=np.int32)

    @cached_property
    def metres(self) -> Floats:
        """By directed link, on the globe."""
        if self._is_map:
            return np.repeat(self._lengths, 2) / 10**_CENTIMETRES
        base = self._base
        start, end = base.segment_ends()
        steps = metres_between(base.shapes.xy[start], base.shapes.xy[end], base.frame)
        return np.repeat(np.add.reduceat(steps, base.shapes.first_segment[:-1]), 2)

    def figure(self, name: str) -> Carried:
        """Its `units` are by directed link."""
        require_figures(self._network, [name])
        names = figure_names(self._network)
        if not self._is_map:
            count, arcs = self._imported
            units = self._group.values("carried", np.float64, (len(names), count))
            decimals = dict(self._group.attr("carried"))[name]
            return Carried(name, decimals, units[names.index(name)][arcs])
        if name == "toll_m":
            self._network.require_kept("tolls")
        base = self._base
        if name in _TRAITS:
            counted = base.has(_TRAITS[name])
        else:
            counted = (np.array(_class_figures(self._group)) == name)[base.road_class]
        units = np.repeat(self._lengths * counted, 2)
        if name == "toll_m" and "toll_free" in self._group.arrays:
            free = self._group.values("toll_free", np.int64)
            units[np.isin(2 * self.way + np.arange(self.count) % 2, free)] = 0
        return Carried(name, _CENTIMETRES, units)

    def ways_of_edges(self, edges: Int64s) -> Array:
        """The ids. An edge of -1 has -1, or None where ways have names."""
        found = np.flatnonzero(edges >= 0)
        against = ~self._base.allowed[2 * edges[found]]
        ids = self.way_ids.of(self.way[2 * edges[found] + against])
        ways = np.full(len(edges), None if self.way_ids.are_names else -1)
        ways[found] = ids
        return ways

    def on_ways(self, wanted: Sequence[str]) -> tuple[Array, list[str]]:
        """Which directed links belong to these ways, and those of them that there are not."""
        ids = self.way_ids
        if ids.are_names:
            known = {name: i for i, name in enumerate(ids.names.strings(range(ids.count)))}
        else:
            whole = [one for one in wanted if one.removeprefix("-").isdecimal() and len(one) < 19]
            known = {one: int(one) for one in whole}
        found = np.isin(self.way, [known[one] for one in wanted if one in known])
        present = set(self.way[found].tolist())
        return found, [one for one in wanted if known.get(one) not in present]

    def follow(self, sources: Int64s, paths: Paths, targets: Int64s) -> Routes:
        """The routes of these paths through the graph, in directed links."""
        if self._roads:
            return self._roads.follow(sources, paths, targets)
        goes_on = np.ones(len(paths.node), bool)
        goes_on[paths.first[1:][np.diff(paths.first) > 0] - 1] = False
        at = np.flatnonzero(goes_on)
        arcs = arcs_between(self._network.graph, paths.node[at], paths.node[at + 1])
        return Routes(bounds_of(goes_on)[paths.first], arcs, sources, targets)

    def shares(self, routes: Routes) -> Floats:
        """The part that a route covers of each of its directed links, by length."""
        return self._roads.shares(routes) if self._roads else np.ones(len(routes.directed))

    def ways_along(self, routes: Routes) -> list[Int64s]:
        """Of each route, with no way twice in a row."""
        first, ways = np.zeros_like(routes.first), np.empty(len(routes.directed), np.int64)
        _list_ways(routes, self.way, self.shares(routes), first, ways)
        return [ways[start:end] for start, end in pairwise(first.tolist())]

    def courses(self, routes: Routes, with_lines: bool = True) -> list[Course]:
        if self._roads:
            return self._roads.courses(routes, with_lines)
        geometry = self._network.geometry if with_lines else None
        heads = self.ends[1][routes.directed].astype(np.int64)
        numbers = np.insert(heads, routes.first[:-1], routes.sources.clip(0))
        bounds = pairwise((routes.first + np.arange(len(routes.first))).tolist())
        passed = [numbers[start:end] for start, end in bounds]
        return [Course(one, geometry and geometry.points[one]) for one in passed]

    def lines(self, directed: Int64s) -> list[Floats]:
        """Each as rows of (x, y), in the direction of travel."""
        if not self._roads:
            points = self._network.require_geometry("a line").points
            return list(np.stack([points[end[directed]] for end in self.ends], axis=1))
        first, numbers = numbers_along(self._base.shapes, directed >> 1)
        xy = self._base.frame.coordinates(self._base.shapes.xy[numbers])
        parts = zip(pairwise(first.tolist()), (1 - 2 * (directed & 1)).tolist(), strict=True)
        return [xy[start:end][::step] for (start, end), step in parts]

    @cached_property
    def _lengths(self) -> Floats:
        """By edge. On a map they are centimetres."""
        first = self._base.shapes.first_segment
        measures = load_measures(self._group, self._base.shapes)
        found = figures_along(measures, first, np.arange(len(first) - 1), first[1:])
        return found[:, LENGTH].astype(np.float64)

    @cached_property
    def _base(self) -> NodeBasedGraph:
        return load_node_based(self._group, self._network.junction_count)

    @cached_property
    def _imported(self) -> tuple[int, Array | slice]:
        """How many directed links were imported, and which of them `reweight` has left open."""
        if self._roads or "imported" not in self._group.child("graph").groups:
            return self.count, slice(None)
        graph, kept = self._network.graph, self._group.child("graph").child("imported")
        imported = load_graph(kept, graph.node_count)
        return len(imported.head), arcs_between(imported, graph.tails(), graph.head)


def _is_map(network: Network) -> bool:
    return network.has_roads and network.has_second


def _class_figures(roads: Group) -> list[str]:
    """By class. Words after its name, such as "with limit", only tell speeds apart."""
    return [f"{name.partition(' ')[0]}_m" for name in roads.attrs.get("classes", [])]


def _holder(network: Network) -> Group:
    return network.group.child("roads") if network.has_roads else network.group


@kernel
def _find_arcs(graph: Graph, tails: Int64s, heads: Int64s, arcs: Int32s) -> None:
    for i in range(len(arcs)):
        if tails[i] >= 0 and heads[i] >= 0:
            arcs[i] = find_arc(graph, tails[i], heads[i])


@kernel
def _list_ways(routes: Routes, way_of: Int64s, shares: Floats, first: Int64s, ways: Int64s) -> None:
    count = 0
    for trip in range(len(routes.sources)):
        last = NO_WAY
        for step in range(np.uint64(routes.first[trip]), np.uint64(routes.first[trip + 1])):
            way = ways[np.uint64(count)] = way_of[checked(routes.directed[step], len(way_of))]
            is_new = (way != NO_WAY) & (way != last) & (shares[step] > 0)
            count, last = count + is_new, pick(is_new, way, last)
        first[trip + 1] = count
