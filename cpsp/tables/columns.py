"""Which columns of a header play which roles."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from cpsp.errors import CpspError, UsageError
from cpsp.runtime.arrays import Bools
from cpsp.tables.numbers import are_numbers
from cpsp.tables.roles import EXACT, WEAK, simplified, suitability
from cpsp.tables.settings import Reading
from cpsp.tables.unread import Telling, is_ignored

#: The two ways in which a table says where its points lie.
IDS, POSITIONS = "ids", "positions"
MAX_COLUMNS = 20_000


@dataclass(frozen=True)
class TableLayout:
    """One set of columns that a table may have."""

    roles: tuple[str, ...]
    #: Whether the fields of these roles are data, so that their row is no header and no title.
    is_data: Callable[[Sequence[str]], bool]
    #: Whether a row of just these fields, in this order, needs no header.
    bare: bool = False
    optional: tuple[str, ...] = ()
    #: Taken only if the header suits no other layout.
    last_resort: bool = False
    #: Whether a row with no header may have further fields, which mean nothing.
    open_ended: bool = False
    #: The column, by name or number, that the user gave for a role.
    given: dict[str, str] = field(default_factory=dict)
    #: Gives way to another layout that the header suits, unless that is a last resort.
    yields: bool = False
    #: Roles that several columns may suit, because the reader itself chooses among them.
    contested: tuple[str, ...] = ()
    #: IDS or POSITIONS, if its roles are those of points or of pairs.
    locates: str | None = None
    #: For IDS: from one block by its ids and by its positions, which rows have ids of the network,
    #: and which have one that lies elsewhere.
    compare: Callable[[Any, Any], tuple[Bools, Bools]] | None = None
    #: The columns that are refused unless they play a role or `--ignore` names them.
    telling: tuple[Telling, ...] = ()
    #: What the user has said. A column that is to be ignored plays no role unless it is `given`.
    reading: Reading = field(default_factory=Reading)

    @property
    def is_shaped(self) -> bool:
        return self.roles[0].endswith("geometry")

    def positions(self) -> dict[str, int] | None:
        """Where the roles are with no header to go by."""
        if not self.given:
            return {role: i for i, role in enumerate(self.roles)} if self.bare else None
        if set(self.roles) <= set(self.given) and all(map(_is_number, self.given.values())):
            return {role: int(column) - 1 for role, column in self.given.items()}
        return None


def as_requested(layouts: Sequence[TableLayout], reading: Reading) -> list[TableLayout]:
    """The layouts that `--columns` leaves, each with what it says."""
    layouts = [replace(layout, reading=reading) for layout in layouts]
    if not reading.columns:
        return list(layouts)
    chosen = []
    for layout in layouts:
        given = dict(reading.columns)
        if "" in given and len(reading.columns) == len(layout.roles):
            given = {
                r: column for r, (_, column) in zip(layout.roles, reading.columns, strict=True)
            }
        if set(given) <= {*layout.roles, *layout.optional}:
            chosen.append(replace(layout, given=given))
    if not chosen:
        raise UsageError(f"--columns does not suit this table; give it {describe(layouts)}")
    return chosen


def describe(layouts: Sequence[TableLayout]) -> str:
    usual = [one for one in layouts if not (one.last_resort or one.is_shaped)]
    return " or ".join(",".join(layout.roles) for layout in usual)


def match_header(
    names: Sequence[str], layouts: Sequence[TableLayout], where: str
) -> tuple[TableLayout, dict[str, int]] | None:
    """The layout that these names suit and the column of each role; None if they are no header."""
    if len(names) > MAX_COLUMNS:
        raise CpspError(
            f"{where} has more than the limit of {MAX_COLUMNS:,} columns; check that this is the "
            "right file, or drop some"
        )
    suited = [layout for layout in layouts if _suits(names, layout)]
    # A layer's name and code are labels, and not two ways to give its nodes.
    suited = [layout for layout in suited if not _is_vague_last_resort(names, layout)] or suited
    suited = [layout for layout in suited if not layout.is_shaped] or suited
    suited = [layout for layout in suited if not layout.last_resort] or suited
    suited = [layout for layout in suited if not layout.yields] or suited
    suited = [layout for layout in suited if not _rests_on_weak_names(names, layout)] or suited
    if len(suited) > 1:
        ways = " or ".join(f"--columns {_example(names, layout)}" for layout in suited)
        raise CpspError(f"{where}: the header can be read in more than one way; say {ways}")
    return (suited[0], _assign(names, suited[0], where)) if suited else None


def suited_columns(names: Sequence[str], layout: TableLayout) -> dict[str, int] | None:
    """The first column that could play each role; None if a role has none."""
    names = [name.strip() for name in names]
    found = {role: next(iter(_rivals(names, layout, role)), -1) for role in layout.roles}
    return None if -1 in found.values() else found


def _suits(names: Sequence[str], layout: TableLayout) -> bool:
    if layout.given and layout.positions():
        return False  # Numbers alone would make a header of any line.
    rivals = [_rivals(names, layout, role) for role in layout.roles]
    if not all(rivals):
        return False
    # In a graph with the nodes s and t, the line "s,t" is a row.
    fields = [names[next(iter(found))] for found in rivals]
    is_row = layout.is_data(fields) or (layout.last_resort and are_numbers(names[-1:]))
    return not (_rests_on_weak_names(names, layout) and is_row)


def _rivals(names: Sequence[str], layout: TableLayout, role: str) -> dict[int, int]:
    """The columns that could play a role, and how well each suits it."""
    if role in layout.given:
        return dict.fromkeys(named(names, layout.given[role]), EXACT)
    taken = {column for wanted in layout.given.values() for column in named(names, wanted)}
    if layout.reading.ignored:
        taken |= {i for i, name in enumerate(names) if is_ignored(name, layout.reading)}
    ranks = {i: suitability(name, role) for i, name in enumerate(names) if i not in taken}
    found = {column: rank for column, rank in ranks.items() if rank is not None}
    return {column: rank for column, rank in found.items() if rank < WEAK} or found


def named(names: Sequence[str], wanted: str) -> list[int]:
    if _is_number(wanted):
        return [int(wanted) - 1] if int(wanted) <= len(names) else []
    exact = [i for i, name in enumerate(names) if name == wanted]
    simple = simplified(wanted)
    return exact or [i for i, name in enumerate(names) if simple and simplified(name) == simple]


def _is_number(column: str) -> bool:
    return column.isascii() and column.isdigit() and len(column) < 9 and int(column) > 0


def _rests_on_weak_names(names: Sequence[str], layout: TableLayout) -> bool:
    return any(WEAK in _rivals(names, layout, role).values() for role in layout.roles)


def _is_vague_last_resort(names: Sequence[str], layout: TableLayout) -> bool:
    rivals = [_rivals(names, layout, role) for role in layout.roles]
    return layout.last_resort and any(len(one) > 1 and WEAK in one.values() for one in rivals)


def _assign(names: Sequence[str], layout: TableLayout, where: str) -> dict[str, int]:
    rivals = {role: _rivals(names, layout, role) for role in layout.roles}
    # Beside the full set of documented names, other columns are just the user's own.
    if all(EXACT in found.values() for found in rivals.values()):
        rivals = {r: {c: n for c, n in found.items() if n == EXACT} for r, found in rivals.items()}
    for role, found in rivals.items():
        if len(found) > 1 and (role not in layout.contested or role in layout.given):
            shown = " and ".join(f"{names[column]!r} (column {column + 1})" for column in found)
            raise CpspError(
                f"{where}: both {shown} could be the {role}; choose one, as in "
                f"--columns {role}={next(iter(found)) + 1}"
            )
    columns = {role: next(iter(found)) for role, found in rivals.items()}
    for role in layout.optional:
        if found := _rivals(names, layout, role):
            columns[role] = min(found, key=found.__getitem__)
        elif role in layout.given:
            raise CpspError(
                f"{where}: there is no column {layout.given[role]!r}; correct --columns"
            )
    return columns


def _example(names: Sequence[str], layout: TableLayout) -> str:
    return ",".join(f"{r}={names[next(iter(_rivals(names, layout, r)))]}" for r in layout.roles)
