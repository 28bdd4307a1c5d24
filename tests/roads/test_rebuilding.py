"""A stored network with other speeds, closures and turn costs."""

import itertools
import random

import numpy as np
import pytest

from cpsp.artifacts.reader import read_artifact
from cpsp.graph.artifact import Artifact
from cpsp.roads.layout import load_open_standing
from cpsp.roads.rebuilding import ImportedRoads, stand_ins
from cpsp.roads.snap_rule import SnapRule
from cpsp.routing.location_router import LocationRouter
from tests.roads.towns import (
    BICYCLE,
    CAR,
    FOOT,
    PlainSearch,
    Town,
    Way,
    random_town,
    seconds_between,
)


def arrays_of(network):
    return [
        {name: one.tolist() for name, one in group.arrays.items()} for group in network.group.walk()
    ]


def with_speeds(network, speeds):
    imported = ImportedRoads(network)
    row, step = imported.find_segments(*map(network.ids.find, zip(*speeds, strict=True)))
    table = np.full(2 * len(imported.segment_edge), np.nan)
    table[step] = np.array(list(speeds.values()))[row]
    return imported.rebuild(table.reshape(-1, 2))


def some_steps(town, seed):
    steps = [pair for way in town.ways for pair in itertools.pairwise(way.nodes)]
    return random.Random(seed).sample(steps + [pair[::-1] for pair in steps], 20)


@pytest.mark.parametrize("rule", [CAR, None], ids=["car", "free"])
@pytest.mark.parametrize("seed", range(4))
def test_other_speeds(seed, rule):
    town = random_town(seed)
    ids, network = sorted(town.xy), town.network(rule)
    speeds = {step: 5 + 7 * i for i, step in enumerate(some_steps(town, seed))}
    rebuilt = with_speeds(network, speeds)
    expected = PlainSearch(town, rule, speeds).matrix(ids)
    np.testing.assert_allclose(seconds_between(rebuilt, ids), expected, atol=0.12)
    np.testing.assert_array_equal(rebuilt.junction_of, network.junction_of)
    assert arrays_of(ImportedRoads(rebuilt).rebuild()) == arrays_of(network)


@pytest.mark.parametrize("rule", [CAR, None], ids=["car", "free"])
@pytest.mark.parametrize("seed", range(4))
def test_changing_costs_alone_gives_what_weaving_does(seed, rule):
    town = random_town(seed)
    for way in town.ways[::2]:
        town.ways.append(way)  # Parallel roads, of which the quicker changes.
    network, chance = town.network(rule), np.random.default_rng(seed)
    assert rule or len(network.group.child("roads").arrays["rivals"])
    no_turns = np.empty(0, int), np.empty(0, int), np.empty(0)
    for _ in range(2):
        imported = ImportedRoads(network)
        speeds = chance.uniform(5, 90, (len(imported.segment_edge), 2))
        network = imported.rebuild(speeds)
        assert network.group.child("roads").attr("own_turns")
        assert arrays_of(network) == arrays_of(imported.rebuild(speeds, no_turns))


@pytest.mark.parametrize("seed", range(4))
def test_closed_segments(seed):
    town = random_town(seed, controls=False)
    ids, closed = sorted(town.xy), dict.fromkeys(some_steps(town, seed), 0)
    found = seconds_between(with_speeds(town.network(None), closed), ids)
    np.testing.assert_allclose(found, PlainSearch(town, None, closed).matrix(ids), atol=0.12)
    charged = town.network(CAR)
    np.testing.assert_array_equal(with_speeds(charged, closed).junction_of, charged.junction_of)


@pytest.mark.parametrize("rule", [CAR, None], ids=["car", "free"])
@pytest.mark.parametrize("seed", range(30))
def test_closures_leave_every_trip_that_keeps_to_its_phases(seed, rule):
    town = random_town(seed, oneways=(0, 0.1, 0.5)[seed % 3], restricted=0.35, controls=False)
    ids, steps = sorted(town.xy), some_steps(town, seed)[: 5 + seed % 10]
    closed = dict.fromkeys(steps + [step[::-1] for step in steps if seed % 2], 0)
    found = seconds_between(with_speeds(town.network(rule), closed), ids)
    assert (found <= PlainSearch(town, rule, closed).matrix(ids) + 0.12).all()


@pytest.mark.parametrize("rule", [CAR, FOOT, None], ids=["car", "foot", "free"])
@pytest.mark.parametrize("seed", range(30))
def test_no_closure_slowing_or_forbidden_turn_helps_any_trip(seed, rule):
    town = random_town(seed, oneways=(0, 0.1, 0.5)[seed % 3], restricted=(0.15, 0.35)[seed % 2])
    ids, network, chance = sorted(town.xy), town.network(rule), np.random.default_rng(seed)
    imported, before = ImportedRoads(network), seconds_between(network, ids)
    base = imported.base
    stock = base.speeds.reshape(-1, 2)[imported.segment_edge]
    speeds = stock * chance.choice([1, 0.9999, 0.5, 0], stock.shape, p=[0.4, 0.45, 0.05, 0.1])
    into, out = np.nonzero(base.head[:, None] == base.tail(np.arange(len(base.head))))
    some = base.allowed[into] & base.allowed[out] & (chance.random(len(into)) < 0.1)
    turns = into[some], out[some], np.full(some.sum(), np.inf)
    slowed, forbidden, both = (
        seconds_between(imported.rebuild(*changes), ids)
        for changes in ((speeds, None), (None, turns), (speeds, turns))
    )
    assert (slowed > before).any()
    assert (np.minimum(slowed, forbidden) >= before).all()
    assert (both >= np.maximum(slowed, forbidden)).all()


