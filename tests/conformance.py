"""What it means for an index to be right. Every method and every variant is held to this."""

import numpy as np

from cpsp.graph.cost import INFINITE, SHIFT, UNKNOWN
from cpsp.graph.paths import path_cost
from cpsp.routing.node_router import NodeRouter


def assert_conforms(artifact, expected, *, paths=60, may_not_know=False):
    """Compare all pairs, a matrix and some paths with `expected`, SciPy's full cost matrix."""
    router, count = NodeRouter(artifact), len(expected)
    nodes = np.arange(count)
    sources, targets = np.repeat(nodes, count), np.tile(nodes, count)
    for second in (True, False):
        pairs = router.costs(sources, targets, second).reshape(count, count)
        shuffled = np.random.default_rng(0).integers(0, count, count + 3)
        rows = router.rows_to(shuffled, second)(nodes)
        known = pairs != UNKNOWN
        assert may_not_know or known.all()
        np.testing.assert_array_equal(rows != UNKNOWN, known[:, shuffled])
        shift = 0 if second else SHIFT
        wanted = np.where(known, expected, UNKNOWN) >> shift
        np.testing.assert_array_equal(pairs >> shift, wanted)
        np.testing.assert_array_equal(rows >> shift, wanted[:, shuffled])
        assert pairs.max() <= INFINITE
    if artifact.network.has_graph:
        for source, target in np.random.default_rng(1).integers(0, count, (paths, 2)).tolist():
            path = router.path(source, target)
            assert path_cost(artifact.network.graph, path) == expected[source, target]
            if expected[source, target] == INFINITE:
                assert len(path) == 0
            else:
                assert (path[0], path[-1]) == (source, target)
                assert len(set(path.tolist())) == len(path)
