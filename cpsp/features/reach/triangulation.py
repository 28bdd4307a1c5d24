"""A Delaunay triangulation of points on a lattice, which grows one point at a time.

Triangle t has the *sides* 3t to 3t + 2, anticlockwise. Whether a point is left of a side is exact,
so the triangles never overlap. Only the choice between two diagonals is made with floats.
"""

from typing import Any, NamedTuple

import numpy as np

from cpsp.graph.frame import X, Y
from cpsp.runtime.arrays import Floats, Int32s, Int64s, UInt32s
from cpsp.runtime.bits import signed
from cpsp.runtime.jit import kernel

#: The twin of a side of the frame.
NO_SIDE = 2**32 - 1
#: What `Mesh.counts` holds. The clock ticks at every change.
VERTICES, CLOCK = range(2)


class Mesh(NamedTuple):
    #: By vertex. The first four are the corners of a frame around all others.
    points: Int32s
    part: Int32s
    #: By side: the vertex that it starts at, and the same side of the neighbouring triangle.
    vertex: UInt32s
    twin: UInt32s
    #: By triangle: when it last changed.
    changed: Int32s
    counts: Int64s
    #: The length of a step along x and along y.
    step: Floats
    #: The length below which detail does not matter.
    leeway: float
    #: Scratch space for sides.
    pending: UInt32s


def framed(low: Int64s, high: Int64s, part: int, step: Floats, leeway: float, room: int) -> Mesh:
    """Two triangles whose corners have this part, with room for so many vertices."""
    points, parts = np.empty((room, 2), np.int32), np.empty(room, np.int32)
    vertex, twin, pending = np.empty((3, 6 * room), np.uint32)
    points[:4], parts[:4] = np.where([(0, 0), (1, 0), (1, 1), (0, 1)], high, low), part
    vertex[:6], twin[:6] = (0, 1, 2, 2, 3, 0), (NO_SIDE, NO_SIDE, 5, NO_SIDE, NO_SIDE, 2)
    changed = np.zeros(2 * room, np.int32)
    return Mesh(points, parts, vertex, twin, changed, np.array([4, 0]), step, leeway, pending)


@kernel(inline=True)
def side_count(mesh: Mesh) -> int:
    return 6 * mesh.counts[VERTICES] - 18


