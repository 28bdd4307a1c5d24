"""Options. A value from Python is read as if it had been typed, so each has one grammar.

A method or a partitioner declares its own, and the command line offers them all. `cpsp --help`
imports this module and the declarations, so they import nothing heavy.
"""

import contextlib
import datetime
import importlib
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

from cpsp.errors import UsageError
from cpsp.runtime.quantities import parse_whole

T = TypeVar("T")
FilePath = str | os.PathLike[str]
#: As it is typed, such as "15min"; or a number or a duration.
Amount = str | float | datetime.timedelta
#: With commas between them, or as a list.
Names = str | Iterable[str]
_MOST = 2**31 - 1
APPROACHES = ("any", "kerb", "curb")


@dataclass(frozen=True)
class Option:
    """`--name`. It is a flag unless it has `choices`, or a `parse` that may raise ValueError."""

    name: str
    help: str
    default: Any = None
    choices: tuple[str, ...] = ()
    parse: Callable[[str], Any] | None = None
    metavar: str | None = None

    @property
    def flag(self) -> str:
        return flag_of(self.name)

    def read(self, value: Any) -> Any:
        if self.parse is not None:
            return read_option(self.name, self.parse, value)
        return read_choice(self.name, self.choices, value) if self.choices else value


def flag_of(name: str) -> str:
    return "--" + name.replace("_", "-")


def read_option(name: str, parse: Callable[[str], T], value: Any) -> T | None:
    """None stays None. `parse` may raise ValueError."""
    try:
        return None if value is None else parse(_as_typed(value))
    except ValueError as error:
        remedy = "" if "; " in str(error) else "; correct it"
        raise UsageError(f"{flag_of(name)}: {error}{remedy}") from None


def read_setting(name: str, parse: Callable[[str], T], value: Any) -> T:
    """As `read_option`, for one that must have a value."""
    if (found := read_option(name, parse, value)) is None:
        raise UsageError(f"{flag_of(name)} is None; give a value, or leave it out")
    return found


def read_list(name: str, parse: Callable[[str], Iterable[T]], values: Any) -> tuple[T, ...]:
    """Of an option that takes a list and may be repeated. Each item is given once."""
    lists = (read_option(name, parse, value) or () for value in listed(values))
    return tuple(dict.fromkeys(item for items in lists for item in items))


def read_choice(name: str, choices: Iterable[Any], value: T) -> T:
    if value is not None and value not in choices:
        known = ", ".join(map(str, choices))
        raise UsageError(f"{flag_of(name)}: there is no {value!r}; choose from {known}")
    return value


def is_kerb(approach: str) -> bool:
    return read_choice("approach", APPROACHES, approach) in APPROACHES[1:]


def listed(values: Any) -> list[Any]:
    """The values of an option that may be repeated. A string or a data frame is one value."""
    if values is None:
        return []
    is_one = (
        isinstance(values, str)
        or hasattr(values, "columns")
        or hasattr(values, "crs")
        or getattr(values, "ndim", 1) == 0
    )
    return [values] if is_one or not isinstance(values, Iterable) else list(values)


def _as_typed(value: Any) -> str:
    if getattr(getattr(value, "dtype", None), "kind", "") == "m":
        value = value.astype("timedelta64[us]").tolist()
    if isinstance(value, datetime.timedelta):
        return f"{value.total_seconds()}s"
    if isinstance(value, Mapping):
        return ",".join(f"{key}={one}" for key, one in value.items())
    # With the blank, no two numbers can pass for one with a decimal comma.
    return ", ".join(map(str, value)) if isinstance(value, list | tuple) else str(value)


def parse_names(text: str) -> list[str]:
    """From `toll,length`."""
    if not (names := [name.strip() for name in text.split(",") if name.strip()]):
        raise ValueError(f"{text!r} names nothing; give a list such as a,b")
    return names


def whole_from(least: int, most: int = _MOST) -> Callable[[str], int]:
    def parse(text: str) -> int:
        with contextlib.suppress(ValueError):
            if least <= (number := parse_whole(text)) <= most:
                return number
        raise ValueError(f"{text!r} is not a whole number from {least} to {most}")

    return parse


positive, natural, parse_threads = whole_from(1), whole_from(0), whole_from(1, 1024)
LIMIT = Option("limit", "Keep at most K entries in each label.", parse=positive, metavar="K")


def resolve(declared: Iterable[Option], given: Mapping[str, Any], owner: str) -> dict[str, Any]:
    """The given values over the defaults. `owner` names whose options they are, for the error."""
    values = {option.name: option.default for option in declared}
    for name in given:
        if name not in values:
            raise UsageError(f"{owner} takes no {flag_of(name)}; leave it out")
    return values | dict(given)


def load(reference: str) -> Any:
    """What "module:name" refers to."""
    module, name = reference.split(":")
    return getattr(importlib.import_module(module), name)
