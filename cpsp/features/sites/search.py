"""The best sites that a fixed amount of work finds, and a bound on the best there are.

The relaxation gives the bound, and shows which candidates are promising. Several chains of swaps
search among those. Branch and bound, which settles a small problem, has a short turn before them,
and what work is left after them.
"""

import heapq
import itertools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cpsp.features.sites.problem import ROUNDING, Problem
from cpsp.features.sites.relaxation import Relaxed, bounds_by_count, relaxed
from cpsp.features.sites.swaps import Choice, descended, greedy
from cpsp.features.sites.weighting import smaller_cover
from cpsp.runtime.arrays import Floats, Int64s
from cpsp.runtime.parallel import ordered_map
from cpsp.runtime.progress import progress

#: In entries read, of which a core does some hundred million a second.
_LEAST_WORK, _WORK_AN_ENTRY, _MOST_WORK = 4e8, 500, 1e10
#: A cover gets so many times as much for an entry, since its bound rises slowly.
_FOR_A_COVER = 4
#: The shares of that for the first bound, for all chains, and at most for one branch.
_FOR_BOUND, _FOR_CHAINS, _FOR_BRANCH = 0.5, 0.4, 0.01
#: Branching goes first until this share is spent, since an easy problem then needs no chains.
_BEFORE_CHAINS = 0.2
_CHAINS, _WEIGHTING_CHAINS = 8, 2
#: With more entries, the few branches that the work allows would prove nothing.
_MOST_TO_BRANCH = 4_000_000
#: The effort for each number of sites that is tried.
_FOR_A_COUNT = 0.5
#: The promising candidates are so many for each site, and some more.
_PROMISING, _MORE_PROMISING = 4, 40


class Solution(NamedTuple):
    sites: Int64s
    #: On the total; or on the number of sites, where those are to be fewest.
    bound: float
    #: Those of the best bound that holds without branching.
    multipliers: Floats


class _Branch(NamedTuple):
    bound: float
    #: The work spent when it was made, which breaks ties.
    age: int
    #: As `relaxed` takes it.
    fixed: Floats
    relaxed: Relaxed


def rough_sites(problem: Problem, count: int, start: Int64s | None = None) -> Int64s:
    """The greedy choice; or from a start, the end of one descent."""
    if start is None:
        return np.array([one for one, _ in itertools.islice(greedy(problem), count)])
    return descended(problem, start, np.arange(problem.candidates)).sites


def best_sites(
    problem: Problem, start: Int64s, multipliers: Floats | None, seed: int, effort: float
) -> Solution:
    """As many as `start` has. `effort` is the share of a large problem's usual work to spend."""
    with progress("choosing sites", 100, "%") as advance:
        search = _Search(problem, start, seed, effort, advance)
        return search.run(search.best.costs if multipliers is None else multipliers)


def fewest_sites(problem: Problem, allowed: float, seed: int) -> Solution:
    """For a total of at most `allowed`, which all candidates together must achieve."""
    taken = []
    for candidate, costs in greedy(problem):
        taken.append(candidate)
        if problem.total(costs) <= allowed:
            break
    sites, least, proof = np.array(taken), 1, np.zeros(len(problem.cap))
    multipliers = problem.cap / 2

    def note(multipliers: Floats) -> None:
        nonlocal least, proof
        paid, savings = problem.total(multipliers), problem.savings(multipliers)[0]
        if (needed := sites_needed(paid, savings, allowed)) > least:
            least, proof = needed, multipliers

    with progress("doing with fewer sites", None, "site") as advance:
        while len(sites) > least:
            search = _Search(
                problem, _without_one(problem, sites), seed, _FOR_A_COUNT, allowed=allowed
            )
            _, bound, multipliers = search.run(multipliers)
            fewer = search.best.sites
            if search.best.total > allowed:
                note(multipliers)
                least = len(sites) if bound > allowed else least
                fewer = _reweighted(problem, sites, least, seed)
            if len(fewer) == len(sites):
                break
            advance(len(sites) - len(fewer))
            sites = fewer
        # Bisect for the greatest number of sites that the relaxation proves too few.
        unproven = len(sites) - 1
        while least < unproven:
            count = (least + unproven) // 2
            search = _Search(problem, sites[:count], seed, _FOR_A_COUNT, allowed=allowed)
            note(search.first_bound(search.best.costs).multipliers)
            unproven = count if least <= count else unproven
    return Solution(sites, least, proof)


