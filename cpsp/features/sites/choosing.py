"""From trips to sites: solve on shortlists, check against the true costs, and revise the lists."""

import math
from typing import NamedTuple

import numpy as np

from cpsp.features.sites.problem import Problem, weighted_sum
from cpsp.features.sites.relaxation import bounds_by_count
from cpsp.features.sites.search import (
    Solution,
    best_sites,
    fewest_sites,
    rough_sites,
    sites_needed,
)
from cpsp.features.sites.shortlists import Shortlists
from cpsp.features.sites.trips import Trips
from cpsp.runtime.arrays import Floats, Int64s

#: Quick solutions show which lists are too short, before the thorough ones.
_ROUGH_ROUNDS, _THOROUGH_ROUNDS = 2, 3
#: When lists grow, so do those of people who pay more than this share of their cap.
_NEARLY_SHORT = 0.75
#: Lists are long enough if they hide less than this share of what lies above the bound.
_HIDDEN = 0.1


class Chosen(NamedTuple):
    sites: Int64s
    bound: float


def least_total(
    trips: Trips, weight: Floats, otherwise: Floats, count: int, existing: int, seed: int
) -> Chosen:
    """`otherwise` is each person's cost with no new site, and some candidate is nearer than that.

    In a cover, the bound is on the people left out. Else it is on the total of those who reach a
    site, and holds for all choices that leave out no more than this one does.
    """
    lists = Shortlists(trips, weight, otherwise, count, existing, seed)
    sites, total, stranded, bound = np.arange(0), math.inf, 0.0, 0.0
    multipliers: Floats | None = None
    problem: Problem | None = None
    rough, thorough = _ROUGH_ROUNDS * (not trips.is_cover), _THOROUGH_ROUNDS
    while thorough:
        if problem is None:
            problem, people, core = lists.problem()
        is_partial = len(core) < trips.candidates
        start = np.searchsorted(core, sites) if len(sites) else rough_sites(problem, count)
        if rough:
            found = Solution(rough_sites(problem, count, start), 0, problem.cap)
        else:
            is_only = thorough == _THOROUGH_ROUNDS and not is_partial
            known = None if multipliers is None else multipliers[people]
            found = best_sites(problem, start, known, seed, 1 if is_only else 1 / _THOROUGH_ROUNDS)
        costs = lists.costs(core[found.sites])
        if (true := weighted_sum(weight, costs)) < total:
            sites, total = core[found.sites], true
            stranded = weight[costs == lists.penalty].sum() * (not trips.is_cover)
        hidden, savings = problem.total(np.maximum(costs[people] - problem.cap, 0)), None
        if rough:
            rough, must_deepen = (rough - 1) * (hidden > 0), hidden > 0
        else:
            thorough, multipliers = thorough - 1, found.multipliers[np.argsort(people)]
            if is_partial:
                savings = lists.savings(multipliers)
                paid = weighted_sum(weight, multipliers)
                bound = max(bound, bounds_by_count(paid, savings)[count])
            else:
                bound = max(bound, found.bound)
            must_deepen = hidden > _HIDDEN * (total - bound)
            if bound >= total or not (must_deepen or is_partial):
                break
        if must_deepen:
            lists.deepen(people[costs[people] > _NEARLY_SHORT * problem.cap])
        if must_deepen or savings is not None:
            lists.prefer(sites, savings)
            problem = None
    return Chosen(np.sort(sites), max(bound - lists.penalty * stranded, 0))


def fewest(trips: Trips, weight: Floats, allowed: float, seed: int) -> Chosen:
    """A cover that leaves out no more than `allowed`. Everybody has a candidate in reach."""
    if allowed < weight.min():  # Nobody may be left out, and equal weights guide the search better.
        weight, allowed = np.ones(len(weight)), 0
    lists = Shortlists(trips, weight, np.full(len(weight), np.inf), 1, 0, seed)
    sites, bound = np.arange(trips.candidates), 1.0
    for _ in range(_THOROUGH_ROUNDS):
        problem, _people, core = lists.problem()
        found = fewest_sites(problem, allowed, seed)
        del problem
        sites = min(core[found.sites], sites, key=len)
        if len(core) == trips.candidates:
            return Chosen(np.sort(sites), max(bound, found.bound))
        savings = lists.savings(found.multipliers)
        bound = max(bound, sites_needed(weighted_sum(weight, found.multipliers), savings, allowed))
        if bound == len(sites):
            break
        lists.prefer(sites, savings)
    return Chosen(np.sort(sites), bound)
