"""What extracts hold of roads: ways with their nodes' places, barriers and turn restrictions.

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
from cpsp.importers.osm.opl import DELETED, ID, NOWHERE, VERSION, Objects
from cpsp.importers.osm.profile import Profile
from cpsp.importers.osm.rules import keys_read, way_keys
from cpsp.roads.geometry import TURN
from cpsp.runtime.progress import progress

_NODE, _WAY, _RELATION = osmium.osm.NODE, osmium.osm.WAY, osmium.osm.RELATION


class Relation(NamedTuple):
    version: int
    tags: dict[str, str]
    #: Each as its role, "n" or "w", and its id.
    members: list[tuple[str, str, int]]


class Contents(NamedTuple):
    """Each object once, in its newest version."""

    ways: Objects
    barriers: Objects
    relations: list[Relation]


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
    keys, relations = keys_read(profile), _Relations()
    restrictions = ["restriction", *(f"restriction:{mode}" for mode in profile.restriction_modes)]
    is_road, is_restriction = _having(way_keys(profile), _WAY), _having(restrictions, _RELATION)
    kinds = _WAY | _RELATION if profile.restriction_modes else _WAY
    barriers, ways = [], []
    with progress("reading", 2 * len(extracts), "pass") as advance:
        for extract in extracts:
            barriers.append(
                _pass(extract, _NODE, keys, *sieves, locations, _having(["barrier"], _NODE))
            )
            advance(1)
        for extract in extracts:
            handlers = is_road, is_restriction, relations, osmium.filter.EntityFilter(_WAY)
            ways.append(_pass(extract, kinds, keys, *handlers, locations))
            _locate_the_rest(ways[-1], extract, is_road)
            advance(1)
    kept = [relation for _, relation in sorted(relations.by_id.items())]
    require_own_ids(ways, [extract.name for extract in extracts])
    return Contents(merged(ways), merged(barriers), kept)


class _OffTheGlobe:
    """A filter for the OSM library: what it says yes to goes no further."""

    def node(self, found: Any) -> bool:
        return not found.location.valid()


class _Relations:
    """A handler for the OSM library, whose objects expire after each call."""

    def __init__(self) -> None:
        self.by_id: dict[int, Relation] = {}

    def relation(self, found: Any) -> None:
        known = self.by_id.get(found.id)
        if found.deleted or (known and known.version >= found.version):
            return
        members = [(member.role, member.type, member.ref) for member in found.members]
        self.by_id[found.id] = Relation(found.version, dict(found.tags), members)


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
    lacking = ways.point[:, 0] == NOWHERE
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
    known = np.flatnonzero(points[:, 0] != NOWHERE)
    known = known[np.argsort(ids[known], kind="stable")]
    lacking = np.flatnonzero((ways.point[:, 0] == NOWHERE) & np.isin(ways.node, ids[known]))
    ways.point[lacking] = points[known[np.searchsorted(ids[known], ways.node[lacking])]]
