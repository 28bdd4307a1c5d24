"""`Index.nearest` and `Index.accessibility`: arrays in, arrays out."""

import operator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cpsp.features.reach.hubs import Scope, bound_of
from cpsp.features.reach.ranking import NO_RANK, Ranker
from cpsp.features.reach.sums import Summer, discount_of
from cpsp.graph.locations import NOWHERE
from cpsp.graph.network import Figure
from cpsp.routing.ends import Ends
from cpsp.runtime.arguments import as_number, as_numbers
from cpsp.runtime.arrays import Floats, Int64s
from cpsp.runtime.parallel import blocks, for_each
from cpsp.runtime.quantities import SECONDS, unit_of_figure


class Nearest(NamedTuple):
    """A row for each source and k columns, nearest first."""

    #: inf where there are no more places; nan for a source that has no answer.
    distances: Floats
    #: Into the places as they were given; -1 where the distance is not finite.
    indices: Int64s


def nearest(scope: Scope, sources: Ends, k: int, within: float | None, figure: Figure) -> Nearest:
    if operator.index(k) < 1:
        raise ValueError(f"k must be at least 1, not {k}")
    metric = scope.router.network.metric
    cutoff = None if within is None else as_number(within, "within", unit_of_figure(metric.name))
    bound = bound_of(metric, cutoff)
    ranker = Ranker(replace(scope, bound=bound, second=figure.second), int(k))
    count = len(sources.locations)
    found = Nearest(np.full((count, k), np.inf), np.full((count, k), NO_RANK))

    def rank(part: slice) -> None:
        ranking, distances, indices = ranker(sources.take(part)), *(array[part] for array in found)
        distances[:, : ranker.width] = figure.of(ranking.cost)
        indices[:, : ranker.width] = ranking.number
        lost = np.flatnonzero(ranking.unknown | (sources.locations[part] == NOWHERE))
        distances[lost], indices[lost] = np.nan, NO_RANK

    for_each(rank, blocks(count, ranker.batch), scope.threads)
    return found


def accessibility(
    scope: Scope,
    sources: Ends,
    amounts: ArrayLike | None,
    within: ArrayLike | None,
    decay: str,
    demand: ArrayLike | None = None,
) -> Floats:
    if within is None:
        raise TypeError("accessibility needs `within`; give a cut-off, or a list of them")
    metric = scope.router.network.metric
    cutoffs = as_numbers(within, "within", unit_of_figure(metric.name))
    discount = discount_of(metric, cutoffs.ravel().tolist(), decay)
    table = _checked_amounts(amounts, len(scope.places.locations))
    columns = table if table.ndim > 1 else table[:, None]
    summer = Summer(scope, columns, discount)
    count = len(sources.locations)
    parts = blocks(count, summer.batch)
    if demand is not None:
        demands = _checked_demand(demand, count)
        summer.share_out((sources.take(part), demands[part]) for part in parts)
    result = np.empty((count, columns.shape[1], cutoffs.size))

    def add_up(part: slice) -> None:
        result[part], unknown = summer(sources.take(part))
        result[part][unknown | (sources.locations[part] == NOWHERE)] = np.nan

    for_each(add_up, parts, scope.threads)
    return result.reshape(count, *table.shape[1:], *cutoffs.shape)


def _checked_demand(demand: ArrayLike, count: int) -> Floats:
    values = as_numbers(demand, "demand")
    if values.size != count:
        raise ValueError(
            f"demand has the shape {values.shape} and there are {count} sources; give a number for "
            "each"
        )
    if (np.isinf(values) | (values < 0)).any():
        raise ValueError(
            "demand is infinite or below zero; give numbers from 0 up, or nan for none"
        )
    return np.nan_to_num(values.reshape(-1))


def _checked_amounts(amounts: ArrayLike | None, count: int) -> Floats:
    table = np.ones(count) if amounts is None else as_numbers(amounts, "amounts", SECONDS)
    if table.ndim not in (1, 2) or len(table) != count:
        raise ValueError(
            f"amounts has the shape {table.shape} and there are {count} places; give a number or "
            "a row of numbers for each"
        )
    if np.isinf(table).any():
        raise ValueError("amounts holds an infinity; give finite numbers, or nan for nothing")
    return np.nan_to_num(table)
