"""The network files of the Transportation Networks for Research collection (TNTP).

Tags such as `<NUMBER OF NODES> 24` come first. Remarks begin with `~`, and rows end with `;`.
"""

import contextlib
import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from cpsp.errors import CpspError, UsageError
from cpsp.graph.crs import WGS84
from cpsp.graph.ids import store_integer_ids
from cpsp.importers import coordinates
from cpsp.importers.carried_columns import CarriedColumns
from cpsp.importers.coordinates import NodeTable
from cpsp.importers.limits import require_room
from cpsp.importers.links import COUNTED, GraphInput, Links, direction_clause
from cpsp.importers.node_ids import require_count
from cpsp.importers.weights import WeightReader
from cpsp.runtime.arrays import Int64s
from cpsp.runtime.quantities import parse_whole
from cpsp.runtime.texts import concatenated, packed, texts_of
from cpsp.tables.numbers import HUGE, parse_integers
from cpsp.tables.roles import simplified
from cpsp.tables.scanner import BLANKS, TextRows, scan
from cpsp.tables.text import TextFile, count_lines

#: The format fixes the order of the columns. Files name them as they please.
_COLUMNS = "init_node term_node capacity length free_flow_time b power speed toll link_type"
_TAG = re.compile(rb"\s*<([\w ]+)>\s*([^~]*?)\s*(~.*\s*)?")
_FIRST_TAG = re.compile(rb"(\s*(~|<[\w ]+>).*[\r\n])*?\s*<(NUMBER OF|FIRST THRU) ", re.IGNORECASE)
#: Perhaps a header that begins with the node, and then numbers between blanks.
_NODE_ROWS = re.compile(rb"(?i)((n|node\w*|id)[ \t][\w \t]*[\r\n]\s*)?\d[-+.\de \t]*([\r\n]|$)")
_NODES, _LINKS, _FIRST_THROUGH = "NUMBER OF NODES", "NUMBER OF LINKS", "FIRST THRU NODE"
#: Some models add these multiples of other columns to a link's cost.
_FACTORS = ("TOLL FACTOR", "DISTANCE FACTOR")


def suits(given: GraphInput) -> bool:
    return _FIRST_TAG.match(given.text.peek()) is not None


def read(given: GraphInput) -> Links:
    text, weighing = given.text, given.file.weighing
    tags, header = _read_top(text)
    count, stated = (_number(tags, tag, text.name) for tag in (_NODES, _LINKS))
    has_zones = not tags.get(_FIRST_THROUGH, "-").startswith("-")
    through = _number(tags, _FIRST_THROUGH, text.name) if has_zones else 1
    require_room(text.name, count, stated)
    columns = dict(given.file.reading.columns)
    factors = [tag for tag in _FACTORS if re.search("[1-9]", tags.get(tag, ""))]
    if factors and not (columns or weighing.unweighted):
        raise CpspError(
            f"{text.name}: its <{factors[0]}> adds to the cost of a link, and is not read; name a "
            "column that has the whole cost, or say --columns weight=free_flow_time"
        )
    weight = columns.pop("weight", "free_flow_time")
    column = _column(header, "" if columns else weight, given.name, "--columns", "weight=NAME")
    weights = WeightReader(text.name, BLANKS, weighing)
    wanted = {one: _column(header, one, given.name, "--carry", "NAME") for one in given.file.carry}
    both_ways = {name: (column, column) for name, column in wanted.items()}
    carried = CarriedColumns(text.name, both_ways, BLANKS, weighing.decimal_mark)
    parts, widths = [np.empty((3, 0), np.int64)], list[int]()
    for rows in _rows(text):
        parts.append(np.array([rows.line, *(_nodes(rows, end, text.name) for end in range(2))]))
        weights.add(rows.column(column), rows.line)
        carried.add(rows.column, rows.line)
        widths = [*widths, *np.diff(rows.first)[-2:].tolist()][-2:]
    lines, ends = np.split(np.hstack(parts), [1])
    lines, ids, (tail, head) = lines[0], np.arange(1, count + 1), ends - 1
    require_count(len(lines), stated, text.name, f"<{_LINKS}>")
    if len(widths) == 2 and widths[0] > widths[1] <= 1 + max([column, *wanted.values()]):
        raise CpspError(
            f"{text.name}, line {lines[-1]}: the last row is truncated; fetch the file again"
        )
    if (beyond := ((ends < 1) | (ends > count)).any(axis=0)).any():
        ids, nodes = np.unique(ends.ravel(), return_inverse=True)  # They have gaps, or begin at 0.
        tail, head = np.split(nodes, 2)
        if len(ids) > count:
            raise CpspError(
                f"{text.name}, line {lines[beyond.argmax()]}: there are more nodes than the "
                f"{count:,} of <{_NODES}>; correct either"
            )
    figures, remarks = carried.finished()
    links = Links(text.name, lines, store_integer_ids(ids), tail, head, weights.amounts())
    links = replace(
        links.as_told(weighing),
        inexact=True,
        zones=(ids < through) & (through > 1),
        carried=figures,
    )
    return links.saying(
        "the ends are init_node and term_node",
        COUNTED if weighing.unweighted else f"the weight is {weight}",
        direction_clause(bool(weighing.undirected)),
        *([f"nodes below {through} carry no through traffic"] if through > 1 else []),
        *remarks,
    )


