"""What routes use, found route by route. Any method can answer so.

A *piece* is a directed link, or whatever else a subclass makes its routes of. The directed links
come first.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from cpsp.graph.cost import is_finite
from cpsp.roads.routes import Routes
from cpsp.roads.ways import DirectedLinks
from cpsp.routing.ends import Ends
from cpsp.routing.location_router import LocationRouter
from cpsp.runtime.arrays import Array, Bools, Floats, Int64s
from cpsp.runtime.parallel import blocks

T = TypeVar("T")
#: So many routes are held at a time.
_ROUTES = 512
#: To contract so many nodes takes as long as a hierarchy saves on one route from the labels.
_NODES_A_ROUTE, _LEAST_ROUTES = 10, 5000


class Uses(NamedTuple):
    """Some pieces, each with the trip that uses it."""

    trip: Array
    piece: Array
    #: The part of it that the trip covers; None if that is always all.
    share: Floats | None = None

    def sums(self, values: Floats, trips: int) -> Floats:
        """`values` has a row for each figure, by piece. So has the result, by trip."""
        sums = np.empty((len(values), trips))
        for figure, row in enumerate(values):
            units = row[self.piece] if self.share is None else np.rint(row[self.piece] * self.share)
            sums[figure] = np.bincount(self.trip, units, trips)
        return sums

    def load(self, amounts: Floats) -> "Load":
        """`amounts` has a row for each kind of them, by trip."""
        taken = amounts.take(self.trip, axis=1)
        return Load(self.piece, taken if self.share is None else taken * self.share)


class Load(NamedTuple):
    piece: Array
    amounts: Floats


class LinkLoader:
    """Threads may share one."""

    def __init__(
        self, router: LocationRouter, links: DirectedLinks, pays_up_to: float = np.inf
    ) -> None:
        """For more pairs than it `pays_up_to`, there is a quicker way."""
        self.router, self.links, self.pays_up_to = router, links, pays_up_to
        self.piece_count = links.count

    def routes(self, sources: Int64s, targets: Int64s) -> tuple[Bools, Routes]:
        """Which trips have a route, and the routes in directed links."""
        if self.router.network.has_roads:
            costs, routes = self.router.routes(sources, targets)
            return is_finite(costs), routes
        costs, paths = self.router.paths(sources, targets)
        return is_finite(costs), self.links.follow(sources, paths, targets)

    def by_piece(self, figures: Sequence[Array]) -> Floats:
        """From each figure's units by directed link."""
        return np.array(figures, np.float64).reshape(len(figures), self.links.count)

    def by_link(self, loads: Floats) -> Floats:
        """The volumes of the directed links, from the loads of all pieces, which it uses up."""
        return loads

    def sums(self, values: Floats, sources: Int64s, targets: Int64s) -> Floats:
        """Along each route, in a row for each of `values`; 0 where there is no route."""
        sums = np.empty((len(values), len(sources)))
        for part in blocks(len(sources), _ROUTES):
            uses = self.uses_of(self.routes(sources[part], targets[part])[1])
            sums[:, part] = uses.sums(values, part.stop - part.start)
        return sums

    def rows_to(self, values: Floats, targets: Int64s) -> Callable[[Int64s], Floats]:
        """Prepare to give the `sums` from many sources to the same targets, row after row."""
        return lambda sources: self.sums(
            values, np.repeat(sources, len(targets)), np.tile(targets, len(sources))
        )

    def rows_with_directions(self, values: Floats, targets: Ends) -> Callable[[Ends], Floats]:
        """As `rows_to`, for ends with directions."""
        from cpsp.routing.rounds import rounds_of_pairs

        def rows(sources: Ends) -> Floats:
            row, column = np.indices((len(sources.locations), len(targets.locations))).reshape(
                2, -1
            )
            sums = np.empty((len(values), len(row)))
            for part in blocks(len(row), _ROUTES):
                pairs = rounds_of_pairs(
                    self.router, sources.take(row[part]), targets.take(column[part])
                )
                sums[:, part] = self.uses_of(pairs.routes(slice(None))).sums(
                    values, len(pairs.costs)
                )
            return sums

        return rows

    def loads(self, sources: Int64s, targets: Int64s, amounts: Floats) -> tuple[Bools, list[Load]]:
        """Which trips have a route, and what they put on the pieces."""
        found, loads = np.empty(len(sources), bool), []
        for part in blocks(len(sources), _ROUTES):
            found[part], routes = self.routes(sources[part], targets[part])
            loads.append(_merged(self.uses_of(routes).load(amounts[:, part])))
        return found, loads

    def uses_of(self, routes: Routes) -> Uses:
        trip = np.repeat(np.arange(len(routes.sources)), np.diff(routes.first))
        return Uses(trip, routes.directed, self.links.shares(routes))


def hierarchy_pays(router: LocationRouter, pairs: float) -> bool:
    """Whether so many routes are found sooner by unpacking shortcuts than from a `cuts` index."""
    index, network = router.nodes.artifact.index, router.network
    if index is None or index.attr("method") != "cuts" or "ways" in network.lacks:
        return False
    return pairs >= max(network.node_count / _NODES_A_ROUTE, _LEAST_ROUTES)


def where_finite(values: list[T], costs: Int64s) -> list[T | None]:
    return [one if ok else None for one, ok in zip(values, is_finite(costs).tolist(), strict=True)]


def _merged(load: Load) -> Load:
    pieces, which = np.unique(load.piece, return_inverse=True)
    return Load(pieces, Uses(which, np.arange(len(which))).sums(load.amounts, len(pieces)))
