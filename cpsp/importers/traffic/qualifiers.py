"""The columns and attributes that would qualify a speed, a cost or a weight."""

import re
from collections.abc import Sequence, Set

import numpy as np

from cpsp.runtime.texts import texts_of
from cpsp.tables.roles import simplified
from cpsp.tables.times import parse_times
from cpsp.tables.unread import Telling

_NO = {"0", "0.0", "no", "n", "false", "f"}
_YES = {"1", "1.0", "yes", "y", "true", "t"}
_ALL = {"all", "any", "always", "*", "24/7"}
_BOTH = {"both", "b", "two-way", "twoway", "<->"}
_COMPASS = re.compile(r"[nsew]b|(north|south|east|west)+[ -]?bound")
_ONE_WAY = re.compile(rf"(for|back)wards?|fwd|bwd|reverse|ft|tf|ab|ba|{_COMPASS.pattern}")
_CLOSED = re.compile(
    r"(road[ _]?)?(closed|closure|blocked)|banned|forbidden|prohibited|no_\w+_(turn|on)"
)
#: What files call the modes that tags know by these names.
_MODE_WORDS = {
    "motorcar": "car cars auto drive driving",
    "hgv": "truck trucks lorry",
    "bicycle": "bike cycle cycling",
    "foot": "walk walking pedestrian",
}
#: The readings of a live feed lie within so many seconds.
_ONE_MOMENT = 900


def _are_no(values: Set[str]) -> bool:
    return values <= _NO


def _are_all(values: Set[str]) -> bool:
    return values <= _ALL


def _are_one_moment(values: Set[str]) -> bool:
    if len(values) <= 1:
        return True
    times = parse_times(texts_of(list(values)))[0]
    return not np.isnan(times.clock).any() and bool(np.ptp(times.seconds) < _ONE_MOMENT)


