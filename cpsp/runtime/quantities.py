"""Numbers as people write them, with their units: in an option, a cell or a column's name.

`tables/quantities.py` reads whole columns by these rules, and `arguments.py` Python's values.
`cpsp --help` imports this module, so it stays light.
"""

import math
import re
import unicodedata
from decimal import Decimal
from typing import NamedTuple

#: The units in which cpsp reckons.
SECONDS, METRES, KMH, FACTOR = "seconds", "metres", "km/h", "a factor"
DEGREES = "degrees"
_HOUR, _PER = "(h|hrs?|hours?)", "(/|p|per|)"
_METRE = "(m|met(er|re)s?)"
#: For each of those: how other units are spelt, without blanks, and how large they are.
_UNITS: dict[str, dict[str, float]] = {
    SECONDS: {
        "ms|msecs?|millis|milliseconds?": 0.001,
        "ds|deciseconds?": 0.1,
        "s|secs?|seconds?": 1,
        "mins?|minutes?": 60,
        _HOUR: 3600,
        "days?": 86400,
    },
    METRES: {
        _METRE: 1,
        "km|kilomet(er|re)s?": 1000,
        "mi|miles?": 1609.344,
        "ft|foot|feet": 0.3048,
        "yds?|yards?": 0.9144,
    },
    KMH: {
        f"kph|(km|kilomet(er|re)s?){_PER}{_HOUR}": 1,
        f"mph|(mi|miles?)({_PER}|an){_HOUR}": 1.609344,
        f"{_METRE}{_PER}(s|secs?|seconds?)": 3.6,
        f"fps|(ft|feet){_PER}(s|secs?|seconds?)": 1.09728,
        "kn|kts?|knots?": 1.852,
    },
    FACTOR: {"%|pct|perc|percent(age)?": 0.01, "x|ratio|fraction": 1},
    DEGREES: {"°|deg(rees?)?": 1, "rad(ians?)?": math.degrees(1)},
}
_LONGEST = 64
_DIGITS = r"\d+(?:[.,]\d+)?"
_NUMBER = re.compile(r"([-+]?)([.,]?\d(?:[\d.,]|[ '_](?=\d))*)(e[-+]?\d{1,3})? ?(\D*)")
#: Thousands have one kind of separator throughout. In India, the higher groups have two digits.
_GROUPED = re.compile(
    r"([1-9]\d{0,2}(?:([., '_])\d{3}(?:\2\d{3})*|(,)(?:\d\d,)+\d{3}))(?:([.,])(\d*))?"
)
_SEPARATORS = {"point": ",", "comma": "."}
#: As spreadsheets, Python, pandas and PostgreSQL write a duration.
_CLOCK = re.compile(r"(?:(\d+) days?,? )?(\d+):([0-5]\d):([0-5]\d(?:[.,]\d+)?)")
_ISO_8601 = re.compile(
    rf"p(?=.*\d)(?:(\d+)d)?(?:t(?:({_DIGITS})h)?(?:({_DIGITS})m)?(?:({_DIGITS})s)?)?"
)
_IN_PARTS = re.compile(
    r"(?=\d+ ?[a-z]+ ?\d)(?:(\d+) ?d(?:ays?)? ?)?(?:(\d+) ?(?:h|hrs?|hours?) ?)?"
    rf"(?:(\d+) ?(?:m|mins?|minutes?) ?)?(?:({_DIGITS}) ?(?:s|secs?|seconds?))?"
)
_IN_BRACKETS = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
#: In delay_peak_hour, that is when and not how long.
_PERIOD = re.compile("hour|day", re.IGNORECASE)


class AmbiguousError(ValueError):
    """A text could be either of two numbers."""


