"""*Sites*: points along the roads, each with its part, that an outline must have on the right side.

They lie on a lattice and outlines on its tenths, so nothing is rounded once an outline is drawn.
"""

import math
from typing import NamedTuple

import numpy as np

from cpsp.errors import CpspError
from cpsp.features.reach.stretches import Stretches
from cpsp.graph.frame import X, Y
from cpsp.roads.outlines import Outlines
from cpsp.runtime.arrays import Array, Floats, Int32s, Int64s
from cpsp.runtime.bits import pick, signed
from cpsp.runtime.jit import kernel
from cpsp.runtime.memory import require_memory

#: As on a map, a larger area needs less detail. In verges: the least and the most leeway, and how
#: it grows with the root of the number of reached stretches.
_LEAST_LEEWAY, _MOST_LEEWAY, _GROWTH = 0.1, 0.5, 1 / 300
#: In leeways: the most between two sites of a road, but no less than some verges; and from a cut
#: to the sites on both its sides.
_SPACING, _LEAST_SPACING, _BESIDE_CUT = 2.0, 1 / 3, 0.7
#: Of the table that remembers recent sites, so that a junction's is mostly given once.
_RECENT_BITS = 10
_ONE = np.uint64(1)
#: About so many steps of the lattice make a verge.
_STEPS = 1000
#: From the origin to a site. A triangle's area then fits 64 bits.
_MOST_STEPS = 1 << 30
#: With its share of the triangulation, at most.
_SITE_BYTES = 200
#: Between the roads' own points. An outline of more would be of no use to anyone.
_MOST_ADDED_SITES = 10_000_000


class Sites(NamedTuple):
    #: Rows of (x, y), in steps of the lattice.
    points: Int32s
    part: Array


class Lattice(NamedTuple):
    #: A step is a unit of this decimal of a coordinate.
    decimals: int
    #: In steps.
    origin: Floats
    #: In verges, along x and along y.
    step: Floats
    #: In verges: how far an outline may stray from its ideal course, to save a bend.
    leeway: float

    @classmethod
    def at(cls, origin: Floats, verges: Floats, reached: int) -> "Lattice":
        """For the outline of so many stretches."""
        decimals = round(math.log10(_STEPS / verges[Y]))
        leeway = min(_LEAST_LEEWAY + _GROWTH * math.sqrt(reached), _MOST_LEEWAY)
        return cls(decimals, np.rint(origin * 10.0**decimals), 10.0**-decimals / verges, leeway)

    def points(self, xy: Floats) -> Int32s:
        points = np.rint(xy * 10.0**self.decimals) - self.origin
        return np.minimum(np.maximum(points, -_MOST_STEPS), _MOST_STEPS).astype(np.int32)

    def coordinates(self, tenths: Int64s) -> Floats:
        """They print with no more decimals than they have."""
        xy = tenths.astype(np.float64)
        for axis in (X, Y):  # NumPy is slow along short rows.
            xy[:, axis] += 10 * self.origin[axis]
        decimals = self.decimals + 1
        return xy / 10.0**decimals if decimals > 0 else xy * 10.0**-decimals


def sites_along(lines: Outlines, stretches: Stretches, unreached: int, lattice: Lattice) -> Sites:
    room, run = 3 * len(stretches.part) + len(lines.xy), np.empty(len(lines.xy) + 1)
    while True:
        sites = Sites(np.empty((room, 2), np.int32), np.empty(room, np.int32))
        recent = np.zeros(1 << _RECENT_BITS, np.int64)
        if (count := _fill(lines.xy, stretches, unreached, lattice, run, recent, sites)) <= room:
            return Sites(sites.points[: int(count)], sites.part[: int(count)])
        remedy = "give a lower cut-off, a wider --verge, or --lines"
        if count - 2 * len(stretches.part) > _MOST_ADDED_SITES + len(lines.xy):
            raise CpspError(f"the verge is too narrow for roads as long as these; {remedy}")
        require_memory(_SITE_BYTES * count, "the area", remedy)
        room = int(count) + len(recent)


