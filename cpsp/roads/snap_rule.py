"""Which roads a coordinate may snap to. The command line imports this, so it stays light."""

import math
from dataclasses import dataclass

from cpsp.runtime.quantities import KMH, METRES, parse_number

#: The speed at which the way to the road costs nothing.
FREE = math.inf
#: A small component is passed over only if a large one is at most so much farther.
ISLAND_METRES = 300
#: A point that lands so near a junction, along its road, is that junction.
JUNCTION_METRES = 1


@dataclass(frozen=True)
class SnapRule:
    """Ferries are never snapped to. What is avoided serves only where nothing else is in reach."""

    #: How far from a point its road may be.
    max_metres: float = 2000.0
    #: Strong components of fewer road segments than this are small. One with a quarter of the
    #: largest one's segments is not, so that a small map keeps its roads.
    min_component: int = 500
    #: Do not avoid tunnels and motorways.
    all_roads: bool = False
    #: In km/h, on the straight line between a point and its road. None is the network's own.
    speed: float | None = None
    #: Go by the roads that `reweight` has left open, and not by the map as it was imported.
    open_roads: bool = False

    def __post_init__(self) -> None:
        if not self.max_metres >= 0:
            raise ValueError(f"{self.max_metres} is not a number of metres")
        if self.speed is not None and not self.speed > 0:
            raise ValueError(f"{self.speed:g} is not a speed in km/h above 0, such as 4.5, or free")


def parse_max_snap(text: str) -> float:
    return SnapRule(parse_number(text, METRES)).max_metres


def parse_snap_speed(text: str) -> float | None:
    return SnapRule(speed=FREE if text.strip().lower() == "free" else parse_number(text, KMH)).speed
