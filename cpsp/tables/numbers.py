"""Fields as integers and as decimal numbers.

`runtime/quantities.py` says what a number is. The kernels read only its plain spellings.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cpsp.runtime.arrays import Array, Bools, Bytes, Floats, Int32s, Int64s
from cpsp.runtime.bits import signed, trailing_zeros
from cpsp.runtime.bytewise import WINDOW, WORD, digits_at, matches
from cpsp.runtime.jit import kernel
from cpsp.runtime.quantities import plain_number
from cpsp.runtime.texts import Texts, packed, texts_of

POINT, COMMA, PLUS, MINUS, ZERO = b".,+-0"
#: The forms of an integer. PADDED is 007 or +7, and HUGE does not fit 64 bits.
PLAIN, PADDED, HUGE, NOT_INTEGER = range(4)
#: What `Decimals.mark` holds besides POINT and COMMA.
NO_MARK, NOT_NUMBER = 0, 1
#: How databases, R and pandas write that a field holds nothing, in lower case.
NULLS = ("", "na", "n/a", "#n/a", "<na>", "nan", "null", "none", "\\n")
_FULL = 10**17
#: What an East Asian input method types for these. In UTF-8 each of those begins with one byte.
_NARROW = {ord(one) + 0xFEE0: one for one in "0123456789.,+-eE"} | {0x3000: " "}
_WIDE_LEAD = 0xEF
_DECIMAL_MARKS = {COMMA: "point", POINT: "comma"}
#: By byte: whether no number holds it.
_FOREIGN = np.array(
    [re.match(r"[^\d\s.,'_eE+\-\x80-\xff]", chr(i)) is not None for i in range(256)]
)
_WITH_EXPONENT = re.compile(r"(-?[0-9])(?:\.([0-9]+))?([eE])\+([01][0-9])")
#: A float holds every integer of so many digits.
_FLOAT_DIGITS = 15
_TENS = 10 ** np.arange(2 * WORD + 1, dtype=np.int64)
_POWERS = (10.0 ** np.arange(281)).astype(np.float64)


class Integers(NamedTuple):
    value: Int64s
    form: Bytes


class Decimals(NamedTuple):
    """Each is `digits * 10**exponent`, to 18 digits."""

    digits: Int64s
    exponent: Int32s
    #: The decimal mark, written or implied by separators of thousands.
    mark: Bytes
    #: Whether the mark could as well separate thousands, as in 1,234.
    grouplike: Bools

    def floats(self) -> Floats:
        """With nan for what is no number."""
        values = np.empty(len(self.digits))
        _scale(self, _POWERS, values)
        return values


def parse_integers(texts: Texts) -> Integers:
    """7.0 is 7 and 1e+05 is 100000: that is how a column of floats is saved."""
    result = Integers(np.zeros(len(texts.start), np.int64), np.empty(len(texts.start), np.uint8))
    _parse_integers(texts, result)
    if len(failed := np.flatnonzero(result.form == NOT_INTEGER)) and len(texts.data):
        sign_of_exponent = texts.data[np.maximum(texts.end[failed] - len("+05"), 0)]
        failed = failed[are_wide(texts.take(failed)) | (sign_of_exponent == PLUS)]
        again = Integers(result.value[failed], result.form[failed])
        _parse_integers(texts_of([_spelt_out(one) for one in texts.strings(failed)]), again)
        result.value[failed], result.form[failed] = again
    return result


def typed_integers(values: Array, present: Bools) -> Integers:
    """From integers or floats of any width."""
    form = np.where(present, np.uint8(PLAIN), np.uint8(NOT_INTEGER))
    if values.dtype.kind == "f":
        form[~is_whole(values)] = NOT_INTEGER
        values = np.where(form == PLAIN, values, 0)
    elif values.dtype == np.uint64:
        form[present & (values >= 2**63)] = HUGE
    return Integers(values.astype(np.int64), form)


def is_whole(values: Array) -> Bools:
    """Which floats are integers, and too small to be another one rounded."""
    with np.errstate(invalid="ignore"):
        exact = np.abs(values) < 2.0 ** (np.finfo(values.dtype).nmant + 1)
        return exact & (values == np.rint(values))


def parse_decimals(texts: Texts, grouping: int = NO_MARK) -> Decimals:
    """A point or a comma is the decimal mark, unless it is seen or said to be `grouping`."""
    result = _decimals_of(texts, grouping)
    if len(failed := np.flatnonzero((result.mark == NOT_NUMBER) & (texts.start < texts.end))):
        others = packed(texts.take(failed))
        failed = failed[~hold_any(others, _FOREIGN[others.data])]
        written = texts.strings(failed)
        plain = {one: plain_number(one, _DECIMAL_MARKS.get(grouping)) or "" for one in set(written)}
        again = _decimals_of(texts_of([plain[one] for one in written]), grouping)
        result.digits[failed], result.exponent[failed] = again.digits, again.exponent
        result.mark[failed], result.grouplike[failed] = again.mark, again.grouplike
    return result


def _decimals_of(texts: Texts, grouping: int) -> Decimals:
    count = len(texts.start)
    result = Decimals(*(np.zeros(count, kind) for kind in (np.int64, np.int32, np.uint8, bool)))
    _parse_decimals(texts._replace(data=np.ascontiguousarray(texts.data)), grouping, result)
    return result


def are_numbers(strings: Sequence[str]) -> bool:
    return all(map(plain_number, strings))


def are_wide(texts: Texts) -> Bools:
    """Which may hold a full-width character."""
    return hold_any(texts, texts.data == _WIDE_LEAD)


def hold_any(texts: Texts, marked: Bools) -> Bools:
    """Which hold one of the marked bytes of their buffer."""
    at = np.flatnonzero(marked)
    return np.searchsorted(at, texts.start) < np.searchsorted(at, texts.end)


def narrowed(text: str) -> str:
    """With the ordinary form of each full-width digit, mark and sign."""
    return text.translate(_NARROW).strip()


def _spelt_out(text: str) -> str:
    """An exponent is undone unless digits may be lost, as in a spreadsheet's 1.23E+11.

    NumPy writes all the digits. R drops zeros alone, and only where that makes the number shorter.
    """
    if found := _WITH_EXPONENT.fullmatch(text):
        first, rest, letter = found.groups("")[:3]
        power = int(found[4])
        complete = len(rest) >= power < _FLOAT_DIGITS and not rest[power:].strip("0")
        from_r = letter == "e" and not rest.endswith("0") and len(text.lstrip("-")) <= power + 1
        if complete or (from_r and power <= _FLOAT_DIGITS):
            return first + rest[:power].ljust(power, "0")
    return narrowed(text)


@kernel(inline=True)
def _digit(text: Bytes, at: int) -> int:
    """The digit there, or -1."""
    value = signed(text[np.uint64(at)]) - ZERO if at < len(text) else -1
    return value if 0 <= value <= 9 else -1


@kernel(inline=True)
def _sign(text: Bytes, at: int) -> tuple[int, int]:
    """1 or -1, and where the digits begin."""
    if at < len(text) and (text[at] == MINUS or text[at] == PLUS):
        return -1 if text[at] == MINUS else 1, at + 1
    if at + 2 < len(text) and text[at] == 0xE2 and text[at + 1] == 0x88 and text[at + 2] == 0x92:
        return -1, at + 3  # The typographic minus.
    return 1, at


@kernel(inline=True)
def _integer(text: Bytes) -> tuple[int, int]:
    sign, first = _sign(text, 0)
    at, size = first, np.uint64(0)
    while _digit(text, at) >= 0:
        size = size * np.uint64(10) + np.uint64(_digit(text, at))
        at += 1
    rest = len(text) - at
    if rest:
        marked = text[at] == POINT or text[at] == COMMA
        if not (marked and 2 <= rest <= 3 and text[at + 1] == ZERO and text[-1] == ZERO):
            return 0, NOT_INTEGER
        if size >= np.uint64(2**53):  # A float so large may be another id, rounded.
            return 0, NOT_INTEGER
    if at == first:
        return 0, NOT_INTEGER
    if at - first > 19 or size > np.uint64(2**63 - 1) + np.uint64(sign < 0):
        return 0, HUGE
    padded = (text[first] == ZERO and at > 1) or (first > 0 and text[0] != MINUS)
    return sign * signed(size), PADDED if padded else PLAIN


@kernel
def _parse_integers(texts: Texts, result: Integers) -> None:
    for i in range(len(texts.start)):
        result.value[i], result.form[i] = _integer(texts.data[texts.start[i] : texts.end[i]])


@kernel(inline=True)
def _exponent(text: Bytes, at: int) -> tuple[int, int]:
    """The value of an exponent such as e-5, if there is one, and where it ends."""
    if at == len(text) or text[at] | 0x20 != ord("e"):
        return 0, at
    sign, first = _sign(text, at + 1)
    end, value = first, 0
    while _digit(text, end) >= 0 and end < first + 3:
        value, end = 10 * value + _digit(text, end), end + 1
    return sign * value, end if end > first else at


@kernel
def _decimal(text: Bytes, grouping: int) -> tuple[int, int, int, bool]:
    sign, at = _sign(text, 0)
    digits = exponent = seen = 0
    mark, grouplike = NO_MARK, False
    while at < len(text):
        if _digit(text, at) >= 0:
            if digits < _FULL:
                digits, exponent = 10 * digits + _digit(text, at), exponent - 1
            exponent, seen = exponent + (mark == NO_MARK), seen + 1
        elif mark != NO_MARK:
            break
        elif (text[at] == POINT or text[at] == COMMA) and text[at] != grouping:
            mark = signed(text[at])
            grouplike = 0 < seen <= 3 and text[at - seen] != ZERO and at + 4 == len(text)
        else:
            break
        at += 1
    grouplike = grouplike and at == len(text)
    power, at = _exponent(text, at)
    if seen == 0 or at < len(text):
        return 0, 0, NOT_NUMBER, False
    mark = mark if grouping == NO_MARK else POINT + COMMA - grouping
    return sign * digits, exponent + power, mark, grouplike


@kernel(inline=True)
def _plain_decimal(data: Bytes, start: int, end: int) -> tuple[int, int, int, bool]:
    """`_decimal`, quickly, for what a coordinate looks like; for all else, NOT_NUMBER."""
    if start < end <= len(data) - WINDOW:
        negative = signed(data[np.uint64(start)] == MINUS)
        start += negative
        before = trailing_zeros(matches(data, start, POINT))
        places = end - start - before - 1
        if 0 < before <= WORD and 4 <= places <= min(2 * WORD, 18 - before):
            late = max(places - WORD, 0)
            whole = digits_at(data, start, before)
            first = digits_at(data, end - places, places - late)
            rest = digits_at(data, end - late, late) if late else 0
            if min(whole, first, rest) >= 0:
                digits = whole * _TENS[np.uint64(places)] + first * _TENS[np.uint64(late)] + rest
                return digits * (1 - 2 * negative), -places, POINT, False
    return 0, 0, NOT_NUMBER, False


@kernel
def _scale(decimals: Decimals, powers: Floats, values: Floats) -> None:
    for i in range(len(values)):
        digits, exponent = decimals.digits[i], decimals.exponent[i]
        power = powers[np.uint64(min(abs(exponent), len(powers) - 1))]
        value = digits / power if exponent < 0 else digits * power
        values[i] = np.nan if decimals.mark[i] == NOT_NUMBER else value


@kernel
def _parse_decimals(texts: Texts, grouping: int, result: Decimals) -> None:
    for i in range(len(texts.start)):
        digits, exponent, mark, grouplike = _plain_decimal(texts.data, texts.start[i], texts.end[i])
        if mark == NOT_NUMBER or grouping != NO_MARK:
            text = texts.data[texts.start[i] : texts.end[i]]
            digits, exponent, mark, grouplike = _decimal(text, grouping)
        result.digits[i], result.exponent[i] = digits, exponent
        result.mark[i], result.grouplike[i] = mark, grouplike
