"""Answered rows, and their two forms: CSV and GeoJSON."""

import json
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from cpsp.arrays import Bytes, Floats, Int64s
from cpsp.graph.network import Figure, Network
from cpsp.graph.places import Route
from cpsp.jobs.statuses import OK, WORDS, status_texts
from cpsp.tables.reader import Block
from cpsp.tables.writing import csv_header, csv_lines, id_lists, numerals, own_columns, quoted
from cpsp.texts import Texts

_NO_NODES = np.empty(0, np.int64)
SNAP_DECIMALS = 1


class Answers(NamedTuple):
    block: Block
    costs: Int64s
    status: Bytes
    #: For coordinates: the source's and the target's distances from their roads.
    snap_metres: list[Floats]
    #: If asked for: one for each row, None unless it is OK.
    routes: list[Route | None] | None


def figure_texts(figures: Sequence[Figure], costs: Int64s, status: Bytes) -> list[Texts]:
    shown = status == OK
    return [numerals(figure.integers(costs), figure.decimals, shown) for figure in figures]


class Csv:
    """A form is `opening`, then each block's `rows` with `between` among them, then `closing`."""

    between = closing = b""

    def __init__(self, network: Network, own_names: list[str], snaps: bool, paths: bool) -> None:
        self._network, self._paths = network, paths
        self._own_names = own_names
        self._names = [figure.name for figure in network.figures] + ["status"]
        self._names += ["source_snap_m", "target_snap_m"] * snaps + ["path"] * paths

    def opening(self) -> bytes:
        return csv_header(self._own_names + self._names)

    def rows(self, answers: Answers) -> bytes | memoryview:
        columns = own_columns(answers.block)
        columns += figure_texts(self._network.figures, answers.costs, answers.status)
        columns.append(status_texts(answers.status))
        for metres in answers.snap_metres:
            rounded = np.rint(np.nan_to_num(metres) * 10**SNAP_DECIMALS)
            columns.append(numerals(rounded, SNAP_DECIMALS, ~np.isnan(metres)))
        if answers.routes is not None:
            lists = [_NO_NODES if route is None else route.numbers for route in answers.routes]
            columns.append(quoted(id_lists(self._network.ids, lists)))
        return csv_lines(columns)


class GeoJson(Csv):
    """A collection with a feature on each line. The input's own values stay strings."""

    between, closing = b",\n", b"\n]}\n"

    def opening(self) -> bytes:
        credit = self._network.source.get("attribution")
        members = {"type": "FeatureCollection", **({"attribution": credit} if credit else {})}
        return _json(members).removesuffix(b"}") + b',"features":[\n'

    def rows(self, answers: Answers) -> bytes:
        names = _distinct(self._own_names, self._names)
        figures = [figure.of(answers.costs) for figure in self._network.figures]
        features = []
        for row, route in enumerate(answers.routes or ()):
            own = answers.block.strings(row)
            values: list[Any] = [None if route is None else float(one[row]) for one in figures]
            values.append(WORDS[answers.status[row]])
            for metres in answers.snap_metres:
                values.append(None if np.isnan(metres[row]) else round(metres[row], SNAP_DECIMALS))
            if self._paths:
                values.append(route and self._network.ids.of(route.numbers).tolist())
            properties = dict(zip(names + self._names, own + values, strict=True))
            geometry = route and _line_string(route)
            features.append({"type": "Feature", "properties": properties, "geometry": geometry})
        return self.between.join(map(_json, features))


def _line_string(route: Route) -> dict[str, Any]:
    assert route.line is not None
    points = route.line.round(7).tolist()
    return {"type": "LineString", "coordinates": points * (2 if len(points) == 1 else 1)}


def _distinct(names: list[str], taken: list[str]) -> list[str]:
    """An object cannot have a key twice, so a name that is taken gets a prefix."""
    result: list[str] = []
    for name in names:
        while name in taken or name in result:
            name = f"input_{name}"
        result.append(name)
    return result


def _json(value: Any) -> bytes:
    return json.dumps(value, ensure_ascii=False, separators=(",", ":")).encode()