@pytest.mark.parametrize("seed", range(4))
def test_the_speeds_in_force_give_the_same_network(seed):
    imported, chance = ImportedRoads(random_town(seed).network(CAR)), np.random.default_rng(seed)
    network = imported.rebuild(chance.choice([np.nan, 0, 7, 77], (len(imported.segment_edge), 2)))
    assert arrays_of(imported.rebuild(ImportedRoads(network).speeds_in_force())) == arrays_of(
        network
    )


def test_a_point_snaps_to_what_is_left_of_a_road_if_it_is_told_to():
    town = Town({node: (100 * node, 0) for node in range(1, 5)}, [Way([1, 2, 3, 4], (36, 36))])
    network = with_speeds(town.network(CAR), {(2, 3): 0, (3, 2): 0})
    trips = LocationRouter(Artifact(network))
    locations, metres, *_ = trips.roads.snapper.snap(
        np.zeros(3), np.array([150.0, 230, 350]), SnapRule(open_roads=True)
    )
    assert metres.tolist() == [0, 30, 0]
    assert network.metric.of(trips.rows_to(locations, True)(locations[:1])).tolist() == [
        [0, 5, np.inf]
    ]


@pytest.mark.parametrize("rule", [CAR, None], ids=["car", "free"])
@pytest.mark.parametrize("seed", range(4))
def test_other_turn_costs(seed, rule):
    town, chance = random_town(seed), random.Random(seed)
    ids, network = sorted(town.xy), town.network(rule)
    arms = [(way.nodes[1], end) for way in town.ways for end in way.nodes[::2]]
    turns = [(a, via, b) for (a, via), (b, at) in itertools.permutations(arms, 2) if via == at]
    given = {turn: chance.choice([0, 9.5, 300, np.inf]) for turn in chance.sample(turns, 30)}
    imported = ImportedRoads(network)
    row, into, out = imported.find_turns(*map(network.ids.find, zip(*given, strict=True)))
    rebuilt = imported.rebuild(turns=(into, out, np.array(list(given.values()))[row]))
    expected = PlainSearch(town, rule, turns=given).matrix(ids)
    np.testing.assert_allclose(seconds_between(rebuilt, ids), expected, atol=0.12)
    like = stand_ins(network, rebuilt)
    np.testing.assert_array_equal(network.junction_of[like], rebuilt.junction_of)


def test_another_rule_gives_what_a_fresh_import_does():
    town = random_town(0, restricted=0.2)
    assert arrays_of(ImportedRoads(town.network(CAR)).rebuild(rule=BICYCLE)) == arrays_of(
        town.network(BICYCLE)
    )


@pytest.mark.parametrize("seed", range(5))
def test_closures_leave_the_standing_of_the_import(seed):
    rng = np.random.default_rng(seed)
    network = random_town(seed).network(CAR)
    stock, imported = network.group.child("roads"), ImportedRoads(network)
    assert load_open_standing(stock) is stock.arrays["standing"]
    assert not stock.arrays["open_standing"].nbytes
    closed = imported.rebuild(np.where(rng.random((len(imported.segment_edge), 2)) < 0.5, 0, 30.0))
    roads = closed.group.child("roads")
    expected = stock.arrays["standing"].tolist(), stock.attr("largest_component")
    assert (roads.arrays["standing"].tolist(), roads.attr("largest_component")) == expected
    assert roads.attr("largest_open_component") == load_open_standing(roads).max() // 2
    assert roads.attr("largest_open_component") < roads.attr("largest_component")


def test_a_graph_with_a_huge_junction_and_a_long_turn_is_packed_in_wider_arrays(cli):
    nodes = [f"n{i} x{np.cos(i) / 100:.7f} y{np.sin(i) / 100:.7f}" for i in range(2, 302)]
    ways = [f"w{i} Thighway=residential Nn1,n{i}" for i in range(2, 302)]
    star = cli.file("star.opl", "\n".join(["n1 x0 y0", *nodes, *ways, ""]))
    cli("import-osm", star, "-o", "star.h5", "--no-turn-costs")
    cli("reweight", "star.h5", "--turns", cli.file("turns.csv", "2,1,3,700\n"), "-o", "slow.h5")
    pairs = cli.file("pairs.csv", "2,3\n2,301\n")
    before, after = (cli("query", one, pairs, "--paths").rows() for one in ("star.h5", "slow.h5"))
    assert after[1] == before[1] and before[1]["path"] == "2 1 301"
    assert after[0]["path"].split()[:2] == ["2", "1"] and after[0]["path"] != "2 1 3"
    stored = read_artifact("slow.h5").network.group.child("graph").arrays
    assert {stored[name].dtype.name for name in ("degree", "choice", "turn")} == {"uint32"}
