"""Points as rows of (x, y), in the units of a frame: on the globe, 1e-7 degrees."""

import math

import numpy as np

from cpsp.graph.frame import GLOBE, UNITS_A_DEGREE, Frame, X, Y
from cpsp.runtime.arrays import Array, Floats, Int32s, Int64s
from cpsp.runtime.bits import signed
from cpsp.runtime.jit import kernel
from cpsp.runtime.parallel import blocks

TURN = 360 * UNITS_A_DEGREE
RADIANS_A_UNIT = 2 * math.pi / TURN
#: The mean radius.
EARTH_METRES = 6_371_008.8
_CURVE_BITS = 20
_BLOCK = 1 << 16


def metres_a_unit(frame: Frame) -> float:
    """On the globe, northwards."""
    return EARTH_METRES * RADIANS_A_UNIT if frame.geographic else frame.metres / frame.scale


def metres_between(starts: Array, ends: Array, frame: Frame = GLOBE) -> Floats:
    """On the globe, along great circles."""
    metres = np.empty(len(starts))
    for block in blocks(len(metres), _BLOCK):
        if frame.geographic:
            (x0, y0), (x1, y1) = starts[block].T * RADIANS_A_UNIT, ends[block].T * RADIANS_A_UNIT
            across = np.cos(y0) * np.cos(y1) * np.sin((x1 - x0) / 2) ** 2
            chord = np.sqrt(np.minimum(np.sin((y1 - y0) / 2) ** 2 + across, 1.0))
            metres[block] = 2 * EARTH_METRES * np.arcsin(chord)
        else:
            metres[block] = np.hypot(*(ends[block] - starts[block]).T) * metres_a_unit(frame)
    return metres


def step_metres(points: Array) -> Floats:
    """To each point of the globe from the one before it; 0 for the first."""
    return np.concatenate([np.zeros(len(points[:1])), metres_between(points[:-1], points[1:])])


def bearings(starts: Int32s, ends: Int32s, frame: Frame) -> Floats:
    """Degrees clockwise from north, over short distances; nan between equal points."""
    east, north = (ends.astype(np.int64) - starts).T
    if frame.geographic:
        east = ((east + TURN // 2) % TURN - TURN // 2) * np.cos(starts[:, Y] * RADIANS_A_UNIT)
    return np.where((east == 0) & (north == 0), np.nan, np.degrees(np.arctan2(east, north)))


def cut_at_antimeridian(line: Floats) -> list[Floats]:
    """The parts of a line of (lon, lat) in degrees, none of which crosses it (RFC 7946, 3.1.9)."""
    if not (are_jumps := np.abs(line[1:, 0] - line[:-1, 0]) > 180).any():
        return [line]
    jumps = np.flatnonzero(are_jumps)
    parts = np.split(line, jumps + 1)
    for i, jump in enumerate(jumps.tolist()):
        (x0, y0), (x1, y1) = line[jump : jump + 2].tolist()
        side = math.copysign(180, x0)
        before, after = abs(side - x0), abs(side + x1)
        y = y0 + (y1 - y0) * before / (before + after) if before else y0
        if before:
            parts[i] = np.vstack([parts[i], (side, y)])
        if after or y != y1:
            parts[i + 1] = np.vstack([(-side, y), parts[i + 1]])
    return [part for part in parts if len(part) > 1] or parts[:1]


@kernel(inline=True)
def eastward(start: int, end: int) -> int:
    """From one x to another, the short way round."""
    step = signed(end) - signed(start)
    return step - TURN * (2 * step > TURN) + TURN * (2 * step < -TURN)


def curve_keys(points: Int32s) -> Int64s:
    """Each point's position along a Hilbert curve, so that near keys are near points."""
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
        x, y, key = (points[i, X] - low[X]) >> coarsening, (points[i, Y] - low[Y]) >> coarsening, 0
        for bit in range(_CURVE_BITS - 1, -1, -1):
            right, up = (x >> bit) & 1, (y >> bit) & 1
            key = key << 2 | (3 * right) ^ up
            # In a lower quadrant the curve is transposed, and in the right one also mirrored.
            change = (up - 1) & (x ^ y ^ -right)
            x, y = x ^ change, y ^ change
        keys[i] = key
