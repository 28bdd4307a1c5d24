"""When a column that came as text becomes numbers, in a layer or a frame: if nothing is lost.

So 007, +7 and 12.10 stay text, since they may be ids. Coordinates are numbers however they are
padded.
"""

from enum import Enum, auto
from typing import Any

from cpsp.tables.arrow import pa, pc
from cpsp.tables.heading import Heading
from cpsp.tables.roles import suitability

#: A longer one would be rounded.
_INTEGER = r"^(0|-?[1-9]\d{0,17})$"
_DECIMAL = r"^-?(0|[1-9]\d{0,14})(\.\d+)?([eE][-+]?\d\d?)?$"
_COORDINATES = [
    end + axis for end in ("", "source_", "target_") for axis in ("lat", "lon", "x", "y")
]
#: The roles that name something, so that 12 and 12.1 are not to be 12.0 and 12.1.
_NAMES = ("id", "node", "source", "target", "route", "trace")


class Spelling(Enum):
    WHOLE = auto()
    #: A whole number that a float would round.
    LONG = auto()
    #: As in 12.0, which as a number is no different from 12.
    POINT_ZERO = auto()
    FRACTION = auto()
    TEXT = auto()


class SpeltNumbers:
    """One column, which may come in several batches."""

    def __init__(self, heading: Heading, column: int, most_decimals: int | None = None) -> None:
        roles = [role for role, found in heading.columns.items() if found == column]
        self._is_coordinate = any(
            role in roles or suitability(heading.names[column], role) is not None
            for role in _COORDINATES
        )
        self._is_name = any(role in _NAMES for role in roles)
        self._has_commas, self._most_decimals = heading.delimiter == ";", most_decimals
        self.seen: set[Spelling] = set()

    def spellings(self, texts: Any) -> set[Spelling]:
        """Those of one batch, for `seen`. Any thread may ask."""
        cells = _filled(texts).drop_null()
        is_whole = pc.match_substring_regex(cells, _INTEGER)
        whole, others = cells.filter(is_whole), cells.filter(pc.invert(is_whole))
        found = {Spelling.WHOLE} if len(whole) else set()
        if _any(whole, r"\d{16}"):
            found.add(Spelling.LONG)
        return found | self._of_decimals(others) if len(others) else found

    def kind(self) -> Any:
        """Arrow's type for all that was seen; None if it stays text."""
        seen = self.seen
        if not seen or Spelling.TEXT in seen:
            return None
        if seen <= {Spelling.WHOLE, Spelling.LONG}:
            return pa.int64()
        if Spelling.LONG in seen or seen >= {Spelling.WHOLE, Spelling.POINT_ZERO}:
            return None
        return None if self._is_name else pa.float64()

    def _of_decimals(self, cells: Any) -> set[Spelling]:
        if self._has_commas:
            # Where the comma is the decimal mark, the point of 1.234 may group thousands.
            if not self._is_coordinate and _any(cells, r"^-?[1-9]\d{0,2}\.\d{3}$"):
                return {Spelling.TEXT}
            cells = pc.replace_substring(cells, ",", ".")
        if not pc.all(pc.match_substring_regex(cells, _DECIMAL)).as_py():
            return {Spelling.TEXT}
        if self._is_coordinate:
            return {Spelling.FRACTION}
        fractions = cells.filter(pc.invert(pc.ends_with(cells, ".0")))
        if not self._read_back(fractions):
            return {Spelling.TEXT}
        return {Spelling.POINT_ZERO if len(fractions) < len(cells) else Spelling.FRACTION}

    def _read_back(self, cells: Any) -> bool:
        """Whether each is the shortest spelling of its float, Arrow's or else Python's."""
        if self._most_decimals and _any(cells, rf"\.\d{{{self._most_decimals + 1}}}|e"):
            return False
        others = cells.filter(pc.not_equal(cells.cast(pa.float64()).cast(cells.type), cells))
        return all(repr(float(one)) == one for one in others.to_pylist())


def as_numbers(texts: Any, kind: Any) -> Any:
    return pc.replace_substring(_filled(texts), ",", ".").cast(kind)


def _filled(texts: Any) -> Any:
    """Trimmed, and null where that leaves nothing."""
    texts = pc.utf8_trim_whitespace(texts)
    return pc.if_else(pc.equal(texts, ""), None, texts)


def _any(cells: Any, pattern: str) -> bool:
    return bool(pc.any(pc.match_substring_regex(cells, pattern)).as_py())
