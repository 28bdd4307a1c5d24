"""Sums and volumes, against SciPy and against routes that are followed one by one."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cpsp.features.flows.volumes import Volumes
from cpsp.graph.artifact import Artifact
from cpsp.graph.cost import INFINITE, SHIFT, is_finite
from cpsp.graph.locations import NOWHERE
from cpsp.methods.cch import hierarchy
from cpsp.roads.snap_rule import SnapRule
from cpsp.roads.ways import Ways, store_ways
from cpsp.routing.link_loader import LinkLoader
from cpsp.routing.location_router import LocationRouter
from cpsp.routing.shortcut_loader import ShortcutLoader, link_loader
from tests.roads.towns import CAR, random_town
from tests.support import Arcs, small_graphs, street_grid


def both_ways_of_finding(artifact, subtree):
    """With a core of the subtrees of more than so many nodes."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(hierarchy, "_LEAST_SUBTREE", subtree)
        fast = link_loader(trips := LocationRouter(artifact), 1, 1)
    assert isinstance(fast, ShortcutLoader)
    return fast, LinkLoader(trips, fast.links)


def volumes_of(loader, sources, targets, amounts):
    volumes = Volumes(loader, 1)
    volumes.add(volumes.route(sources, targets, amounts[None]))
    loaded, (found,) = volumes.finished()
    return np.bincount(loaded, found, loader.links.count), volumes.lost[0]


def check_graph(arcs, subtree):
    artifact, count = arcs.artifact(), arcs.node_count
    graph = artifact.network.graph
    numbers = np.arange(len(graph.head))
    store_ways(artifact.network, 2 * numbers, Ways(numbers), [])
    sources, targets = np.divmod(np.arange(count**2), count)
    costs = arcs.scipy_costs().ravel()
    amounts = np.random.default_rng(0).integers(0, 9, count**2) / 4
    routed, weights = amounts * (costs < INFINITE), np.where(costs < INFINITE, costs >> SHIFT, 0)
    for loader in both_ways_of_finding(artifact, subtree)[: 1 + (count < 12)]:
        volumes, lost = volumes_of(loader, sources, targets, amounts)
        assert lost == (amounts - routed).sum()
        leaving = np.bincount(graph.tails(), volumes, count) - np.bincount(
            graph.head, volumes, count
        )
        made = np.bincount(sources, routed, count) - np.bincount(targets, routed, count)
        assert leaving.tolist() == made.tolist()
        assert volumes @ (graph.cost >> SHIFT) == routed @ weights
        values = loader.by_piece([graph.cost >> SHIFT, numbers**2])
        sums, (found, routes) = (
            loader.sums(values, sources, targets),
            loader.routes(sources, targets),
        )
        assert found.tolist() == (costs < INFINITE).tolist()
        assert sums[0].tolist() == weights.tolist()
        # Of tied routes, all take the same, and none passes a node twice.
        uses = loader.uses_of(routes)
        assert uses.sums(values, count**2).tolist() == sums.tolist()
        rows = loader.rows_to(values, np.arange(count))(np.arange(count))
        # Maps keep no room in their costs to tell tied routes apart by.
        agreeing = slice(1 if artifact.network.has_second else None)
        assert rows[agreeing].tolist() == sums[agreeing].tolist()
        assert (
            np.bincount(uses.piece, amounts[uses.trip], len(numbers)).tolist() == volumes.tolist()
        )
        visits = uses.trip * count + graph.head[uses.piece]
        assert len(np.unique(visits)) == len(visits)


@given(small_graphs(), st.sampled_from([1, 3, 32]))
def test_flow_is_conserved_and_costs_what_the_trips_do(arcs, subtree):
    check_graph(arcs, subtree)


def test_a_grid_of_equal_streets():
    arcs = street_grid(12)[0]
    check_graph(Arcs(arcs.node_count, [[tail, head, 1] for tail, head, *_ in arcs.rows]), 8)


@pytest.mark.parametrize("seed", range(12))
def test_points_on_roads_pay_their_shares(seed):
    rule, random = CAR if seed % 2 else None, np.random.default_rng(seed)
    network = random_town(seed, side=5, restricted=0.1 * (seed % 3)).network(rule)
    fast, plain = both_ways_of_finding(Artifact(network), 2 + seed)
    trips, xy = plain.router, network.geometry.points
    xs, ys = random.uniform(xy.min(axis=0), xy.max(axis=0), (25, 2)).T
    near = trips.roads.snapper.snap(
        np.append(ys, ys + 3), np.append(xs, xs + 3), SnapRule()
    ).locations
    points = np.concatenate([near, random.integers(0, network.ids.count, 12), [NOWHERE]])
    sources, targets = np.repeat(points, len(points)), np.tile(points, len(points))
    costs, amounts = trips.costs(sources, targets, True), random.integers(1, 9, len(sources)) / 1.0
    metres = np.where(is_finite(costs), network.figures[1].integers(costs), 0)
    lengths = fast.links.figure("road_m").units
    for loader in (fast, plain):
        values = loader.by_piece([lengths])
        assert loader.sums(values, sources, targets)[0].tolist() == metres.tolist()
        assert loader.rows_to(values, points)(points)[0].tolist() == metres.tolist()
        found, routes = loader.routes(sources, targets)
        assert found.tolist() == is_finite(costs).tolist()
        assert loader.uses_of(routes).sums(values, len(sources))[0].tolist() == metres.tolist()
        for some in (slice(None), slice(0, 50 * len(points), 37)):
            volumes, _ = volumes_of(loader, sources[some], targets[some], amounts[some])
            assert volumes @ lengths == pytest.approx(amounts[some] @ metres[some], rel=1e-12)
