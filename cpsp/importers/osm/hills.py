"""What slopes do to the speeds of walkers and cyclists. A *span* is a bridge or a tunnel."""

from collections.abc import Sequence

import numpy as np

from cpsp.errors import CpspError
from cpsp.graph.frame import GLOBE, X
from cpsp.importers.osm.apply_profile import Judged
from cpsp.importers.osm.opl import ID, among
from cpsp.importers.osm.profile import Profile
from cpsp.importers.osm.smoothing import smoothed
from cpsp.importers.rasters import Raster
from cpsp.roads.geometry import TURN, bearings, metres_between
from cpsp.roads.layout import ranges
from cpsp.roads.lines import FERRY, Lines
from cpsp.runtime.arrays import Array, Bools, Floats, Int32s, Int64s, bounds_of
from cpsp.runtime.memory import require_memory
from cpsp.tables.settings import Reading
from cpsp.tables.unread import refuse_unread

#: A road's height is taken at least every so many metres.
_STEP = 15
_BYTES_A_SAMPLE = 200
#: Steeper than this, the raster shows a cliff beside the road.
_STEEPEST = 1
#: The greatest shares of the pieces that may be so steep, and of the roads that may leave a raster.
_MOST_STEEP, _MOST_OUTSIDE = 0.02, 0.05
#: Heights that may mark voids, and are taken for that where the ground falls to them this steeply.
_MARKS, _BRINK = (0, -1, -9, -99, -100), 0.5
#: Parkin and Rotheram's cyclists, in m/s: on the level, and their loss and gain for a slope of 1.
_LEVEL, _UPHILL, _DOWNHILL = 6.01, 40.02, 23.79
#: On a steeper descent, a cyclist brakes.
_STEEPEST_COASTED = 0.15
#: The km/h of a cyclist on foot, if the profile does not say.
_PUSHING = 4
#: Spans end at a road if their directions from there, as unit vectors, have a mean of this length.
_ONE_SIDED = 0.7


