"""The nodes, ways and multipolygons of extracts that have certain tags, each as one point."""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import osmium

from cpsp.graph.frame import GLOBE
from cpsp.importers.osm.extracts import Extract
from cpsp.importers.osm.merging import merged, require_own_ids
from cpsp.importers.osm.opl import ID, NODES, Objects, no_objects, unescaped
from cpsp.importers.osm.outlines import Outlines, points_of
from cpsp.importers.osm.passes import having, tags_of
from cpsp.importers.osm.reading import read_nodes, read_ways, with_ids
from cpsp.importers.osm.relations import Relation
from cpsp.roads.layout import ranges
from cpsp.runtime.arrays import Bools, Floats, Int64s, bounds_of
from cpsp.runtime.parallel import blocks
from cpsp.runtime.progress import progress

_NODE, _WAY, _RELATION = osmium.osm.NODE, osmium.osm.WAY, osmium.osm.RELATION
_AREAS = ("multipolygon", "boundary")
#: A closed way with one of these keys and no others that are asked for is a ring, and no area.
_LINEAR = ("highway", "barrier")
_BLOCK = 1 << 15

#: By key: the values that select, or none if all but `no` do.
Selection = Mapping[str, frozenset[str]]


class Places(NamedTuple):
    ids: list[str]
    #: Rows of (lon, lat).
    points: Floats
    tags: list[dict[str, str]]


class _Found(NamedTuple):
    nodes: Objects
    ways: Objects
    relations: dict[int, Relation]
    #: The ways of those.
    members: Objects


def find_places(
    extracts: Sequence[Extract], selection: Selection, keys: set[str], skipped: Counter[str]
) -> Iterator[Places]:
    """Nodes, ways and relations, each by id, with the tags of `keys`. No block is empty."""
    keys = {*keys, *selection, "area", "type"}
    return _places(_read(extracts, selection, keys), selection, skipped)


def _places(found: _Found, selection: Selection, skipped: Counter[str]) -> Iterator[Places]:
    for letter, objects in (("n", found.nodes), ("w", found.ways)):
        rows, first = _by_id(objects), bounds_of(objects.facts[:, NODES])
        for block in blocks(len(rows), _BLOCK):
            own = rows[block]
            tags = [unescaped(text) for text in objects.tags.strings(own)]
            outlines = _outlines(objects, first, own, np.arange(len(own)))
            is_area = np.array([_is_area(one, selection) for one in tags], bool)
            yield from _located(
                letter, objects.facts[own, ID].tolist(), tags, outlines, is_area, skipped
            )
    ids = sorted(id for id, one in found.relations.items() if one.tags.get("type") in _AREAS)
    skipped["relations that are no multipolygon"] += len(found.relations) - len(ids)
    rows, first = _by_id(found.members), bounds_of(found.members.facts[:, NODES])
    row_of = dict(zip(found.members.facts[rows, ID].tolist(), rows.tolist(), strict=True))
    for block in blocks(len(ids), _BLOCK):
        relations = [found.relations[id] for id in ids[block]]
        pairs = [
            (row_of[way], i)
            for i, one in enumerate(relations)
            for way in _rings(one)
            if way in row_of
        ]
        outlines = _outlines(found.members, first, *np.array(pairs, np.int64).reshape(-1, 2).T)
        tags, is_area = [one.tags for one in relations], np.ones(len(relations), bool)
        yield from _located("r", ids[block], tags, outlines, is_area, skipped)


def _read(extracts: Sequence[Extract], selection: Selection, keys: set[str]) -> _Found:
    relations = _Relations(selection, keys)
    has_key = having(selection, _NODE | _WAY | _RELATION)

    def selected(objects: Objects) -> Objects:
        texts = (
            text
            for block in blocks(len(objects.facts), _BLOCK)
            for text in objects.tags.strings(np.arange(block.start, block.stop))
        )
        return objects.take(
            np.fromiter((_selects(unescaped(one), selection) for one in texts), bool)
        )

    ways, members = [], []
    with progress("reading", 3 * len(extracts), "pass") as advance:
        for extract in extracts:
            ways.append(selected(read_ways(extract, keys, has_key, [relations])))
            advance(1)
        wanted = [way for one in relations.by_id.values() for way in _rings(one)]
        is_member = with_ids(np.array(wanted, np.int64))
        for extract in extracts if wanted else ():
            members.append(read_ways(extract, set(), is_member))
            advance(1)
        nodes = [*map(selected, read_nodes(extracts, keys, has_key, ways + members, advance))]
    for objects in (nodes, ways):
        require_own_ids(objects, [extract.name for extract in extracts])
    return _Found(merged(nodes), merged(ways), relations.by_id, merged(members or [no_objects()]))


class _Relations:
    """Collects them for the OSM library, whose objects expire after each call."""

    def __init__(self, selection: Selection, keys: set[str]) -> None:
        self._selection, self._keys = selection, keys
        self.by_id: dict[int, Relation] = {}

    def relation(self, found: Any) -> None:
        tags, known = tags_of(found, self._keys), self.by_id.get(found.id)
        is_newest = not found.deleted and (not known or known.version < found.version)
        if is_newest and _selects(tags, self._selection):
            members = [(member.role, member.type, member.ref) for member in found.members]
            self.by_id[found.id] = Relation(found.version, tags, members)


def _selects(tags: Mapping[str, str], selection: Selection) -> bool:
    """Of a list such as `school;college`, any part does."""
    return any(
        not values.isdisjoint([tags[key], *map(str.strip, tags[key].split(";"))])
        if values
        else tags[key] != "no"
        for key, values in selection.items()
        if key in tags
    )


def _is_area(tags: Mapping[str, str], selection: Selection) -> bool:
    """Whether it is one, if it is closed."""
    if "area" in tags:
        return tags["area"] != "no"
    return any(key in tags and key not in _LINEAR for key in selection)


def _rings(relation: Relation) -> list[int]:
    """The ways of a multipolygon's outline."""
    return list(relation.rings()) if relation.tags.get("type") in _AREAS else []


def _by_id(objects: Objects) -> Int64s:
    """A row for each id. Of a way that extracts cut differently, it is the longest piece."""
    order = np.lexsort((-objects.facts[:, NODES], objects.facts[:, ID]))
    return order[np.unique(objects.facts[order, ID], return_index=True)[1]]


def _outlines(objects: Objects, first: Int64s, rows: Int64s, owners: Int64s) -> Outlines:
    counts = objects.facts[rows, NODES]
    points = objects.point[ranges(first[rows], counts)]
    return Outlines(points, np.repeat(rows, counts), np.repeat(owners, counts))


def _located(
    letter: str,
    ids: list[int],
    tags: list[dict[str, str]],
    outlines: Outlines,
    is_area: Bools,
    skipped: Counter[str],
) -> Iterator[Places]:
    points = points_of(outlines, is_area)
    rows = np.flatnonzero(np.isfinite(points[:, 0])).tolist()
    skipped["places whose nodes the extract lacks"] += len(ids) - len(rows)
    if rows:
        degrees = GLOBE.coordinates(points[rows])
        yield Places([f"{letter}{ids[row]}" for row in rows], degrees, [tags[row] for row in rows])
