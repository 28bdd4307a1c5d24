"""Taking the noise out of the heights of roads.

A point gets the height of the plane that best fits the points around it, the nearer ones counting
more. That leaves an even slope as it is, up to a dead end or the raster's border, and does not
depend on where ways are cut. Distances are taken along the roads, so that neither a gorge beside a
road nor another road at its bottom pulls it down.
"""

import numpy as np

from cpsp.graph.frame import GLOBE, X, Y
from cpsp.graph.graph import grouped
from cpsp.roads.geometry import RADIANS_A_UNIT, TURN, metres_a_unit
from cpsp.runtime.arrays import Array, Floats, Int32s
from cpsp.runtime.jit import kernel
from cpsp.runtime.parallel import blocks, ordered_map

#: In metres. A point's weight falls to nothing at this distance.
_RADIUS = 120
#: Points that spread by less than this share of the radius, as those across a straight road do,
#: tell no slope that way.
_LEAST_SPREAD = 0.01
#: A point without a height gets one if those around it weigh so much, as up to 45 m into a void.
_LEAST_WEIGHT = 1.5
_BLOCK = 1 << 16


def smoothed(points: Int32s, heights: Floats, links: Array, metres: Floats) -> Floats:
    """`links` has two rows of points, which lie so many `metres` apart. A void is nan."""
    first, order = grouped(links.ravel(), len(points))
    head, length = links[::-1].ravel()[order].astype(np.int32), np.tile(metres / _RADIUS, 2)[order]
    fitted, scale = np.empty(len(points)), metres_a_unit(GLOBE) / _RADIUS

    def fit(block: slice) -> None:
        scratch = np.zeros(len(points)), np.empty(len(points), np.int32)
        _fit(points, heights, scale, first, head, length, *scratch, block.start, fitted[block])

    list(ordered_map(fit, blocks(len(points), _BLOCK), None))
    return fitted


@kernel
def _fit(
    points: Int32s,
    heights: Floats,
    scale: float,
    first: Int32s,
    head: Int32s,
    length: Floats,
    left: Floats,
    reached: Int32s,
    start: int,
    fitted: Floats,
) -> None:
    """The radius is the unit of `length`, and `scale` turns coordinates into that."""
    for i in range(len(fitted)):
        own = start + i
        narrowing = np.cos(points[own, Y] * RADIANS_A_UNIT)
        total = x = y = z = xx = xy = yy = xz = yz = 0.0
        for j in reached[: _reach(own, first, head, length, left, reached)]:
            weight, up, left[j] = (1 - (1 - left[j]) ** 2) ** 2, heights[j], 0
            if not np.isnan(up):
                across = (np.int64(points[j, X]) - points[own, X] + TURN // 2) % TURN - TURN // 2
                east = across * narrowing * scale
                north = (np.int64(points[j, Y]) - points[own, Y]) * scale
                a, b = weight * east, weight * north
                total, x, y, z = total + weight, x + a, y + b, z + weight * up
                xx, xy, yy = xx + a * east, xy + a * north, yy + b * north
                xz, yz = xz + a * up, yz + b * up
        if np.isnan(heights[own]) and total < _LEAST_WEIGHT:
            fitted[i] = np.nan
            continue
        x, y, z = x / total, y / total, z / total
        xx, yy = xx / total - x * x + _LEAST_SPREAD**2, yy / total - y * y + _LEAST_SPREAD**2
        xy, xz, yz = xy / total - x * y, xz / total - x * z, yz / total - y * z
        fitted[i] = z - (x * (yy * xz - xy * yz) + y * (xx * yz - xy * xz)) / (xx * yy - xy * xy)


@kernel
def _reach(
    own: int, first: Int32s, head: Int32s, length: Floats, left: Floats, reached: Int32s
) -> int:
    """List the points within the radius, note what is `left` of it at each, and count them."""
    reached[0], left[own], count, changed = own, 1, 1, True
    while changed:
        changed, at = False, 0
        while at < count:
            for link in range(first[reached[at]], first[reached[at] + 1]):
                other, rest = head[link], left[reached[at]] - length[link]
                if rest > left[other] + 1e-9:
                    if left[other]:
                        changed = True
                    else:
                        reached[count] = other
                        count += 1
                    left[other] = rest
            at += 1
    return count
