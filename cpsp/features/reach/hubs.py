"""What `nearest` and `accessibility` ask of an index.

Sources and places each have *hubs*, with a cost to each. A trip costs the least sum over the hubs
that its two ends share. A hub beyond the bound is of no use to any trip, and is left out. That is
why places out of range cost nothing.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import chain
from typing import TypeVar

import numpy as np

from cpsp.features.reach.cost_lists import CostLists, empty_lists
from cpsp.features.reach.direct import DirectHubs
from cpsp.graph.cost import NO_WEIGHT
from cpsp.graph.locations import Connectors
from cpsp.graph.network import Figure
from cpsp.routing.ends import Ends, Spots
from cpsp.routing.location_router import LocationRouter
from cpsp.runtime.arrays import Bools, Int64s
from cpsp.runtime.parallel import blocks, ordered_map

R = TypeVar("R")
#: The bound that takes in every trip.
UNBOUNDED = NO_WEIGHT - 1
#: A multiple of a tile's places.
_PLACES_A_BLOCK = 1024
#: The hubs of some ends: those of the trips through the graph, and those of the direct ones.
Entries = tuple[CostLists, CostLists]


@dataclass(frozen=True)
class Scope:
    """The trips that are asked about."""

    router: LocationRouter
    places: Ends
    #: The greatest weight that counts.
    bound: int = UNBOUNDED
    #: Whether they lead from the places to the sources.
    reverse: bool = False
    #: Whether second figures are wanted.
    second: bool = False
    #: So many nearest places will do for a source; None if all are wanted.
    enough: int | None = None
    threads: int | None = None

    def connectors(self, ends: Ends, leaving: bool) -> Connectors:
        return self.side(ends, leaving)[0]

    def side(self, ends: Ends, leaving: bool) -> tuple[Connectors, Spots | None]:
        """Only roads have spots. Sources may have `directions` only if the places have."""
        router, locations = self.router, ends.locations
        if self.places.directions is not None:
            from cpsp.routing.sides import side_of

            side = side_of(router.turns, ends, leaving)
            return ends.beyond(side.connectors), side.spots
        assert ends.directions is None, "the places were prepared without directions"
        connectors = ends.beyond(router.connectors(locations, leaving))
        if not router.network.has_roads:
            return connectors, None
        return connectors, Spots(np.arange(len(locations)), router.edge_keys(locations), locations)


def bound_of(metric: Figure, within: float | None) -> int:
    """The greatest weight whose figure, as a float, is no more than `within`."""
    if within is None:
        return UNBOUNDED
    if not within >= 0:
        raise ValueError(f"{within} is no cut-off; give a number from 0 up")
    scale = 10.0**metric.decimals
    near = math.floor(min(within * scale, UNBOUNDED))
    return min(max(one for one in (near - 1, near, near + 1) if one / scale <= within), UNBOUNDED)


class Hubs(ABC):
    """Several threads call one at once."""

    #: Sources to hand a thread at a time.
    batch = 1024
    #: Those of the trips through the graph are numbered from 0 to below this.
    own_count: int

    def __init__(self, scope: Scope) -> None:
        self.scope = scope

    @abstractmethod
    def behind(self, connectors: Connectors, leaving: bool) -> CostLists:
        """The hubs within the bound of each trip's end that has these connectors."""

    @cached_property
    def count(self) -> int:
        return self.own_count + (self._direct.count if self._direct else 0)

    @cached_property
    def order(self) -> Int64s:
        """The places' numbers. As far as can be told, those that share hubs are together."""
        return np.argsort(self.scope.places.locations, kind="stable")

    def of_sources(self, sources: Ends) -> tuple[Entries, Bools]:
        """With the sources of which a pruned index lacks a trip."""
        return self._of(sources, not self.scope.reverse), np.zeros(len(sources.locations), bool)

    def of_places(self, digest: Callable[[slice, CostLists], R]) -> Iterator[R]:
        """What `digest` makes of each stretch of `order` with each kind of its places' hubs."""
        order, _ = self.order, self.count

        def work(part: slice) -> list[R]:
            return [digest(part, lists) for lists in self._of_numbers(order[part])]

        parts = blocks(len(order), _PLACES_A_BLOCK)
        threads = self.scope.threads if len(parts) > 1 else 1
        return chain.from_iterable(ordered_map(work, parts, threads))

    def _of_numbers(self, places: Int64s) -> Entries:
        return self._of(self.scope.places.take(places), self.scope.reverse)

    def _of(self, ends: Ends, leaving: bool) -> Entries:
        connectors, spots = self.scope.side(ends, leaving)
        near = empty_lists(len(ends.locations))
        if self._direct is not None and spots is not None:
            near = self._direct.of(ends, spots, leaving).within(self.scope.bound)
        return self.behind(connectors, leaving), near

    @cached_property
    def _direct(self) -> DirectHubs | None:
        scope = self.scope
        spots = scope.side(scope.places, scope.reverse)[1]
        return spots and DirectHubs(scope.router, scope.places, spots, self.own_count)
