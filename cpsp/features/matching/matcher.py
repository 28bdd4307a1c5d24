"""Matching whole traces, from coordinates as they were given to what is said of each fix."""

import weakref
from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple, TypeVar

import numpy as np

from cpsp.features.matching.anchors import anchors_of
from cpsp.features.matching.decoding import Model, Stretches, decode, new_scratch
from cpsp.features.matching.fixes import MOST_FIXES, Fixes, Traces, fixes_of, too_long
from cpsp.features.matching.project_fixes import place
from cpsp.features.matching.reporting import (
    END_NUMBER,
    END_POINT,
    NO_ROAD,
    OUTLIER,
    TRACE,
    Report,
    Rows,
    report_of,
)
from cpsp.features.matching.streets import streets_of
from cpsp.graph.graph import inverse
from cpsp.graph.locations import Course
from cpsp.roads.nearby import checking, vicinity_of
from cpsp.roads.rebuilding import ImportedRoads
from cpsp.roads.snap_rule import SnapRule
from cpsp.routing.location_router import LocationRouter
from cpsp.runtime.arrays import Array, Floats, Int64s, bounds_of
from cpsp.runtime.parallel import PerThread, ordered_map

T = TypeVar("T")
#: The fixes that a thread takes at a time, in whole traces.
_BATCH = 1 << 14
_MATCHERS: "weakref.WeakKeyDictionary[LocationRouter, Matcher]" = weakref.WeakKeyDictionary()


class Matched(NamedTuple):
    report: Report
    stretches: Stretches
    fixes: Fixes
    #: By fix: its place on the routes, or NOT_PLACED.
    offsets: Int64s


class Matcher:
    """Threads may share one."""

    def __init__(self, router: LocationRouter, model: Model | None = None) -> None:
        self._roads, self._id_count = router.roads, router.network.ids.count
        self.imported, self._model = ImportedRoads(router.network), model or Model()
        base, self._group = self.imported.base, router.network.group.child("roads")
        self.streets = streets = streets_of(base, vicinity_of(self._group, base.shapes))
        self._scratch = PerThread(lambda: new_scratch(streets))

    @cached_property
    def ways(self) -> Int64s:
        """By edge, and -1 for the edge -1."""
        return np.append(self.imported.base.way, -1)

    def match(self, traces: Traces, accuracy: float | None) -> Matched:
        streets, frame = self.streets, self._roads.frame
        fixes = fixes_of(traces, frame)
        with checking(self._group):
            anchors = anchors_of(streets, fixes, accuracy)
            decoded = decode(streets, anchors, self._model, self._scratch.get())
        line, offsets = place(streets, fixes, anchors, decoded, self._id_count)
        report = report_of(streets, frame, fixes, offsets, line, self._id_count)
        if len(left := report.rows.outcome.nonzero()[0]):
            # On a plane, a point beyond the frame is merely far from every road.
            bounds = [180, 90] if frame.geographic else np.finfo(float).max
            left = left[(np.abs(traces.xy[left]) <= bounds).all(axis=1)]
            reach = anchors.reach[traces.first.searchsorted(left, "right") - 1]
            lons, lats = traces.xy[left].T.copy()
            away = self._roads.snapper.snap(
                lats, lons, SnapRule(reach.max(initial=0), 0, True)
            ).metres
            report.rows.outcome[left] = np.where(away <= reach, OUTLIER, NO_ROAD)
        return Matched(report, decoded.stretches, fixes, offsets)

    def match_all(
        self,
        trace: Int64s,
        xy: Floats,
        seconds: Floats,
        accuracy: float | None,
        threads: int | None,
        study: Callable[[Matched, Int64s, int], T],
        order: Int64s | None = None,
    ) -> tuple[Report, list[T]]:
        """Traces are numbered from 0, and may be interleaved.

        `study` gets each batch, the rows that it has, and the number of its first trace. `order`
        lists the rows trace after trace, if they are not to be taken as they come.
        """
        order, counts = trace.argsort(kind="stable") if order is None else order, np.bincount(trace)
        if len(trace) > MOST_FIXES and counts.max() > MOST_FIXES:
            raise too_long("a trace")
        first = np.zeros(len(counts) + 1, np.int64)
        counts.cumsum(out=first[1:])

        def match(batch: slice) -> tuple[Report, T]:
            bounds = first[batch.start : batch.stop + 1]
            rows = order[bounds[0] : bounds[-1]]
            traces = Traces(bounds - bounds[0], xy.take(rows, axis=0), seconds[rows])
            matched = self.match(traces, accuracy)
            studied = study(matched, rows, batch.start)
            matched.report.parts[:, TRACE] += batch.start
            return matched.report, studied

        if len(trace) <= 2 * _BATCH:
            report, one = match(slice(0, len(counts)))
            studied = [one]
        else:
            cuts = np.flatnonzero(np.diff(first[:-1] // _BATCH, prepend=-1)).tolist()
            batches = [slice(*bounds) for bounds in pairwise([*cuts, len(counts)])]
            done = list(ordered_map(match, batches, threads))
            report, studied = _joined([one for one, _ in done]), [one for _, one in done]
        if (order[1:] < order[:-1]).any():
            rows = inverse(order)
            report = report._replace(rows=Rows._make(column[rows] for column in report.rows))
        return report, studied


def matcher_of(router: LocationRouter) -> Matcher:
    if router not in _MATCHERS:
        _MATCHERS[router] = Matcher(router)
    return _MATCHERS[router]


def courses_of(report: Report, numbers: Array | None = None) -> list[Course]:
    """By part. Other `numbers`, such as their ids, may stand in for the report's."""
    numbers = report.numbers if numbers is None else numbers
    ends = pairwise([[0, 0], *report.parts[:, END_NUMBER:].tolist()])
    return [Course(numbers[a:c], report.points[b:d]) for (a, b), (c, d) in ends]


def _joined(reports: Sequence[Report]) -> Report:
    """It renumbers them in place."""
    parts, numbers, points = (
        bounds_of(np.array([len(one[field]) for one in reports])) for field in (1, 2, 3)
    )
    for i, one in enumerate(reports):
        one.rows.part[one.rows.part >= 0] += parts[i]
        one.parts[:, END_NUMBER] += numbers[i]
        one.parts[:, END_POINT] += points[i]
    rows, *others = zip(*reports, strict=True)
    columns = map(np.concatenate, zip(*rows, strict=True))
    return Report(Rows(*columns), *map(np.concatenate, others))
