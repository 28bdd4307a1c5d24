"""Links from the columns of a table, whether of a CSV file, a GraphML file or a line layer."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from cpsp.errors import CpspError, UsageError
from cpsp.importers.carried_columns import CarriedColumns, ways_of
from cpsp.importers.direction_codes import CodeColumn
from cpsp.importers.directions import Directions, Fields
from cpsp.importers.ground import Measured
from cpsp.importers.limits import require_room
from cpsp.importers.link_columns import LENGTHS, MEASURED, MEASURES, OTHER_ROLES, choose_columns
from cpsp.importers.links import COUNTED, GraphInput, Links, direction_clause
from cpsp.importers.modes import Groups, open_links
from cpsp.importers.node_ids import number_ids
from cpsp.importers.request import GraphFile
from cpsp.importers.telling_columns import TellingColumns
from cpsp.importers.weights import BLANK, Amounts, WeightReader, whole_amounts
from cpsp.roads.lines import AGAINST, ALONG
from cpsp.runtime.arrays import Bools, Bytes, Floats, Int64s
from cpsp.runtime.progress import log
from cpsp.runtime.texts import Texts, concatenated, packed
from cpsp.tables.columns import TableLayout, as_requested, named
from cpsp.tables.heading import Heading
from cpsp.tables.roles import simplified
from cpsp.tables.unread import refuse_unread

#: From here on, a cost that is a hundred times that of the other direction marks a oneway.
_PROHIBITIVE = 99_999


def attribute_heading(names: list[str], given: GraphInput, ends: dict[str, int]) -> Heading:
    """For a file that states its columns' names. `--columns` overrules the `ends` found in it."""
    roles = *ends, "weight"
    layouts = [
        TableLayout(one, lambda _: False, optional=(*roles, *OTHER_ROLES))
        for one in (roles, roles[:-1])
    ]
    layout = as_requested(layouts, given.file.reading)[0]
    columns = dict(ends)
    for role, wanted in layout.given.items():
        if role == "weight" and wanted == MEASURED:
            continue
        if not (found := named(names, wanted)):
            raise CpspError(
                f"{given.name} has no field {wanted!r}; give --columns one of "
                + ", ".join(names[:40])
            )
        columns[role] = found[0]
    if min(columns.values(), default=0) < 0:
        raise UsageError("--columns names the ids of one end only; give source=NAME,target=NAME")
    return Heading(",", names, layout, columns)


