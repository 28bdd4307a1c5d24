"""The likeliest route past the anchors of a trace.

This is the hidden Markov model of Newson and Krumm, "Hidden Markov Map Matching Through Noise and
Sparseness". A state is a point on a directed edge. It pays for its distance from its anchor, and
for the *detour* by which the way from the state before is longer than the straight line. Detours
add up along a route, so one A* search from all states of a step finds the best offer for each
state of the next. A state may also be *held*, which passes an anchor over; or begin a new part.

Scores are in thousandths of a natural logarithm, and the search's costs in centimetres.
"""

from typing import NamedTuple

import numpy as np

from cpsp.features.matching.anchors import FASTEST, Anchors
from cpsp.features.matching.streets import (
    ARRIVES,
    CIRCLE,
    COST,
    DIRECTED,
    END_X,
    END_Y,
    HEAD,
    LENGTH,
    ROOF,
    SETS_OUT,
    SKY,
    Streets,
    centimetres_before,
)
from cpsp.graph.cost import INFINITE
from cpsp.graph.dijkstra import Search, is_open, new_search, reach, reset, settle
from cpsp.graph.frame import X, Y
from cpsp.graph.heap import least_key
from cpsp.graph.viterbi import (
    NO_STATE,
    Trellis,
    close_step,
    new_trellis,
    offer,
    open_state,
    trace_back,
)
from cpsp.roads.layout import number_at
from cpsp.roads.nearby import (
    MOST_CANDIDATES,
    Candidates,
    Point,
    find_candidates,
    metres_to,
    new_candidates,
    new_stack,
    point_at,
    short_way,
)
from cpsp.runtime.arrays import Bools, Floats, Int32s, Int64s
from cpsp.runtime.bits import signed
from cpsp.runtime.jit import Unchecked, kernel

_UNIT = 1000
_NONE = -1
#: No route bridges a longer gap; nor one of more seconds, unless the vehicle kept driving.
_LONGEST_GAP_METRES, _LONGEST_GAP_SECONDS = 25_000, 600
#: Where the signal was lost by a tunnel or a ferry, a road under the sky costs so many times as
#: much; and the vehicle kept going if it made so many metres a second.
_UNSEEN, _SLOWEST_UNDER_COVER = 2, 1.0
#: A longer time between fixes makes a detour no likelier.
_MOST_SECONDS = 120
#: In multiples of the accuracy: how far roads are sought at first; and how much farther than the
#: nearest a road, or a mere corner, is sure to be a candidate.
_FIRST_RADIUS, _RIVALS_WITHIN, _CORNERS_WITHIN = 6.5, 4.0, 2.0
_MOST_LIVE = 24
#: A step opens no more states than this.
_STEP_STATES = 4 * MOST_CANDIDATES + _MOST_LIVE
#: The columns of `_Work.state`. Its place is in centimetres along its arc, and its `SINCE` is the
#: anchor at which it came there. It came by the arcs `FIRST_VIA` to `END_VIA` of `_Work.via`, from
#: the last backwards, and if `TURNED` by turning round where it had been. `RIVAL` is another state
#: at the same place, with another restriction under way.
_ARC, _PLACE, _SINCE, _TURNED, _FIRST_VIA, _END_VIA, _RIVAL, _CANDIDATE = range(8)
#: The columns of `_Work.candidate`. Its `STATE`s are by direction.
_NEXT, _ALONG, _AWAY, _PRICE, _STATE = range(5)
#: What `_Work.counts` holds: states, arcs in `via`, live states, and a step's best score so far.
_STATES, _VIAS, _LIVE, _BEST = range(4)


class Model(NamedTuple):
    """Prices are in natural logarithms."""

    #: A detour of `detour_metres + detour_share × the step's length` costs 1.
    detour_metres: float = 10.0
    detour_share: float = 0.13
    #: The prices of passing an anchor over, and of beginning a new part.
    outlier: float = 12.0
    new_part: float = 25.0
    #: Of a right angle; of turning round at a junction; and of doing so between junctions.
    turn: float = 0.2
    u_turn: float = 3.0
    u_turn_midway: float = 4.0
    #: A state is dropped once it is so much worse than the best.
    beam: float = 12.0
    #: Detours are tried that exceed the best by `slack_metres + slack_share × the step's length`.
    slack_metres: float = 25.0
    slack_share: float = 0.05


