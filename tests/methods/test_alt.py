"""ALT, beyond the conformance suite."""

import numpy as np
import pytest

from cpsp.artifacts.reader import read_artifact
from cpsp.errors import CpspError
from cpsp.graph.cost import INFINITE
from cpsp.routing.node_router import NodeRouter
from cpsp.stages.preprocess import preprocess
from tests.conformance import assert_conforms
from tests.support import Arcs, street_grid
from tests.towns import mean_settled, write_town


def test_more_landmarks_settle_fewer_nodes():
    town = street_grid(40)[0].artifact()
    few, many = (mean_settled(preprocess(town, "alt", {"landmarks": n})) for n in (2, 16))
    assert many < few / 2
    assert many < mean_settled(town) / 8


def test_rounding_to_steps_loses_no_path():
    """A far outpost makes a step about as heavy as a street."""
    rows = [*street_grid(12)[0].rows, [0, 144, 3_000_000, 0], [144, 0, 3_000_000, 0]]
    arcs = Arcs(145, rows)
    built = preprocess(arcs.artifact(), "alt")
    assert built.index.attrs["step"] > 40
    assert_conforms(built, arcs.scipy_costs())


def test_an_undirected_graph_stores_one_table_and_has_landmarks_at_its_ends():
    road = Arcs(50, [(i + a, i + 1 - a, 7) for i in range(49) for a in (0, 1)])
    index = preprocess(road.artifact(), "alt", {"landmarks": 1}).index
    assert index.arrays.keys() == {"landmark", "inward"}
    assert index.arrays["landmark"].tolist() in ([0], [49])


def test_a_pair_that_a_landmark_parts_needs_no_search():
    rings = Arcs(20, [(i, i // 10 * 10 + (i + 1) % 10, 1) for i in range(20)])
    oracle = NodeRouter(preprocess(rings.artifact(), "alt")).oracle
    assert oracle.cost(3, 15) == INFINITE
    assert oracle.settled() == 0


def test_tables_of_different_widths_are_damage():
    built = preprocess(street_grid(6)[0].artifact(), "alt")
    built.index.arrays["outward"] = np.zeros((36, 1), np.uint16)
    with pytest.raises(CpspError, match="damaged"):
        NodeRouter(built)


def test_the_command(cli):
    write_town()
    cli("preprocess", "town.h5", "-o", "alt.h5", "--method", "alt", "--landmarks", 3)
    assert read_artifact("alt.h5").index.arrays["inward"].shape == (144, 3)
    refusal = cli.error("prune", "alt.h5", "-o", "small.h5", "--shortcuts", "40%")
    assert "cpsp preprocess --method sharc" in refusal
