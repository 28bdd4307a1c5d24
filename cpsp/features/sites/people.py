"""The people of a study: their points on the network, and how many each stands for."""

from typing import NamedTuple

import numpy as np

from cpsp.errors import CpspError
from cpsp.features.reach.sources import Sources
from cpsp.routing.ends import Ends, joined_ends
from cpsp.routing.job import Job
from cpsp.routing.statuses import OK
from cpsp.runtime.arrays import Array, Bools, Floats
from cpsp.runtime.parallel import ordered_map
from cpsp.tables.amounts import AmountColumn
from cpsp.tables.reader import watched
from cpsp.tables.unread import Telling

_WEIGHTS = Telling(
    r"(total|tot)?(pop(ulation)?|people|persons|residents|inhabitants|weights?|demand)(total)?\d*",
    "may say how many people a point stands for",
    "say --weight {name}",
    lambda cells: cells <= {"1", "1.0"},
)
_POINTS_A_BLOCK = 1 << 14


class People(NamedTuple):
    ends: Ends
    weight: Floats
    has_road: Bools
    #: As in `Placed`.
    xy: Floats
    outlines: Array | None


def read_people(
    job: Job, name: str, weight: str | None, decimal_mark: str | None, skip_bad: bool
) -> People:
    sources = Sources(job, name)
    weight = weight or ("value" if sources.table.is_raster else None)
    if weight is None:
        sources.table = watched(sources.table, [_WEIGHTS], job.reading)
    text, bad_rows = sources.table.text, sources.bad_rows
    column = weight and AmountColumn(sources.table, weight, decimal_mark, "--weight")
    parts, lines = [], []
    for placed in ordered_map(sources.place, sources.batches(_POINTS_A_BLOCK), job.threads):
        lines.append(placed.batch.block.rows.line)
        bad_rows.add(placed.status, lines[-1])
        if column:
            column.add(placed.batch.block)
        parts.append((placed.ends, placed.status == OK, placed.xy, placed.outlines))
    if bad_rows.any_unplaced and not skip_bad:
        bad_rows.outcome = "cannot be placed"
        raise CpspError(f"{bad_rows.summary()}; correct them, or say --skip-bad-people")
    bad_rows.outcome = "count as not served"
    weights = column.values() if column and parts else np.ones(bad_rows.rows)
    if (weights < 0).any():
        raise CpspError(
            f"{text.name}, {text.unit} {np.concatenate(lines)[weights < 0][0]}: {weight} is below "
            "zero; correct it, or leave the cell empty to count it as nothing"
        )
    if not weights.any():
        raise CpspError(f"{text.name} has no people; check the step that makes it")
    ends, has_road, xy, outlines = zip(*parts, strict=True)
    shapes = None if outlines[0] is None else np.concatenate(outlines)
    return People(joined_ends(ends), weights, np.concatenate(has_road), np.vstack(xy), shapes)
