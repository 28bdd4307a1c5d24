"""Profiles: who may use which ways, how fast, and with what delays."""

# ruff: noqa: RUF009 (`_key` makes a dataclass field.)

import difflib
import json
import re
import textwrap
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any, TypeVar

from cpsp.errors import CpspError
from cpsp.importers.osm.moment import Moment
from cpsp.roads.plausible_speeds import FASTEST, SLOWEST
from cpsp.roads.turn_rule import CURVES, TurnRule

T = TypeVar("T")

_SHIPPED = Path(__file__).parent / "profiles"
EXCLUDABLE = ("toll", "motorway", "ferry")
#: The classes of ways that have no `highway` of their own, and that no [speeds] table lists.
FERRY_CLASSES = ("ferry", "shuttle_train")
#: Ends the class of a way whose speed comes from a limit, and not from [speeds].
WITH_LIMIT = " with limit"
HIGHWAY_CLASSES = (
    "motorway", "motorway_link", "trunk", "trunk_link", "primary", "primary_link", "secondary",
    "secondary_link", "tertiary", "tertiary_link", "unclassified", "residential", "road", "service",
    "living_street", "busway", "winter_road", "ice_road", "track", "cycleway", "path", "footway",
    "pedestrian", "bridleway", "corridor", "platform", "pier", "elevator", "steps",
)  # fmt: skip
_DELAYS = ("turn", "crossing", "u_turn", "junction", "signal", "stop", "give_way", "gate")
_SIZES = (
    "height", "width", "length", "weight", "weight_rating", "unladen_weight", "axle_load",
    "bogie_load", "axles", "wheels",
)  # fmt: skip
_SPEEDS = (SLOWEST, FASTEST)
_MOST_BYTES = 1 << 20
_MOTOR_MODES = (
    "motor_vehicle", "motorcar", "motorcycle", "moped", "mofa", "motorhome", "goods", "hgv",
    "hgv_articulated", "agricultural", "psv", "bus", "minibus", "coach", "tourist_bus", "taxi",
    "share_taxi", "hov", "emergency",
)  # fmt: skip


def _key(default: Any, meaning: str, *, within: Any = _SPEEDS) -> Any:
    """A key of the TOML file. `within` bounds its numbers, or lists the words that it allows."""
    about = {"meaning": meaning, "within": within}
    if isinstance(default, type):
        return field(default_factory=default, metadata=about)
    return field(default=default, metadata=about)


@dataclass(frozen=True)
class Profile:
    name: str
    access_keys: list[str] = _key(list, "The keys that grant access, most specific first.")
    open_values: list[str] = _key(list, "Their values that open a way.")
    restricted_values: list[str] = _key(list, "Those that bar only through traffic.")
    closed_values: list[str] = _key(list, "Those that close a way.")
    permit_keys: list[str] = _key(list, "The access keys that bring in [permitted_speeds].")
    permit_tags: list[str] = _key(list, "Tags that do so too, such as those of a pavement.")
    ban_only_keys: list[str] = _key(list, "Those that can ban us, but not admit us.")
    reserved_keys: list[str] = _key(list, "A way designated for one of these is closed.")
    closing_tags: list[str] = _key(list, "Tags that close a way, whatever else it says.")
    banning_tags: list[str] = _key(list, "Those that close it unless a permit or a lane opens it.")
    exclude: list[str] = _key(list, "Kinds of road to leave out.", within=EXCLUDABLE)
    oneway_keys: list[str] = _key(list, "The keys that make a oneway, most specific first.")
    oneway_tags: list[str] = _key(list, "Tags that imply a oneway.")
    contraflow_keys: list[str] = _key(list, "The keys of lanes, which may run against a oneway.")
    lane_values: list[str] = _key(list, "Their values that stand for a lane of our own.")
    pushing_speed: float = _key(0.0, "km/h on foot against a oneway; 0 forbids that.")
    restriction_modes: list[str] = _key(list, "The names that turn restrictions know us by.")
    barriers: list[str] = _key(list, "The kinds of barrier that block.")
    gates: list[str] = _key(list, "The kinds that cost the delay of a gate.")
    ferry_speed: float = _key(0.0, "km/h of a ferry without a duration; 0 closes ferries.")
    shuttle_train_speed: float = _key(0.0, "The same for a train; 0 makes it a ferry.")
    no_ferry_with: list[str] = _key(list, "A ferry that names only these modes does not take us.")
    movable_bridge_speed: float = _key(0.0, "km/h on a movable bridge, unless 0.")
    maxspeed_keys: list[str] = _key(list, "The keys of a speed limit, in order.")
    maxspeed_share: float = _key(0.0, "The share of a limit that we drive at.", within=(0.1, 2))
    top_speed: float = _key(0.0, "The most km/h on any road, unless 0.")
    off_road_speed: float = _key(0.0, "km/h on the way between a point and its road.")
    turn_curve: str = _key("sigmoid", "How a turn's delay grows with its angle.", within=CURVES)
    turn_bias: float = _key(1.0, "Above 1, turns across traffic cost more.", within=(1, 10))
    delays: dict[str, float] = _key(dict, "In seconds.", within=(0, 3600))
    vehicle: dict[str, float] = _key(dict, "In metres and tonnes.", within=(0, 200))
    speeds: dict[str, float] = _key(dict, "km/h by class of road. Other classes are closed.")
    permitted_speeds: dict[str, float] = _key(dict, "The same where a permit key opens the way.")
    factors: dict[str, float] = _key(
        dict, "By class: multiplies the speed after limits and caps.", within=(0.01, 100)
    )
    caps: dict[str, dict[str, float]] = _key(dict, "The most km/h by this tag's value; 0 closes.")
    #: When the trips take place, which the import says and not the file. None is at no time.
    moment: Moment | None = None

    @property
    def modes(self) -> list[str]:
        """The names that tags know the vehicle by, most specific first."""
        return [key for key in self.access_keys if key != "access"]

    def binding(self, by_mode: Mapping[str, T | None]) -> list[T]:
        """Of what is said to some modes, most specific first: all that we must keep to."""
        found = []
        for mode, said in by_mode.items():
            if said is not None:
                found.append(said)
                if mode not in self.ban_only_keys:
                    break
        return found

    def factor_of(self, road_class: str) -> float:
        plain = self.factors.get(road_class.removesuffix(WITH_LIMIT), 1)
        return self.factors.get(road_class, plain)

    def turn_rule(self) -> TurnRule | None:
        """None if nothing costs time but the roads themselves."""
        if not any(self.delays.values()):
            return None
        seconds: dict[str, Any] = {name: float(value) for name, value in self.delays.items()}
        return TurnRule(curve=self.turn_curve, bias=float(self.turn_bias), **seconds)


