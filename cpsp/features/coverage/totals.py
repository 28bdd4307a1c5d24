"""The sums over the people of each group, and the columns that are made of them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from cpsp.features.coverage.groups import Members
from cpsp.graph.network import Figure
from cpsp.routing.statuses import OK
from cpsp.runtime.arrays import Bools, Bytes, Floats, Int64s
from cpsp.tables.kinds import Count, Number

#: The sums. Those within each cut-off follow.
PEOPLE, REACHED, COST, UNREACHABLE, NO_ROAD, CUT_OFF, WITHIN = range(7)


def sums_of(
    members: Members,
    weights: Floats,
    costs: Floats,
    status: Bytes,
    cut_off: Bools,
    cutoffs: Sequence[float],
) -> Floats:
    """A row for each of the members' keys. `costs` are infinite for those who reach no place."""
    reached = np.isfinite(costs)
    terms: list[Any] = [1, reached, np.where(reached, costs, 0), ~reached, status != OK, cut_off]
    terms += [costs <= cutoff for cutoff in cutoffs]
    count = len(members.keys)
    return np.column_stack(
        [np.bincount(members.group, (weights * one)[members.point], count) for one in terms]
    )


class Totals:
    """On one index."""

    def __init__(self, cutoffs: Sequence[float], metric: Figure) -> None:
        self._cutoffs, self._metric = cutoffs, metric
        self._sums = np.zeros((0, WITHIN + len(cutoffs)))

    def add(self, rows: Int64s, sums: Floats) -> None:
        self.first(int(rows.max()) + 1)[rows] += sums

    def first(self, count: int) -> Floats:
        """The sums of so many groups."""
        if count > len(self._sums):
            self._sums = np.pad(self._sums, ((0, 2 * count - len(self._sums)), (0, 0)))
        return self._sums[:count]

    def shares(self, count: int) -> Floats:
        """A column for each cut-off, with nan where nobody lives."""
        sums = self.first(count)
        return _ratio(sums[:, WITHIN:], sums[:, [PEOPLE]])

    def columns(self, count: int, kind: type[Number]) -> dict[Number, Floats]:
        """`kind` is that of a number of people."""
        sums, shares = self.first(count).T, self.shares(count).T
        columns = {kind("people"): sums[PEOPLE]}
        for cutoff, people, share in zip(self._cutoffs, sums[WITHIN:], shares, strict=True):
            columns |= {
                kind(f"people_{cutoff:.15g}"): people,
                Number(f"share_{cutoff:.15g}"): share,
            }
        return columns | {
            kind("unreachable"): sums[UNREACHABLE],
            Number(f"mean_{self._metric.name}"): _ratio(sums[COST], sums[REACHED]),
            kind("no_road"): sums[NO_ROAD],
        }


def columns_of(
    states: Sequence[Totals], count: int, are_whole: bool, by_place: bool
) -> dict[Number, Floats]:
    """A second state is the baseline. Only `by_place` can people change their group."""
    kind = Count if are_whole and (states[0].first(count)[:, PEOPLE] < 2**53).all() else Number
    now, *others = (state.columns(count, kind) for state in states)
    if not others:
        return now
    both = [*zip(now, now.values(), others[0].values(), strict=True)][not by_place :]
    return (
        now
        | {replace(one, name=f"{one.name}_baseline"): before for one, _, before in both}
        | {replace(one, name=f"{one.name}_change"): after - before for one, after, before in both}
        | {kind("cut_off"): states[1].first(count)[:, CUT_OFF]}
    )


def _ratio(part: Floats, whole: Floats) -> Floats:
    return np.divide(part, whole, out=np.full(part.shape, np.nan), where=whole > 0)
