"""Profiles: who may use which ways, and how fast. docs/profiles.md explains each key."""

import difflib
import re
import tomllib
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import Any

from cpsp.errors import CpspError

_SHIPPED = Path(__file__).parent / "profiles"
_SLOWEST, _FASTEST = 0.1, 1000


@dataclass(frozen=True)
class Profile:
    name: str
    access_keys: list[str] = field(default_factory=list)
    open_values: list[str] = field(default_factory=list)
    closed_values: list[str] = field(default_factory=list)
    permit_keys: list[str] = field(default_factory=list)
    closing_tags: list[str] = field(default_factory=list)
    oneway_keys: list[str] = field(default_factory=list)
    oneway_tags: list[str] = field(default_factory=list)
    contraflow_keys: list[str] = field(default_factory=list)
    restriction_modes: list[str] = field(default_factory=list)
    barriers: list[str] = field(default_factory=list)
    ferry_speed: float = 0.0
    no_ferry_with: list[str] = field(default_factory=list)
    maxspeed_share: float = 0.0
    speeds: dict[str, float] = field(default_factory=dict)
    permitted_speeds: dict[str, float] = field(default_factory=dict)
    caps: dict[str, dict[str, float]] = field(default_factory=dict)


def load_profile(name: str) -> Profile:
    """A shipped profile by its name, or a TOML file, which may name a shipped one as its `base`."""
    path = _SHIPPED / f"{name}.toml" if name in shipped_names() else Path(name)
    own = _read(path)
    base = own.pop("base", None)
    if base is not None and base not in shipped_names():
        raise CpspError(f"{path}: there is no base {base!r}; use {', '.join(shipped_names())}")
    inherited = {} if base is None else _read(_SHIPPED / f"{base}.toml")
    defaults = vars(Profile(""))
    for key, value in own.items():
        _check(key, value, defaults.get(key), str(path))
    profile = Profile(path.stem, **_merged(inherited, own))
    if not profile.speeds:
        raise CpspError(f'{path} has no [speeds]; add them, or begin it with base = "car"')
    return profile


def shipped_names() -> list[str]:
    return sorted(path.stem for path in _SHIPPED.glob("*.toml"))


def _read(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(path.read_bytes().decode("utf-8-sig"))
    except OSError as error:
        raise CpspError(
            f"cannot read the profile {path}: {error.strerror}; name a TOML file, or one of "
            f"{', '.join(shipped_names())}"
        ) from error
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise CpspError(f"{path} is not TOML in UTF-8: {error}; correct it") from error


def _merged(base: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    """Tables are merged key by key; lists are replaced."""
    return base | {
        key: _merged(base.get(key, {}), value) if isinstance(value, dict) else value
        for key, value in own.items()
    }


def _check(key: str, value: Any, default: Any, file: str) -> None:
    known = [one.name for one in fields(Profile)][1:]
    if key not in known:
        raise CpspError(f"{file}: there is no key {key!r}; {_suggestion(key, ['base', *known])}")
    if isinstance(default, list):
        sound = isinstance(value, list) and all(isinstance(one, str) for one in value)
        wanted = "a list of strings"
    elif isinstance(default, float):
        most = 2 if key == "maxspeed_share" else _FASTEST
        sound, wanted = _is_speed(value) and value <= most, f"0, or from {_SLOWEST} to {most}"
    else:
        tables = value.values() if key == "caps" and isinstance(value, dict) else [value]
        sound = all(isinstance(one, dict) and all(map(_is_speed, one.values())) for one in tables)
        wanted = f"a table of speeds, each 0 or from {_SLOWEST} to {_FASTEST} km/h"
    if not sound:
        raise CpspError(f"{file}: {key} has the wrong kind of value; give {wanted}")
    for name in value if key.endswith(("speeds", "tags")) else ():
        if (key.endswith("tags") or "=" in name) and not re.fullmatch(r"[^=\s]+=\S.*", name):
            raise CpspError(f'{file}: {key} has {name!r}; write a tag as in "toll=yes"')
        if key.endswith("speeds") and name.startswith("route="):
            raise CpspError(f"{file}: [{key}] does not apply to {name!r}; use ferry_speed")
        if "=" not in name and name not in _highway_classes():
            raise CpspError(
                f"{file}: [{key}] has the unknown class {name!r}; "
                f'{_suggestion(name, _highway_classes())}, or write "highway={name}"'
            )


def _is_speed(value: Any) -> bool:
    return type(value) in (int, float) and (value == 0 or _SLOWEST <= value <= _FASTEST)


def _highway_classes() -> list[str]:
    walked = _read(_SHIPPED / "foot.toml")
    return [name for name in walked["speeds"] | walked["permitted_speeds"] if "=" not in name]


def _suggestion(word: str, known: list[str]) -> str:
    close = difflib.get_close_matches(word, known, 1)
    return f"perhaps use {close[0]!r}" if close else f"use one of {', '.join(known)}"
