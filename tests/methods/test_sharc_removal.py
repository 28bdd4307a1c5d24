"""Removing shortcuts from SHARC."""

import csv
import gzip
from itertools import islice
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cpsp.artifacts.reader import read_artifact
from cpsp.features.benchmarking.experiments.sharc import ORDERS
from cpsp.graph.cost import SHIFT
from cpsp.methods.sharc.measures import flag_prices, measure
from cpsp.methods.sharc.oracle import SharcOracle
from cpsp.methods.sharc.orders import MEASURES, Order
from cpsp.methods.sharc.removal import Planner
from cpsp.methods.sharc.workbench import new_workbench, number_of, remove, represent
from cpsp.routing.node_router import NodeRouter
from cpsp.stages.partition import partition
from cpsp.stages.preprocess import preprocess
from cpsp.stages.prune import Pruning, prune
from tests.conformance import assert_conforms
from tests.support import Arcs, real_data, small_graphs, street_grid
from tests.towns import mean_settled, write_town


def build(arcs, splits=(2, 2, 3), variant="generous"):
    cut = partition(arcs.artifact(), "multilevel", {"cells": splits})
    return preprocess(cut, "sharc", {"variant": variant})


def assert_exact_at_every_step(built, orders, pairs, expected, shift=0):
    full = NodeRouter(built).oracle
    planner, costs = Planner(full.sharc, built.network.graph, 0, 1), np.empty_like(expected)
    for order in orders:
        removals = planner.plan(order)
        for percent in range(0, 101, 5):
            pruned = full.after(removals, removals.count_for(percent))
            SharcOracle(pruned, built.network).answer(*pairs, costs, True)
            np.testing.assert_array_equal(costs >> shift, expected, f"{order} at {percent} %")
        assert pruned.attrs["shortcuts"] == 0


def all_pairs(arcs):
    return np.divmod(np.arange(arcs.node_count**2), arcs.node_count), arcs.scipy_costs().ravel()


class Rater:
    """The measures of a town's shortcuts."""

    def __init__(self):
        built = build(street_grid(14)[0])
        self.graph, self.sharc = built.network.graph, NodeRouter(built).oracle.sharc
        self.bench = new_workbench(self.sharc, self.graph, 1)
        self.prices = flag_prices(self.sharc.cells, self.graph, 0)
        self.count = len(self.sharc.shortcuts.tail)

    def __call__(self, shortcut):
        values = np.zeros(len(MEASURES))
        measure(self.bench, self.prices, shortcut, np.ones(len(MEASURES)), values)
        return dict(zip(MEASURES, values, strict=True))


@pytest.mark.parametrize("variant", ["generous", "economical"])
def test_every_step_of_every_order_in_a_town_of_ties_and_free_streets(variant):
    rows = [(tail, head, weight % 4) for tail, head, weight, _ in street_grid(8)[0].rows]
    built = build(arcs := Arcs(64, rows), variant=variant)
    assert built.index.attrs["shortcuts"] > 20
    assert_exact_at_every_step(built, ORDERS, *all_pairs(arcs))


@settings(max_examples=100)
@given(
    arcs=small_graphs(max_nodes=40),
    order=st.sampled_from(ORDERS),
    variant=st.sampled_from(["generous", "economical"]),
)
def test_every_step_on_random_graphs(arcs, order, variant):
    assert_exact_at_every_step(build(arcs, (2, 2), variant), [order], *all_pairs(arcs))


def test_the_measures_follow_their_definitions():
    rater = Rater()
    bench, graph = rater.bench, rater.bench.graph
    level = np.repeat([0, 1, 2], [2, 2, 3])
    for shortcut in range(rater.count):
        flags = np.unpackbits(bench.flags, axis=1, count=7, bitorder="little")
        own, found = flags[number_of(bench, shortcut)], rater(shortcut)
        path = bench.arcs[: represent(bench, shortcut)]
        assert graph.cost[path].sum() == bench.shortcuts.cost[shortcut]
        inner = [np.arange(*graph.first_out[node : node + 2]) for node in graph.head[path[:-1]]]
        degrees = [flags[bench.number[arcs]].any(axis=1).sum() for arcs in inner]
        branches = bench.number[np.setdiff1d(np.concatenate(inner), path)]
        cost = own @ 2**level
        assert cost <= found.pop("region-cost") <= cost + 3 * own[4:].sum()
        tail, head = bench.shortcuts.levels[shortcut]
        assert found == {
            **{"level": tail + head, "tail-level": tail, "head-level": head},
            **{"flag-count": own.sum(), "flag-level": level[own > 0].max() + 1, "flag-cost": cost},
            **{"hops": len(path), "max-degree": max(degrees), "sum-degree": sum(degrees)},
            "coning": ((flags[branches] & own) @ 2**level).sum(),
        }
        if shortcut % 2:
            assert remove(bench, shortcut) == bench.number[path[0]]