@kernel(inline=True)
def triangle_of(side: int) -> int:
    return signed(np.uint32(side) // np.uint32(3))


@kernel(inline=True)
def after(side: int) -> Any:
    return np.uint32(side - 2 if side == 3 * triangle_of(side) + 2 else side + 1)


@kernel(inline=True)
def before(side: int) -> Any:
    return np.uint32(side + 2 if side == 3 * triangle_of(side) else side - 1)


@kernel(inline=True)
def offset_of(mesh: Mesh, side: int, x: int, y: int) -> tuple[int, int]:
    """From a point to the start of a side."""
    vertex = mesh.vertex[np.uint32(side)]
    return mesh.points[vertex, X] - signed(x), mesh.points[vertex, Y] - signed(y)


@kernel(inline=True)
def located(mesh: Mesh, triangle: int, x: int, y: int) -> tuple[int, int, int, int]:
    """Walk from a triangle to one that holds a point. With it come its corners' weights there."""
    chance = np.uint64(x)
    while True:
        ax, ay = offset_of(mesh, 3 * triangle, x, y)
        bx, by = offset_of(mesh, 3 * triangle + 1, x, y)
        cx, cy = offset_of(mesh, 3 * triangle + 2, x, y)
        a, b, c = bx * cy - by * cx, cx * ay - cy * ax, ax * by - ay * bx
        if a | b | c >= 0:
            return triangle, a, b, c
        # Of two sides that face the point it takes either, so that it cannot go round for ever.
        chance = chance * np.uint64(6364136223846793005) + np.uint64(1)
        if signed(chance) < 0:
            side = 0 if c < 0 else 1 if a < 0 else 2
        else:
            side = 2 if b < 0 else 1 if a < 0 else 0
        triangle = triangle_of(mesh.twin[np.uint32(3 * triangle + side)])


@kernel
def insert(mesh: Mesh, triangle: int, x: int, y: int, part: int) -> None:
    """The triangle holds the point, and there is room. Of two parts at a point the lower stands."""
    mesh.counts[CLOCK] += 1
    for side in range(3 * triangle, 3 * triangle + 3):
        if offset_of(mesh, side, x, y) == (0, 0):
            _lower(mesh, side, part)
            return
    new, own, more = mesh.counts[VERTICES], 3 * triangle, side_count(mesh)
    mesh.points[new, X], mesh.points[new, Y], mesh.part[new] = x, y, part
    mesh.counts[VERTICES] += 1
    a, b, c = mesh.vertex[own], mesh.vertex[own + 1], mesh.vertex[own + 2]
    ab, bc, ca = mesh.twin[own], mesh.twin[own + 1], mesh.twin[own + 2]
    _set(mesh, own, a, b, new, ab, more + 2, more + 4)
    _set(mesh, more, b, c, new, bc, more + 5, own + 1)
    _set(mesh, more + 3, c, a, new, ca, own + 2, more + 1)
    # A triangle at the new vertex has it last, so its first side is the one to flip.
    mesh.pending[0], mesh.pending[1], mesh.pending[2], count = own, more, more + 3, 3
    while count:
        count -= 1
        side = mesh.pending[count]
        twin = mesh.twin[side]
        if twin != NO_SIDE and _should_flip(mesh, side, before(twin), x, y):
            a, b, far = mesh.vertex[side], mesh.vertex[side + 1], mesh.vertex[before(twin)]
            a_far, far_b = mesh.twin[after(twin)], mesh.twin[before(twin)]
            b_new, other = mesh.twin[side + 1], 3 * triangle_of(twin)
            _set(mesh, side, a, far, new, a_far, other + 2, mesh.twin[side + 2])
            _set(mesh, other, far, b, new, far_b, b_new, side + 1)
            mesh.pending[count + 1] = other
            count += 2


@kernel(inline=True)
def _set(mesh: Mesh, first: int, a: int, b: int, c: int, ab: int, bc: int, ca: int) -> None:
    """A triangle's vertices, and the twins of its sides."""
    mesh.changed[np.uint32(triangle_of(first))] = mesh.counts[CLOCK]
    _link(mesh, first, a, ab)
    _link(mesh, first + 1, b, bc)
    _link(mesh, first + 2, c, ca)


@kernel(inline=True)
def _link(mesh: Mesh, side: int, vertex: int, twin: int) -> None:
    mesh.vertex[np.uint32(side)], mesh.twin[np.uint32(side)] = vertex, twin
    if twin != NO_SIDE:
        mesh.twin[np.uint32(twin)] = side


@kernel(inline=True)
def _should_flip(mesh: Mesh, side: int, far: int, x: int, y: int) -> bool:
    """Whether a point is in the circle of the triangle beyond a side, and so belongs with it."""
    ax, ay = offset_of(mesh, side, x, y)
    bx, by = offset_of(mesh, side + 1, x, y)
    cx, cy = offset_of(mesh, far, x, y)
    own, one, other = ax * by - ay * bx, ax * cy - ay * cx, cx * by - cy * bx
    outside = squared(mesh, cx, cy) * own
    inside = squared(mesh, ax, ay) * other + squared(mesh, bx, by) * one
    return (one > 0) & (other > 0) & (inside > outside)


@kernel(inline=True)
def squared(mesh: Mesh, x: int, y: int) -> float:
    """The length of so many steps, squared."""
    return (x * mesh.step[X]) ** 2 + (y * mesh.step[Y]) ** 2


@kernel
def _lower(mesh: Mesh, side: int, part: int) -> None:
    """The part of the vertex that a side starts at."""
    vertex, around = mesh.vertex[side], side
    while part < mesh.part[vertex]:
        mesh.changed[triangle_of(around)] = mesh.counts[CLOCK]
        around = signed(mesh.twin[before(around)])
        if around == side:
            mesh.part[vertex] = part