#: A file that has one value in such a column is that of one time.
_SLOTS = (
    r"hour|hr|day|(hour|time|day)(of(day|week)|slot|bin|period|type)|tod|dow|period|slot|weekday"
)
TIMES = Telling(
    r"hours?|hr|days?|(hour|time|day)(of(day|week)|slot|bin|band|period|window|type)|tod|dow"
    r"|period|slot"
    r"|peak|weekdays?|weekend|interval|schedule|when|condition(al)?|(opening|active)hours"
    r"|(start|begin|end|from|to)(time|hour|date)|(time|hour|date|valid)(start|end|from|to|until)",
    "may say when a row holds, and a graph has one time",
    "keep the rows of one time and drop the column",
    _are_all,
)
MODES = Telling(
    r"(travel|transport)?modes?|veh(icle)?s?(type|class|category)?|profile|allowed(uses|modes)"
    r"|(applies|restricted)to|except(ions?)?|exempt",
    "may say for whom a row holds",
    "keep the rows of this graph's mode and drop the column",
    _are_all,
)
DIRECTIONS = Telling(
    r"(travel|traffic|flow)?dir(ection)?(of)?(travel)?|(is)?(forwards?|backwards?|reversed?)"
    r"|heading|bearing|side|.*(speed|factor).*(forward|fwd|back(ward)?|bwd|reverse)",
    "may say in which direction a row holds",
    "give each direction a row of from_node,to_node,speed",
    lambda values: values <= _BOTH | _ALL,
)
_TURNED = "may speak of the other direction", "give each direction a row and drop the column"
#: For rows that have a direction by their nodes.
OTHER_DIRECTION = (
    Telling(
        r"(travel|traffic|flow)?dir(ection)?(of)?(travel)?",
        *_TURNED,
        lambda values: all(
            one in ("forward", "fwd", "ft", "ab", "+") or _COMPASS.fullmatch(one) for one in values
        ),
    ),
    Telling("(is)?forwards?|oneway", *_TURNED, lambda values: values <= _YES),
    Telling(
        r"(is)?(backwards?|reversed?)|bidirectional|both(ways|directions)?|twoway|undirected"
        r"|(reverse|backward|back)(speed|cost|weight)|(speed|cost|weight)(reverse|backward|ba|tf)",
        *_TURNED,
        _are_no,
    ),
)
#: Under any name.
ONE_DIRECTION = DIRECTIONS._replace(
    names=".*",
    harmless=lambda values: values <= _BOTH or not all(map(_ONE_WAY.fullmatch, values - _BOTH)),
)
_CLOSES = "may close roads", "close a road with a speed of 0, and a turn or an arc with inf"
#: These change nothing in a row that closes its road anyway.
CLOSURES = (
    Telling(r"(is|road)?(closed|closure|blocked|banned|forbidden|prohibited)", *_CLOSES, _are_no),
    Telling(
        r"(road)?(status|state)|access",
        *_CLOSES,
        lambda values: not any(re.match("clos|block|shut|no$", one) for one in values),
    ),
    Telling(
        r"(incident|event|restriction|turn)(type|category)?|type|category",
        *_CLOSES,
        lambda values: not any(map(_CLOSED.fullmatch, values)),
    ),
)
_SWITCHES = (
    Telling(
        r"(is)?(open|passable|allowed|active|enabled)",
        "may close roads, or switch a row off",
        "remove the rows that do not hold and drop the column",
        lambda values: values <= _YES,
    ),
    Telling(
        r"(road)?(status|state)",
        "may switch a row off",
        "remove the rows that do not hold",
        lambda values: values.isdisjoint({"inactive", "expired", "cancelled", "ended"}),
    ),
)
OF_ALL_ROWS = (
    TIMES._replace(names=f"(?!({_SLOTS})$)({TIMES.names})"),
    Telling(
        rf"(utc|local|measurement)?(timestamp|tstamp|datetime|date)|month|year|scenario|{_SLOTS}",
        "may say when a row holds, and a graph has one time",
        "keep the rows of one time",
        _are_one_moment,
    ),
    # A plain number under this name is more often how long the road takes.
    TIMES._replace(
        names="time",
        harmless=lambda values: not any(":" in one for one in values) or _are_one_moment(values),
    ),
    *_SWITCHES,
)
FACTORS = Telling(
    r"(speed)?(factor|multiplier)(pct|percent)?|slowdown|(speed)?reduction(pct|percent)?",
    "may multiply the speeds",
    "give either speeds or factors",
    lambda values: values <= {"1", "1.0"},
)
SPEEDS = Telling(
    r"speed(kmh|kph|mph)?|kmh|kph|mph", "gives speeds", "give either speeds or factors"
)
IMPERIAL = Telling(
    "(is|in)(mph|miles)|(is)?imperial", "may give the unit", "call the column speed_mph", _are_no
)
ENDS = Telling(
    r"(osm)?(from|to|start|end|source|target)(node|junction)(id)?|source(node)?id|target|[uv]",
    "may say for which part or direction of a way a row holds",
    "give speeds as from_node,to_node,speed",
)
UNITS = Telling(
    r"(speed|factor|delay|penalty|time|cost|weight|value)?(units?(ofmeasure(ment)?)?|uom)"
    r"|units?of(speed|time|cost|weight)",
    "may give the unit of the weights",
    "convert them to the graph's own unit and drop the column",
)


def other_modes(modes: Sequence[str]) -> tuple[Telling, ...]:
    """`modes` are those of the graph's profile, most specific first."""
    own = next((one for one in modes if one in _MODE_WORDS), "")
    words = {*modes, *_MODE_WORDS.get(own, "").split(), *_ALL}
    return (
        MODES._replace(names=f"(?!vehicles$)({MODES.names})", harmless=lambda said: said <= words),
        # A detector counts them.
        MODES._replace(
            names="vehicles", harmless=lambda said: all(map(str.isdecimal, said - words))
        ),
    )


def names_units(name: str) -> bool:
    return bool(re.fullmatch(UNITS.names, simplified(name)))
