"""Every scheduler against SciPy, and the work that each does."""

import itertools
import threading
import tracemalloc

import numpy as np
import pytest

from cpsp.errors import CpspError
from cpsp.features.apsp import SCHEDULERS, Scheduling, vectors
from cpsp.features.apsp.core import extract_core
from cpsp.features.apsp.vectors import AllPairs, distance_vectors
from cpsp.graph.cost import INFINITE, SHIFT
from tests.support import Arcs, street_grid

LONGEST = 2**31 - 2


def both_ways(*edges):
    return [arc for a, b, weight in edges for arc in ((a, b, weight), (b, a, weight))]


def ring(nodes, weight=1):
    return [(a, b, weight) for a, b in itertools.pairwise([*nodes, nodes[0]])]


#: Separators 0 and 1, joined directly, by 2 and by 3-4; 5-6 hangs off 3, and 7 off 0.
THETA = both_ways((0, 1, 9), (0, 2, 1), (2, 1, 1), (0, 3, 2), (3, 4, 2), (4, 1, 2))
THETA += both_ways((3, 5, 1), (5, 6, 1), (0, 7, 1))
AWKWARD = {
    "one node": Arcs(1, []),
    "no arcs": Arcs(4, []),
    "two nodes": Arcs(2, [(1, 0, 3)]),
    "theta": Arcs(8, THETA),
    "ring that fools a plain depth-first search": Arcs(
        6, both_ways((0, 1, 10), (1, 2, 1), (2, 3, 1), (3, 0, 1), (2, 4, 1), (1, 5, 1))
    ),
    "one-way ring": Arcs(7, ring(range(7))),
    "zero ring": Arcs(5, both_ways(*ring(range(5), 0))),
    "two rings at one separator": Arcs(7, ring([0, 1, 2, 3]) + both_ways(*ring([0, 4, 5, 6]))),
    "chain that nothing enters": Arcs(10, [*THETA, (8, 0, 1), (8, 9, 1), (9, 1, 1)]),
    "chain that nothing leaves": Arcs(10, [*THETA, (0, 8, 1), (8, 9, 1), (1, 9, 1)]),
    "chain with a shorter way round": Arcs(10, THETA + both_ways((0, 8, 1), (8, 9, 99), (9, 1, 1))),
    "one-way trees": Arcs(12, [*THETA, (8, 2, 1), (8, 9, 1), (2, 10, 1), (11, 10, 1)]),
    "unattached trees": Arcs(14, [*THETA, (8, 9, 1), (10, 9, 2), *both_ways((11, 12, 1))]),
    "longest distance": Arcs(3, both_ways((0, 1, LONGEST - 1), (1, 2, 1))),
    "chains that overflow": Arcs(
        5, both_ways((0, 1, 0), *((a, b, LONGEST // 2 + a * 9) for a in (0, 1) for b in (2, 3, 4)))
    ),
    "ring that overflows": Arcs(3, both_ways(*ring(range(3), LONGEST))),
}


def trees_chains_and_rings(seed, parts=12):
    """Strands of new nodes, each tied to the older ones at none, one or both of its ends."""
    random = np.random.default_rng(seed)
    count, edges = 1, []
    for _ in range(random.integers(1, parts + 1)):
        strand = list(range(count, count + random.integers(1, 6)))
        a, b = random.integers(count, size=2).tolist()
        count += len(strand)
        shapes = [strand, [*strand, strand[0]], [a, *strand], [a, *strand, b], [a, *strand, a]]
        edges += itertools.pairwise(shapes[random.choice(5, p=[0.05, 0.1, 0.35, 0.4, 0.1])])
    one_way, heaviest = random.choice([0, 0.1, 0.4]), random.choice([1, 20, 1000])
    name = random.permutation(count).tolist()
    rows = [
        (name[tail], name[head], int(random.integers(heaviest + 1)), int(random.integers(3)))
        for edge in edges
        for tail, head in (edge, edge[::-1])
        if random.random() >= one_way
    ]
    return Arcs(count, rows)


def expected_matrix(arcs):
    costs = arcs.scipy_costs()
    return np.where(costs == INFINITE, np.inf, costs >> SHIFT)


def assert_exact(network, expected, settings):
    run = AllPairs(network, settings, with_rows=True)
    junctions, summaries, rows = map(np.concatenate, zip(*run.batches(), strict=True))
    assert sorted(junctions) == list(range(len(expected)))
    np.testing.assert_array_equal(rows, expected[junctions])
    finite = np.nan_to_num(rows, posinf=0)
    wanted = [np.isfinite(rows).sum(axis=1), finite.sum(axis=1), finite.max(axis=1)]
    np.testing.assert_array_equal(summaries.T, wanted)
    return run


@pytest.mark.parametrize("scheduler", SCHEDULERS)
@pytest.mark.parametrize("name", AWKWARD)
def test_awkward_graphs(name, scheduler):
    arcs = AWKWARD[name]
    assert_exact(arcs.artifact().network, expected_matrix(arcs), Scheduling(scheduler))


def test_random_trees_chains_and_rings():
    for seed in range(300):
        arcs = trees_chains_and_rings(seed)
        network, expected = arcs.artifact().network, expected_matrix(arcs)
        for settings in (*map(Scheduling, SCHEDULERS), Scheduling("waves", vectors=4)):
            assert_exact(network, expected, settings)


@pytest.mark.parametrize("scheduler", SCHEDULERS)
@pytest.mark.parametrize("threads", [1, 2, 5])
def test_threads_may_cut_a_plan_anywhere(scheduler, threads, monkeypatch):
    monkeypatch.setattr(vectors, "_MOST_STEPS_A_BATCH", 3)
    for arcs in (street_grid(9)[0], *(trees_chains_and_rings(seed, 40) for seed in range(4))):
        settings = Scheduling(scheduler, vectors=4, threads=threads)
        assert_exact(arcs.artifact().network, expected_matrix(arcs), settings)


@pytest.mark.parametrize("scheduler", SCHEDULERS)
def test_only_junctions_are_sources_and_paths_end_at_their_arrivals(scheduler):
    for seed in range(40):
        arcs = trees_chains_and_rings(seed)
        count = (arcs.node_count + 1) // 2
        arrival = np.random.default_rng(seed).permutation(arcs.node_count)[:count]
        network = arcs.artifact().network
        network.junction_count, network.arrival = count, arrival
        assert_exact(network, expected_matrix(arcs)[:count, arrival], Scheduling(scheduler))


def test_the_counts_of_table_4_1():
    arcs = Arcs(14, THETA + ring([8, 9, 10]) + [(11, 12, 1)])
    assert extract_core(arcs.artifact().network.graph).counts() == {
        "nodes": 14,
        "arcs": 22,
        "tree nodes": 6,
        "path nodes": 6,
        "separators": 2,
    }


@pytest.mark.parametrize(
    ("scheduler", "calls"),
    [  # Dijkstra, CoreDijkstra, recalls, PathNode, TreeNode
        ("dijkstra", [8, 0, 0, 0, 0]),
        ("core", [0, 8, 0, 0, 0]),
        ("tree", [0, 5, 0, 0, 3]),
        ("simple", [0, 2, 4, 3, 3]),
        ("checking", [0, 3, 1, 2, 3]),
        ("waves", [0, 2, 0, 3, 3]),
    ],
)
def test_the_counts_of_table_4_2(scheduler, calls):
    arcs = AWKWARD["theta"]
    run = assert_exact(arcs.artifact().network, expected_matrix(arcs), Scheduling(scheduler))
    assert list(run.calls().values()) == calls


def test_waves_recalls_only_when_it_may_store_too_little():
    arcs = trees_chains_and_rings(1, 300)
    network, expected = arcs.artifact().network, expected_matrix(arcs)
    ample = assert_exact(network, expected, Scheduling(vectors=10**9, threads=1))
    assert ample.calls()["recalls"] == 0
    assert ample.calls()["CoreDijkstra"] == ample.core.counts()["separators"]
    tight = assert_exact(network, expected, Scheduling(vectors=ample.slots - 1, threads=1))
    assert tight.slots == ample.slots - 1
    assert tight.calls()["recalls"] > 0


def test_memory_grows_linearly():
    def peak(side):
        network = street_grid(side)[0].artifact().network
        tracemalloc.start()
        for _ in AllPairs(network, Scheduling(vectors=8, threads=1), with_rows=False).batches():
            pass
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    peak(3)  # Loads the kernels.
    assert peak(50) < 5 * peak(25)


def test_the_iterator_can_be_abandoned():
    arcs = street_grid(30)[0]
    threads = threading.active_count()
    stream = distance_vectors(arcs.artifact().network, threads=3)
    junction, row = next(stream)
    np.testing.assert_array_equal(row, expected_matrix(arcs)[junction])
    assert row.base is None
    del stream
    assert threading.active_count() == threads


def test_bad_arguments_are_refused_at_the_call(monkeypatch):
    network = AWKWARD["theta"].artifact().network
    with pytest.raises(ValueError, match="scheduler must be one of"):
        distance_vectors(network, "quick")
    with pytest.raises(ValueError, match="threads must be at least 1"):
        distance_vectors(network, threads=0)
    with pytest.raises(ValueError, match="vectors must be at least 4"):
        Scheduling(vectors=3)
    with pytest.raises(CpspError, match="--drop-graph"):
        distance_vectors(network.without_graph())
    monkeypatch.setattr("cpsp.runtime.memory.memory_limit", lambda: 100)
    with pytest.raises(CpspError, match="lower --vectors"):
        distance_vectors(network)
