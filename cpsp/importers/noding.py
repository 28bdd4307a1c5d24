"""Where the lines of a layer meet: at their ends, at shared vertices, and at an end on a line."""

from typing import NamedTuple

import numpy as np

from cpsp.errors import CpspError
from cpsp.importers.ground import Ground
from cpsp.importers.levels import FLAGGED, STATED, TAGGED, Levels, parted
from cpsp.importers.request import GraphFile
from cpsp.importers.shapes import Shapes
from cpsp.runtime.arrays import Array, Bools, Floats, Int64s
from cpsp.runtime.parallel import blocks

#: In metres, or in the units of a plane of no known system.
TOLERANCE = 0.01
#: More ends than so many within the tolerance of one mean that it is far too large.
_CROWD = 32
#: A dead end within so many metres of a line was probably meant to meet it.
_NEAR_MISS = 1.0
_SEGMENTS_A_BLOCK = 1 << 16


class Joined(NamedTuple):
    """The parts into which lines were cut."""

    shapes: Shapes
    #: By part.
    line: Int64s
    tail: Array
    head: Array
    #: By node.
    points: Floats
    #: Clauses for the account of how it was read.
    notes: list[str]


class _Touches(NamedTuple):
    """Nodes near segments."""

    node: Int64s
    #: The vertex at which the segment begins, and how far along it the node is nearest.
    vertex: Int64s
    share: Floats
    gap: Floats

    def take(self, which: Array) -> "_Touches":
        return _Touches._make(one[which] for one in self)


def join(shapes: Shapes, levels: Levels, ground: Ground, file: GraphFile, of_osm: bool) -> Joined:
    """Nodes are numbered in the order in which the lines come to them.

    The ways of OSM meet where they share a node, and nowhere by a near miss.
    """
    how, tolerance = file.join, TOLERANCE if file.tolerance is None else file.tolerance
    line, notes = np.arange(len(shapes.first) - 1), [f"lines are joined by their {how or 'ends'}"]
    if how == "vertices":
        shapes, line, vertices = _cut(shapes, _shared_vertices(shapes))
        levels = levels.take(vertices)
    elif how is None and (crossed := _crossings_at_vertices(shapes, levels)).any():
        if not of_osm:
            raise CpspError(
                f"{ground.name}: lines cross at a shared vertex, as at "
                f"{_shown(shapes.points[crossed.argmax()])}; say --join vertices if they meet "
                "there, or --join ends if not"
            )
        notes.append("ways of one level also meet where they cross at a shared vertex")
        shapes, line, vertices = _cut(shapes, crossed & _shared_vertices(shapes))
        levels = levels.take(vertices)
    metric = ground.metric(shapes.points)
    run = np.cumsum(np.linalg.norm(np.diff(metric, axis=0, prepend=metric[:1]), axis=1))
    ends = np.column_stack([shapes.first[:-1], shapes.first[1:] - 1]).ravel()
    lengths = run[ends[1::2]] - run[ends[::2]]
    groups = _near_groups(shapes.points[ends], metric[ends], lengths, tolerance, ground.name)
    by_level, crossings = parted(groups, levels.values[ends], levels.trust)
    if crossings and levels.trust == FLAGGED and how is None:
        raise CpspError(
            f"{ground.name}: {level_clause(crossings, levels)} end together and go on; say --join "
            f"ends to keep them apart, or --ignore {levels.source} if they meet"
        )
    if crossings:
        outcome = "meet all the same" if levels.trust == TAGGED else "do not meet"
        notes.append(f"{level_clause(crossings, levels)} {outcome}")
    groups = groups if levels.trust == TAGGED else by_level
    _, first_end, groups = np.unique(groups, return_index=True, return_inverse=True)
    nodes = np.argsort(np.argsort(first_end))[groups]
    if lost := np.count_nonzero(
        (nodes[::2] == nodes[1::2]) & (lengths > 0) & (lengths <= tolerance)
    ):
        notes.append(f"{lost:,} lines shorter than the tolerance collapse into a node")
    at_node = ends[np.sort(first_end)]
    joined = Joined(shapes, line, nodes[::2], nodes[1::2], shapes.points[at_node], notes)
    touches = _touches(joined, ground, run, levels, at_node, tolerance)
    missed = np.setdiff1d(touches.node, (touches := touches.take(touches.gap <= tolerance)).node)
    if ground.crs and file.tolerance is None and how != "ends" and not of_osm:
        gaps = _ends_near_nodes(joined, metric[at_node], levels.values[at_node], lengths)
        if len(missed := np.union1d(missed, np.setdiff1d(gaps, touches.node))):
            raise CpspError(
                f"{ground.name}: {len(missed):,} dead ends lie within {_NEAR_MISS:g} m of a line "
                f"that they do not touch, as at {_shown(joined.points[missed[0]])}; say "
                f"--tolerance {_NEAR_MISS:g} to join them, or --tolerance {TOLERANCE:g} not to"
            )
    if not len(touches.node):
        return joined
    clause = f"at {len(np.unique(touches.node)):,} points lines end on the middle of another"
    if how == "ends":
        return joined._replace(notes=[*notes, f"{clause}, which --join ends leaves apart"])
    notes.append(f"{clause}, and meet it (unless you say --join ends)")
    return _cut_at_touches(joined, touches)


