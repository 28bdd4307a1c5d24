"""The nearest point of a road, by a search of the box tree.

Sixteen boxes or segments are measured in one step, in single precision and never too far. Only
what may then still be nearest is measured exactly. On the globe, distances are measured on the
plane that touches it at the query's latitude.

Each search is depth first, nearest child first. One step has to wait for the one before it, so a
group of searches take their steps together, from a queue for each kind of step.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from cpsp.graph.cost import NO_WEIGHT
from cpsp.graph.frame import Frame, X, Y
from cpsp.graph.locations import NOWHERE, Snapped
from cpsp.graph.network import Network
from cpsp.roads.box_tree import EAST, EDGE, FAN, MOST, NORTH, SEGMENT, SOUTH, WEST, BoxTree
from cpsp.roads.geometry import RADIANS_A_UNIT, TURN, eastward, metres_a_unit
from cpsp.roads.layout import (
    OFFSET_BITS,
    Edges,
    checked,
    closed_between,
    figures_at,
    load_open_standing,
    number_at,
    segments_of,
)
from cpsp.roads.snap_rule import FREE, ISLAND_METRES, JUNCTION_METRES, SnapRule
from cpsp.runtime.arrays import Array, Floats, Int32s, Int64s, UInt32s
from cpsp.runtime.bits import pick, prefetch, signed
from cpsp.runtime.jit import kernel
from cpsp.runtime.memory import aligned_empty
from cpsp.runtime.simd import (
    Vector,
    as_reals,
    as_words,
    bits_of,
    counting,
    greater,
    least_lane,
    lesser,
    load,
    mask_of,
    outside,
    reals,
    store,
    where,
    words,
)

#: No reach is longer, in the units of the frame, so that no empty box is within it.
_FAR = 2_000_000_000
#: Single precision errs by far less than this share of a squared distance, and of a segment's
#: squared length.
_SLACK, _SLACK_A_LENGTH = 1e-4, 1e-8
#: No tree has more levels. The searches of a group must fit the first-level cache.
_LEVELS, _GROUP = 8, 128
#: A tree of more strips than this is not in the second-level cache.
_CACHED_STRIPS = 1 << 14
#: So that the figures of both ends and of the route between them fit a cost.
_MOST_METRES, _MOST_HOURS = 2e6, 500
_KMH_A_METRE_A_SECOND = 3.6
_KNOWN, _NO_KEY = 1 << FAN, 2**32 - 1
_ATTEMPTS = 3
#: The queues. A search that is to measure the children of a node is in `_MEASURE + level`.
_DONE, _BACK_UP, _TRY_STRIP, _MEASURE = range(4)
_Point = tuple[int, int]


class Wanted(NamedTuple):
    """Which segments will do, and what the way to them costs."""

    #: In the units of the frame.
    reach: float
    #: The metres in one of those.
    unit: float
    least_component: int
    all_roads: bool
    open_only: bool
    id_count: int
    #: So much of an edge's length at each of its ends belongs to the junction.
    junction_length: int
    #: The units of length and of duration that a metre off the road takes.
    off_road_length: float
    off_road_duration: float
    #: By edge: twice the segments of its strong component, plus 1 if it is avoided.
    size_and_avoided: Int32s
    #: By node of the bottom level and attempt, once a search has been there: _KNOWN, and a bit for
    #: each strip that will do. Threads that race write the same.
    usable: UInt32s


class Searches(NamedTuple):
    """Scratch space for a group."""

    #: By search: a record of `_STATE`.
    state: Array
    #: By search and level: the *keys* of the children that are left of the node at hand. A key is
    #: the bits of a squared distance, with the child's number in the lowest.
    keys: UInt32s
    #: By queue: the searches in it, and how many.
    queue: Int64s
    length: Int64s


#: The query, in the units of the frame, and the length of a step in x over that of a step in y;
#: the same in 32 bits; the key beyond which nothing is of use; the nearest point so far, with how
#: much of its segment lies before it; the least key of a segment that would not do; and the strip
#: and the nodes at hand.
_STATE = np.dtype(
    [
        *((name, np.float64) for name in ("x", "y", "shrink", "squared", "share")),
        *((name, np.int32) for name in ("near_x", "near_y", "edge", "segment")),
        ("near_shrink", np.float32),
        ("bound", np.uint32),
        ("passed_over", np.uint32),
        ("at", np.int32, (_LEVELS + 2,)),
    ],
    align=True,
)


def wanted_of(network: Network, edges: Edges, rule: SnapRule, speed: float) -> Wanted:
    """`speed` is that off the road, in km/h."""
    roads = network.group.child("roads")
    unit = metres_a_unit(Frame(**roads.attr("frame")))
    metres = rule.max_metres
    if speed != FREE:
        metres = min(metres, _MOST_METRES, 1000 * speed * _MOST_HOURS)
    # A millimetre more, so that a limit of 0 admits a point on a road.
    reach = float(min(metres / unit + min(0.001 / unit, 1.0), _FAR))
    open_only = bool(rule.open_roads) and len(edges.measures.closures) > 0
    largest = roads.attr("largest_open_component" if open_only else "largest_component")
    sizes = roads.values("standing", np.int32, len(edges.measures.kind))
    if open_only:
        sizes = load_open_standing(roads)
    if speed == FREE:
        length, duration = 0.0, 0.0
    elif network.has_second:
        length, duration = 100.0, _KMH_A_METRE_A_SECOND / speed * 100.0
    else:  # The weights are metres, and are held as durations.
        length, duration = 0.0, 10.0**network.metric.decimals
    leaves = len(roads.values("strips", np.int32, (None, 2)))
    return Wanted(
        reach,
        unit,
        int(min(rule.min_component, -(-largest // 4))),
        bool(rule.all_roads),
        open_only,
        network.ids.count,
        100 * JUNCTION_METRES if network.has_second else 0,
        length,
        duration,
        sizes,
        np.zeros((leaves // FAN + 1) * _ATTEMPTS, np.uint32),
    )


def new_searches() -> Searches:
    keys = aligned_empty(_GROUP * _LEVELS * FAN, np.uint32)
    queue = np.empty((_MEASURE + _LEVELS, _GROUP + 1), np.int64)
    return Searches(np.zeros(_GROUP, _STATE), keys, queue, np.zeros(len(queue), np.int64))


@kernel
def snap_all(
    tree: BoxTree,
    edges: Edges,
    frame: Frame,
    wanted: Wanted,
    searches: Searches,
    lats: Floats,
    lons: Floats,
    found: Snapped,
    doubtful: Int64s,
) -> int:
    """What is avoided serves where nothing else is in reach: first the roads, then the islands.

    It lists in `doubtful`, and counts, the points that may belong to a road which it passed over:
    one that is much nearer, or that they lie on.
    """
    locations, doubts = found.locations, 0
    island, junction = ISLAND_METRES / wanted.unit, JUNCTION_METRES / wanted.unit
    widest, root = TURN / 2 if frame.geographic else TURN / 4, _MEASURE + len(tree.first) - 2
    for low in range(0, len(lats), _GROUP):
        state, count = searches.state, min(_GROUP, len(lats) - low)
        for i in range(np.uint64(count)):
            own, at = state[i], np.uint64(low) + i
            own.x, own.y = (lons[at] - frame.x) * frame.scale, (lats[at] - frame.y) * frame.scale
            own.shrink = math.cos(own.y * RADIANS_A_UNIT) if frame.geographic else 1.0
            own.squared, own.edge, own.segment = wanted.reach * wanted.reach, -1, -1
            own.passed_over = _NO_KEY
        # Near the antimeridian, every other pass looks from its other side.
        for attempt in range(2 * wanted.all_roads, 2 * _ATTEMPTS):
            queued = 0
            for i in range(count):
                own, at = state[np.uint64(i)], np.uint64(low + i)
                own.x = (lons[at] - frame.x) * frame.scale
                needed = abs(own.x) > TURN / 4 if attempt & 1 else own.edge < 0
                if attempt & 1 == 0:
                    locations[at] = needed = (
                        needed & (abs(own.x) <= widest) & (abs(own.y) <= TURN / 4)
                    )
                if needed and locations[at]:
                    own.x -= math.copysign((attempt & 1) * TURN, own.x)
                    _begin(searches, i, root)
                    searches.queue[np.uint64(root), np.uint64(queued)], queued = i, queued + 1
            if queued:
                searches.length[:] = 0
                searches.length[root] = queued
                _search(tree, edges, wanted, attempt >> 1, searches)
            elif attempt & 1 == 0:
                break
        for i in range(np.uint64(count)):
            own, at = state[i], np.uint64(low) + i
            locations[at], found.edges[at] = NOWHERE, own.edge
            found.metres[at], found.off_road[at] = np.nan, 0
            if own.edge >= 0:
                away = math.sqrt(own.squared)
                locations[at] = _location_at(edges, own, wanted)
                found.metres[at] = metres = away * wanted.unit
                found.off_road[at] = _off_road_cost(edges, wanted, metres)
                nearer = max(away - island, junction)
                doubtful[np.uint64(doubts)] = at
                doubts += own.passed_over < _key_beyond(nearer * nearer)
    return doubts


@kernel(inline=True)
def _off_road_cost(edges: Edges, wanted: Wanted, metres: float) -> int:
    length = signed(np.rint(min(metres * wanted.off_road_length, NO_WEIGHT)))
    duration = signed(np.rint(min(metres * wanted.off_road_duration, NO_WEIGHT)))
    return length * edges.length_rate + duration * edges.duration_rate


@kernel(inline=True)
def _begin(searches: Searches, search: int, root: int) -> None:
    own = searches.state[np.uint64(search)]
    own.near_x, own.near_y, own.near_shrink = min(max(own.x, -MOST), MOST), own.y, own.shrink
    own.bound, own.at[np.uint64(root - _TRY_STRIP)] = _key_beyond(own.squared), 0
    for level in range(root - _MEASURE):
        store(searches.keys, (search * _LEVELS + level) * FAN, words(-1))


@kernel
def _search(tree: BoxTree, edges: Edges, wanted: Wanted, attempt: int, searches: Searches) -> None:
    """Work off the queues."""
    state, keys, queue, length = searches
    levels = len(tree.first) - 1
    while True:
        for level in range(levels - 1, -1, -1):
            _measure(tree, wanted, attempt, level, searches)
        backing = length[_BACK_UP]
        for i in range(np.uint64(length[_TRY_STRIP])):
            search = queue[_TRY_STRIP, i]
            _try_strip(tree, edges, wanted, state[np.uint64(search)])
            queue[_BACK_UP, np.uint64(backing)], backing = search, backing + 1
        length[_DONE] = length[_BACK_UP] = length[_TRY_STRIP] = going = 0
        for i in range(np.uint64(backing)):
            search, lowest = queue[_BACK_UP, i], -1
            bound = words(state[np.uint64(search)].bound)
            for level in range(levels - 1, -1, -1):
                has_one = bits_of(load(keys, (search * _LEVELS + level) * FAN) < bound)
                lowest = pick(has_one > 0, level, lowest)
            queue[_DONE, np.uint64(going)] = search * _LEVELS + lowest
            going += lowest >= 0
        if not going:
            return
        for i in range(np.uint64(going)):
            search, level = queue[_DONE, i] >> 3, queue[_DONE, i] & _LEVELS - 1
            _take_nearest(tree, searches, search, level, load(keys, queue[_DONE, i] * FAN))
            step = np.uint64(_TRY_STRIP + level)
            queue[step, np.uint64(length[step])] = search
            length[step] += 1


@kernel(inline=True)
def _measure(tree: BoxTree, wanted: Wanted, attempt: int, level: int, searches: Searches) -> None:
    """Each search in this level's queue goes on to the nearest child, or else backs up."""
    state, _, queue, length = searches
    step, below = np.uint64(_MEASURE + level), np.uint64(_TRY_STRIP + level)
    onward, back, last = length[below], length[_BACK_UP], tree.first[level + 1] - 1
    for i in range(np.uint64(length[step])):
        search = queue[step, i]
        own = state[np.uint64(search)]
        node = min(tree.first[np.uint64(level)] + own.at[np.uint64(level + 1)], last)
        keys = _keys(
            tree, level, node, words(own.near_x), words(own.near_y), reals(own.near_shrink)
        )
        if level == 0:
            usable = _usable(tree, wanted, attempt, node)
            if usable != 2 * _KNOWN - 1:
                own.passed_over = min(own.passed_over, least_lane(keys | mask_of(usable)))
                keys = keys | mask_of(~usable)
        goes = _take_nearest(tree, searches, search, level, keys) < own.bound
        queue[below, np.uint64(onward)] = queue[_BACK_UP, np.uint64(back)] = search
        onward, back = onward + goes, back + (not goes)
    length[step], length[below], length[_BACK_UP] = 0, onward, back


