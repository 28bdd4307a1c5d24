"""Which roads a coordinate may snap to. The command line imports this, so it stays light."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SnapRule:
    """Ferries are never snapped to. What is avoided serves only where nothing else is in reach."""

    #: How far from a point its road may be.
    max_metres: float = 2000.0
    #: Avoid islands: strong components of fewer road segments than this. One with a quarter of
    #: the largest one's segments is no island, so that a small map keeps its roads.
    min_component: int = 500
    #: Do not avoid tunnels and motorways.
    all_roads: bool = False

    def __post_init__(self) -> None:
        if not self.max_metres >= 0:
            raise ValueError(f"{self.max_metres} is not a number of metres")
