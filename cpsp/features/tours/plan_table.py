"""The stops' own columns in a plan, where they have rows for the vehicles too.

The plan is a table of stops again, so a vehicle's cells are written in the stops' terms.
"""

import contextlib
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from cpsp.errors import CpspError
from cpsp.features.stops.schedule import TICKS, Windows
from cpsp.features.stops.whole_table import WINDOW_ROLES, WholeTable
from cpsp.graph.network import Network
from cpsp.runtime.arrays import Array, Floats
from cpsp.runtime.quantities import DEGREES, split_unit
from cpsp.runtime.texts import Texts, concatenated, texts_of
from cpsp.tables.forms import distinct
from cpsp.tables.formulas import restored
from cpsp.tables.roles import simplified
from cpsp.tables.scanner import TextRows
from cpsp.tables.times import DAY, parse_times
from cpsp.tables.writing import csv_cells, own_columns

ADDED = ("route", "sequence", "arrival_s", "status", "reason")


class PointColumn:
    """Its values are the numbers of points."""

    def __init__(self, name: str, stops: WholeTable, column: int | None, more: list[str]) -> None:
        """It has the cells of a column of the stops, if any, and then `more`."""
        self.name, self._stops, self._column, self._more = name, stops, column, texts_of(more)
        self._is_typed = column is not None and stops.table.typed is not None

    def csv(self, values: Array) -> Texts:
        column, blocks = self._column, self._stops.blocks
        own = (
            []
            if column is None
            else [own_columns(one._replace(unquoted=False))[column] for one in blocks]
        )
        return concatenated([*own, csv_cells(self._more)]).take(values)

    def json(self, values: Array) -> list[Any]:
        if not self._is_typed:
            return self._texts.strings(values)
        from cpsp.tables.arrow import as_json

        return as_json(self.arrow(values))

    def arrow(self, values: Array) -> Any:
        from cpsp.tables.arrow import from_numpy

        return self._array.take(from_numpy(values))

    def nothing(self) -> Array:
        return np.empty(0, np.int64)

    @cached_property
    def _texts(self) -> Texts:
        column, blocks = self._column, self._stops.blocks
        if column is None:
            return self._more
        if self._is_typed:
            return concatenated([*(one.rows.column(column) for one in blocks), self._more])
        return concatenated([*(restored(one.columns()[column]) for one in blocks), self._more])

    @cached_property
    def _array(self) -> Any:
        """It keeps its type if the vehicles' cells can take that."""
        from cpsp.tables.arrow import decoded, from_texts, pa
        from cpsp.tables.spelt_numbers import SpeltNumbers, as_numbers

        blocks, more = self._stops.blocks, self._more
        if self._is_typed:
            rows = [one.rows for one in blocks if not isinstance(one.rows, TextRows)]
            own = [decoded(one.batch.column(self._column)) for one in rows]
            added = from_texts(more, more.start < more.end)
            if added.null_count == len(added):
                return pa.concat_arrays([*own, pa.nulls(len(added), own[0].type)])
            with contextlib.suppress(pa.ArrowInvalid, pa.ArrowNotImplementedError):
                if pa.types.is_temporal(own[0].type):
                    return pa.concat_arrays([*own, self._temporal(own[0].type)])
                typed = added.cast(own[0].type)
                if not pa.types.is_integer(typed.type) or typed.cast(added.type) == added:
                    return pa.concat_arrays([*own, typed])
        texts = from_texts(self._texts, self._texts.start < self._texts.end)
        heading = self._stops.heading
        if self._column is None:
            heading = replace(heading, names=[self.name], columns={})
        spelt = SpeltNumbers(heading, self._column or 0)
        spelt.seen = spelt.spellings(texts)
        return as_numbers(texts, kind) if (kind := spelt.kind()) else texts

    def _temporal(self, kind: Any) -> Any:
        """The vehicles' times in the stops' type. Only a duration can pass midnight."""
        from cpsp.tables.arrow import pa

        seconds = parse_times(self._more)[0].seconds
        ticks = pa.array(np.rint(seconds * TICKS), pa.int64(), from_pandas=True)
        if pa.types.is_duration(kind):
            return ticks.cast(pa.duration("ms")).cast(kind)
        if np.nanmax(seconds) >= DAY or not (pa.types.is_time(kind) or self._stops.days):
            raise pa.ArrowInvalid
        day = int(min(self._stops.days, default=0)) * DAY * TICKS
        dated = [None if one is None else day + one for one in ticks.to_pylist()]
        return pa.array(dated, pa.timestamp("ms")).cast(kind)


