"""Turns, obstacles and restricted roads, against a plain search."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from cpsp.errors import CpspError
from cpsp.graph.artifact import Artifact
from cpsp.roads import lines
from cpsp.roads.snap_rule import SnapRule
from cpsp.routing.location_router import LocationRouter
from cpsp.stages.preprocess import preprocess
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

#: Each segment and turn is rounded to a hundredth of a second.
ROUNDING = 0.12


def opened(town):
    return replace(
        town, ways=[replace(way, traits=way.traits & ~lines.RESTRICTED) for way in town.ways]
    )


@pytest.mark.parametrize("rule", [CAR, BICYCLE, FOOT, None], ids=["car", "bicycle", "foot", "free"])
@pytest.mark.parametrize("seed", range(8))
def test_every_pair_of_nodes(seed, rule):
    town = random_town(seed)
    ids, network = sorted(town.xy), town.network(rule, keep_shape_nodes=seed % 4 == 3)
    expected = PlainSearch(town, rule).matrix(ids)
    np.testing.assert_allclose(seconds_between(network, ids), expected, atol=ROUNDING)


@pytest.mark.parametrize("rule", [CAR, None], ids=["car", "free"])
@pytest.mark.parametrize("seed", range(4))
def test_an_index_answers_alike_and_its_routes_take_as_long(seed, rule):
    town = random_town(seed, restricted=0.2)
    ids, network = sorted(town.xy), town.network(rule)
    trips, plain = LocationRouter(preprocess(Artifact(network), "cuts")), PlainSearch(town, rule)
    sources, targets = np.array(list(itertools.product(network.ids.find(ids), repeat=2))).T.copy()
    costs = trips.costs(sources, targets, True)
    seconds = network.metric.of(costs)
    np.testing.assert_array_equal(seconds, seconds_between(network, ids).ravel())
    routed, routes = trips.courses(sources, targets)
    np.testing.assert_array_equal(routed, costs)
    for i in np.flatnonzero(np.isfinite(seconds))[::7]:
        nodes = network.ids.of(routes[i].numbers).tolist()
        assert routes[i].numbers[[0, -1]].tolist() == [sources[i], targets[i]]
        assert routes[i].line.tolist() == [list(town.xy[node]) for node in nodes]
        pairs = itertools.pairwise(nodes)
        steps = [next(one for one in plain.leaving[a] if one[1] == b) for a, b in pairs]
        taken = sum(map(plain.drive, steps)) + sum(map(plain.turn, steps, steps[1:]))
        assert taken == pytest.approx(seconds[i], abs=ROUNDING)


@pytest.mark.parametrize("rule", [CAR, None], ids=["car", "free"])
@pytest.mark.parametrize("seed", range(6))
def test_restricted_roads_carry_no_through_traffic(seed, rule):
    """Every junction has public roads to all others, so that no exception applies."""
    town = random_town(seed, oneways=0, gaps=0, controls=False)
    for number, (a, b) in enumerate([(1, 6), (6, 11), (4, 7), (10, 13), (11, 16)]):
        town.xy[100 + number] = tuple(np.add(town.xy[a], town.xy[b]) // 2)
        town.ways.append(Way([a, 100 + number, b], (90, 90 * (number % 2)), lines.RESTRICTED))
    ids = sorted(town.xy)
    found = seconds_between(town.network(rule), ids)
    np.testing.assert_allclose(found, PlainSearch(town, rule).matrix(ids), atol=ROUNDING)
    assert (found > seconds_between(opened(town).network(rule), ids) + 1).any()


@pytest.mark.parametrize("rule", [CAR, None], ids=["car", "free"])
@pytest.mark.parametrize("seed", range(30))
def test_restricted_roads_cut_no_pair_off(seed, rule):
    town = random_town(seed, oneways=(0.1, 0.5, 0.9)[seed % 3], restricted=0.35, controls=seed % 2)
    ids = sorted(town.xy)
    found = seconds_between(town.network(rule), ids)
    assert (
        np.isfinite(found) >= np.isfinite(seconds_between(opened(town).network(rule), ids))
    ).all()
    assert (found <= PlainSearch(town, rule).matrix(ids) + ROUNDING).all()


def line_of_ways(*ways):
    xy = {node: (100 * node, 0) for nodes, *_ in ways for node in nodes}
    return Town(xy, [Way(*way) for way in ways])


@pytest.mark.parametrize("rule", [CAR, None], ids=["car", "free"])
def test_an_estate_with_two_private_entrances_is_no_short_cut(rule):
    fast, slow = (36, 36), (3.6, 3.6)
    town = line_of_ways(
        *[([a, a + 1], fast, lines.RESTRICTED * (a in (2, 4))) for a in range(1, 7)],
        ([2, 8], slow),
        ([8, 5], slow),
    )
    (_, to_estate, across), (_, _, from_estate) = seconds_between(town.network(rule), [1, 3, 7])[:2]
    assert to_estate < 22 and from_estate < 42 and across > 900


def test_a_oneway_short_cut_is_shunned_on_a_map_with_no_cycle():
    ways = [([1, 2], (36, 0)), ([2, 3], (36, 0), lines.RESTRICTED), ([3, 4], (36, 0))]
    assert seconds_between(line_of_ways(*ways).network(None), [1, 4])[0, 1] == 30
    bypassed = line_of_ways(*ways, ([2, 5, 3], (36, 0)))
    assert seconds_between(bypassed.network(None), [1, 4])[0, 1] == 70


def test_copies_are_made_only_where_they_matter():
    drives = [([2, 4], (9, 9), lines.RESTRICTED), ([4, 5], (9, 9), lines.RESTRICTED)]
    town = line_of_ways(([1, 2, 3], (36, 36)), *drives)
    assert town.network(None).node_count == town.network(FOOT).node_count == 5
    assert line_of_ways(([1, 2], (9, 0)), ([2, 3], (9, 0))).network(CAR).node_count == 4


def test_an_obstacle_is_paid_only_in_passing_and_a_minor_one_only_from_the_slower_road():
    town = line_of_ways(([1, 2, 3], (36, 36)), ([4, 2], (18, 18)))
    town.obstacles = {2: (lines.OBSTACLES.index("signal"), lines.BOTH_WAYS | lines.MINOR)}
    seconds = seconds_between(town.network(FOOT), [1, 2, 3, 4])
    assert (seconds[0, 2], seconds[3, 1], seconds[1, 0], seconds[3, 0]) == (20, 40, 10, 52)


def test_no_point_snaps_to_a_line_that_is_closed_both_ways():
    roads = LocationRouter(
        Artifact(line_of_ways(([1, 2], (9, 9)), ([2, 3], (0, 0))).network(CAR))
    ).roads
    assert roads.snapper.snap(np.zeros(1), np.array([280.0]), SnapRule()).metres == 80


def test_each_side_of_a_barrier_has_its_own_main_network():
    def half(n):
        public = [([n + a, n + b], (3.6, 3.6)) for a, b in ((1, 2), (2, 5), (5, 3), (3, 4))]
        estate = [([n + 2, n + 6], (36, 36), lines.RESTRICTED), ([n + 6, n + 7], (36, 36))]
        return [*public, *estate, ([n + 7, n + 3], (36, 36), lines.RESTRICTED)]

    town = line_of_ways(*half(0), *half(10), ([4, 9, 11], (36, 36)))
    town.barriers = [9]
    seconds = seconds_between(town.network(None), [1, 4, 11, 14])
    assert seconds[0, 1] == seconds[2, 3] == 700


def test_turn_costs_that_would_not_fit_in_memory_are_refused(monkeypatch):
    monkeypatch.setattr("cpsp.runtime.memory.memory_limit", lambda: 1000)
    with pytest.raises(CpspError, match="add --no-turn-costs"):
        random_town(0).network(CAR)