_KEYS = {one.name: one.metadata for one in fields(Profile) if one.metadata}


def load_profile(name: str) -> Profile:
    """A shipped profile by its name, or a TOML file, which may name a shipped one as its `base`."""
    path = _SHIPPED / f"{name}.toml" if name in shipped_names() else Path(name)
    return parse_profile(_text_of(path), path.stem, str(path))


def parse_profile(text: str, name: str, file: str = "the profile") -> Profile:
    keys = _resolved(text, file)
    has_motor = any(key in _MOTOR_MODES for key in keys.get("access_keys", ()))
    keys.setdefault("off_road_speed", 15 if has_motor else 5)
    profile = Profile(name, **keys)
    if not profile.speeds:
        raise CpspError(f'{file} has no [speeds]; add them, or begin it with base = "car"')
    return profile


def profile_text(profile: Profile) -> str:
    """A commented TOML file that needs no base, and that `parse_profile` reads back."""
    stock = Profile(profile.name)
    parts = [
        f"# {about['meaning']}\n{entry}"
        for key, about in _KEYS.items()
        if getattr(profile, key) != getattr(stock, key)
        for entry in _entries(key, getattr(profile, key))
    ]
    return "\n\n".join(parts) + "\n"


def shipped_names() -> list[str]:
    return sorted(path.stem for path in _SHIPPED.glob("*.toml"))


def highway_class(value: str) -> str:
    """The name under which a profile's tables list the ways with this `highway`."""
    return value if value in HIGHWAY_CLASSES else f"highway={value}"


def _short_class(name: str) -> str:
    short = name.removeprefix("highway=")
    return short if short.removesuffix(WITH_LIMIT) in HIGHWAY_CLASSES else name


def _entries(key: str, value: Any) -> Iterator[str]:
    if key == "caps":
        for tag, table in value.items():
            yield from _entries(f"caps.{_bare(tag)}", table)
    elif isinstance(value, dict):
        yield "\n".join([f"[{key}]", *(f"{_bare(name)} = {value[name]}" for name in value)])
    elif isinstance(value, list):
        # Wrapping must not break a line inside a string, so blanks there are hidden from it.
        items = ", ".join(_quoted(one).replace(" ", "\0") for one in value)
        lines = textwrap.wrap(items, 95, break_long_words=False, break_on_hyphens=False)
        listed = items if len(key + items) < 95 else "\n    ".join(["", *lines]) + ",\n"
        yield f"{key} = [{listed}]".replace("\0", " ")
    else:
        yield f"{key} = {_quoted(value) if isinstance(value, str) else value}"


def _quoted(text: str) -> str:
    return json.dumps(text, ensure_ascii=False).replace("\x7f", "\\u007f")


def _bare(key: str) -> str:
    return key if re.fullmatch("[A-Za-z0-9_-]+", key) else _quoted(key)


