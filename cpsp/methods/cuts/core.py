"""Choosing the core, and the positions that list their portals, so that an index fits its room.

A position is in the core if its subtree has more than θ positions. A larger θ saves labels and
costs portals. Of the other positions, those with the largest subtrees are closed, since a list of
portals there shortens the most upward searches.
"""

from typing import NamedTuple

import numpy as np

from cpsp.methods.cuts.portal_lists import CLOSED_NODE, CORE_NODE, OPEN_NODE, Roles, upward_counts
from cpsp.methods.cuts.portals import KIND_BITS, LINE
from cpsp.methods.cuts.tight import UpwardArcs, tight_counts
from cpsp.runtime.arrays import Bytes, Floats, Int32s

#: Beyond these bounds on θ, a query is about as slow as with `ch`, and the file no smaller.
_LARGEST_SUBTREE, _LEAST_SUBTREES = 4096, 32
#: Of the room above the least, labels get this share, and whatever the lists of portals leave.
_LABELS_SHARE = 0.5
#: What 32 bits can count.
_MOST_LINES, _MOST_SHORTCUTS = 1 << (32 - KIND_BITS), (1 << 32) - 1


class Choice(NamedTuple):
    largest_subtree: int
    #: By position.
    role: Bytes
    #: For each direction, the length of each position's list of shortcuts.
    counts: list[Int32s]


class Chooser:
    """Sizes here are those of the labels and the shortcuts, over all directions."""

    def __init__(
        self,
        depth: Int32s,
        size: Int32s,
        directions: list[UpwardArcs],
        second: bool,
        threads: int | None,
    ) -> None:
        self._depth, self._size, self._directions, self._threads = depth, size, directions, threads
        self._shortcut_bytes = 4 * (2 + second)
        self._open = [tight_counts(upward) for upward in directions]
        self._most = max(min(_LARGEST_SUBTREE, len(size) // _LEAST_SUBTREES), 1)
        lines = 1 + self._over(depth // LINE + 1)
        upward = self._over(np.full(len(size), len(directions)) - sum(self._open))
        upward += sum(int(counts.sum(dtype=np.int64)) for counts in self._open)
        #: By θ, with no position closed.
        self._bytes = (
            4 * LINE * (1 + second) * len(directions) * lines + self._shortcut_bytes * upward
        )
        self._bytes[lines >= _MOST_LINES] = np.inf

    @property
    def least(self) -> int:
        return int(self._bytes.min())

    def within(self, room: int) -> Choice:
        """`room` is no less than `least`."""
        theta = self._theta_for(self.least + _LABELS_SHARE * (room - self.least))
        closed = self._counts_if_closed(theta)
        wanted = self._shortcut_bytes * int(self._added(theta, closed).sum(dtype=np.int64))
        if (smaller := self._theta_for(max(room - wanted, self.least))) < theta:
            theta, closed = smaller, self._counts_if_closed(smaller)
        spare = min((room - self._bytes[theta]) // self._shortcut_bytes, _MOST_SHORTCUTS // 2)
        return self._choice(theta, closed, int(spare))

    def at(self, theta: int, spare_shortcuts: int) -> Choice:
        """With so many more shortcuts than if no position were closed."""
        return self._choice(theta, self._counts_if_closed(theta), spare_shortcuts)

    def _choice(self, theta: int, closed: list[Int32s], spare_shortcuts: int) -> Choice:
        added, size = self._added(theta, closed), np.minimum(self._size, theta + 1)
        # The subtrees of one size take the last shortcuts, as many of them as there are shortcuts
        # for.
        from_size_on = np.cumsum(np.bincount(size, added, theta + 3)[::-1])[::-1]
        last = max(int(np.argmax(from_size_on <= spare_shortcuts)) - 1, 0)
        partly = np.flatnonzero(size == last)
        partly = partly[from_size_on[last + 1] + np.cumsum(added[partly]) <= spare_shortcuts]
        role = np.where(size > last, np.uint8(CLOSED_NODE), np.uint8(OPEN_NODE))
        role[partly], role[size > theta] = CLOSED_NODE, CORE_NODE
        pairs = zip(self._open, closed, strict=True)
        return Choice(theta, role, [np.where(role == OPEN_NODE, *counts) for counts in pairs])

    def _theta_for(self, room: float) -> int:
        return int(np.argmax(self._bytes <= room))

    def _counts_if_closed(self, theta: int) -> list[Int32s]:
        role = np.where(self._size > theta, np.uint8(CORE_NODE), np.uint8(CLOSED_NODE))
        return upward_counts(self._directions, Roles(self._depth, role, self._depth), self._threads)

    def _added(self, theta: int, closed: list[Int32s]) -> Int32s:
        """The shortcuts that closing each position adds."""
        return np.where(self._size > theta, 0, sum(closed) - sum(self._open))

    def _over(self, values: Int32s) -> Floats:
        """For each θ, the sum over the core."""
        by_size = np.bincount(np.minimum(self._size, self._most + 1), values, self._most + 2)
        return np.cumsum(by_size[::-1], dtype=np.float64)[::-1][1:]
