"""Measuring in a file's coordinate system, which may be unknown."""

from typing import NamedTuple

import numpy as np

from cpsp.graph.crs import metres_a_unit
from cpsp.graph.frame import UNITS_A_DEGREE
from cpsp.importers.coordinates import PLANE, on_the_globe
from cpsp.importers.shapes import Shapes
from cpsp.importers.weights import BLANK, MAX_DECIMALS, Amounts, whole_amounts
from cpsp.roads.geometry import EARTH_METRES, step_metres
from cpsp.runtime.arrays import Floats

#: Lengths are measured to the centimetre.
_DECIMALS = 2
#: Of a usual length in a unit that is not known.
_DIGITS = 5
#: A projection's own lengths are taken if they are so near to those on the ground.
_TRUE_SCALE = 0.01
#: Stated lengths may be rounded, so their ratios to the measured ones differ by so much.
_SPREAD = 0.05


class Measured(NamedTuple):
    lengths: Floats
    unit: str
    #: To keep of them as weights.
    decimals: int

    def weights(self) -> Amounts:
        return whole_amounts(np.rint(self.lengths * 10**self.decimals), self.decimals)

    def agrees_with(self, stated: Amounts) -> bool:
        """Whether most stated lengths are these, in some unit."""
        known = (stated.digits > 0) & (self.lengths > 0)
        low, high = np.quantile(stated.sizes()[known] / self.lengths[known], [0.25, 0.75])
        return bool(high <= low * (1 + _SPREAD))

    def filling(self, stated: Amounts) -> Amounts:
        """In place of the blanks among stated lengths, and in their unit."""
        known = (stated.digits > 0) & (self.lengths > 0)
        ratios = stated.digits[known] * 10.0 ** stated.exponent[known] / self.lengths[known]
        lengths = self.lengths * np.median(ratios)
        decimals = int(np.clip(_DIGITS - np.log10(np.median(lengths[known])), 0, MAX_DECIMALS))
        own = whole_amounts(np.rint(lengths * 10.0**decimals), decimals)
        return stated.otherwise(own.only(stated.digits == BLANK))


class Ground:
    def __init__(self, crs: str | None, name: str) -> None:
        self.crs, self.name = None if crs is None or crs.lower() == PLANE else crs, name

    def metric(self, points: Floats) -> Floats:
        """In a form in which straight distances are true, and know no antimeridian."""
        if self.crs is None:
            return points
        lon, lat = np.radians(on_the_globe(points, self.crs, self.name)).T
        return EARTH_METRES * np.column_stack(
            [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
        )

    def measure(self, shapes: Shapes) -> Measured:
        if self.crs is None:
            return Measured(shapes.lengths(), "the units of the coordinates", 3 * _DECIMALS)
        degrees = on_the_globe(shapes.points, self.crs, self.name)
        true = shapes.lengths(step_metres(degrees * UNITS_A_DEGREE))
        if (metres := metres_a_unit(self.crs)) is not None:
            projected = shapes.lengths() * metres
            if np.allclose(projected, true, _TRUE_SCALE, 10.0**-_DECIMALS):
                return Measured(projected, "metres", _DECIMALS)
        return Measured(true, "metres on the ground", _DECIMALS)
