"""A small town as files, for tests of the goal-directed methods through the commands."""

import numpy as np

from cpsp.routing.node_router import NodeRouter
from tests.support import street_grid


def write_town(side=12, *, coordinates=True):
    """Write town.h5 into the working directory, and return its arcs."""
    arcs, points = street_grid(side)
    artifact = arcs.artifact(points)
    if not coordinates:
        del artifact.network.group.arrays["coordinates"]
    artifact.write("town.h5")
    return arcs


def mean_settled(artifact, search=None):
    """The nodes that a query settles, over the same 200 random pairs each time."""
    router = NodeRouter(artifact, search)
    sources, targets = np.random.default_rng(0).integers(0, artifact.network.node_count, (2, 200))
    router.costs(sources, targets, True)
    return router.oracle.settled() / 200
