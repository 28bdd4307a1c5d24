"""From fixes to *anchors*: the middles of runs of fixes that lie within their error of each other.

Only anchors are decoded. That makes nothing of standing still, smooths jitter, and saves time.
"""

import math
from typing import NamedTuple

import numpy as np

from cpsp.features.matching.fixes import Fixes
from cpsp.features.matching.streets import MAYBE_ROOF, ROOF, Streets
from cpsp.graph.frame import X, Y
from cpsp.roads.nearby import (
    Candidates,
    Point,
    Vicinity,
    find_candidates,
    metres_to,
    new_candidates,
    new_stack,
    point_at,
    short_way,
)
from cpsp.runtime.arrays import Bools, Floats, Int64s
from cpsp.runtime.bits import signed
from cpsp.runtime.jit import Unchecked, kernel

#: In metres a second. Whatever moves faster has jumped.
FASTEST = 70.0
#: In metres: an accuracy is estimated within these bounds, from fixes so near a road.
_BEST_ACCURACY, _WORST_ACCURACY, _SAMPLE_REACH = 5.0, 40.0, 60.0
#: The median distance to the right road is 0.67 of the accuracy, and that to the nearest is less.
_ACCURACY_A_MEDIAN = 1.8
#: A trace is judged by one fix in so many, within these bounds.
_SAMPLE_STRIDE, _LEAST_SAMPLE, _MOST_SAMPLE = 16, 11, 63
#: Roads are sought within so many metres, and so many times the accuracy more.
_REACH_METRES, _REACH = 30.0, 4.0
#: A run takes in the fixes within so many times the accuracy of its middle.
_RUN_RADIUS = 3.0
#: A spike is at most so many fixes, which leap away and back by so many times the usual step.
_SPIKE_FIXES, _SPIKE_STEPS = 4, 4.0
#: A gap in the signal is at least so many metres and steps long. Its ends lie within so many
#: metres of a tunnel's mouths, since a receiver takes a while to find the satellites again.
_GAP_METRES, _GAP_STEPS, _MOUTH_METRES = 150.0, 2.5, 200.0


class Anchors(NamedTuple):
    """Trace i has the anchors `first[i]` to `first[i + 1]`."""

    first: Int64s
    #: By trace: the standard deviation of a fix's error, in metres; and how far from its road it
    #: may be.
    accuracy: Floats
    reach: Floats
    #: By anchor, and one more: where its fixes begin.
    first_fix: Int64s
    xy: Floats
    #: The seconds of its first fix and of its last; or nan.
    seconds: Floats
    #: Whether the signal was lost before it, where a tunnel or a ferry would explain that.
    after_cover: Bools
    #: The most that a trace has.
    longest: int = 0


def anchors_of(streets: Streets, fixes: Fixes, accuracy: float | None) -> Anchors:
    count, traces = len(fixes.xy), len(fixes.first) - 1
    (accuracies, reach), (xy, seconds) = np.empty((2, traces)), np.empty((2, count, 2))
    first, first_fix = np.zeros(traces + 1, np.int64), np.empty(count + 1, np.int64)
    anchors, sample = (
        Anchors(first, accuracies, reach, first_fix, xy, seconds, np.zeros(count, bool)),
        np.empty(_MOST_SAMPLE),
    )
    accuracies[:] = accuracy or np.nan
    longest = _GATHER.call(streets, fixes, new_stack(), new_candidates(), sample, anchors)
    return anchors._replace(longest=longest)


