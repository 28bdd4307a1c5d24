"""`Index.match`: arrays in, arrays out."""

import datetime
from typing import Any, NamedTuple

import numpy as np

from cpsp.features.matching.matcher import courses_of, matcher_of
from cpsp.features.matching.options import parse_accuracy
from cpsp.features.matching.reporting import CENTIMETRES, OUTCOMES
from cpsp.features.matching.timing import pauses
from cpsp.routing.location_router import LocationRouter
from cpsp.runtime.arguments import as_number, as_numbers, numbered_groups, one_each
from cpsp.runtime.arrays import Array, Floats, Int64s
from cpsp.runtime.options import read_choice
from cpsp.runtime.quantities import METRES, SECONDS
from cpsp.runtime.texts import texts_of
from cpsp.tables.hours import DATE_ORDERS
from cpsp.tables.times import parse_times, recounted, times_of_numbers

_STATUSES = np.array(OUTCOMES)


class Part(NamedTuple):
    """An unbroken part of a matched route."""

    trace: Any
    #: Among those of its trace, from 1.
    part: int
    distance_m: float
    path: Array
    line: Floats | None


class Matches(NamedTuple):
    """All but the last are by fix. Where it is not matched, numbers are nan and integers -1."""

    lat: Floats
    lon: Floats
    way: Int64s
    snap_m: Floats
    distance_m: Floats
    status: Array
    #: An index into `routes`.
    route: Int64s
    routes: list[Part]


def match(
    router: LocationRouter,
    lat: Any,
    lon: Any,
    time: Any,
    trace: Any,
    accuracy: Any,
    date_order: str | None,
    threads: int | None,
) -> Matches:
    lats = as_numbers(lat, "lat").reshape(-1)
    xy = np.empty((len(lats), 2))
    xy[:, 0], xy[:, 1] = one_each(as_numbers(lon, "lon"), "lon", len(lats)), lats
    if accuracy is not None:
        accuracy = parse_accuracy(str(as_number(accuracy, "accuracy", METRES)))
    matcher, (numbers, labels) = matcher_of(router), numbered_groups(trace, "trace", len(lats))
    seconds = np.full(len(lats), np.nan)
    if time is not None:
        seconds = _seconds(time, numbers, read_choice("date_order", DATE_ORDERS, date_order))
    report, _ = matcher.match_all(numbers, xy, seconds, accuracy, threads, lambda *_: None)
    courses, names = courses_of(report, router.network.ids.of(report.numbers)), labels.tolist()
    facts = report.parts[:, : CENTIMETRES + 1].tolist()
    routes = [
        Part(names[own], number, centimetres / 100, *course)
        for (own, number, centimetres), course in zip(facts, courses, strict=True)
    ]
    outcome, xy, snap_m, metres, edge, part = report.rows
    way, status = matcher.ways[edge], _STATUSES[outcome]
    return Matches(xy[:, 1], xy[:, 0], way, snap_m, metres, status, part, routes)


def _seconds(given: Any, trace: Int64s, date_order: str | None) -> Floats:
    """Of numbers, durations, dates with times, or their texts."""
    array = np.asarray(given)
    if array.dtype.kind == "M":
        seconds = (array - np.datetime64(0, "s")) / np.timedelta64(1, "s")
        return one_each(np.asarray(seconds), "time", len(trace))
    values = array.ravel().tolist() if array.dtype.kind in "OU" else []
    if not any(isinstance(one, str | datetime.datetime | datetime.time) for one in values):
        times = times_of_numbers(one_each(as_numbers(given, "time", SECONDS), "time", len(trace)))
        return recounted(times, trace, False).seconds
    readings = parse_times(texts_of([str(one).strip() for one in values]), order=date_order)
    seconds, *others = (one_each(one.seconds, "time", len(trace)) for one in readings)
    if np.isnan(seconds).all():
        raise ValueError(f"the time {values[0]!r} cannot be read; give seconds, or dates and times")
    for other in others:
        if not np.allclose(pauses(seconds, trace), pauses(other, trace), equal_nan=True):
            raise ValueError("the dates do not show which number is the day; give a date_order")
    return seconds
