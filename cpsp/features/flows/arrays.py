"""What `Index` says of routes beside their costs: sums along them, and the volumes of links."""

import threading
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from cpsp.errors import UsageError
from cpsp.features.flows.volumes import TOO_LARGE, TRIPS_A_BLOCK, Routed, Volumes
from cpsp.graph.locations import Course
from cpsp.routing.ends import Ends
from cpsp.routing.link_loader import LinkLoader, where_finite
from cpsp.routing.location_router import LocationRouter
from cpsp.routing.route_sums import Sums
from cpsp.routing.row_blocks import routes_a_block, row_blocks
from cpsp.routing.shortcut_loader import link_loader
from cpsp.runtime.arguments import as_ids, as_numbers
from cpsp.runtime.arrays import Array, Floats, Int64s
from cpsp.runtime.parallel import blocks, for_each, ordered_map

_PAIRS_A_BLOCK = 1 << 14


class Flows(NamedTuple):
    """An entry for each link in each direction that carries any, as `cpsp flows` has a row."""

    way: Array
    from_node: Array
    to_node: Array
    #: nan unless the network lies on the globe.
    length_m: Floats
    trips: Floats
    #: The amount that found no route.
    unrouted: float


class AlongRoutes:
    """It keeps what it prepares. Sources and targets are locations, whose shapes broadcast."""

    def __init__(self, router: LocationRouter) -> None:
        self._router, self._lock = router, threading.Lock()
        self._loader: LinkLoader | None = None
        self._sums: dict[str, Sums] = {}

    def distances(self, sources: Int64s, targets: Int64s, name: str, threads: int | None) -> Floats:
        sources, targets = np.broadcast_arrays(sources, targets)
        sums, result = self._sums_of(name, sources.size, threads), np.empty(sources.size)

        def answer(part: slice) -> None:
            ends = sources.flat[part], targets.flat[part]
            result[part] = sums.of_pairs(*ends, self._router.costs(*ends, False))[0]

        for_each(answer, blocks(len(result), _PAIRS_A_BLOCK), threads)
        return result.reshape(sources.shape)

    def matrix(
        self, sources: Int64s, targets: Int64s, name: str, threads: int | None, result: Floats
    ) -> None:
        sums = self._sums_of(name, result.size, threads).rows_to(Ends(targets))
        costs = self._router.rows_to(targets, False)

        def answer(part: slice) -> None:
            result[part] = sums(Ends(sources[part]), costs(sources[part]))[0]

        for_each(answer, row_blocks(len(sources), len(targets), threads, as_text=True), threads)

    def ways(self, sources: Int64s, targets: Int64s) -> list[Array | None]:
        sources, targets = (one.ravel() for one in np.broadcast_arrays(sources, targets))
        loader = self._loader_for(len(sources), None)
        found, routes = loader.routes(sources, targets)
        ways, ids = loader.links.ways_along(routes), loader.links.way_ids
        return [ids.of(one) if ok else None for one, ok in zip(ways, found, strict=True)]

    def courses(self, sources: Int64s, targets: Int64s, with_lines: bool) -> list[Course | None]:
        loader, courses = self._loader_for(len(sources), None), list[Course | None]()
        for part in blocks(len(sources), routes_a_block(self._router.network)):
            found = loader.links.courses(loader.routes(sources[part], targets[part])[1], with_lines)
            courses += where_finite(found, self._router.costs(sources[part], targets[part], False))
        return courses

    def flows(
        self, sources: Int64s, targets: Int64s, amounts: Any, through: Any, threads: int | None
    ) -> Flows:
        amounts = np.ones(()) if amounts is None else as_numbers(amounts, "amounts")
        if (bad := ~((amounts >= 0) & (amounts < TOO_LARGE))).any():
            at = list(map(int, np.argwhere(np.atleast_1d(bad))[0]))
            raise ValueError(f"amounts{at} is {amounts[bad][0]}; give numbers of zero or more")
        sources, targets, amounts = np.broadcast_arrays(sources, targets, amounts)
        loader = self._loader_for(sources.size, threads)
        volumes = Volumes(loader, 1, _as_ways(through))

        def route(part: slice) -> Routed:
            return volumes.route(sources.flat[part], targets.flat[part], amounts.flat[part][None])

        for routed in ordered_map(route, blocks(sources.size, TRIPS_A_BLOCK), threads):
            volumes.add(routed)
        (loaded, (trips,)), links, network = volumes.finished(), loader.links, self._router.network
        on_globe = network.has_roads and network.geographic
        return Flows(
            links.way_ids.of(links.way[loaded]),
            network.ids.of(links.ends[0][loaded]),
            network.ids.of(links.ends[1][loaded]),
            links.metres[loaded] if on_globe else np.full(len(loaded), np.nan),
            trips,
            float(volumes.lost[0]),
        )

    def _loader_for(
        self, pairs: int, threads: int | None, figures: Sequence[str] = ()
    ) -> LinkLoader:
        with self._lock:
            if self._loader is None or self._loader.pays_up_to < pairs:
                self._loader, self._sums = link_loader(self._router, pairs, threads, figures), {}
            return self._loader

    def _sums_of(self, name: str, pairs: int, threads: int | None) -> Sums:
        try:
            loader = self._loader_for(pairs, threads, [name])
            if (sums := self._sums.get(name)) is None:
                sums = self._sums[name] = Sums(loader, [name])
        except UsageError as error:
            raise ValueError(f"there is no figure {name!r}: {error}") from None
        return sums


def _as_ways(through: Any) -> list[str]:
    if through is None:
        return []
    listed = isinstance(through, Iterable) and not isinstance(through, str)
    ways = as_ids(through if listed else [through]).ravel().tolist()
    if not ways:
        raise ValueError("through is empty; name some ways, or leave it out")
    return [str(int(one) if isinstance(one, float) else one) for one in ways]