class LinkTable:
    """Collects the rows block by block. Each block is a function from a column to its fields."""

    def __init__(
        self,
        name: str,
        heading: Heading,
        sample: Fields,
        file: GraphFile,
        *,
        row: str = "line",
        measured: bool = False,
        measurable: bool = False,
    ) -> None:
        """`row` is what the file's rows are called. `measured` links weigh their length unless
        the user says otherwise, and `measurable` ones if no column is their weight.
        """
        self._name, self._heading, self._file, self._row = name, heading, file, row
        self.names = heading.names
        self.columns = chosen = choose_columns(heading, sample, file, name, measured)
        if chosen.weight is None and chosen.rivals and not (measured or measurable):
            raise CpspError(
                f"{name} has no column called weight; name yours, as in --columns "
                f"weight={heading.names[chosen.rivals[0]]}, or count the links with --unweighted"
            )
        carried = {there for there, _ in chosen.carried.values()}
        rivals = [] if chosen.customary or chosen.weight is None else chosen.rivals
        self._rivals = [self.names[one] for one in rivals if one not in carried]
        if measures := [one for one in self._rivals if MEASURES.fullmatch(simplified(one))]:
            raise CpspError(
                f"{name}: both {self.names[chosen.weight or 0]!r} and {measures[0]!r} could be the "
                f"weight; choose one, as in --columns weight={measures[0]}"
            )
        if file.mode and chosen.modes is None:
            raise UsageError(
                f"--mode has no column of {name} to read; name it with --columns modes=NAME"
            )
        self._modes = None if chosen.modes is None else CodeColumn(self.names[chosen.modes], ())
        self._telling = TellingColumns(self.names, chosen, file)
        self._weights = WeightReader(name, heading.delimiter, file.weighing, row)
        self._weighed = {chosen.weight, chosen.reverse_weight, *(chosen.closers or ())}
        self._directions = Directions(heading.names, chosen, sample, file)
        marks = heading.delimiter, file.weighing.decimal_mark
        self._carried = CarriedColumns(name, chosen.carried, *marks, row)
        self._ends = [
            heading.columns[end] for end in ("source", "target") if end in heading.columns
        ]
        kept = [*self._ends, chosen.way]
        self._texts: dict[int, list[Texts]] = {one: [] for one in kept if one is not None}
        self._lines: list[Int64s] = []
        self._count = 0

    def add(self, fields: Fields, lines: Int64s) -> None:
        for column, blocks in self._texts.items():
            blocks.append(packed(fields(column)))
        for end, column in zip(("source", "target"), self._ends, strict=False):
            texts = self._texts[column][-1]
            if (empty := texts.start == texts.end).any():
                raise CpspError(
                    f"{self._name}, {self._row} {lines[empty.argmax()]}: the {end} is missing; "
                    f"fill it in, or remove the {self._row}"
                )
        for column in sorted(one for one in self._weighed if one is not None):
            signed = self.columns.signed or column != self.columns.weight
            self._weights.add(fields(column), lines, column, signed=signed, blanks=True)
        self._directions.add(fields)
        self._telling.add(fields)
        if self._modes and self.columns.modes is not None:
            self._modes.add(fields(self.columns.modes))
        self._carried.add(fields, lines)
        self._lines.append(lines.copy())
        self._count += len(lines)
        require_room(f"{self._name}, {self._row} {lines[-1]}", 0, self._count)

    def by_ids(self, declared: Texts | None = None) -> Links:
        """The links by their ids, each one way and of weight 1. `declared` adds nodes' ids."""
        tails, heads = (self._texts[column] for column in self._ends)
        blocks = [*tails, *heads, *([declared] if declared else [])]
        ids, nodes = number_ids(blocks, self._name, self._file.reading)
        tail, head = nodes[: self._count], nodes[self._count : 2 * self._count]
        source, target = (self._heading.names[column] for column in self._ends)
        ones = whole_amounts(np.ones(self._count))
        links = Links(self._name, np.concatenate(self._lines), ids, tail, head, ones, row=self._row)
        return links.saying(f"the ends are {source} and {target}")

    def weighed(
        self,
        links: Links,
        usual: Bytes | int = ALONG,
        lengths: Floats | None = None,
        *,
        measured: Callable[[], Measured] | None = None,
        stated: bool = False,
        groups: Groups | None = None,
    ) -> Links:
        """With the table's weights, directions, ways and carried columns.

        `Directions.decide` says what `usual`, `stated` and `lengths` are. Links that can be
        `measured` weigh their length where no column gives a weight or a length. `groups` are
        those that a column of modes may name.
        """
        chosen, undirected = self.columns, self._file.weighing.undirected
        self._telling.require_harmless(self._name, links.zones is not None)
        travels, by_column = np.full(len(links.tail), ALONG, np.uint8), False
        if undirected is None:
            travels, by_column, clauses = self._directions.decide(links, usual, stated, lengths)
        else:
            clauses = [direction_clause(undirected)]
        both_weights = chosen.reverse_weight is not None and bool((travels & AGAINST).any())
        amounts = {one: self._weights.amounts(one) for one in self._weighed if one is not None}
        forward = links.forward if chosen.weight is None else amounts[chosen.weight]
        forward, clause, in_metres = self._or_measured(forward, measured)
        backward = forward
        if chosen.reverse_weight is not None:
            backward = amounts[chosen.reverse_weight]
            if not by_column:
                forward, backward = (one.only(one.digits != BLANK) for one in (forward, backward))
        if chosen.closers is not None:
            there, back = (amounts[column] for column in chosen.closers)
            forward, backward = (
                forward.only(_opens(there, back)),
                backward.only(_opens(back, there)),
            )
        if undirected:
            forward = backward = forward.otherwise(backward)
            travels |= AGAINST
        if self._modes:
            is_open = open_links(self._modes, groups or {}, self._name, self._file)
            travels[~is_open] = 0
            if self._file.mode:
                mode = " and ".join(self._file.mode)
                clauses.append(f"{self._modes.name} closes {(~is_open).sum():,} links to {mode}")
        ways = None if chosen.way is None else ways_of(concatenated(self._texts[chosen.way]))
        if chosen.way is not None and ways is None:
            column = self.names[chosen.way]
            cause = f"{self._name}: some links have no {column}, by which routes would name them"
            refuse_unread(column, cause, "fill it in", self._file.reading)
        carried, remarks = self._carried.finished(travels > 0)
        if self._rivals:
            log.warning(
                "%s: the weight is %s, and %s is not read; to choose, say --columns weight=%s",
                *(self._name, self.names[chosen.weight or 0], self._rivals[0], self._rivals[0]),
            )
        return replace(
            links.saying(clause + self._weight_remarks(both_weights), *clauses, *remarks),
            forward=forward.only(travels & ALONG > 0),
            backward=backward.only(travels & AGAINST > 0) if (travels & AGAINST).any() else None,
            ways=ways or links.ways,
            carried=carried,
            in_metres=in_metres,
        )

    def _or_measured(
        self, weights: Amounts, measured: Callable[[], Measured] | None
    ) -> tuple[Amounts, str, bool]:
        """The weights, a clause that says what they are, and whether those are metres."""
        chosen, blank = self.columns, weights.digits == BLANK
        name = None if chosen.weight is None else self.names[chosen.weight]
        clause = COUNTED if name is None else f"the weight is {name}"
        if measured is None or self._file.weighing.unweighted:
            return weights, clause, False
        is_length = simplified(name or "") in LENGTHS and chosen.reverse_weight is None
        if name is None or (is_length and blank.all()):
            found = measured()
            clause = f"the weight is the length in {found.unit}"
            return found.weights(), clause, found.unit.startswith("metres")
        if is_length and blank.any() and (found := measured()).lengths[weights.digits > 0].any():
            if not found.agrees_with(weights):
                raise CpspError(
                    f"{self._name}: {blank.sum():,} links lack their {name}, and that of the "
                    "others is not in proportion to their courses; fill it in, or measure them "
                    f"all with --ignore {name}"
                )
            clause += f", which {blank.sum():,} links lack, so they were measured in proportion"
            return found.filling(weights), clause, False
        return weights, clause, False

    def _weight_remarks(self, both_weights: bool) -> str:
        chosen, names, clause = self.columns, self.names, ""
        if chosen.reverse_weight is not None and both_weights:
            clause += f", and {names[chosen.reverse_weight]} backwards"
        if chosen.signed:
            clause += ", where a negative one closes"
        if chosen.rivals:
            others = " or ".join(names[column] for column in chosen.rivals[:4])
            clause += f" (for {others} instead, say --columns weight={names[chosen.rivals[0]]})"
        return clause


def _opens(cost: Amounts, other: Amounts) -> Bools:
    """Where one of pgRouting's costs, beside another weight, leaves its direction open."""
    prohibitive = cost.sizes() >= np.maximum(100 * other.sizes(), _PROHIBITIVE)
    return (cost.digits >= 0) & ~(prohibitive & (other.digits >= 0))
