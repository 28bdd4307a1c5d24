"""Snapping on an imported network, whose links have weights and only a nominal length.

There the metre at a junction has to be measured on the link's drawing, and a metre off the road
costs what a metre of the link does.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cpsp.graph.cost import NO_WEIGHT, SHIFT
from cpsp.graph.frame import Frame, X, Y
from cpsp.graph.locations import Snapped
from cpsp.graph.network import Network
from cpsp.roads.geometry import RADIANS_A_UNIT, eastward, metres_a_unit
from cpsp.roads.layout import OFFSET_BITS, Edges, checked, figures_at, number_at, segments_of
from cpsp.roads.snap_rule import JUNCTION_METRES
from cpsp.runtime.arrays import Floats, Int64s
from cpsp.runtime.bits import signed
from cpsp.runtime.jit import kernel

#: On a plane, whose unit is not known, a junction takes at most this share of a link.
_MOST_SHARE = 0.01


class _Links(NamedTuple):
    geographic: bool
    #: The metres in a unit of the frame.
    unit: float
    #: By edge: its metres, once a point has landed on it. Threads that race write the same.
    metres: Floats
    #: By edge and direction: the imported weights, and what brings them to today's decimals.
    imported: Int64s
    scale: float


class LinkSnapper:
    def __init__(self, network: Network, edges: Edges, frame: Frame) -> None:
        count, decimals = len(edges.measures.kind), network.metric.decimals
        self._edges = edges
        self._links = _Links(
            frame.geographic,
            metres_a_unit(frame),
            np.zeros(count),
            network.group.child("roads").values("line_weights", np.int64, (count, 2)),
            10.0 ** (decimals - network.source.get("imported_decimals", decimals)),
        )

    def settle(self, found: Snapped) -> None:
        """Move the points that landed by a junction onto it."""
        _settle(self._edges, self._links, found.edges, found.locations)

    def off_road(self, edges: Int64s, metres: Floats) -> Int64s:
        """The cost of so many metres beside each edge; 0 where the edge is -1."""
        rates = self._rates(edges)
        if (unknown := np.isnan(rates)).any():
            rates[unknown] = self._usual_rate
        return np.rint(np.fmax(metres * rates, 0).clip(max=NO_WEIGHT)).astype(np.int64) << SHIFT

    @cached_property
    def _usual_rate(self) -> float:
        """It serves for the links that have no length."""
        rates = self._rates(np.arange(len(self._links.metres)))
        return 0.0 if np.isnan(rates).all() else float(np.nanmedian(rates))

    def _rates(self, edges: Int64s) -> Floats:
        _fill_rates(self._edges, self._links, edges, rates := np.zeros(len(edges)))
        return rates


@kernel
def _metres_of(edges: Edges, links: _Links, edge: int) -> float:
    first, end = segments_of(edges.shapes, edge)
    if links.metres[edge] == 0:
        units = 0.0
        for segment in range(first, end):
            here = edges.shapes.xy[number_at(edges.shapes, edge, segment)]
            there = edges.shapes.xy[number_at(edges.shapes, edge, segment + 1)]
            latitude = (signed(here[Y]) + there[Y]) / 2 * RADIANS_A_UNIT
            run = eastward(here[X], there[X]) * (math.cos(latitude) if links.geographic else 1)
            units += math.hypot(run, float(signed(there[Y]) - here[Y]))
        links.metres[edge] = units * links.unit
    return links.metres[edge]


@kernel
def _settle(edges: Edges, links: _Links, landed_on: Int64s, locations: Int64s) -> None:
    for i, edge in enumerate(landed_on):
        if locations[i] >> OFFSET_BITS > 0:
            first, end = segments_of(edges.shapes, edge)
            whole, _ = figures_at(edges.measures, edge, first, end, 0)
            behind = (locations[i] & (1 << OFFSET_BITS) - 1) / max(whole, 1)
            near = JUNCTION_METRES / _metres_of(edges, links, edge)
            if min(behind, 1 - behind) <= (near if links.geographic else min(near, _MOST_SHARE)):
                junction = edges.shapes.head[2 * edge + (behind <= 0.5)]
                locations[i] = checked(junction, edges.shapes.junction_count)


@kernel
def _fill_rates(edges: Edges, links: _Links, landed_on: Int64s, rates: Floats) -> None:
    """The weight of a metre in the cheaper direction; for a closed link, as it was imported."""
    for i, edge in enumerate(landed_on):
        if edge >= 0:
            (first, end), now, then = segments_of(edges.shapes, edge), np.inf, np.inf
            for direction in range(2):
                if links.imported[edge, direction] >= 0:
                    then = min(then, links.imported[edge, direction] * links.scale)
                    _, weight = figures_at(edges.measures, edge, first, end, direction)
                    now = min(now, weight) if weight > 0 else now
            metres = _metres_of(edges, links, edge)
            rates[i] = (now if now < np.inf else then) / metres if metres > 0 else np.nan
