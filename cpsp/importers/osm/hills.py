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
from cpsp.runtime.arrays import Array, Bools, Floats, Int32s, Int64s
from cpsp.runtime.memory import require_memory

#: A road's height is taken at least every so many metres.
_STEP = 15
_BYTES_A_SAMPLE = 200
#: Steeper than this, the raster shows a cliff beside the road.
_STEEPEST = 1
#: Parkin and Rotheram's cyclists, in m/s: on the level, and their loss and gain for a slope of 1.
_LEVEL, _UPHILL, _DOWNHILL = 6.01, 40.02, 23.79
#: On a steeper descent, a cyclist brakes.
_STEEPEST_COASTED = 0.15
#: The km/h of a cyclist on foot, if the profile does not say.
_PUSHING = 4
#: Spans end at a road if their directions from there, as unit vectors, have a mean of this length.
_ONE_SIDED = 0.7


class Hills:
    def __init__(self, paths: Sequence[str], profile: Profile) -> None:
        self._rasters, self._profile = [Raster(path) for path in paths], profile
        #: To be said once nothing can fail any more.
        self.warnings = [f"{one.name} {doubt}" for one in self._rasters for doubt in one.doubts]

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
        heights = self._heights(np.vstack([samples, structure.ends]))
        rises = np.diff(heights)[ranges(np.cumsum(counts + 1) - counts - 1, counts)]
        rises = np.concatenate([rises, structure.rises(heights[len(samples) :])])
        # A *piece* runs from one height to the next. On a span, it is a whole segment.
        segment = np.concatenate([np.repeat(ground, counts), spans])
        pieces = np.bincount(segment, minlength=len(line))
        slopes = np.nan_to_num(rises) * pieces[segment] / np.maximum(metres[segment], 0.01)
        way = lines.way[line[segment]]
        self._warn_of(
            way[np.isnan(rises)],
            lines.way,
            "have no elevation data, in whole or in part, and stay level there",
        )
        self._warn_of(
            way[np.abs(slopes) > _STEEPEST],
            lines.way,
            "are steeper than 45° in places; check the raster's unit, and that it declares its "
            "value for no data",
        )
        factors = np.ones((len(line), 2), np.float32)
        for direction, sign in enumerate((1, -1)):
            speeds = self._own_speeds(lines)[line[segment], direction]
            gains = self._gains((sign * slopes).clip(-_STEEPEST, _STEEPEST), speeds)
            paces = np.bincount(segment, 1 / gains, len(line))
            np.divide(pieces, paces, out=factors[:, direction], where=pieces > 0)
        return factors

    def _heights(self, points: Int32s) -> Floats:
        """Nan where there is no data. Of rasters that overlap, the later counts."""
        heights, degrees, idle = np.full(len(points), np.nan), GLOBE.coordinates(points), []
        for raster in self._rasters:
            rows, found = raster.heights_at(degrees)
            heights[rows] = found
            idle += [raster.name] if not len(rows) else []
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
        heights[known] = smoothed(points[known], heights[known])
        return heights

    def _warn_of(self, some: Int64s, ways: Int64s, fault: str) -> None:
        if count := len(np.unique(some)):
            self.warnings.append(f"{count:,} of {len(np.unique(ways)):,} roads {fault}")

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
        self._pairs, self._metres = number.reshape(2, -1), np.maximum(metres, 0.01)
        angles = np.radians(
            bearings(lines.point[vertex], lines.point[np.roll(vertex, len(start))], GLOBE)
        )
        pull = [np.bincount(number, np.nan_to_num(part(angles))) for part in (np.sin, np.cos)]
        degree, on_ground = np.bincount(number), lines.node[np.concatenate([ground, ground + 1])]
        # Steps that lead up to the middle of a bridge do not bring it down to the ground.
        lands = np.isin(nodes, on_ground[among(on_ground, nodes)])
        self._is_end: Bools = (degree == 1) | (lands & (np.hypot(*pull) > _ONE_SIDED * degree))
        self.ends = lines.point[vertex[first[self._is_end]]]

    def rises(self, end_heights: Floats) -> Floats:
        """By segment; nan where an end has no height."""
        from scipy import sparse

        count = len(self._is_end)
        if not count:
            return np.empty(0)
        links = sparse.csr_array((1 / self._metres, self._pairs), (count, count))
        _, structure = sparse.csgraph.connected_components(links, directed=False)
        heights = np.zeros(count)
        heights[self._is_end] = end_heights
        is_unknown, heights = (
            np.isin(structure, structure[np.isnan(heights)]),
            np.nan_to_num(heights),
        )
        free = np.flatnonzero(~self._is_end & np.isin(structure, structure[self._is_end]))
        if len(free):
            # Each of the other nodes lies at the mean of its neighbours, the nearer counting more.
            balance = sparse.csr_array(sparse.csgraph.laplacian(links + links.T))[free]
            heights[free] = sparse.linalg.spsolve(balance[:, free].tocsc(), -(balance @ heights))
        heights[is_unknown] = np.nan
        return heights[self._pairs[1]] - heights[self._pairs[0]]
