"""What extracts hold of roads: located ways, tagged nodes, and the relations that bear on them.

All nodes are read before any way, so neither the order within a file matters, nor which of several
files has a way's nodes.
"""

import array
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
import osmium

from cpsp.errors import CpspError
from cpsp.importers.osm.extracts import Extract
from cpsp.importers.osm.merging import merged, require_own_ids
from cpsp.importers.osm.node_rules import node_keys, node_keys_read
from cpsp.importers.osm.opl import ID, UNLOCATED, Objects, among
from cpsp.importers.osm.passes import having, read_pass
from cpsp.importers.osm.profile import Profile
from cpsp.importers.osm.relations import Relation, RelationHandler
from cpsp.importers.osm.rules import keys_read, way_keys
from cpsp.roads.geometry import TURN
from cpsp.runtime.arrays import Int32s, Int64s
from cpsp.runtime.progress import progress

T = TypeVar("T")

_NODE, _WAY, _RELATION = osmium.osm.NODE, osmium.osm.WAY, osmium.osm.RELATION
#: A member of a ferry's route with one of these keys is a road, a quay or a railway.
ON_LAND = ("highway", "railway", "man_made", "amenity", "public_transport")
#: The library filters ids by a bitmap, which would grow too large beyond this.
_MOST_FILTERED_ID = 1 << 40


class MapObjects(NamedTuple):
    """Each object once, in its newest version."""

    ways: Objects
    #: Those whose tags may stop or delay a trip, whether or not they lie on a road.
    nodes: Objects
    restrictions: list[Relation]
    #: Those of ferries and shuttle trains.
    routes: list[Relation]
    #: The values of `driving_side` on the borders of countries.
    national_sides: set[str]
    #: The multipolygons that are roads.
    squares: list[Relation]


def read_contents(extracts: Sequence[Extract], profile: Profile) -> MapObjects:
    return sifting(lambda sieves: _read(extracts, profile, sieves))


def sifting(read: Callable[[list[Any]], T]) -> T:
    """`read` gets the filters that are to go first in its passes over nodes."""
    try:
        return read([])
    except CpspError as error:
        if not isinstance(error.__cause__, osmium.InvalidLocationError):
            raise
    # The library cannot write a way with a node off the globe. Sifting those out is slow.
    return read([_OffTheGlobe()])


def location_index() -> Any:
    """A handler that notes where nodes are, and then locates those of ways."""
    locations = osmium.NodeLocationsForWays(osmium.index.create_map("flex_mem"))
    locations.ignore_errors()
    return locations


def read_ways(
    extract: Extract,
    keys: set[str],
    is_wanted: Any,
    locations: Any,
    for_relations: Sequence[Any] = (),
) -> Objects:
    """Those that the filter lets through, located. The pass may serve relations too."""
    kinds, only_ways = _WAY | _RELATION if for_relations else _WAY, osmium.filter.EntityFilter(_WAY)
    ways = read_pass(extract, kinds, keys, is_wanted, *for_relations, only_ways, locations)
    _locate_the_rest(ways, extract, is_wanted)
    return ways


def with_ids(ids: Int64s) -> Any:
    """A filter for these ways."""
    if ((ids > 0) & (ids < _MOST_FILTERED_ID)).all():
        return osmium.filter.IdFilter(ids.tolist())
    return _OtherWays(set(ids.tolist()))


def _read(extracts: Sequence[Extract], profile: Profile, sieves: list[Any]) -> MapObjects:
    locations, keys = location_index(), {*keys_read(profile), *ON_LAND}
    relations = RelationHandler(profile, keys)
    is_road, is_obstacle = having(way_keys(profile), _WAY), having(node_keys(profile), _NODE)
    nodes, ways = [], []
    with progress("reading", 2 * len(extracts), "pass") as advance:
        for extract in extracts:
            handlers = [*sieves, locations, osmium.filter.EmptyTagFilter(), is_obstacle]
            nodes.append(read_pass(extract, _NODE, node_keys_read(profile), *handlers))
            advance(1)
        for extract in extracts:
            ways.append(read_ways(extract, keys, is_road, locations, [relations.filter, relations]))
            advance(1)
    require_own_ids(ways, [extract.name for extract in extracts])
    routes, squares = relations.of_kind("route"), relations.of_kind("square")
    if len(members := _unread_members(routes, squares, ways)):
        is_member = with_ids(members)
        ways += [read_ways(extract, keys, is_member, locations) for extract in extracts]
    sides = {border.tags["driving_side"] for border in relations.of_kind("border")}
    return MapObjects(
        merged(ways), merged(nodes), relations.of_kind("restriction"), routes, sides, squares
    )


def _unread_members(routes: list[Relation], squares: list[Relation], ways: list[Objects]) -> Int64s:
    """The ferries and outlines whose only tags are their relation's, if there are any."""
    listed = [*map(Relation.course, routes), *map(Relation.rings, squares)]
    members = np.array([way for some in listed for way in some], np.int64)
    for part in ways:
        members = np.setdiff1d(members, part.facts[among(part.facts[:, ID], members), ID])
    return members


class _OtherWays:
    """A slow filter for the OSM library, which takes any ids."""

    def __init__(self, ids: set[int]) -> None:
        self._ids = ids

    def way(self, found: Any) -> bool:
        return found.id not in self._ids


class _OffTheGlobe:
    """A filter for the OSM library: what it says yes to goes no further."""

    def node(self, found: Any) -> bool:
        return not found.location.valid()


def _locate_the_rest(ways: Objects, extract: Extract, is_wanted: Any) -> None:
    """Find the nodes that the library's index cannot hold, or that only the ways locate."""
    lacking = ways.point[:, 0] == UNLOCATED
    if (ways.node[lacking] < 0).any():
        _fill_in(ways, *_new_nodes(extract))
    # A clipped PBF lacks a few nodes, and is not worth another pass.
    if lacking.sum() > (0.1 * len(lacking) if extract.format == "pbf" else 0):
        inline = read_pass(extract, _WAY, set(), is_wanted)
        _fill_in(ways, inline.node, inline.point)


def _new_nodes(extract: Extract) -> tuple[Int64s, Int32s]:
    """An editor gives negative ids to nodes that it has not yet uploaded."""
    found = array.array("q")
    with extract.reader(_NODE) as reader:
        for node in osmium.OsmFileIterator(reader):
            if isinstance(node, osmium.osm.Node) and node.id < 0 and not node.deleted:
                found.extend((node.id, node.location.x, node.location.y))
    table = np.array(found).reshape(-1, 3)
    table = table[(np.abs(table[:, 1:]) <= (TURN // 2, TURN // 4)).all(axis=1)]
    return table[:, 0], table[:, 1:].astype(np.int32)


def _fill_in(ways: Objects, ids: Int64s, points: Int32s) -> None:
    known = np.flatnonzero(points[:, 0] != UNLOCATED)
    known = known[np.argsort(ids[known], kind="stable")]
    lacking = np.flatnonzero((ways.point[:, 0] == UNLOCATED) & np.isin(ways.node, ids[known]))
    ways.point[lacking] = points[known[np.searchsorted(ids[known], ways.node[lacking])]]
