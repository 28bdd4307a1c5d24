"""Text that a spreadsheet would run as a formula. In CSV, an apostrophe before it defuses it.

Text that looks defused already gets one more, so that all text reads back as it was.
"""

import numpy as np

from cpsp.runtime.arrays import Bools, Int64s
from cpsp.runtime.texts import Texts, concatenated, joined
from cpsp.tables.numbers import NOT_NUMBER, parse_decimals

_APOSTROPHE = ord("'")
_IS_SIGN = np.isin(np.arange(256), list(b"=+-@\t\r\n"))
_IS_APOSTROPHE = np.arange(256) == _APOSTROPHE


def defused(texts: Texts) -> Texts:
    """Numbers stay as they are."""
    rows = _formulas(texts, _IS_SIGN | _IS_APOSTROPHE)
    if len(rows):
        rows = rows[parse_decimals(texts.take(rows)).mark == NOT_NUMBER]
    if not len(rows):
        return texts
    risky = texts.take(rows)
    safe = joined([risky._replace(end=risky.start), risky], _APOSTROPHE, _APOSTROPHE)
    chosen = np.arange(len(texts.start))
    chosen[rows] = len(chosen) + np.arange(len(rows))
    return concatenated([texts, safe]).take(chosen)


def restored(texts: Texts) -> Texts:
    """As they were before they were defused."""
    if not len(rows := _formulas(texts, _IS_APOSTROPHE)):
        return texts
    start = texts.start.copy()
    start[rows] += 1
    return texts._replace(start=start)


def _formulas(texts: Texts, may_begin: Bools) -> Int64s:
    """The rows that begin with such a byte, and have a sign after any number of apostrophes."""
    data, start, end = texts
    if not len(data):
        return start[:0]
    rows = np.flatnonzero(may_begin.take(data.take(start, mode="clip")))
    rows = rows[start[rows] < end[rows]]
    first = data[start[rows]]
    for i in np.flatnonzero(first == _APOSTROPHE).tolist():
        rest = data[start[rows[i]] : end[rows[i]]].tobytes().lstrip(b"'")
        first[i] = rest[0] if rest else _APOSTROPHE
    return rows[_IS_SIGN[first]]
