"""Contraction hierarchies, beyond what the conformance suite asks of every method."""

import pytest

from cpsp.errors import CpspError
from cpsp.routing.node_router import NodeRouter
from cpsp.stages.preprocess import preprocess
from tests.support import street_grid


def test_a_rank_that_two_nodes_have_is_damage():
    built = preprocess(street_grid(5)[0].artifact(), "ch")
    rank = built.index.arrays["rank"]
    rank[3] = rank[4]
    with pytest.raises(CpspError, match="rank names a node twice"):
        NodeRouter(built)
