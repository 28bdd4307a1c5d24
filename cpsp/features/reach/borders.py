"""The borders between a triangulation's parts, and the areas that they enclose.

A border runs through a strip of triangles, in a loop or from one *fork* to the next: a triangle of
three parts. The sides that it crosses are its *gates*. It goes straight through as many as it can,
and bends on one. As it never leaves its strip it meets no other border, so areas are valid, and
neighbours share their borders exactly. Points are in tenths of the lattice's steps.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from cpsp.features.reach.areas import CLEARANCE
from cpsp.features.reach.triangulation import (
    VERTICES,
    Mesh,
    after,
    before,
    offset_of,
    side_count,
    squared,
    triangle_of,
)
from cpsp.graph.frame import X, Y
from cpsp.roads.layout import ranges
from cpsp.runtime.arrays import Bools, Bytes, Int32s, Int64s, bounds_of
from cpsp.runtime.bits import signed
from cpsp.runtime.jit import kernel

#: In verges, along a gate. Those to open country slant, so this keeps a verge beside the road.
_FARTHEST = 1.4
#: In place of the tenths of a side at which a border bends: none crosses it, or one goes straight.
_UNCROSSED, _STRAIGHT = 0, 10


class _Rings(NamedTuple):
    points: Int64s
    #: By ring: where its points begin, and a vertex that stands for its polygon.
    first: Int64s
    polygon: Int64s
    is_hole: Bools


class Borders:
    def __init__(self, mesh: Mesh) -> None:
        self._mesh, self._bend = mesh, np.zeros(6 * mesh.counts[VERTICES], np.uint8)
        _straighten_all(mesh, self._bend)
        self._gates = (self._bend != _UNCROSSED).nonzero()[0]

    def areas(self, area_of: Int64s, count: int) -> tuple[Int64s, list[Int64s]]:
        """Given the area of each part, the points of so many, wound as GeoJSON asks.

        With them come the bounds of the rings' points, the polygons' rings and the areas' polygons.
        """
        mesh, most = self._mesh, len(self._gates)
        area = area_of[mesh.part[: mesh.counts[VERTICES]]]
        first, polygon = np.zeros((2, most + 1), np.int64)
        found = _Rings(np.empty((3 * most, 2), np.int64), first, polygon, np.empty(most, bool))
        root, is_passed = np.arange(len(area), dtype=np.int32), np.zeros(len(self._bend), bool)
        rings = _trace(mesh, self._bend, self._gates, area, count, root, is_passed, found)
        polygon, is_hole = polygon[:rings], found.is_hole[:rings]
        order = np.lexsort((is_hole, polygon, area[polygon]))
        lengths, shells = first[order + 1] - first[order], (~is_hole[order]).nonzero()[0]
        return found.points.take(ranges(first[order], lengths), 0), [
            bounds_of(lengths),
            np.concatenate([shells, [rings]]),
            area[polygon[order[shells]]].searchsorted(np.arange(count + 1)),
        ]


@kernel
def _straighten_all(mesh: Mesh, bend: Bytes) -> None:
    """First the borders that leave forks, and then the loops."""
    for from_forks in (True, False):
        for side in range(np.uint64(side_count(mesh))):
            own = mesh.part[mesh.vertex[side]]
            if own == mesh.part[mesh.vertex[after(signed(side))]] or bend[side] != _UNCROSSED:
                continue
            if _is_fork(mesh, signed(side)) == from_forks:
                _straighten(mesh, signed(mesh.twin[side]), from_forks, bend)


@kernel
def _straighten(mesh: Mesh, gate: int, from_fork: bool, bend: Bytes) -> None:
    """A border, from its first gate on. A gate is a side of the triangle that it leads into."""
    gates, count = mesh.pending, 0
    while True:
        gates[count], bend[gate], bend[mesh.twin[gate]] = gate, _STRAIGHT, _STRAIGHT
        count += 1
        if _is_fork(mesh, gate):
            break
        is_left = mesh.part[mesh.vertex[before(gate)]] == mesh.part[mesh.vertex[gate]]
        gate = signed(mesh.twin[after(gate) if is_left else before(gate)])
        if gate == gates[0]:
            break
    if from_fork:
        (x, y), end, at = _fork(mesh, signed(mesh.twin[gates[0]])), _fork(mesh, gate), 0
    else:
        tenths = _opening(mesh, gate)[0]
        bend[gate], bend[mesh.twin[gate]] = tenths, 10 - tenths
        (x, y), end, at = _on(mesh, gate, tenths), _on(mesh, gate, tenths), 1
    while True:
        at, tenths = _farthest_seen(mesh, at, count, x, y, end)
        if at == count:
            return
        gate = signed(gates[at])
        bend[gate], bend[mesh.twin[gate]] = tenths, 10 - tenths
        (x, y), at = _on(mesh, gate, tenths), at + 1


@kernel
def _farthest_seen(
    mesh: Mesh, first: int, count: int, x: int, y: int, end: tuple[int, int]
) -> tuple[int, int]:
    """The last gate that a point sees a tenth of, through those from the first on, and that tenth.

    It is the one after the last if the point sees the border's end.
    """
    best, left_x, left_y, right_x, right_y = (first, 0), 0.0, 0.0, 0.0, 0.0
    for at in range(first, count):
        gate = signed(mesh.pending[at])
        start_x, start_y = _on(mesh, gate, 0)
        dx, dy = _along(mesh, gate)
        ax, ay = float(start_x - x), float(start_y - y)
        ideal, low, high = _opening(mesh, gate)
        if ax * dy - ay * dx >= 0:  # The gate faces away.
            return best
        low, high = _where_positive(left_y * ax - left_x * ay, left_y * dx - left_x * dy, low, high)
        low, high = _where_positive(
            right_x * ay - right_y * ax, right_x * dy - right_y * dx, low, high
        )
        if low > high:
            return best
        left_x, left_y, right_x, right_y = (
            ax + low * dx,
            ay + low * dy,
            ax + high * dx,
            ay + high * dy,
        )
        if np.ceil(low) <= high:
            best = at, int(min(max(float(ideal), np.ceil(low)), np.floor(high)))
    ax, ay = float(end[X] - x), float(end[Y] - y)
    if left_y * ax >= left_x * ay and right_x * ay >= right_y * ax:
        return count, 0
    return best


@kernel(inline=True)
def _where_positive(value: float, slope: float, low: float, high: float) -> tuple[float, float]:
    """The part of a range in which a linear function is not negative."""
    if slope > 0:
        return max(low, -value / slope), high
    if slope < 0:
        return low, min(high, -value / slope)
    return low, high if value >= 0 else -1.0


@kernel(inline=True)
def _opening(mesh: Mesh, gate: int) -> tuple[int, float, float]:
    """The tenth at which a gate is best crossed, and those between which it may be.

    That is half way, unless it is too far towards what is not reached.
    """
    dx, dy = _along(mesh, gate)
    verge, ideal = 10 / math.sqrt(squared(mesh, dx, dy)), 5
    farthest = int(min(max(_FARTHEST * verge, 2.0), 5.0))
    if mesh.part[mesh.vertex[after(gate)]] == mesh.part[0]:
        ideal = farthest
    elif mesh.part[mesh.vertex[gate]] == mesh.part[0]:
        ideal = 10 - farthest
    low, high = ideal - mesh.leeway * verge, ideal + mesh.leeway * verge
    return ideal, max(low, 10 * CLEARANCE), min(high, 10 - 10 * CLEARANCE)


@kernel(inline=True)
def _along(mesh: Mesh, side: int) -> tuple[int, int]:
    """A tenth of a side."""
    vertex = mesh.vertex[np.uint32(side)]
    return offset_of(mesh, after(side), mesh.points[vertex, X], mesh.points[vertex, Y])


@kernel(inline=True)
def _on(mesh: Mesh, side: int, tenths: int) -> tuple[int, int]:
    (x, y), (dx, dy) = offset_of(mesh, side, 0, 0), _along(mesh, side)
    return 10 * x + tenths * dx, 10 * y + tenths * dy


@kernel(inline=True)
def _is_fork(mesh: Mesh, gate: int) -> bool:
    third = mesh.part[mesh.vertex[before(gate)]]
    return third != mesh.part[mesh.vertex[gate]] and third != mesh.part[mesh.vertex[after(gate)]]


@kernel
def _fork(mesh: Mesh, side: int) -> tuple[int, int]:
    """Where the three borders meet in a side's triangle: away from a corner that is not reached."""
    first = 3 * triangle_of(side)
    for side in range(first, first + 3):
        if mesh.part[mesh.vertex[side]] > mesh.part[mesh.vertex[first]]:
            first = side
    (ax, ay), (bx, by) = offset_of(mesh, after(first), 0, 0), offset_of(mesh, before(first), 0, 0)
    x, y = offset_of(mesh, first, 0, 0)
    return 2 * x + 4 * (ax + bx), 2 * y + 4 * (ay + by)


