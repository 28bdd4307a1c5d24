"""What is known of a network's links, whatever it was made from and however old it is."""

from functools import cached_property

import numpy as np

from cpsp.graph.graph import Graph, load_graph
from cpsp.importers.osm.remarks import Remarks
from cpsp.roads.cutting import NO_WAY
from cpsp.roads.layout import load_shapes
from cpsp.roads.node_based import NodeBasedGraph, load_node_based
from cpsp.routing.location_router import LocationRouter
from cpsp.runtime.arrays import Array, Int32s, Int64s


class Streets:
    def __init__(self, router: LocationRouter) -> None:
        self.router, self.network = router, router.network
        self.remarks, self._lacks = Remarks(self.network), self.network.group.attrs.get("lacks", ())
        self.is_map = self.network.has_roads and self.network.has_second

    @cached_property
    def base(self) -> NodeBasedGraph | None:
        if not self.network.has_roads or "speeds" in self._lacks:
            return None
        return load_node_based(self.network.group.child("roads"), self.network.junction_count)

    @cached_property
    def head(self) -> Int32s:
        """By directed edge."""
        return load_shapes(self.network.group.child("roads"), self.network.junction_count).head

    @cached_property
    def imported(self) -> Graph:
        """With no roads: the graph before any `reweight`."""
        kept = self.network.group.child("graph").groups.get("imported")
        return load_graph(kept, self.network.node_count) if kept else self.network.graph

    def ways(self, directed: Array) -> Int64s:
        """NO_WAY where it is not known."""
        if "ways" in self._lacks:
            return np.full(len(directed), NO_WAY)
        return self.router.links.way[directed]

    def names(self, ways: Array) -> list[str]:
        return self.remarks.names(ways.tolist())

    def classes(self, directed: Array) -> list[str]:
        if not (self.base and self.is_map):
            return [""] * len(directed)
        numbers = self.base.kinds.road_class[self.base.kind[directed >> 1]]
        return [self.base.class_names[one].partition(" ")[0] for one in numbers]

    def way_text(self, way: int) -> str:
        """As in "Mill Lane (way 12)"."""
        if way == NO_WAY:
            return "a road"
        if not self.is_map:
            return f"link {self.router.links.way_ids.of(np.array([way]))[0]}"
        (name,) = self.remarks.names([way])
        return f"{name} (way {way})" if name else f"way {way}"

    def node_text(self, number: int) -> str:
        return f"node {self.network.ids.of(np.array([number]))[0]}"
