"""From turn restrictions to *bans*: sequences of darts that no route may contain."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property

import numpy as np

from cpsp.arrays import Int32s, Int64s
from cpsp.graph.ids import NodeIds
from cpsp.roads.lines import Restriction
from cpsp.roads.streets import Darts, Streets


class _Skip(Exception):
    """Why a restriction is passed over."""


class _Junctions:
    """Looks at one junction or way at a time, which only restrictions need."""

    def __init__(self, streets: Streets) -> None:
        self.streets = streets

    @cached_property
    def _ways(self) -> tuple[Int64s, Int64s]:
        """The edges in the order of their ways, and those."""
        way = self.streets.way
        by_way = np.argsort(way, kind="stable")
        return by_way, way[by_way]

    def head(self, dart: int) -> int:
        return int(self.streets.head[dart])

    def exits(self, junction: int) -> list[int]:
        first, darts = self.streets.leaving
        own = darts[first[junction] : first[junction + 1]]
        return [dart for dart in own.tolist() if self.streets.allowed[dart]]

    def courses(self, way: int) -> list[Darts]:
        """A way's darts from its first end, and from its last; none if it is absent or closed."""
        (by_way, ways), allowed = self._ways, self.streets.allowed
        edges = by_way[ways.searchsorted(way) : ways.searchsorted(way, "right")].tolist()
        along = tuple(2 * edge for edge in edges if allowed[2 * edge] or allowed[2 * edge + 1])
        return [along, tuple(dart + 1 for dart in reversed(along))] if along else []


def bans_of(
    streets: Streets, ids: NodeIds, restrictions: Sequence[Restriction], skipped: Counter[str]
) -> set[Darts]:
    junctions, bans = _Junctions(streets), set[Darts]()
    vias = ids.find([one.via_node or 0 for one in restrictions]).tolist() if restrictions else []
    for restriction, via in zip(restrictions, vias, strict=True):
        numbered = restriction._replace(via_node=None if restriction.via_node is None else via)
        try:
            bans.update(_restriction_bans(junctions, numbered))
        except _Skip as reason:
            skipped[f"restrictions {reason}"] += 1
    return _possible(streets, bans)


def evasions(
    streets: Streets, bans: set[Darts], bends: Int32s, charged: Iterable[int], no_bend_turns: bool
) -> set[Darts]:
    """The further bans without which U-turns would undo these, or the turns after `charged` darts.

    `bends` gives the dart that merely goes on from each, or -1. With `no_bend_turns`, turning
    round there is forbidden already.
    """
    found = {other for ban in bans for other in _shuttles(ban, bends)}
    if not no_bend_turns:
        junctions = _Junctions(streets)
        guarded = set(map(junctions.head, [*charged, *(dart for ban in bans for dart in ban[:-1])]))
        for dart in (dart for one in guarded for dart in junctions.exits(one)):
            while bends[dart] >= 0:
                found.add((dart, dart ^ 1))
                if junctions.head(dart) in guarded:
                    break
                dart = int(bends[dart])
    return _possible(streets, found)


def _shuttles(ban: Darts, bends: Int32s) -> Iterator[Darts]:
    """Turning round on a ban's via ways, and on them round again, as if from elsewhere."""
    for turn in range(2, len(ban)):
        if bends[ban[turn - 1]] < 0 and ban[turn] != ban[turn - 1] ^ 1:
            back = tuple(dart ^ 1 for dart in reversed(ban[1:turn]))
            for length in range(1, len(back) + 1):
                if bends[back[length - 1]] < 0:
                    yield *ban[:turn], *back[:length], back[length - 1] ^ 1


def _possible(streets: Streets, bans: set[Darts]) -> set[Darts]:
    return {ban for ban in bans if all(streets.allowed[dart] for dart in ban)}


def _restriction_bans(junctions: _Junctions, restriction: Restriction) -> list[Darts]:
    turns = _turns(junctions, restriction)
    if not restriction.only:
        return turns
    turns = [turn for turn in turns if junctions.streets.allowed[list(turn[1:])].all()]
    if not turns:
        raise _Skip("whose only way on is closed")
    beginnings = {turn[:length] for turn in turns for length in range(1, len(turn))}
    onward = (
        (*one, dart) for one in beginnings for dart in junctions.exits(junctions.head(one[-1]))
    )
    return [ban for ban in onward if ban not in beginnings and ban not in turns]


def _turns(junctions: _Junctions, restriction: Restriction) -> list[Darts]:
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
        if via_node is None or junctions.head(into) == via_node
        for chain in _chained(junctions, into, between)
        for out in departing
        if junctions.head(out ^ 1) == junctions.head(chain[-1])
    ]
    if froms == tos and via_node is not None and restriction.u_turn:
        turns = [turn for turn in turns if turn[1] == turn[0] ^ 1]
    if not turns:
        raise _Skip("whose members do not meet end to end")
    return turns


def _chained(junctions: _Junctions, into: int, ways: list[list[Darts]]) -> list[Darts]:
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