class Stretches(NamedTuple):
    """The routes of some traces, as parts of directed edges. Lengths are in centimetres."""

    directed: Int64s
    start: Int64s
    end: Int64s
    #: Whether it is the first of an unbroken part.
    begins: Bools
    #: Where it begins, with all laid end to end. Parts lie a centimetre apart.
    offset: Int64s
    part: Int64s


class Decoded(NamedTuple):
    stretches: Stretches
    #: By anchor: its stretch, or -1 if it was passed over; and its place on the directed edge.
    stretch: Int64s
    place: Int64s


class Scratch(NamedTuple):
    """For one thread."""

    search: Search
    #: By arc that is reached: twice the number of its source among the live states, plus `TURNED`.
    origin: Int32s
    #: By edge: its first candidate, or -1.
    first_candidate: Int32s


class _Work(NamedTuple):
    trellis: Trellis
    state: Int32s
    state_xy: Floats
    via: Int32s
    live: Int64s
    found: Candidates
    candidate: Int64s
    stack: Int64s
    chain: Int64s
    counts: Int64s


class _Step(NamedTuple):
    anchor: int
    at: Point
    accuracy: float
    reach: float
    #: The centimetres of detour for a unit of score.
    rate: float
    slack: int
    #: The score of the nearest candidate's distance.
    least_price: int
    after_cover: bool


def new_scratch(streets: Streets) -> Scratch:
    arcs, edges = len(streets.arcs), len(streets.own_arc) // 2
    return Scratch(new_search(arcs), np.empty(arcs, np.int32), np.full(edges, _NONE, np.int32))


def decode(streets: Streets, anchors: Anchors, model: Model, scratch: Scratch) -> Decoded:
    """Memory that is not written to costs nothing, so the first room is mostly ample."""
    count, longest = anchors.first.item(-1), anchors.longest
    states, room = 8 * longest + 4 * _STEP_STATES, 4 * count + min(32 * count, 1 << 20) + 256
    while True:
        directed, start, end, offset, part = np.empty((5, room), np.int64)
        stretch, place = np.empty((2, count), np.int64)
        out = Stretches(directed, start, end, np.empty(room, bool), offset, part)
        work = _new_work(states, longest)
        used = _DECODE.call(streets, anchors, model, scratch, work, Decoded(out, stretch, place))
        if used != _NONE:
            return Decoded(Stretches._make(column[:used] for column in out), stretch, place)
        states, room = 2 * states, 2 * room


def _new_work(states: int, anchors: int) -> _Work:
    return _Work(
        new_trellis(states),
        np.empty((states, 8), np.int32),
        np.empty((states, 2)),
        np.empty(8 * states, np.int32),
        np.empty(_MOST_LIVE, np.int64),
        new_candidates(),
        np.empty((MOST_CANDIDATES, _STATE + 2), np.int64),
        new_stack(),
        np.empty(anchors + 1, np.int64),
        np.zeros(4, np.int64),
    )


@kernel
def _decode(
    streets: Streets,
    anchors: Anchors,
    model: Model,
    scratch: Scratch,
    work: _Work,
    decoded: Decoded,
) -> int:
    """Count the stretches; -1 for want of room."""
    out, used = decoded.stretches, 0
    for trace in range(len(anchors.accuracy)):
        low, high = anchors.first[trace], anchors.first[trace + 1]
        work.counts[_STATES] = work.counts[_VIAS] = 0
        # Until the first part begins, the vehicle is on no arc.
        best = work.live[0] = _open(work, signed(_NONE), signed(0), low)
        work.trellis.score[best], work.counts[_LIVE] = 0, 1
        for anchor in range(low, high):
            if work.counts[_STATES] + _STEP_STATES > len(work.state):
                return _NONE
            best = _advance(streets, anchors, model, scratch, work, trace, anchor, best)
            if best == NO_STATE:
                return _NONE
        chain = work.chain[: high - low + 1]
        trace_back(work.trellis, best, chain)
        needed = used
        for state in chain:
            needed += 1 + work.state[state, _END_VIA] - work.state[state, _FIRST_VIA]
        if needed > len(out.end):
            return _NONE
        used = _write(streets, work, chain[1:], low, used, decoded)
    offset = part = 0
    for stretch in range(used):
        offset, part = offset + out.begins[stretch], part + out.begins[stretch]
        out.offset[stretch], out.part[stretch] = offset, part
        offset += out.end[stretch] - out.start[stretch]
    return used


