"""Finding where a table begins: below any title, at its header or at its first bare row.

Each line is judged as it arrives, so a co-process is never waited on for a second one.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from cpsp.errors import CpspError
from cpsp.tables.columns import TableLayout, describe, match_header
from cpsp.tables.scanner import BLANKS, scan
from cpsp.tables.text import MAX_LINE, TextFile, count_lines
from cpsp.tables.unread import Unread

_DELIMITERS = (",", ";", "\t", "|", BLANKS)
_MAX_TITLE_LINES = 100
_SEPARATOR_HINT = re.compile(r'"?sep=.?"?')


@dataclass(frozen=True)
class Heading:
    delimiter: str
    #: The header's own, or made up for a table without one.
    names: list[str]
    layout: TableLayout
    #: The column of each role.
    columns: dict[str, int]
    #: The column of each row's own geometry. A layer's comes after those that have `names`.
    geometry: int | None = None
    #: The systems that the file declares for its columns of geometries.
    systems: dict[int, str | None] = field(default_factory=dict)
    #: The columns that must stay harmless to the last row.
    unread: tuple[Unread, ...] = ()
    #: Raises if a block belies the choice of these columns.
    check: Callable[[Any], None] | None = None
    #: The lines above the header.
    title: str = ""


class _Line(NamedTuple):
    """One way of reading a line."""

    number: int
    delimiter: str
    fields: list[str]


def read_heading(text: TextFile, layouts: Sequence[TableLayout]) -> Heading:
    """Leave `text` at the first row."""
    text.peek()
    top, seen = b"", list[_Line]()
    for piece in text:
        top += piece
        lines = top.splitlines(keepends=True)
        seen = sorted(_readings(b"".join(lines[:_MAX_TITLE_LINES])), key=lambda line: line.number)
        if found := _find(seen, layouts, text.name):
            heading, first_row = found
            text.unread(b"".join(lines[first_row - 1 :]))
            is_bare = any(_is_remark(one) for one in seen if one.number == first_row - 1)
            title = b"".join(lines[: max(first_row - 2 + is_bare, 0)])
            return replace(heading, title=title.decode())
        if len(lines) >= _MAX_TITLE_LINES or len(top) > MAX_LINE:
            break
    raise _no_header(text.name, seen, layouts)


def typed_heading(names: list[str], layouts: Sequence[TableLayout], name: str) -> Heading:
    """For a file that states its columns' names, which therefore cannot be a row."""
    named = [replace(layout, is_data=lambda _: False) for layout in layouts]
    if found := match_header([one.strip() for one in names], named, name):
        return Heading(",", names, layouts[named.index(found[0])], found[1])
    for layout in layouts:
        if layout.given and (columns := layout.positions()) and max(columns.values()) < len(names):
            return Heading(",", names, layout, columns)
    raise _unknown_names(name, "it", names, layouts)


def _find(
    seen: list[_Line], layouts: Sequence[TableLayout], name: str
) -> tuple[Heading, int] | None:
    """The heading, and the number of the line at which the rows begin."""
    # A title such as "Road network 2024" reads as a bare row, so words and blanks come last.
    for line in sorted(seen, key=lambda one: one.delimiter == BLANKS and _has_words(one)):
        if found := _as_header(line, layouts, name):
            return found
        for layout in layouts:
            if (columns := _as_row(line, layout)) and not _is_remark(line):
                above = [one for one in seen if one.number < line.number]
                if found := _above_row(line, above, layout, columns):
                    return found
                raise _no_header(name, above, layouts)
    return None


def _readings(top: bytes) -> Iterator[_Line]:
    for delimiter in _DELIMITERS:
        rows = scan(top, 1, delimiter, 0, True).rows
        for row, number in enumerate(rows.line.tolist()):
            fields = rows.strings(row)
            # "LocationRouter, 2024" is not a row with the two fields "LocationRouter," and "2024".
            if delimiter != BLANKS or not any(re.search(r"[,;|]$", one) for one in fields):
                yield _Line(number, delimiter, fields)


