"""Lines that a user adds to the extracts. They become ways with negative ids."""

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from cpsp.errors import CpspError
from cpsp.graph.frame import GLOBE
from cpsp.importers.drawings import read_drawing
from cpsp.importers.osm import opl
from cpsp.importers.osm.apply_profile import Judged
from cpsp.importers.osm.attach_ways import REACH, join_ends, metres_to_road, near_misses
from cpsp.importers.osm.opl import ID, NODES, Objects, among
from cpsp.importers.osm.profile import HIGHWAY_CLASSES, Profile
from cpsp.importers.osm.rules import keys_read, way_keys
from cpsp.importers.osm.unreadable import unreadable_tags
from cpsp.roads.lines import FERRY
from cpsp.runtime.arrays import Array, Bools, Int64s, bounds_of
from cpsp.tables.settings import Reading

#: A Shapefile cuts the names of its fields to so many letters.
_FIELD_LETTERS = 10
#: How GDAL writes the tags that have no field of their own, in `other_tags`.
_OTHER_TAG = re.compile(r'"([^"]+)"=>"((?:[^"\\]|\\.)*)"')


class Additions:
    """Each part of a feature becomes a way."""

    def __init__(self, paths: Sequence[str], profile: Profile, reading: Reading) -> None:
        self._drawings = [read_drawing(path, "line", reading) for path in paths]
        self._profile = profile
        import shapely

        shapes = np.concatenate([drawing.shapes for drawing in self._drawings])
        parts, feature = shapely.get_parts(shapes, return_index=True)
        is_line = (shapely.get_dimensions(parts) == 1) & ~shapely.is_empty(parts)
        self._parts, self._feature = parts[is_line], feature[is_line]
        self._ids: Int64s = np.empty(0, np.int64)
        self._dead_ends = self._ids

    @property
    def warnings(self) -> list[str]:
        return [warning for drawing in self._drawings for warning in drawing.warnings]

    def added_to(self, ways: Objects) -> Objects:
        """Ends at the very same point share their node."""
        import shapely

        point = GLOBE.units(shapely.get_coordinates(self._parts))
        facts = np.zeros((len(self._parts), ways.facts.shape[1]), np.int64)
        self._ids = facts[:, ID] = ways.facts[:, ID].min(initial=0) - 1 - np.arange(len(facts))
        facts[:, NODES] = shapely.get_num_coordinates(self._parts)
        node, ends = ways.node.min(initial=0) - 1 - np.arange(len(point)), _ends(facts).ravel()
        _, first, same = np.unique(point[ends], axis=0, return_index=True, return_inverse=True)
        node[ends] = node[ends[first]][same.ravel()]
        keys = {*keys_read(self._profile), "noexit"}
        tags = [_tags(one, keys) for drawing in self._drawings for one in drawing.attributes]
        tags = [tags[feature] for feature in self._feature.tolist()]
        by_tags = {tuple(own.items()): at for at, own in reversed([*enumerate(tags)])}
        for way_id, own in ((self._ids[at], tags[at]) for at in sorted(by_tags.values())):
            if way_keys(self._profile).isdisjoint(own):
                raise self._error(way_id, "is no road; give it an attribute such as highway=path")
            self._require_readable(way_id, own)
        self._dead_ends = self._ids[np.array([one.get("noexit") == "yes" for one in tags], bool)]
        texts = opl.tag_texts(tags)
        unnamed = texts._replace(end=texts.start)
        return opl.joined_objects([ways, Objects(facts, texts, node, point, unnamed)])

    def _require_readable(self, way_id: int, tags: dict[str, str]) -> None:
        """A map's odd values are passed over, but the user can mend those of a drawing."""
        listed = {*self._profile.speeds, *self._profile.permitted_speeds}
        kind = tags.get("highway", "road")
        if kind not in HIGHWAY_CLASSES and f"highway={kind}" not in listed:
            remedy = "give it the class that it will have, such as residential or path"
            raise self._error(way_id, f"has highway={kind[:40]}, which nobody may use; {remedy}")
        for tag in unreadable_tags([(tags, 1)], self._profile):
            raise self._error(way_id, f"has {tag[:80]!r}, which cannot be read; write it as in OSM")

    def joined(self, judged: Judged) -> Judged:
        """With the ends of the added ways on their roads."""
        ways, rules = judged.ways, judged.way_rules
        is_open = np.array([one.forward + one.backward > 0 for one in rules], bool)[judged.way_rule]
        on_land = np.array([not one.traits & FERRY for one in rules], bool)[judged.way_rule]
        is_added = among(ways.facts[:, ID], self._ids) & is_open
        self._warn(
            np.setdiff1d(self._ids, ways.facts[is_added, ID]),
            f"a line was not added, since its tags, such as highway, make it no road for the "
            f"profile {self._profile.name}",
        )
        if not is_added.any():
            return judged
        ends = _ends(ways.facts)[is_added].ravel()
        ways = join_ends(ways, np.unique(ways.node[ends]), is_added, is_open & on_land)
        self._require_joined(ways, is_added, is_open & on_land)
        return judged._replace(ways=ways)

    def _require_joined(self, ways: Objects, is_added: Bools, is_road: Bools) -> None:
        """Refuse a line that is cut off from the map, and an end that narrowly misses a road."""
        from scipy import sparse

        added, of_the_map = ways.take(is_added), ~np.repeat(is_added, ways.facts[:, NODES])
        ids, count = added.facts[:, ID], len(added.facts)
        nodes, number, uses = np.unique(added.node, return_inverse=True, return_counts=True)
        on_map = np.isin(nodes, ways.node[among(ways.node, nodes) & of_the_map])
        way = np.repeat(np.arange(count), added.facts[:, NODES])
        holds = sparse.csr_array((np.ones(len(way)), (way, number)))
        _, piece = sparse.csgraph.connected_components(holds @ holds.T)
        is_joined = np.isin(piece, piece[way[on_map[number]]])
        ends = _ends(ways.facts)[is_added]
        if not is_joined.all():
            raise self._cut_off(ways, ids[~is_joined], ends[~is_joined], is_road & ~is_added)
        is_loose = ((uses == 1) & ~on_map)[number[_ends(added.facts)]]
        is_loose[np.isin(ids, self._dead_ends)] = False
        for which, loose, end in zip(("first", "last"), is_loose.T, ends.T, strict=True):
            gaps = near_misses(ways, end[loose], is_road) if loose.any() else np.empty(0)
            if np.isfinite(gaps).any():
                raise self._error(
                    ids[loose][gaps.argmin()],
                    f"misses a road by {gaps.min():.1f} m at its {which} end; move that end to "
                    f"within {REACH} m of the road, or give the line noexit=yes for a dead end",
                )
            self._warn(ids[loose], f"a line's {which} end joins nothing, and is a dead end")

    def _cut_off(self, ways: Objects, ids: Int64s, ends: Array, is_road: Bools) -> CpspError:
        metres = metres_to_road(ways, ways.point[ends[0]], is_road)
        road = f"road for the profile {self._profile.name}"
        cause = f"the nearest {road} is {metres:,.1f} m from its ends"
        others = f" (one of {len(ids):,} such lines)" if len(ids) > 1 else ""
        return self._error(
            ids[0],
            f"joins nothing{others}: {cause if np.isfinite(metres) else f'the map has no {road}'}; "
            f"move its ends to within {REACH} m of a road",
        )

    def _error(self, way_id: int, fault: str) -> CpspError:
        labels = [
            f"{drawing.name}: {drawing.label(feature)}"
            for drawing in self._drawings
            for feature in range(len(drawing.shapes))
        ]
        return CpspError(f"{labels[self._feature[self._ids == way_id][0]]} {fault}")

    def _warn(self, way_ids: Int64s, fault: str) -> None:
        features = self._feature[np.isin(self._ids, way_ids)]
        for drawing in self._drawings:
            drawing.warn(features[(features >= 0) & (features < len(drawing.shapes))], fault)
            features = features - len(drawing.shapes)


def _ends(facts: Int64s) -> Array:
    """By way: its first vertex and its last."""
    first = bounds_of(facts[:, NODES])
    return np.column_stack([first[:-1], first[1:] - 1])


def _tags(attributes: dict[str, Any], keys: set[str]) -> dict[str, str]:
    others = _OTHER_TAG.findall(str(attributes.get("other_tags", "")))
    tags = {key: value.replace('\\"', '"') for key, value in others}
    for name, value in attributes.items():
        key = name
        if len(name) == _FIELD_LETTERS:
            key = min((key for key in keys if key.startswith(name)), key=len, default=name)
        tags[key] = _value(key, value)
    return {key: value for key, value in tags.items() if key in keys}


def _value(key: str, value: Any) -> str:
    """A layer has numbers and truth values, where OSM has words."""
    text = f"{value:.7g}" if isinstance(value, float) else str(value).strip()
    if key.startswith(("max", "width", "est_width", "duration")):
        return text
    return {"true": "yes", "1": "yes", "false": "no", "0": "no"}.get(text.lower(), text)
