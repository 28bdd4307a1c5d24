"""The choices and their bounds, against brute force, SciPy's `milp` and published optima."""

import itertools

import numpy as np
import pandas
import pytest
from scipy import optimize, sparse

import cpsp
from cpsp.features.sites import problem, search, shortlists, weighting
from tests.support import real_data


class Case:
    def __init__(self, index, people, weight, candidates, existing=(), reverse=False):
        self.index, self.weight, self.reverse = index, np.asarray(weight, float), reverse
        self.people, self.candidates, self.existing = people, candidates, existing
        self.costs = self._matrix(candidates)
        self.before = np.full(len(people), np.inf)
        if len(existing):
            self.before = self._matrix(existing).min(axis=1)

    def _matrix(self, places):
        if self.reverse:
            return self.index.matrix(places, self.people).T
        return self.index.matrix(self.people, places)

    def solve(self, **options):
        return cpsp.sites(
            self.index,
            pandas.DataFrame({"node": self.people, "w": self.weight}),
            pandas.DataFrame({"node": self.candidates}),
            existing=pandas.DataFrame({"node": self.existing}) if len(self.existing) else None,
            weight="w",
            reverse=self.reverse,
            **options,
        )

    def paid(self, sites):
        return np.column_stack([self.before, self.costs[:, list(sites)]]).min(axis=1)

    def total(self, sites):
        """The people with no site, and then the others' total."""
        paid = self.paid(sites)
        served = np.isfinite(paid)
        return self.weight[~served].sum(), self.weight[served] @ paid[served]

    def covered(self, sites, within):
        return self.weight[self.paid(sites) <= within].sum()

    def choices(self, count):
        return itertools.combinations(range(len(self.candidates)), count)


def small_case(seed):
    """With ties, twins, weights of nothing, oneways and pairs with no path."""
    random = np.random.default_rng(seed)
    arcs = random.choice([18, 30, 70])
    tails, heads = random.integers(0, 16, (2, arcs))
    index = cpsp.build(tails, heads, random.integers(0, random.choice([3, 50]), arcs))
    people, candidates, existing = (
        random.choice(index.nodes, count) for count in (20, 10, random.choice([0, 0, 2]))
    )
    people[0] = candidates[0]
    weight = np.r_[1, random.integers(0, 9, 19)] / random.choice([1, 4])
    return Case(index, people, weight, candidates, existing, seed % 2 == 1), random


def town_case(seed, side=24, people=400, candidates=150, existing=0):
    random, nodes = np.random.default_rng(seed), np.arange(side * side).reshape(side, side)
    a = np.r_[nodes[:-1].ravel(), nodes[:, :-1].ravel()]
    b = np.r_[nodes[1:].ravel(), nodes[:, 1:].ravel()]
    index = cpsp.build(np.r_[a, b], np.r_[b, a], random.integers(10, 100, 2 * len(a)))
    homes, *places = (
        random.choice(index.nodes, count, replace=False) for count in (people, candidates, existing)
    )
    return Case(index, homes, random.integers(1, 30, people) ** 2, *places)


@pytest.fixture
def hasty(monkeypatch):
    monkeypatch.setattr(search, "_LEAST_WORK", 3e7)
    monkeypatch.setattr(search, "_MOST_WORK", 3e7)


@pytest.mark.parametrize("seed", range(30))
def test_small_cases_equal_brute_force(seed):
    case, random = small_case(seed)
    count, everybody = int(random.integers(1, 5)), case.weight.sum()
    found = case.solve(count=count)
    least = min(map(case.total, case.choices(count)))
    assert len(set(found.index)) == count
    assert case.total(found.index) == least
    assert (everybody - found.attrs["served"], found.attrs["total"]) == least
    assert found.attrs["bound"] <= least[1] * (1 + 1e-12)
    paid = np.column_stack([case.before, case.costs[:, found.index]])
    served = case.weight * np.isfinite(paid.min(axis=1))
    assert found.people.tolist() == np.bincount(paid.argmin(1), served, count + 1)[1:].tolist()

    within = random.choice(case.costs[np.isfinite(case.costs)])
    most = [max(case.covered(one, within) for one in case.choices(k)) for k in range(11)]
    found = case.solve(count=count, within=within)
    assert case.covered(found.index, within) == found.attrs["served"] == most[count]
    assert found.attrs["bound"] == pytest.approx(most[count])

    for wanted in {most[-1], most[2]}:
        found = case.solve(share=wanted / everybody, within=within)
        assert case.covered(found.index, within) >= wanted
        assert len(found) == found.attrs["bound"] == most.index(wanted)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("limit", ["lists", "core"])
