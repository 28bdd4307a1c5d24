"""The triangles that an area's outline is drawn through, with no more vertices than it needs.

Each vertex has a part. An outline crosses every side between two parts, but never near its ends.
So a site need not be a vertex if its triangle is all of its own part, or if it is near a corner
that is. Further vertices stand for open country, which is not reached. Lengths are in verges.
"""

import math

import numpy as np

from cpsp.features.reach.road_sites import Lattice, Sites
from cpsp.features.reach.triangulation import (
    CLOCK,
    VERTICES,
    Mesh,
    after,
    before,
    framed,
    insert,
    located,
    offset_of,
    side_count,
    squared,
    triangle_of,
)
from cpsp.graph.frame import X, Y
from cpsp.runtime.arrays import Int32s
from cpsp.runtime.bits import signed
from cpsp.runtime.jit import kernel

#: Land so far from every road is open country; and roads farther than MARGIN from all reached ones
#: do not matter.
_OPEN_COUNTRY, MARGIN = 2.0, 2.0
#: An outline keeps this share of a side away from both its ends.
CLEARANCE = 0.15
#: In leeways: a site so far from all corners of its triangle is a vertex too, and so is one that is
#: a single leeway from them where an outline passes.
_APART = 2.0
#: Samples of the sites come first, which keeps the triangles from growing long.
_STRIDES = 512, 64, 8
_SETTLED = 2**31 - 1


def triangulated(sites: Sites, unreached: int, lattice: Lattice) -> Mesh:
    spare = np.ceil(4 * _OPEN_COUNTRY / lattice.step)
    low = [one.min(initial=0) for one in sites.points.T] - spare
    high = [one.max(initial=0) for one in sites.points.T] + spare
    room = len(sites.part) + 64
    while True:
        mesh = framed(low, high, unreached, lattice.step, lattice.leeway, room)
        holder, seen = np.zeros(len(sites.part), np.int32), np.full(len(sites.part), -1, np.int32)
        _grow(mesh, sites, holder, seen)
        if mesh.counts[VERTICES] < room:
            return mesh
        room *= 4


@kernel
def _grow(mesh: Mesh, sites: Sites, holder: Int32s, seen: Int32s) -> None:
    """It stops early if the mesh is full."""
    for stride in _STRIDES:
        _add_roads(mesh, sites, stride, holder, seen)
    # A new vertex changes the triangles around it, whose sites must be seen again.
    clock = -1
    while clock < mesh.counts[CLOCK] and mesh.counts[VERTICES] < len(mesh.part):
        since, clock = clock, mesh.counts[CLOCK]
        _add_roads(mesh, sites, signed(1), holder, seen)
        _add_country(mesh, since)


@kernel
def _add_roads(mesh: Mesh, sites: Sites, stride: int, holder: Int32s, seen: Int32s) -> None:
    """By site, `holder` is the triangle that held it when it was last `seen`."""
    triangle = 0
    for site in range(np.uint64(0), np.uint64(len(seen)), np.uint64(stride)):
        if mesh.changed[np.uint32(holder[site])] <= seen[site]:
            continue
        x, y, part = signed(sites.points[site, X]), signed(sites.points[site, Y]), sites.part[site]
        start = signed(holder[site]) if stride == 1 and seen[site] >= 0 else triangle
        triangle, a, b, c = located(mesh, start, x, y)
        holder[site], seen[site] = triangle, mesh.counts[CLOCK]
        if not _is_needed(mesh, triangle, x, y, part, a, b, c):
            continue
        if mesh.counts[VERTICES] == len(mesh.part):
            return
        insert(mesh, triangle, x, y, signed(part))
        seen[site] = _SETTLED


@kernel(inline=True)
def _is_needed(
    mesh: Mesh, triangle: int, x: int, y: int, part: int, a: int, b: int, c: int
) -> bool:
    """Whether a site must be a vertex, given the weights of its triangle's corners there."""
    own, is_mixed, nearest = 0, False, np.inf
    for corner, weight in enumerate((a, b, c)):
        is_own = mesh.part[mesh.vertex[np.uint32(3 * triangle + corner)]] == part
        dx, dy = offset_of(mesh, 3 * triangle + corner, x, y)
        own, is_mixed = own + weight * is_own, is_mixed | (not is_own)
        nearest = min(nearest, squared(mesh, dx, dy))
    apart = mesh.leeway * (1 if is_mixed else _APART)
    return (nearest > apart**2) | (own < (1.01 - CLEARANCE) * (a + b + c))


@kernel
def _add_country(mesh: Mesh, since: int) -> None:
    """A triangle's circle holds no road. So if it is wide enough, it holds open country."""
    side, unreached = 0, signed(mesh.part[0])
    while side < side_count(mesh) and mesh.counts[VERTICES] < len(mesh.part):
        triangle, vertex = triangle_of(side), mesh.vertex[side]
        side += 1
        if mesh.changed[triangle] <= since or mesh.part[vertex] == unreached:
            continue
        x, y = signed(mesh.points[vertex, X]), signed(mesh.points[vertex, Y])
        ax, ay = offset_of(mesh, after(side - 1), x, y)
        bx, by = offset_of(mesh, before(side - 1), x, y)
        a, b, area = squared(mesh, ax, ay), squared(mesh, bx, by), 2.0 * (ax * by - ay * bx)
        # From the corner to the circle's centre, in steps.
        dx = (by * a - ay * b) / (area * mesh.step[X] ** 2)
        dy = (ax * b - bx * a) / (area * mesh.step[Y] ** 2)
        radius = math.sqrt(squared(mesh, dx, dy))
        if radius > _OPEN_COUNTRY + mesh.leeway:
            share = _OPEN_COUNTRY / radius
            x, y = x + int(share * dx), y + int(share * dy)
            insert(mesh, located(mesh, triangle, x, y)[0], x, y, unreached)
