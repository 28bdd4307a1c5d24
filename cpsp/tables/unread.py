"""What is present in an input, would change the answer, and is not read. It is refused."""

import re
import shlex
from collections.abc import Callable, Iterable, Sequence, Set
from typing import NamedTuple

from cpsp.errors import CpspError
from cpsp.tables.roles import simplified
from cpsp.tables.settings import Reading


def are_none(values: Set[str]) -> bool:
    return not values


def are_alike(values: Set[str]) -> bool:
    return len(values) <= 1


class Telling(NamedTuple):
    """Columns that would change the meaning of a table. `{name}` in the remedy is the column's."""

    #: A regular expression for the whole name, in lower case and without punctuation.
    names: str
    #: Follows "the column 'van' is not read, but", as in "may group the rows".
    meaning: str
    #: How to have it read, as in "say --columns route={name}".
    remedy: str
    #: Whether a column changes nothing, given its distinct cells in lower case, if not empty.
    harmless: Callable[[Set[str]], bool] = are_none
    #: The role that settles the matter, if a column plays it.
    unless: str | None = None


#: For tables whose rows are taken together.
MODES = Telling(
    "(travel|transport|transportation|trip|main)?mode(oftransport|oftravel|id|name)?|profile",
    "holds several modes of travel, and an index has one",
    "keep the rows of one mode",
    are_alike,
)


class Unread(NamedTuple):
    """A column of a table that its layout calls telling."""

    column: int
    name: str
    telling: Telling

    def require_harmless(self, table: str, values: Set[str]) -> None:
        if not self.telling.harmless(values):
            raise self.refusal(table)

    def refusal(self, table: str) -> CpspError:
        cause = f"{table}: the column {self.name!r} is not read, but {self.telling.meaning}"
        remedy = self.telling.remedy.replace("{name}", shlex.quote(self.name))
        return _refusal(simplified(self.name) if "," in self.name else self.name, cause, remedy)


def is_ignored(name: str, reading: Reading) -> bool:
    return _is_among(name, reading.ignored)


def refuse_unread(name: str, cause: str, remedy: str, reading: Reading) -> None:
    """For what is no column, such as a file. It passes only if `--ignore` names it."""
    if not is_ignored(name, reading):
        raise _refusal(name, cause, remedy)


def unread_columns(
    names: Sequence[str], read: dict[str, int], tellings: Iterable[Telling], reading: Reading
) -> tuple[Unread, ...]:
    """`read` is the column of each role."""
    return tuple(
        Unread(column, name.strip(), telling)
        for telling in tellings
        if telling.unless not in read
        for column, name in enumerate(names)
        if column not in read.values()
        and re.fullmatch(telling.names, simplified(name))
        and not is_ignored(name, reading)
        and not _is_among(name, reading.besides_roles)
        and str(column + 1) not in reading.besides_roles
    )


def _is_among(name: str, names: Iterable[str]) -> bool:
    return (simplified(name) or name) in {simplified(one) or one for one in names}


def _refusal(name: str, cause: str, remedy: str) -> CpspError:
    other = f"{remedy}, or " if remedy else ""
    return CpspError(f"{cause}; {other}say --ignore {shlex.quote(name)} to do without it")
