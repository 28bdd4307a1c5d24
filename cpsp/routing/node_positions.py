"""Whether a node can be the one that coordinates mean."""

from functools import cached_property
from typing import Any

import numpy as np

from cpsp.graph.frame import Frame
from cpsp.graph.network import Network
from cpsp.runtime.arrays import Array, Bools, Floats, Int64s

#: Degrees with four decimals are so far off at most.
_ROUNDING_METRES = 15
_EARTH_RADIUS = 6_371_000
#: A point may have been given the nearest node of a coarser network, so many times as far.
_COARSER = 2


class NodePositions:
    """Of a network with roads."""

    def __init__(self, network: Network) -> None:
        roads, self._junction_count = network.group.child("roads"), network.junction_count
        self._frame, self._xy = (
            Frame(**roads.attr("frame")),
            roads.values("xy", np.int32, (None, 2)),
        )

    def lie_elsewhere(self, numbers: Int64s, xy: Floats) -> Bools:
        """Which nodes are neither at their point nor about as near to it as any junction."""
        rows = np.flatnonzero((numbers >= 0) & (np.abs(xy) < 1e100).all(axis=1))
        points, rounding = self._in_space(xy[rows]), _ROUNDING_METRES * self._frame.geographic
        apart = np.linalg.norm(points - self._of(numbers[rows]), axis=1) - rounding
        elsewhere = np.zeros(len(numbers), bool)
        if (far := apart > 0).any():
            elsewhere[rows[far]] = apart[far] > _COARSER * self._junctions.query(points[far])[0]
        return elsewhere

    @cached_property
    def _junctions(self) -> Any:
        from scipy.spatial import KDTree

        return KDTree(self._of(slice(self._junction_count)), balanced_tree=False)

    def _of(self, numbers: Array | slice) -> Floats:
        return self._in_space(self._frame.coordinates(self._xy[numbers]))

    def _in_space(self, xy: Floats) -> Floats:
        if not self._frame.geographic:
            return xy
        lon, lat = np.radians(xy).T
        across = np.cos(lat)
        return _EARTH_RADIUS * np.column_stack(
            [across * np.cos(lon), across * np.sin(lon), np.sin(lat)]
        )