def _shown(point: Floats) -> str:
    return f"{point[0]:.10g} {point[1]:.10g}"


def _dead_ends(tail: Array, head: Array, count: int) -> Bools:
    """By node. A street that is listed in both directions is a dead end too."""
    streets = np.unique(np.minimum(tail, head) * count + np.maximum(tail, head))
    return np.bincount(np.concatenate(np.divmod(streets, count))) == 1


def _ends_near_nodes(joined: Joined, metric: Floats, levels: Floats, lengths: Floats) -> Int64s:
    """The dead ends that stop just short of another node of their level."""
    from scipy.spatial import KDTree

    dead, stubs = _dead_ends(joined.tail, joined.head, len(metric)), lengths <= 2 * _NEAR_MISS
    dead[joined.tail[stubs]] = dead[joined.head[stubs]] = False
    ends = np.flatnonzero(dead)
    gaps, others = KDTree(metric).query(metric[ends], [2], distance_upper_bound=_NEAR_MISS)
    near = np.isfinite(gaps[:, 0]) & (gaps[:, 0] > TOLERANCE)
    return ends[near][np.abs(levels[ends[near]] - levels[others[near, 0]]) < 1]


def level_clause(count: int, levels: Levels) -> str:
    return f"at {count:,} points, lines of different levels by {levels.source}"


def locations_of(points: Floats) -> tuple[Int64s, Int64s]:
    """Number equal points alike: each one's number, and each number's first point."""
    pairs = np.ascontiguousarray(points + 0.0).view(np.complex128).ravel()
    _, firsts, numbers = np.unique(pairs, return_index=True, return_inverse=True)
    return numbers, firsts


