"""What became of each row, and the summary of those that had no places."""

from collections import Counter, defaultdict

import numpy as np

from cpsp.arrays import Bytes, Int64s
from cpsp.graph.cost import INFINITE
from cpsp.texts import Texts, texts_of

#: Where a row's two ends differ, the later status stands.
OK, UNREACHABLE, UNKNOWN_PAIR, NO_ROAD, SWAPPED, NO_NODE, OFF_EARTH_SWAPPED, BAD_ROW = range(8)
#: The two kinds of swapped point show as what they would be otherwise, except in the summary.
WORDS = ("ok", "unreachable", "unknown", "no_road", "no_road", "no_node", "bad_row", "bad_row")
_WORD_TEXTS = texts_of(WORDS)
_LINES_NAMED = 5


def statuses_of(costs: Int64s, placing: Bytes) -> Bytes:
    """`placing` is OK where both ends were found, and else says why not."""
    answered = (costs >= INFINITE).view(np.uint8) + UNKNOWN_PAIR * (costs < 0).view(np.uint8)
    return np.maximum(answered, placing)


def status_texts(statuses: Bytes) -> Texts:
    return _WORD_TEXTS.take(statuses)


class BadRows:
    """Counts the rows of one file that could not be placed."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._rows = 0
        self._counts = Counter[str]()
        self._lines = defaultdict[str, list[int]](list)

    def add(self, statuses: Bytes, lines: Int64s) -> None:
        self._rows += len(statuses)
        bad = np.flatnonzero(statuses >= NO_ROAD)
        for status in np.unique(statuses[bad]).tolist():
            found = lines[bad[statuses[bad] == status]]
            for kind in [WORDS[status], *["swapped"] * (status in (SWAPPED, OFF_EARTH_SWAPPED))]:
                self._counts[kind] += len(found)
                first = self._lines[kind] + found[:_LINES_NAMED].tolist()
                self._lines[kind] = sorted(first)[:_LINES_NAMED]

    def summary(self) -> str | None:
        """One line, or None if all is well."""
        kinds = [kind for kind in ("bad_row", "no_node", "no_road") if self._counts[kind]]
        if not kinds:
            return None
        total = sum(self._counts[kind] for kind in kinds)
        parts = ", ".join(f"{self._counts[kind]:,} {kind} ({self._where(kind)})" for kind in kinds)
        summary = f"{self._name}: {total:,} of {self._rows:,} rows have no answer: {parts}"
        if self._counts["swapped"]:
            return (
                f"{summary}; latitude and longitude look swapped in {self._counts['swapped']:,} "
                f"({self._where('swapped')}): exchange those columns"
            )
        return summary + ("; --max-snap reaches farther roads" if "no_road" in kinds else "")

    def _where(self, kind: str) -> str:
        lines = self._lines[kind]
        more = ", ..." if self._counts[kind] > len(lines) else ""
        return f"line{'s' * (len(lines) > 1)} {', '.join(map(str, lines))}{more}"
