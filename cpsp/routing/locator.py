"""From the columns of a table to locations: by node id, by coordinates, or by grid cell."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from cpsp.errors import CpspError
from cpsp.graph.locations import NOWHERE
from cpsp.roads.snap_rule import SnapRule
from cpsp.routing import statuses
from cpsp.routing.ends import Ends, snapped_ends
from cpsp.routing.location_router import LocationRouter
from cpsp.routing.node_positions import NodePositions
from cpsp.runtime.arrays import Array, Bools, Bytes, Floats, Int64s
from cpsp.runtime.texts import texts_of
from cpsp.tables.choice import are_geometries
from cpsp.tables.columns import IDS, POSITIONS, TableLayout
from cpsp.tables.lookup import find_ids, find_role
from cpsp.tables.marks import PlaneMarks
from cpsp.tables.numbers import HUGE, NOT_INTEGER, Integers, are_numbers
from cpsp.tables.reader import Block

#: No angle is so large, and few projected coordinates are smaller.
_BEYOND_DEGREES = 1000


class Located(NamedTuple):
    ends: Ends
    #: OK, or why the location is NOWHERE.
    status: Bytes
    #: For coordinates: how far each was from its road.
    snap_metres: Floats | None = None
    #: For coordinates: each as it was given, but in the system in which the network is kept.
    xy: Floats | None = None

    @property
    def locations(self) -> Int64s:
        return self.ends.locations


class Locator:
    def __init__(self, router: LocationRouter, rule: SnapRule) -> None:
        self.router, self.rule, self._network = router, rule, router.network
        self._marks = PlaneMarks()

    def layouts(self, ends: Sequence[str]) -> list[TableLayout]:
        """The tables that name locations; `ends` is ("source", "target"), or ("",) for points."""

        def roles(*parts: str) -> tuple[str, ...]:
            return tuple(f"{end}_{part}".strip("_") or "node" for end in ends for part in parts)

        label = () if any(ends) else ("id",)
        network, by_position = (
            self._network,
            partial(TableLayout, optional=label, locates=POSITIONS),
        )
        by_ids = TableLayout(roles(""), self._are_ids, bare=True, optional=label, locates=IDS)
        layouts = [replace(by_ids, compare=partial(self._compare, ends))]
        if network.grid is not None:
            layouts.append(by_position(roles("x", "y"), are_numbers))
        else:
            # Those in vain are known only so that `snaps` can say what is lacking.
            in_vain = not network.has_roads or network.has_planar_roads
            layouts.append(
                by_position(roles("lat", "lon"), are_numbers, last_resort=in_vain, yields=True)
            )
            if network.has_planar_roads or (network.has_roads and network.crs):
                layouts.append(by_position(roles("x", "y"), are_numbers, yields=True))
            layouts.append(
                by_position(
                    roles("geometry"),
                    are_geometries,
                    last_resort=not network.has_roads,
                    contested=roles("geometry"),
                )
            )
        if label and len(ends) == 1:
            layouts.append(TableLayout(label, self._are_ids, last_resort=True, locates=IDS))
        return layouts

    def snaps(self, layout: TableLayout) -> bool:
        """Whether a layout has coordinates. Raises if the network has no roads for them."""
        axis = layout.roles[0].rpartition("_")[2]
        if axis not in ("lat", "x", "geometry") or (axis == "x" and self._network.grid is not None):
            return False
        _ = self.router.roads
        if axis == "lat" and self._network.has_planar_roads:
            raise CpspError(
                f"{self._network.group.file} lies on a plane of no known system; give points as x "
                "and y, or import it again with --crs"
            )
        return True

    def locate(self, block: Block, end: str) -> Located:
        roles = [role for role in block.heading.layout.roles if role.startswith(end)]
        if len(roles) == 1 and not roles[0].endswith("geometry"):
            numbers, malformed = find_role(self._network.ids, block, roles[0])
            located = Located(Ends(numbers), _status(numbers, statuses.NO_SUCH_NODE))
            located.status[malformed] = statuses.BAD_ROW
        elif self._network.grid is not None:
            located = self._cells(*map(block.integers, roles))
        else:
            located = self._snap(self.coordinates(block, roles), _are_degrees(roles))
        overfull = block.overfull()
        located.status[overfull], located.locations[overfull] = statuses.BAD_ROW, NOWHERE
        return located

    def coordinates(self, block: Block, roles: Sequence[str]) -> Floats:
        """Rows of (x, y) in the system in which the network is kept; nan for what is no point."""
        if roles[0].endswith("lat"):
            return np.column_stack([block.floats(roles[1]), block.floats(roles[0])])
        if not roles[0].endswith("geometry"):
            return self._network.from_own_system(*block.plane(roles, self._marks))
        from cpsp.tables.geometries import inner_points, read_shapes, xy_of_points

        column = block.heading.columns[roles[0]]
        points = inner_points(read_shapes(block, column))
        xy = xy_of_points(self.as_kept(points, block.heading.systems.get(column)))
        return np.where(np.isfinite(xy), xy, np.nan)

    def why_lost(self, xy: Floats) -> Bytes:
        """The statuses of longitudes and latitudes that found no road."""
        lons, lats = xy.T
        on_earth = (np.abs(lats) <= 90) & (np.abs(lons) <= 180)
        status = np.where(
            self.router.roads.snapper.looks_swapped(lats, lons, self.rule),
            np.where(on_earth, statuses.SWAPPED, statuses.OFF_EARTH_SWAPPED),
            np.where(on_earth, statuses.NO_ROAD, statuses.BAD_ROW),
        )
        status[np.abs(xy).min(axis=1) > _BEYOND_DEGREES] = statuses.PROJECTED
        return status.astype(np.uint8)

    def _compare(self, ends: Sequence[str], ids: Block, positions: Block) -> tuple[Bools, Bools]:
        """See `TableLayout.compare`."""
        known, elsewhere = np.zeros((2, len(ids.rows.line)), bool)
        if not self._network.has_roads:
            return ~known, elsewhere
        for end in ends:
            numbers = self.locate(ids, end).locations
            roles = [role for role in positions.heading.layout.roles if role.startswith(end)]
            known |= numbers != NOWHERE
            elsewhere |= self._nodes.lie_elsewhere(numbers, self.coordinates(positions, roles))
        return known, elsewhere

    @cached_property
    def _nodes(self) -> NodePositions:
        return NodePositions(self._network)

    def _are_ids(self, fields: Sequence[str]) -> bool:
        numbers, malformed = find_ids(self._network.ids, texts_of(fields))
        return bool((numbers >= 0).any() if self._network.ids.are_names else not malformed.any())

    def _cells(self, *axes: Integers) -> Located:
        assert self._network.grid is not None
        (x, x_form), (y, y_form) = axes
        width, height, _ = self._network.grid
        form = np.maximum(x_form, y_form)
        inside = (form < HUGE) & (x >= 0) & (x < width) & (y >= 0) & (y < height)
        numbers = self._network.ids.find_integers(np.where(inside, y * width + x, -1))
        status = _status(numbers, statuses.NO_SUCH_NODE)
        status[form == NOT_INTEGER] = statuses.BAD_ROW
        return Located(Ends(numbers), status)

    def as_kept(self, shapes: Array, declared: str | None) -> Array:
        """Shapes in the system in which the network is kept. A plane takes them as they are."""
        from cpsp.tables.geometries import in_degrees

        network = self._network
        return in_degrees(shapes, declared, network.crs) if network.geographic else shapes

    def _snap(self, xy: Floats, are_degrees: bool) -> Located:
        found = self.router.roads.snapper.snap(xy[:, 1], xy[:, 0], self.rule)
        status = _status(found.locations, statuses.NO_ROAD)
        if len(lost := np.flatnonzero(status)):
            if are_degrees and self._network.geographic:
                status[lost] = self.why_lost(xy[lost])
            else:
                status[lost[~np.isfinite(xy[lost]).all(axis=1)]] = statuses.BAD_ROW
        return Located(
            snapped_ends(found, np.ascontiguousarray(xy), self.rule), status, found.metres, xy
        )


def _are_degrees(roles: Sequence[str]) -> bool:
    """An x and a y are in the network's own system."""
    return not roles[0].endswith("x")


def _status(locations: Int64s, if_nowhere: int) -> Bytes:
    return (locations == NOWHERE).view(np.uint8) * np.uint8(if_nowhere)
