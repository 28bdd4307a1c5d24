"""The map as matching sees it: as it was imported, with lengths that are true to its geometry.

The graph has an edge-based node only where a restriction or a barrier needs one. A search labels
its *arcs*, and so knows each turn. It has no phases, since a trace may hold many trips.
"""

import math
from typing import NamedTuple

import numpy as np

from cpsp.graph.frame import X, Y
from cpsp.roads.box_tree import build_tree
from cpsp.roads.edge_based import Topology, expand
from cpsp.roads.layout import number_at
from cpsp.roads.lines import AVOIDED, FERRY
from cpsp.roads.nearby import Vicinity, offset_of, point_at
from cpsp.roads.node_based import NodeBasedGraph
from cpsp.runtime.arrays import Bytes, Floats, Int32s
from cpsp.runtime.bits import signed
from cpsp.runtime.jit import kernel

#: The columns of `Streets.arcs`: the node that it leads to; its directed edge; its length and its
#: cost in centimetres; where it ends; and the bearings at its start and its end.
HEAD, DIRECTED, LENGTH, COST, END_X, END_Y, SETS_OUT, ARRIVES = range(8)
#: The steps of a full circle of bearings.
CIRCLE = 256
#: A slow road counts as longer than it is: by this power of its slowness, and at most so much.
_SLOWNESS_POWER, _MOST_SLOWNESS = 0.5, 1.5
#: A road is slow if it is slower than this share of the map's roads.
_BRISK_QUANTILE = 0.9
#: In metres a second, on a network whose weights need not be times.
_USUAL_SPEED = 14.0
#: What a receiver has above it on an edge. A map does not say where its motorways are in tunnels.
SKY, MAYBE_ROOF, ROOF = range(3)
_SAMPLE = 20_000
_MOST_CENTIMETRES = 2**30


class Streets(NamedTuple):
    vicinity: Vicinity
    #: By node: where its arcs begin.
    first_out: Int32s
    arcs: Int32s
    #: By directed edge: its arc from its junction's own node, or -1 if it is not allowed.
    own_arc: Int32s
    #: By segment: the centimetres from its edge's start to its own end.
    along: Int32s
    #: In metres a second: the speed of the map's better roads.
    brisk: float
    #: By edge: SKY; MAYBE_ROOF on a motorway; or ROOF in a tunnel and on a ferry's deck.
    cover: Bytes


def streets_of(base: NodeBasedGraph, vicinity: Vicinity) -> Streets:
    none, ferries = np.empty(0, np.int64), base.has(FERRY)
    if (ferries & (usable := base.allowed[::2] | base.allowed[1::2])).any():
        # No point snaps to a ferry, so the map's own tree has none.
        tree = build_tree(base.shapes, usable)
        vicinity = vicinity._replace(boxes=tree.boxes, strips=tree.strips, first=tree.first)
    turns = expand(base, base.allowed, Topology(False, False, none, none))
    first = base.shapes.first_segment
    along, bearings = np.empty(first[-1], np.int32), np.zeros(len(base.head), np.int32)
    _survey(vicinity, along, bearings)
    lengths = np.repeat(along[first[1:] - 1], 2)
    slowness, brisk = _slowness(base, lengths)
    directed, arcs = turns.directed, np.empty((len(turns.head), 8), np.int32)
    arcs[:, HEAD], arcs[:, DIRECTED], arcs[:, LENGTH] = turns.head, directed, lengths[directed]
    arcs[:, COST] = (lengths * slowness)[directed]
    arcs[:, END_X : END_Y + 1] = base.shapes.xy.take(base.head[directed], axis=0)
    arcs[:, SETS_OUT], arcs[:, ARRIVES] = bearings[directed], bearings[directed ^ 1] + CIRCLE // 2
    own_arc, own = np.full(len(base.head), -1, np.int32), turns.first_out[base.junction_count]
    own_arc[directed[:own]] = np.arange(own)
    motorways = np.array([name.startswith("motorway") for name in base.class_names], bool)
    cover = np.where(motorways[base.road_class], MAYBE_ROOF, ROOF).astype(np.uint8)
    cover[~(base.has(AVOIDED) | ferries)] = SKY
    return Streets(vicinity, turns.first_out, arcs, own_arc, along, brisk, cover)


def _slowness(base: NodeBasedGraph, lengths: Int32s) -> tuple[Floats, float]:
    """By directed edge; and the brisk speed."""
    speeds = base.speeds / 3.6
    if base.line_weights is not None:
        speeds = lengths / np.maximum(base.line_weights[base.line].ravel(), 1e-9)
    sample = np.flatnonzero(base.allowed)
    sample = sample[:: len(sample) // _SAMPLE + 1]
    sample = sample[np.argsort(speeds[sample])]
    before = np.cumsum(lengths[sample], dtype=np.int64)
    at = np.searchsorted(before, _BRISK_QUANTILE * before[-1:].sum())
    brisk = float(speeds[sample[at]]) if len(sample) else _USUAL_SPEED
    slowness = ((brisk / np.maximum(speeds, 1e-9)) ** _SLOWNESS_POWER).clip(1, _MOST_SLOWNESS)
    slowness[np.repeat(base.has(FERRY), 2)] = 1
    return slowness, brisk if base.line_weights is None else _USUAL_SPEED


@kernel(inline=True)
def centimetres_before(streets: Streets, edge: int, segment: int) -> int:
    """From an edge's start to that of a segment. The one after its last stands for its end."""
    first = streets.vicinity.shapes.first_segment[edge]
    return signed(streets.along[segment - 1]) if segment > first else 0


@kernel
def _survey(vicinity: Vicinity, along: Int32s, bearings: Int32s) -> None:
    """Measure each segment, and the bearing at which each directed edge sets out."""
    shapes = vicinity.shapes
    for edge in range(len(shapes.head) // 2):
        first, total = signed(shapes.first_segment[edge]), 0.0
        there, last = shapes.xy[number_at(shapes, edge, first)], (0.0, 0.0)
        for segment in range(first, shapes.first_segment[edge + 1]):
            here, there = there, shapes.xy[number_at(shapes, edge, segment + 1)]
            at = point_at(vicinity, float(here[X]), (float(here[Y]) + there[Y]) / 2)
            east, north = offset_of(at, there[X], there[Y])
            north *= 2
            if east or north:
                if not total:
                    bearings[2 * edge] = math.atan2(east, north) * (CIRCLE / math.tau)
                total, last = total + math.sqrt(east * east + north * north), (east, north)
            along[segment] = min(100 * total + 0.5, _MOST_CENTIMETRES)
        bearings[2 * edge + 1] = math.atan2(-last[X], -last[Y]) * (CIRCLE / math.tau)
