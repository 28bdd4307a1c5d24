"""How roads lie in memory. docs/internals/roads.md lists the stored arrays.

An *edge* runs from junction to junction in *segments*, which are numbered edge after edge. Edge e
has the *directed edges* 2e, along its line, and 2e + 1, against it: its two *directions*. Points
have *numbers*: the junctions, and then the shape points, in the order of the segments that they
end.

Opening reads no array, so kernels pass whatever they index by through `checked`.
"""

from typing import Any, NamedTuple

import numpy as np

from cpsp.graph.cost import SHIFT
from cpsp.runtime.arrays import Array, Bytes, Floats, Int32s, Int64s, UInt32s
from cpsp.runtime.bits import pick, signed
from cpsp.runtime.jit import kernel
from cpsp.runtime.storage.group import Group

#: The columns of `figures`.
LENGTH, DURATION = range(2)
#: A trait, beside those of lines: the edge goes on from the one before it, on the same line.
CONTINUES = 128
#: A location inside an edge is `(edge + 1) << OFFSET_BITS | its length from the edge's start`.
OFFSET_BITS = 32
#: By metric: what a unit of length and one of duration add to a cost. A network's own weights
#: are held as durations.
RATES = {"time": (1, 1 << SHIFT), "distance": (1 << SHIFT, 1), "weight": (0, 1 << SHIFT)}
#: `shape_edge` has an entry for one shape point in so many.
SHAPE_STRIDE = 8


class EdgeShapes(NamedTuple):
    #: By edge.
    first_segment: Int32s
    #: By directed edge: the junction that it leads to.
    head: Int32s
    #: By number.
    xy: Int32s
    junction_count: int


class EdgeMeasures(NamedTuple):
    """Lengths in centimetres and durations in hundredths of a second, up to each segment's end."""

    #: By edge: its row of `paces` and `traits`. A pace is duration a millimetre, by direction.
    kind: Int32s
    paces: Floats
    traits: Bytes
    #: By segment: millimetres from the line's start. Figures are rounded from these totals, so
    #: that they do not depend on where the line is cut into edges.
    run: UInt32s
    #: In place of `run`, where paces do not tell all: from the edge's start, the LENGTH, and
    #: the DURATION of each direction.
    figures: Int32s
    #: Empty, or by segment and direction: how many are closed, from the edge's start.
    closures: Int32s


class Edges(NamedTuple):
    shapes: EdgeShapes
    measures: EdgeMeasures
    #: By directed edge: the node that it leads to, or -1 if it is not allowed.
    exit_node: Int32s
    #: By directed edge that an edge-based node may take: the nodes that trips come to it by, and
    #: their turns' durations. A trip may always take it from its junction's own node.
    first_entry: Int32s
    entry_node: Int32s
    entry_duration: Int32s
    shape_edge: Int32s
    node_count: int
    length_rate: int
    duration_rate: int


def load_shapes(group: Group, junctions: int) -> EdgeShapes:
    first_segment = group.values("first_segment", np.int32)
    head = group.values("head", np.int32, 2 * (len(first_segment) - 1))
    shapes = EdgeShapes(first_segment, head, group.values("xy", np.int32, (None, 2)), junctions)
    group.require(len(shapes.xy) >= junctions, "xy is too short")
    return shapes


def segment_count(shapes: EdgeShapes) -> int:
    return len(shapes.xy) - shapes.junction_count + len(shapes.head) // 2


def paces_of(speeds: Floats) -> Floats:
    """Of km/h; 0 where that is."""
    return 0.36 / np.where(speeds > 0, speeds, np.inf)


def stored_measures(measures: EdgeMeasures) -> dict[str, Array]:
    """The arrays that the streets do not hold."""
    return {"run": measures.run, "figures": measures.figures, "closures": measures.closures}


