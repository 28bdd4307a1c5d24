"""The columns of a table of links that would change the answers, and are not read."""

import re
from collections.abc import Set

from cpsp.graph.ids import number_texts
from cpsp.importers.direction_codes import kind_of
from cpsp.importers.directions import Fields
from cpsp.importers.link_columns import LinkColumns
from cpsp.importers.request import GraphFile
from cpsp.runtime.quantities import METRES, SECONDS, size_of
from cpsp.tables.numbers import NULLS
from cpsp.tables.roles import simplified
from cpsp.tables.unread import Telling, unread_columns

_YES = {"yes", "y", "true", "t", "1", "1.0"}
_NO = {"no", "n", "false", "f", "0", "0.0"}
_SHUT = {"closed", "blocked", "private", "inactive", "disabled", "proposed", "planned"}
_SHUT |= {"construction", "under construction", "abandoned", "out of service"}
_CLOSES = "closes some links", "leave those out, or give them the weight Inf"
_UNIT = "(units?|uom|currency|measure|einheit|unité|unidad)"
#: The unit of travel_time may be in time_unit.
_OF_WEIGHTS = ("length", "len", "distance", "dist", "time", "duration", "cost")
#: OSMnx and pyrosm have chosen the ways for a mode already.
_FILTERED = {"osmid", "osmtype"}
_CONNECTOR = re.compile(r"(centroid|zone|taz)[\W_]*conn\w*|centroid")


def _are_one_unit(values: Set[str]) -> bool:
    sizes = {one: (size_of(one, METRES), size_of(one, SECONDS)) for one in values}
    return len({size if any(size) else one for one, size in sizes.items()}) < 2


def _tellings(names: list[str], chosen: LinkColumns) -> list[Telling]:
    summed = {chosen.weight, chosen.reverse_weight, *(one for one, _ in chosen.carried.values())}
    stems = [simplified(names[one]) for one in summed if one is not None]
    stems += [word for word in _OF_WEIGHTS if any(word in one for one in stems)]
    stems += ["weight"] * (chosen.weight is not None)
    stem = "|".join(map(re.escape, stems))
    access = "" if _FILTERED & set(map(simplified, names)) else "|access|motorvehicle|motorcar"
    tellings = [
        Telling(
            "(is|road|link)?(closed|closure|blocked|disabled|impassable|deleted|underconstruction)",
            *_CLOSES,
            lambda values: values.isdisjoint(_YES | _SHUT),
        ),
        Telling(
            "(is)?(open|enabled|active|passable|routable|drive?able|inservice)|(road|link)?status|arauto"
            f"|(cars?|auto)(allowed|access)|allow(cars?|auto){access}",
            *_CLOSES,
            lambda values: values.isdisjoint(_NO | _SHUT),
        ),
    ]
    if stems:
        tellings.append(
            Telling(
                f"({stem})?{_UNIT}|{_UNIT}(of)?({stem}|measure)",
                "gives the links different units",
                "convert them to one",
                _are_one_unit,
            )
        )
    if stems and chosen.reverse_weight is None:
        back = "(return|back(ward)?|opposite|inverse)"
        tellings.append(
            Telling(
                f"{back}({stem})|({stem}){back}",
                "may be the weight of the other direction",
                "say --columns reverse_weight={name}",
            )
        )
    return tellings


_CONNECTORS = Telling(
    "(link|facility|road)?(type|class)(name)?",
    "marks connectors, by which trips would pass through centroids",
    "list the centroids in --zones",
    lambda values: not any(map(_CONNECTOR.fullmatch, values)),
)
_NEGATIVE, _NONE = re.compile(r"-\d.*"), re.compile(r"-\d.*|0+([.,]0*)?")
#: In a table that says nothing else of directions, as ArcGIS's costs and a model's lanes do.
_ONE_SIDED = Telling(
    "(ft|tf|ab|ba)(minutes|seconds|time|cost|speed|lanes|cap(acity)?)"
    "|(minutes|seconds|time|cost|speed|lanes|cap(acity)?)(ft|tf|ab|ba)",
    "seems to close some links in one direction",
    "add a column oneway",
)


class TellingColumns:
    """Collects their different values block by block."""

    def __init__(self, names: list[str], chosen: LinkColumns, file: GraphFile) -> None:
        used = {chosen.weight, chosen.reverse_weight}
        read = {str(i): i for i in range(len(names)) if i not in chosen.free or i in used}
        tellings = [*_tellings(names, chosen), *[_CONNECTORS] * (file.zones is None)]
        is_said = chosen.reverse_weight is not None or chosen.direction is not None
        is_said |= file.weighing.undirected is not None or file.directions is not None
        if not (is_said or any(kind_of(names[i]) is not None for i in chosen.free)):
            tellings.append(_ONE_SIDED)
        unread = unread_columns(names, read, tellings, file.reading)
        self._values = {one: set[str]() for one in unread}

    def add(self, fields: Fields) -> None:
        for unread, values in self._values.items():
            texts = fields(unread.column)
            found = map(str.lower, texts.strings(number_texts(texts)[1]))
            if unread.telling is _ONE_SIDED:
                # A time of 0 is only a short link.
                is_cost = re.search("minutes|seconds|time|cost", unread.name, re.IGNORECASE)
                values.update(filter((_NEGATIVE if is_cost else _NONE).fullmatch, found))
            else:
                values.update(found)

    def require_harmless(self, name: str, has_zones: bool) -> None:
        for unread, values in self._values.items():
            if not (has_zones and unread.telling is _CONNECTORS):
                unread.require_harmless(name, values - {"", *NULLS})
