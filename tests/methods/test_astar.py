"""A*, beyond the conformance suite."""

import gzip

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cpsp.artifacts.reader import read_artifact
from cpsp.graph.artifact import Artifact
from cpsp.graph.network import Geometry
from cpsp.methods.astar.beeline import beeline_bound, fit_beeline
from cpsp.stages.preprocess import preprocess
from tests.conformance import assert_conforms
from tests.support import Arcs, real_data, small_graphs, street_grid
from tests.towns import mean_settled, write_town


def placed(arcs, points, geographic):
    return Artifact(arcs.artifact().network.with_geometry(Geometry(points, geographic)))


def even_town(side):
    """Every street weighs its length."""
    arcs, points = street_grid(side)
    return Arcs(arcs.node_count, [(tail, head, 1000) for tail, head, *_ in arcs.rows]), points


@given(
    arcs=small_graphs(),
    geographic=st.booleans(),
    scale=st.sampled_from([0, 1e-300, 1e-9, 1, 180, 1e300]),
)
def test_the_bound_is_admissible_whatever_the_coordinates(arcs, geographic, scale):
    random = np.random.default_rng(len(arcs.rows))
    points = random.uniform(-1, 1, (arcs.node_count, 2)) ** 9 * scale
    network = placed(arcs, points, geographic).network
    beeline = fit_beeline(network.graph, network.geometry)
    for (node, target), cost in np.ndenumerate(arcs.scipy_costs()):
        assert 0 <= beeline_bound(beeline, node, target) <= cost


@pytest.mark.parametrize("west", [None, 10, 179.99])
def test_it_is_led_to_the_target_on_the_plane_and_across_the_antimeridian(west):
    arcs, points = even_town(20)
    if west is not None:
        points = (points / 10_000 + [west, 0] + 180) % 360 - 180
    town = placed(arcs, points, west is not None)
    assert mean_settled(town, "astar") < 0.6 * mean_settled(town)
    assert_conforms(preprocess(town, "astar"), arcs.scipy_costs([*range(400)]), paths=10)


def test_a_short_arc_that_is_free_does_not_blind_it():
    arcs, points = even_town(15)
    arcs = Arcs(226, [*arcs.rows, (112, 225, 0), (225, 112, 0), (225, 113, 990)])
    town = placed(arcs, np.vstack([points, points[112] + [1, 0]]), False)
    assert mean_settled(town, "astar") < 0.7 * mean_settled(town)
    assert_conforms(preprocess(town, "astar"), arcs.scipy_costs(), paths=10)


def test_without_coordinates_it_names_the_import(cli):
    write_town(coordinates=False)
    remedy = "cpsp import-graph FILE --coordinates"
    assert remedy in cli.error("query", "town.h5", cli.file("p.csv", "1,2\n"), "--search", "astar")
    cli("preprocess", "town.h5", "-o", "index.h5")
    assert remedy in cli.error("prune", "index.h5", "-o", "x.h5", "--limit", 1, "--backup", "astar")


@pytest.mark.parametrize("method", ["astar", "alt", "pcd", "sharc"])
def test_each_goal_directed_method_backs_up_pruned_labels(cli, method):
    arcs = write_town(8)
    cli("preprocess", "town.h5", "-o", "index.h5")
    cli("prune", "index.h5", "-o", "small.h5", "--limit", 1, "--backup", method)
    small = read_artifact("small.h5")
    assert small.backup.attr("method") == method
    assert_conforms(small, arcs.scipy_costs())


@pytest.mark.slow
def test_prague_with_seeded_coordinates(cli):
    cli("import-graph", real_data("graphs/prague.gr.gz"), "-o", "bare.h5")
    network = read_artifact("bare.h5").network
    points = np.random.default_rng(0).uniform(0, 1000, (network.node_count, 2))
    Artifact(network.with_geometry(Geometry(points, False))).write("graph.h5")
    with gzip.open(real_data("graphs/prague.answers.csv.gz")) as file:
        cli.file("pairs.csv", b"".join(file.readlines()[:2001]))
    done = cli("query", "graph.h5", "pairs.csv", "--search", "astar")
    assert len(done.rows()) == 2000
    assert done.column("distance") == done.column("expected")
