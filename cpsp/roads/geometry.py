"""Points on the globe, as rows of (x, y): longitude and latitude in units of 1e-7 degrees."""

import math

import numpy as np

from cpsp.arrays import Floats, Int32s, Int64s
from cpsp.runtime.bits import signed
from cpsp.runtime.jit import kernel

UNITS_A_DEGREE = 10**7
TURN = 360 * UNITS_A_DEGREE
RADIANS_A_UNIT = 2 * math.pi / TURN
#: The mean radius.
EARTH_METRES = 6_371_008.8
_CURVE_BITS = 20


def metres_between(starts: Int32s, ends: Int32s) -> Floats:
    """Along great circles."""
    (x0, y0), (x1, y1) = starts.T * RADIANS_A_UNIT, ends.T * RADIANS_A_UNIT
    chord = np.sin((y1 - y0) / 2) ** 2 + np.cos(y0) * np.cos(y1) * np.sin((x1 - x0) / 2) ** 2
    return 2 * EARTH_METRES * np.arcsin(np.sqrt(np.minimum(chord, 1)))


@kernel(inline=True)
def eastward(start: int, end: int) -> int:
    """From one x to another, the short way round."""
    step = signed(end) - signed(start)
    return step - TURN * (2 * step > TURN) + TURN * (2 * step < -TURN)


def curve_keys(points: Int32s) -> Int64s:
    """Each point's place along a Hilbert curve, so that near keys are near points."""
    x, y = (points[:, axis].astype(np.int64) for axis in (0, 1))
    x, y = x - x.min(initial=TURN), y - y.min(initial=TURN)
    coarsening = max(int(max(x.max(initial=0), y.max(initial=0))).bit_length() - _CURVE_BITS, 0)
    keys = np.zeros(len(points), np.int64)
    _hilbert(x >> coarsening, y >> coarsening, keys)
    return keys


@kernel
def _hilbert(xs: Int64s, ys: Int64s, keys: Int64s) -> None:
    for bit in range(_CURVE_BITS - 1, -1, -1):
        for i in range(len(keys)):
            right, up = (xs[i] >> bit) & 1, (ys[i] >> bit) & 1
            keys[i] = keys[i] << 2 | (3 * right) ^ up
            # In a lower quadrant the curve is transposed, and in the right one also mirrored.
            change = (up - 1) & (xs[i] ^ ys[i] ^ -right)
            xs[i] ^= change
            ys[i] ^= change