@kernel(inline=True)
def _sample_size(count: int) -> int:
    return min(max(count // _SAMPLE_STRIDE, _LEAST_SAMPLE), _MOST_SAMPLE, count)


@kernel(inline=True)
def _insert(sample: Floats, count: int, value: float) -> int:
    """Keep a sample in order."""
    at = count
    while at and sample[at - 1] > value:
        sample[at], at = sample[at - 1], at - 1
    sample[at] = value
    return count + 1


@kernel
def _apart(vicinity: Vicinity, xy: Floats, one: int, other: int) -> float:
    return metres_to(point_at(vicinity, xy[one, X], xy[one, Y]), xy[other, X], xy[other, Y])


@kernel
def _accuracy(
    vicinity: Vicinity, xy: Floats, stack: Int64s, found: Candidates, sample: Floats
) -> float:
    count, taken = 0, _sample_size(len(xy))
    for i in range(taken):
        fix, nearest = (2 * i + 1) * len(xy) // (2 * taken), math.inf
        at = point_at(vicinity, xy[fix, X], xy[fix, Y])
        radius = _SAMPLE_REACH / 6  # A small search mostly does, and is quicker.
        while nearest == math.inf and radius <= _SAMPLE_REACH:
            for candidate in range(find_candidates(vicinity, at, radius, stack, found)):
                nearest = min(nearest, found.metres[candidate])
            radius *= 6
        if nearest < math.inf:
            count = _insert(sample, count, nearest)
    median = sample[(count - 1) // 2] if count else 0.0
    return min(max(_ACCURACY_A_MEDIAN * median, _BEST_ACCURACY), _WORST_ACCURACY)


@kernel
def _usual_step(
    vicinity: Vicinity, xy: Floats, seconds: Floats, sample: Floats
) -> tuple[float, bool]:
    """The metres of a longish step; and whether the times can be believed."""
    count, hasty, taken = 0, 0, _sample_size(len(xy) - 1)
    for i in range(taken):
        fix = (2 * i + 1) * (len(xy) - 1) // (2 * taken)
        step = _apart(vicinity, xy, fix, fix + 1)
        hasty += step > FASTEST * (seconds[fix + 1] - seconds[fix]) > 0
        count = _insert(sample, count, step)
    return sample[2 * (count - 1) // 3] if count else 0.0, 2 * hasty <= max(count, 4)


@kernel
def _end_of_spike(
    vicinity: Vicinity, xy: Floats, seconds: Floats, before: int, usual: float, brisk: float
) -> int:
    """The fix after the spike that follows the fix `before`; or else the next one."""
    leap = _apart(vicinity, xy, before, before + 1)
    if before:
        usual = max(usual, _apart(vicinity, xy, before - 1, before))
    for after in range(before + 2, min(before + 2 + _SPIKE_FIXES, len(xy))):
        least = min(leap, _apart(vicinity, xy, after - 1, after))
        in_time = 2 * least < 1.5 * brisk * (seconds[after] - seconds[before])
        if (
            least > max(_SPIKE_STEPS * usual, 2 * _apart(vicinity, xy, before, after))
            and not in_time
        ):
            return after
    return before + 1


@kernel
def _is_astray(
    vicinity: Vicinity, xy: Floats, seconds: Floats, end: int, least: float, brisk: float
) -> bool:
    """Whether the fix at one end of a trace lies a leap away from a run of short steps."""
    inwards = -1 if end else 1
    leap = _apart(vicinity, xy, end, end + inwards)
    onwards = _apart(vicinity, xy, end + inwards, end + 3 * inwards)
    in_time = leap < 1.5 * brisk * abs(seconds[end + inwards] - seconds[end])
    return leap > max(least, _SPIKE_STEPS * onwards) and not in_time


@kernel
def _is_gap(vicinity: Vicinity, xy: Floats, seconds: Floats, fix: int) -> bool:
    """Whether the step to a fix is far longer than one beside it, and took far longer too."""
    metres, taken = _apart(vicinity, xy, fix - 1, fix), seconds[fix] - seconds[fix - 1]
    for other in (fix - 1, fix + 1):
        if (
            0 < other < len(xy)
            and metres > _GAP_STEPS * _apart(vicinity, xy, other - 1, other)
            and not taken <= _GAP_STEPS * (seconds[other] - seconds[other - 1])
        ):
            return True
    return False


@kernel
def _is_by_cover(
    streets: Streets, xy: Floats, reach: float, stack: Int64s, found: Candidates
) -> bool:
    at = point_at(streets.vicinity, xy[X], xy[Y])
    for one in range(find_candidates(streets.vicinity, at, reach + _MOUTH_METRES, stack, found)):
        cover = streets.cover[found.edge[one]]
        if cover == ROOF or (cover == MAYBE_ROOF and found.metres[one] < reach / 2):
            return True
    return False


@kernel
def _gather(
    streets: Streets,
    fixes: Fixes,
    stack: Int64s,
    found: Candidates,
    sample: Floats,
    anchors: Anchors,
) -> int:
    anchor, longest, vicinity, brisk = -1, 0, streets.vicinity, streets.brisk
    for trace in range(len(fixes.first) - 1):
        low, high = fixes.first[trace], fixes.first[trace + 1]
        xy, seconds = fixes.xy[low:high], fixes.seconds[low:high]
        if math.isnan(anchors.accuracy[trace]):
            anchors.accuracy[trace] = _accuracy(vicinity, xy, stack, found, sample)
        radius = _RUN_RADIUS * anchors.accuracy[trace]
        reach = anchors.reach[trace] = _REACH_METRES + _REACH * anchors.accuracy[trace]
        usual, timed = _usual_step(vicinity, xy, seconds, sample)
        start, last, least = signed(0), len(xy) - 1, max(_SPIKE_STEPS * usual, reach + 2 * radius)
        if last > _SPIKE_FIXES:
            start += _is_astray(vicinity, xy, seconds, start, least, brisk)
            last -= _is_astray(vicinity, xy, seconds, last, least, brisk)
        fix, taken, at, xy = start, 0, point_at(vicinity, 0.0, 0.0), xy[: last + 1]
        while fix <= last:
            away = metres_to(at, xy[fix, X], xy[fix, Y]) if fix > start else math.inf
            if fix > start and away > reach + 2 * radius:
                after = _end_of_spike(vicinity, xy, seconds, fix - 1, usual, brisk)
                fix, away = after, metres_to(at, xy[after, X], xy[after, Y])
            x, y, time = xy[fix, X], xy[fix, Y], seconds[fix] if timed else math.nan
            # The ends of a trace are anchors by themselves, so that its route reaches them.
            if away > radius or fix == start + 1 or fix == last:
                anchor, taken, at = anchor + 1, 1, point_at(vicinity, x, y)
                anchors.first_fix[anchor] = low + fix * (fix > start)
                anchors.seconds[anchor, 0] = time
                anchors.after_cover[anchor] = (
                    fix > start
                    and away > _GAP_METRES
                    and _is_gap(vicinity, xy, seconds, fix)
                    and _is_by_cover(streets, xy[fix - 1], reach, stack, found)
                    and _is_by_cover(streets, xy[fix], reach, stack, found)
                )
            else:
                taken += 1
                x, y = at.x + short_way(x - at.x) / taken, at.y + (y - at.y) / taken
                at = Point(x, y, at.across, at.up)
            anchors.xy[anchor, X], anchors.xy[anchor, Y], anchors.seconds[anchor, 1] = x, y, time
            fix += 1
        anchors.first[trace + 1] = anchor + 1
        longest = max(longest, anchor + 1 - anchors.first[trace])
    anchors.first_fix[anchor + 1] = fixes.first[len(fixes.first) - 1]
    return longest


_GATHER = Unchecked(_gather)