def test_a_bound_holds_on_a_part_of_the_matrix(monkeypatch, hasty, limit, seed):
    case = town_case(seed, 12, 100, 24, existing=seed % 2)
    if limit == "lists":
        monkeypatch.setattr(shortlists, "_SHORTEST_LIST", 2)
        monkeypatch.setattr(shortlists, "_PLACES_LISTED", 0.5)
    else:
        monkeypatch.setattr(shortlists, "_MOST_ENTRIES", 300)
    found, least = case.solve(count=3), min(map(case.total, case.choices(3)))[1]
    assert found.attrs["total"] == case.total(found.index)[1]
    assert 0.6 * least < found.attrs["bound"] <= least <= found.attrs["total"] < 1.1 * least
    most = [max(case.covered(one, 250) for one in case.choices(k)) for k in range(4)]
    found = case.solve(count=3, within=250)
    assert 0.9 * most[3] < found.attrs["served"] <= most[3] <= found.attrs["bound"]
    found = case.solve(share=most[3] / case.weight.sum(), within=250)
    assert case.covered(found.index, 250) >= most[3]
    assert found.attrs["bound"] <= most.index(most[3]) <= len(found) <= 4


def by_milp(case, within, count=None, wanted=None):
    """The most people for `count` sites, or the fewest sites for the `wanted` people."""
    near = sparse.csr_array((case.costs <= within).astype(float))
    people, candidates = near.shape
    sites, served = (
        np.r_[np.ones(candidates), np.zeros(people)],
        np.r_[[0] * candidates, case.weight],
    )
    rules = [
        optimize.LinearConstraint(sparse.hstack([near, -sparse.eye_array(people)]), 0),
        optimize.LinearConstraint(*((sites, 0, count) if count else (served, wanted))),
    ]
    goal = -served if count else sites
    return round(abs(optimize.milp(goal, integrality=sites, bounds=(0, 1), constraints=rules).fun))


def test_covers_beside_milp():
    case = town_case(0)
    most, found = by_milp(case, 170, count=12), case.solve(count=12, within=170)
    assert found.attrs["served"] >= most - 0.005 * case.weight.sum()
    assert most <= found.attrs["bound"] < 1.03 * most
    fewest = by_milp(case, 170, wanted=0.9 * case.weight.sum())
    found = case.solve(share="90%", within=170)
    assert fewest - 1 <= found.attrs["bound"] <= fewest <= len(found) <= fewest + 1


@pytest.mark.parametrize("start", [150, 40])
def test_weighting_finds_the_smallest_cover_of_those_who_are_served(start):
    case = town_case(2)
    near = case.costs <= 170
    is_served = near[:, :start].any(axis=1)
    case.weight = 1.0 * is_served
    fewest = by_milp(case, 170, wanted=is_served.sum())
    items = np.nonzero(near)[1].astype(np.int32)
    rows = problem.Lists(np.r_[0, near.sum(axis=1).cumsum()], items, np.zeros_like(items))
    cover = problem.Problem(rows, np.ones(len(near)), np.ones(len(near)), near.shape[1], 1)
    sites = weighting.smaller_cover(cover, np.arange(start), 1, 1e7, np.random.default_rng(0))
    assert len(sites) == fewest < start
    assert near[is_served][:, sites].any(axis=1).all()


def test_the_threads_change_nothing(monkeypatch, hasty):
    monkeypatch.setattr(problem, "_ENTRIES_A_PART", 2000)
    case = town_case(1)
    case.weight /= 7
    for goal in ({"count": 9}, {"count": 9, "within": 200}):
        one, three = (case.solve(**goal, threads=threads) for threads in (1, 3))
        pandas.testing.assert_frame_equal(one, three, check_exact=True)
        assert one.attrs == three.attrs


@pytest.mark.parametrize(
    "number",
    [n if n in (5, 7, 13) else pytest.param(n, marks=pytest.mark.slow) for n in range(1, 40, 2)],
)
def test_the_optima_of_the_or_library(number):
    optima = pandas.read_csv(real_data("sites/optima.csv"), index_col="network")
    count, least = optima.loc[name := f"pmed{number}.csv.gz"]
    index = cpsp.import_graph(real_data(f"sites/{name}"), undirected=True)
    nodes = pandas.DataFrame({"node": index.nodes})
    found = cpsp.sites(index, nodes, nodes, count=count)
    assert index.matrix(index.nodes, found.node).min(axis=1).sum() == found.attrs["total"] == least
    assert 0.985 * least < found.attrs["bound"] <= least