def _text_of(path: Path) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(_MOST_BYTES + 1)
        if len(data) > _MOST_BYTES:
            raise CpspError(f"{path} has over 1 MiB, and so is no profile; name a TOML file")
        return data.decode("utf-8-sig")
    except OSError as error:
        raise CpspError(
            f"cannot read the profile {path}: {error.strerror}; name a TOML file, or one of "
            f"{', '.join(shipped_names())}"
        ) from error
    except UnicodeDecodeError as error:
        raise CpspError(f"{path} is not TOML in UTF-8: {error}; correct it") from error


def _resolved(text: str, file: str) -> dict[str, Any]:
    """The file's own keys, checked and laid over those of its base."""
    try:
        own = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise CpspError(f"{file} is not TOML in UTF-8: {error}; correct it") from error
    base, version = own.pop("base", None), own.pop("version", None)
    if base is not None and base not in shipped_names():
        raise CpspError(f"{file}: there is no base {base!r}; use {', '.join(shipped_names())}")
    if version not in (None, 1, 2):
        raise CpspError(f"{file}: this cpsp knows no version {version!r}; remove that line")
    for key, value in own.items():
        _check(key, value, file)
    for key in own.keys() & {"speeds", "permitted_speeds", "factors"}:
        own[key] = {_short_class(name): value for name, value in own[key].items()}
    if base is None:
        return own
    path = _SHIPPED / f"{base}.toml"
    return _merged(_resolved(_text_of(path), str(path)), own)


def _merged(base: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    """Tables are merged key by key; lists are replaced."""
    return base | {
        key: _merged(base.get(key, {}), value) if isinstance(value, dict) else value
        for key, value in own.items()
    }


def _check(key: str, value: Any, file: str) -> None:
    if key not in _KEYS:
        known = ["base", *_KEYS]
        raise CpspError(f"{file}: there is no key {key!r}; {_suggestion(key, known)}")
    if wanted := _wanted_instead(key, value):
        raise CpspError(f"{file}: {key} has the wrong kind of value; give {wanted}")
    words = {"delays": _DELAYS, "vehicle": _SIZES, "exclude": EXCLUDABLE}.get(key)
    for name in value if isinstance(value, list | dict) else ():
        if words and name not in words:
            remedy = (
                "move it above the first [table]" if name in _KEYS else _suggestion(name, words)
            )
            raise CpspError(f"{file}: {key} has no {name!r}; {remedy}")
        if key.endswith(("speeds", "tags", "factors")):
            _check_class_or_tag(key, name.removesuffix(WITH_LIMIT * (key == "factors")), file)


def _wanted_instead(key: str, value: Any) -> str:
    """What kind of value the key takes, or "" if this is one."""
    default, within = getattr(Profile(""), key), _KEYS[key]["within"]
    if isinstance(default, list):
        sound = isinstance(value, list) and all(isinstance(one, str) for one in value)
        return "" if sound else "a list of strings"
    if isinstance(default, str):
        return "" if value in within else " or ".join(map(_quoted, within))
    least, most = within
    zero = "0, or " if least and key not in ("factors", "turn_bias", "off_road_speed") else ""

    def fits(one: Any) -> bool:
        return type(one) in (int, float) and (least <= one <= most or (bool(zero) and one == 0))

    if isinstance(default, float):
        return "" if fits(value) else f"{zero}from {least} to {most}"
    tables = value.values() if key == "caps" and isinstance(value, dict) else [value]
    sound = all(isinstance(one, dict) and all(map(fits, one.values())) for one in tables)
    kind = {"delays": "seconds", "vehicle": "metres and tonnes", "factors": "factors"}
    return (
        "" if sound else f"a table of {kind.get(key, 'speeds')}, each {zero}from {least} to {most}"
    )


def _check_class_or_tag(key: str, name: str, file: str) -> None:
    if (key.endswith("tags") or "=" in name) and not re.fullmatch(r"[^=\s]+=\S.*", name):
        raise CpspError(f'{file}: {key} has {name!r}; write a tag as in "toll=yes"')
    if key.endswith("speeds") and name.startswith("route="):
        raise CpspError(f"{file}: [{key}] does not apply to {name!r}; use ferry_speed")
    classes = [*HIGHWAY_CLASSES, *(FERRY_CLASSES if key == "factors" else ())]
    if "=" not in name and name not in classes:
        raise CpspError(
            f"{file}: [{key}] has the unknown class {name!r}; "
            f'{_suggestion(name, classes)}, or write "highway={name}"'
        )


def _suggestion(word: str, known: Sequence[str]) -> str:
    close = difflib.get_close_matches(word, known, 1)
    return f"perhaps use {close[0]!r}" if close else f"use one of {', '.join(known)}"