class Hills:
    def __init__(
        self, paths: Sequence[str], unit: str | None, profile: Profile, reading: Reading
    ) -> None:
        self._rasters = [Raster(path, unit) for path in paths]
        self._profile, self._reading = profile, reading
        #: To be said once nothing can fail any more.
        self.warnings: list[str] = []

    def factors(self, lines: Lines, judged: Judged) -> Array | None:
        """As `Lines.hills` holds them."""
        assert lines.way is not None and lines.traits is not None
        if not {"foot", "bicycle"} & {*self._profile.modes}:
            self.warnings.append(
                f"--elevation changes nothing for the profile {self._profile.name}, since "
                "only walkers and cyclists feel slopes"
            )
            return None
        line = np.repeat(np.arange(len(lines.way)), np.diff(lines.first) - 1)
        start = np.arange(len(line)) + line
        metres = metres_between(lines.point[start], lines.point[start + 1])
        spanning = np.array([rule.is_span for rule in judged.way_rules], bool)[judged.way_rule]
        on_land = (lines.traits & FERRY == 0)[line]
        is_span = among(lines.way, judged.ways.facts[spanning, ID])[line] & on_land
        ground, spans = np.flatnonzero(on_land & ~is_span), np.flatnonzero(is_span)

        counts = np.ceil(metres[ground] / _STEP).astype(np.int64).clip(1)
        require_memory(_BYTES_A_SAMPLE * int(counts.sum()), "--elevation", "take a smaller extract")
        samples = _samples(lines.point, start[ground], counts)
        structure = _Spans(lines, start[spans], metres[spans], start[ground])
        points, first = np.vstack([samples, structure.points]), bounds_of(counts + 1)
        # Where roads meet, one point stands for all. A span meets the ground only at its ends.
        ends = len(samples) + np.flatnonzero(structure.is_end)
        meeting, same = np.concatenate([first[:-1], first[1:] - 1, ends]), np.arange(len(points))
        nodes = [*lines.node[[start[ground], start[ground] + 1]], structure.nodes[structure.is_end]]
        _, one, which = np.unique(np.concatenate(nodes), return_index=True, return_inverse=True)
        same[meeting] = meeting[one[which]]
        lower = ranges(first[:-1], counts)
        links = same[np.hstack([[lower, lower + 1], len(samples) + structure.pairs])]
        lengths = np.concatenate([np.repeat(metres[ground] / counts, counts), metres[spans]])
        raw, covered = self._heights(points)
        raw[len(samples) :][~structure.is_end] = np.nan
        heights = smoothed(points, raw, links, lengths)
        tail, head = links[:, : len(lower)]
        rises = np.concatenate(
            [heights[head] - heights[tail], structure.rises(heights[same[ends]])]
        )
        # A *piece* runs from one height to the next. On a span, it is a whole segment.
        segment = np.concatenate([np.repeat(ground, counts), spans])
        pieces = np.bincount(segment, minlength=len(line))
        slopes = np.nan_to_num(rises) * pieces[segment] / np.maximum(metres[segment], 0.01)
        way = lines.way[line[segment]]
        self._require_heights(way, np.isnan(rises), np.isnan(heights[links]) & covered[links])
        self._require_no_cliffs(way, slopes, _brinks(raw, tail, head, lengths[: len(lower)]))
        factors = np.ones((len(line), 2), np.float32)
        for direction, sign in enumerate((1, -1)):
            speeds = self._own_speeds(lines)[line[segment], direction]
            gains = self._gains((sign * slopes).clip(-_STEEPEST, _STEEPEST), speeds)
            paces = np.bincount(segment, 1 / gains, len(line))
            np.divide(pieces, paces, out=factors[:, direction], where=pieces > 0)
        return factors

    def _heights(self, points: Int32s) -> tuple[Floats, Bools]:
        """Nan where there is no data; and which points lie on a raster. The later raster counts."""
        heights, degrees, idle = np.full(len(points), np.nan), GLOBE.coordinates(points), []
        covered = np.zeros(len(points), bool)
        for raster in self._rasters:
            rows, found = raster.heights_at(degrees)
            heights[rows], covered[rows] = np.where(np.isnan(found), heights[rows], found), True
            idle += [raster.name] if np.isnan(found).all() else []
        known, named = (
            np.isfinite(heights),
            ", ".join(idle[:5]) + (", ..." if len(idle) > 5 else ""),
        )
        if len(points) and not known.any():
            (west, south), (east, north) = degrees.min(axis=0), degrees.max(axis=0)
            raise CpspError(
                f"{named} misses the map, and has no height for any road; give a raster for the "
                f"longitudes {west:.3f} to {east:.3f} and the latitudes {south:.3f} to {north:.3f}"
            )
        if idle:
            self.warnings.append(f"no road has a height in {named}")
        return heights, covered

    def _require_heights(self, way: Int64s, unknown: Bools, in_void: Bools) -> None:
        """All are by piece, and `in_void` has a row for each end."""
        if not unknown.any():
            return
        count, total = len(np.unique(way[unknown])), len(np.unique(way))
        roads = f"{count:,} of {total:,} roads, such as way {way[unknown][0]},"
        # An extract has its roads whole, so a few leave a raster that was cut to the same box.
        if (in_void & unknown).any() or count > _MOST_OUTSIDE * total:
            cause = f"{roads} have no elevation data in places, and would be level there"
            remedy = "fill the raster's voids or add another --elevation"
            refuse_unread("voids", cause, remedy, self._reading)
        else:
            self.warnings.append(f"{roads} run off the raster's edge, and are level beyond it")

    def _require_no_cliffs(self, way: Int64s, slopes: Floats, brinks: Int64s) -> None:
        steep = np.abs(slopes) > _STEEPEST
        if len(brinks):
            cause = f"way {way[brinks[0]]} falls steeply to a flat that looks like a raster's void"
            remedy = "declare the raster's value for no data, such as 0"
            refuse_unread("cliffs", cause, remedy, self._reading)
        if steep.sum() > _MOST_STEEP * len(steep):
            cause = f"the roads are steeper than 45° in {steep.mean():.0%} of all places"
            remedy = "give --elevation-unit, declare the raster's value for no data"
            refuse_unread("cliffs", cause, remedy, self._reading)

    def _own_speeds(self, lines: Lines) -> Floats:
        """Without the profile's [factors], so that calibrating makes nobody dismount."""
        assert lines.speeds is not None and lines.road_class is not None
        factors = np.array([self._profile.factor_of(name) for name in lines.class_names])
        return lines.speeds / factors[lines.road_class, None]

    def _gains(self, slopes: Floats, speeds: Floats) -> Floats:
        """What these slopes multiply these km/h by."""
        walking = np.exp(-3.5 * (np.abs(slopes + 0.05) - 0.05))
        if "bicycle" not in self._profile.modes:
            return walking
        pushing = self._profile.pushing_speed or _PUSHING
        change = np.where(slopes > 0, _UPHILL, _DOWNHILL) * np.maximum(slopes, -_STEEPEST_COASTED)
        riding = np.maximum(1 - change / _LEVEL, walking * pushing / np.maximum(speeds, pushing))
        return np.where(speeds > pushing + 1e-6, riding, walking)


