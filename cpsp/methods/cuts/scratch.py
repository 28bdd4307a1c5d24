"""The room in which the kernels of this package work. It grows when they ask for more."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from cpsp.methods.cch.ancestry import DAMAGED, NO_DEPTH
from cpsp.methods.cuts.portals import LINE, OVERFLOW, Found, Wanted, new_found
from cpsp.runtime.arrays import Int64s, UInt32s
from cpsp.runtime.memory import aligned_empty
from cpsp.runtime.storage.group import Group

_FIRST_LENGTH = 2000


class Scratch(NamedTuple):
    """For some *scans*, each between a range of a trip's exits and a range of its entries."""

    #: By scan.
    trip: Int64s
    wanted: Wanted
    out: Found
    into: Found
    #: Two rows a line longer than a label, for one scan; and a table of the slots that win.
    rows: UInt32s
    ties: Int64s


class Workbench:
    """One thread's scratch space for one index."""

    def __init__(self, index: Group) -> None:
        self._index = index
        self._scratch = self._new_scratch(_FIRST_LENGTH)

    def run(self, kernel: Callable[..., int], *arguments: Any) -> int:
        """Call a kernel with the scratch last, and again with more room if it reports OVERFLOW."""
        while (result := kernel(*arguments, self._scratch)) == OVERFLOW:
            self._scratch = self._new_scratch(2 * len(self._scratch.trip))
        if result == DAMAGED:
            self._index.require(False, "nodes points outside the labels")
        return result

    def _new_scratch(self, length: int) -> Scratch:
        slots = min(max(int(self._index.attr("longest_label")), 0), NO_DEPTH)
        rows = aligned_empty(2 * LINE * (slots // LINE + 2), np.uint32).reshape(2, -1)
        trip, wanted = np.empty(length, np.int64), Wanted(*np.zeros((4, length + 1), np.int64))
        ties = np.empty((8, 2 * length + 8), np.int64)
        return Scratch(trip, wanted, new_found(length), new_found(length), rows, ties)
