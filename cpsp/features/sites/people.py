"""The people of a study: their points on the network, and how many each stands for."""

from typing import NamedTuple

import numpy as np

from cpsp.errors import CpspError
from cpsp.features.coverage.people import Weights, without_unread_people
from cpsp.features.reach.sources import Sources
from cpsp.routing.ends import Ends, joined_ends
from cpsp.routing.job import Job
from cpsp.routing.statuses import OK
from cpsp.runtime.arrays import Array, Bools, Floats, Int64s
from cpsp.runtime.parallel import ordered_map
from cpsp.tables.reader import Table

_POINTS_A_BLOCK = 1 << 14


class People(NamedTuple):
    ends: Ends
    weight: Floats
    has_road: Bools
    #: As in `Placed`.
    xy: Floats
    outlines: Array | None
    table: Table
    lines: Int64s


def read_people(
    job: Job, name: str, weight: str | None, decimal_mark: str | None, skip_bad: bool
) -> People:
    sources = Sources(job, name)
    if weight is None:
        sources.table = without_unread_people(sources.table, job.reading)
    text, bad_rows = sources.table.text, sources.bad_rows
    counts = Weights(sources.table, weight, decimal_mark)
    parts, lines, by_batch = [], [], []
    for placed in ordered_map(sources.place, sources.batches(_POINTS_A_BLOCK), job.threads):
        lines.append(placed.batch.block.rows.line)
        bad_rows.add(placed.status, lines[-1])
        by_batch.append(counts.of(placed.batch.block))
        parts.append((placed.ends, placed.status == OK, placed.xy, placed.outlines))
    if bad_rows.any_unplaced and not skip_bad:
        bad_rows.outcome = "cannot be placed"
        raise CpspError(f"{bad_rows.summary()}; correct them, or say --skip-bad-people")
    bad_rows.outcome = "count as not served"
    counts.finish()
    weights = np.concatenate([np.empty(0), *by_batch])
    if not weights.any():
        raise CpspError(f"{text.name} has no people; check the step that makes it")
    ends, has_road, xy, outlines = zip(*parts, strict=True)
    shapes = None if outlines[0] is None else np.concatenate(outlines)
    return People(
        joined_ends(ends),
        weights,
        np.concatenate(has_road),
        np.vstack(xy),
        shapes,
        sources.table,
        np.concatenate(lines),
    )
