"""The room in which the kernels of this package work. It grows when they ask for more."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cpsp.arrays import Int64s, UInt32s
from cpsp.gates.portals import LINE, OVERFLOW
from cpsp.runtime.memory import aligned_empty
from cpsp.search.ancestry import DAMAGED, NO_DEPTH
from cpsp.storage.group import Group

#: Scans that wait for their labels to arrive from memory; a power of 2.
WAITING = 8
#: An odd length spreads the lists over the cache's sets.
_FIRST_LENGTH = 67


class Scratch(NamedTuple):
    #: A row for each waiting scan, and the lists of the portals at its two ends.
    waiting: Int64s
    out: Int64s
    into: Int64s
    #: Two more lists, for the positions that climbs pass.
    passed: Int64s
    #: Two rows of merged weights.
    rows: UInt32s


class Workbench:
    """One thread's scratch space for one index."""

    def __init__(self, index: Group) -> None:
        self._index = index
        slots = min(max(int(index.attr("longest_label")), 0), NO_DEPTH)
        rows = aligned_empty(2 * LINE * (slots // LINE + 1), np.uint32).reshape(2, -1)
        self._scratch = Scratch(np.empty((WAITING, 4), np.int64), *_lists(_FIRST_LENGTH), rows)

    def run(self, kernel: Callable[[Scratch], int]) -> int:
        """Call a kernel, again with longer lists if it reports OVERFLOW, and return its result."""
        while (result := kernel(self._scratch)) == OVERFLOW:
            out, into, passed = _lists(2 * self._scratch.out.shape[1] + 1)
            self._scratch = self._scratch._replace(out=out, into=into, passed=passed)
        if result == DAMAGED:
            self._index.require(False, "nodes points outside the labels")
        return result


def _lists(length: int) -> tuple[Int64s, Int64s, Int64s]:
    out, into, passed = (np.empty((count, length, 3), np.int64) for count in (WAITING, WAITING, 2))
    return out, into, passed