@kernel(inline=True)
def _usable(tree: BoxTree, wanted: Wanted, attempt: int, node: int) -> int:
    at, sizes = np.uint64(node * _ATTEMPTS + attempt), wanted.size_and_avoided
    bits = signed(wanted.usable[at])
    if not bits:
        bits, least = _KNOWN, 2 * wanted.least_component * (attempt < 2)
        for strip in range(node * FAN, min(node * FAN + FAN, len(tree.strips))):
            size = sizes[np.uint64(checked(tree.strips[np.uint64(strip), EDGE], len(sizes)))]
            bits |= ((size >= least) & (size & (attempt == 0) == 0)) << (strip & FAN - 1)
        wanted.usable[at] = bits
    return bits


@kernel(inline=True)
def _take_nearest(tree: BoxTree, searches: Searches, search: int, level: int, keys: Vector) -> int:
    """Make it the child at hand, keep the keys of the others, and return its own."""
    key, at = least_lane(keys), searches.state[np.uint64(search)].at
    store(searches.keys, (search * _LEVELS + level) * FAN, keys | (keys == words(key)))
    at[np.uint64(level)] = child = at[np.uint64(level + 1)] * FAN + (key & FAN - 1)
    if level == 0:
        prefetch(tree.strips, 2 * child)
    elif len(tree.strips) > _CACHED_STRIPS:
        for side in range(4):
            prefetch(tree.boxes, (4 * (tree.first[np.uint64(level - 1)] + child) + side) * FAN)
    return key


