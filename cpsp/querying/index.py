"""The Python interface."""

import os

import numpy as np
from numpy.typing import ArrayLike

from cpsp.arrays import Floats
from cpsp.artifact import read_artifact
from cpsp.querying.trips import Trips
from cpsp.runtime.parallel import blocks, for_each


class Index:
    def __init__(self, path: str | os.PathLike[str], *, profile: str | None = None) -> None:
        self._trips = Trips(read_artifact(path))
        self._network = self._trips.network

    def distances(
        self, sources: ArrayLike, targets: ArrayLike, threads: int | None = None
    ) -> Floats:
        sources, targets = np.asarray(sources), np.asarray(targets)
        result = np.empty(len(sources))
        find, metric = self._network.ids.find, self._network.metric

        def answer(block: slice) -> None:
            costs = self._trips.costs(find(sources[block]), find(targets[block]), False)
            metric.of(costs, result[block])

        for_each(answer, blocks(len(result), self._trips.router.oracle.batch), threads)
        return result
