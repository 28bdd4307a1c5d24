"""The figures that `--figures` names: those of the cost, and those that are summed along routes."""

from collections.abc import Callable, Sequence

import numpy as np

from cpsp.graph.cost import INFINITE
from cpsp.graph.network import Figure
from cpsp.roads.routes import Routes
from cpsp.routing.ends import Ends
from cpsp.routing.link_loader import LinkLoader
from cpsp.runtime.arrays import Floats, Int64s


class Sums:
    """Each has a row of results: inf where the cost is, and nan where that is not known."""

    def __init__(self, loader: LinkLoader, names: Sequence[str]) -> None:
        carried = [loader.links.figure(name) for name in names]
        self.figures = [Figure(one.name, one.decimals) for one in carried]
        self._loader, self._values = loader, loader.by_piece([one.units for one in carried])
        self._scales = 10.0 ** np.array([one.decimals for one in carried])[:, None]

    def of_pairs(self, sources: Int64s, targets: Int64s, costs: Int64s) -> Floats:
        return self._finished(self._loader.sums(self._values, sources, targets), costs)

    def of_routes(self, routes: Routes, costs: Int64s) -> Floats:
        return self._finished(self._loader.uses_of(routes).sums(self._values, len(costs)), costs)

    def rows_to(self, targets: Ends) -> Callable[[Ends, Int64s], Floats]:
        """From some sources and their rows of costs, to as many rows for each figure."""
        if targets.directions is not None:
            faced = self._loader.rows_with_directions(self._values, targets)
            return lambda sources, costs: self._finished(faced(sources), costs)
        rows = self._loader.rows_to(self._values, targets.locations)
        return lambda sources, costs: self._finished(rows(sources.locations), costs)

    def _finished(self, units: Floats, costs: Int64s) -> Floats:
        sums = (units / self._scales).reshape(len(self.figures), *costs.shape)
        sums[:, costs >= INFINITE], sums[:, costs < 0] = np.inf, np.nan
        return sums