def sites_needed(paid: float, savings: Floats, allowed: float) -> int:
    """A bound, from the weighted sum of any multipliers and the savings on them."""
    return int(np.count_nonzero(bounds_by_count(paid, savings) > allowed))


def _reweighted(problem: Problem, sites: Int64s, least: int, seed: int) -> Int64s:
    def chain(number: int) -> Int64s:
        budget = _budget(problem, _FOR_A_COUNT) / _WEIGHTING_CHAINS
        return smaller_cover(problem, sites, least, budget, np.random.default_rng([seed, number]))

    return min(ordered_map(chain, range(_WEIGHTING_CHAINS), problem.threads), key=len)


def _budget(problem: Problem, effort: float) -> float:
    work = _WORK_AN_ENTRY * problem.entries * (_FOR_A_COVER if problem.is_cover else 1)
    return max(effort * min(work, _MOST_WORK), _LEAST_WORK)


def _without_one(problem: Problem, sites: Int64s) -> Int64s:
    """Of a cover: without the site that the fewest people depend on."""
    served = [problem.column(site)[0] for site in sites]
    alone = problem.weight * (np.bincount(np.concatenate(served), minlength=len(problem.cap)) == 1)
    return np.delete(sites, np.argmin([alone[people].sum() for people in served]))


class _Search:
    def __init__(
        self,
        problem: Problem,
        start: Int64s,
        seed: int,
        effort: float,
        advance: Callable[[int], object] = lambda _: None,
        allowed: float | None = None,
    ) -> None:
        """With `allowed`, the question is only whether some total is at most that."""
        self._problem, self._count, self._seed = problem, len(start), seed
        self._allowed, self._advance = allowed, advance
        self._budget = _budget(problem, effort)
        self._spent = self._shown = 0
        self._all = np.random.default_rng(seed).permutation(problem.candidates)
        self.best = descended(problem, start, self._all)

    def run(self, multipliers: Floats) -> Solution:
        if self._is_settled(0):
            return Solution(self.best.sites, 0, multipliers)
        root = self.first_bound(multipliers)
        branches = [_Branch(root.bound, 0, np.zeros(self._problem.candidates), root)]
        if not self._is_settled(self._branch(branches, _BEFORE_CHAINS)):
            chains = ordered_map(
                lambda number: self._chain(root, number), range(_CHAINS), self._problem.threads
            )
            for choice in list(map(self._paid_for, chains)):
                self._offer(choice)
        bound = self._branch(branches, 1)
        return Solution(self.best.sites, min(bound, self.best.total), root.multipliers)

    def first_bound(self, multipliers: Floats) -> Relaxed:
        return self._relaxed(np.zeros(self._problem.candidates), multipliers, _FOR_BOUND)

    def _is_settled(self, bound: float, total: float | None = None) -> bool:
        """Whether nothing more is to be gained among choices that cost at least `bound`."""
        total, bound = self.best.total if total is None else total, self._rounded_up(bound)
        if self._allowed is not None:
            return total <= self._allowed or bound > self._allowed
        return bound >= total * (1 - 10 * ROUNDING * (not self._problem.is_whole))

    def _rounded_up(self, bound: float) -> float:
        return math.ceil(bound) if self._problem.is_whole else bound

    def _offer(self, choice: Choice) -> None:
        if choice.total < self.best.total:
            self.best = choice

    def _paid_for(self, choice: Choice) -> Choice:
        self._spent += choice.work
        self._show(self._spent)
        return choice

    def _show(self, work: int) -> None:
        if (percent := min(int(100 * work / self._budget), 100)) > self._shown:
            self._advance(percent - self._shown)
            self._shown = percent

    def _relaxed(self, fixed: Floats, multipliers: Floats, share: float) -> Relaxed:
        def is_done(bound: float, work: int) -> bool:
            self._show(self._spent + work)
            return self._is_settled(bound) or work > share * self._budget

        found = relaxed(self._problem, self._count, fixed, multipliers, self.best.total, is_done)
        self._spent += found.work
        self._offer(self._paid_for(descended(self._problem, found.sites, self._promising(found))))
        return found

    def _promising(self, found: Relaxed) -> Int64s:
        """Those that the relaxation opened most, and those that came nearest to it."""
        most = _PROMISING * self._count + _MORE_PROMISING
        often = np.argsort(-found.openness, kind="stable")[:most]
        near = np.argsort(-found.savings, kind="stable")[: most // 2]
        return np.union1d(often, near)

    def _chain(self, root: Relaxed, number: int) -> Choice:
        """Iterated local search: disturb the choice, descend, and go on from there if no worse."""
        problem, random = self._problem, np.random.default_rng([self._seed, number])
        tried, sites = self._promising(root), self.best.sites
        if number:  # A sample in proportion to the openness.
            keys = root.openness / random.exponential(size=problem.candidates)
            sites = np.argsort(keys, kind="stable")[-self._count :]
        tried = np.union1d(tried, sites)
        best = descended(problem, sites, random.permutation(tried))
        work, budget = best.work, _FOR_CHAINS * self._budget / _CHAINS
        steering, roaming = problem.weight.copy(), best
        while work < budget and not self._is_settled(root.bound, best.total):
            random.shuffle(tried)
            if problem.is_cover and number % 2:
                # Swaps find no slope in a cover. So those left out weigh more, until they are in.
                steering += 0.3 * problem.weight * roaming.costs - 0.01 * (
                    steering - problem.weight
                )
                found = roaming = descended(problem, roaming.sites, tried, steering)
            else:
                sites = best.sites.copy()
                new = np.setdiff1d(tried[: random.integers(2, 8)], sites, True)[: self._count]
                sites[random.choice(self._count, len(new), replace=False)] = new
                found = descended(problem, sites, tried[::-1].copy())
            work += found.work
            best = found if found.total <= best.total else best
        best = descended(problem, best.sites, self._all)
        return best._replace(work=work + best.work)

    def _branch(self, heap: list[_Branch], share: float) -> float:
        """Best first, until that share of the work is spent. Gives the least bound that remains."""
        budget = share * self._budget * (self._problem.entries <= _MOST_TO_BRANCH)
        while heap and not self._is_settled(heap[0].bound) and self._spent < budget:
            bound, _, fixed, parent = heapq.heappop(heap)
            for child in self._children(fixed, parent):
                found = self._relaxed(child, parent.multipliers, _FOR_BRANCH)
                heapq.heappush(heap, _Branch(max(bound, found.bound), self._spent, child, found))
        return self._rounded_up(heap[0].bound) if heap else self._cutoff

    @property
    def _cutoff(self) -> float:
        """A choice that costs as much is of no interest."""
        if self._allowed is None:
            return self.best.total
        return min(math.nextafter(self._allowed, math.inf), self.best.total)

    def _children(self, fixed: Floats, parent: Relaxed) -> list[Floats]:
        """With the most doubtful candidate open, and closed. None if there is but one choice."""
        is_open, savings = np.zeros(len(fixed), bool), parent.savings
        is_open[parent.sites] = True
        inside, outside = is_open & (fixed == 0), ~is_open & (fixed == 0)
        if not (inside.any() and outside.any()):
            return []
        # To decide a candidate the other way raises the bound by at least so much.
        rise = np.where(is_open, savings - savings[outside].max(), savings[inside].min() - savings)
        is_decided = (fixed == 0) & (parent.bound + rise >= self._cutoff)
        fixed = np.where(is_decided, np.where(is_open, np.inf, -np.inf), fixed)
        if not ((inside & ~is_decided).any() and (outside & ~is_decided).any()):
            return []
        doubtful = np.argmin(np.abs(parent.openness - 0.5) + np.abs(fixed))
        children = [fixed, fixed.copy()]
        children[0][doubtful], children[1][doubtful] = np.inf, -np.inf
        return children