_DECODE = Unchecked(_decode)


@kernel(inline=True)
def _open(work: _Work, arc: int, place: int, since: int) -> int:
    state = work.counts[_STATES]
    work.counts[_STATES] += 1
    open_state(work.trellis, state)
    row = work.state[np.uint64(state)]
    row[_ARC], row[_PLACE], row[_SINCE] = arc, place, since
    row[_TURNED] = row[_FIRST_VIA] = row[_END_VIA] = 0
    row[_RIVAL] = row[_CANDIDATE] = _NONE
    return state


@kernel(inline=True)
def _price(metres: float, accuracy: float) -> int:
    """Of a distance from the road. It is Huber's loss, since errors have long tails."""
    ratio, knee = metres / accuracy, 1.5
    return signed(_UNIT * (ratio * ratio / 2 if ratio < knee else knee * (ratio - knee / 2)))


@kernel
def _advance(
    streets: Streets,
    anchors: Anchors,
    model: Model,
    scratch: Scratch,
    work: _Work,
    trace: int,
    anchor: int,
    best: int,
) -> int:
    """Make the states of an anchor, and return the best; NO_STATE for want of room."""
    trellis, accuracy, first = work.trellis, anchors.accuracy[trace], work.counts[_STATES]
    at = point_at(streets.vicinity, anchors.xy[anchor, X], anchors.xy[anchor, Y])
    count, least_price = _list_candidates(
        streets, scratch, work, at, accuracy, anchors.reach[trace]
    )
    length = 0.0
    if work.state[best, _ARC] != _NONE:
        length = min(
            metres_to(at, anchors.xy[anchor - 1, X], anchors.xy[anchor - 1, Y]),
            metres_to(at, work.state_xy[best, X], work.state_xy[best, Y]),
        )
    slack = signed(100 * (model.slack_metres + model.slack_share * length))
    if anchor > anchors.first[trace]:
        seconds = anchors.seconds[anchor, 0] - anchors.seconds[anchor - 1, 1]
        length = (
            max(length, streets.brisk / 2 * min(seconds, _MOST_SECONDS)) if seconds > 0 else length
        )
    rate = 100 * (model.detour_metres + model.detour_share * length) / _UNIT
    after_cover = anchors.after_cover[anchor]
    rate *= _UNSEEN if after_cover else 1
    step = _Step(anchor, at, accuracy, anchors.reach[trace], rate, slack, least_price, after_cover)

    afresh, source = signed(_UNIT * model.new_part), best
    for state in work.live[: work.counts[_LIVE]]:
        if work.state[state, _ARC] == _NONE and trellis.score[state] < afresh:
            afresh, source = trellis.score[state], state
    work.counts[_BEST] = afresh + least_price
    if count:
        _search(streets, anchors, model, scratch, work, step)
    limit = work.counts[_BEST] + signed(_UNIT * model.beam)
    for candidate in range(count):
        edge, score = work.found.edge[candidate], afresh + work.candidate[candidate, _PRICE]
        scratch.first_candidate[edge] = _NONE
        for directed in range(2 * edge, 2 * edge + 2 * (score <= limit)):
            if streets.own_arc[directed] != _NONE:
                state = _state_for(
                    streets, work, candidate, signed(streets.own_arc[directed]), anchor
                )
                if state != NO_STATE:
                    offer(trellis, state, source, score, False)
    for state in work.live[: work.counts[_LIVE]]:
        _hold(work, model, step, state, limit)
    best = close_step(trellis, first, work.counts[_STATES])
    # Held states may be far ahead of all others, and must not crowd out a new part.
    held = work.state[best, _CANDIDATE] == _NONE
    beam = signed(_UNIT * (model.beam + model.new_part * held))
    return best if _keep(streets, scratch, work, first, best, beam) else NO_STATE


