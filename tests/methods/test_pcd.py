"""PCD, beyond the conformance suite."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cpsp.errors import CpspError
from cpsp.graph.cost import SHIFT
from cpsp.methods import METHODS
from cpsp.routing.node_router import NodeRouter
from cpsp.stages.partition import partition
from cpsp.stages.preprocess import preprocess
from tests.conformance import assert_conforms
from tests.support import small_graphs, street_grid
from tests.towns import mean_settled, write_town


def build(graph, count, partitioner="kcenter", **options):
    return preprocess(partition(graph, partitioner, {"cells": (count,)}), "pcd", options)


@pytest.mark.parametrize("unidirectional", [False, True])
@pytest.mark.parametrize("partitioner", METHODS["pcd"].partitions)
@given(arcs=small_graphs(), count=st.integers(1, 12))
def test_any_cells_serve_both_queries(partitioner, unidirectional, arcs, count):
    built = build(arcs.artifact(), count, partitioner, unidirectional=unidirectional)
    assert_conforms(built, arcs.scipy_costs(), paths=10)


def test_the_table_holds_the_least_distances_their_ends_and_border_nodes_only():
    arcs = street_grid(12)[0]
    cut = partition(arcs.artifact(), "kcenter", {"cells": (6,)})
    cell, table = cut.partition.arrays["cell"], preprocess(cut, "pcd").index.arrays
    weights = arcs.scipy_costs() >> SHIFT
    assert len(table["border"]) == cut.partition.attrs["border_nodes"] < 144
    for one, other in np.ndindex(6, 6):
        ends = table["border"][table["first_border"][[one, other]] + table["ends"][one, other]]
        assert cell[ends].tolist() == [one, other]
        least = weights[np.ix_(cell == one, cell == other)].min()
        assert table["distance"][one, other] == weights[tuple(ends)] == least


@pytest.mark.parametrize("unidirectional", [False, True])
def test_more_cells_settle_fewer_nodes(unidirectional):
    town = street_grid(50)[0].artifact()
    few, many = (mean_settled(build(town, k, unidirectional=unidirectional)) for k in (16, 256))
    assert many < few / 2
    assert many < mean_settled(town) / 3


def test_upper_bounds_that_are_too_low_cost_time_and_no_answer():
    arcs = street_grid(12)[0]
    built = build(arcs.artifact(), 16)
    before = mean_settled(built)
    built.index.arrays["diameter"][:] = 0
    built.index.arrays["ends"][::2] = 65_535
    assert mean_settled(built) > before
    assert_conforms(built, arcs.scipy_costs())


def test_a_border_node_that_does_not_exist_is_damage():
    built = build(street_grid(6)[0].artifact(), 4)
    built.index.arrays["border"][0] = 36
    with pytest.raises(CpspError, match="damaged"):
        NodeRouter(built)


def test_a_dissection_will_not_do(cli):
    write_town()
    cli("partition", "town.h5", "-o", "cells.h5")
    refusal = cli.error("preprocess", "cells.h5", "-o", "pcd.h5", "--method", "pcd")
    assert "cpsp partition --method kcenter" in refusal