def _as_header(
    line: _Line, layouts: Sequence[TableLayout], name: str
) -> tuple[Heading, int] | None:
    names = [one.strip() for one in line.fields]
    if line.delimiter == BLANKS:
        names = names[names[0] == "#" :]
        # Prose such as "trips from Valletta to Mdina" has the words of a header, and more.
        layouts = [one for one in layouts if one.given or len(names) <= len(one.roles) + 1]
    found = match_header(names, layouts, f"{name}, line {line.number}")
    if found is None or (line.delimiter == BLANKS and not _is_terse(names, *found)):
        return None
    shown = names if line.delimiter == BLANKS else line.fields
    return Heading(line.delimiter, shown, *found), _line_after(line)


def _is_terse(names: list[str], layout: TableLayout, columns: dict[str, int]) -> bool:
    spare = [name for i, name in enumerate(names) if i not in columns.values()]
    return bool(layout.given) or all(name.lower() in ("id", "name") for name in spare)


def _as_row(line: _Line, layout: TableLayout) -> dict[str, int] | None:
    """The column of each role, if the line is a row that needs no header."""
    fields, columns = [one.strip() for one in line.fields], layout.positions()
    if columns is None or max(columns.values()) >= len(fields):
        return None
    if not (layout.given or layout.open_ended) and any(fields[len(columns) :]):
        return None
    return columns if layout.is_data([fields[columns[role]] for role in layout.roles]) else None


def _above_row(
    line: _Line, above: list[_Line], layout: TableLayout, columns: dict[str, int]
) -> tuple[Heading, int] | None:
    """None under a header with unknown names, whose order cannot be taken on trust."""
    above = [one for one in above if one.delimiter == line.delimiter and not _is_remark(one)]
    for one in above:
        if len(one.fields) > max(columns.values()) and all(
            re.search(r"[^\W\d]", one.fields[column]) for column in columns.values()
        ):
            heading = Heading(line.delimiter, one.fields, layout, columns)
            return (heading, _line_after(one)) if layout.given else None
    role_at = {column: role for role, column in columns.items()}
    width = len(line.fields) if layout.given else len(columns)
    names = [role_at.get(column, f"column_{column + 1}") for column in range(width)]
    # With no header there is no title: what stands above is rows, if bad ones.
    return Heading(line.delimiter, names, layout, columns), [*above, line][0].number


def _line_after(line: _Line) -> int:
    return line.number + 1 + sum(count_lines(one.encode()) for one in line.fields)


def _is_remark(line: _Line) -> bool:
    text = line.delimiter.join(line.fields).strip()
    return text.startswith(("#", "%")) or _SEPARATOR_HINT.fullmatch(text) is not None


def _has_words(line: _Line) -> bool:
    return not all(re.fullmatch(r"[\d.,+-]*", one) for one in line.fields)


def _no_header(name: str, seen: list[_Line], layouts: Sequence[TableLayout]) -> CpspError:
    lines = [line for line in seen if not _is_remark(line)]
    tabular = [line for line in lines if line.delimiter != BLANKS] or seen
    if not tabular:
        return CpspError(f"{name} is empty; check the step that makes it")
    widest = max(tabular, key=lambda line: len(line.fields))
    return _unknown_names(name, f"line {widest.number}", widest.fields, layouts)


def _unknown_names(
    name: str, where: str, names: list[str], layouts: Sequence[TableLayout]
) -> CpspError:
    found = ", ".join(repr(one[:30]) for one in names[:12])
    if layouts[0].given:
        wanted = ",".join(layouts[0].given.get(role, role) for role in layouts[0].roles)
        return CpspError(
            f"{name} has no header with the columns {wanted} "
            f"({where} has {found}); correct --columns"
        )
    likeliest = min(
        layouts,
        key=lambda one: (
            one.last_resort or one.is_shaped,
            len(names) % len(one.roles),
            -len(one.roles),
        ),
    )
    example = ",".join(f"{role}={i}" for i, role in enumerate(likeliest.roles, 1))
    return CpspError(
        f"{name} has no header with the columns {describe(layouts)} ({where} has "
        f"{found}); add one, or give their names or numbers as in --columns {example}"
    )