@kernel(inline=True)
def _list_candidates(
    streets: Streets, scratch: Scratch, work: _Work, at: Point, accuracy: float, reach: float
) -> tuple[int, int]:
    """Count them, and give the least price. Beside a near road, far ones stand no chance."""
    found, count, nearest = work.found, 0, reach
    for attempt in range(2):
        radius = reach if attempt else min(_FIRST_RADIUS * accuracy, reach)
        count = find_candidates(streets.vicinity, at, radius, work.stack, found)
        for candidate in range(count):
            nearest = min(nearest, found.metres[candidate])
        if nearest < radius - _RIVALS_WITHIN * accuracy or radius == reach:
            break
    kept, least = 0, INFINITE // 2
    for candidate in range(count):
        edge, segment, metres = (
            found.edge[candidate],
            found.segment[candidate],
            found.metres[candidate],
        )
        share, before = found.share[candidate], centimetres_before(streets, edge, segment)
        # A corner is mostly just where a road leaves one that comes nearer.
        aside = not 0 < share < 1 and metres > nearest + _CORNERS_WITHIN * accuracy
        if aside or max(streets.own_arc[2 * edge], streets.own_arc[2 * edge + 1]) == _NONE:
            continue
        found.edge[kept], found.segment[kept], found.share[kept] = edge, segment, share
        row = work.candidate[kept]
        row[_NEXT], scratch.first_candidate[edge] = scratch.first_candidate[edge], kept
        row[_ALONG] = before + share * (streets.along[segment] - before) + 0.5
        row[_AWAY], row[_PRICE] = 100 * metres, _price(metres, accuracy)
        row[_STATE] = row[_STATE + 1] = NO_STATE
        kept, least = kept + 1, min(least, row[_PRICE])
    return kept, least


@kernel(inline=True)
def _place_of(streets: Streets, work: _Work, candidate: int, arc: int) -> int:
    along, row = work.candidate[np.uint64(candidate), _ALONG], streets.arcs[np.uint64(arc)]
    return row[LENGTH] - along if row[DIRECTED] & 1 else along


@kernel
def _state_for(streets: Streets, work: _Work, candidate: int, arc: int, anchor: int) -> int:
    """That of a candidate on this arc. NO_STATE if it has two on others of the same road."""
    column, rivals = _STATE + (streets.arcs[arc, DIRECTED] & 1), 0
    state = work.candidate[candidate, column]
    while state != NO_STATE:
        if streets.arcs[work.state[state, _ARC], HEAD] == streets.arcs[arc, HEAD]:
            return state
        state, rivals = signed(work.state[state, _RIVAL]), rivals + 1
    if rivals > 1:
        return NO_STATE
    state = _open(work, arc, _place_of(streets, work, candidate, arc), anchor)
    work.state[state, _RIVAL], work.state[state, _CANDIDATE] = (
        work.candidate[candidate, column],
        candidate,
    )
    work.candidate[candidate, column] = state
    return state


@kernel(inline=True)
def _hold(work: _Work, model: Model, step: _Step, state: int, limit: int) -> None:
    price, row = signed(_UNIT * model.outlier), work.state[state]
    x, y = work.state_xy[state, X], work.state_xy[state, Y]
    if row[_ARC] != _NONE:
        price = min(price, _price(metres_to(step.at, x, y), step.accuracy))
    # Where the vehicle plainly drives on, holding it would only multiply the states.
    if work.trellis.score[state] + price <= limit - signed(
        _UNIT * (model.beam - model.outlier / 2)
    ):
        held = _open(work, signed(row[_ARC]), signed(row[_PLACE]), signed(row[_SINCE]))
        work.state_xy[held, X], work.state_xy[held, Y] = x, y
        offer(work.trellis, held, state, work.trellis.score[state] + price, True)


@kernel(inline=True)
def _can_bridge(streets: Streets, step: _Step, arc: int, metres: float, seconds: float) -> bool:
    beyond = metres - 2 * step.reach
    if beyond > FASTEST * (seconds + 1) and seconds > 0:
        return False
    # A boat may stray far from its line, and then its fixes are passed over.
    covered = step.after_cover or streets.cover[streets.arcs[arc, DIRECTED] >> 1] == ROOF
    slowest = _SLOWEST_UNDER_COVER if covered else streets.brisk / 2
    parked = seconds > _LONGEST_GAP_SECONDS and 0 < beyond < slowest * seconds
    begins_anew = seconds < 0 < beyond
    return metres < _LONGEST_GAP_METRES and not (parked or begins_anew)


