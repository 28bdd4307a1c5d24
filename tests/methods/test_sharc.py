"""SHARC's preprocessing, beyond the conformance suite."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cpsp.errors import CpspError
from cpsp.methods.partitioners.cells import on_border
from cpsp.methods.sharc.boundary import with_boundary_shortcuts
from cpsp.methods.sharc.index import has_flags, load_cells
from cpsp.methods.sharc.levels import contract_by_levels
from cpsp.routing.node_router import NodeRouter
from cpsp.stages.partition import partition
from cpsp.stages.preprocess import preprocess
from tests.conformance import assert_conforms
from tests.support import Arcs, small_graphs, street_grid
from tests.towns import mean_settled, write_town


def nested(arcs, *splits):
    return partition(arcs.artifact(), "multilevel", {"cells": splits})


def contracted(arcs, *splits):
    cut = nested(arcs, *splits)
    graph = cut.network.graph
    return graph, *contract_by_levels(graph, load_cells(cut.partition, graph.node_count))


@pytest.mark.parametrize("variant", ["generous", "economical"])
@given(arcs=small_graphs(max_nodes=40), splits=st.lists(st.integers(1, 4), min_size=1, max_size=3))
def test_any_nesting_serves_both_variants(variant, arcs, splits):
    built = preprocess(nested(arcs, *splits), "sharc", {"variant": variant})
    assert_conforms(built, arcs.scipy_costs(), paths=10)


def test_generous_settles_fewer_than_economical_and_that_far_fewer_than_dijkstra():
    cut = nested(street_grid(40)[0], 4, 4, 8)
    generous, economical = (
        mean_settled(preprocess(cut, "sharc", {"variant": variant}))
        for variant in ("generous", "economical")
    )
    assert generous < economical < mean_settled(cut) / 8


def test_trees_form_the_shell_and_join_the_cell_of_their_root():
    ring = [(i, (i + 1) % 10, 1) for i in range(10)]
    stalk = [(i, i + 1, 1) for i in range(9, 39)]
    _, levels, _ = contracted(Arcs(40, ring + stalk), 4)
    assert np.flatnonzero(levels.level == 0).tolist() == list(range(10, 40))
    assert len(set(levels.cells.cell[9:])) == 1


def test_each_round_keeps_its_level_s_border_nodes():
    graph, levels, _ = contracted(street_grid(30)[0], 4, 4, 2)
    assert np.bincount(levels.level).all()
    for level in range(3):
        assert levels.level[on_border(graph, levels.cells.on_level(level))].min() == level + 2


def test_no_shortcut_of_one_round_exceeds_the_hop_limit():
    _, _, shortcuts = contracted(Arcs(200, [(i, (i + 1) % 200, 1) for i in range(200)]), 1)
    assert 5 < (shortcuts.cost >> 31).max() <= 10


def test_boundary_shortcuts_are_shortest_paths_across_a_top_cell():
    arcs = street_grid(30)[0]
    graph, levels, found = contracted(arcs, 4, 9)
    more = with_boundary_shortcuts(graph, levels, found, 0)
    added = more.only(~np.isin(more.tail * 900 + more.head, found.tail * 900 + found.head))
    cell = levels.cells.on_level(1)
    assert len(added.tail) > 50
    assert (cell[added.tail] == cell[added.head]).all()
    assert on_border(graph, cell)[np.append(added.tail, added.head)].all()
    np.testing.assert_array_equal(added.cost, arcs.scipy_costs()[added.tail, added.head])


def test_edge_reduction_leaves_no_shortcut_without_a_flag():
    arcs = street_grid(30)[0]
    sharc = NodeRouter(preprocess(nested(arcs, 4, 1), "sharc")).oracle.sharc
    count = len(sharc.shortcuts.tail)
    assert 0 < count < len(contracted(arcs, 4, 1)[2].tail)
    assert has_flags(sharc.patterns)[sharc.pattern[-count:]].all()


@pytest.mark.parametrize("name", ["cell", "nesting", "pattern", "tail", "head"])
def test_an_index_out_of_range_is_damage(name):
    built = preprocess(nested(street_grid(10)[0], 2, 2), "sharc")
    (built.index.arrays | built.index.groups["shortcuts"].arrays)[name][0] = 60_000
    with pytest.raises(CpspError, match="damaged"):
        NodeRouter(built)


def test_flat_cells_will_not_do(cli):
    write_town()
    cli("partition", "town.h5", "-o", "cells.h5", "--method", "metis")
    refusal = cli.error("preprocess", "cells.h5", "-o", "sharc.h5", "--method", "sharc")
    assert "cpsp partition --method multilevel" in refusal
