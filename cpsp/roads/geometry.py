"""Points on the globe, as rows of (x, y): longitude and latitude in units of 1e-7 degrees."""

import math

import numpy as np

from cpsp.arrays import Array, Floats, Int32s, Int64s
from cpsp.roads.frame import UNITS_A_DEGREE
from cpsp.runtime.bits import signed
from cpsp.runtime.jit import kernel

TURN = 360 * UNITS_A_DEGREE
RADIANS_A_UNIT = 2 * math.pi / TURN
#: The mean radius.
EARTH_METRES = 6_371_008.8
_CURVE_BITS = 20


@kernel(allocates=True)
def step_metres(points: Array) -> Floats:
    """To each point from the one before it, along a great circle; 0 for the first."""
    metres = np.zeros(len(points))
    for i in range(1, len(points)):
        x0, y0 = points[i - 1, 0] * RADIANS_A_UNIT, points[i - 1, 1] * RADIANS_A_UNIT
        x1, y1 = points[i, 0] * RADIANS_A_UNIT, points[i, 1] * RADIANS_A_UNIT
        across = math.cos(y0) * math.cos(y1) * math.sin((x1 - x0) / 2) ** 2
        chord = math.sqrt(min(math.sin((y1 - y0) / 2) ** 2 + across, 1.0))
        metres[i] = 2 * EARTH_METRES * math.asin(chord)
    return metres


@kernel(inline=True)
def eastward(start: int, end: int) -> int:
    """From one x to another, the short way round."""
    step = signed(end) - signed(start)
    return step - TURN * (2 * step > TURN) + TURN * (2 * step < -TURN)


def curve_keys(points: Int32s) -> Int64s:
    """Each point's place along a Hilbert curve, so that near keys are near points."""
    keys = np.empty(len(points), np.int64)
    if len(points):
        # Column by column: a reduction along axis 0 of so narrow an array is slow.
        low, high = np.array([(column.min(), column.max()) for column in points.T], np.int64).T
        coarsening = max(int((high - low).max()).bit_length() - _CURVE_BITS, 0)
        _hilbert(np.ascontiguousarray(points), low.copy(), coarsening, keys)
    return keys


@kernel
def _hilbert(points: Int32s, low: Int64s, coarsening: int, keys: Int64s) -> None:
    for i in range(len(keys)):
        x, y, key = (points[i, 0] - low[0]) >> coarsening, (points[i, 1] - low[1]) >> coarsening, 0
        for bit in range(_CURVE_BITS - 1, -1, -1):
            right, up = (x >> bit) & 1, (y >> bit) & 1
            key = key << 2 | (3 * right) ^ up
            # In a lower quadrant the curve is transposed, and in the right one also mirrored.
            change = (up - 1) & (x ^ y ^ -right)
            x, y = x ^ change, y ^ change
        keys[i] = key
