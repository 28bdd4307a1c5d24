"""From the ids in a file to the numbers of its nodes."""

import re
import unicodedata
from collections.abc import Sequence

import numpy as np

from cpsp.errors import CpspError
from cpsp.graph.ids import number_texts, store_integer_ids, store_named_ids
from cpsp.runtime.arrays import Array, Int32s, Int64s
from cpsp.runtime.progress import log
from cpsp.runtime.storage.group import Group
from cpsp.runtime.texts import Texts, concatenated, packed
from cpsp.tables.numbers import HUGE, NULLS, PLAIN, parse_integers
from cpsp.tables.settings import Reading
from cpsp.tables.unread import refuse_unread

#: How a spreadsheet shows a long number, and then saves it.
_ROUNDED = re.compile(r"\d([.,]\d+)?E\+\d\d|\d[.,]\d+e\+\d\d")
_GROUPED = re.compile(r"[1-9]\d{0,2}([.,'\u00a0\u202f]\d{3})+")
#: A spreadsheet keeps so many digits. So many long ids have only zeros after those by no chance.
_KEPT_DIGITS, _NO_CHANCE = 15, 3


def number_ids(blocks: Sequence[Texts], name: str, reading: Reading) -> tuple[Group, Array]:
    """The ids, and each text's node. Ids are integers only if none would lose its spelling."""
    parsed = [parse_integers(texts) for texts in blocks]
    if all((integers.form == PLAIN).all() for integers in parsed):
        values = np.concatenate([one.value for one in parsed])
        numbered, spoilt = number_integers(values), _cut_short(values)
    else:
        texts = concatenated(blocks)
        spoilt = _formatted(texts.take(number_texts(texts)[1]))
        numbered = None
    if spoilt:
        refuse_unread(
            "rounding",
            f"{name}: the id {spoilt!r} looks like a number that a spreadsheet has formatted or "
            "rounded, which may have made several nodes one",
            "export the ids as text with all their digits",
            reading,
        )
    return numbered or number_names(texts, name)


def _cut_short(values: Int64s) -> str | None:
    """One of the long ids, if all of them have nothing but zeros after the digits that are kept."""
    long = np.unique(values[values >= 10**_KEPT_DIGITS])
    lost = np.searchsorted(10 ** np.arange(_KEPT_DIGITS, 19), long, "right")
    kept, rest = np.divmod(long, 10**lost)
    return (
        str(long[0]) if len(long) >= _NO_CHANCE and not rest.any() and (kept % 10).any() else None
    )


def _formatted(names: Texts) -> str | None:
    """A name such as 1.001 may be a section's, so it counts only beside numbers."""
    others = names.strings(np.flatnonzero(parse_integers(names).form != PLAIN))
    beside_numbers = len(others) < len(names.start)
    if all(map(_GROUPED.fullmatch, others)) and (beside_numbers or "." not in others[0]):
        return others[0]
    return next(filter(_ROUNDED.fullmatch, others), None)


def number_integers(values: Int64s) -> tuple[Group, Array]:
    ids, nodes = np.unique(values, return_inverse=True)
    return store_integer_ids(ids), nodes


def number_names(texts: Texts, name: str) -> tuple[Group, Array]:
    numbers, firsts = number_texts(texts)
    names = packed(texts.take(firsts))
    _check_names(names, name)
    return store_named_ids(names.data, np.append(names.start, len(names.data))), numbers


def counted_nodes(texts: Texts, lines: Int64s, count: int, name: str, counter: str) -> Int32s:
    """For a format whose ids run from 1 to a `count` that its `counter` states."""
    value, form = parse_integers(texts)
    if len(bad := np.flatnonzero((form >= HUGE) | (value < 1) | (value > count))):
        raise CpspError(
            f"{name}, line {lines[bad[0]]}: the node {texts.strings(bad[:1])[0][:40]!r} is not a "
            f"number from 1 to {count:,}; correct it, or {counter}"
        )
    return (value - 1).astype(np.int32)


def require_count(found: int, stated: int, name: str, counter: str, what: str = "arcs") -> None:
    if found != stated:
        raise CpspError(
            f"{name} has {found:,} {what} where {counter} says {stated:,}; if it is truncated, "
            "fetch it again, or else correct that line"
        )


def _check_names(names: Texts, file: str) -> None:
    """Warn of names that may be one node, and refuse a gap that would join unrelated links."""
    data, first_like, alike = names.data.tobytes(), dict[str, str](), []
    for start, end in zip(names.start.tolist(), names.end.tolist(), strict=True):
        name = data[start:end].decode(errors="replace")
        key = "".join(unicodedata.normalize("NFKC", name).casefold().split())
        if (other := first_like.setdefault(key, name)) is not name:
            alike.append((other, name))
    gaps = [first_like[null] for null in NULLS if null in first_like]
    if gaps and 2 * (parse_integers(names).form == PLAIN).sum() > len(names.start):
        raise CpspError(
            f"{file} has the id {gaps[0]!r} among numbers, which means that an id is missing; "
            "fill it in, or remove those links"
        )
    if alike:
        log.warning(
            "%s: names that differ only in case, in the encoding of accents or in blanks are "
            "separate nodes (%d of them, such as %s); spell them alike if they are one",
            file,
            len(alike),
            ", ".join(f"{one[:40]!r} and {other[:40]!r}" for one, other in alike[:2]),
        )
