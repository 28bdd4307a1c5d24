"""Polygons that close or slow the roads inside them."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from cpsp.errors import CpspError
from cpsp.graph.frame import GLOBE, X
from cpsp.importers.drawings import Drawing, read_drawing
from cpsp.roads.rebuilding import ImportedRoads
from cpsp.runtime.arrays import Array, Bools, Floats, Int64s
from cpsp.runtime.parallel import blocks
from cpsp.runtime.progress import log
from cpsp.runtime.quantities import FACTOR, KMH, parse_quantity, split_unit
from cpsp.tables.quantities import size_in_name
from cpsp.tables.roles import simplified, suitability

#: What an attribute may be called, without its unit.
_NAMES = {FACTOR: ("factor", "speedfactor"), KMH: ("speed",)}
#: More is no speed or factor.
_MOST = 1000
#: So large a factor was probably meant in per cent.
_PERCENT = 10
_SEGMENTS_A_BLOCK = 1 << 18


class Polygons(NamedTuple):
    shapes: Array
    #: Each one's factor or km/h, which is 0 if it closes; and whether that is km/h.
    amount: Floats
    is_speed: Bools


class Areas:
    """The polygons that are `kept` and those of all layers, in their order."""

    def __init__(self, paths: Sequence[str], kept: Polygons | None) -> None:
        self._drawings = [read_drawing(path, "polygon") for path in paths]
        import shapely

        layers = [] if kept is None else [kept]
        layers += map(_polygons_of, self._drawings)
        self.polygons = Polygons(*map(np.concatenate, zip(*layers, strict=True)))
        self._polygons, self._amount, self._is_speed = self.polygons
        shapely.prepare(self._polygons)
        self._has_road = np.zeros(len(self._polygons), bool)

    def applied(self, imported: ImportedRoads, speeds: Floats | None = None) -> Floats:
        """Speeds as `rebuild` takes them: these, or else the import's, but for the polygons."""
        import shapely

        base, edge = imported.base, imported.segment_edge
        if base.line_weights is not None and self._is_speed.any():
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
            lines, segments = shapely.linestrings(points[near]), block.start + near
            polygon, line = shapely.STRtree(lines).query(self._polygons, "intersects")
            self._has_road[polygon] = True
            closes = self._amount[polygon] == 0
            speeds[segments[line[closes]]] = 0
            polygon, line = polygon[~closes], line[~closes]
            share, segment = self._shares(polygon, line, lines)[:, None], segments[line]
            amount, steps = self._amount[polygon, None], 2 * segment[:, None] + (0, 1)
            stated, scaled = imported.level_speeds(steps, amount), amount * stock[segment]
            inside = np.where(self._is_speed[polygon, None], stated, scaled)
            _blend(speeds, segment, share, inside)
        return speeds

    def report(self) -> list[dict[str, Any]]:
        """Warn, and give each layer's counts for `cpsp info`."""
        import shapely

        records = []
        start = len(self._polygons) - sum(len(drawing.shapes) for drawing in self._drawings)
        for drawing in self._drawings:
            has_road = self._has_road[start : start + len(drawing.shapes)]
            start += len(has_road)
            idle = np.flatnonzero(~has_road & ~shapely.is_missing(drawing.shapes))
            drawing.warn(idle, "a polygon holds no road, and changes nothing")
            for warning in drawing.warnings:
                log.warning("%s", warning)
            records.append({"rows": len(has_road), "matched": int(has_road.sum())})
        return records

    def _shares(self, polygon: Int64s, line: Int64s, lines: Array) -> Floats:
        """By pair: how much of the line lies in the polygon, and in no later one."""
        import shapely

        order = np.lexsort((-polygon, line))
        rank = np.arange(len(order)) - np.searchsorted(line[order], line[order])
        rest, shares = lines.copy(), np.zeros(len(order))
        for number in range(rank.max(initial=-1) + 1):
            pairs = order[rank == number]
            own, polygons = line[pairs], self._polygons[polygon[pairs]]
            before, partly = shapely.length(rest[own]), ~shapely.covers(polygons, lines[own])
            rest[own[partly]] = shapely.difference(rest[own[partly]], polygons[partly])
            rest[own[~partly]] = shapely.LineString()
            shares[pairs] = before - shapely.length(rest[own])
        return shares / np.maximum(shapely.length(lines[line]), 1e-12)


def _blend(speeds: Floats, segment: Int64s, share: Floats, inside: Floats) -> None:
    """Give segments the speeds that take as long as their parts do. What is closed stays so."""
    before = speeds[segment]
    ratio = np.divide(before, inside, out=np.ones_like(before), where=inside > 0)
    changed, which = np.unique(segment, return_inverse=True)
    slowdown = np.ones((len(changed), 2))
    np.add.at(slowdown, which, share * (ratio - 1))
    speeds[changed] /= np.maximum(slowdown, 1e-9)


def _polygons_of(drawing: Drawing) -> Polygons:
    import shapely

    effects = _effects(drawing)
    return Polygons(
        shapely.make_valid(drawing.shapes, method="structure"),
        np.array([amount for amount, _ in effects], float),
        np.array([unit == KMH for _, unit in effects], bool),
    )


def _effects(drawing: Drawing) -> list[tuple[float, str]]:
    """By feature: its amount, and the unit of that."""
    names = {name for attributes in drawing.attributes for name in attributes}
    read = {
        name: (unit, size_in_name(drawing.name, name, unit))
        for unit, known in _NAMES.items()
        for name in sorted(names)
        if simplified(split_unit(name, unit)[0]) in known
    }
    effects, alike = [], sorted(filter(_is_like_an_effect, names - read.keys()))
    for feature, attributes in enumerate(drawing.attributes):
        where, given = f"{drawing.name}, {drawing.label(feature)}", sorted(read.keys() & attributes)
        if len(given) > 1:
            raise CpspError(f"{where} has both {given[0]} and {given[1]}; keep one of them")
        unit, size = read[given[0]] if given else (FACTOR, 1.0)
        try:
            effects.append((_amount(attributes[given[0]], unit, size) if given else 0, unit))
        except ValueError as error:
            remedy = "" if ";" in str(error) else f"; correct its {given[0]}"
            raise CpspError(f"{where}: {error}{remedy}") from error
    for name in alike[:3]:
        drawing.warn(
            [
                i
                for i, own in enumerate(drawing.attributes)
                if name in own and not read.keys() & own
            ],
            f"a polygon has an attribute {name!r}, which is not read, and so closes its roads; "
            "call it speed or factor",
        )
    drawing.warn(
        [i for i, (amount, unit) in enumerate(effects) if unit == FACTOR and amount >= _PERCENT],
        f"a factor makes roads {_PERCENT} times as fast or more; write per cent as in 50%",
    )
    return effects


def _is_like_an_effect(name: str) -> bool:
    return any(
        role[:4] in name or suitability(name, role) is not None for role in ("speed", "factor")
    )


def _amount(value: Any, unit: str, size: float) -> float:
    """`size` is that of the unit which the attribute's name gives."""
    if str(value).strip().lower() in ("inf", "infinity"):
        return 0
    quantity = parse_quantity(str(value))
    amount = quantity.of(unit) * (1 if quantity.unit else size)
    if not 0 <= amount <= _MOST:
        raise ValueError(f"{value} is not from 0 to {_MOST:,}")
    return amount
