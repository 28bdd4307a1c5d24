"""A graph with its ids, units and geometry: what an importer makes and every artifact carries."""

from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cpsp.errors import CpspError
from cpsp.graph.cost import INFINITE, NO_WEIGHT, SHIFT, to_floats
from cpsp.graph.crs import to_wgs84
from cpsp.graph.frame import Frame
from cpsp.graph.graph import MAX_NODES, Graph, load_graph, reverse_graph, store_graph
from cpsp.graph.ids import NodeIds
from cpsp.runtime.arrays import Array, Floats, Int32s, Int64s
from cpsp.runtime.progress import log
from cpsp.runtime.storage.group import Group


class Figure(NamedTuple):
    """One figure of a cost: its output column, and how many decimals its integers stand for."""

    name: str
    decimals: int
    #: Whether it is the cost's second figure and not the weight.
    second: bool = False

    def of(self, costs: Int64s, out: Floats | None = None) -> Floats:
        """This figure of contiguous costs: inf if unreachable, nan if unknown."""
        figures = np.empty(costs.shape) if out is None else out
        to_floats(costs.reshape(-1), self.second, 10.0**self.decimals, figures.reshape(-1))
        return figures

    def of_one(self, cost: int) -> float:
        if not 0 <= cost < INFINITE:
            return np.inf if cost > 0 else np.nan
        return (cost & NO_WEIGHT if self.second else cost >> SHIFT) / 10.0**self.decimals

    def integers(self, costs: Int64s) -> Int64s:
        """This figure of finite costs, in units of its last decimal."""
        return costs & NO_WEIGHT if self.second else costs >> SHIFT


class Grid(NamedTuple):
    """A game map. The cell in column x of row y has the id `y * width + x`."""

    width: int
    height: int
    neighbors: int


class Geometry(NamedTuple):
    """An (x, y) for every node: if `geographic`, longitude and latitude in degrees."""

    points: Floats
    geographic: bool


