"""The table of partitioners. Importing it imports none of them."""

from dataclasses import dataclass

from cpsp.options import Option, positive

_MOST_LEVELS = 12


@dataclass(frozen=True)
class Partitioner:
    name: str
    #: "module:function", from a `Brief` to a `Group`.
    function: str
    options: tuple[Option, ...] = ()


def _counts(text: str) -> tuple[int, ...]:
    counts = tuple(map(positive, text.split(",")))
    if len(counts) > _MOST_LEVELS:
        raise ValueError(f"{text!r} has more than {_MOST_LEVELS} levels")
    return counts


CELLS = Option(
    "cells",
    "How many cells; for multilevel, how many in each cell above, finest level first, as in "
    "4,4,8. By default it suits the graph's size.",
    parse=_counts,
    metavar="K",
)
DELETION = Option(
    "deletion",
    "Which surplus cell goes next: the smallest, the one of least radius, or each in turn.",
    default="minsize",
    choices=("minsize", "minrad", "minsizerad"),
)

PARTITIONERS = {
    partitioner.name: partitioner
    for partitioner in (
        Partitioner("dissection", "cpsp.partitioners.dissection:dissect"),
        Partitioner("kcenter", "cpsp.partitioners.kcenter:cluster", (CELLS, DELETION)),
        Partitioner("grid", "cpsp.partitioners.grid:cut_squares", (CELLS,)),
        Partitioner("metis", "cpsp.partitioners.metis:cut_evenly", (CELLS,)),
        Partitioner("multilevel", "cpsp.partitioners.multilevel:nest", (CELLS,)),
    )
}
