"""What users may say about their tables. The command line imports this, so it stays light."""

import codecs
from dataclasses import dataclass

#: Of the tables that jobs write. The first is the default.
FORMATS = ("csv", "parquet", "geojson")


@dataclass(frozen=True)
class Reading:
    #: From `--columns`: each a role, or "" for the next in order; and a column's name or number.
    columns: tuple[tuple[str, str], ...] = ()
    encoding: str | None = None


def parse_columns(text: str) -> tuple[tuple[str, str], ...]:
    """From `source=Depot,target=3`, or from `Depot,3`."""
    entries = [entry.partition("=") for entry in text.split(",")]
    pairs = tuple(
        (a.strip().lower(), b.strip()) if is_ else ("", a.strip()) for a, is_, b in entries
    )
    roles = [role for role, _ in pairs if role]
    if not all(column for _, column in pairs) or len(set(roles)) not in (0, len(pairs)):
        raise ValueError(f"{text!r} is not a list such as source=Depot,target=Shop")
    return pairs


def parse_encoding(name: str) -> str:
    try:
        "".encode(name)
    except (LookupError, ValueError):
        raise ValueError(f"{name!r} is not an encoding such as cp1252 or shift_jis") from None
    return codecs.lookup(name).name
