"""Which columns of a table of links hold the weights, and which are carried."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from cpsp.errors import CpspError
from cpsp.importers.direction_codes import kind_of
from cpsp.importers.modes import MODE_COLUMNS
from cpsp.importers.request import GraphFile
from cpsp.runtime.texts import Texts
from cpsp.tables.columns import named
from cpsp.tables.heading import Heading
from cpsp.tables.numbers import NOT_NUMBER, parse_decimals
from cpsp.tables.roles import EXACT, WEAK, simplified, suitability
from cpsp.tables.unread import is_ignored

OTHER_ROLES = ("reverse_weight", "direction", "modes")
#: In `--columns weight=`: the length of each line, whatever its fields say.
MEASURED = "geometry"
#: The names of a column for one direction, and of its partner for the other.
_PAIRS = [
    *(("{}", f"{back}{{}}") for back in ("reverse", "rev", "r")),
    *(("{}", f"{{}}{back}") for back in ("reverse", "rev", "back")),
    *(
        pair
        for there, back in (("ab", "ba"), ("ft", "tf"), ("forward", "backward"), ("fwd", "bwd"))
        for pair in ((f"{{}}{there}", f"{{}}{back}"), (f"{there}{{}}", f"{back}{{}}"))
    ),
]
LENGTHS = ("length", "lengthm", "distance", "distancem")
#: Columns by which OSMnx, pyrosm, GMNS and AequilibraE are known. They measure by length.
_OF_STREET_NETWORKS = {"osmid", "highway", "oneway", "linkid", "anode"}
#: Numbers that nobody would minimise.
_NO_WEIGHT = re.compile(
    r"|(g|f|osm|link|edge|way|object|tag|class|geometry|parentlink|ogcf)?id|key|index|unnamed0"
    r"|[uvxyz][12]?|name|label|ref|.*(type|class|lanes|speed|capacity|width|flag|osm).*"
    r"|grade|layer|.*(level|zlev|elev).*|version|timestamp|changeset|priority"
)
#: Lengths and times, under names that do not make them the weight.
MEASURES = re.compile(
    r".*(length|distance|time|duration|minutes|seconds|meters|metres|miles).*|km|mins?|secs?|hours"
    r"|(len|dist)(km|m|mi|ft)?"
)
_SAMPLE = 100


class LinkColumns(NamedTuple):
    #: None if there is none, so that links are counted or measured.
    weight: int | None
    reverse_weight: int | None
    told_reverse: bool
    #: As the user named it.
    direction: int | None
    #: Whether it is a table of pgRouting, which goes by its costs whatever other columns say.
    by_costs: bool
    #: pgRouting's `cost` and `reverse_cost` beside another weight: a negative one still closes.
    closers: tuple[int, int] | None
    #: Whether a negative weight closes its direction.
    signed: bool
    #: Other columns that could have been the weight.
    rivals: list[int]
    #: Whether the weight is the one that such a file has by custom, whatever its rivals.
    customary: bool
    #: Who may use each link.
    modes: int | None
    #: The columns that the user gave no role, and did not say to ignore.
    free: list[int]
    #: The link's own id.
    way: int | None
    #: By name: the column that holds forwards, and the one that holds backwards.
    carried: dict[str, tuple[int, int]]


def choose_columns(
    heading: Heading,
    sample: Callable[[int], Texts],
    file: GraphFile,
    name: str,
    measured: bool,
) -> LinkColumns:
    """`sample` gives some fields of a column. `measured` links have a length without one."""
    names, told = heading.names, heading.layout.given
    given = {role: column for role, column in heading.columns.items() if role in told}
    ends = [heading.columns[role] for role in ("source", "target") if role in heading.columns]
    heeded = [
        i
        for i, one in enumerate(names)
        if i not in ends and (i in given.values() or not is_ignored(one, file.reading))
    ]
    simple = {simplified(names[i]): i for i in reversed(heeded)}
    if "reverseco" in simple:  # A Shapefile cuts names off after ten letters.
        simple["reversecost"] = simple.pop("reverseco")
    pairs = _pairs(simple)
    free = [i for i in heeded if i not in given.values()]
    weight = given.get("weight")
    if file.weighing.unweighted:
        weight = None
    elif "weight" not in told:
        shown = [one if i in heeded else "" for i, one in enumerate(names)]
        weight = _weight(shown, simple, pairs, name, measured)
    reverse = given.get("reverse_weight", pairs[weight][0] if weight in pairs else None)
    cost = simple.get("cost")
    if reverse is None and cost is None and weight is not None:
        reverse = simple.get("reversecost") if simple.get("reversecost") != weight else None
    closers = (cost, pairs[cost][0]) if cost in pairs and reverse is None else None
    direction = given.get("direction")
    by_costs = any(simplified(names[i]).startswith("reverseco") for i in free) and cost in pairs
    carried = dict(_carried(one, names, pairs, name) for one in file.carry)
    modes = given.get(
        "modes", next((i for i in free if MODE_COLUMNS.fullmatch(simplified(names[i]))), None)
    )
    used = {weight, reverse, direction, modes, *(back for back, _ in pairs.values())}
    is_length = weight is not None and simplified(names[weight]) in LENGTHS
    of_streets = is_length and not _OF_STREET_NETWORKS.isdisjoint(map(simplified, names))
    chosen = "weight" in told or file.weighing.unweighted
    obvious = weight is not None and suitability(names[weight], "weight") == EXACT
    rivals = [i for i in free if i not in used and _could_weigh(names[i], sample(i))]
    return LinkColumns(
        weight,
        reverse,
        "reverse_weight" in told,
        direction,
        by_costs,
        closers,
        reverse is not None or (weight is not None and weight == cost),
        [] if chosen or obvious else rivals,
        measured or by_costs or of_streets,
        modes,
        free,
        simple.get("linkid", simple.get("id")),
        carried,
    )


def _pairs(simple: dict[str, int]) -> dict[int, tuple[int, str]]:
    """For each column that has a partner for the other direction: that, and the name they share."""
    pairs = {}
    for name, column in simple.items():
        for there, back in _PAIRS:
            stem = re.fullmatch(there.format("(.{2,})"), name)
            if stem and back.format(stem[1]) in simple:
                pairs[column] = simple[back.format(stem[1])], stem[1]
    return pairs


def _weight(
    names: Sequence[str],
    simple: dict[str, int],
    pairs: dict[int, tuple[int, str]],
    name: str,
    measured: bool,
) -> int | None:
    stems = {i: pairs[i][1] if i in pairs else one for one, i in simple.items()}
    ranks = {
        i: rank for i in sorted(stems) if (rank := suitability(stems[i], "weight")) is not None
    }
    exact = [i for i, one in enumerate(names) if suitability(one, "weight") == EXACT]
    length = next((simple[one] for one in LENGTHS if one in simple), None)
    found = exact or [i for i, rank in ranks.items() if rank < WEAK] or list(ranks)
    if simple.get("cost") in pairs and (measured or not exact):
        return simple["cost"]
    if measured or (length in found and _OF_STREET_NETWORKS & set(map(simplified, names))):
        return length
    if len(found) > 1:
        shown = " and ".join(f"{names[i]!r} (column {i + 1})" for i in found)
        raise CpspError(
            f"{name}: both {shown} could be the weight; choose one, as in "
            f"--columns weight={found[0] + 1}"
        )
    return found[0] if found else None


def _carried(
    wanted: str, names: Sequence[str], pairs: dict[int, tuple[int, str]], file: str
) -> tuple[str, tuple[int, int]]:
    """Two columns, one for each direction, may be named by what their names share."""
    found = named(names, wanted) or [i for i in pairs if pairs[i][1] == simplified(wanted)]
    if not found:
        raise CpspError(
            f"{file} has no column {wanted!r}; give --carry some of {', '.join(names[:40])}"
        )
    there = found[0]
    back = pairs[there][0] if there in pairs else there
    return names[there].strip() if wanted.isdigit() else wanted, (there, back)


def _could_weigh(name: str, texts: Texts) -> bool:
    if _NO_WEIGHT.fullmatch(simplified(name)) or kind_of(name) is not None:
        return False
    filled = texts.take(np.flatnonzero(texts.start < texts.end)[:_SAMPLE])
    return bool(2 * (parse_decimals(filled).mark != NOT_NUMBER).sum() > len(filled.start))
