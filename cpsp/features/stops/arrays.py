"""What `Index.legs` and `Index.match` do with their arguments, and what they return."""

import datetime
from typing import Any, NamedTuple

import numpy as np

from cpsp.features.matching.matcher import courses_of, matcher_of
from cpsp.features.matching.reporting import CENTIMETRES, OUTCOMES
from cpsp.features.stops.directions import Stops
from cpsp.features.stops.driving import Rounds, visits_of
from cpsp.graph.network import Figure
from cpsp.routing.location_router import LocationRouter
from cpsp.runtime.arguments import as_ids, as_number, as_numbers
from cpsp.runtime.arrays import Array, Floats, Int64s
from cpsp.runtime.parallel import blocks, ordered_map
from cpsp.runtime.quantities import METRES, SECONDS
from cpsp.runtime.texts import texts_of
from cpsp.tables.times import parse_times, times_of_numbers

_ROUTES_A_BLOCK = 256
_STATUSES = np.array(OUTCOMES)
_LEAST_ACCURACY, _MOST_ACCURACY = 0.5, 500


class Legs(NamedTuple):
    """By leg, round after round."""

    #: The positions of its two stops.
    sources: Int64s
    targets: Int64s
    distances: Floats
    #: If asked for: rows of (lon, lat) or (x, y), or None where the distance is not finite.
    lines: list[Floats | None] | None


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


def legs(
    router: LocationRouter,
    stops: Stops,
    route: Any,
    heading: Any,
    approach: str,
    figures: list[Figure],
    lines: bool,
    threads: int | None,
) -> Legs:
    if approach not in ("any", "kerb"):
        raise ValueError(f"there is no approach {approach!r}; choose 'any' or 'kerb'")
    if lines:
        router.network.require_coordinates("a line")
    count = len(stops.locations)
    order, continues = visits_of(_groups(route, "route", count)[0])
    xy = None if stops.xy is None else stops.xy.take(order, axis=0)
    stops = stops._replace(ends=stops.ends.take(order), xy=xy, kerb=approach == "kerb")
    if heading is not None:
        degrees = _one_each(as_numbers(heading, "heading"), "heading", count)
        if ((degrees < 0) | (degrees > 360)).any():
            raise ValueError("a heading is not from 0 to 360; give degrees from north, or nan")
        stops = stops._replace(headings=degrees[order])
    rounds, drawn = Rounds(router, stops, continues, threads), None
    if lines:
        courses = ordered_map(rounds.courses, blocks(len(rounds.costs), _ROUTES_A_BLOCK), threads)
        drawn = [one and one.line for some in courses for one in some]
    distances = np.array([one.of(rounds.costs) for one in figures])
    return Legs(order[rounds.sources], order[rounds.sources + 1], distances, drawn)


def match(
    router: LocationRouter,
    lat: Any,
    lon: Any,
    time: Any,
    trace: Any,
    accuracy: Any,
    threads: int | None,
) -> Matches:
    lats = as_numbers(lat, "lat").reshape(-1)
    xy = np.empty((len(lats), 2))
    xy[:, 0], xy[:, 1] = _one_each(as_numbers(lon, "lon"), "lon", len(lats)), lats
    seconds = _one_each(np.array(np.nan) if time is None else _seconds(time), "time", len(lats))
    if accuracy is not None:
        accuracy = as_number(accuracy, "accuracy", METRES)
        if not _LEAST_ACCURACY <= accuracy <= _MOST_ACCURACY:
            raise ValueError(f"the accuracy {accuracy} is not from 0.5 to 500; give metres")
    matcher, (numbers, labels) = matcher_of(router), _groups(trace, "trace", len(lats))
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


def _one_each(values: Array, name: str, count: int) -> Array:
    if values.ndim and values.size != count:
        raise ValueError(f"{name} has {values.size} values for {count} points; give one for each")
    return values.reshape(-1) if values.ndim else np.full(count, values)


def _groups(given: Any, name: str, count: int) -> tuple[Int64s, Array]:
    """Each point's group, numbered in the order of their first points; and their labels."""
    if given is None:
        return np.zeros(count, np.int64), np.array([1])
    labels = _one_each(as_ids(given), name, count)
    keys = labels.astype(str) if labels.dtype == object else labels
    if count and (keys == keys[0]).all():  # What follows takes as long as a short trace.
        return np.zeros(count, np.int64), labels[:1]
    changes = np.flatnonzero(np.append(True, keys[1:] != keys[:-1])[:count])
    _, firsts, runs = np.unique(keys[changes], return_index=True, return_inverse=True)
    numbers = np.argsort(np.argsort(firsts))[runs]
    return np.repeat(numbers, np.diff(changes, append=count)), labels[changes[np.sort(firsts)]]


def _seconds(given: Any) -> Floats:
    """Of numbers, durations, dates with times, or their texts."""
    array = np.asarray(given)
    if array.dtype.kind == "M":
        return np.asarray((array - np.datetime64(0, "s")) / np.timedelta64(1, "s"))
    values = array.ravel().tolist() if array.dtype.kind in "OU" else []
    if not any(isinstance(one, str | datetime.datetime | datetime.time) for one in values):
        return times_of_numbers(as_numbers(given, "time", SECONDS)).seconds
    seconds = parse_times(texts_of([str(one).strip() for one in values])).seconds
    if np.isnan(seconds).all():
        raise ValueError(f"the time {values[0]!r} cannot be read; give seconds, or dates and times")
    return seconds
