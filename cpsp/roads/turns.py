"""A graph whose arcs hold the turns' costs and whose paths hold no ban, for any method to use.

A junction is a node at which trips begin, and from which they may take any dart at no charge.
Where it matters how a trip came, it comes to a *copy* of the junction: one for each dart that leads
there, and one for each longer beginning of a ban, as in Aho and Corasick's automaton.
"""

from typing import NamedTuple

import numpy as np

from cpsp.arrays import Array, Bools, Floats, Int32s, Int64s, bounds_of
from cpsp.graph.cost import NO_WEIGHT
from cpsp.graph.graph import Graph
from cpsp.roads.bans import evasions
from cpsp.roads.charges import Charges
from cpsp.roads.layout import ranges
from cpsp.roads.lines import FERRY
from cpsp.roads.streets import Darts, Streets
from cpsp.roads.turn_rule import TurnRule
from cpsp.runtime.parallel import blocks

#: The dart that led to a junction's own node, and that of an arc which stays at its junction.
NO_DART = -1
_BANNED = -1
_BLOCK = 1 << 18


class TurnCosts(NamedTuple):
    """Seconds in place of the charges of some turns; inf bans one. The last for a turn counts."""

    into: Array
    out: Array
    seconds: Floats


class Turns(NamedTuple):
    """It has an arc for every allowed dart, passable or not, so closures change no number."""

    #: By node: its junction, the last dart of the trips that reach it, and where its arcs begin.
    junction: Int32s
    into: Int32s
    first_out: Int32s
    #: By arc: the node that it leads to, its dart, and the duration of the turn on to that.
    head: Int32s
    dart: Int32s
    duration: Int32s

    def tails(self) -> Int32s:
        return self.subgraph().tails()

    def subgraph(self, kept: Bools | None = None) -> Graph:
        """Of all arcs or those `kept`, without costs and in no order."""
        no_costs = np.empty(0, np.int64)
        if kept is None:
            return Graph(self.first_out, self.head, no_costs)
        return Graph(_offsets_among(self.first_out, kept), self.head[kept], no_costs)

    def keeping(self, kept: Bools) -> "Turns":
        first_out, head, _ = self.subgraph(kept)
        return Turns(
            self.junction, self.into, first_out, head, self.dart[kept], self.duration[kept]
        )


def turns_of(
    streets: Streets, passable: Bools, rule: TurnRule | None, replaced: TurnCosts | None
) -> Turns:
    count, bans, bends = streets.junction_count, streets.controls.bans, _bends(streets, passable)
    # Turning round pays only to get round a ban or a charge. Else it need not be forbidden.
    everywhere = rule is not None and (rule.charges_every_junction or rule.u_turn * len(bans) > 0)
    spoilt = () if replaced is None else replaced.into
    bans |= evasions(streets, bans, bends, spoilt, everywhere)
    copied = _darts_with_copies(streets, everywhere, rule is not None)
    copied[[ban[0] for ban in bans]] = copied[np.array(spoilt, int)] = True
    into = streets.leaving[1] ^ 1
    into = into[copied[into] & streets.allowed[into]]
    after = streets.head.copy()
    after[into] = np.arange(count, count + len(into))
    longer = sorted({ban[:length] for ban in bans for length in range(2, len(ban))})
    node_of = {beginning: count + len(into) + i for i, beginning in enumerate(longer)}
    node_of |= {ban[:1]: int(after[ban[0]]) for ban in bans}
    into = np.concatenate([into, np.array([beginning[-1] for beginning in longer], np.int32)])
    junction = np.concatenate([np.arange(count, dtype=np.int32), streets.head[into]])
    into = np.concatenate([np.full(count, NO_DART, np.int32), into])

    first_exit, exits = _exits(streets)
    counts = np.diff(first_exit)[junction]
    first_out = bounds_of(counts).astype(np.int32)
    dart = np.empty(first_out[-1], np.int32)
    for block in blocks(len(junction), _BLOCK):
        arcs = slice(first_out[block.start], first_out[block.stop])
        dart[arcs] = exits[ranges(first_exit[junction[block]], counts[block])]
    duration = np.zeros(len(dart), np.int32)
    turns = Turns(junction, into, first_out, after[dart], dart, duration)
    _follow_bans(turns, bans, node_of)
    _charge(turns, streets, bends, rule, replaced)
    return turns.keeping(turns.head != _BANNED)


