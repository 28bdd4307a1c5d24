"""New speeds, by segment, by edge or by way. A *step* is a segment in one direction."""

from collections.abc import Callable, Sequence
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
from cpsp.importers.traffic.qualifiers import (
    DIRECTIONS,
    ENDS,
    FACTORS,
    IMPERIAL,
    OF_ALL_ROWS,
    ONE_DIRECTION,
    OTHER_DIRECTION,
    SPEEDS,
    other_modes,
)
from cpsp.roads.layout import ranges
from cpsp.roads.plausible_speeds import FASTEST, FASTEST_BY_MODE, PLAUSIBLE, are_absurd
from cpsp.roads.rebuilding import ImportedRoads
from cpsp.runtime.arrays import Array, Bools, Floats, Int64s
from cpsp.runtime.quantities import FACTOR, KMH
from cpsp.tables.columns import TableLayout
from cpsp.tables.numbers import HUGE, NOT_INTEGER, parse_decimals
from cpsp.tables.reader import Block
from cpsp.tables.roles import simplified
from cpsp.tables.scanner import TextRows
from cpsp.tables.unread import refuse_unread

_BY_SEGMENT = TableLayout(
    ("source", "target", "speed"),
    begins_with_ids,
    bare=True,
    open_ended=True,
    telling=(*OF_ALL_ROWS, FACTORS, IMPERIAL),
)
#: These need a header, since only that tells a speed from a factor.
_BY_WAY = TableLayout(
    ("way", "speed"),
    begins_with_ids,
    optional=("speed_type",),
    yields=True,
    telling=(*OF_ALL_ROWS, DIRECTIONS, ONE_DIRECTION, FACTORS, IMPERIAL, ENDS),
)
_BY_FACTOR = TableLayout(
    ("way", "factor"),
    begins_with_ids,
    telling=(*OF_ALL_ROWS, DIRECTIONS, ONE_DIRECTION, SPEEDS, ENDS),
)
#: A table with these columns has a row for each direction, whatever its `oneway` says.
_OF_OSMNX = {"u", "v", "key"}
#: So large a factor was probably meant in per cent.
PERCENT = 10
#: In OSRM's files, a fourth column may hold a rate, and a rate of 0 or less closes the segment.
_RATE_COLUMN = 3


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
        #: By segment and direction: km/h, or nan for the profile's.
        self.by_segment = np.full((len(imported.segment_edge), 2), np.nan) if kept is None else kept

    def read(self, path: str, files: TrafficFiles, modes: Sequence[str]) -> TrafficFile:
        """`modes` are those of the graph's profile, most specific first."""
        file = TrafficFile(path, [_BY_SEGMENT, _BY_WAY, _BY_FACTOR], files)
        file.watch(other_modes(modes))
        mode = next(iter(modes), "")
        if "way" in file.heading.columns:
            self._read_ways(file, mode)
        else:
            if not _OF_OSMNX.issubset(file.heading.names):
                file.watch(OTHER_DIRECTION)
            match = partial(self._match_segments, file, mode)
            said = np.full(self.by_segment.size, np.nan)
            for steps, speeds, lines in file.changes_by_amounts(match, "speed", KMH, FASTEST):
                file.require_one_each(said, steps, speeds, lines)
                self.by_segment.reshape(-1)[steps] = self._imported.level_speeds(steps, speeds)
        return file

    def _match_segments(
        self, file: TrafficFile, mode: str, block: Block, amounts: Floats
    ) -> Matched[tuple[Int64s, Floats, Array]]:
        """The steps, with the speed and the line of each."""
        speeds = _checked(file, block, "speed", amounts, np.zeros(len(amounts), bool), mode)
        speeds[_have_no_rate(file, block)] = 0
        (tails, heads), outcome = find_nodes(self._ids, block)
        found = self._stretches(tails, heads)
        outcome[outcome == MATCHED] = NO_SEGMENT
        outcome[found.row] = np.where(speeds[found.row] == 0, MATCHED, WRONG_WAY)
        file.require_closed(block, outcome, speeds == 0)
        found = self._meant(file, block, found)
        outcome[found.row] = MATCHED
        steps = 2 * ranges(found.first, found.segments) + np.repeat(
            found.directed & 1, found.segments
        )
        rows = np.repeat(found.row, found.segments)
        return Matched(outcome, (steps, speeds[rows], block.rows.line[rows]))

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

    def _meant(self, file: TrafficFile, block: Block, found: _Stretches) -> _Stretches:
        """Those that are allowed. `flows` tells parallel ones apart by their ways and lengths."""
        if (ways := _numbers(file, block, "way", "way_id", "osm_way_id", "osm_id")) is not None:
            found = found.with_least(self._ways[found.directed >> 1] != ways[found.row])
        found = found.take(self._imported.base.allowed[found.directed])
        if (metres := _numbers(file, block, "length_m")) is not None:
            error = np.abs(self._imported.metres(found.directed >> 1) - metres[found.row])
            found = found.with_least(np.nan_to_num(error))
        # To OSRM, two consecutive nodes mean their segment, and no other road between them.
        found = found.with_least(found.segments > 1)
        longer, metres = found.segments > 1, np.zeros(len(found.row))
        metres[longer] = self._imported.metres(found.directed[longer] >> 1)
        shortest = found.with_least(metres)
        if len(shortest.row) < len(found.row):
            line = block.rows.line[found.row[1:][np.diff(found.row) == 0][0]]
            cause = f"{file.where(line)} names junctions that several roads join"
            remedy = "tell them apart by a column way or length_m"
            refuse_unread("longer-roads", cause, remedy, file.reading)
        return shortest

    def _read_ways(self, file: TrafficFile, mode: str) -> None:
        ways, way_of_edge = np.unique(self._ways, return_inverse=True)
        amounts, scales = np.full(len(ways), np.nan), np.zeros(len(ways), bool)
        stock = np.where(self._stock > 0, self._stock, np.nan)
        extremes = np.full((2, len(ways)), np.nan)
        np.fmin.at(extremes[0], way_of_edge, np.fmin(*stock.T))
        np.fmax.at(extremes[1], way_of_edge, np.fmax(*stock.T))
        role, match = file.heading.layout.roles[-1], _way_matcher(file, ways, extremes, mode)
        unit = FACTOR if role == "factor" else None if "speed_type" in file.heading.columns else KMH
        said = amounts.copy()
        for named, amount, scale, lines in file.changes_by_amounts(match, role, unit, FASTEST):
            file.require_one_each(said, named, np.where(scale, -amount, amount), lines)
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
    file: TrafficFile, ways: Int64s, extremes: Floats, mode: str
) -> Callable[[Block, Floats], Matched[tuple[Array, ...]]]:
    """Rows become indices into `ways`, with their amounts, whether those are factors, and lines.

    `extremes` has the least km/h of each way, and the greatest.
    """
    role = file.heading.layout.roles[-1]

    def match(block: Block, amounts: Floats) -> Matched[tuple[Array, ...]]:
        scales = np.full(len(amounts), role == "factor")
        if "speed_type" in file.heading.columns:
            scales = spells(block.role("speed_type"), "scale")
            unknown = ~scales & ~spells(block.role("speed_type"), "km/h")
            file.refuse(block, "speed_type", unknown, _unknown_type)
        amounts = _checked(file, block, role, amounts, scales, mode)
        ids, form = block.integers("way")
        at = np.searchsorted(ways, ids).clip(max=len(ways) - 1)
        found = (ways[at] == ids) & (form < HUGE)
        absurd = found & scales & are_absurd(extremes[:, at] * amounts).any(axis=0)
        file.refuse(block, role, absurd, _absurd_factor)
        outcome = np.select([found, form == NOT_INTEGER], [MATCHED, NO_ID], UNKNOWN_WAY)
        changes = at[found], amounts[found], scales[found], block.rows.line[found]
        return Matched(outcome.astype(np.uint8), changes)

    return match


