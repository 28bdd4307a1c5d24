"""What routes are made of: their seconds on each class of road, and the delays that they incur."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from cpsp.roads.edge_based import turn_keys
from cpsp.roads.rebuilding import ImportedRoads
from cpsp.roads.turn_rule import TurnRule
from cpsp.routing.location_router import LocationRouter
from cpsp.runtime.arrays import Floats, Int32s, Int64s


class Meter:
    """`units` has, for each delay, a rule that charges one second of it and nothing else."""

    def __init__(self, imported: ImportedRoads, units: Sequence[TurnRule]) -> None:
        self._imported, self._units, self._road_class = imported, units, imported.base.road_class

    def measure(self, router: LocationRouter, sources: Int64s, targets: Int64s) -> Floats:
        """A row for each trip, at the speeds of this network."""
        routes, count = router.routes(sources, targets)[1], len(sources)
        duration = next(one for one in router.network.figures if one.name == "duration_s")
        trip = np.repeat(np.arange(count), np.diff(routes.first))
        classes = len(self._imported.base.class_names)
        cells = trip * classes + self._road_class[routes.directed >> 1]
        seconds = np.bincount(cells, duration.of(router.roads.step_costs(routes)), count * classes)
        delays = self._delays(trip, routes.directed, count)
        return np.hstack([seconds.reshape(count, classes), delays])

    def _delays(self, trip: Int64s, directed: Int32s, count: int) -> Floats:
        goes_on = np.flatnonzero(trip[:-1] == trip[1:])
        keys = turn_keys(directed[goes_on], directed[goes_on + 1])
        turns, which = np.unique(keys, return_inverse=True)
        into, out = np.divmod(turns, 1 << 32)
        amounts = np.zeros((len(turns), len(self._units)))
        for column, unit in enumerate(self._units):
            amounts[:, column] = self._imported.turn_seconds(into, out, unit)
        first = np.searchsorted(trip[goes_on], np.arange(count + 1))
        return sparse.csr_array((np.ones(len(keys)), which, first), (count, len(turns))) @ amounts