def _offsets_among(first: Int32s, kept: Bools) -> Int32s:
    """The bounds of lists, once only some of their elements are `kept`."""
    before = np.zeros(len(kept) + 1, np.int32)
    np.cumsum(kept, dtype=np.int32, out=before[1:])
    return before[first]


def _exits(streets: Streets) -> tuple[Int32s, Int32s]:
    """Where each junction's allowed darts begin, and those."""
    first, darts = streets.leaving
    return _offsets_among(first, streets.allowed[darts]), darts[streets.allowed[darts]]


def _joins(streets: Streets) -> tuple[Int32s, Int32s]:
    """Where just two roads join: each dart that leads there, and the one that leads on."""
    first, darts = streets.leaving
    joined = streets.degree == 2
    joined[streets.controls.barriers] = joined[streets.controls.zones] = False
    one, other = darts[first[:-1][joined]], darts[first[:-1][joined] + 1]
    return np.concatenate([one, other]) ^ 1, np.concatenate([other, one])


def _bends(streets: Streets, passable: Bools) -> Int32s:
    """By dart: if the road merely goes on after it, so that no trip turns round, the next dart."""
    (into, out), bends = _joins(streets), np.full(len(streets.head), NO_DART, np.int32)
    goes_on = passable[out] & (streets.restricted[out] <= streets.restricted[into])
    goes_on &= streets.allowed[out ^ 1] | ~streets.allowed[into ^ 1]  # Else a two-way road ends.
    bends[into[goes_on]] = out[goes_on]
    return bends


def _darts_with_copies(streets: Streets, everywhere: bool, obstacles: bool) -> Bools:
    copied, controls = np.full(len(streets.head), everywhere), streets.controls
    (into, out), ferry = _joins(streets), streets.has(FERRY)
    # Where a oneway merely goes on, there is one way in, one way out and no charge.
    plain = ~streets.allowed[into ^ 1] & (ferry[into >> 1] == ferry[out >> 1])
    copied[into[plain]] = False
    copied[controls.obstacle_dart] |= obstacles
    blocked = np.zeros(streets.junction_count, bool)
    blocked[controls.barriers] = blocked[controls.zones] = True
    return copied | blocked[streets.head]


def _follow_bans(turns: Turns, bans: set[Darts], node_of: dict[Darts, int]) -> None:
    """Lead each arc to the longest beginning of a ban that the trip has then behind it."""
    for beginning, node in node_of.items():
        first, end = turns.first_out[node : node + 2].tolist()
        for arc, dart in enumerate(turns.dart[first:end].tolist(), first):
            endings = [(*beginning[i:], dart) for i in range(len(beginning))]
            if not bans.isdisjoint(endings):
                turns.head[arc] = _BANNED
            elif reached := [node_of[ending] for ending in endings if ending in node_of]:
                turns.head[arc] = reached[0]


def _charge(
    turns: Turns, streets: Streets, bends: Int32s, rule: TurnRule | None, replaced: TurnCosts | None
) -> None:
    """Fill in the durations of the copies' arcs, and ban the turns that cannot be made."""
    charges, count = Charges(streets), streets.junction_count
    passes, turns_round = np.ones((2, count), bool)
    passes[streets.controls.barriers] = False
    passes[streets.controls.zones] = turns_round[streets.controls.zones] = False
    given = replaced and _by_turn(replaced)
    for block in blocks(len(turns.junction) - count, _BLOCK):
        first = turns.first_out[count + block.start : count + block.stop + 1]
        arcs = slice(first[0], first[-1])
        into, out = np.repeat(turns.into[count:][block], np.diff(first)), turns.dart[arcs]
        seconds = np.zeros(len(out)) if rule is None else charges.seconds(into, out, rule)
        if given:
            keys, values = given
            at = np.searchsorted(keys, _turn_keys(into, out)).clip(0, len(keys) - 1)
            seconds = np.where(keys[at] == _turn_keys(into, out), values[at], seconds)
        via = streets.head[into]
        possible = np.where(
            out == into ^ 1, turns_round[via] & (bends[into] == NO_DART), passes[via]
        )
        turns.head[arcs][~possible | np.isposinf(seconds)] = _BANNED
        turns.duration[arcs] = np.rint(100 * seconds).clip(0, NO_WEIGHT)


def _turn_keys(into: Array, out: Array) -> Int64s:
    return into.astype(np.int64) << 32 | out


def _by_turn(replaced: TurnCosts) -> tuple[Int64s, Floats] | None:
    keys, last = np.unique(_turn_keys(replaced.into, replaced.out)[::-1], return_index=True)
    return (keys, replaced.seconds[::-1][last]) if len(keys) else None
