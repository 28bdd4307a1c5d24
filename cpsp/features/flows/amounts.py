"""Which column of a table of demand holds its amounts, where `--sum` does not say."""

import re
from collections.abc import Set

from cpsp.runtime.quantities import METRES, SECONDS, plain_number, split_unit
from cpsp.tables.reader import Block, Table, watched
from cpsp.tables.roles import simplified
from cpsp.tables.settings import Reading
from cpsp.tables.unread import Telling, unread_columns

_ROWS_SEEN = 100


def _are_no_amounts(values: Set[str]) -> bool:
    return all(plain_number(one) is None or re.fullmatch(r"1([.,]0*)?", one) for one in values)


def _may_be_numbers(block: Block, column: int) -> bool:
    """Unless its first cells are all words."""
    values = block.part(slice(0, min(len(block.rows.line), _ROWS_SEEN))).distinct(column)
    return not values or any(map(plain_number, values))


#: Names that can mean nothing else.
_TRIPS = (
    "(n|no|num|numberof|total|daily|od|am|pm|car|auto|vehicle)?(trips|demand|flows?|volumes?)"
    r"(am|pm|\d+|perday|perhour|total|count)?|(trip|od)?count"
)
# In trip_seconds and trip_start, "trips" is no word.
_AMOUNTS = Telling(
    rf"{_TRIPS}|.*(trips|demand|flows?|volumes?)"
    r"|(trips(?!ec|ta|to|peed|eq|ource|et|eg)|demand|flow|volume)(?!.*(id|type|name)$).*"
    r"|(n|num|no|numberof|total)?(amount|weight|value|total|sum|n|qty|quantity|freq|frequency|counts"
    r"|cars?|vehicles|veh|trucks|lorries|vans|hgvs?|pcus?|persons|people|passengers|pax|commuters"
    r"|workers|jobs|riders|journeys|tonnes|tons)|(trip|person|survey|sample|expansion)(weight|factor)"
    r"|(?!.*(km|miles?|met(er|re)s?|cost|fare|price)per).+per(hour|day|week|month|year)|perday"
    r"|(group|party)size|(final|hh|per|person|trip)?(wt|wgt|wght)|wt.*fin|finalweight|expfac(tor)?"
    r"|anzahl|fahrten|wege|viajes|flux",
    "may hold the amounts",
    "say --sum {name}",
    _are_no_amounts,
)
#: A table with such a column is likely to have a row for each trip.
_WHEN = re.compile(r".*(time|date|depart|arriv|duration|observed|seconds|minutes).*")
#: Other numbers that describe a trip.
_WHAT = re.compile(
    r"|unnamed\d+|index|row|no|nr|.*(id|key|code|name|label|lat|lon)"
    r"|.*(day|hour|month|year|period|dist|length|cost|fare|speed|snap|mode(?!s)|purpose|type|class|zone).*"
)


def _is_measured(name: str) -> bool:
    return any(split_unit(name, unit)[1] for unit in (SECONDS, METRES))


def lone_amounts(table: Table, reading: Reading) -> tuple[Table, list[int]]:
    """The one column that plainly counts trips, if any; and the table, which refuses its rivals."""
    heading = table.heading
    names = [simplified(name) for name in heading.names]
    others = unread_columns(
        heading.names, heading.columns, [_AMOUNTS._replace(names=".*")], reading
    )
    first = table.first_block() if others else None
    numeric = [one for one in others if first and _may_be_numbers(first, one.column)]
    plain = [one for one in numeric if re.fullmatch(_TRIPS, names[one.column])]
    if len(plain) > 1:
        raise plain[0].refusal(table.text.name)
    unknown = [names[one.column] for one in numeric if not _is_measured(one.name)]
    unknown = [name for name in unknown if not (_WHEN.fullmatch(name) or _WHAT.fullmatch(name))]
    # The numbers of a bare table of origins and destinations are its amounts, whatever their names.
    if plain or (len(unknown) > 1 and any(map(_WHEN.fullmatch, names))):
        unknown = []
    telling = _AMOUNTS._replace(names="|".join([_AMOUNTS.names, *map(re.escape, unknown)]))
    table = watched(table, [telling], reading.besides(one.name for one in plain))
    return table, [one.column for one in plain]
