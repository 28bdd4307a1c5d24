"""What a link keeps besides its weight: its way, and the columns of `--carry`."""

from collections.abc import Callable

import numpy as np

from cpsp.errors import CpspError
from cpsp.graph.ids import number_texts
from cpsp.importers.link_columns import MEASURES
from cpsp.roads.ways import Carried, Ways
from cpsp.runtime.arrays import Bools, Floats, Int64s
from cpsp.runtime.texts import Texts, packed
from cpsp.tables.marks import Marks
from cpsp.tables.numbers import NOT_NUMBER, NULLS, PLAIN, Decimals, parse_integers
from cpsp.tables.roles import simplified

#: Answers have these columns already.
_TAKEN = ("distance", "status", "source", "target", "path", "ways")
_LARGEST = 1e15
_MOST_DECIMALS = 9


def ways_of(ids: Texts) -> Ways | None:
    """None if some link has no id."""
    if (ids.start == ids.end).any():
        return None
    if ((integers := parse_integers(ids)).form == PLAIN).all():
        return Ways(integers.value)
    numbers, firsts = number_texts(ids)
    return Ways(numbers, packed(ids.take(firsts)))


class CarriedColumns:
    """Collects them block by block."""

    def __init__(
        self,
        file: str,
        wanted: dict[str, tuple[int, int]],
        delimiter: str,
        decimal_mark: str | None,
        row: str = "line",
    ) -> None:
        """`wanted` has, for each name, the column that holds forwards and the one backwards."""
        self._file, self._wanted, self._row = file, wanted, row
        self._marks = Marks(file, delimiter, decimal_mark)
        self._blocks: dict[int, list[Decimals]] = {i: [] for both in wanted.values() for i in both}
        self._names = {i: name for name, both in wanted.items() for i in both}

    def add(self, fields: Callable[[int], Texts], lines: Int64s) -> None:
        for column, parsed in self._blocks.items():
            parsed.append(self._parse(fields(column), lines, self._names[column]))

    def finished(self, is_open: Bools | bool = True) -> tuple[list[Carried], list[str]]:
        """The figures, with a row of two for each link, and clauses for the account."""
        columns = {
            column: np.hstack([[], *(self._marks.settled(one).floats() for one in parsed)])
            for column, parsed in self._blocks.items()
        }
        carried, clauses = [], []
        for name, both in self._wanted.items():
            values = np.column_stack([columns[column] for column in both])
            figure = f"link_{name}" if name.lower() in _TAKEN else name
            carried.append(_in_units(figure, np.nan_to_num(values)))
            clauses.append(f"{name} is carried" + (f" as {figure}" if figure != name else ""))
            if blanks := (np.isnan(values).all(axis=1) & is_open).sum():
                # An empty toll is none, but no link is without a length or a time.
                if MEASURES.fullmatch(simplified(name)):
                    raise CpspError(
                        f"{self._file}: {blanks:,} links have no {name}, so its sums would be too "
                        "small; fill it in, or leave that column out of --carry"
                    )
                clauses[-1] += f", with 0 for {blanks:,} links that lack it"
        return carried, clauses

    def _parse(self, texts: Texts, lines: Int64s, name: str) -> Decimals:
        def shown(row: int) -> str:
            return f"{self._row} {lines[row]}: the {name} {texts.strings([row])[0][:40]!r}"

        parsed = self._marks.parse(texts, shown)
        odd = (parsed.mark == NOT_NUMBER) & (texts.start < texts.end)
        rows = np.flatnonzero(odd | (np.abs(parsed.floats()) >= _LARGEST))
        for row, word in zip(rows.tolist(), texts.strings(rows), strict=True):
            if word.lower() not in NULLS:
                raise CpspError(
                    f"{self._file}, {shown(row)} is no number that can be summed; correct it, or "
                    "leave that column out of --carry"
                )
        return parsed


def _in_units(name: str, values: Floats) -> Carried:
    """With all their decimals, as far as their total stays exact in a float."""
    most = int(np.log10(2.0**53 / max(np.abs(values).sum(), 1)))
    most = min(max(most, 0), _MOST_DECIMALS)
    for decimals in range(most + 1):
        units = np.rint(values * 10.0**decimals)
        if np.allclose(units, values * 10.0**decimals, 1e-14, 0):
            break
    return Carried(name, decimals, units)