class Quantity(NamedTuple):
    value: float
    #: One of cpsp's own, to which the value was converted; None for a bare number.
    unit: str | None = None

    def of(self, unit: str | None) -> float:
        """The value, where `unit` is wanted. A bare number is in that unit."""
        if self.unit not in (None, unit):
            wanted = unit or "a plain number, in the unit of the graph's weights"
            raise ValueError(f"{self.value:.15g} is in {self.unit}; give {wanted}")
        return self.value


def parse_quantity(text: str, decimal_mark: str | None = None) -> Quantity:
    """From 1800, 1 800, 1,5, 30min, 0:30:00, PT30M, 2km, 30 mph or 20%."""
    plain = _normalised(text)
    if len(plain) <= _LONGEST:
        for form in (_CLOCK, _ISO_8601, _IN_PARTS):
            if found := form.fullmatch(plain):
                parts = [Decimal(part.replace(",", ".")) for part in found.groups("0")]
                seconds = ((24 * parts[0] + parts[1]) * 60 + parts[2]) * 60 + parts[3]
                return Quantity(float(seconds), SECONDS)
        if re.fullmatch(r"\d+:[0-5]\d", plain):
            raise AmbiguousError(
                f"{text!r} may be minutes and seconds, or hours and minutes; write it as H:MM:SS"
            )
        if (found := _NUMBER.fullmatch(plain)) and (digits := _ungrouped(found[2], decimal_mark)):
            number = found[1] + digits + (found[3] or "")
            unit = next((one for one in _UNITS if found[4] and size_of(found[4], one)), None)
            if size := size_of(found[4], unit) if unit else int(not found[4]):
                if decimal_mark is None and re.fullmatch(r"[-+]?[1-9]\d{0,2},\d{3}", number):
                    raise _either(number, ",")
                return Quantity(float(Decimal(number.replace(",", ".")) * Decimal(str(size))), unit)
    raise ValueError(f"{text[:_LONGEST]!r} is not a number")


def plain_number(text: str, decimal_mark: str | None = None) -> str | None:
    """In ASCII and without separators of thousands; None if it is no bare number.

    It keeps its decimal mark, or gains the one that its separators imply, as in `1234567.`.
    """
    found = _NUMBER.fullmatch(plain) if len(plain := _normalised(text)) <= _LONGEST else None
    if found and not found[4] and (digits := _ungrouped(found[2], decimal_mark)):
        return found[1] + digits + (found[3] or "")
    return None


def parse_option(text: str) -> Quantity:
    """As it is typed on a command line, where a point begins decimals. But nobody types 1.800."""
    if found := re.match(r"\s*([1-9]\d{0,2}\.\d\d0)(?![\d.,])", text):
        raise _either(found[1], ".")
    return parse_quantity(text)


def parse_number(text: str, unit: str | None = None) -> float:
    """An option's value in `unit`. It may be `inf`."""
    if text.strip().lower() in ("inf", "infinity"):
        return math.inf
    quantity = parse_option(text)
    if unit is None and quantity.unit == FACTOR:
        return quantity.value
    if unit is None and quantity.unit is not None:
        raise ValueError(f"{text!r} is not a plain number")
    return quantity.of(unit)


def parse_whole(text: str) -> int:
    """From 1000, 1,000 or 1e3."""
    quantity = parse_quantity(text, "point" if "," in text else None)
    if quantity.unit or not quantity.value.is_integer() or re.search(r"\.\d{3}$", text):
        raise ValueError(f"{text!r} is not a whole number")
    return int(text) if text.strip().isdecimal() else int(quantity.value)


def size_of(word: str, unit: str) -> float | None:
    """How many of `unit` make the unit that is spelt so; None if it is none of that kind."""
    spelt = re.sub(r"^in\b|[\s_.]", "", word.casefold())
    if unit == KMH:
        spelt = re.sub(r"\^?(-1|⁻¹)$", "", spelt)  # As in km h-1.
    return next((size for one, size in _UNITS[unit].items() if re.fullmatch(one, spelt)), None)


