"""Moving the ends of added ways onto the roads beside them."""

import numpy as np

from cpsp.graph.frame import GLOBE, X, Y
from cpsp.importers.osm.opl import NODES, UNLOCATED, Objects, among
from cpsp.roads.geometry import RADIANS_A_UNIT, metres_a_unit
from cpsp.runtime.arrays import Array, Bools, Floats, Int32s, Int64s

#: In metres: how far an end looks for a road, and within what it takes a node that is there.
REACH, _SAME_SPOT = 10, 0.5
#: An end that joins nothing within so many metres of a road was probably meant to join it.
NEAR = 50
#: Segments are first sifted by cells of 2 ** this many units, which is about 1.5 km.
_CELL_BITS = 17


def join_ends(ways: Objects, ends: Int64s, is_added: Bools, is_road: Bools) -> Objects:
    """Each of the nodes `ends` becomes a node of the nearest road that it is not on yet."""
    way = _way_of_vertex(ways)
    vertex = np.flatnonzero(among(ways.node, ends))
    end_at = np.searchsorted(ends, ways.node[vertex])
    point = np.empty((len(ends), 2), np.int32)
    point[end_at] = ways.point[vertex]
    end, segment = _nearby(point, ways.point, _segments(ways, way, is_road), REACH)
    other = ~np.isin(end * len(is_road) + way[segment], end_at * len(is_road) + way[vertex])
    end, segment = end[other], segment[other]

    share, metres, length = _projected(point[end], ways.point[segment], ways.point[segment + 1])
    nearer = segment + (share > 0.5)
    at_node = np.minimum(share, 1 - share) * length <= _SAME_SPOT
    # Ends that lie together beside a road all join it, and not just each other.
    is_last_resort = at_node & among(ways.node[nearer], ends)
    order = np.lexsort((is_added[way[segment]], metres.round(2), is_last_resort, end))
    order = order[metres[order] <= REACH]
    best = order[np.unique(end[order], return_index=True)[1]]

    joined, inside = ways.node[nearer[best]], ~at_node[best]
    ways, joined[inside] = _with_nodes(ways, way, segment[best[inside]], share[best[inside]])
    return _merged(ways, ends, ends[end[best]], joined)


