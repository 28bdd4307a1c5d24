"""New speeds, by segment, by edge or by way. A *step* is a segment in one direction."""

import re
from collections.abc import Callable
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from cpsp.graph.ids import NodeIds
from cpsp.importers.traffic.files import (
    MATCHED,
    NO_ID,
    NO_SEGMENT,
    UNKNOWN_WAY,
    WRONG_WAY,
    Matched,
    TrafficFile,
    TrafficFiles,
    begins_with_ids,
    find_nodes,
    spells,
)
from cpsp.roads.layout import ranges
from cpsp.roads.rebuilding import ImportedRoads
from cpsp.runtime.arrays import Array, Bools, Floats, Int64s
from cpsp.runtime.quantities import FACTOR, KMH
from cpsp.tables.columns import TableLayout
from cpsp.tables.numbers import HUGE, NOT_INTEGER, parse_decimals
from cpsp.tables.reader import Block
from cpsp.tables.roles import simplified
from cpsp.tables.scanner import TextRows

_BY_SEGMENT = TableLayout(
    ("source", "target", "speed"), begins_with_ids, bare=True, open_ended=True
)
#: These need a header, since only that tells a speed from a factor.
_BY_WAY = TableLayout(("way", "speed"), begins_with_ids, optional=("speed_type",), yields=True)
_BY_FACTOR = TableLayout(("way", "factor"), begins_with_ids)
#: More is no speed or factor. In a file of turns, a node id would stand there.
_MOST = 1000
#: In OSRM's files, a fourth column may hold a rate, and a rate of 0 closes the segment.
_RATE_COLUMN = 3

#: Columns that would qualify a speed, and what to do since they are not read.
_UNREAD = {
    r"(speed)?units?": "give km/h, or call the column of speeds speed_mph",
    r"dir(ection)?|(is)?forward": "give one direction's speed as from_node,to_node,speed",
    r"hour(ofday)?|period|weekday|dayofweek|(utc)?timestamp": "keep the rows of one time only",
}


class _Stretches(NamedTuple):
    """What rows may mean, rows in order: each is some segments of one directed edge."""

    row: Int64s
    directed: Array
    first: Array
    segments: Array

    def take(self, which: Array) -> "_Stretches":
        return _Stretches(*(column[which] for column in self))

    def with_least(self, error: Array) -> "_Stretches":
        """Those of each row that have the least error."""
        starts = np.flatnonzero(np.diff(self.row, prepend=-1))
        least = np.minimum.reduceat(error, starts)
        return self.take(error == np.repeat(least, np.diff(starts, append=len(error))))