@kernel(inline=True)
def _key_beyond(squared: float) -> int:
    """No key from this one on can be as near. The query was rounded, by under a unit each way."""
    squared = squared * (1 + _SLACK) + 2 / _SLACK
    return signed(np.float32(squared * (1 + _SLACK)).view(np.uint32)) + FAN


@kernel(inline=True)
def _keys(tree: BoxTree, level: int, node: int, x: Vector, y: Vector, shrink: Vector) -> Vector:
    box = 4 * FAN * node
    west, south = load(tree.boxes, box + WEST * FAN), load(tree.boxes, box + SOUTH * FAN)
    east, north = load(tree.boxes, box + EAST * FAN), load(tree.boxes, box + NORTH * FAN)
    if level or not len(tree.corners):
        across = outside(x, west, east) * shrink
        along = outside(y, south, north)
        squared = across * across + along * along
    else:
        corners, zero = signed(tree.corners[np.uint64(node)]), reals(0)
        falls = mask_of(corners ^ corners >> FAN)
        # A difference that overflows is of over half the globe, which the other pass looks across.
        start, end = where(falls, north, south), where(falls, south, north)
        run, rise = as_reals(east - west) * shrink, as_reals(end - start)
        across, along = as_reals(x - west) * shrink, as_reals(y - start)
        length = run * run + rise * rise + reals(1e-20)
        share = lesser(greater((across * run + along * rise) / length, zero), reals(1))
        across, along = across - share * run, along - share * rise
        squared = greater(across * across + along * along - length * reals(_SLACK_A_LENGTH), zero)
    return as_words(squared) & words(-FAN) | counting(0)