@kernel
def _trace(
    mesh: Mesh,
    bend: Bytes,
    gates: Int64s,
    area: Int64s,
    areas: int,
    root: Int32s,
    is_passed: Bools,
    found: _Rings,
) -> int:
    """The rings of the first areas, each with its area on the left. It gives their number."""
    # A polygon is the vertices of an area that sides connect.
    for side in range(np.uint64(side_count(mesh))):
        one, other = mesh.vertex[side], mesh.vertex[after(signed(side))]
        if one < other and area[one] == area[other] < areas:
            one, other = _root_of(root, one), _root_of(root, other)
            root[max(one, other)] = min(one, other)
    rings = count = 0
    for gate in gates:
        own = area[mesh.vertex[gate]]
        if is_passed[gate] or own >= areas or own == area[mesh.vertex[after(gate)]]:
            continue
        first = count
        while not is_passed[gate]:
            is_passed[gate] = True
            if bend[gate] != _STRAIGHT:
                found.points[count, X], found.points[count, Y] = _on(mesh, gate, signed(bend[gate]))
                count += 1
            if _is_fork(mesh, gate):
                found.points[count, X], found.points[count, Y] = _fork(mesh, gate)
                count += 1
            is_left = area[mesh.vertex[before(gate)]] == own
            gate = signed(mesh.twin[after(gate) if is_left else before(gate)])
        x, y, size = found.points[first, X], found.points[first, Y], 0.0
        for at in range(first + 1, count - 1):
            size += float(found.points[at, X] - x) * (found.points[at + 1, Y] - y)
            size -= float(found.points[at, Y] - y) * (found.points[at + 1, X] - x)
        found.points[count, X], found.points[count, Y] = x, y
        found.first[rings + 1], found.is_hole[rings] = count + 1, size < 0
        found.polygon[rings] = _root_of(root, mesh.vertex[gate])
        rings, count = rings + 1, count + 1
    return rings


@kernel(inline=True)
def _root_of(root: Int32s, vertex: Any) -> int:
    while root[vertex] != vertex:
        root[vertex] = root[np.uint32(root[vertex])]
        vertex = np.uint32(root[vertex])
    return vertex
