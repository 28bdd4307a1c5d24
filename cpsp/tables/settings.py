"""What users may say about their tables. The command line imports this, so it stays light."""

import codecs
import contextlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from cpsp.runtime.options import Names, parse_names, read_list, read_option

#: As in "source=Depot,target=3", or a mapping from roles to columns.
Columns = str | Mapping[str, str | int]
DECIMAL_MARKS = ("point", "comma")


@dataclass(frozen=True)
class Reading:
    #: From `--columns`: each a role, or "" for the next in order; and a column's name or number.
    columns: tuple[tuple[str, str], ...] = ()
    encoding: str | None = None
    #: From `--ignore`: columns and other parts of the input that are to go unread.
    ignored: tuple[str, ...] = ()
    #: Columns that are read though they play no role.
    besides_roles: tuple[str, ...] = ()

    @classmethod
    def of(cls, columns: Columns | None, encoding: str | None, ignore: Names) -> "Reading":
        """From the values of the options."""
        return cls(
            read_option("columns", parse_columns, columns) or (),
            read_option("encoding", parse_encoding, encoding),
            read_list("ignore", parse_names, ignore),
        )

    def besides(self, names: Iterable[str]) -> "Reading":
        """For a table of which the caller itself reads these columns, as for `--sum`."""
        return replace(self, besides_roles=(*self.besides_roles, *names))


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


def split_layer(name: str) -> tuple[str, str | None]:
    """The path and the layer in `city.gpkg:schools`. A file that has the whole name wins."""
    with contextlib.suppress(OSError):
        if ":" in name and not Path(name).exists():
            for at in (at for at, letter in enumerate(name) if letter == ":" and at > 1):
                if Path(name[:at]).exists():
                    return name[:at], name[at + 1 :]
    return name, None


def parse_encoding(name: str) -> str:
    try:
        "".encode(name)
    except (LookupError, ValueError):
        raise ValueError(f"{name!r} is not an encoding such as cp1252 or shift_jis") from None
    return codecs.lookup(name).name