def _brinks(heights: Floats, tail: Int64s, head: Int64s, metres: Floats) -> Int64s:
    """The pieces that fall steeply to one of _MARKS, which lies at most two pieces further on."""
    near = np.isin(heights.round(6), _MARKS)
    for _ in range(2):
        touching = near[tail] | near[head]
        near[tail[touching]] = near[head[touching]] = True
    steep = np.abs(heights[head] - heights[tail]) > _BRINK * np.maximum(metres, _STEP)
    return np.flatnonzero(steep & (near[tail] | near[head]))


def _samples(points: Int32s, start: Int64s, counts: Int64s) -> Int32s:
    """The points that cut segments into so many equal pieces, with both their ends."""
    origin = points[start].astype(np.int64)
    step = (points[start + 1] - origin + TURN // 2) % TURN - TURN // 2
    segment = np.repeat(np.arange(len(start)), counts + 1)
    share = ranges(np.zeros_like(counts), counts + 1) / counts[segment]
    samples = origin[segment] + np.rint(share[:, None] * step[segment]).astype(np.int64)
    samples[:, X] -= TURN * np.sign(samples[:, X]) * (np.abs(samples[:, X]) > TURN // 2)
    return samples.astype(np.int32)


class _Spans:
    """They run straight between their ends, however many ways they consist of."""

    def __init__(self, lines: Lines, start: Int64s, metres: Floats, ground: Int64s) -> None:
        """`start` and `ground` have the first vertex of each segment on a span, and off them."""
        vertex = np.concatenate([start, start + 1])
        nodes, first, number = np.unique(lines.node[vertex], return_index=True, return_inverse=True)
        self.pairs, self._metres = number.reshape(2, -1), np.maximum(metres, 0.01)
        angles = np.radians(
            bearings(lines.point[vertex], lines.point[np.roll(vertex, len(start))], GLOBE)
        )
        pull = [np.bincount(number, np.nan_to_num(part(angles))) for part in (np.sin, np.cos)]
        degree, on_ground = np.bincount(number), lines.node[np.concatenate([ground, ground + 1])]
        # Steps that lead up to the middle of a bridge do not bring it down to the ground.
        lands = np.isin(nodes, on_ground[among(on_ground, nodes)])
        self.is_end: Bools = (degree == 1) | (lands & (np.hypot(*pull) > _ONE_SIDED * degree))
        self.nodes, self.points = nodes, lines.point[vertex[first]]

    def rises(self, end_heights: Floats) -> Floats:
        """By segment; nan where an end has no height."""
        from scipy import sparse

        count = len(self.is_end)
        if not count:
            return np.empty(0)
        links = sparse.csr_array((1 / self._metres, self.pairs), (count, count))
        _, structure = sparse.csgraph.connected_components(links, directed=False)
        heights = np.zeros(count)
        heights[self.is_end] = end_heights
        is_unknown, heights = (
            np.isin(structure, structure[np.isnan(heights)]),
            np.nan_to_num(heights),
        )
        free = np.flatnonzero(~self.is_end & np.isin(structure, structure[self.is_end]))
        if len(free):
            # Each of the other nodes lies at the mean of its neighbours, the nearer counting more.
            balance = sparse.csr_array(sparse.csgraph.laplacian(links + links.T))[free]
            heights[free] = sparse.linalg.spsolve(balance[:, free].tocsc(), -(balance @ heights))
        heights[is_unknown] = np.nan
        return heights[self.pairs[1]] - heights[self.pairs[0]]
