"""Reading the relations that restrict turns."""

import itertools
from collections import Counter
from collections.abc import Iterable

from cpsp.importers.osm.access import Tags
from cpsp.importers.osm.conditions import CONDITIONAL, can_be_read, for_vehicle
from cpsp.importers.osm.profile import Profile
from cpsp.importers.osm.relations import TIME_KEYS, Relation
from cpsp.roads.lines import TurnRelation


class _Skip(Exception):
    """Why a relation is passed over."""


def restrictions_of(
    relations: Iterable[Relation], profile: Profile, skipped: Counter[str]
) -> list[TurnRelation]:
    found = []
    for relation in relations:
        try:
            value = _value_for(with_conditions(relation.tags, profile), profile)
            found.append(_restriction(relation, value))
        except _Skip as reason:
            skipped[f"restrictions {reason}"] += 1
    return found


def with_conditions(tags: Tags, profile: Profile) -> Tags:
    """With `day_on`, `hour_off` and their like written as a condition.

    Without a moment, or if those cannot be read, the restriction holds at all times.
    """
    spans = []
    for on, off in zip(TIME_KEYS[::2], TIME_KEYS[1::2], strict=True):
        starts, ends = (tags.get(key, "").split(";") for key in (on, off))
        if on in tags or off in tags:
            pairs = itertools.zip_longest(starts, ends, fillvalue="")
            spans.append(",".join("-".join(filter(None, pair)) for pair in pairs))
    if not spans or not profile.moment:
        return tags
    condition = f" @ ({' AND '.join(spans)})"
    plain = [key for key in tags if key.startswith("restriction") and CONDITIONAL not in key]
    timed = {key + CONDITIONAL: tags[key] + condition for key in plain}
    gone = plain if can_be_read(condition, profile) else []
    return timed | {key: value for key, value in tags.items() if key not in gone}


def _value_for(tags: Tags, profile: Profile) -> str:
    tags, modes = for_vehicle(tags, profile)[0], profile.restriction_modes
    keys = {mode: f"restriction:{mode}" for mode in modes} | {"": "restriction"}
    exempt = {part.strip() for part in tags.get("except", "").split(";")} - {*profile.ban_only_keys}
    if tags.get("type", "").removesuffix(CONDITIONAL) not in keys.values() or exempt & set(modes):
        raise _Skip("not for this profile")
    values = profile.binding({mode: tags.get(key) for mode, key in keys.items()})
    value = next((one.strip() for one in values if one.strip() != "none"), "")
    if not value.startswith(("no_", "only_")) or value.endswith("_on_red"):
        raise _Skip("of an unknown or conditional kind")
    return value


def _restriction(relation: Relation, value: str) -> TurnRelation:
    def members(role: str, kind: str) -> list[int]:
        return [ref for *what, ref in dict.fromkeys(relation.members) if what == [role, kind]]

    froms, tos = members("from", "w"), members("to", "w")
    via_nodes, via_ways = members("via", "n"), members("via", "w")
    if not froms or not tos or not (via_nodes or via_ways):
        raise _Skip("that lack a from, via or to")
    several = len(via_nodes) + bool(via_ways) > 1
    if several or (len(froms) > 1 and value != "no_entry") or (len(tos) > 1 and value != "no_exit"):
        raise _Skip("with too many members")
    only, u_turn = value.startswith("only_"), value.endswith("u_turn")
    return TurnRelation(froms, via_nodes[0] if via_nodes else None, via_ways, tos, only, u_turn)
