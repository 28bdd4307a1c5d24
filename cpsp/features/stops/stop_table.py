"""What a table says of its stops beside their locations: their rounds and their order."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple
from unicodedata import normalize

import numpy as np

from cpsp.errors import CpspError
from cpsp.graph.ids import number_texts
from cpsp.routing.locator import Located
from cpsp.routing.point_tables import copied_cells
from cpsp.routing.rounds import visits_of
from cpsp.runtime.arrays import Array, Bools, Floats, Int64s
from cpsp.runtime.texts import Texts, concatenated, packed, texts_of
from cpsp.tables.numbers import parse_decimals
from cpsp.tables.reader import Block, Table
from cpsp.tables.roles import simplified, words_of
from cpsp.tables.times import DAY, parse_times
from cpsp.tables.unread import MODES, Telling, Unread, unread_columns

STOP_ROLES = ("route", "sequence")
UNSERVED = "unserved"
MAX_STOPS_A_ROUND = 1_000_000
#: A clock that goes back by more has passed midnight.
_LONGEST_DAY = 0.75 * DAY
_GROUPS = Telling(
    "(id|assigned|delivery|service|visit|planned)?(route|round|tour|tournee|ruta|rota|vehicle|veh|van"
    "|truck|lorry|car|bus|bike|driver|courier|rider|technician|crew|trip|run|team|agent|worker"
    "|employee|rep|salesman|resource|fahrzeug|fahrer|vehicule|véhicule|vehiculo|vehículo|journey"
    "|itinerary|group|cluster|batch|wave|shift|day|weekday|date|week|(licen[cs]e|number)?plate)"
    "(id|no|nr|num|number|name|code|key|index|idx|label|ref|reg)?",
    "changes within a round, and so may group the stops",
    "name a column that tells all rounds apart, as in --columns route={name}",
)
#: Any other column groups the stops only if its cells look so.
_OTHERS = _GROUPS._replace(names=".*", meaning="seems to tell one round from another")
#: Words in the names of columns by which stops may be alike, and yet of one round.
_DESCRIBING = re.compile(
    "address|street|road|city|town|village|suburb|district|county|state|country|post(al)?(code)?"
    "|zip(code)?|plz|ort|ville|name|label|customer|client|order|shipment|job|type|kind|category"
    "|class|action|activity|status|priority|notes?|remarks?|comments?|description|amenity|shop"
    "|brand|demand|weight|volume|quantity|qty|parcels|packages|pallets|load|kg|service|duration"
    "|time|minutes|mins?|s|m|km|distance|cost|window|tw|start|end|open|close|earliest|latest|ready"
    "|due|wait|heading|bearing|side|approach|floor|ele|elevation|z|lat|lon|x|y|node|geometry"
)
_ORDERS = Telling(
    "(stop|visit|sort|drop|waypoint|leg)?(order|position|pos|rank|step)|reihenfolge|ordre|orden"
    "|(stop|visit|drop|waypoint|leg)(no|nr|num|number|index|idx)?",
    "does not ascend, and may be the order of the stops",
    "say --columns sequence={name}",
    unless="sequence",
)
#: These matter only if they count the stops of each round, in another order than that of the rows.
_LIKE_ORDERS = _ORDERS._replace(
    names="(?!orig|input|old|initial)(.*(seq|secuencia|folge|volgorde|kolejno).*"
    "|.*(order|ordine|ordem|ordre|orden|position|rank)|(order|position|rank|index)(in|on|of).*|ord)"
)
_ARRIVAL = (
    "(planned|scheduled|estimated)?(arrival|arrive|eta)(time|at)?(s|secs?|seconds|min(ute)?s?)?"
)
_TIMES = Telling(
    "(planned|scheduled|estimated)?(arrival|departure|depart|visit|stop)?(time|timestamp|datetime)"
    f"|departure|{_ARRIVAL}",
    "goes back in time within a round, so the rows may be out of order",
    "sort them by it",
    unless="sequence",
)
#: Such a column may as well number the stops as they were before a solver ordered them.
_LABELS_TOO = ("stop", "stopindex", "stopidx", "waypoint")
_ROUNDED = re.compile(r"\d([.,]\d+)?[eE]\+?[1-9]\d")
_NO_NAME = re.compile(r"|yes|no|y|n|true|false|[-\d]*[.,:]\d*[1-9]\d*|\d+:\d\d.*", re.IGNORECASE)
_CLOCK = re.compile(r"[ T]\d\d?:\d\d.*")


class Visits(NamedTuple):
    #: Of the rounds.
    names: Texts
    #: The same as CSV output has them, if a column gives them.
    cells: Texts | None
    #: By row: the number of its round.
    route: Array
    #: The rows round by round, and which of those continue one.
    order: Int64s
    continues: Bools


class _Served(Table):
    """A plan of `tour`, without the stops that no vehicle takes."""

    def blocks(self) -> Iterator[Block]:
        from cpsp.routing.departures import rows_of

        for block in super().blocks():
            rounds, statuses = (
                block.role("route"),
                block.rows.column(self.heading.names.index("status")),
            )
            served = rounds.start < rounds.end
            served[~served] = [one != UNSERVED for one in statuses.strings(np.flatnonzero(~served))]
            if served.any():
                yield rows_of(block, np.flatnonzero(served))


def served_stops(table: Table) -> Table:
    heading = table.heading
    if not ("route" in heading.columns and "status" in heading.names):
        return table
    if "geometry" in heading.layout.roles and (block := table.first_block()):
        from cpsp.tables.geometries import read_shapes, shapely

        if (shapely.get_dimensions(read_shapes(block, heading.columns["geometry"])) == 1).any():
            raise CpspError(
                f"{table.text.name} has lines, which are legs and no stops; name the stops' own "
                "columns, as in --columns lat=lat,lon=lon"
            )
    return _Served(*table)


class StopTable:
    """Give `read` every block, and then ask."""

    def __init__(self, table: Table, has_rounds: bool = True) -> None:
        """Unless it `has_rounds`, only a column's name can show that it groups the stops."""
        self._has_rounds = has_rounds
        self._text, self._heading = table.text, (heading := table.heading)
        self._unread = unread_columns(
            heading.names,
            heading.columns,
            (_GROUPS, _ORDERS, _LIKE_ORDERS, _TIMES, MODES, _OTHERS),
            heading.layout.reading,
        )
        self._unread = tuple(
            one for one in self._unread if one.telling is not _OTHERS or self._may_group(one.name)
        )
        roles = [heading.columns[one] for one in ("route", "sequence") if one in heading.columns]
        self._cells = {i: list[Texts]() for i in [*roles, *(one.column for one in self._unread)]}
        self.lines: list[Int64s] = []
        self._stops, self._copied = Counter[str](), list[Texts]()

    def read(self, block: Block, _: Located) -> None:
        self._count(block)
        self.lines.append(block.rows.line)
        for column, cells in self._cells.items():
            cells.append(packed(block.rows.column(column)))
        if "route" in block.heading.columns:
            self._copied.append(packed(copied_cells(block, block.heading.columns["route"])))

    def visits(self, as_listed: bool = True) -> Visits:
        """Unless they are driven `as_listed`, no column is asked whether that is their order."""
        names, route = self._rounds()
        firsts = np.unique(route, return_index=True)[1]
        cells = concatenated(self._copied).take(firsts) if self._copied else None
        visits = Visits(names, cells, route, *visits_of(route))
        for unread in self._unread:
            if unread.telling in (_GROUPS, MODES):
                self._require_one_a_round(unread, visits)
        if "sequence" in self._heading.columns:
            return self._in_sequence(visits, self._heading.columns["sequence"])
        for telling in (_ORDERS, _LIKE_ORDERS) if as_listed else ():
            doubtful = [one for one in self._unread if one.telling is telling]
            visits = self._in_likely_order(visits, doubtful)
        for unread in self._unread:
            if unread.telling is _OTHERS:
                self._require_no_groups(unread)
            if unread.telling is _TIMES and as_listed:
                self._require_forwards(unread, visits)
        return visits

    def _may_group(self, name: str) -> bool:
        """In a table that names no rounds: a column that does not describe the stops."""
        words = words_of(name)
        return not {*STOP_ROLES} & {*self._heading.columns} and (
            _names_groups(words)
            or (self._has_rounds and not any(map(_DESCRIBING.fullmatch, words)))
        )

    def _require_no_groups(self, unread: Unread) -> None:
        """Each of a few names has several stops. Those are together, or the column's name tells."""
        number, firsts = number_texts(cells := concatenated(self._cells[unread.column]))
        if len(firsts) < 2 or np.bincount(number).min() < 2:
            return
        are_names = not any(_NO_NAME.fullmatch(one) for one in cells.strings(firsts))
        are_together = np.count_nonzero(np.diff(number)) < len(firsts)
        if are_names and (are_together or _names_groups(words_of(unread.name))):
            raise unread.refusal(self._text.name)

    def _count(self, block: Block) -> None:
        """As the rows come, so that a round that never ends is stopped."""
        stops = {"1": len(block.rows.line)}
        if "route" in block.heading.columns:
            route, firsts = number_texts(names := block.role("route"))
            stops = dict(zip(names.strings(firsts), np.bincount(route).tolist(), strict=True))
        self._stops.update(stops)
        if any(self._stops[name] > MAX_STOPS_A_ROUND for name in stops):
            raise CpspError(
                f"{self._text.name} has a round of more than the limit of {MAX_STOPS_A_ROUND:,} "
                "stops; tell the rounds apart by a column called route"
            )

    def _rounds(self) -> tuple[Texts, Array]:
        if (column := self._heading.columns.get("route")) is None:
            names, route = texts_of(["1"]), np.zeros(sum(map(len, self.lines)), np.int32)
        else:
            route, firsts = number_texts(cells := concatenated(self._cells[column]))
            names, seen = cells.take(firsts), dict[str, str]()
            for row, name in zip(firsts.tolist(), cells.strings(firsts), strict=True):
                if not name and len(firsts) > 1:
                    raise self._fault(row, column, "is empty; give every stop its round")
                if _ROUNDED.fullmatch(name):
                    raise self._fault(row, column, "is a rounded id; save the column as text")
                if (other := seen.setdefault(_as_seen(name), name)) != name:
                    raise self._fault(row, column, f"is nearly {other[:40]!r}; spell them alike")
            if len(firsts) == len(route) > 1:
                raise CpspError(
                    f"{self._text.name}: no two stops have the same "
                    f"{self._heading.names[column]}, so there is no leg; name the rounds with "
                    "--columns route=NAME, or --ignore that column"
                )
        return names, route

    def _require_one_a_round(self, unread: Unread, visits: Visits) -> None:
        """Modes must be alike throughout. Of a date with a clock, only the date counts."""
        number, firsts = number_texts(cells := concatenated(self._cells[unread.column]))
        values = [_CLOCK.sub("", one).casefold() for one in cells.strings(firsts)]
        rows = visits.order[np.array(list(map(bool, values)))[number[visits.order]]]
        changes = np.diff(number_texts(texts_of(values))[0][number[rows]]) != 0
        if (changes & ((np.diff(visits.route[rows]) == 0) | (unread.telling is MODES))).any():
            raise unread.refusal(self._text.name)

    def _in_sequence(self, visits: Visits, column: int) -> Visits:
        if np.isnan(numbers := self._numbers(column)).any():
            fault = "is not a number; number every stop, or --ignore the column"
            raise self._fault(int(np.isnan(numbers).argmax()), column, fault)
        order = np.lexsort((numbers, visits.route))
        if (tied := visits.continues[1:] & (np.diff(numbers[order]) == 0)).any():
            fault = (
                "comes twice in one round; name the rounds with --columns route=NAME, or renumber"
            )
            raise self._fault(order[tied.argmax() + 1], column, fault)
        return visits._replace(order=order)

    def _in_likely_order(self, visits: Visits, columns: Sequence[Unread]) -> Visits:
        """A lone column with a doubtful name is read if it counts each round from 0 or 1."""
        for unread in columns:
            numbers = self._numbers(unread.column)
            if not (visits.continues[1:] & (np.diff(numbers[visits.order]) < 0)).any():
                continue
            ordered = numbers[order := np.lexsort((numbers, visits.route))]
            counts = np.where(
                visits.continues, np.diff(ordered, prepend=0) == 1, ordered <= 1
            ).all()
            may_label = simplified(unread.name) in _LABELS_TOO or unread.telling is _LIKE_ORDERS
            if counts and not may_label and len(columns) == 1:
                return visits._replace(order=order)
            if counts or not may_label:
                raise unread.refusal(self._text.name)
        return visits

    def _require_forwards(self, unread: Unread, visits: Visits) -> None:
        """In some reading of the dates. A clock with no date may pass midnight."""
        is_arrival = re.fullmatch(_ARRIVAL, simplified(unread.name))
        for times in parse_times(concatenated(self._cells[unread.column])):
            # Under another name, a bare number may be how long the stop takes.
            known = times.seconds if is_arrival else times.clock
            rows = visits.order[~np.isnan(known[visits.order])]
            steps = np.diff(times.seconds[rows])
            back = (steps < 0) & (times.are_dated[rows[1:]] | (steps > -_LONGEST_DAY))
            if not (back & (np.diff(visits.route[rows]) == 0)).any():
                return
        raise unread.refusal(self._text.name)

    def _numbers(self, column: int) -> Floats:
        return parse_decimals(concatenated(self._cells[column])).floats()

    def _fault(self, row: int, column: int, fault: str) -> CpspError:
        cell = concatenated(self._cells[column]).strings([row])[0][:40]
        return CpspError(
            f"{self._text.name}, {self._text.unit} {np.concatenate(self.lines)[row]}, column "
            f"{self._heading.names[column]}: {cell!r} {fault}"
        )


def _names_groups(words: Sequence[str]) -> bool:
    """As route_short_name and driver_email do, and vehicle_load does not."""
    rest = (word for word in words if word not in ("name", "label"))
    names_one = any(re.fullmatch(_GROUPS.names, word) for word in words)
    return names_one and not any(map(_DESCRIBING.fullmatch, rest))


def _as_seen(name: str) -> str:
    """Without case, kinds of blanks, invisible letters, or the decimals of a whole float."""
    words = normalize("NFC", name).casefold().split()
    return "".join(filter(str.isprintable, " ".join(words))).removesuffix(".0")
