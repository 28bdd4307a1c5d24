"""The relations that bear on roads: turn restrictions, ferry routes and national borders."""

from collections.abc import Iterable
from typing import Any, Literal, NamedTuple

import osmium

from cpsp.importers.osm.conditions import CONDITIONAL
from cpsp.importers.osm.passes import having, tags_of
from cpsp.importers.osm.profile import FERRY_CLASSES

Kind = Literal["restriction", "route", "border"]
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


class RelationHandler:
    """Collects them for the OSM library, whose objects expire after each call."""

    def __init__(self, restriction_modes: list[str], route_keys: Iterable[str]) -> None:
        suffixes = ["", *(f":{mode}" for mode in restriction_modes)] if restriction_modes else []
        self._restrictions = [
            f"restriction{one}{end}" for one in suffixes for end in ("", CONDITIONAL)
        ]
        self._keys: dict[Kind, list[str]] = {
            "restriction": ["type", "except", *TIME_KEYS, *self._restrictions],
            "route": sorted(route_keys),
            "border": ["driving_side"],
        }
        self._by_id: dict[int, tuple[Kind, Relation]] = {}
        #: To go before this handler, so that few relations reach Python.
        self.filter = having(["route", "driving_side", *self._restrictions], osmium.osm.RELATION)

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
        tags = tags_of(found, ("route", "admin_level"))
        if tags.get("route") in FERRY_CLASSES:
            return "route"
        return "border" if "driving_side" in found.tags and tags.get("admin_level") == "2" else None
