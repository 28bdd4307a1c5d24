"""Lower bounds, by Lagrangian relaxation of the rule that each person is served once.

Give each person any *multiplier* up to their cap. Whatever is open, they pay at least that, less
what every open site saves on it. So no p sites cost less than the weighted sum of the multipliers
minus the p greatest savings. The volume algorithm, a subgradient method that averages its
directions, looks for multipliers that make this large.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cpsp.features.sites.problem import ROUNDING, Lists, Problem, weighted_sum
from cpsp.features.sites.swaps import STEP_WORK
from cpsp.runtime.arrays import Floats, Int64s
from cpsp.runtime.jit import kernel

#: The step, as a share of Polyak's: at first, at most, and when it is no longer worth taking.
_FIRST_STEP, _LONGEST_STEP, _SHORTEST_STEP = 0.2, 2.0, 2e-3
#: After so many failures in a row, the step shrinks.
_PATIENCE = 10
#: The newest subgradient's share of the direction, at most.
_NEWEST = 0.1


class Relaxed(NamedTuple):
    bound: float
    multipliers: Floats
    #: By candidate: its saving on them, and how often it was open of late, from 0 to 1.
    savings: Floats
    openness: Floats
    #: Those that the bound opens.
    sites: Int64s
    work: int


def bounds_by_count(paid: float, savings: Floats) -> Floats:
    """For 0 sites, 1 and so on. `paid` is the weighted sum of the multipliers."""
    saved = np.cumsum(np.r_[0, np.sort(savings)[::-1]])
    return paid - saved - ROUNDING * (paid + saved)


def relaxed(
    problem: Problem,
    count: int,
    fixed: Floats,
    multipliers: Floats,
    target: float,
    is_done: Callable[[float, int], bool],
) -> Relaxed:
    """Raise the bound towards `target`, until it stalls or `is_done` with it and the work so far.

    `fixed` is inf for a candidate that must be open, -inf for one that must not, and else 0.
    """
    weight, cap = problem.weight, problem.cap

    def evaluated(multipliers: Floats) -> tuple[Relaxed, Floats]:
        savings, read = problem.savings(multipliers)
        sites = np.argpartition(savings + fixed, -count)[-count:]
        paid, saved, slope = problem.total(multipliers), savings[sites].sum(), np.ones(len(cap))
        _count_off(problem.columns, sites, multipliers, slope)
        bound = paid - saved - ROUNDING * (paid + saved)
        work = read + STEP_WORK + 25 * len(cap) + 10 * len(fixed)
        return Relaxed(bound, multipliers, savings, openness, sites, work), slope

    openness = np.zeros(problem.candidates)
    best, direction = evaluated(np.minimum(multipliers, cap))
    openness[best.sites] = 1
    step, failures, work, turn = _FIRST_STEP, 0, best.work, 1
    while step > _SHORTEST_STEP and not is_done(best.bound, work):
        free = direction * ((best.multipliers < cap) | (direction < 0))
        pull = weight * free
        if (norm := weighted_sum(pull, free)) < ROUNDING * weight[0]:
            break
        moved = best.multipliers + step * (target - best.bound) / norm * free
        found, slope = evaluated(np.minimum(np.maximum(moved, 0), cap))
        work, turn = work + found.work, turn + 1
        if found.bound > best.bound:
            best, failures = found, 0
            if weighted_sum(pull, slope) >= 0:
                step = min(1.2 * step, _LONGEST_STEP)
        elif (failures := failures + 1) == _PATIENCE:
            step, failures = 0.66 * step, 0
        # The share that makes the direction shortest, within limits.
        change = slope - direction
        weighted = weight * change
        share = -weighted_sum(weighted, direction) / (weighted_sum(weighted, change) or 1)
        share = max(min(share, _NEWEST), _NEWEST / 10, 1 / turn)
        direction += share * change
        openness *= 1 - share
        openness[found.sites] += share
    return best._replace(work=work)


@kernel
def _count_off(columns: Lists, sites: Int64s, multipliers: Floats, slope: Floats) -> None:
    """Subtract, for each person, the sites that cost less than their multiplier."""
    for site in sites:
        for at in range(np.uint64(columns.first[site]), np.uint64(columns.first[site + 1])):
            person = np.uint32(columns.item[at])
            slope[person] -= columns.cost[at] < multipliers[person]
