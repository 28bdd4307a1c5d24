"""The trips that `cpsp flows` loads: a table of pairs, an OMX file or a TNTP trips file."""

import contextlib
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cpsp.errors import CpspError, UsageError
from cpsp.features.flows.amounts import lone_amounts
from cpsp.features.flows.volumes import TOO_LARGE, TRIPS_A_BLOCK
from cpsp.graph.ids import NodeIds
from cpsp.graph.network import Network
from cpsp.routing import statuses
from cpsp.routing.ends import Ends
from cpsp.routing.locator import Located, Locator
from cpsp.runtime.arrays import Array, Floats, Int64s
from cpsp.runtime.parallel import blocks
from cpsp.runtime.progress import log
from cpsp.runtime.texts import Texts
from cpsp.tables.columns import named
from cpsp.tables.lookup import find_ids
from cpsp.tables.marks import Marks
from cpsp.tables.quantities import NumberColumn
from cpsp.tables.reader import Block, read_table
from cpsp.tables.scanner import BLANKS, scan
from cpsp.tables.settings import Reading
from cpsp.tables.text import TextFile, count_lines
from cpsp.tables.unread import MODES, refuse_unread

_ENDS = ("source", "target")
_COUNTED = "trips"
_TNTP = re.compile(
    rb"(\s*~.*[\r\n])*\s*(<(NUMBER OF|TOTAL OD|END OF) |Origin\s+\d+\s*[\r\n])", re.I
)
#: Such files round each amount, so that their sum may be a little off.
_TOTAL_TOLERANCE = 1e-3


class Pairs(NamedTuple):
    """A block of them."""

    #: Gives the sources and the targets. Any thread may call it.
    locate: Callable[[], tuple[Located, Located]]
    #: A row for each column.
    amounts: Floats
    lines: Int64s


class Demand(NamedTuple):
    text: TextFile
    columns: list[str]
    blocks: Iterator[Pairs]


def read_demand(
    text: TextFile,
    locator: Locator,
    network: Network,
    sums: Sequence[str],
    reading: Reading,
    decimal_mark: str | None,
) -> Demand:
    if text.start.startswith(b"\x89HDF"):
        return _read_omx(text, network, sums, reading)
    if _TNTP.match(text.start):
        if reading.columns or set(sums) - {_COUNTED}:
            raise UsageError(f"{text.name} is TNTP, which has no columns; name none")
        return Demand(text, [_COUNTED], _tntp_blocks(text, network.ids, reading, decimal_mark))
    layouts = [replace(one, telling=(MODES,)) for one in locator.layouts(_ENDS)]
    table = read_table(text, layouts, reading)
    locator.snaps(table.heading.layout)
    names = [name.strip() for name in table.heading.names]
    if missing := [name for name in sums if len(named(names, name)) != 1]:
        raise CpspError(
            f"{text.name} has no single column {missing[0]!r}; give --sum some of "
            + ", ".join(names[:40])
        )
    numbers = [named(names, name)[0] for name in sums]
    if not sums:
        table, numbers = lone_amounts(table, reading)
    columns = {i: NumberColumn(table, i, None, decimal_mark, counts=True) for i in numbers}

    def locate(block: Block) -> tuple[Located, Located]:
        return locator.locate(block, "source"), locator.locate(block, "target")

    def table_blocks() -> Iterator[Pairs]:
        empty = 0
        for block in table.blocks():
            amounts = np.ones((max(len(columns), 1), len(block.rows.line)))
            for row, (i, column) in zip(amounts, columns.items(), strict=False):
                row[:] = column.read(block)
                if np.isnan(row).any():
                    texts = block.rows.column(i)
                    row[(texts.start == texts.end) | block.overfull()] = 0
                    empty += int((texts.start == texts.end).sum())
                _require_amounts(row, text.name, column.cell(block))
            yield Pairs(partial(locate, block), amounts, block.rows.line)
        if empty:
            log.warning("%s has %s empty amounts; those count as nothing", text.name, f"{empty:,}")

    return Demand(text, [names[i] for i in columns] if sums else [_COUNTED], table_blocks())


