"""All-or-nothing assignment: each trip loads the links of its one best route."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cpsp.errors import CpspError
from cpsp.roads.cutting import NO_WAY
from cpsp.routing.link_loader import LinkLoader, Load
from cpsp.runtime.arrays import Bools, Floats, Int64s

#: Sums of smaller amounts cannot overflow.
TOO_LARGE = 1e250
#: So many trips are loaded at a time, where there is a choice.
TRIPS_A_BLOCK = 1 << 17
#: What a chosen link adds to a route's sum, so that the least share of it shows.
_CHOSEN = 2.0**32


class Routed(NamedTuple):
    loads: list[Load]
    #: The amounts of all trips, and of those with no route; and how many pairs those are.
    total: Floats
    lost: Floats
    lost_pairs: int


class Volumes:
    """Any thread may `route`. Blocks are added in order, so that threads change no rounding."""

    def __init__(self, loader: LinkLoader, columns: int, through: Sequence[str] = ()) -> None:
        self._loader, self._loads = loader, np.zeros((columns, loader.piece_count))
        self._chosen = loader.by_piece([_CHOSEN * _on_ways(loader, through)]) if through else None
        self.total, self.lost = np.zeros((2, columns))
        self.lost_pairs = 0

    def route(self, sources: Int64s, targets: Int64s, amounts: Floats) -> Routed:
        """`amounts` has a row for each column."""
        if not (some := amounts.any(axis=0)).all():
            sources, targets, amounts = sources[some], targets[some], amounts[:, some]
        kept = amounts
        if self._chosen is not None:
            kept = amounts * (self._loader.sums(self._chosen, sources, targets) > 0)
        found, loads = self._loader.loads(sources, targets, kept)
        return Routed(
            loads, amounts.sum(axis=1), amounts[:, ~found].sum(axis=1), int((~found).sum())
        )

    def add(self, routed: Routed) -> None:
        for piece, amounts in routed.loads:
            for loads, row in zip(self._loads, amounts, strict=True):
                np.add.at(loads, piece, row)
        routed.loads.clear()  # Or the caller would hold them while the next block is routed.
        self.total, self.lost = self.total + routed.total, self.lost + routed.lost
        self.lost_pairs += routed.lost_pairs

    def finished(self) -> tuple[Int64s, Floats]:
        """The directed links that carry any, in the order of their ways, and their volumes."""
        volumes, way = self._loader.by_link(self._loads), self._loader.links.way
        loaded = np.flatnonzero(volumes.any(axis=0) & (way != NO_WAY))
        loaded = loaded[np.argsort(way[loaded], kind="stable")]
        return loaded, volumes[:, loaded]


def _on_ways(loader: LinkLoader, ways: Sequence[str]) -> Bools:
    chosen, missing = loader.links.on_ways(ways)
    file = loader.router.network.group.file
    if missing:
        raise CpspError(
            f"{file} has no way {missing[0][:40]!r} that a route could take; name one that "
            "`cpsp flows` lists in its column way"
        )
    return chosen