class SpeedFiles:
    """What the files so far have said."""

    def __init__(self, imported: ImportedRoads, ids: NodeIds, kept: Floats | None) -> None:
        self._imported, self._ids = imported, ids
        #: Some lines of the last file that might have meant a longer edge.
        self._parallel: list[int] = []
        #: By segment and direction: km/h, or nan for the profile's.
        self.by_segment = np.full((len(imported.segment_edge), 2), np.nan) if kept is None else kept

    def read(self, path: str, files: TrafficFiles) -> TrafficFile:
        file = TrafficFile(path, [_BY_SEGMENT, _BY_WAY, _BY_FACTOR], files)
        self._parallel.clear()
        if "way" in file.heading.columns:
            self._read_ways(file)
        else:
            match = partial(self._match_segments, file)
            for steps, speeds in file.changes_by_amounts(match, "speed", KMH, _MOST):
                self.by_segment.reshape(-1)[steps] = self._imported.level_speeds(steps, speeds)
        if self._parallel:
            file.doubts.append(
                f"names junctions that several roads join, as on line {min(self._parallel)}; such "
                "a row holds for the shortest, unless a column way or length_m names another"
            )
        file.doubts += [
            f"has a column {name!r}, which is not read; {remedy}"
            for column, name in enumerate(file.heading.names)
            for names, remedy in _UNREAD.items()
            if re.fullmatch(names, simplified(name)) and column not in file.heading.columns.values()
        ]
        return file

    def _match_segments(
        self, file: TrafficFile, block: Block, amounts: Floats
    ) -> Matched[tuple[Int64s, Floats]]:
        speeds = _checked(file, block, "speed", amounts)
        speeds[_have_no_rate(block)] = 0
        (tails, heads), outcome = find_nodes(self._ids, block)
        found = self._stretches(tails, heads)
        outcome[outcome == MATCHED] = NO_SEGMENT
        outcome[found.row] = np.where(speeds[found.row] == 0, MATCHED, WRONG_WAY)
        file.require_closed(block, outcome, speeds == 0)
        found = self._meant(block, found)
        outcome[found.row] = MATCHED
        steps = 2 * ranges(found.first, found.segments) + np.repeat(
            found.directed & 1, found.segments
        )
        return Matched(outcome, (steps, np.repeat(speeds[found.row], found.segments)))

    def _stretches(self, tails: Int64s, heads: Int64s) -> _Stretches:
        """The segments and the longer edges between the nodes of each row."""
        imported, first = self._imported, self._imported.base.shapes.first_segment
        row, steps = imported.find_segments(tails, heads)
        directed = 2 * imported.segment_edge[steps >> 1] + (steps & 1)
        segments = _Stretches(row, directed, steps >> 1, np.ones_like(steps))
        row, directed = imported.find_edges(tails, heads)
        start, end = first[directed >> 1], first[(directed >> 1) + 1]
        edges = _Stretches(row, directed, start, end - start).take(end - start > 1)
        both = _Stretches(*map(np.concatenate, zip(segments, edges, strict=True)))
        return both.take(np.argsort(both.row, kind="stable"))

    def _meant(self, block: Block, found: _Stretches) -> _Stretches:
        """Those that are allowed. `flows` tells parallel ones apart by their ways and lengths."""
        if (ways := _numbers(block, "way")) is not None:
            found = found.with_least(self._ways[found.directed >> 1] != ways[found.row])
        found = found.take(self._imported.base.allowed[found.directed])
        if (metres := _numbers(block, "length_m")) is not None:
            error = np.abs(self._imported.metres(found.directed >> 1) - metres[found.row])
            found = found.with_least(np.nan_to_num(error))
        # To OSRM, two consecutive nodes mean their segment, and no other road between them.
        found = found.with_least(found.segments > 1)
        longer, metres = found.segments > 1, np.zeros(len(found.row))
        metres[longer] = self._imported.metres(found.directed[longer] >> 1)
        shortest = found.with_least(metres)
        if len(shortest.row) < len(found.row):
            self._parallel.append(block.rows.line[found.row[1:][np.diff(found.row) == 0][0]])
        return shortest

    def _read_ways(self, file: TrafficFile) -> None:
        ways, way_of_edge = np.unique(self._ways, return_inverse=True)
        amounts, scales = np.full(len(ways), np.nan), np.zeros(len(ways), bool)
        role, match = file.heading.layout.roles[-1], _way_matcher(file, ways)
        unit = FACTOR if role == "factor" else None if "speed_type" in file.heading.columns else KMH
        for named, amount, scale in file.changes_by_amounts(match, role, unit, _MOST):
            amounts[named], scales[named] = amount, scale
        stock, amounts = self._stock, amounts[way_of_edge, None]
        by_edge = amounts * np.where(scales[way_of_edge, None], stock, stock > 0)
        segments = np.flatnonzero(~np.isnan(amounts[self._imported.segment_edge, 0]))
        self.by_segment[segments] = by_edge[self._imported.segment_edge[segments]]
        # A speed that is given has the hill in it already.
        stated = segments[~scales[way_of_edge][self._imported.segment_edge[segments]]]
        steps = 2 * stated[:, None] + np.arange(2)
        self.by_segment[stated] = self._imported.level_speeds(steps, self.by_segment[stated])

    @cached_property
    def _ways(self) -> Int64s:
        """By edge."""
        return self._imported.base.way

    @cached_property
    def _stock(self) -> Floats:
        """The profile's km/h, by edge and direction."""
        return self._imported.base.speeds.reshape(-1, 2)


def _way_matcher(
    file: TrafficFile, ways: Int64s
) -> Callable[[Block, Floats], Matched[tuple[Int64s, Floats, Bools]]]:
    """Rows become indices into `ways`, with their amounts and whether those are factors."""
    role = file.heading.layout.roles[-1]

    def match(block: Block, amounts: Floats) -> Matched[tuple[Int64s, Floats, Bools]]:
        amounts = _checked(file, block, role, amounts)
        scales = np.full(len(amounts), role == "factor")
        if "speed_type" in file.heading.columns:
            scales = spells(block.role("speed_type"), "scale")
            unknown = ~scales & ~spells(block.role("speed_type"), "km/h")
            file.refuse(block, "speed_type", unknown, _unknown_type)
        ids, form = block.integers("way")
        at = np.searchsorted(ways, ids).clip(max=len(ways) - 1)
        found = (ways[at] == ids) & (form < HUGE)
        outcome = np.select([found, form == NOT_INTEGER], [MATCHED, NO_ID], UNKNOWN_WAY)
        return Matched(outcome.astype(np.uint8), (at[found], amounts[found], scales[found]))

    return match


def _checked(file: TrafficFile, block: Block, role: str, amounts: Floats) -> Floats:
    """With 0 for all that closes."""
    amounts[np.isinf(amounts)] = 0
    fault = f"is above {_MOST:,}; check its unit, and that this is not a file for --turns"
    file.refuse(block, role, amounts > _MOST, lambda text: f"the {role} {text!r} {fault}")
    return amounts


def _numbers(block: Block, name: str) -> Floats | None:
    """Of the column of that name, if there is one."""
    names, name = [simplified(one) for one in block.heading.names], simplified(name)
    return parse_decimals(block.rows.column(names.index(name))).floats() if name in names else None


def _have_no_rate(block: Block) -> Bools:
    names, rows = [simplified(name) for name in block.heading.names], block.rows
    if (rates := _numbers(block, "rate")) is not None:
        return rates == 0
    if names == list(_BY_SEGMENT.roles) and isinstance(rows, TextRows) and block.overfull().any():
        return parse_decimals(rows.column(_RATE_COLUMN)).floats() == 0
    return np.zeros(len(rows.line), bool)


def _unknown_type(text: str) -> str:
    return f"the speed_type {text!r} is unknown; write scale or km/h"