def _require_amounts(amounts: Floats, file: str, cell: Callable[[int], str]) -> None:
    if len(bad := np.flatnonzero(~((amounts >= 0) & (amounts < TOO_LARGE)))):
        fault = "negative" if amounts[bad[0]] < 0 else "not a number"
        raise CpspError(f"{file}, {cell(int(bad[0]))} is {fault}; give an amount of zero or more")


def _between_nodes(sources: Int64s, targets: Int64s, amounts: Floats, lines: Int64s) -> Pairs:
    """Those that have any trips."""
    some = np.flatnonzero(amounts.any(axis=0))
    start, stop = (
        Located(Ends(nodes), (nodes < 0).view(np.uint8) * np.uint8(statuses.NO_SUCH_NODE))
        for nodes in (sources[some], targets[some])
    )
    return Pairs(lambda: (start, stop), amounts[:, some], lines[some])


def _tntp_blocks(
    text: TextFile, ids: NodeIds, reading: Reading, decimal_mark: str | None
) -> Iterator[Pairs]:
    """`Origin 1`, and then entries such as `2 : 30.5;`. So all fields come in twos."""
    marks, origin, stated, total = Marks(text.name, BLANKS, decimal_mark), None, None, 0.0
    for piece in text:
        if b"<NUMBER OF LINKS>" in piece:
            raise CpspError(f"{text.name} is a network; name the file that ends in _router.tntp")
        stated = stated or re.search(rb"<TOTAL OD FLOW>\s*(\d+(\.\d*)?(e[-+]?\d+)?)", piece, re.I)
        bare = re.sub(rb"[~<][^\r\n]*|[:;]", b" ", piece)
        rows = scan(bare, text.line - count_lines(piece), BLANKS, 0, True).rows
        counts, fields = np.diff(rows.first), rows.fields.take(slice(rows.first[0], rows.first[-1]))
        keys, values = (fields.take(np.arange(i, counts.sum(), 2)) for i in range(2))
        lines, is_origin = np.repeat(rows.line, counts // 2), keys.data[keys.start] | 32 == ord("o")
        odd = rows.line[counts % 2 > 0]
        if len(odd) or (origin is None and len(lines) and not is_origin[0]):
            raise CpspError(
                f"{text.name}, line {odd[0] if len(odd) else lines[0]} is not `Origin ZONE`, or "
                "entries `ZONE : TRIPS;` below one; correct it, or fetch the whole file again"
            )
        if not len(lines):
            continue
        origins = np.append(origin or 0, find_ids(ids, values.take(is_origin)).numbers)
        origin, sources = origins[-1], origins[np.cumsum(is_origin)][~is_origin]
        keys, values, lines = keys.take(~is_origin), values.take(~is_origin), lines[~is_origin]
        cell = partial(_tntp_cell, keys, values, lines)
        _require_amounts(amounts := marks.read(values, cell).floats(), text.name, cell)
        total += amounts.sum()
        yield _between_nodes(sources, find_ids(ids, keys).numbers, amounts[None], lines)
    if stated and total < float(stated[1]) * (1 - _TOTAL_TOLERANCE):
        cause = (
            f"{text.name} has {total:,.10g} trips where <TOTAL OD FLOW> says {stated[1].decode()}"
        )
        refuse_unread("total", cause, "fetch it again if it is truncated", reading)


def _tntp_cell(zones: Texts, amounts: Texts, lines: Int64s, i: int) -> str:
    return (
        f"line {lines[i]}, to zone {zones.strings([i])[0][:40]}: {amounts.strings([i])[0][:40]!r}"
    )


@contextlib.contextmanager
def _reading_omx(name: str) -> Iterator[None]:
    try:
        yield
    except (OSError, KeyError, TypeError, ValueError, AttributeError, RuntimeError) as error:
        raise CpspError(
            f"{name} is truncated or is no OMX file of numbers ({str(error)[:80]!r}); check the "
            "order of the arguments, or save it again with zlib or no compression"
        ) from error


def _read_omx(text: TextFile, network: Network, sums: Sequence[str], reading: Reading) -> Demand:
    import h5py

    if text.path == "-" or not Path(text.path).is_file():
        raise UsageError("an OMX file cannot be read from a pipe; name the file")
    name, text.unit, told = text.name, "row", dict(reading.columns)
    with _reading_omx(name):
        file = h5py.File(text.path, "r", locking=False)
        held = list(file["data"])
        if set(sums) - set(held) or (not sums and len(held) != 1):
            raise CpspError(f"{name} has the matrices {', '.join(held)}; name some with --sum")
        matrices = [file["data"][one] for one in sums or held]
        rows, width = matrices[0].shape
        if any(one.shape != (rows, width) for one in matrices):
            raise CpspError(f"the matrices of {name} differ in shape; give --sum those of one")
        if told or len(file.get("lookup", {})):
            zones = [_omx_zones(file, name, axis, (rows, width), told) for axis in range(2)]
        else:
            zones = [np.arange(1, count + 1) for count in (rows, width)]
            if not all(_are_all_zones(network, one) for one in zones):
                cause = f"{name} has no mapping, and its zones may not be the nodes 1 to {rows:,}"
                refuse_unread("mapping", cause, "save it with one that holds node ids", reading)
    sources, targets = map(network.ids.find, zones)
    for end, own in zip(_ENDS, zones, strict=True):
        if end not in told and len(np.unique(own)) < len(own):
            raise CpspError(
                f"{name} gives several zones the same node; if its mapping does hold node ids, "
                "name it with --columns source=NAME,target=NAME"
            )

    def omx_blocks() -> Iterator[Pairs]:
        with file:
            for part in blocks(rows, max(TRIPS_A_BLOCK // max(width, 1), 1)):
                amounts = np.empty((len(matrices), (part.stop - part.start) * width))
                for row, matrix in zip(amounts, matrices, strict=True):
                    with _reading_omx(name):
                        row[:], gap = matrix[part].ravel(), float(matrix.attrs.get("NA", 0))
                    row[np.isnan(row) if np.isnan(gap) else row == gap] = 0
                    _require_amounts(row, name, partial(describe, matrix, part.start, row))
                lines = np.repeat(np.arange(part.start, part.stop), width)
                ends = sources[lines], np.tile(targets, part.stop - part.start)
                yield _between_nodes(*ends, amounts, lines + 1)

    def describe(matrix: Any, first: int, amounts: Floats, i: int) -> str:
        ends = f"from {zones[0][first + i // width]} to {zones[1][i % width]}"
        return f"matrix {matrix.name.removeprefix('/data/')}, {ends}: {amounts[i]:g}"

    return Demand(text, list(sums) or [_COUNTED], omx_blocks())


def _are_all_zones(network: Network, ids: Int64s) -> bool:
    """Whether they are the network's centroids, or all its nodes."""
    count, numbers = network.junction_count, np.sort(network.ids.find(ids))
    centroids = np.flatnonzero(network.arrival != np.arange(count))
    return np.array_equal(numbers, centroids) or np.array_equal(numbers, np.arange(count))


def _omx_zones(
    file: Any, name: str, axis: int, shape: tuple[int, int], told: dict[str, str]
) -> Array:
    """The node ids of the rows or of the columns: those of the one mapping that fits."""
    end, mappings = _ENDS[axis], dict(file.get("lookup", {}).items())
    fitting = {
        key: one[()]
        for key, one in mappings.items()
        if one.shape == (shape[axis],)
        and (key == told[end] if end in told else one.attrs.get("DIM", axis) == axis)
    }
    found = list(fitting.values())
    if not any(one.shape == (shape[axis],) for one in mappings.values()):
        raise CpspError(
            f"{name} has no mapping for the {shape[axis]:,} zones of its {end}s; save it with one "
            "that holds their node ids"
        )
    if not found or any(not np.array_equal(one, found[0]) for one in found):
        raise CpspError(
            f"{name} has the mappings {', '.join(mappings)}; choose those of node ids with "
            "--columns source=NAME,target=NAME"
        )
    return np.char.decode(found[0].astype("S")) if found[0].dtype.kind in "SO" else found[0]