def joined(*some: Sites) -> Sites:
    points = np.concatenate([one.points for one in some])
    if max(points.max(initial=0), -points.min(initial=0)) >= _MOST_STEPS:
        raise CpspError("the verge is too narrow for an area so wide; give a wider --verge")
    return Sites(points, np.concatenate([one.part for one in some], dtype=np.int32))


@kernel
def _fill(
    xy: Floats,
    stretches: Stretches,
    unreached: int,
    lattice: Lattice,
    run: Floats,
    recent: Int64s,
    sites: Sites,
) -> float:
    """How many sites there are; or about how many, if they lack room."""
    scale = 10.0**lattice.decimals
    along_x, along_y = scale * lattice.step[X], scale * lattice.step[Y]
    run[0] = total = 0.0
    for row in range(1, len(xy)):
        dx, dy = xy[row, X] - xy[row - 1, X], xy[row, Y] - xy[row - 1, Y]
        total += math.sqrt((dx * along_x) ** 2 + (dy * along_y) ** 2)
        run[row] = run[row + 1] = total
    count, beside = 0.0, _BESIDE_CUT * lattice.leeway
    spacing = max(_SPACING * lattice.leeway, _LEAST_SPACING)
    for i, part in enumerate(stretches.part):
        start, end = stretches.start[i], stretches.end[i]
        begins_cut = i > 0 and stretches.end[i - 1] == start
        ends_cut = i + 1 < len(stretches.part) and stretches.start[i + 1] == end
        first, last = _run_at(run, start), _run_at(run, end)
        low, high = first + begins_cut * beside, last - ends_cut * beside
        if low > high:
            if part == unreached and begins_cut and ends_cut:
                continue  # The gap is too short for a hole.
            low = high = last if not ends_cut else first if not begins_cut else (first + last) / 2
        gaps = np.ceil((high - low) / spacing)
        if count + gaps + 1 > len(sites.part):
            count += gaps + 1
            continue
        segment = max(np.ceil(end) - 1, 0)
        point, final = np.uint64(min(start, segment)), np.uint64(segment)
        gap = (high - low) / max(gaps, 1.0)
        for site in range(int(gaps) + 1):
            at = high if site == gaps else low + site * gap
            while point < final and run[point + _ONE] <= at:
                point += _ONE
            share = (at - run[point]) / max(run[point + _ONE] - run[point], 1e-300)
            x = (1 - share) * xy[point, X] + share * xy[point + _ONE, X]
            y = (1 - share) * xy[point, Y] + share * xy[point + _ONE, Y]
            x, y = _steps(scale * x, lattice.origin[X]), _steps(scale * y, lattice.origin[Y])
            count += _put(sites, int(count), int(x), int(y), part, recent)
    return count


@kernel(inline=True)
def _run_at(run: Floats, offset: float) -> float:
    point = np.uint64(offset)
    return run[point] + (offset - point) * (run[point + _ONE] - run[point])


@kernel(inline=True)
def _put(sites: Sites, row: int, x: int, y: int, part: int, recent: Int64s) -> bool:
    """Whether the site is new. `recent` has rows of earlier ones, by a hash of their points."""
    sites.points[row, X], sites.points[row, Y], sites.part[row] = x, y, part
    slot = (np.uint64(x << 32 ^ y) * np.uint64(0x9E3779B97F4A7C15)) >> np.uint64(64 - _RECENT_BITS)
    other = np.uint64(recent[slot])
    is_same = (sites.points[other, X] == x) & (sites.points[other, Y] == y)
    is_new = (other == np.uint64(row)) | ~is_same | (sites.part[other] > part)
    recent[slot] = pick(is_new, row, signed(other))
    return is_new


@kernel(inline=True)
def _steps(scaled: float, origin: float) -> float:
    return min(max(np.rint(scaled) - origin, -_MOST_STEPS), _MOST_STEPS)
