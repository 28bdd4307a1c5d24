"""What extracts hold of roads: located ways, tagged nodes, and the relations that bear on them.

All ways are read before any node, so neither the order within a file matters, nor which of several
files has a way's nodes.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np
import osmium

from cpsp.importers.osm.extracts import Extract
from cpsp.importers.osm.locating import Locator
from cpsp.importers.osm.merging import merged, require_own_ids
from cpsp.importers.osm.node_rules import node_keys, node_keys_read
from cpsp.importers.osm.opl import ID, Objects, among
from cpsp.importers.osm.passes import having, read_pass
from cpsp.importers.osm.profile import Profile
from cpsp.importers.osm.relations import Relation, RelationHandler
from cpsp.importers.osm.rules import keys_read, way_keys
from cpsp.runtime.arrays import Int64s
from cpsp.runtime.progress import progress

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


def read_ways(
    extract: Extract, keys: set[str], is_wanted: Any, for_relations: Sequence[Any] = ()
) -> Objects:
    """Those that the filter lets through, as yet unlocated. The pass may serve relations too."""
    kinds, only_ways = _WAY | _RELATION if for_relations else _WAY, osmium.filter.EntityFilter(_WAY)
    return read_pass(extract, kinds, keys, is_wanted, *for_relations, only_ways)


def read_nodes(
    extracts: Sequence[Extract],
    keys: set[str],
    is_wanted: Any,
    ways: Sequence[Objects],
    advance: Callable[[int], object],
) -> list[Objects]:
    """By extract, those that the filter lets through. The same passes locate the `ways`."""
    locator, nodes, is_tagged = Locator(ways), [], osmium.filter.EmptyTagFilter()
    for extract in extracts:
        nodes.append(read_pass(extract, _NODE, keys, is_tagged, is_wanted, apply=locator.apply))
        advance(1)
    locator.locate()
    return nodes


def with_ids(ids: Int64s) -> Any:
    """A filter for these ways."""
    if ((ids > 0) & (ids < _MOST_FILTERED_ID)).all():
        return osmium.filter.IdFilter(ids.tolist())
    return _OtherWays(set(ids.tolist()))


def read_contents(extracts: Sequence[Extract], profile: Profile) -> MapObjects:
    keys = {*keys_read(profile), *ON_LAND}
    relations = RelationHandler(profile, keys)
    is_road, is_obstacle = having(way_keys(profile), _WAY), having(node_keys(profile), _NODE)
    ways = []
    with progress("reading", 2 * len(extracts), "pass") as advance:
        for extract in extracts:
            ways.append(read_ways(extract, keys, is_road, [relations.filter, relations]))
            advance(1)
        require_own_ids(ways, [extract.name for extract in extracts])
        routes, squares = relations.of_kind("route"), relations.of_kind("square")
        if len(members := _unread_members(routes, squares, ways)):
            is_member = with_ids(members)
            ways += [read_ways(extract, keys, is_member) for extract in extracts]
        nodes = read_nodes(extracts, node_keys_read(profile), is_obstacle, ways, advance)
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
