"""The good fixes of some traces, in the order in which they were taken."""

import math
from typing import NamedTuple

import numpy as np

from cpsp.errors import CpspError
from cpsp.graph.frame import Frame, X, Y
from cpsp.roads.geometry import TURN, metres_between
from cpsp.runtime.arrays import Bools, Floats, Int64s
from cpsp.runtime.jit import kernel

#: Of one trace: a fix each second for eight weeks.
MOST_FIXES = 5_000_000
_LEAP_METRES, _LEAP_STEPS = 200, 5


class Traces(NamedTuple):
    """As they were given. Trace i has the rows `first[i]` to `first[i + 1]`."""

    first: Int64s
    #: Coordinates, with nan for a bad one.
    xy: Floats
    #: Or nan.
    seconds: Floats


class Fixes(NamedTuple):
    """Trace i has the fixes `first[i]` to `first[i + 1]`. The arrays may have room for more."""

    first: Int64s
    #: In the units of the frame.
    xy: Floats
    seconds: Floats
    row: Int64s


def too_long(trace: str) -> CpspError:
    return CpspError(
        f"{trace} has more than {MOST_FIXES:,} fixes; make a trace of each trip or day"
    )


def fixes_of(traces: Traces, frame: Frame) -> Fixes:
    count, unordered = len(traces.xy), np.zeros(len(traces.first) - 1, bool)
    first, row = np.zeros(len(traces.first), np.int64), np.empty(count, np.int64)
    fixes = Fixes(first, np.empty((count, 2)), np.empty(count), row)
    if _collect(traces, frame, fixes, unordered):
        for trace in np.flatnonzero(unordered).tolist():
            own = slice(first[trace], first[trace + 1])
            _reorder(frame, fixes.xy[own], fixes.seconds[own], row[own])
    return fixes


def _reorder(frame: Frame, xy: Floats, seconds: Floats, row: Int64s) -> None:
    """Where times disagree with the rows, the order that makes the shorter line is believed."""
    known = ~np.isnan(seconds)
    filled = seconds[np.maximum.accumulate(np.where(known, np.arange(len(known)), known.argmax()))]
    order = np.argsort(filled, kind="stable")
    by_time, by_row = (metres_between(one[:-1], one[1:], frame).sum() for one in (xy[order], xy))
    if by_time <= 1.001 * by_row:
        xy[:], seconds[:], row[:] = xy[order], seconds[order], row[order]
    else:
        # Where the place leaps as the time falls, another recording begins. Those times stay.
        steps = metres_between(xy[:-1], xy[1:], frame)
        leaps = steps > max(_LEAP_METRES, _LEAP_STEPS * np.median(steps))
        falls = np.flatnonzero((np.diff(filled) < 0) & ~leaps)
        seconds[falls] = seconds[falls + 1] = np.nan


@kernel
def _collect(traces: Traces, frame: Frame, fixes: Fixes, unordered: Bools) -> bool:
    """Whether the times of any trace fall."""
    count, falls, widest = 0, False, TURN / 2 if frame.geographic else TURN / 4
    for trace in range(len(unordered)):
        latest = -math.inf
        for row in range(traces.first[trace], traces.first[trace + 1]):
            x = (traces.xy[row, X] - frame.x) * frame.scale
            y, seconds = (traces.xy[row, Y] - frame.y) * frame.scale, traces.seconds[row]
            if abs(x) <= widest and abs(y) <= TURN / 4:
                fixes.xy[count, X], fixes.xy[count, Y] = x, y
                fixes.seconds[count], fixes.row[count], count = seconds, row, count + 1
                unordered[trace] |= seconds < latest
                latest = latest if math.isnan(seconds) else seconds
        fixes.first[trace + 1], falls = count, falls or unordered[trace]
    return falls