def _near_groups(
    points: Floats, metric: Floats, lengths: Floats, tolerance: float, name: str
) -> Array:
    """Of the lines' ends. Gaps close from the narrowest on, but none that short lines span."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import minimum_spanning_tree
    from scipy.spatial import KDTree

    locations, firsts = locations_of(points)
    tree, count = KDTree(metric[firsts], balanced_tree=False), len(firsts)
    crowded = tree.query(tree.data[::_CROWD], [_CROWD], distance_upper_bound=tolerance)[0]
    if np.isfinite(crowded).any():
        raise CpspError(
            f"{name} has {_CROWD} different line ends within {tolerance:g} of one; give a smaller "
            "--tolerance, or the right --crs"
        )
    near = tree.query_pairs(tolerance, output_type="ndarray").astype(np.int32)
    short = np.sort(locations.reshape(-1, 2)[lengths <= 2 * tolerance], axis=1)
    is_line = np.isin(near @ [count, 1], short @ [count, 1])
    gaps = np.linalg.norm(tree.data[near[:, 0]] - tree.data[near[:, 1]], axis=1)
    order = np.lexsort([~is_line, gaps])
    ranks = coo_array((np.arange(1.0, len(near) + 1), tuple(near[order].T)), (count, count))
    kept = order[minimum_spanning_tree(ranks).data.astype(np.int64) - 1]
    return pieces_of(count, *near[kept[~is_line[kept]]].T)[locations]


def _shared_vertices(shapes: Shapes) -> Bools:
    locations, owners = locations_of(shapes.points)[0], shapes.owners()
    moved = (np.diff(locations, prepend=-1) != 0) | (np.diff(owners, prepend=-1) != 0)
    shared = moved & (np.bincount(locations, moved)[locations] > 1)
    shared[shapes.first[:-1]] = shared[shapes.first[1:] - 1] = False
    return shared


def _crossings_at_vertices(shapes: Shapes, levels: Levels) -> Bools:
    """The inner vertices at which lines of one level branch. One that is drawn twice does not."""
    locations, inner = locations_of(shapes.points)[0], np.ones(len(shapes.points), bool)
    inner[shapes.first[:-1]] = inner[shapes.first[1:] - 1] = False
    places = parted(locations, levels.values, STATED)[0]
    counts, at_end = np.bincount(places), np.bincount(places, ~inner) > 0
    at = np.flatnonzero(inner & ((counts > 1) & ~at_end)[places])
    here, beside = np.tile(at, 2), np.append(at - 1, at + 1)
    steps = (places[here] * len(inner) + locations[beside])[locations[here] != locations[beside]]
    return (np.bincount(np.unique(steps) // len(inner), minlength=len(counts)) > 2)[places]


def _cut(shapes: Shapes, at: Bools) -> tuple[Shapes, Int64s, Int64s]:
    """The parts between these inner vertices, each part's line, and each point's former vertex."""
    starts = at.copy()
    starts[shapes.first[:-1]] = True
    vertices = np.repeat(np.arange(len(at)), 1 + at)
    first = np.append((np.cumsum(1 + at) - 1)[starts], len(vertices))
    return Shapes(first, shapes.points[vertices]), shapes.owners()[starts], vertices


def _touches(
    joined: Joined, ground: Ground, run: Floats, levels: Levels, at_node: Int64s, tolerance: float
) -> _Touches:
    """Where nodes lie on lines, and where dead ends come nearest to one.

    `run` is the length of all lines up to each vertex, and `at_node` has a vertex for each node.
    """
    shapes, _, tail, head, points, _ = joined
    reach, exact = max(tolerance, _NEAR_MISS * bool(ground.crs)), min(tolerance, TOLERANCE)
    found = _nearby(shapes, points, ground, run, reach)
    node, vertex, share, gap = found
    owners = shapes.owners()
    line, here = owners[vertex], run[vertex] + share * (run[vertex + 1] - run[vertex])
    before, after = here - run[shapes.first[line]], run[shapes.first[line + 1] - 1] - here
    inside = (before > np.where(tail[line] == node, 2 * reach, exact)) & (
        after > np.where(head[line] == node, 2 * reach, exact)
    )
    dead = _dead_ends(tail, head, len(points))[node]
    own = owners[at_node[node]]
    is_stub = run[shapes.first[own + 1] - 1] - run[shapes.first[own]] <= reach
    level = levels.values[vertex] + share * (levels.values[vertex + 1] - levels.values[vertex])
    # In OSM, steps end on a bridge of another layer, but only at one of its nodes.
    at_vertex = np.minimum(here - run[vertex], run[vertex + 1] - here) <= exact
    level_with = (np.abs(level - levels.values[at_node[node]]) < 1) | (
        dead & at_vertex & (levels.trust in (TAGGED, FLAGGED))
    )
    near = inside & level_with & (gap <= np.where(dead & ~is_stub, reach, exact))
    least = np.full(len(points), np.inf)
    np.minimum.at(least, node[near], gap[near])
    kept = np.flatnonzero(near & (gap <= least[node] + exact))
    kept = kept[np.argsort(gap[kept], kind="stable")]
    once = np.unique(node[kept] * len(tail) + line[kept], return_index=True)[1]
    return found.take(kept[once])


def _nearby(shapes: Shapes, points: Floats, ground: Ground, run: Floats, reach: float) -> _Touches:
    """At least each point and segment that are within `reach` of each other."""
    import shapely

    # How long a unit of x and of y are on the ground, where each point lies.
    tiny = 1e-7 * (1 + np.abs(points).max())
    steps = np.where(points > 0, -tiny, tiny)
    metric = ground.metric(points)
    units = np.column_stack(
        [np.linalg.norm(ground.metric(points + steps * x) - metric, axis=1) for x in np.eye(2)]
    )
    units = np.maximum(units / tiny, units.max() / tiny / 1000)
    tree = shapely.STRtree(shapely.box(*(points - reach / units).T, *(points + reach / units).T))
    starts = np.flatnonzero((np.diff(shapes.owners()) == 0) & (np.diff(run) > 0))
    pairs: list[Array] = [np.empty((2, 0), np.int64)]
    for block in blocks(len(starts), _SEGMENTS_A_BLOCK):
        segments = shapes.points[starts[block, None] + np.arange(2)]
        segment, node = tree.query(shapely.linestrings(segments))
        pairs.append(np.array([node, starts[block][segment]]))
    node, vertex = np.concatenate(pairs, axis=1)
    start = shapes.points[vertex]
    along, offset = ((to - start) * units[node] for to in (shapes.points[vertex + 1], points[node]))
    share = ((along * offset).sum(axis=1) / np.square(along).sum(axis=1)).clip(0, 1)
    return _Touches(node, vertex, share, np.linalg.norm(offset - share[:, None] * along, axis=1))


def _cut_at_touches(joined: Joined, touches: _Touches) -> Joined:
    node, vertex, share, _ = touches.take(np.lexsort((touches.share, touches.vertex)))
    first, points = joined.shapes
    feet = points[vertex] + share[:, None] * (points[vertex + 1] - points[vertex])
    nodes = np.full(len(points), -1)
    nodes[first[:-1]], nodes[first[1:] - 1] = joined.tail, joined.head
    whole = Shapes(first + np.searchsorted(vertex, first), np.insert(points, vertex + 1, feet, 0))
    shapes, line, vertices = _cut(whole, np.insert(np.zeros(len(points), bool), vertex + 1, True))
    nodes = np.insert(nodes, vertex + 1, node)[vertices]
    tail, head = nodes[shapes.first[:-1]], nodes[shapes.first[1:] - 1]
    return joined._replace(shapes=shapes, line=joined.line[line], tail=tail, head=head)


def locate_nodes(shapes: Shapes, tail: Array, head: Array) -> Floats:
    """Each node at the end that its lines share, even if some are drawn from head to tail."""
    ends = np.vstack(shapes.ends())
    locations = locations_of(ends)[0]
    straight = np.concatenate([tail, head]).astype(np.int64)
    crossed = np.concatenate([head, tail]).astype(np.int64)
    offers = np.concatenate([straight, crossed]) * len(ends) + np.tile(locations, 2)
    _, offer, counts = np.unique(offers, return_inverse=True, return_counts=True)
    support = counts[offer].reshape(2, 2, -1).sum(axis=1)
    nodes = np.where(np.tile(support[1] > support[0], 2), crossed, straight)
    points = np.empty((nodes.max() + 1, 2))
    points[nodes] = ends
    return points


def pieces_of(count: int, tail: Array, head: Array) -> Array:
    """Each node's piece, whatever the directions."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    matrix = coo_array((np.ones(len(tail), bool), (tail, head)), shape=(count, count))
    return connected_components(matrix, directed=False)[1]
