"""The relations that bear on roads: turn restrictions, ferry routes, squares and borders."""

from collections.abc import Iterable
from typing import Any, Literal, NamedTuple

import osmium

from cpsp.importers.osm.access import first_present
from cpsp.importers.osm.conditions import CONDITIONAL
from cpsp.importers.osm.passes import having, tags_of
from cpsp.importers.osm.profile import FERRY_CLASSES, Profile

Kind = Literal["restriction", "route", "square", "border"]
#: The older way to say when a restriction holds.
TIME_KEYS = [f"{unit}_{end}" for unit in ("date", "day", "hour") for end in ("on", "off")]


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

    def rings(self) -> dict[int, str]:
        """The ways of a multipolygon's outline, each with its role."""
        roles = ("outer", "inner", "")
        return {ref: role for role, kind, ref in self.members if kind == "w" and role in roles}


class RelationHandler:
    """Collects them for the OSM library, whose objects expire after each call."""

    def __init__(self, profile: Profile, way_keys: Iterable[str]) -> None:
        restriction_modes = profile.restriction_modes
        suffixes = ["", *(f":{mode}" for mode in restriction_modes)] if restriction_modes else []
        self._restrictions = [
            f"restriction{one}{end}" for one in suffixes for end in ("", CONDITIONAL)
        ]
        self._keys: dict[Kind, list[str]] = {
            "restriction": ["type", "except", *TIME_KEYS, *self._restrictions],
            "route": sorted(way_keys),
            "square": sorted(way_keys),
            "border": ["driving_side"],
        }
        #: The tags that make a multipolygon a road, if the profile follows outlines.
        self._classes = set[str]()
        if "area=yes" not in profile.closing_tags:
            classes = [*profile.speeds, *profile.permitted_speeds]
            self._classes = {name if "=" in name else f"highway={name}" for name in classes}
        self._class_keys = {tag.split("=")[0] for tag in self._classes}
        self._by_id: dict[int, tuple[Kind, Relation]] = {}
        #: To go before this handler, so that few relations reach Python.
        self.filter = having(
            ["route", "driving_side", *self._restrictions, *self._class_keys], osmium.osm.RELATION
        )

    def relation(self, found: Any) -> None:
        known = self._by_id.get(found.id)
        if found.deleted or (known and known[1].version >= found.version):
            return
        if kind := self._kind(found):
            members = [(member.role, member.type, member.ref) for member in found.members]
            tags = tags_of(found, self._keys[kind])
            self._by_id[found.id] = kind, Relation(found.version, tags, members)

    def of_kind(self, kind: Kind) -> list[Relation]:
        """Each in its newest version, in the order of their ids."""
        return [one for _, (own, one) in sorted(self._by_id.items()) if own == kind]

    def _kind(self, found: Any) -> Kind | None:
        if any(key in found.tags for key in self._restrictions):
            return "restriction"
        tags = tags_of(found, ("type", "route", "admin_level", *self._class_keys))
        if tags.get("route") in FERRY_CLASSES:
            return "route"
        if tags.get("type") == "multipolygon" and first_present(tags, self._classes):
            return "square"
        return "border" if "driving_side" in found.tags and tags.get("admin_level") == "2" else None