def split_unit(name: str, unit: str) -> tuple[str, float | None]:
    """A column's name without its unit, as in `delay (min)` or `speedMph`, and that unit's size."""
    for found in _IN_BRACKETS.finditer(name):
        for word in [found[1], *re.split("[,;]", found[1])]:
            if size := size_of(word.strip(), unit):
                return name.replace(found[0], ""), size
    name = _IN_BRACKETS.sub("", name[-2 * _LONGEST :]).strip()
    starts = re.finditer(r"^|(?<=[\W_])|(?<=[a-z])(?=[A-Z])|(?=%|(?i:mph|kph|kmh)$)", name)
    for at in (found.start() for found in starts):
        if re.search(r"(?i)(/|(?<![a-z])per)[\s_]*$", name[:at]):
            continue  # In km/h and in min per km, the last word is no unit by itself.
        if not _PERIOD.fullmatch(name[at:]) and (size := size_of(name[at:], unit)):
            return re.sub(r"(?i)[\W_]in[\W_]$", "", name[:at]), size
    # As in speed_mph_mean. But min_delay is the least delay.
    words = [one for one in re.split(r"[\W_]", name) if len(one) > 2 and one.lower() != "min"]
    sizes = (size_of(one, unit) for one in words if not _PERIOD.fullmatch(one))
    return name, next(filter(None, sizes), None)


def remark_in(name: str) -> str | None:
    """What a column's name has in brackets."""
    return found[1] if (found := _IN_BRACKETS.search(name)) else None


def is_unit(word: str) -> bool:
    """Whether it is a unit of any kind, or a ratio of two."""
    parts = [word, *re.split(r"/|\bper\b", word)]
    return any(size_of(part.strip(), unit) for part in parts for unit in _UNITS)


def unit_of_figure(name: str) -> str | None:
    """None for an imported graph's weights, whose unit only their owner knows."""
    return {"_s": SECONDS, "_m": METRES}.get(name[-2:])


def _normalised(text: str) -> str:
    """With ordinary digits, signs and blanks. A raised digit or a fraction stays what it is."""
    text = text[: 2 * _LONGEST]
    if not text.isascii():
        text = "".join(map(_ordinary, text)).replace("\u2212", "-").replace("\u2019", "'")
    return " ".join(text.lower().split())


def _ordinary(letter: str) -> str:
    if letter.isdecimal():
        return str(int(letter))
    return letter if letter.isnumeric() else unicodedata.normalize("NFKC", letter)


def _ungrouped(digits: str, decimal_mark: str | None) -> str | None:
    """None if its marks make no sense. A lone mark begins decimals, unless the other one does."""
    said = _SEPARATORS.get(decimal_mark or "")
    if re.fullmatch(r"\d*[.,]?\d*", digits) and not (said and said in digits):
        return digits
    if not (found := _GROUPED.fullmatch(digits)):
        return None
    separator = found[2] or found[3]
    mark = found[4] or {",": ".", ".": ","}.get(separator, "")
    if mark in (separator, said):
        return None
    return found[1].replace(separator, "") + mark + (found[5] or "")


def _either(written: str, mark: str) -> AmbiguousError:
    small = written.replace(mark, ".").rstrip("0").rstrip(".")
    return AmbiguousError(
        f"the {'comma' if mark == ',' else 'point'} in {written} may begin decimals or separate "
        f"thousands; write {written.replace(mark, '')} or {small}"
    )


def parse_size(text: str) -> int:
    """Bytes, from 1500, 200MB or 1.5GiB."""
    match = re.fullmatch(r"\s*([.,]?\d[\d.,' ]*?)\s*(?:([kmgt])(i?))?b?\s*", text, re.IGNORECASE)
    if match is None:
        raise ValueError(f"{text!r} is not a size such as 200MB or 1.5GiB")
    number, prefix, binary = match.groups()
    power = " kmgt".index((prefix or " ").lower())
    return int(Decimal(str(parse_number(number))) * (1024 if binary else 1000) ** power)
