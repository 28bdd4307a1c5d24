"""The k nearest places of each source. They are ranked by weight, and then by their numbers."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cpsp.features.reach.hub_choice import hubs_for
from cpsp.features.reach.hubs import Scope
from cpsp.features.reach.knn_buckets import NO_RANK, Shortlists
from cpsp.features.reach.knn_sorted import SortedTiles
from cpsp.graph.cost import INFINITE
from cpsp.routing.ends import Ends
from cpsp.runtime.arrays import Bools, Int32s, Int64s

__all__ = ["NO_RANK", "Ranker", "Ranking"]

_RANKS_A_BLOCK = 1 << 17
#: A shortlist's cost grows with the square of its length.
_LONGEST_SHORTLIST = 16


class Ranking(NamedTuple):
    """A row for each source, nearest first, filled up with NO_RANK at an INFINITE cost."""

    number: Int32s
    cost: Int64s
    #: By source: whether a pruned index lacks one of its trips, so that its row means nothing.
    unknown: Bools


class Ranker:
    """Set up once for the places, and then called with a block of sources, by any thread."""

    def __init__(self, scope: Scope, k: int) -> None:
        #: The columns of a ranking: k, or as many as there are places.
        self.width = max(min(k, len(scope.places.locations)), 1)
        self._hubs = hubs_for(replace(scope, enough=self.width))
        self.batch = min(self._hubs.batch, max(_RANKS_A_BLOCK // self.width, 1))
        kind = Shortlists if self.width <= _LONGEST_SHORTLIST else SortedTiles
        self._rank = kind(self._hubs, self.width).rank

    def __call__(self, sources: Ends) -> Ranking:
        entries, unknown = self._hubs.of_sources(sources)
        shape = len(unknown), self.width
        ranking = Ranking(np.full(shape, NO_RANK, np.int32), np.full(shape, INFINITE), unknown)
        self._rank(entries, ranking.number, ranking.cost)
        return ranking
