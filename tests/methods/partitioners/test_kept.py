import numpy as np
import pytest

from cpsp.graph.artifact import Artifact
from cpsp.methods.partitioners.kept import kept_partition
from cpsp.stages.partition import partition
from cpsp.stages.preprocess import preprocess
from tests.support import street_grid


@pytest.mark.parametrize(
    ("partitioner", "method"), [("dissection", "cuts"), ("metis", "pcd"), ("multilevel", "sharc")]
)
def test_an_index_gives_back_the_partition_that_builds_it_again(partitioner, method):
    cut = partition(street_grid(14)[0].artifact(), partitioner, seed=3)
    assert kept_partition(cut) is cut.partition
    first = preprocess(cut, method)
    kept = kept_partition(first)
    assert kept.attrs["method"] == partitioner
    again = preprocess(Artifact(first.network, kept), method)
    for one, other in zip(first.index.walk(), again.index.walk(), strict=True):
        np.testing.assert_equal(other.arrays, one.arrays)


def test_a_bare_graph_and_a_hierarchy_have_none():
    graph = street_grid(4)[0].artifact()
    assert kept_partition(graph) is None
    assert kept_partition(preprocess(graph, "ch")) is None
