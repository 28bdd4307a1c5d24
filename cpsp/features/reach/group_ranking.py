"""`nearest --by`: the nearest places of each source's own group."""

from dataclasses import replace

import numpy as np

from cpsp.features.reach.hubs import Scope
from cpsp.features.reach.in_range import in_range
from cpsp.features.reach.ranking import NO_RANK, Ranker, Ranking
from cpsp.graph.cost import INFINITE, SHIFT, UNKNOWN
from cpsp.routing.ends import Ends
from cpsp.routing.point_groups import NO_GROUP, GroupColumn, GroupCosts, Groups
from cpsp.runtime.arrays import Int64s
from cpsp.tables.reader import Block

_PLACES_FOR_HUBS = 64
_CELLS_A_BLOCK, _SOURCES_A_BLOCK = 1 << 18, 1 << 13


class GroupRanker:
    """As `Ranker`. The largest groups have one each, and the others sort all their cells."""

    def __init__(self, scope: Scope, k: int, groups: Groups, column: GroupColumn) -> None:
        """`column` is that of the sources."""
        self._scope, self._groups, self._column = scope, groups, column
        self.width = min(k, int(groups.sizes.max()))
        self._rankers = {
            group: Ranker(replace(scope, places=scope.places.take(groups.members(group))), k)
            for group in groups.largest(_PLACES_FOR_HUBS)
        }
        self._costs = GroupCosts(scope.router, scope.places, groups, scope.second, scope.reverse)
        widest = max(int(np.delete(groups.sizes, [*self._rankers]).max()), self.width)
        batches = (one.batch * len(self._rankers) for one in self._rankers.values())
        self.batch = min(max(_CELLS_A_BLOCK // widest, 1), _SOURCES_A_BLOCK, *batches)

    def __call__(self, sources: Ends, block: Block) -> Ranking:
        groups = self._groups.of(self._column.read(block))
        shape, unknown = (len(groups), self.width), np.zeros(len(groups), bool)
        ranking = Ranking(np.full(shape, NO_RANK, np.int32), np.full(shape, INFINITE), unknown)
        for group, ranker in self._rankers.items():
            if len(own := np.flatnonzero(groups == group)):
                number, cost, unknown[own] = ranker(sources.take(own))
                places = np.where(number == NO_RANK, NO_RANK, self._groups.members(group)[number])
                ranking.number[own, : ranker.width] = places
                ranking.cost[own, : ranker.width] = cost
                groups[own] = NO_GROUP
        self._sort_cells(sources, groups, ranking)
        return ranking

    def _sort_cells(self, sources: Ends, groups: Int64s, ranking: Ranking) -> None:
        row, column, costs = in_range(self._costs(sources, groups), sources, self._scope)
        ranking.unknown[row[costs == UNKNOWN]] = True
        order = np.argsort(row << SHIFT | costs.clip(0) >> SHIFT, kind="stable")
        rank = np.arange(len(row)) - np.searchsorted(row, row)
        order, rank = order[rank < self.width], rank[rank < self.width]
        ranking.number[row[order], rank] = column[order]
        ranking.cost[row[order], rank] = costs[order]