def point_columns(
    network: Network, stops: WholeTable, vehicles: WholeTable | None, windows: Windows
) -> tuple[list[PointColumn], list[PointColumn]]:
    """The stops' own columns, and further ones for what those have no place for."""
    heading, count = stops.heading, 0 if vehicles is None else vehicles.count
    cells = {} if vehicles is None else _vehicle_cells(stops, vehicles, windows)
    further, taken, left_out = dict[str, list[str]](), [*ADDED], {heading.geometry}
    roles = heading.layout.roles
    if heading.layout.is_shaped or (vehicles and vehicles.heading.layout.roles != roles):
        further = _positions(network, stops, vehicles)
        if further and not heading.layout.is_shaped:
            taken += [heading.names[heading.columns[role]] for role in roles]
    if vehicles is not None and not further:
        pairs = zip(roles, vehicles.heading.layout.roles, strict=True)
        cells |= {role: 2 * vehicles.strings(own) for role, own in pairs}
    for role, own in cells.items():
        if role != "id" and not stops.has(role) and any(own):
            further[role] = [""] * stops.count + own
    names = distinct(heading.names, [*taken, *further], lambda name: simplified(name) or name)
    by_column = {heading.columns[role]: own for role, own in cells.items() if stops.has(role)}
    return [
        PointColumn(name, stops, column, by_column.get(column, [""] * 2 * count))
        for column, name in enumerate(names)
        if column not in left_out
    ], [PointColumn(name, stops, None, own) for name, own in further.items()]


def points_xy(*tables: WholeTable | None) -> Floats | None:
    """Rows of (x, y) for all their rows; None if one has ids."""
    parts = [one.xy for table in tables if table is not None for one in table.located]
    known = [one for one in parts if one is not None]
    return np.vstack(known) if len(known) == len(parts) else None


def _positions(
    network: Network, stops: WholeTable, vehicles: WholeTable | None
) -> dict[str, list[str]]:
    """Columns of coordinates for all points, or none if both tables have node ids."""
    if (xy := points_xy(stops, vehicles, vehicles)) is None:
        assert vehicles is not None
        if (
            len(
                {
                    len(one.heading.layout.roles) + one.heading.layout.is_shaped
                    for one in (stops, vehicles)
                }
            )
            > 1
        ):
            raise CpspError(
                f"of {stops.name} and {vehicles.name}, one has node ids and one positions; give "
                "both the same"
            )
        return {}
    x, y = (["" if np.isnan(one) else repr(one) for one in axis] for axis in xy.T.tolist())
    return {"lat": y, "lon": x} if network.geographic else {"x": x, "y": y}


def _vehicle_cells(
    stops: WholeTable, vehicles: WholeTable, windows: Windows
) -> dict[str, list[str]]:
    """By role: those of the vehicles' starts, and then of their ends."""
    cells, blank = dict[str, list[str]](), [""] * vehicles.count
    if vehicles.has("id"):
        cells["id"] = 2 * vehicles.strings("id")
    if vehicles.has("heading"):
        size = split_unit(stops.name_of("heading"), DEGREES)[1] if stops.has("heading") else 1
        degrees = vehicles.numbers("heading", DEGREES, np.nan) / (size or 1)
        cells["heading"] = 2 * list(map(_number, degrees.tolist()))
    starts = stops.count + np.arange(vehicles.count)
    times = windows.earliest[starts], windows.latest[starts + vehicles.count]
    for role, ticks in zip(WINDOW_ROLES, times, strict=True):
        if vehicles.has(role):
            own = _times(stops, role, ticks / TICKS)
            cells[role] = own + blank if role == "earliest" else blank + own
    return cells


def _times(stops: WholeTable, role: str, seconds: Floats) -> list[str]:
    """As numbers in their unit if the stops have those, and else as clocks."""
    if size := stops.units.get(role):
        return list(map(_number, (seconds / size).tolist()))
    return [_clock(one) if one < 2 * DAY else _number(one) for one in seconds.tolist()]


def _clock(seconds: float) -> str:
    minutes, rest = divmod(seconds, 60)
    clock = f"{minutes // 60:02.0f}:{minutes % 60:02.0f}"
    return f"{clock}:{rest:06.3f}".removesuffix(".000").removesuffix(":00") if rest else clock


def _number(value: float) -> str:
    return f"{value:.15g}" if np.isfinite(value) else ""
