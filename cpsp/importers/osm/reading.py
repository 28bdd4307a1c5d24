"""What extracts hold of roads: located ways, tagged nodes, and the relations that bear on them.

All nodes are read before any way, so neither the order within a file matters, nor which of several
files has a way's nodes.
"""

import array
import ctypes
import tempfile
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import osmium

from cpsp.arrays import Int32s, Int64s
from cpsp.errors import CpspError
from cpsp.importers.osm import opl
from cpsp.importers.osm.extracts import Extract, descriptor_path, history_file
from cpsp.importers.osm.merging import merged, require_own_ids
from cpsp.importers.osm.node_rules import node_keys, node_keys_read
from cpsp.importers.osm.opl import DELETED, ID, UNLOCATED, VERSION, Objects
from cpsp.importers.osm.profile import FERRY_CLASSES, Profile
from cpsp.importers.osm.rules import keys_read, way_keys
from cpsp.roads.geometry import TURN
from cpsp.runtime.progress import progress

_NODE, _WAY, _RELATION = osmium.osm.NODE, osmium.osm.WAY, osmium.osm.RELATION
#: A member of a ferry's route with one of these keys is a road, a quay or a railway.
ON_LAND = ("highway", "railway", "man_made", "amenity", "public_transport")
#: The library filters ids by a bitmap, which would grow too large beyond this.
_MOST_FILTERED_ID = 1 << 40


class Relation(NamedTuple):
    version: int
    tags: dict[str, str]
    #: Each as its role, "n" or "w", and its id.
    members: list[tuple[str, str, int]]

    def course(self) -> dict[int, str]:
        """The ways that a route runs along, each with its role: "", "forward" or "backward"."""
        ways = (
            (ref, role.removeprefix("route")) for role, kind, ref in self.members if kind == "w"
        )
        return {ref: role for ref, role in ways if role in ("", "forward", "backward")}


class Contents(NamedTuple):
    """Each object once, in its newest version."""

    ways: Objects
    #: Those whose tags may stop or delay a trip, whether or not they lie on a road.
    nodes: Objects
    #: Turn restrictions, and the routes of ferries.
    relations: list[Relation]
    routes: list[Relation]
    #: The values of `driving_side` on the borders of countries.
    national_sides: set[str]


def read_contents(extracts: Sequence[Extract], profile: Profile) -> Contents:
    try:
        return _read(extracts, profile, [])
    except CpspError as error:
        if not isinstance(error.__cause__, osmium.InvalidLocationError):
            raise
    # The library cannot write a way with a node off the globe. Sifting those out is slow.
    return _read(extracts, profile, [_OffTheGlobe()])


def _read(extracts: Sequence[Extract], profile: Profile, sieves: list[Any]) -> Contents:
    locations = osmium.NodeLocationsForWays(osmium.index.create_map("flex_mem"))
    locations.ignore_errors()
    keys, relations = {*keys_read(profile), *ON_LAND}, _Relations(profile)
    is_road, is_obstacle = _having(way_keys(profile), _WAY), _having(node_keys(profile), _NODE)
    nodes, ways = [], []
    with progress("reading", 2 * len(extracts), "pass") as advance:
        for extract in extracts:
            handlers = [*sieves, locations, is_obstacle]
            nodes.append(_pass(extract, _NODE, node_keys_read(profile), *handlers))
            advance(1)
        for extract in extracts:
            handlers = [is_road, relations.filter, relations, osmium.filter.EntityFilter(_WAY)]
            ways.append(_pass(extract, _WAY | _RELATION, keys, *handlers, locations))
            _locate_the_rest(ways[-1], extract, is_road)
            advance(1)
    require_own_ids(ways, [extract.name for extract in extracts])
    routes = relations.of_kind("route")
    if is_member := _unread_members(routes, ways):
        for extract in extracts:
            ways.append(_pass(extract, _WAY, keys, is_member, locations))
            _locate_the_rest(ways[-1], extract, is_member)
    sides = {border.tags["driving_side"] for border in relations.of_kind("border")}
    return Contents(merged(ways), merged(nodes), relations.of_kind("restriction"), routes, sides)


def _unread_members(routes: list[Relation], ways: list[Objects]) -> Any:
    """A filter for the ferries whose only tags are their route's; None if there can be none."""
    members = np.array([way for route in routes for way in route.course()], np.int64)
    for part in ways:
        members = members[~np.isin(members, part.facts[:, ID], kind="sort")]
    members = members[(members > 0) & (members < _MOST_FILTERED_ID)]
    return osmium.filter.IdFilter(members.tolist()) if len(members) else None


class _OffTheGlobe:
    """A filter for the OSM library: what it says yes to goes no further."""

    def node(self, found: Any) -> bool:
        return not found.location.valid()


class _Relations:
    """A handler for the OSM library, whose objects expire after each call."""

    def __init__(self, profile: Profile) -> None:
        modes = profile.restriction_modes
        self._restrictions = (
            ["restriction", *(f"restriction:{mode}" for mode in modes)] if modes else []
        )
        self.filter = _having(["route", "driving_side", *self._restrictions], _RELATION)
        self._by_id: dict[int, tuple[str, Relation]] = {}

    def relation(self, found: Any) -> None:
        known = self._by_id.get(found.id)
        if found.deleted or (known and known[1].version >= found.version):
            return
        if kind := self._kind(found.tags):
            members = [(member.role, member.type, member.ref) for member in found.members]
            self._by_id[found.id] = kind, Relation(found.version, dict(found.tags), members)

    def of_kind(self, kind: str) -> list[Relation]:
        return [one for _, (own, one) in sorted(self._by_id.items()) if own == kind]

    def _kind(self, tags: Any) -> str:
        if tags.get("route") in FERRY_CLASSES:
            return "route"
        if "driving_side" in tags and tags.get("admin_level") == "2":
            return "border"
        return "restriction" if any(key in tags for key in self._restrictions) else ""


def _having(keys: Iterable[str], kind: Any) -> Any:
    """A filter that lets the other kinds through."""
    only = osmium.filter.KeyFilter(*keys)
    only.enable_for(kind)
    return only


def _pass(extract: Extract, kinds: Any, keys: set[str], *handlers: Any) -> Objects:
    """The live objects that get past the handlers."""
    with tempfile.TemporaryFile() as scratch:
        output = osmium.io.File(descriptor_path(scratch), opl.FORMAT)
        with extract.reader(kinds) as reader:
            writer = osmium.SimpleWriter(output, overwrite=True)
            try:
                osmium.apply(reader, *handlers, writer)
                writer.close()
            except BaseException:
                # Destroying a writer that has failed aborts the process, so it must live on.
                ctypes.pythonapi.Py_IncRef(ctypes.py_object(writer))
                raise
        objects = opl.read_objects(scratch, keys)
    ids, versions = objects.facts[:, ID], objects.facts[:, VERSION]
    by_id = np.argsort(ids, kind="stable")
    if ((np.diff(ids[by_id]) == 0) & (np.diff(versions[by_id]) != 0)).any():
        raise history_file(extract.name)
    return objects.take(versions != DELETED)


def _locate_the_rest(ways: Objects, extract: Extract, is_road: Any) -> None:
    """Find the nodes that the library's index cannot hold, or that only the ways place."""
    lacking = ways.point[:, 0] == UNLOCATED
    if (ways.node[lacking] < 0).any():
        _fill_in(ways, *_new_nodes(extract))
    # A clipped PBF lacks a few nodes, and is not worth another pass.
    if lacking.sum() > (0.1 * len(lacking) if extract.format == "pbf" else 0):
        inline = _pass(extract, _WAY, set(), is_road)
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
