"""The Python interface. docs/python.md describes it, and all of it is a promise."""

import os
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property, lru_cache, wraps
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar, cast

import numpy as np
from numpy.typing import ArrayLike

from cpsp.api.points import Points, listed, one_cost, paired, place_ends, require_some_road, snapped
from cpsp.graph.locations import NOWHERE, Course
from cpsp.graph.network import Figure
from cpsp.roads.snap_rule import SnapRule, parse_snap_speed
from cpsp.routing.ends import Ends, add_off_road, with_off_road
from cpsp.routing.link_loader import hierarchy_pays
from cpsp.routing.opening import MappedIndex
from cpsp.routing.row_blocks import row_blocks
from cpsp.runtime.arguments import as_number, as_numbers
from cpsp.runtime.arrays import Array, Floats, Int64s
from cpsp.runtime.parallel import blocks, for_each
from cpsp.runtime.quantities import KMH, METRES
from cpsp.runtime.system import host

if TYPE_CHECKING:
    from cpsp.features.flows.arrays import AlongRoutes, Flows
    from cpsp.features.matching.arrays import Matches
    from cpsp.features.reach.arrays import Nearest
    from cpsp.features.stops.arrays import Legs

_snap_rule = lru_cache(SnapRule)
F = TypeVar("F", bound=Callable[..., Any])


def _guarded(method: F) -> F:
    """It gives no answer from a file that was overwritten before the call or during it."""

    @wraps(method)
    def call(self: "Index", *arguments: Any, **options: Any) -> Any:
        self._require_unchanged()
        try:
            return method(self, *arguments, **options)
        finally:
            self._require_unchanged()

    return cast(F, call)