def load_measures(group: Group, shapes: EdgeShapes) -> EdgeMeasures:
    segments, speeds = segment_count(shapes), group.values("speeds", np.float64, (None, 2))
    listed = segments * (len(group.values("run", np.uint32)) == 0)
    closed = segments * (len(group.values("closures", np.int32, (None, 2))) > 0)
    return EdgeMeasures(
        group.values("kind", np.int32, len(shapes.head) // 2),
        paces_of(speeds),
        group.values("traits", np.uint8, len(speeds)),
        group.values("run", np.uint32, segments - listed),
        group.values("figures", np.int32, (listed, 3)),
        group.values("closures", np.int32, (closed, 2)),
    )


def load_open_standing(group: Group) -> Int32s:
    """The standing among the roads that are open. It is stored empty if it is the import's."""
    name = "open_standing" if len(group.values("open_standing", np.int32)) else "standing"
    return group.values(name, np.int32, len(group.values("kind", np.int32)))


def load_edges(group: Group, junctions: int, nodes: int) -> Edges:
    shapes, entry_node = load_shapes(group, junctions), group.values("entry_node", np.int32)
    group.require(group.attr("metric") in RATES, "meta names no metric")
    return Edges(
        shapes,
        load_measures(group, shapes),
        group.values("exit_node", np.int32, len(shapes.head)),
        group.values("first_entry", np.int32, len(shapes.head) + 1),
        entry_node,
        group.values("entry_duration", np.int32, len(entry_node)),
        group.values("shape_edge", np.int32, (len(shapes.xy) - junctions) // SHAPE_STRIDE + 2),
        nodes,
        *RATES[group.attr("metric")],
    )


def shape_edges(shapes: EdgeShapes) -> Int32s:
    """The edge of every `SHAPE_STRIDE`th shape point, and the last edge."""
    edges = len(shapes.head) // 2
    sampled = SHAPE_STRIDE * np.arange((len(shapes.xy) - shapes.junction_count) // SHAPE_STRIDE + 2)
    first_shape = shapes.first_segment[:-1] - np.arange(edges)
    return (np.searchsorted(first_shape, sampled, "right") - 1).astype(np.int32)


def ranges(starts: Int64s | Int32s, counts: Int64s | Int32s) -> Int64s:
    """`range(start, start + count)` for each of them, end to end."""
    ends = np.cumsum(counts, dtype=np.int64)
    steps = np.repeat(starts - (ends - counts), counts)
    steps += np.arange(len(steps))
    return steps


@kernel(inline=True)
def checked(index: int, count: int) -> int:
    if np.uint64(index) >= np.uint64(count):
        raise IndexError
    return signed(index)


@kernel(inline=True)
def segments_of(shapes: EdgeShapes, edge: int) -> tuple[int, int]:
    """The first of an edge, and the one after its last."""
    segments = len(shapes.xy) - shapes.junction_count + len(shapes.head) // 2
    at = np.uint64(checked(edge, len(shapes.head) // 2))
    end = checked(shapes.first_segment[at + np.uint64(1)], segments + 1)
    return checked(shapes.first_segment[at], end), end


@kernel(inline=True)
def number_at(shapes: EdgeShapes, edge: int, segment: int) -> int:
    """Of the point at which a segment begins. The one after an edge's last stands for its end."""
    at, number = np.uint64(edge), shapes.junction_count + segment - edge - 1
    start, end = shapes.head[np.uint64(2 * edge + 1)], shapes.head[np.uint64(2 * edge)]
    number = pick(segment == shapes.first_segment[at + np.uint64(1)], end, number)
    number = pick(segment == shapes.first_segment[at], start, number)
    return checked(number, len(shapes.xy))


@kernel(inline=True)
def figures_at(
    measures: EdgeMeasures, edge: int, first: int, segment: int, direction: int
) -> tuple[int, int]:
    """The length and the duration from an edge's `first` segment up to another, excluded."""
    # No branch depends on the place, since none could be foreseen.
    last, some = np.uint64(max(segment - 1, first)), segment > first
    if len(measures.figures):
        row = measures.figures[last]
        return pick(some, row[LENGTH], 0), pick(some, row[np.uint64(DURATION + direction)], 0)
    kind = np.uint64(checked(measures.kind[np.uint64(edge)], len(measures.paces)))
    continues = measures.traits[kind] & CONTINUES > 0
    start = pick(continues, measures.run[np.uint64(max(first - 1, 0))], 0)
    end, pace = pick(some, measures.run[last], start), measures.paces[kind, np.uint64(direction)]
    length = signed(_tenths(end)) - signed(_tenths(start))
    return length, signed(np.rint(end * pace) - np.rint(start * pace))


@kernel(inline=True)
def _tenths(millimetres: Any) -> np.uint64:
    return (np.uint64(millimetres) + np.uint64(5)) // np.uint64(10)


@kernel(inline=True)
def closed_between(
    measures: EdgeMeasures, first: int, start: int, end: int, direction: int
) -> bool:
    """Whether any of the segments from `start` to before `end` is, on an edge with this `first`."""
    if not len(measures.closures) or start == end:
        return False
    return measures.closures[end - 1, direction] > (
        measures.closures[start - 1, direction] if start > first else 0
    )
