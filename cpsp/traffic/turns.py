"""New costs for single turns."""

import numpy as np

from cpsp.graph.ids import NodeIds
from cpsp.roads.rebuilding import Plan
from cpsp.roads.turns import TurnCosts
from cpsp.tables.columns import TableLayout
from cpsp.tables.reader import Block
from cpsp.traffic.files import (
    MATCHED,
    NO_TURN,
    Matched,
    TrafficFile,
    TrafficFiles,
    begins_with_ids,
    find_nodes,
)

_LAYOUT = TableLayout(
    ("source", "via", "target", "seconds"), begins_with_ids, bare=True, open_ended=True
)


class TurnFiles:
    """What the files so far have said."""

    def __init__(self, plan: Plan, ids: NodeIds) -> None:
        self._plan, self._ids = plan, ids
        self._parts: list[TurnCosts] = []

    def read(self, path: str, files: TrafficFiles) -> TrafficFile:
        file = TrafficFile(path, [_LAYOUT], files)
        self._parts += file.changes(lambda block: self._match(file, block))
        return file

    def costs(self) -> TurnCosts | None:
        if not self._parts:
            return None
        return TurnCosts(*map(np.concatenate, zip(*self._parts, strict=True)))

    def _match(self, file: TrafficFile, block: Block) -> Matched[TurnCosts]:
        seconds = file.amounts(block, "seconds", "turn's cost")
        nodes, outcome = find_nodes(self._ids, block)
        rows, into, out = self._plan.find_turns(*nodes)
        outcome[outcome == MATCHED] = NO_TURN
        outcome[rows] = MATCHED
        return Matched(outcome, TurnCosts(into, out, seconds[rows]))
