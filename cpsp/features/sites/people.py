"""The people of a study: their points on the network, and how many each stands for."""

from typing import NamedTuple

import numpy as np

from cpsp.errors import CpspError
from cpsp.features.coverage.people import Weights, require_placed, without_unread_people
from cpsp.features.reach.sources import Sources
from cpsp.features.reach.value_maps import Drawn
from cpsp.routing.ends import Ends, joined_ends
from cpsp.routing.job import Job
from cpsp.routing.statuses import OK
from cpsp.runtime.arrays import Bools, Floats
from cpsp.runtime.parallel import ordered_map
from cpsp.tables.reader import Table

_POINTS_A_BLOCK = 1 << 14


class People(NamedTuple):
    """Without the rows that stand for nobody, as most cells of a raster do."""

    ends: Ends
    weight: Floats
    has_road: Bools
    table: Table
    #: If there is a picture to draw. Their values are the weights.
    drawn: list[Drawn]


def read_people(
    job: Job, name: str, weight: str | None, decimal_mark: str | None, skip_bad: bool
) -> People:
    sources = Sources(job, name)
    if weight is None:
        sources.table = without_unread_people(sources.table, job.reading)
    counts, parts = Weights(sources.table, weight, decimal_mark), []
    for placed in ordered_map(sources.place, sources.batches(_POINTS_A_BLOCK), job.threads):
        weights = counts.of(placed.batch.block)
        sources.bad_rows.add(placed.status * (weights > 0), placed.batch.block.rows.line)
        if len(live := np.flatnonzero(weights)):
            drawn = placed.drawn(weights, live) if job.plot else None
            parts.append((placed.ends.take(live), weights[live], placed.status[live] == OK, drawn))
    require_placed(sources, skip_bad)
    sources.bad_rows.outcome = "count as not served"
    counts.finish()
    if not parts:
        raise CpspError(f"{sources.table.text.name} has no people; check the step that makes it")
    ends, by_batch, has_road, batches = zip(*parts, strict=True)
    return People(
        joined_ends(ends),
        np.concatenate(by_batch),
        np.concatenate(has_road),
        sources.table,
        [one for one in batches if one],
    )
