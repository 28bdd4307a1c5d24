"""How roads lie in memory.

An *edge* runs from junction to junction through its *points*; a *segment* joins two neighbouring
points and is known by the first. Edge e has the *darts* 2e, forwards, and 2e + 1, backwards.
A place inside a segment is `(segment + 1) << 32 | centimetres from its first point`.
"""

from typing import NamedTuple

import numpy as np

from cpsp.arrays import Int32s
from cpsp.runtime.bits import signed
from cpsp.runtime.jit import kernel
from cpsp.runtime.memory import aligned_empty
from cpsp.storage.group import Group

#: The columns of a point's record. LENGTH is in centimetres from the edge's start; FORWARD and
#: BACKWARD are hundredths of a second over that stretch. NUMBER is that of its node's id. STANDING
#: is twice the segments of the edge's strong component, plus 1 for a tunnel or motorway.
X, Y, LENGTH, FORWARD, BACKWARD, EDGE, NUMBER, STANDING = range(8)
PLACE_BITS = 32


class Edges(NamedTuple):
    points: Int32s
    first_point: Int32s
    #: By dart: the node that it leads to, or -1 if it is closed; and the nodes that may take it.
    exit_node: Int32s
    first_entry: Int32s
    entry_node: Int32s
    #: By number, less the junctions: a shape node's point.
    shape_point: Int32s
    junction_count: int
    node_count: int
    by_time: bool


def new_points(count: int) -> Int32s:
    return aligned_empty(8 * count, np.int32).reshape(count, 8)


def load_edges(group: Group, shapes: int, junctions: int, nodes: int, by_time: bool) -> Edges:
    """Opening reads no array: kernels pass whatever they index by through `checked`."""
    first_point = group.values("first_point", np.int32)
    darts = 2 * (len(first_point) - 1)
    return Edges(
        group.values("points", np.int32, (None, 8)),
        first_point,
        group.values("exit_node", np.int32, darts),
        group.values("first_entry", np.int32, darts + 1),
        group.values("entry_node", np.int32),
        group.values("shape_point", np.int32, shapes),
        junctions,
        nodes,
        by_time,
    )


@kernel(inline=True)
def checked(index: int, count: int) -> int:
    if not 0 <= index < count:
        raise IndexError
    return signed(index)