def metres_to_road(ways: Objects, points: Int32s, is_road: Bools) -> float:
    """From the nearest of a few points, however far that is."""
    segments = _segments(ways, _way_of_vertex(ways), is_road)
    return min(
        _projected(point[None], ways.point[part], ways.point[part + 1])[1].min(initial=np.inf)
        for part in np.array_split(segments, len(segments) // 1_000_000 + 1)
        for point in points
    )


def near_misses(ways: Objects, ends: Int64s, is_road: Bools) -> Floats:
    """By vertex of `ends`: the metres to a road within `NEAR`, or else infinity.

    A dead end has not missed the roads that it leads away from.
    """
    from scipy import sparse

    way, point = _way_of_vertex(ways), ways.point[ends]
    end, segment = _nearby(point, ways.point, _segments(ways, way, is_road), NEAR)
    start, stop = ways.point[segment], ways.point[segment + 1]
    share, metres, _ = _projected(point[end], start, stop)
    is_last = ends + 1 == np.searchsorted(way, way[ends], "right")
    heading = (point - ways.point[ends + np.where(is_last, -1, 1)].astype(float)) * _scales(point)
    to_road = (start + share[:, None] * (stop - start.astype(float)) - point[end]) * _scales(point)[
        end
    ]
    is_ahead = (heading[end] * to_road).sum(axis=1) > 0
    shared = np.flatnonzero(among(ways.node, ways.node[among(way, way[ends])]))
    holds = sparse.csr_array(
        (np.ones(len(shared)), (way[shared], np.unique(ways.node[shared], return_inverse=True)[1])),
        (len(is_road), len(shared)),
    )
    own, other = way[ends][end], way[segment]
    meets = (holds[own] * holds[other]).sum(axis=1) > 0
    missed = (metres <= NEAR) & (own != other) & (is_ahead | ~meets)
    gaps = np.full(len(ends), np.inf)
    np.minimum.at(gaps, end[missed], metres[missed])
    return gaps


def _way_of_vertex(ways: Objects) -> Array:
    return np.repeat(np.arange(len(ways.facts)), ways.facts[:, NODES])


def _segments(ways: Objects, way: Array, is_road: Bools) -> Int64s:
    """Those of the roads, each by its first vertex."""
    located = ways.point[:, X] != UNLOCATED
    return np.flatnonzero((way[:-1] == way[1:]) & located[:-1] & located[1:] & is_road[way[1:]])


def _nearby(
    points: Int32s, vertices: Int32s, segments: Int64s, metres: float
) -> tuple[Int64s, Int64s]:
    """Pairs of a point and a segment, among which are all that are within so many metres."""
    import shapely

    reach = metres / metres_a_unit(GLOBE) / _scales(points)
    cell = (vertices[:, X].astype(np.int64) >> _CELL_BITS << 32) + (vertices[:, Y] >> _CELL_BITS)
    own = (points[:, X].astype(np.int64) >> _CELL_BITS << 32) + (points[:, Y] >> _CELL_BITS)
    around = np.add.outer(np.arange(-2, 3) << 32, np.arange(-2, 3)).ravel()
    is_long = np.abs(vertices[segments + 1] - vertices[segments].astype(np.int64)) >> _CELL_BITS
    segments = segments[
        is_long.any(axis=1) | among(cell[segments], np.add.outer(own, around).ravel())
    ]
    tree = shapely.STRtree(shapely.linestrings(vertices[segments[:, None] + (0, 1)]))
    point, found = tree.query(shapely.box(*(points - reach).T, *(points + reach).T))
    return point, segments[found]


def _scales(points: Int32s) -> Floats:
    """How long a unit of x and one of y are there, against one of y."""
    return np.column_stack([np.cos(points[:, Y] * RADIANS_A_UNIT), np.ones(len(points))])


def _projected(points: Int32s, starts: Int32s, stops: Int32s) -> tuple[Floats, Floats, Floats]:
    """Where on each segment its point is nearest, how many metres off, and the segment's metres."""
    metres = _scales(points) * metres_a_unit(GLOBE)
    along, off = ((one - starts.astype(np.int64)) * metres for one in (stops, points))
    length = np.hypot(*along.T)
    share = ((along * off).sum(axis=1) / np.maximum(length**2, 1e-12)).clip(0, 1)
    return share, np.hypot(*(off - share[:, None] * along).T), length


def _with_nodes(
    ways: Objects, way: Array, segment: Int64s, share: Floats
) -> tuple[Objects, Int64s]:
    """With a node at each of these shares of a segment; and the ids of those."""
    start = ways.point[segment].astype(np.int64)
    point = start + np.rint(share[:, None] * (ways.point[segment + 1] - start)).astype(np.int64)
    keys = np.column_stack([segment, np.abs(point - start).sum(axis=1)])
    _, first, which = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    ids, at, facts = (
        ways.node.min() - 1 - np.arange(len(first)),
        segment[first] + 1,
        ways.facts.copy(),
    )
    np.add.at(facts[:, NODES], way[at], 1)
    node, points = np.insert(ways.node, at, ids), np.insert(ways.point, at, point[first], axis=0)
    return ways._replace(facts=facts, node=node, point=points), ids[which.ravel()]


def _merged(ways: Objects, ends: Int64s, joining: Int64s, joined: Int64s) -> Objects:
    """Make one node of each two. It is not one of `ends`, unless those alone meet there."""
    from scipy import sparse

    nodes, pairs = np.unique(np.concatenate([joining, joined]), return_inverse=True)
    if not len(nodes):
        return ways
    links = sparse.coo_array((np.ones(len(joining)), pairs.reshape(2, -1)), (len(nodes),) * 2)
    _, group = sparse.csgraph.connected_components(links)
    order = np.lexsort((np.isin(nodes, ends), group))
    kept = order[np.unique(group[order], return_index=True)[1]][group]
    vertex = np.flatnonzero(among(ways.node, nodes) & (ways.point[:, X] != UNLOCATED))
    number, point = np.searchsorted(nodes, ways.node[vertex]), np.empty((len(nodes), 2), np.int32)
    point[number] = ways.point[vertex]
    ways.node[vertex], ways.point[vertex] = nodes[kept[number]], point[kept[number]]
    return ways