@kernel(inline=True)
def _try_strip(tree: BoxTree, edges: Edges, wanted: Wanted, own: Any) -> None:
    at, shapes = np.uint64(checked(own.at[0], len(tree.strips))), edges.shapes
    edge, segment = signed(tree.strips[at, EDGE]), signed(tree.strips[at, SEGMENT])
    if len(tree.corners) and not wanted.open_only:
        node, lane = at // np.uint64(FAN), at % np.uint64(FAN)
        box, corners = tree.boxes[node], signed(tree.corners[node]) >> signed(lane)
        east, north = np.uint64(2 * (corners & 1)), np.uint64(2 * (corners >> FAN & 1))
        here = box[np.uint64(WEST) + east, lane], box[np.uint64(SOUTH) + north, lane]
        there = box[np.uint64(EAST) - east, lane], box[np.uint64(NORTH) - north, lane]
        _try_segment(own, edge, segment, here, there)
        prefetch(shapes.first_segment, edge)
        prefetch(edges.measures.kind, edge)
        prefetch(edges.measures.run, segment)
        prefetch(shapes.head, 2 * edge)
    else:
        first, end = segments_of(shapes, edge)
        checked(segment - first, end - first)
        if not (wanted.open_only and _is_closed(edges, edge, first, segment)):
            one = shapes.xy[np.uint64(number_at(shapes, edge, segment))]
            other = shapes.xy[np.uint64(number_at(shapes, edge, segment + 1))]
            _try_segment(own, edge, segment, (one[X], one[Y]), (other[X], other[Y]))
    own.bound = _key_beyond(own.squared)


