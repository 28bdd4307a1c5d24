"""`cpsp verify`, beyond the checksums: structure, and a sample of answers."""

import numpy as np

from cpsp.features.inspection.samples import Pairs, checked_pairs, random_pairs
from cpsp.graph.artifact import Artifact
from cpsp.graph.cost import UNKNOWN
from cpsp.graph.network import Network
from cpsp.graph.paths import path_cost
from cpsp.methods.oracle import is_complete
from cpsp.roads.roads import Roads
from cpsp.routing.node_router import open_oracle
from cpsp.routing.opening import IndexSource, artifact_of
from cpsp.runtime.arrays import Int64s
from cpsp.runtime.options import natural, parse_threads, read_option, read_setting, whole_from
from cpsp.runtime.parallel import blocks, for_each
from cpsp.runtime.progress import announce
from cpsp.runtime.storage.group import Group

_PATHS_CHECKED = 10
#: A search may take as long as Dijkstra, so it is asked this many of its batches at most.
_MOST_BATCHES = 16


def verify(
    file: IndexSource, *, pairs: int = 2000, seed: int = 0, threads: int | None = None
) -> None:
    """Check checksums, structure and a sample of answers. Raise CpspError at the first fault."""
    count, seed = (
        read_option("pairs", whole_from(0, 10**8), pairs),
        read_setting("seed", natural, seed),
    )
    threads = read_option("threads", parse_threads, threads)
    verify_artifact(artifact_of(file, threads, verify=True), count or 0, seed, threads)


def verify_artifact(artifact: Artifact, pair_count: int, seed: int, threads: int | None) -> None:
    network = artifact.network
    _check_network(artifact)
    if artifact.partition is not None:
        _check_partition(artifact.partition, network.node_count)
    checked = "checksums and structure are sound"
    indexes = [index for index in (artifact.index, artifact.backup) if index is not None]
    if indexes and pair_count:
        pairs, expected = random_pairs(network, pair_count, seed), None
        if network.has_graph:
            pairs, expected = checked_pairs(network, pairs, threads)
            checked += ", and sampled answers agree with Dijkstra"
        for index in indexes:
            _check_answers(index, network, pairs, expected, threads)
    announce(f"{artifact.name}: {checked}")


def _check_network(artifact: Artifact) -> None:
    network = artifact.network
    _ = network.arrival, network.geometry
    if network.has_graph:
        graph, tails = network.graph, network.graph.tails()
        rising = (np.diff(graph.head) > 0) | (np.diff(tails) > 0)
        sound = rising.all() and (graph.head != tails).all() and len(tails) == network.arc_count
        network.group.require(sound, "graph has loops, or arcs out of order")
    numbers = np.arange(network.ids.count)
    if network.ids.are_names:
        found = network.ids.find_names(network.ids.names)
    else:
        found = network.ids.find_integers(network.ids.of(numbers))
    network.group.require(np.array_equal(found, numbers), "ids cannot all be looked up")
    if network.has_roads:
        Roads(network).check()


def _check_partition(partition: Group, node_count: int) -> None:
    if "cell" in partition.arrays:
        partition.indices("cell", node_count, node_count)
    if "order" in partition.arrays:
        partition.permutation("order", node_count)


def _check_answers(
    index: Group, network: Network, pairs: Pairs, expected: Int64s | None, threads: int | None
) -> None:
    oracle = open_oracle(index, network)
    oracle.check()
    asked = np.random.default_rng(0).permutation(len(pairs.sources))[: _MOST_BATCHES * oracle.batch]
    sources, targets, costs = pairs.sources[asked], pairs.targets[asked], np.empty_like(asked)

    def ask(part: slice) -> None:
        oracle.answer(sources[part], targets[part], costs[part], True)

    for_each(ask, blocks(len(asked), oracle.batch), threads)
    known = costs != UNKNOWN
    index.require(known.all() or not is_complete(index), " leaves pairs unanswered")
    if expected is None:
        return
    wrong = np.count_nonzero(known & (costs != expected[asked]))
    index.require(not wrong, f" answers {wrong} of {len(asked)} pairs unlike Dijkstra")
    for i in np.flatnonzero(known)[:_PATHS_CHECKED]:
        path = oracle.path(int(sources[i]), int(targets[i]))
        index.require(
            path is None or path_cost(network.graph, path) == costs[i], " has a wrong path"
        )