@kernel(inline=True)
def _cost_of(streets: Streets, step: _Step, row: Int32s) -> int:
    """Of an arc."""
    unseen = step.after_cover and streets.cover[row[DIRECTED] >> 1] == SKY
    return signed(row[COST]) * (_UNSEEN if unseen else 1)


@kernel
def _search(
    streets: Streets, anchors: Anchors, model: Model, scratch: Scratch, work: _Work, step: _Step
) -> None:
    """A label's key is its source's score, and its detour if the rest were a straight line."""
    search, arcs, scores = scratch.search, streets.arcs, work.trellis.score
    beam, scale = signed(_UNIT * model.beam), _UNIT * step.rate
    reset(search)
    for number in range(work.counts[_LIVE]):
        state = work.live[number]
        arc, place = signed(work.state[state, _ARC]), signed(work.state[state, _PLACE])
        if arc == _NONE:
            continue
        metres = metres_to(step.at, work.state_xy[state, X], work.state_xy[state, Y])
        seconds = anchors.seconds[step.anchor, 0] - anchors.seconds[work.state[state, _SINCE], 1]
        if not _can_bridge(streets, step, arc, metres, seconds):
            continue
        cost = signed(scores[state] * step.rate - 100 * metres)
        _enter(streets, scratch, work, step, arc, place, cost, signed(_NONE), 2 * number)
        node, cost = arcs[arc, HEAD], cost + signed(model.u_turn_midway * scale)
        for back in range(streets.first_out[node], streets.first_out[node + 1]):
            if arcs[back, DIRECTED] == arcs[arc, DIRECTED] ^ 1:
                place = arcs[arc, LENGTH] - place
                _enter(
                    streets,
                    scratch,
                    work,
                    step,
                    signed(back),
                    place,
                    cost,
                    signed(_NONE),
                    2 * number + 1,
                )
    turning = model.turn * scale * (4 / CIRCLE) ** 2
    while is_open(search):
        key, ahead = least_key(search.queue), work.counts[_BEST] - step.least_price
        if key > (ahead + beam) * step.rate:
            break
        arc = signed(settle(search))
        origin, row = signed(scratch.origin[np.uint64(arc)]), arcs[np.uint64(arc)]
        if key > (scores[work.live[origin >> 1]] + ahead) * step.rate + step.slack:
            continue
        low, high = streets.first_out[row[HEAD]], streets.first_out[row[HEAD] + 1]
        for onward in range(signed(low), signed(high)):
            other = arcs[np.uint64(onward)]
            angle = (other[SETS_OUT] - row[ARRIVES] + CIRCLE // 2) % CIRCLE - CIRCLE // 2
            turn = turning * angle * angle
            if other[DIRECTED] == row[DIRECTED] ^ 1 and high - low > 1:
                turn = model.u_turn * scale
            cost = search.cost[np.uint64(arc)] + signed(turn)
            _enter(streets, scratch, work, step, onward, signed(0), cost, arc, origin)


@kernel(inline=True)
def _enter(
    streets: Streets,
    scratch: Scratch,
    work: _Work,
    step: _Step,
    arc: int,
    place: int,
    cost: int,
    parent: int,
    origin: int,
) -> None:
    """Come onto an arc at some place, and go on to its candidates and its end."""
    row = streets.arcs[np.uint64(arc)]
    if scratch.first_candidate[np.uint64(row[DIRECTED] >> 1)] != _NONE:
        _offer_along(streets, scratch, work, step, arc, place, cost, parent, origin)
    whole = _cost_of(streets, step, row)
    cost += whole - (signed(place * (whole / row[LENGTH])) if place else 0)
    if cost < scratch.search.cost[np.uint64(arc)]:
        key = cost + signed(100 * metres_to(step.at, row[END_X], row[END_Y]))
        ahead = work.trellis.score[work.live[origin >> 1]] + work.counts[_BEST] - step.least_price
        queued = scratch.search.queue.slot[np.uint64(arc)] >= 0
        # A label that is settled stays, though rounding may find it a centimetre too dear.
        fresh = scratch.search.cost[np.uint64(arc)] == INFINITE
        if queued or (fresh and key <= ahead * step.rate + step.slack):
            reach(scratch.search, arc, cost, parent, key)
            scratch.origin[np.uint64(arc)] = origin


@kernel
def _offer_along(
    streets: Streets,
    scratch: Scratch,
    work: _Work,
    step: _Step,
    arc: int,
    place: int,
    cost: int,
    parent: int,
    origin: int,
) -> None:
    row, source = streets.arcs[arc], work.live[origin >> 1]
    candidate = signed(scratch.first_candidate[row[DIRECTED] >> 1])
    rate = _cost_of(streets, step, row) / max(row[LENGTH], 1)
    while candidate != _NONE:
        listed, there = work.candidate[candidate], _place_of(streets, work, candidate, arc)
        detour = cost + (there - place) * rate + listed[_AWAY]
        score = signed(detour / step.rate) + listed[_PRICE]
        ahead = work.trellis.score[source] + work.counts[_BEST] - step.least_price
        # The start of an arc is the end of the one before it, which has a state already.
        if (
            there >= place
            and (there or parent == _NONE)
            and detour <= ahead * step.rate + step.slack
        ):
            state = _state_for(streets, work, candidate, arc, step.anchor)
            if state != NO_STATE and offer(work.trellis, state, source, score, True):
                work.state[state, _TURNED], work.state[state, _FIRST_VIA] = origin & 1, parent
                work.counts[_BEST] = min(work.counts[_BEST], score)
        candidate = listed[_NEXT]


@kernel
def _keep(
    streets: Streets, scratch: Scratch, work: _Work, first: int, best: int, beam: int
) -> bool:
    """List the live states, and note where the new ones are and how they came, given room."""
    trellis, shapes, count = work.trellis, streets.vicinity.shapes, 0
    for state in range(first, work.counts[_STATES]):
        score = trellis.score[state]
        if score <= beam and (count < _MOST_LIVE or score < trellis.score[work.live[count - 1]]):
            count = min(count + 1, _MOST_LIVE)
            at = count - 1
            while at and trellis.score[work.live[at - 1]] > score:
                work.live[at], at = work.live[at - 1], at - 1
            work.live[at] = state
    work.counts[_LIVE] = count
    for state in work.live[:count]:
        row = work.state[state]
        candidate, via = row[_CANDIDATE], work.counts[_VIAS]
        if candidate == _NONE:
            continue
        edge, segment = work.found.edge[candidate], work.found.segment[candidate]
        here = shapes.xy[number_at(shapes, edge, segment)]
        there, share = shapes.xy[number_at(shapes, edge, segment + 1)], work.found.share[candidate]
        work.state_xy[state, X] = here[X] + share * short_way(float(there[X]) - here[X])
        work.state_xy[state, Y] = here[Y] + share * (float(there[Y]) - here[Y])
        arc = row[_ARC]
        parent, row[_FIRST_VIA] = row[_FIRST_VIA] if trellis.joined[state] else _NONE, via
        while parent != _NONE:
            if via == len(work.via):
                return False
            work.via[via], via = arc, via + 1
            arc, parent = parent, scratch.search.parent[parent]
        work.counts[_VIAS] = row[_END_VIA] = via
    return True


@kernel
def _write(
    streets: Streets, work: _Work, chain: Int64s, first_anchor: int, used: int, decoded: Decoded
) -> int:
    out, length = decoded.stretches, 0
    for number, state in enumerate(chain):
        row, decoded.stretch[first_anchor + number] = work.state[state], _NONE
        if row[_CANDIDATE] == _NONE:
            continue
        if not work.trellis.joined[state]:
            arc = streets.arcs[row[_ARC]]
            out.directed[used], out.start[used], out.begins[used] = arc[DIRECTED], row[_PLACE], True
            used, length = used + 1, signed(arc[LENGTH])
        else:
            if row[_TURNED]:
                out.directed[used], out.begins[used] = out.directed[used - 1] ^ 1, False
                out.start[used], used = length - out.end[used - 1], used + 1
            for via in range(row[_END_VIA] - 1, row[_FIRST_VIA] - 1, -1):
                arc = streets.arcs[work.via[via]]
                out.end[used - 1] = length
                out.directed[used], out.start[used], out.begins[used] = arc[DIRECTED], 0, False
                used, length = used + 1, signed(arc[LENGTH])
        out.end[used - 1] = decoded.place[first_anchor + number] = row[_PLACE]
        decoded.stretch[first_anchor + number] = used - 1
    return used
