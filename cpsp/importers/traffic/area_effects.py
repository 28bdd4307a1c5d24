"""What the attributes of a polygon say of the roads inside it."""

import re
from typing import Any

import numpy as np

from cpsp.errors import CpspError
from cpsp.importers.drawings import Drawing
from cpsp.importers.traffic.qualifiers import DIRECTIONS, MODES, TIMES, names_units
from cpsp.importers.traffic.speeds import PERCENT
from cpsp.roads.plausible_speeds import PLAUSIBLE, are_absurd
from cpsp.runtime.arrays import Bytes, Floats
from cpsp.runtime.quantities import FACTOR, KMH, parse_quantity, size_of, split_unit
from cpsp.tables.quantities import size_in_name
from cpsp.tables.roles import simplified
from cpsp.tables.settings import Reading
from cpsp.tables.unread import Telling, is_ignored, unread_columns

#: What a polygon's amount does to the speeds. Artifacts hold these numbers.
SCALES, SETS, LIMITS = range(3)
#: What an attribute may be called, without its unit.
_NAMES = {
    SCALES: "(speed)?(factor|multiplier)",
    SETS: "speed|kmh|kph|mph",
    LIMITS: "max(imum)?speed|speed(limit|max|lim)|spdlimit|vmax",
}
_QUALIFIERS = (
    TIMES._replace(
        meaning="may say when a polygon holds", remedy="keep those that hold and drop it"
    ),
    Telling(
        "start|begin|end|from|to|until|time",
        "may say when a polygon holds",
        "keep those that hold and drop it",
        lambda values: not any(re.fullmatch(r"\d\d?:\d\d.*", one) for one in values),
    ),
    MODES._replace(meaning="may say for whom a polygon holds"),
    DIRECTIONS._replace(remedy="give one direction's speeds by --speeds"),
    Telling(
        "(is)?(active|enabled)",
        "may switch a polygon off",
        "remove those that do not hold",
        lambda values: values <= {"1", "1.0", "yes", "true"},
    ),
)
#: These matter on a polygon that has no amount, and so closes its roads.
_AGAINST_CLOSING = (
    Telling(
        r".*(speed|spd|factor(?!y)|slow|delay|penalt|kmh|kph|mph$|tempo$|vitesse|geschw|velocidad"
        r"|snelheid|multipl|reduction).*|limit|scale|percent|pct|cost|weight|max(height|weight)",
        "suggests that the polygon should not close its roads",
        "call it speed, maxspeed or factor",
    ),
    Telling(
        "(?!name|label|title|desc|note|remark|comment|reason).*",
        "holds speeds, so that the polygon should not close its roads",
        "call it speed or maxspeed",
        lambda values: not any(re.fullmatch(r"\d+ ?(km/?h|kph|mph)", one) for one in values),
    ),
    Telling(
        "(is)?(closed|blocked)",
        "suggests that some polygons should not close their roads",
        "remove those",
        lambda values: values <= {"1", "1.0", "yes", "true"},
    ),
    Telling(
        "(is)?(open|passable)|access|status",
        "suggests that some polygons should not close their roads",
        "remove those",
        lambda values: not values & {"1", "1.0", "yes", "true", "open", "destination", "inactive"},
    ),
)


def effects_of(drawing: Drawing, reading: Reading) -> tuple[Floats, Bytes]:
    """By feature: its amount, which is 0 if it closes, and what that does."""
    names = sorted({name for attributes in drawing.attributes for name in attributes})
    names = [name for name in names if not is_ignored(name, reading)]
    read = {
        name: (effect, size_in_name(drawing.name, name, _unit(effect)))
        for effect, known in _NAMES.items()
        for name in names
        if re.fullmatch(known, simplified(split_unit(name, _unit(effect))[0]) or simplified(name))
    }
    drawn = [one for one, shape in zip(drawing.attributes, drawing.shapes, strict=True) if shape]
    closing = [one for one in drawn if read.keys().isdisjoint(one)]
    others = [name for name in names if name not in read]
    for features, tellings in ((drawn, _QUALIFIERS), (closing, _AGAINST_CLOSING)):
        for unread in unread_columns(others, {}, tellings, reading):
            cells = (one[others[unread.column]] for one in features if others[unread.column] in one)
            unread.require_harmless(drawing.name, {str(one).strip().casefold() for one in cells})
    amounts, effects = np.zeros(len(drawing.shapes)), np.zeros(len(drawing.shapes), np.uint8)
    units = {name for name in others if names_units(name) or _holds_units(drawn, name)}
    for feature, attributes in enumerate(drawing.attributes):
        where, given = f"{drawing.name}, {drawing.label(feature)}", sorted(read.keys() & attributes)
        if len(given) > 1:
            raise CpspError(f"{where} has both {given[0]} and {given[1]}; keep one of them")
        for name in given:
            effects[feature], size = read[name]
            unit = _unit(effects[feature])
            try:
                for column in sorted(units & attributes.keys()):
                    size = _size_beside(name, column, str(attributes[column]), unit)
                amounts[feature] = _amount(attributes[name], unit, size)
            except ValueError as error:
                remedy = "" if ";" in str(error) else f"; correct its {name}"
                raise CpspError(f"{where}: {error}{remedy}") from error
    return amounts, effects


def _holds_units(features: list[dict[str, Any]], name: str) -> bool:
    words = {str(one[name]) for one in features if name in one}
    return bool(words) and all(len(word) > 2 and size_of(word, KMH) for word in words)


def _unit(effect: int) -> str:
    return FACTOR if effect == SCALES else KMH


def _size_beside(name: str, column: str, word: str, unit: str) -> float:
    """That of the unit which an attribute of its own gives to the attribute `name`."""
    size = size_of(word.strip(), unit)
    if size is None or split_unit(name, unit)[1] not in (None, size):
        raise ValueError(
            f"the {column} {word[:40]!r} does not suit its {name}; correct it, or say "
            f"--ignore {column}"
        )
    return size


def _amount(value: Any, unit: str, size: float) -> float:
    """`size` is that of the unit which a bare number is in."""
    if str(value).strip().lower() in ("inf", "infinity"):
        return 0
    quantity = parse_quantity(str(value))
    amount = quantity.of(unit) * (1 if quantity.unit else size)
    if unit == KMH and are_absurd(amount):
        raise ValueError(f"{value} is not {PLAUSIBLE}")
    if unit == FACTOR and not 0 <= amount < PERCENT:
        raise ValueError(
            f"{value} is no factor from 0 to below {PERCENT}; write per cent as in 50%"
        )
    return amount
