"""The columns of a table of links that would change the answers, and are not read."""

import re
from collections.abc import Set

from cpsp.graph.ids import number_texts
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
_CLOSES = "closes some links", "leave those out, or give them the weight Inf"
_UNIT = "(units?|uom|currency)"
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
            "(is|road|link)?(closed|closure|blocked|disabled|impassable)",
            *_CLOSES,
            lambda values: values.isdisjoint(_YES | _SHUT),
        ),
        Telling(
            "(is)?(open|enabled|active|passable|routable|drive?able)|(road|link)?status|arauto"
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
    return tellings


_CONNECTORS = Telling(
    "(link|facility|road)?(type|class)(name)?",
    "marks connectors, by which trips would pass through centroids",
    "list the centroids in --zones",
    lambda values: not any(map(_CONNECTOR.fullmatch, values)),
)


class TellingColumns:
    """Collects their different values block by block."""

    def __init__(self, names: list[str], chosen: LinkColumns, file: GraphFile) -> None:
        used = {chosen.weight, chosen.reverse_weight}
        read = {str(i): i for i in range(len(names)) if i not in chosen.free or i in used}
        tellings = [*_tellings(names, chosen), *[_CONNECTORS] * (file.zones is None)]
        unread = unread_columns(names, read, tellings, file.reading)
        self._values = {one: set[str]() for one in unread}

    def add(self, fields: Fields) -> None:
        for unread, values in self._values.items():
            texts = fields(unread.column)
            values.update(map(str.lower, texts.strings(number_texts(texts)[1])))

    def require_harmless(self, name: str, has_zones: bool) -> None:
        for unread, values in self._values.items():
            if not (has_zones and unread.telling is _CONNECTORS):
                unread.require_harmless(name, values - {"", *NULLS})
