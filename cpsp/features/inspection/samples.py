"""Random pairs, and what Dijkstra's algorithm says of them."""

from typing import NamedTuple

import numpy as np

from cpsp.graph.components import largest_component
from cpsp.graph.dijkstra import costs_from, new_search
from cpsp.graph.network import Network
from cpsp.runtime.arrays import Int64s
from cpsp.runtime.parallel import PerThread, for_each

#: One search from a source checks so many pairs.
_TARGETS_A_SOURCE = 100


class Pairs(NamedTuple):
    """Nodes, not ids."""

    sources: Int64s
    targets: Int64s


def random_pairs(network: Network, count: int, seed: int, *, connected: bool = False) -> Pairs:
    """Uniform pairs of junctions; if `connected`, of those in the largest strong component."""
    junctions = np.arange(network.junction_count)
    if connected:
        junctions = np.unique(network.junction_of[largest_component(network.graph)])
    sources, ends = np.random.default_rng(seed).choice(junctions, (2, count))
    return Pairs(sources.astype(np.int64), network.arrival[ends].astype(np.int64))


def checked_pairs(network: Network, pairs: Pairs, threads: int | None) -> tuple[Pairs, Int64s]:
    """The same targets with fewer sources, each searched from once; and their true costs."""
    count = len(pairs.targets)
    sources = pairs.sources[np.arange(count) // _TARGETS_A_SOURCE]
    costs, graph = np.empty(count, np.int64), network.graph
    search = PerThread(lambda: new_search(network.node_count))

    def fill(first: int) -> None:
        part = slice(first, first + _TARGETS_A_SOURCE)
        costs[part] = costs_from(search.get(), graph, int(sources[first]))[pairs.targets[part]]

    for_each(fill, range(0, count, _TARGETS_A_SOURCE), threads)
    return Pairs(sources, pairs.targets), costs