def read_nodes(text: TextFile) -> NodeTable:
    """A node, its x and its y on each row, unless a header or a delimiter says otherwise."""
    top = re.sub(rb"~.*|<.*|;[ \t]*(?=[\r\n]|$)", b"", text.peek()).strip()
    if not _NODE_ROWS.match(top):
        return coordinates.read_nodes(text)
    names = " ".join(_read_top(text)[1]).lower()
    axes = (2, 1) if re.search(r"\b(y|lat|north)\w*\s+(x|lo?n|east)", names) else (1, 2)
    ids, points = [texts_of([])], [np.empty((0, 2))]
    for rows in _rows(text):
        ids.append(packed(rows.column(0)))
        points.append(coordinates.parse_points(list(map(rows.column, axes)), rows.line, text.name))
    crs = WGS84 if re.search(r"\blat(itude)?\b", names) else None
    return NodeTable(text.name, concatenated(ids), np.concatenate(points), crs)


def _rows(text: TextFile) -> Iterator[TextRows]:
    """Any run of white space parts two fields."""
    for piece in text:
        line = text.line - count_lines(piece)
        rows = scan(re.sub(rb"~[^\r\n]*|;", b" ", piece), line, BLANKS, 0, True).rows
        if len(rows.line):
            yield rows


def _nodes(rows: TextRows, column: int, name: str) -> Int64s:
    value, form = parse_integers(texts := rows.column(column))
    if len(bad := np.flatnonzero((form >= HUGE) | (value < 0))):
        raise CpspError(
            f"{name}, line {rows.line[bad[0]]}: the node {texts.strings(bad[:1])[0][:40]!r} is not "
            "a whole number; correct it, or remove the line"
        )
    return value


def _read_top(text: TextFile) -> tuple[dict[str, str], list[str]]:
    """The tags, and the last line of several names, mostly a remark. Leave `text` at the rows."""
    tags, header = {}, list[str]()
    for piece in text:
        lines = piece.splitlines(keepends=True)
        for number, line in enumerate(lines):
            if tag := _TAG.fullmatch(line):
                tags[tag[1].decode().upper()] = tag[2].decode()
            elif re.match(rb"\s*(~|[A-Za-z][^;]*;?\s*$)", line):
                names = line.decode().strip("~; \t\r\n")
                found = re.split(r"\s*\t\s*" if "\t" in names else r"\s+", names)
                header = found if len(names.split()) > 2 else header
            elif line.strip():
                text.unread(b"".join(lines[number:]))
                return tags, header
    return tags, header


def _number(tags: dict[str, str], tag: str, name: str) -> int:
    with contextlib.suppress(ValueError):
        if (count := parse_whole("".join(tags.get(tag, "").split()[:1]))) >= (tag == _NODES):
            return count
    raise CpspError(
        f"{name} has no line <{tag}> with a count; name the network's file, which usually "
        "ends in _net.tntp"
    )


def _column(header: list[str], wanted: str, name: str, option: str, form: str) -> int:
    standard = _COLUMNS.split()
    # A header counts only if it is cut into columns as the rows are.
    is_sound = not {"node", "time"} & set(map(simplified, header))
    for names in (header if is_sound else [], standard, [str(i) for i in range(1, 100)]):
        simple = [simplified(one) for one in names]
        if wanted and simplified(wanted) in simple:
            return simple.index(simplified(wanted))
    raise UsageError(
        f"{option} does not suit {name}; say {form}, with one of {', '.join(standard[2:])}"
    )
