"""`--merge` and `--split`: one search from all sources, in which each road goes to the nearest."""

from collections.abc import Sequence

import numpy as np

from cpsp.features.reach.reached_roads import Isochrones, Reached
from cpsp.graph.locations import NOWHERE
from cpsp.routing.ends import Ends, joined_ends
from cpsp.tables.forms import GeoShape

#: A row for each source, with a shape for each cut-off.
Shapes = list[list[GeoShape]]


def shared_shapes(
    isochrones: Isochrones, batches: Sequence[Ends], *, lines: bool, split: bool
) -> Shapes:
    """Without `split`, there is one row for all sources."""
    ends = joined_ends([Ends(np.empty(0, np.int64)), *batches])
    found, bands = np.flatnonzero(ends.locations != NOWHERE), len(isochrones.cutoffs)
    rows: Shapes = [[None] * bands for _ in range(len(ends.locations) if split else 1)]
    if len(found):
        shared = Reached(isochrones, ends.take(found), split=split)
        parts = shared.roads(nested=False) if lines else shared.areas(nested=False)
        for number, row in enumerate(found.tolist() if split else [0]):
            rows[row] = parts[number :: shared.owners]
    return rows
