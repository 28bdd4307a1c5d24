"""`--figures` and `--ways`: what `query` and `matrix` say of a route beside its cost."""

import contextlib
import math
import os
import stat
from collections.abc import Callable, Sequence, Sized
from pathlib import Path
from typing import Any, NamedTuple

from cpsp.graph.locations import Course
from cpsp.roads.routes import Routes
from cpsp.roads.ways import require_figures
from cpsp.routing.ends import Ends
from cpsp.routing.link_loader import LinkLoader, hierarchy_pays, where_finite
from cpsp.routing.location_router import LocationRouter
from cpsp.runtime.arrays import Floats, Int64s
from cpsp.tables.frames import NamedFrame
from cpsp.tables.kinds import Column, NodeLists

_BYTES_A_PAIR = 10


class Trips(NamedTuple):
    costs: Int64s
    sums: Sequence[Floats]
    #: The values of the column of ways, if there is one.
    ways: list[Any]
    courses: list[Course | None]


class RouteFigures:
    """The figures that were asked for. It costs nothing if those are all part of the cost."""

    def __init__(
        self,
        router: LocationRouter,
        names: Sequence[str],
        ways: bool,
        pairs: float,
        threads: int | None,
        *,
        has_routes: bool = False,
        courses: bool = False,
    ) -> None:
        """If `names` has none of the cost's figures, all of those are kept.

        A caller that `has_routes` of its own needs no hierarchy to find them. One that wants the
        `courses` of many pairs gets one.
        """
        self._router, self.ways, own = router, ways, router.network.figures
        #: Those of the cost.
        self.own = [figure for figure in own if figure.name in names] or list(own)
        self.second = any(figure.second for figure in self.own)
        self.figures, self._loader = self.own, None
        summed = [name for name in names if name not in [figure.name for figure in own]]
        if summed or ways or (courses and not has_routes and hierarchy_pays(router, pairs)):
            from cpsp.routing.route_sums import Sums
            from cpsp.routing.shortcut_loader import link_loader

            require_figures(router.network, summed)
            self._loader = (
                LinkLoader(router, router.links)
                if has_routes
                else link_loader(router, pairs, threads)
            )
            self._sums = Sums(self._loader, summed)
            self.figures = self.own + self._sums.figures

    @property
    def has_sums(self) -> bool:
        return len(self.figures) > len(self.own)

    def sums(self, sources: Int64s, targets: Int64s, costs: Int64s) -> Sequence[Floats]:
        """For each figure beyond `own`."""
        return list(self._sums.of_pairs(sources, targets, costs)) if self.has_sums else []

    def sums_along(self, routes: Routes | None, costs: Int64s) -> Sequence[Floats]:
        return list(self._sums.of_routes(routes, costs)) if routes and self.has_sums else []

    def rows_to(self, targets: Ends) -> Callable[[Ends, Int64s], Sequence[Floats]]:
        """As `sums`, from some sources and their rows of costs."""
        if not self.has_sums:
            return lambda *_: []
        rows = self._sums.rows_to(targets)
        return lambda sources, costs: list(rows(sources, costs))

    def of_pairs(self, sources: Int64s, targets: Int64s, courses: bool, lines: bool) -> Trips:
        """Of tied routes, the courses, the sums and the ways are all of one."""
        if courses and self._loader is None:
            costs, found = self._router.courses(sources, targets, lines)
            return Trips(costs, [], [], found)
        costs = self._router.costs(sources, targets, self.second)
        if self._loader is None or not (courses or self.ways):
            return Trips(costs, self.sums(sources, targets, costs), [], [])
        routes, links = self._loader.routes(sources, targets)[1], self._loader.links
        found = where_finite(links.courses(routes, lines), costs) if courses else []
        return Trips(costs, self.sums_along(routes, costs), self.ways_along(routes, costs), found)

    def way_columns(self) -> list[Column]:
        return [NodeLists("ways", self._loader.links.way_ids)] if self._loader and self.ways else []

    def ways_along(self, routes: Routes | None, costs: Int64s) -> list[Any]:
        if not (routes and self.ways):
            return []
        return [where_finite(self._router.links.ways_along(routes), costs)]


def likely_pairs(path: str) -> float:
    """About how many a file holds; none if it is a pipe."""
    if isinstance(path, NamedFrame):
        return len(path.frame) if isinstance(path.frame, Sized) else math.inf
    with contextlib.suppress(OSError):
        if path == "-":
            status = os.fstat(0)
            return status.st_size / _BYTES_A_PAIR if stat.S_ISREG(status.st_mode) else 0
        files = Path(path).rglob("*") if Path(path).is_dir() else [Path(path)]
        return sum(file.stat().st_size for file in files) / _BYTES_A_PAIR
    return 0
