"""Pairs of points on roads, whose targets are mostly reached by way of their edges' ends."""

import itertools
import random

import numpy as np
import pytest
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from cpsp.graph.artifact import Artifact
from cpsp.graph.cost import INFINITE, NO_WEIGHT, SHIFT, UNKNOWN
from cpsp.graph.locations import NOWHERE
from cpsp.roads.assembly import assemble
from cpsp.roads.lines import TurnRelation
from cpsp.roads.snap_rule import SnapRule
from cpsp.routing.location_router import LocationRouter
from cpsp.stages.preprocess import preprocess
from tests.portals import ALL_CLOSED, with_portals
from tests.roads.test_rebuilding import some_steps, with_speeds
from tests.roads.towns import CAR, FOOT, PlainSearch, random_town

#: SciPy sees one float an arc: weight * _BASE + second.
_BASE = 1 << 24


def with_via_ways(town, rule, seed):
    lines, ends = town.lines(), [{way.nodes[0], way.nodes[-1]} for way in town.ways]
    chains = [
        TurnRelation([a], None, [via], [b], only=(a + b) % 3 == 0)
        for a, via, b in itertools.permutations(range(len(ends)), 3)
        if ends[a] & ends[via] and ends[via] - ends[a] & ends[b]
    ]
    lines.restrictions += random.Random(seed).sample(chains, 8)
    return assemble(lines, {}, rule)


def by_scipy(trips, locations):
    """From every exit to every entry, or along the edge."""
    graph = trips.network.graph

    def floats(costs):
        return np.where(costs < INFINITE, (costs >> SHIFT) * _BASE + (costs & NO_WEIGHT), np.inf)

    between = dijkstra(csr_array((floats(graph.cost), graph.head, graph.first_out)))
    pairs = np.array(list(itertools.product(locations, repeat=2))).T.copy()
    best = floats(trips.roads.direct(*pairs)).reshape(len(locations), -1)
    exits, entries = (trips.connectors(locations, leaving) for leaving in (True, False))
    owners = (np.repeat(np.arange(len(locations)), np.diff(one.first)) for one in (exits, entries))
    over = floats(exits.cost)[:, None] + between[np.ix_(exits.node, entries.node)]
    np.minimum.at(best, np.ix_(*owners), over + floats(entries.cost))
    weight, second = np.divmod(np.nan_to_num(best, posinf=0).astype(np.int64), _BASE)
    return pairs, np.where(np.isinf(best), INFINITE, (weight << SHIFT) + second).ravel()


@pytest.mark.parametrize("closes", [False, True], ids=["open", "closed in part"])
@pytest.mark.parametrize("rule", [CAR, FOOT, None], ids=["car", "foot", "free"])
@pytest.mark.parametrize("seed", range(5))
def test_points_shape_nodes_and_junctions(seed, rule, closes):
    town = random_town(seed, side=5, restricted=0.15 * (seed % 2))
    network = with_via_ways(town, rule, seed)
    if closes:
        network = with_speeds(network, dict.fromkeys(some_steps(town, seed), 0))
    full = preprocess(Artifact(network), "cuts")
    assert rule is not CAR or (full.index.arrays["one_end"] == 3).any()
    y, x = np.random.default_rng(seed).uniform(-50, 850, (2, 90))
    inside = LocationRouter(full).roads.snapper.snap(y, x, SnapRule(min_component=0)).locations
    locations = np.concatenate([inside, network.ids.find(sorted(town.xy))])
    pairs, expected = by_scipy(LocationRouter(full), locations)
    for index in (full, with_portals(full, 4, ALL_CLOSED), with_portals(full, 12, 40)):
        trips = LocationRouter(index)
        np.testing.assert_array_equal(trips.costs(*pairs, True), expected)
        np.testing.assert_array_equal(trips.costs(*pairs, False) >> SHIFT, expected >> SHIFT)
        np.testing.assert_array_equal(trips.rows_to(locations, True)(locations).ravel(), expected)
        some = pairs[:, ::97]
        assert [trips.cost(*pair, True) for pair in some.T.tolist()] == expected[::97].tolist()
        np.testing.assert_array_equal(trips.routes(*some.copy())[0], expected[::97])
        lost = trips.costs(np.array([NOWHERE, inside[0]]), np.array([inside[1], NOWHERE]), True)
        assert lost.tolist() == [UNKNOWN, UNKNOWN]


@pytest.mark.parametrize("seed", range(4))
def test_shape_nodes_against_a_search_that_shares_no_code(seed):
    town = random_town(seed)
    ids, network = sorted(town.xy), town.network(CAR)
    trips = LocationRouter(with_portals(preprocess(Artifact(network), "cuts"), 6))
    pairs = np.array(list(itertools.product(network.ids.find(ids), repeat=2))).T.copy()
    seconds = network.metric.of(trips.costs(*pairs, False))
    np.testing.assert_allclose(seconds, PlainSearch(town, CAR).matrix(ids).ravel(), atol=0.12)
