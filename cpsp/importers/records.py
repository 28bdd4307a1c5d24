"""Nodes or edges that each bring attributes of their own, gathered into columns."""

from collections import defaultdict
from functools import cached_property

from cpsp.errors import CpspError
from cpsp.importers.limits import MAX_ATTRIBUTES, require_room
from cpsp.runtime.texts import Texts, texts_of

#: Room is checked whenever so many records have been added.
_STRIDE = 1 << 12


class RecordTable:
    def __init__(self, file: str) -> None:
        self._file = file
        self.lines: list[int] = []
        #: What every record has, such as its id. These come first among the columns.
        self.fixed: dict[str, list[str]] = defaultdict(list)
        #: For an attribute that a record lacks, if it is not to be empty.
        self._defaults: dict[str, str] = {}
        self._attributes: dict[str, dict[int, str]] = defaultdict(dict)

    def begin(self, line: int, **fixed: str) -> None:
        self.lines.append(line)
        for name, value in fixed.items():
            self.fixed[name].append(value)
        if len(self.lines) % _STRIDE == 0:
            require_room(f"{self._file}, line {line}", 0, len(self.lines), len(self.names()))

    def put(self, name: str, value: str, record: int = -1) -> None:
        """An attribute of a record, by default of the latest."""
        self._attributes[name][record % len(self.lines)] = value
        self._require_few()

    def put_default(self, name: str, value: str) -> None:
        self._defaults[name] = value
        self._require_few()

    def _require_few(self) -> None:
        if max(len(self._attributes), len(self._defaults)) > MAX_ATTRIBUTES:
            raise CpspError(
                f"{self._file} has more attributes than the limit of {MAX_ATTRIBUTES:,}; save it "
                "with those that matter"
            )

    def attributes(self) -> list[str]:
        return list(dict.fromkeys([*self._attributes, *self._defaults]))

    def names(self) -> list[str]:
        return [*self.fixed, *self.attributes()]

    def values(self, attribute: str) -> list[str]:
        found, default = self._attributes[attribute], self._defaults.get(attribute, "")
        return [found.get(record, default) for record in range(len(self.lines))]

    def fields(self, column: int) -> Texts:
        """By its position among the `names`, once all records are there."""
        name = self._final_names[column]
        return texts_of(self.fixed[name] if column < len(self.fixed) else self.values(name))

    @cached_property
    def _final_names(self) -> list[str]:
        return self.names()
