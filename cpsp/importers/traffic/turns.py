"""New costs for single turns."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from cpsp.graph.ids import NodeIds
from cpsp.importers.traffic.files import (
    MATCHED,
    NO_TURN,
    WRONG_WAY,
    Matched,
    TrafficFile,
    TrafficFiles,
    begins_with_ids,
    find_nodes,
)
from cpsp.importers.traffic.qualifiers import OF_ALL_ROWS, other_modes
from cpsp.roads.rebuilding import ImportedRoads
from cpsp.runtime.arrays import Array, Floats
from cpsp.runtime.quantities import SECONDS
from cpsp.tables.columns import TableLayout
from cpsp.tables.reader import Block

_LAYOUT = TableLayout(
    ("source", "via", "target", "seconds"),
    begins_with_ids,
    bare=True,
    open_ended=True,
    telling=OF_ALL_ROWS,
)
#: The directed edges into and out of some turns, and their seconds.
Turns = tuple[Array, Array, Floats]


class TurnFiles:
    """What the files so far have said."""

    def __init__(self, imported: ImportedRoads, ids: NodeIds, kept: Turns | None) -> None:
        self._imported, self._ids = imported, ids
        self._parts: list[Turns] = [] if kept is None else [kept]

    def read(self, path: str, files: TrafficFiles, modes: Sequence[str]) -> TrafficFile:
        file = TrafficFile(path, [_LAYOUT], files)
        file.watch(other_modes(modes))
        if parts := [*file.changes_by_amounts(partial(self._match, file), "turn's cost", SECONDS)]:
            into, out, seconds, lines = map(np.concatenate, zip(*parts, strict=True))
            turn = np.unique(into.astype(np.int64) << 32 | out, return_inverse=True)[1]
            file.require_one_each(np.full(len(turn), np.nan), turn, seconds, lines)
            self._parts.append((into, out, seconds))
        return file

    def costs(self) -> Turns | None:
        if not self._parts:
            return None
        into, out, seconds = map(np.concatenate, zip(*self._parts, strict=True))
        return into, out, seconds

    def _match(
        self, file: TrafficFile, block: Block, seconds: Floats
    ) -> Matched[tuple[Array, ...]]:
        """The turns, and the line of each."""
        nodes, outcome = find_nodes(self._ids, block)
        rows, into, out = self._imported.find_turns(*nodes)
        outcome[outcome == MATCHED] = NO_TURN
        outcome[rows] = WRONG_WAY
        allowed = self._imported.base.allowed[into] & self._imported.base.allowed[out]
        outcome[rows[allowed | np.isinf(seconds[rows])]] = MATCHED
        file.require_closed(block, outcome, np.isinf(seconds))
        rows = rows[allowed]
        return Matched(outcome, (into[allowed], out[allowed], seconds[rows], block.rows.line[rows]))