@kernel(inline=True)
def _try_segment(own: Any, edge: int, segment: int, start: _Point, end: _Point) -> None:
    """Of segments that are equally near, the first wins."""
    run, rise = eastward(start[X], end[X]) * own.shrink, float(end[Y]) - start[Y]
    across, along = own.x - start[X], own.y - start[Y]
    if abs(across) > TURN / 2:
        across -= math.copysign(TURN, across)
    across *= own.shrink
    share = min(max((across * run + along * rise) / max(run * run + rise * rise, 1e-9), 0.0), 1.0)
    across, along = across - share * run, along - share * rise
    squared = across * across + along * along
    wins = (squared < own.squared) | (squared == own.squared) & (segment < own.segment)
    own.squared, own.share = min(squared, own.squared), pick(wins, share, own.share)
    own.edge, own.segment = pick(wins, edge, own.edge), pick(wins, segment, own.segment)


@kernel(inline=True)
def _is_closed(edges: Edges, edge: int, first: int, segment: int) -> bool:
    """On every side that is allowed."""
    for side in range(2):
        closed = closed_between(edges.measures, first, segment, segment + 1, side)
        if not closed and edges.exit_node[2 * edge + side] >= 0:
            return False
    return True


@kernel(inline=True)
def _location_at(edges: Edges, hit: Any, wanted: Wanted) -> int:
    """A point that has an id is known by its number."""
    edge, segment = signed(hit.edge), signed(hit.segment)
    first, end = segments_of(edges.shapes, edge)
    checked(segment - first, end - first)
    before, _ = figures_at(edges.measures, edge, first, segment, 0)
    after, _ = figures_at(edges.measures, edge, first, segment + 1, 0)
    offset = signed(hit.share * (after - before) + 0.5)
    number = number_at(edges.shapes, edge, segment + (hit.share > 0.5))
    inside = (edge + 1) << OFFSET_BITS | checked(before + offset, 1 << OFFSET_BITS)
    is_inside = (offset > 0) & (offset < after - before) | (number >= wanted.id_count)
    whole, _ = figures_at(edges.measures, edge, first, end, 0)
    behind, ahead = before + offset, whole - before - offset
    # On an edge of no length, the point is the end that it was found to be nearer.
    at_start = pick(whole > 0, behind <= ahead, hit.share <= 0.5)
    junction = checked(edges.shapes.head[np.uint64(2 * edge + at_start)], wanted.id_count)
    at_junction = min(behind, ahead) <= wanted.junction_length
    return pick(at_junction, junction, pick(is_inside, inside, number))
