"""Polygons that close or slow the roads inside them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from cpsp.errors import CpspError
from cpsp.graph.frame import GLOBE, X, Y
from cpsp.importers.drawings import Drawing, read_drawing
from cpsp.importers.traffic.area_effects import LIMITS, SCALES, effects_of
from cpsp.roads.plausible_speeds import PLAUSIBLE, are_absurd
from cpsp.roads.rebuilding import ImportedRoads
from cpsp.runtime.arrays import Array, Bytes, Floats, Int64s
from cpsp.runtime.parallel import blocks
from cpsp.runtime.progress import log
from cpsp.tables.settings import Reading
from cpsp.tables.unread import refuse_unread

_SEGMENTS_A_BLOCK = 1 << 18
#: About so many pairs of a polygon and a segment are held at a time.
_PAIRS_A_BATCH = 1 << 16


class Polygons(NamedTuple):
    shapes: Array
    #: Each one's factor or km/h, which is 0 if it closes; and SCALES, SETS or LIMITS.
    amount: Floats
    effect: Bytes


class Areas:
    """The polygons that are `kept` and those of all layers, in their order."""

    def __init__(self, paths: Sequence[str], kept: Polygons | None, reading: Reading) -> None:
        self._drawings = [read_drawing(path, "polygon", reading) for path in paths]
        import shapely

        layers = [] if kept is None else [kept]
        layers += (_polygons_of(drawing, reading) for drawing in self._drawings)
        self.polygons = Polygons(*map(np.concatenate, zip(*layers, strict=True)))
        self._polygons, self._amount, self._effect = self.polygons
        shapely.prepare(self._polygons)
        self._has_road, self._reading = np.zeros(len(self._polygons), bool), reading
        sizes = [len(drawing.shapes) for drawing in self._drawings]
        #: By layer: the number of its first polygon.
        self._starts = len(self._polygons) - np.cumsum(sizes[::-1], dtype=np.int64)[::-1]

    def applied(self, imported: ImportedRoads, speeds: Floats | None = None) -> Floats:
        """Speeds as `rebuild` takes them: these, or else the import's, but for the polygons."""
        import shapely

        base, edge = imported.base, imported.segment_edge
        if base.line_weights is not None and (self._effect != SCALES).any():
            raise CpspError("the graph has weights, and no speeds; give the polygons a factor")
        stock = base.speeds.reshape(-1, 2)[edge]
        speeds = stock.copy() if speeds is None else np.where(np.isnan(speeds), stock, speeds)
        if not len(self._polygons):
            return speeds
        ends, bounds = np.column_stack(base.segment_ends()), shapely.total_bounds(self._polygons)
        for block in blocks(len(edge), _SEGMENTS_A_BLOCK):
            points = GLOBE.coordinates(base.shapes.xy[ends[block]])
            points[:, 1, X] -= 360 * np.rint((points[:, 1, X] - points[:, 0, X]) / 360)
            is_near = (points.max(axis=1) >= bounds[:2]) & (points.min(axis=1) <= bounds[2:])
            near = np.flatnonzero(is_near.all(axis=1) & stock[block].any(axis=1))
            own = block.start + near
            speeds[own] = self._blended(imported, own, points[near], stock[own], speeds[own])
        self._require_unswapped(base.shapes.xy)
        return speeds

    def report(self) -> list[dict[str, Any]]:
        """Warn, and give each layer's counts for `cpsp info`."""
        import shapely

        records = []
        for drawing, start in zip(self._drawings, self._starts, strict=True):
            has_road = self._has_road[start : start + len(drawing.shapes)]
            idle = np.flatnonzero(~has_road & ~shapely.is_missing(drawing.shapes))
            drawing.warn(idle, "a polygon holds no road, and changes nothing")
            for warning in drawing.warnings:
                log.warning("%s", warning)
            records.append({"rows": len(has_road), "matched": int(has_road.sum())})
        return records

    def _blended(
        self, imported: ImportedRoads, segments: Int64s, points: Floats, stock: Floats, now: Floats
    ) -> Floats:
        """The speeds at which segments take as long as their parts do. What is closed stays so."""
        import shapely

        lines = shapely.linestrings(points)
        tree, rest, slowdown = shapely.STRtree(lines), lines.copy(), np.ones_like(now)
        for batch in self._batches(points):
            polygon, line = tree.query(self._polygons[batch], "intersects")
            polygon = batch[polygon]
            self._has_road[polygon] = True
            closes = self._amount[polygon] == 0
            slowdown[line[closes]] = np.inf
            counts = ~closes & ~shapely.is_empty(rest)[line]
            polygon, line = polygon[counts], line[counts]
            share = self._shares(polygon, line, lines, rest)[:, None]
            amount, effect = self._amount[polygon, None], self._effect[polygon, None]
            scaled, before = amount * stock[line], now[line]
            if imported.base.line_weights is None:
                self._require_plausible(polygon, np.where(effect == SCALES, scaled, np.nan))
            stated = imported.level_speeds(2 * segments[line, None] + (0, 1), amount)
            limited = np.minimum(stated, before)
            inside = np.select([effect == SCALES, effect == LIMITS], [scaled, limited], stated)
            ratio = np.divide(before, inside, out=np.ones_like(before), where=inside > 0)
            np.add.at(slowdown, line, share * (ratio - 1))
        return now / np.maximum(slowdown, 1e-9)

    def _batches(self, points: Floats) -> list[Int64s]:
        """The polygons that may touch these segments, last first, a few pairs' worth at a time."""
        import shapely

        boxes, low, high = shapely.bounds(self._polygons), points.min(axis=1), points.max(axis=1)
        most = np.minimum(
            *(
                np.searchsorted(np.sort(low[:, axis]), boxes[:, 2 + axis], "right")
                - np.searchsorted(np.sort(high[:, axis]), boxes[:, axis])
                for axis in (X, Y)
            )
        )
        near = np.flatnonzero(most > 0)[::-1]
        return np.split(near, np.flatnonzero(np.diff(np.cumsum(most[near]) // _PAIRS_A_BATCH)) + 1)

    def _shares(self, polygon: Int64s, line: Int64s, lines: Array, rest: Array) -> Floats:
        """By pair: how much of the line lies in the polygon, and in no later one.

        `rest` is what later polygons have left of each line, and loses what these take.
        """
        import shapely

        shares, waiting = np.zeros(len(line)), np.lexsort((-polygon, line))
        while len(waiting):
            is_next = np.diff(line[waiting], prepend=-1) != 0
            pairs, waiting = waiting[is_next], waiting[~is_next]
            own, polygons = line[pairs], self._polygons[polygon[pairs]]
            before, partly = shapely.length(rest[own]), ~shapely.covers(polygons, lines[own])
            rest[own[partly]] = shapely.difference(rest[own[partly]], polygons[partly])
            rest[own[~partly]] = shapely.LineString()
            shares[pairs] = before - shapely.length(rest[own])
            waiting = waiting[~shapely.is_empty(rest[line[waiting]])]
        return shares / np.maximum(shapely.length(lines[line]), 1e-12)

    def _require_plausible(self, polygon: Int64s, speeds: Floats) -> None:
        for pair, direction in np.argwhere(are_absurd(speeds))[:1].tolist():
            where = "a polygon that is kept"
            for drawing, start in zip(self._drawings, self._starts, strict=True):
                if 0 <= (feature := polygon[pair] - start) < len(drawing.shapes):
                    where = f"{drawing.name}, {drawing.label(feature)}"
            raise CpspError(
                f"{where}: its factor makes a speed of {speeds[pair, direction]:,.4g}, which is "
                f"not {PLAUSIBLE}; correct it, or close by 0"
            )

    def _require_unswapped(self, points: Array) -> None:
        """Refuse a layer that holds no road, but would with its axes the other way round."""
        import shapely

        for drawing, start in zip(self._drawings, self._starts, strict=True):
            own = slice(start, start + len(drawing.shapes))
            if len(drawing.shapes) and not self._has_road[own].any():
                corners = GLOBE.coordinates(np.array([points.min(axis=0), points.max(axis=0)]))
                as_given, swapped = (
                    shapely.intersects(self._polygons[own], shapely.box(*box.ravel())).any()
                    for box in (corners, corners[:, ::-1])
                )
                if swapped and not as_given:
                    cause = f"{drawing.name} misses the map, and seems to have the latitude first"
                    refuse_unread("unmatched", cause, "swap its coordinates", self._reading)


def _polygons_of(drawing: Drawing, reading: Reading) -> Polygons:
    import shapely

    shapes, invalid = drawing.shapes.copy(), ~shapely.is_valid(drawing.shapes)
    shapes[invalid] = shapely.make_valid(shapes[invalid], method="structure")
    return Polygons(shapes, *effects_of(drawing, reading))