class Index(MappedIndex):
    """A mapped index. Threads may share one.

    Sources and targets are arrays of node ids, or `Points`. Figures are float64: inf if there is
    no path; nan for a missing id, a point with no road, or a pair that was pruned away.
    """

    def __init__(self, path: str | os.PathLike[str], *, profile: str | None = None) -> None:
        super().__init__(path)
        self._network = self._artifact.network
        self._network.require_profile(profile)
        self._own = {None: self._network.metric} | {one.name: one for one in self._network.figures}

    def __repr__(self) -> str:
        return f"cpsp.open({str(self._path)!r})"

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process maps the file anew."""
        return Index, (self._path,)

    @property
    def metric(self) -> str:
        """The name of the figure that is minimised."""
        return self._network.metric.name

    @property
    def figures(self) -> tuple[str, ...]:
        return tuple(figure.name for figure in self._network.figures)

    @property
    @_guarded
    def nodes(self) -> Array:
        """All node ids; on a road network, those of the junctions."""
        return self._network.ids.of(np.arange(self._network.junction_count))

    def snap(
        self,
        lat: ArrayLike,
        lon: ArrayLike,
        threads: int | None = None,
        *,
        max_snap: float = SnapRule.max_metres,
        min_component: int = SnapRule.min_component,
        all_roads: bool = False,
        snap_speed: float | str | None = None,
        open_roads: bool = False,
    ) -> Points:
        """The nearest point of a road for each latitude and longitude, in degrees.

        Trips pay for the straight line between a point and its road, at the profile's speed or at
        `snap_speed`, which is km/h or "free".
        """
        self._require_unchanged()  # As `_guarded` does, without the cost of its call.
        router, max_snap = self._router, as_number(max_snap, "max_snap", METRES)
        if isinstance(snap_speed, str):
            snap_speed = parse_snap_speed(snap_speed)
        elif snap_speed is not None:
            snap_speed = as_number(snap_speed, "snap_speed", KMH)
        rule = _snap_rule(max_snap, min_component, all_roads, snap_speed, open_roads)
        if isinstance(lat, float) and isinstance(lon, float):
            found = router.roads.snapper.snap_one(lat, lon, rule)
            if found[0] != NOWHERE:
                return Points(self, rule, np.array(complex(lon, lat)), *map(np.array, found))
        points = snapped(self, as_numbers(lat, "lat"), as_numbers(lon, "lon"), rule, threads)
        self._require_unchanged()
        require_some_road(router, points)
        return points

    @_guarded
    def snap_xy(
        self, x: ArrayLike, y: ArrayLike, threads: int | None = None, **rule: Any
    ) -> Points:
        """As `snap`, for points in the coordinate system that the network was imported in."""
        xs, ys, shape = paired(as_numbers(x, "x"), as_numbers(y, "y"))
        lons, lats = self._network.from_own_system(xs, ys).T
        points = self.snap(lats.reshape(shape), lons.reshape(shape), threads, **rule)
        if self._network.crs and np.isnan(points.snap_m).all():
            as_degrees = self._router.roads.snapper.snap(ys, xs, SnapRule())
            if (as_degrees.locations != NOWHERE).any():
                raise ValueError("these points look like degrees; give them to snap(lat, lon)")
        return points

    def distances(
        self,
        sources: ArrayLike | Points,
        targets: ArrayLike | Points,
        threads: int | None = None,
        *,
        figure: str | Sequence[str] | None = None,
    ) -> Floats:
        """The metric, or another `figure`, of each pair's optimal route. Shapes broadcast.

        Several figures, such as `figures`, add a first axis.
        """
        self._require_unchanged()  # As `_guarded` does, without the cost of its call.
        router = self._router
        if figure is None and (pair := one_cost(router, sources, targets, False)):
            return np.array(self._own[None].of_one(pair[0]), ndmin=pair[1])
        names, several = _names_of(figure)
        try:
            chosen = [self._own[name] for name in names]
        except KeyError:
            found = [self._along_pairs(sources, targets, name, threads) for name in names]
            return np.array(found) if several else found[0]
        second = any([one.second for one in chosen])  # noqa: C419
        if figure is not None and (pair := one_cost(router, sources, targets, second)):
            figures = np.array([one.of_one(pair[0]) for one in chosen])
            return figures.reshape((-1,) * several + (1,) * pair[1])
        (froms, find_from), (tos, find_to) = listed(router, sources), listed(router, targets)
        froms, tos, shape = paired(froms, tos)
        result = np.empty((len(chosen), len(froms)))

        def answer(part: slice) -> None:
            starts, stops = find_from(froms[part]), find_to(tos[part])
            costs = router.costs(starts.locations, stops.locations, second)
            costs = add_off_road(costs, starts, stops)
            for one, row in zip(chosen, result, strict=True):
                one.of(costs, row[part])

        for_each(answer, blocks(len(froms), router.nodes.oracle.batch), threads)
        self._require_unchanged()
        return result.reshape(((len(chosen),) if several else ()) + shape)

    @_guarded
    def matrix(
        self,
        sources: ArrayLike | Points,
        targets: ArrayLike | Points | None = None,
        threads: int | None = None,
        *,
        figure: str | Sequence[str] | None = None,
    ) -> Floats:
        """A row for each source and a column for each target, by default the sources again.

        Several figures, such as `figures`, add a first axis.
        """
        froms, (names, several) = self._ends(sources), _names_of(figure)
        tos = froms if targets is None else self._ends(targets)
        result = np.empty((len(names), len(froms.locations), len(tos.locations)))
        own = []
        for name, cells in zip(names, result, strict=True):
            if name in self._own:
                own.append((self._own[name], cells))
            else:
                self._along.matrix(froms.locations, tos.locations, name, threads, cells)

        def answer(part: slice) -> None:
            costs = rows(froms.take(part))
            for one, cells in own:
                one.of(costs, cells[part])

        if own:
            rows = self._router.rows_between(tos, any(one.second for one, _ in own))
            for_each(answer, row_blocks(len(froms.locations), len(tos.locations), threads), threads)
        return result if several else result[0]

    @_guarded
    def nearest(
        self,
        sources: ArrayLike | Points,
        places: ArrayLike | Points,
        k: int = 1,
        within: float | None = None,
        threads: int | None = None,
        *,
        reverse: bool = False,
        skip_bad_places: bool = False,
        figure: str | None = None,
    ) -> "Nearest":
        """The `distances` and `indices` of each source's k nearest places by the metric.

        With `reverse`, trips lead from the places to the sources.
        """
        from cpsp.features.reach import arrays, hubs

        found = self._ends(places) if skip_bad_places else place_ends(self._router, places)
        scope = hubs.Scope(self._router, found, reverse=reverse, threads=threads)
        return arrays.nearest(scope, self._ends(sources), k, within, self._figure(figure))

    @_guarded
    def accessibility(
        self,
        sources: ArrayLike | Points,
        places: ArrayLike | Points,
        amounts: ArrayLike | None = None,
        within: ArrayLike | None = None,
        decay: str = "step",
        threads: int | None = None,
        *,
        reverse: bool = False,
        skip_bad_places: bool = False,
        demand: ArrayLike | None = None,
    ) -> Floats:
        """For each source, the sum of the places' amounts within a cut-off, or else their count.

        A table of amounts adds an axis for its columns, and a list of cut-offs a last one. With a
        `demand` for each source, a place's amount is shared out among the demand that reaches it.
        """
        from cpsp.features.reach import arrays, hubs

        found = self._ends(places) if skip_bad_places else place_ends(self._router, places)
        scope = hubs.Scope(self._router, found, reverse=reverse, threads=threads)
        return arrays.accessibility(scope, self._ends(sources), amounts, within, decay, demand)

    @_guarded
    def flows(
        self,
        sources: ArrayLike | Points,
        targets: ArrayLike | Points,
        amounts: ArrayLike | None = None,
        threads: int | None = None,
        *,
        through: ArrayLike | None = None,
    ) -> "Flows":
        """Load each pair's amount, or else 1, onto the links of its route. Shapes broadcast.

        With `through`, only the trips that use one of those ways count.
        """
        return self._along.flows(*self._locations(sources, targets), amounts, through, threads)

    @_guarded
    def paths(self, sources: ArrayLike | Points, targets: ArrayLike | Points) -> list[Array | None]:
        """The node ids along each pair's route; None where its distance is not finite."""
        courses = self._courses(sources, targets, False)
        return [one and self._network.ids.of(one.numbers) for one in courses]

    @_guarded
    def ways(self, sources: ArrayLike | Points, targets: ArrayLike | Points) -> list[Array | None]:
        """The ways of each pair's route, with none twice in a row; None where it has no route."""
        return self._along.ways(*self._locations(sources, targets))

    @_guarded
    def routes(
        self, sources: ArrayLike | Points, targets: ArrayLike | Points
    ) -> list[Floats | None]:
        """Each pair's route as rows of (lon, lat) or (x, y), the order of GeoJSON."""
        self._network.require_coordinates("a route")
        return [one and one.line for one in self._courses(sources, targets, True)]

    @_guarded
    def legs(
        self,
        stops: ArrayLike | Points,
        route: ArrayLike | None = None,
        threads: int | None = None,
        *,
        heading: ArrayLike | None = None,
        approach: str = "any",
        figure: str | Sequence[str] | None = None,
        lines: bool = False,
    ) -> "Legs":
        """Drive through stops in order, without turning round at them.

        Those with the same `route` make a round, and so does each row of a table of stops.
        """
        from cpsp.features.stops import arrays
        from cpsp.routing.directions import Stops

        given, (names, several) = listed(self._router, stops), _names_of(figure)
        if route is None and given.keys.ndim > 1:
            route = np.indices(given.keys.shape)[0]
        asked = Stops(given.ends())
        if isinstance(stops, Points):
            asked = asked._replace(xy=stops._xy.reshape(-1, 2), rule=stops._rule)
        chosen = [*map(self._figure, names)]
        found = arrays.legs(self._router, asked, route, heading, approach, chosen, lines, threads)
        return found if several else found._replace(distances=found.distances[0])

    @_guarded
    def match(
        self,
        lat: ArrayLike,
        lon: ArrayLike,
        time: ArrayLike | None = None,
        trace: ArrayLike | None = None,
        threads: int | None = None,
        *,
        accuracy: float | None = None,
        date_order: str | None = None,
    ) -> "Matches":
        """Match GPS fixes to the roads. Those with the same `trace` are one vehicle's, in order."""
        from cpsp.features.matching import arrays

        found = arrays.match(self._router, lat, lon, time, trace, accuracy, date_order, threads)
        if not found.routes:
            self.snap(lat, lon)  # Raises if the fixes look swapped or projected.
        return found

    def all_distances(self, threads: int | None = None) -> Iterator[tuple[Any, Floats]]:
        """Each of `nodes`, in no fixed order, with its distances to all of `nodes`."""
        from cpsp.features.apsp.vectors import distance_vectors

        ids, rows = self.nodes.tolist(), distance_vectors(self._network, threads=threads)

        def checked() -> Iterator[tuple[Any, Floats]]:
            for junction, row in rows:
                self._require_unchanged()
                yield ids[junction], row

        return checked()

    def _courses(
        self, sources: ArrayLike | Points, targets: ArrayLike | Points, with_lines: bool
    ) -> list[Course | None]:
        (froms, find_from), (tos, find_to) = (
            listed(self._router, one) for one in (sources, targets)
        )
        froms, tos, _ = paired(froms.reshape(-1), tos.reshape(-1))
        starts, stops = find_from(froms), find_to(tos)
        if hierarchy_pays(self._router, len(froms)):
            courses = self._along.courses(starts.locations, stops.locations, with_lines)
        else:
            courses = self._router.courses(starts.locations, stops.locations, with_lines)[1]
        return with_off_road(courses, starts, stops) if with_lines else courses

    @_guarded
    def _along_pairs(
        self, sources: ArrayLike | Points, targets: ArrayLike | Points, name: str, threads: Any
    ) -> Floats:
        if name in self._own:
            return self.distances(sources, targets, threads, figure=name)
        return self._along.distances(*self._locations(sources, targets), name, threads)

    @cached_property
    def _along(self) -> "AlongRoutes":
        from cpsp.features.flows.arrays import AlongRoutes

        return AlongRoutes(self._router)

    def _ends(self, given: ArrayLike | Points) -> Ends:
        return listed(self._router, given).ends()

    def _locations(
        self, sources: ArrayLike | Points, targets: ArrayLike | Points
    ) -> tuple[Int64s, Int64s]:
        return listed(self._router, sources).locations(), listed(self._router, targets).locations()

    def _figure(self, name: str | None) -> Figure:
        if name not in self._own:
            raise ValueError(f"there is no figure {name!r}; choose from {self.figures}")
        return self._own[name]


def _names_of(figure: str | Sequence[str] | None) -> tuple[list[Any], bool]:
    """And whether they were given as several."""
    return ([figure], False) if figure is None or isinstance(figure, str) else ([*figure], True)


class UnnamedIndex(Index):
    """Its file has no name, so the system removes it however the process ends."""

    def __init__(self, write: Callable[[Path], object]) -> None:
        with host.scratch_path() as path:
            write(path)
            super().__init__(path)
            with host.open_replaceable(path) as file:
                self._bytes = host.map_file(file)
        for group in self._artifact.tree().walk():
            group.file = "the index"

    def __repr__(self) -> str:
        return f"<cpsp.Index of {len(self.nodes):,} nodes, with no file>"

    def __reduce__(self) -> tuple[Any, ...]:
        return _from_bytes, (self._bytes[:],)


def _from_bytes(data: bytes) -> Index:
    return UnnamedIndex(lambda path: path.write_bytes(data))
