"""The ends of trips as the Python interface takes them: node ids, or coordinates on their roads."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from cpsp.graph.cost import INFINITE
from cpsp.graph.locations import NOWHERE
from cpsp.roads.snap_rule import FREE, SnapRule
from cpsp.routing import statuses
from cpsp.routing.ends import Ends, joined_ends
from cpsp.routing.location_router import LocationRouter
from cpsp.routing.locator import Locator
from cpsp.runtime.arguments import as_ids
from cpsp.runtime.arrays import Array, Floats, Int64s
from cpsp.runtime.parallel import blocks, for_each

_POINTS_A_BLOCK = 8192
#: So many lost points or ids tell whether they were a misuse.
_JUDGED = 1000
#: Fewer ids may all be missing by chance.
_SEVERAL = 5
_POSITION = re.compile(r"\s*(POINT\s*\(|\(?[-+]?\d+\.\d)", re.IGNORECASE)
_ONE_ID = int, np.integer, str


class Points:
    """Coordinates on their roads, from `Index.snap`. Index it as you would an array."""

    __slots__ = ("_edges", "_given", "_index", "_locations", "_off_road", "_rule", "snap_m")

    def __init__(self, index: Any, rule: SnapRule, given: Array, *snapped: Array) -> None:
        """`given` has each point as it was asked, as lon + lat * 1j. The rest are `Snapped`."""
        self._index, self._rule, self._given = index, rule, given
        #: `snap_m` has the metres from each point to its road; nan where there is none in reach.
        self._locations, self.snap_m, self._off_road, self._edges = snapped

    def __len__(self) -> int:
        return len(self._locations)

    def __getitem__(self, which: Any) -> "Points":
        return Points(self._index, self._rule, *(np.asarray(one[which]) for one in self._arrays))

    def __repr__(self) -> str:
        lost = np.count_nonzero(self._locations == NOWHERE)
        return f"<{self._locations.size:,} snapped points, {lost:,} with no road>"

    def __reduce__(self) -> tuple[Any, ...]:
        return Points, (self._index, self._rule, *self._arrays)

    @property
    def lon(self) -> Floats:
        """Where each landed, or on a plane its x; nan where there is no road in reach."""
        return self._landed()[..., 0]

    @property
    def lat(self) -> Floats:
        """Where each landed, or on a plane its y; nan where there is no road in reach."""
        return self._landed()[..., 1]

    @property
    def way(self) -> Array:
        """The way that each landed on. With no road it is -1, or None where ways have names."""
        return self._index._router.links.ways_of_edges(self._edges.reshape(-1)).reshape(
            self._edges.shape
        )

    def _landed(self) -> Floats:
        xy = self._index._router.roads.points(self._locations.reshape(-1)).xy
        return xy.reshape(*self._locations.shape, 2)

    @property
    def _arrays(self) -> tuple[Array, ...]:
        return self._given, self._locations, self.snap_m, self._off_road, self._edges

    @property
    def _xy(self) -> Floats:
        return np.stack([self._given.real, self._given.imag], axis=-1)


class Listed(NamedTuple):
    """Some ends in the shape in which they were given."""

    keys: Array
    #: The ends of a flat array of keys.
    find: Callable[[Array], Ends]

    def ends(self) -> Ends:
        return self.find(self.keys.reshape(-1))

    def locations(self) -> Int64s:
        return self.ends().locations.reshape(self.keys.shape)


def snapped(index: Any, lats: Floats, lons: Floats, rule: SnapRule, threads: int | None) -> Points:
    lats, lons, shape = paired(lats, lons)
    snapper, given = index._router.roads.snapper, np.empty(len(lats), complex)
    arrays = [np.empty(len(lats), kind) for kind in (np.int64, np.float64, np.int64, np.int64)]

    def snap(part: slice) -> None:
        given[part].real, given[part].imag = lons[part], lats[part]
        for whole, found in zip(arrays, snapper.snap(lats[part], lons[part], rule), strict=True):
            whole[part] = found

    for_each(snap, blocks(len(lats), _POINTS_A_BLOCK), threads)
    return Points(index, rule, *(one.reshape(shape) for one in (given, *arrays)))


def require_some_road(router: LocationRouter, points: Points) -> None:
    """Refuse points of which none has a road, if most are swapped or projected."""
    if not points._locations.size or points._locations.max() != NOWHERE:
        return
    xy = points._xy.reshape(-1, 2)
    xy = xy[np.isfinite(xy).all(axis=1)][:_JUDGED]
    if router.network.geographic:
        why = Locator(router, points._rule).why_lost(xy)
        swapped = np.isin(why, [statuses.SWAPPED, statuses.OFF_EARTH_SWAPPED])
        if 2 * np.count_nonzero(why == statuses.PROJECTED) > len(xy):
            raise ValueError(
                "these points look projected, and not like degrees; convert them to latitude and "
                "longitude (WGS 84), or call snap_xy if the network has their system"
            )
    else:
        swapped = router.roads.snapper.looks_swapped(xy[:, 1], xy[:, 0], points._rule)
    if 2 * np.count_nonzero(swapped) > len(xy):
        raise ValueError(
            "the two coordinates of these points look swapped; call snap(lat, lon) or snap_xy(x, y)"
        )


def place_ends(router: LocationRouter, places: ArrayLike | Points) -> Ends:
    """A place that is lost would lower every sum. One far from all roads is just out of reach."""
    ends = listed(router, places).ends()
    lost = ends.locations == NOWHERE
    if isinstance(places, Points):
        lost &= ~np.isfinite(places._given.reshape(-1))
    elif ends.given is not None:
        lost &= ~np.isfinite(ends.given)
    if lost.any():
        raise ValueError(
            f"places[{lost.argmax()}] is no node of the network, or has no coordinates; correct "
            "it, or say skip_bad_places=True"
        )
    return ends


def _node_numbers(router: LocationRouter, ids: Array, from_frame: bool) -> Int64s:
    """An id that the network lacks is NOWHERE. What is no id at all is refused."""
    numbers = router.network.ids.find(ids)
    if ids.dtype.kind in "iu" and not from_frame:
        return numbers
    for one in ids[numbers == NOWHERE][:_JUDGED].tolist():
        if from_frame or _is_position(one):
            raise ValueError(
                f"{'a data frame' if from_frame else repr(one)[:60]} is given where node ids are "
                "wanted; pass coordinates through snap(lat, lon) first, or give a frame to "
                "cpsp.query, cpsp.matrix or their like"
            )
    return numbers


def _require_some_node(router: LocationRouter, ids: Array) -> None:
    if router.network.ids.find(ids).max() == NOWHERE:
        raise ValueError(
            f"none of these {len(ids):,} ids is a node, so they may be labels; give ids as in "
            "`nodes`, or pass coordinates through snap(lat, lon)"
        )


def _is_position(value: object) -> bool:
    if isinstance(value, float):
        return value % 1 > 0
    if isinstance(value, str):
        return _POSITION.match(value) is not None
    return isinstance(value, tuple | list | dict | complex | np.ndarray) or hasattr(
        value, "geom_type"
    )


def listed(router: LocationRouter, given: ArrayLike | Points) -> Listed:
    if isinstance(given, list | tuple) and any(isinstance(one, Points) for one in given):
        ends = joined_ends([listed(router, one).ends() for one in given])
        return Listed(np.arange(len(ends.locations)), ends.take)
    if not isinstance(given, Points):
        ids, from_frame = as_ids(given), hasattr(given, "columns")

        def find(some: Array) -> Ends:
            numbers = _node_numbers(router, some, from_frame)
            if ids.size >= _SEVERAL and len(numbers) and numbers[0] == NOWHERE == numbers.max():
                _require_some_node(router, ids.reshape(-1))
            return Ends(numbers)

        return Listed(ids, find)
    if (owner := given._index._router) is not router and owner.fingerprint != router.fingerprint:
        raise ValueError("these points were snapped by another Index; snap them with this one")
    if given._rule.speed == FREE:
        return Listed(given._locations, lambda locations: Ends(np.array(locations)))
    ends = Ends(*(one.reshape(-1) for one in (given._locations, given._off_road, given._given)))
    return Listed(np.arange(given._locations.size).reshape(given._locations.shape), ends.take)


def one_cost(
    router: LocationRouter, sources: object, targets: object, second: bool
) -> tuple[int, int] | None:
    """The cost of a single pair, and how many axes its answer has; None for anything else."""
    if type(sources) is Points and type(targets) is Points:
        start, stop = sources._locations, targets._locations
        if (
            start.size == stop.size == 1
            and sources._index._router is targets._index._router is router
        ):
            cost, axes = router.cost(start.item(), stop.item(), second), max(start.ndim, stop.ndim)
            if not 0 <= cost < INFINITE:
                return cost, axes
            if sources._given.item() == targets._given.item():
                return 0, axes
            cost += sources._off_road.item() + targets._off_road.item()
            return (cost, axes) if cost < INFINITE else None
    elif isinstance(sources, _ONE_ID) and isinstance(targets, _ONE_ID):
        number = router.network.ids.number
        source, target = number(sources), number(targets)
        if source != NOWHERE != target:
            return router.cost(source, target, second), 0
    return None


def paired(left: Array, right: Array) -> tuple[Array, Array, tuple[int, ...]]:
    """Both flat, and the shape that they broadcast to."""
    if left.shape == right.shape:
        return left.reshape(-1), right.reshape(-1), left.shape
    try:
        shape = np.broadcast_shapes(left.shape, right.shape)
    except ValueError:
        raise ValueError(
            f"the shapes {left.shape} and {right.shape} do not pair up; give arrays of one length"
        ) from None
    flat = [
        one if one.shape == shape else np.broadcast_to(one, shape).copy() for one in (left, right)
    ]
    return flat[0].reshape(-1), flat[1].reshape(-1), shape