def _checked(
    file: TrafficFile, block: Block, role: str, amounts: Floats, scales: Bools, mode: str
) -> Floats:
    """With 0 for all that closes."""
    amounts[np.isinf(amounts)] = 0
    fault = f"is not {PLAUSIBLE}; check its unit, and that this is not a file for --turns"
    absurd = are_absurd(amounts) & ~scales
    file.refuse(block, role, absurd, lambda text: f"the speed {text!r} {fault}")
    file.refuse(block, role, scales & (amounts >= PERCENT), _large_factor)
    if (fast := amounts > FASTEST_BY_MODE.get(mode, FASTEST)).any():
        where, kmh = file.where(block.rows.line[fast.argmax()]), amounts[fast.argmax()]
        cause = f"{where}: {kmh:.4g} km/h is too fast for this graph's mode, which is {mode}"
        refuse_unread("top-speed", cause, "check that the file is for that mode", file.reading)
    return amounts


def _numbers(file: TrafficFile, block: Block, *names: str) -> Floats | None:
    """Of the first column that has one of these names, if there is one."""
    for column in file.unread_columns():
        if simplified(block.heading.names[column]) in map(simplified, names):
            return parse_decimals(block.rows.column(column)).floats()
    return None


def _have_no_rate(file: TrafficFile, block: Block) -> Bools:
    names, rows = [simplified(name) for name in block.heading.names], block.rows
    if (rates := _numbers(file, block, "rate", "edge_rate")) is not None:
        return rates <= 0
    if names == list(_BY_SEGMENT.roles) and isinstance(rows, TextRows) and block.overfull().any():
        fourth = rows.column(_RATE_COLUMN)
        other_unit = spells(fourth, "mph", "mi/h", "m/s", "mps", "knots", "kn")
        remedy = "give the file the header from_node,to_node,speed,unit"
        file.refuse(block, "speed", other_unit, lambda text: f"a unit follows {text!r}; {remedy}")
        return parse_decimals(fourth).floats() <= 0
    return np.zeros(len(rows.line), bool)


def _large_factor(text: str) -> str:
    return (
        f"the factor {text!r} would make a road {PERCENT} times as fast or more; write per cent "
        "as in 50%, or give a speed"
    )


def _absurd_factor(text: str) -> str:
    return f"the factor {text!r} makes a speed that is not {PLAUSIBLE}; correct it, or close by 0"


def _unknown_type(text: str) -> str:
    return f"the speed_type {text!r} is unknown; write scale or km/h"