class Network:
    """A typed view of a stored network. Its parts are checked when first used.

    The first `junction_count` nodes are the ones that users name: node i has the id numbered i.
    The other nodes are edge-based nodes of junctions, for turns and zones. Only on a road network
    are there more ids: those of shape nodes, which lie inside edges.
    """

    def __init__(self, group: Group) -> None:
        self.group = group
        self.node_count: int = group.attr("nodes")
        self.arc_count: int = group.attr("arcs")
        self.junction_count: int = group.attr("junctions")
        #: In the order of the output columns.
        self.figures = tuple(Figure(**figure) for figure in group.attr("figures"))
        #: Where the network came from and how it was read, for `cpsp info`.
        self.source: dict[str, Any] = group.attr("source")
        self.grid = Grid(**group.attrs["grid"]) if "grid" in group.attrs else None
        self.ids = NodeIds(group.child("ids"))
        sound = 0 < self.junction_count <= min(self.node_count, self.ids.count) and (
            self.node_count <= MAX_NODES
            and (self.has_roads or self.junction_count == self.ids.count)
        )
        group.require(sound, "meta holds impossible counts")

    @cached_property
    def metric(self) -> Figure:
        """The figure that is minimised."""
        return next(figure for figure in self.figures if not figure.second)

    @property
    def has_second(self) -> bool:
        return len(self.figures) > 1

    @property
    def has_roads(self) -> bool:
        return "roads" in self.group.groups

    @property
    def has_graph(self) -> bool:
        return "graph" in self.group.groups

    @cached_property
    def graph(self) -> Graph:
        if not self.has_graph:
            raise CpspError(
                f"{self.group.file} was pruned with --drop-graph and answers distances only; "
                "run `cpsp prune` on the full index without that option"
            )
        return load_graph(self.group.child("graph"), self.node_count)

    @cached_property
    def arc_dart(self) -> Int32s:
        """On roads, by arc: its directed edge, or -1 if it stays at its junction."""
        roads = self.group.child("roads")
        count = len(roads.values("exit_node", np.int32))
        return roads.indices("arc_dart", self.arc_count, count, or_none=True)

    def release(self) -> None:
        """Give up the memory of what is mapped, and of what was worked out from the graph."""
        for name in ("graph", "arc_dart", "reverse", "junction_of"):
            vars(self).pop(name, None)
        self.group.release()

    @cached_property
    def reverse(self) -> Graph:
        return reverse_graph(self.graph)

    @cached_property
    def arrival(self) -> Int32s:
        """The node at which paths to each junction end: itself, unless turns are restricted."""
        if "arrival" not in self.group.arrays:
            return np.arange(self.junction_count, dtype=np.int32)
        return self.group.indices("arrival", self.junction_count, self.node_count)

    @cached_property
    def junction_of(self) -> Int32s:
        """By node: the junction that it is, or is an edge-based node of."""
        count, added = self.junction_count, self.node_count - self.junction_count
        junction = np.arange(self.node_count, dtype=np.int32)
        if "copied" in self.group.arrays:
            junction[count:] = self.group.indices("copied", added, count)
        else:
            # Each added node is the arrival of a zone.
            junction[self.arrival] = np.arange(count)
            self.group.require(junction.max() < count, "arrival leaves a node without a junction")
        return junction

    @property
    def has_coordinates(self) -> bool:
        return self.has_roads or "coordinates" in self.group.arrays

    @cached_property
    def geographic(self) -> bool:
        """Whether it has coordinates, and they are longitudes and latitudes."""
        if "coordinates" in self.group.arrays:
            return bool(self.group.attr("geographic"))
        return self.has_roads and Frame(**self.group.child("roads").attr("frame")).geographic

    @cached_property
    def geometry(self) -> Geometry | None:
        """A road network holds its points as integers, and works this out for every node."""
        if "coordinates" in self.group.arrays:
            points = self.group.values("coordinates", np.float64, (self.node_count, 2))
        elif self.has_roads:
            roads = self.group.child("roads")
            xy = roads.values("xy", np.int32, (None, 2))
            roads.require(len(xy) >= self.junction_count, "xy is too short")
            points = Frame(**roads.attr("frame")).coordinates(xy.take(self.junction_of, axis=0))
        else:
            return None
        return Geometry(points, self.geographic)

    @property
    def has_planar_roads(self) -> bool:
        return self.has_roads and not self.geographic

    @property
    def lacks(self) -> list[str]:
        """It was imported before cpsp kept these of "ways", "speeds" and "tolls"."""
        return self.group.attrs.get("lacks", [])

    def require_kept(self, what: str) -> None:
        if what in self.lacks:
            command = "import-osm" if self.source.get("format") == "osm" else "import-graph"
            raise CpspError(
                f"{self.group.file} is from an earlier cpsp, which kept no {what}; import it again "
                f"with `cpsp {command}`"
            )

    def require_geometry(self, purpose: str) -> Geometry:
        self.require_coordinates(purpose)
        assert self.geometry is not None
        return self.geometry

    def require_coordinates(self, purpose: str) -> None:
        if not self.has_coordinates:
            raise CpspError(
                f"{purpose} needs coordinates and this graph has none; import it again with "
                "`cpsp import-graph FILE --coordinates FILE.co`"
            )

    def check_for_geojson(self) -> None:
        """GeoJSON needs coordinates, and should be in WGS 84. Say so if it cannot be."""
        self.require_coordinates("GeoJSON")
        if not self.geographic:
            log.warning(
                "the GeoJSON is not in WGS 84, since %s lies on a plane of no known system%s",
                self.group.file,
                "" if self.grid else "; if it has one, import it again with --crs",
            )

    @property
    def crs(self) -> str | None:
        """The system that it was imported in, if that was not WGS 84, in which it is kept."""
        crs = self.source.get("crs")
        return crs if isinstance(crs, str) else None

    def from_own_system(self, xs: Floats, ys: Floats) -> Floats:
        """Rows of (x, y) as the network keeps them."""
        points = np.column_stack([xs, ys])
        return points if self.crs is None else to_wgs84(points, self.crs)

    def require_profile(self, profile: str | None) -> None:
        own = self.source.get("profile")
        if profile is not None and own not in (profile, Path(profile).stem):
            made_for = "has no profile" if own is None else f"was made for the profile {own}"
            raise CpspError(
                f"{self.group.file} {made_for}, not {profile}; build an index from "
                f"`cpsp import-osm --profile {profile}`"
            )

    def with_geometry(self, geometry: Geometry) -> "Network":
        attrs = self.group.attrs | {"geographic": geometry.geographic}
        points = np.ascontiguousarray(geometry.points, np.float64)
        arrays = self.group.arrays | {"coordinates": points}
        return type(self)(Group(attrs, arrays, self.group.groups))

    def without_graph(self) -> "Network":
        groups = {name: group for name, group in self.group.groups.items() if name != "graph"}
        return Network(Group(self.group.attrs, self.group.arrays, groups))


def make_network(
    graph: Graph,
    ids: Group,
    figures: Sequence[Figure],
    source: dict[str, Any],
    *,
    geometry: Geometry | None = None,
    grid: Grid | None = None,
    roads: Group | None = None,
    arrival: Array | None = None,
) -> Network:
    """Assemble a network. The caller has seen to it that `distances_fit(graph)`."""
    group = Group(
        {
            "nodes": graph.node_count,
            "arcs": len(graph.head),
            "junctions": graph.node_count if arrival is None else len(arrival),
            "figures": [figure._asdict() for figure in figures],
            "source": source,
        },
        groups={"graph": store_graph(graph), "ids": ids},
    )
    if grid is not None:
        group.attrs["grid"] = grid._asdict()
    if roads is not None:
        group.groups["roads"] = roads
    if arrival is not None:
        group.arrays["arrival"] = np.ascontiguousarray(arrival, np.int32)
    return Network(group) if geometry is None else Network(group).with_geometry(geometry)