@pytest.mark.parametrize("name", ["flag-cost", "region-cost", "hops", "sum-degree", "coning"])
def test_exact_updates_always_remove_the_least(name):
    rater = Rater()
    left = set(range(rater.count))
    removals = Planner(rater.sharc, rater.graph, 0, 1).plan(Order(name, updates="exact"))
    for turn, shortcut in enumerate(removals.shortcut.tolist()):
        if turn % 10 == 0:
            assert rater(shortcut)[name] == pytest.approx(min(rater(one)[name] for one in left))
        remove(rater.bench, shortcut)
        left.remove(shortcut)


def test_each_order_is_its_own():
    rater = Rater()
    planner = Planner(rater.sharc, rater.graph, 0, 1)
    assert len({planner.plan(order).shortcut.tobytes() for order in ORDERS}) == len(ORDERS)


def test_the_default_order_spares_queries():
    built = build(street_grid(40)[0], (4, 4, 4))
    default, by_flags, by_hops = (
        mean_settled(prune(built, Pruning({"shortcuts": 60, **options})))
        for options in ({}, {"order": "flag-cost"}, {"order": "hops"})
    )
    assert mean_settled(built) < default < min(by_flags, by_hops)


def test_the_file_shrinks_and_can_be_pruned_again(cli):
    arcs = write_town(16)
    cli("preprocess", "town.h5", "-o", "0.h5", "--method", "sharc")
    cli("prune", "0.h5", "-o", "1.h5", "--shortcuts", "40%")
    options = "--order", "coning,hops:0.5", "--combine", "places", "--updates", "exact"
    cli("prune", "1.h5", "-o", "2.h5", "--shortcuts", "50%", *options)
    cli("prune", "2.h5", "-o", "3.h5", "--shortcuts", "100%")
    files = [Path(f"{number}.h5") for number in range(4)]
    counts = [read_artifact(file).index.attrs["shortcuts"] for file in files]
    assert counts == pytest.approx(np.array([1, 0.6, 0.3, 0]) * counts[0], abs=1)
    assert (np.diff([file.stat().st_size for file in files]) < 0).all()
    assert_conforms(read_artifact("2.h5"), arcs.scipy_costs())
    refusal = cli.error("prune", "3.h5", "-o", "4.h5", "--shortcuts", "1%")
    assert "cpsp preprocess --method sharc" in refusal


def test_a_memory_budget_is_met_and_used(cli):
    write_town(40)
    cli("preprocess", "town.h5", "-o", "full.h5", "--method", "sharc")
    budget = Path("full.h5").stat().st_size - 15_000
    cli("prune", "full.h5", "-o", "small.h5", "--memory", budget)
    assert budget - 4000 < Path("small.h5").stat().st_size <= budget
    cli("verify", "small.h5")
    assert "smallest possible" in cli.error("prune", "full.h5", "-o", "x.h5", "--memory", "1kB")


def test_requests_that_make_no_sense_are_refused(cli):
    write_town()
    cli("preprocess", "town.h5", "-o", "sharc.h5", "--method", "sharc")
    command = "prune", "sharc.h5", "-o", "small.h5"
    assert "--shortcuts" in cli.error(*command, status=2)
    assert "--limit" in cli.error(*command, "--limit", 3)
    for share in ("0.4", "101%", "-1%", "nan%"):
        assert "0% to 100%" in cli(*command, f"--shortcuts={share}", status=2).err
    for order in ("best", "level:0", "level:-1", "level,"):
        assert "--order" in cli(*command, "--shortcuts", "9%", "--order", order, status=2).err
    for method in ("ch", "cuts"):
        cli("preprocess", "town.h5", "-o", "other.h5", "--method", method)
        refusal = cli.error("prune", "other.h5", "-o", "small.h5", "--shortcuts", "40%")
        assert "cpsp preprocess --method sharc" in refusal


@pytest.mark.slow
@pytest.mark.parametrize("variant", ["generous", "economical"])
def test_every_step_of_every_order_in_prague(cli, variant):
    cli("import-graph", real_data("graphs/prague.gr.gz"), "-o", "graph.h5")
    built = preprocess(read_artifact("graph.h5"), "sharc", {"variant": variant})
    with gzip.open(real_data("graphs/prague.answers.csv.gz"), "rt") as file:
        rows = list(islice(csv.DictReader(file), 2000))
    sources, targets, expected = (
        np.array([int(row[name]) for row in rows]) for name in ("source", "target", "expected")
    )
    pairs = built.network.ids.find(sources), built.network.ids.find(targets)
    assert_exact_at_every_step(built, ORDERS, pairs, expected, SHIFT)
