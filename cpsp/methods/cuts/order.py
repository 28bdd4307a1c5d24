"""The way back from an index to its dissection."""

import numpy as np

from cpsp.graph.graph import inverse
from cpsp.graph.network import Network
from cpsp.methods.cuts.layout import load_index_records
from cpsp.search.ancestry import POSITION
from cpsp.storage.group import Group


def recover_partition(index: Group, network: Network) -> Group:
    """The tree's preorder, read backwards, is an order that gives the same tree again."""
    count = network.node_count
    position = load_index_records(index, count).nodes[:, POSITION]
    index.require(np.array_equal(np.sort(position), np.arange(count)), "nodes is not a tree")
    return Group(arrays={"order": inverse(count - 1 - position)})
