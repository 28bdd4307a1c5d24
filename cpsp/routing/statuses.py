"""What became of each row, and the summary of those that had no locations."""

from collections import Counter, defaultdict

import numpy as np

from cpsp.graph.cost import INFINITE
from cpsp.runtime.arrays import Bytes, Int64s
from cpsp.runtime.progress import log
from cpsp.runtime.texts import texts_of
from cpsp.runtime.wording import first_few
from cpsp.tables.kinds import Words
from cpsp.tables.text import TextFile

#: Where a row's two ends differ, the later status stands.
OK, UNREACHABLE, UNKNOWN_PAIR, NO_ROAD, SWAPPED, NO_SUCH_NODE = range(6)
OFF_EARTH_SWAPPED, PROJECTED, BAD_ROW = range(6, 9)
#: Swapped and projected points show as what they would be otherwise, except in the summary.
WORDS = ("ok", "unreachable", "unknown", "no_road", "no_road", "no_node", *["bad_row"] * 3)
STATUS = Words("status", texts_of(WORDS))
_SUSPICIONS = {SWAPPED: "swapped", OFF_EARTH_SWAPPED: "swapped", PROJECTED: "projected"}
_ADVICE = {
    "swapped": "latitude and longitude look swapped in {}: exchange those columns",
    "projected": "the numbers look like projected coordinates and not degrees in {}: convert "
    "them to latitude and longitude (WGS 84), or call them x and y if the network has that system; "
    "a layer must declare its own",
}
_LINES_NAMED = 5


def statuses_of(costs: Int64s, locating: Bytes) -> Bytes:
    """`locating` is OK where both ends were found, and else says why not."""
    answered = (costs >= INFINITE).view(np.uint8) + UNKNOWN_PAIR * (costs < 0).view(np.uint8)
    return np.maximum(answered, locating)


class BadRows:
    """Counts the rows of one file that could not be located."""

    def __init__(self, file: TextFile, outcome: str) -> None:
        """`outcome` says what it means for a row to be bad."""
        self.name, self._unit, self.outcome = file.name, file.unit, outcome
        #: Good and bad.
        self.rows = 0
        #: The option that reaches farther roads.
        self.remedy = "--max-snap"
        #: Whether some row is worse than far from all roads, so that a sum would lack it.
        self.any_unplaced = False
        self._counts = Counter[str]()
        self._lines = defaultdict[str, list[int]](list)

    def add(self, statuses: Bytes, lines: Int64s) -> None:
        self.rows += len(statuses)
        bad = np.flatnonzero(statuses >= NO_ROAD)
        self.any_unplaced |= bool((statuses[bad] > NO_ROAD).any())
        for status in np.unique(statuses[bad]).tolist():
            found = lines[bad[statuses[bad] == status]]
            for kind in filter(None, [WORDS[status], _SUSPICIONS.get(status)]):
                self._count(kind, found)

    def warn_if_empty(self, what: str) -> None:
        if not self.rows:
            log.warning("%s has a header and no %s; check the step that makes it", self.name, what)

    def summary(self) -> str | None:
        """One line, or None if all is well."""
        kinds = [kind for kind in ("bad_row", "no_node", "no_road") if self._counts[kind]]
        if not kinds:
            return None
        total = sum(self._counts[kind] for kind in kinds)
        parts = ", ".join(f"{self._counts[kind]:,} {kind} ({self._where(kind)})" for kind in kinds)
        rows = "cells" if self._unit == "cell" else "rows"
        summary = f"{self.name}: {total:,} of {self.rows:,} {rows} {self.outcome}: {parts}"
        for kind, advice in _ADVICE.items():
            if count := self._counts[kind]:
                return f"{summary}; {advice.format(f'{count:,} ({self._where(kind)})')}"
        return summary + (f"; {self.remedy} reaches farther roads" if "no_road" in kinds else "")

    def _count(self, kind: str, lines: Int64s) -> None:
        self._counts[kind] += len(lines)
        first = {*self._lines[kind], *lines[: _LINES_NAMED + 1].tolist()}
        self._lines[kind] = sorted(first)[: _LINES_NAMED + 1]

    def _where(self, kind: str) -> str:
        return first_few(self._unit, self._lines[kind], self._counts[kind], _LINES_NAMED)
