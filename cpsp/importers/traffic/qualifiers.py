"""The columns and attributes that would qualify a speed, a cost or a weight."""

import re
from collections.abc import Set

from cpsp.tables.roles import simplified
from cpsp.tables.unread import Telling

_NO = {"0", "0.0", "no", "n", "false", "f"}
_YES = {"1", "1.0", "yes", "y", "true", "t"}
_ALL = {"all", "any", "always", "*", "24/7"}
_BOTH = {"both", "b", "two-way", "twoway", "<->"}


def _are_no(values: Set[str]) -> bool:
    return values <= _NO


def _are_all(values: Set[str]) -> bool:
    return values <= _ALL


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
    r"|heading|bearing|side|.*(speed|factor).*(forward|fwd|backward|bwd|reverse)",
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
        lambda values: values <= {"forward", "fwd", "ft", "ab", "+"},
    ),
    Telling("(is)?forwards?|oneway", *_TURNED, lambda values: values <= _YES),
    Telling(
        r"(is)?(backwards?|reversed?)|bidirectional|both(ways|directions)?|twoway|undirected"
        r"|(reverse|backward|back)(speed|cost|weight)|(speed|cost|weight)(reverse|backward|ba|tf)",
        *_TURNED,
        _are_no,
    ),
)
CLOSURES = (
    Telling(
        r"(is|road)?(closed|closure|blocked|banned|forbidden|prohibited)",
        "may close roads",
        "close a road with a speed of 0, and a turn or an arc with inf",
        _are_no,
    ),
    Telling(
        r"(is)?(open|passable|allowed|active|enabled)",
        "may close roads, or switch a row off",
        "remove the rows that do not hold and drop the column",
        lambda values: values <= _YES,
    ),
    Telling(
        r"(road)?(status|state)|access",
        "may close roads",
        "close a road with a speed of 0, and a turn or an arc with inf",
        lambda values: not any(re.match("clos|block|shut|inactive|no$", one) for one in values),
    ),
)
OF_ALL_ROWS = (
    TIMES,
    Telling(
        r"(utc|local|measurement)?(timestamp|tstamp|datetime|date)|month|year|scenario",
        "may say when a row holds, and a graph has one time",
        "keep the rows of one time",
        lambda values: len(values) <= 1,
    ),
    # A plain number under this name is more often how long the road takes.
    TIMES._replace(names="time", harmless=lambda values: not any(":" in one for one in values)),
    MODES,
    *CLOSURES,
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
ENDS = Telling(
    r"(osm)?(from|to|start|end|source|target)(node|junction)(id)?|source(node)?id|target|[uv]",
    "may say for which part or direction of a way a row holds",
    "give speeds as from_node,to_node,speed",
)
UNITS = Telling(
    r"(speed|factor|delay|penalty|time|cost|weight|value)?(units?(ofmeasure(ment)?)?|uom)",
    "may give the unit of the weights",
    "convert them to the graph's own unit and drop the column",
)


def names_units(name: str) -> bool:
    return bool(re.fullmatch(UNITS.names, simplified(name)))
