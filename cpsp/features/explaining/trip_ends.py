"""`--from` and `--to`: a node's id, or two coordinates."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cpsp.errors import CpspError, UsageError
from cpsp.graph.locations import NOWHERE
from cpsp.routing import statuses
from cpsp.routing.ends import Ends, snapped_ends
from cpsp.routing.job import Job
from cpsp.runtime.arrays import Floats, Int64s
from cpsp.runtime.texts import texts_of
from cpsp.tables.lookup import find_ids

#: A node's id, or "LAT,LON", or a pair of numbers. On a plane those are x and y.
Point = str | int | Sequence[float]


class End(NamedTuple):
    ends: Ends
    #: For coordinates: the point as (x, y), its edge, and how far that is.
    xy: Floats | None = None
    edge: int = -1
    metres: float = 0

    @property
    def location(self) -> int:
        return int(self.ends.locations[0])

    @property
    def off_road(self) -> int:
        return int(self.ends.filled()[1][0])


class CutOff(NamedTuple):
    """One end of a pair with no route, or both; and the junctions that are joined to them."""

    ends: list[End]
    junctions: Int64s


def locate_end(job: Job, flag: str, given: Point) -> End:
    network = job.network
    text = ",".join(map(str, given)) if isinstance(given, tuple | list | np.ndarray) else str(given)
    numbers = find_ids(network.ids, texts_of([text.strip()]))[0]
    if numbers[0] != NOWHERE:
        return End(Ends(numbers))
    try:
        first, second = map(float, text.split(","))
    except ValueError:
        first = second = math.nan
    if not math.isfinite(first + second):
        form = "LAT,LON" if network.geographic else "X,Y"
        raise UsageError(f"{flag} {text!r} is no node of {network.group.file}; give one, or {form}")
    if network.grid is not None:
        width, height, _ = network.grid
        is_cell = 0 <= first < width and 0 <= second < height and not (first % 1 or second % 1)
        numbers = network.ids.find_integers(
            np.array([second * width + first if is_cell else -1], np.int64)
        )
        if numbers[0] == NOWHERE:
            raise UsageError(f"{flag} {text} is no open cell of the map; give another")
        return End(Ends(numbers))
    xy = np.array([[second, first] if network.geographic else [first, second]])
    found = job.router.roads.snapper.snap(xy[:, 1], xy[:, 0], job.rule)
    if found.locations[0] == NOWHERE:
        status = job.locator.why_lost(xy)[0] if network.geographic else statuses.NO_ROAD
        remedy = "--max-snap reaches farther roads"
        if status != statuses.NO_ROAD:
            remedy = "give the latitude and then the longitude, in degrees"
        raise CpspError(f"{flag} {text} has no road within {job.rule.max_metres:g} m; {remedy}")
    return End(
        snapped_ends(found, xy, job.rule), xy[0], int(found.edges[0]), float(found.metres[0])
    )
