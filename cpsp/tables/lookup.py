"""Fields as node ids."""

from typing import NamedTuple

from cpsp.arrays import Bools, Int64s
from cpsp.graph.ids import MISSING, NodeIds
from cpsp.tables.numbers import HUGE, NOT_INTEGER, parse_integers
from cpsp.texts import Texts


class Found(NamedTuple):
    #: MISSING where the graph has no such id.
    numbers: Int64s
    #: Which fields are not even of the right form.
    malformed: Bools


def find_ids(ids: NodeIds, texts: Texts) -> Found:
    if ids.are_names:
        return Found(ids.find_names(texts), texts.start == texts.end)
    values, form = parse_integers(texts)
    numbers = ids.find_integers(values)
    numbers[form >= HUGE] = MISSING
    return Found(numbers, form == NOT_INTEGER)
