"""From turn restrictions and barriers to *bans*: sequences of darts that no route may contain."""

from collections import Counter
from collections.abc import Iterable, Iterator

import numpy as np

from cpsp.graph.graph import offsets_of
from cpsp.roads.lines import Restriction
from cpsp.roads.streets import Streets

Darts = tuple[int, ...]


class _Skip(Exception):
    """Why a restriction is passed over."""


class Junctions:
    """Looks at one junction or way at a time, which only restrictions and barriers need."""

    def __init__(self, streets: Streets) -> None:
        self.streets = streets
        self.barriers = set(streets.barriers.tolist())
        tails = streets.tail(np.arange(len(streets.head)))
        self._by_tail = np.argsort(tails, kind="stable")
        self._first = offsets_of(tails, streets.junction_count)
        self._by_way = np.argsort(streets.way, kind="stable")
        self._ways = streets.way[self._by_way]

    def head(self, dart: int) -> int:
        return int(self.streets.head[dart])

    def leaving(self, junction: int) -> list[int]:
        """Closed darts too."""
        return self._by_tail[self._first[junction] : self._first[junction + 1]].tolist()

    def exits(self, junction: int) -> list[int]:
        return [dart for dart in self.leaving(junction) if self.streets.is_open[dart]]

    def courses(self, way: int) -> list[Darts]:
        """A way's darts from its first end, and from its last; none if it is absent or closed."""
        edges = self._by_way[self._ways.searchsorted(way) : self._ways.searchsorted(way, "right")]
        along = tuple((2 * edges).tolist())
        return [along, tuple(dart + 1 for dart in reversed(along))] if along else []


def bans_of(
    junctions: Junctions, restrictions: Iterable[Restriction], skipped: Counter[str]
) -> set[Darts]:
    bans: set[Darts] = set()
    for restriction in restrictions:
        try:
            bans.update(_restriction_bans(junctions, restriction))
        except _Skip as reason:
            skipped[f"restrictions {reason}"] += 1
    bans = _possible(junctions, bans)
    bans.update(_evasions(junctions, bans))
    for barrier in junctions.barriers:
        darts = junctions.leaving(barrier)
        bans.update((into ^ 1, out) for into in darts for out in darts if into != out)
    return _possible(junctions, bans)


def _possible(junctions: Junctions, bans: set[Darts]) -> set[Darts]:
    return {ban for ban in bans if all(junctions.streets.is_open[dart] for dart in ban)}


def _restriction_bans(junctions: Junctions, restriction: Restriction) -> list[Darts]:
    turns = _turns(junctions, restriction)
    if not restriction.only:
        return turns
    turns = [turn for turn in turns if junctions.streets.is_open[list(turn[1:])].all()]
    if not turns:
        raise _Skip("whose only way on is closed")
    beginnings = {turn[:length] for turn in turns for length in range(1, len(turn))}
    onward = (
        (*one, dart) for one in beginnings for dart in junctions.exits(junctions.head(one[-1]))
    )
    return [ban for ban in onward if ban not in beginnings and ban not in turns]


def _turns(junctions: Junctions, restriction: Restriction) -> list[Darts]:
    """Each from-via-to sequence, from the last dart of `from` to the first of `to`."""
    froms, via_node, via_ways, tos = restriction[:4]
    arriving = [course[-1] for way in froms for course in junctions.courses(way)]
    departing = [course[0] for way in tos for course in junctions.courses(way)]
    between = [junctions.courses(way) for way in via_ways]
    if not arriving or not departing or not all(between):
        raise _Skip("with an absent or closed way")
    turns = [
        (*chain, out)
        for into in arriving
        if via_node is None or junctions.streets.ids[junctions.head(into)] == via_node
        for chain in _chained(junctions, into, between)
        for out in departing
        if junctions.head(out ^ 1) == junctions.head(chain[-1])
    ]
    if froms == tos and via_node is not None and restriction.u_turn:
        turns = [turn for turn in turns if turn[1] == turn[0] ^ 1]
    if not turns:
        raise _Skip("whose members do not meet end to end")
    return turns


def _chained(junctions: Junctions, into: int, ways: list[list[Darts]]) -> list[Darts]:
    """`into` and then all the ways, in whatever order joins them up; or nothing."""
    chain, left = [into], list(ways)
    while left:
        at = junctions.head(chain[-1])
        joining = [(way, one) for way in left for one in way if junctions.head(one[0] ^ 1) == at]
        if not joining:
            return []
        left.remove(joining[0][0])
        chain += joining[0][1]
    heads, tails = junctions.streets.head[chain], junctions.streets.tail(np.array(chain))
    return [tuple(chain)] if (heads[:-1] == tails[1:]).all() else []


def _evasions(junctions: Junctions, bans: set[Darts]) -> list[Darts]:
    """U-turns between a restricted junction and the next real one, which would undo its bans.

    Elsewhere no shortest route would turn round, so nothing need forbid it.
    """
    restricted = {junctions.head(dart) for ban in bans for dart in ban[:-1]}
    return [
        ban
        for one in restricted
        for dart in junctions.exits(one)
        for ban in _outward(junctions, dart, restricted)
    ]


def _outward(junctions: Junctions, dart: int, restricted: set[int]) -> Iterator[Darts]:
    while True:
        at = junctions.head(dart)
        onward = [other for other in junctions.leaving(at) if other != dart ^ 1]
        if len(onward) != 1 or not junctions.streets.is_open[onward[0]] or at in junctions.barriers:
            return
        yield dart, dart ^ 1
        if at in restricted:
            return
        dart = onward[0]
