"""`cpsp sites`: the chosen candidates' own rows, with the people that each serves."""

from dataclasses import replace
from typing import Any

import numpy as np

from cpsp.errors import CpspError, UsageError
from cpsp.features.reach.hubs import UNBOUNDED, Scope, bound_of
from cpsp.features.reach.options import parse_cutoff
from cpsp.features.reach.plots import cost_words
from cpsp.features.reach.sources import (
    Places,
    PlaceTable,
    cutoffs_in,
    own_shapes,
    own_system,
)
from cpsp.features.sites.choosing import Chosen, fewest, least_total
from cpsp.features.sites.options import parse_share
from cpsp.features.sites.outcome import Outcome, amount, described, percent
from cpsp.features.sites.people import read_people
from cpsp.features.sites.plot import plot_sites
from cpsp.features.sites.problem import weighted_sum
from cpsp.features.sites.trips import Trips
from cpsp.routing.ends import joined_ends
from cpsp.routing.job import Job, takes_job_options
from cpsp.routing.opening import IndexSource
from cpsp.routing.statuses import OK
from cpsp.runtime.arrays import Floats, Int64s
from cpsp.runtime.options import (
    Amount,
    FilePath,
    natural,
    positive,
    read_choice,
    read_option,
    read_setting,
)
from cpsp.runtime.progress import report
from cpsp.runtime.wording import counted
from cpsp.tables.forms import Piece
from cpsp.tables.frames import TableSource, as_table
from cpsp.tables.kinds import Count, Number
from cpsp.tables.output import Destination
from cpsp.tables.reader import Block
from cpsp.tables.settings import DECIMAL_MARKS, Columns

#: So that 95 of 100 people are 95 %, though 1 - 0.95 is no exact float.
_SHARE_ROUNDING = 1e-12


@takes_job_options
def sites(
    index: IndexSource,
    people: TableSource,
    candidates: TableSource,
    *,
    output: FilePath | None = None,
    format: str | None = None,
    count: int | None = None,
    share: str | float | None = None,
    within: Amount | None = None,
    existing: TableSource | None = None,
    weight: str | None = None,
    reverse: bool = False,
    seed: int = 0,
    plot: FilePath | None = None,
    title: str | None = None,
    place_columns: Columns | None = None,
    skip_bad_places: bool = False,
    skip_bad_people: bool = False,
    decimal_mark: str | None = None,
    **options: Any,
) -> Any:
    """Choose among the candidates: their own rows, with the people that each serves.

    With `count` alone, the weighted total cost to the nearest site is least. With `within` too, the
    most people are within it. With `share` and `within`, the sites are fewest. A pandas frame has
    the result and a proven bound on the best possible in its `attrs`.
    """
    count, share = read_option("count", positive, count), read_option("share", parse_share, share)
    cutoff, seed = read_option("within", parse_cutoff, within), read_setting("seed", natural, seed)
    read_choice("decimal_mark", DECIMAL_MARKS, decimal_mark)
    if (count is None) == (share is None) or (share and cutoff is None):
        raise UsageError("the goal is not clear; give either --count, or --share with --within")
    if not isinstance(weight, str | None):
        raise UsageError("--weight is the name of a column of the people; add the values to those")
    people = as_table(people, "people")
    offered = PlaceTable.of(
        as_table(candidates, "candidates"), place_columns, skip_bad_places, people
    )
    standing = None if existing is None else replace(offered, name=as_table(existing, "existing"))
    tables = [people, offered.name, standing.name if standing else None]
    if tables.count("-") > 1:
        raise UsageError("standard input can hold one table only; name files for the others")
    job = Job(index, tables, Destination(output, format, people), plot, **options)
    metric, most = job.network.metric, cutoff and cutoffs_in(job.network, [cutoff])[0]

    crowd = read_people(job, people, weight, decimal_mark, skip_bad_people)
    blocks: list[Block] = []
    found = offered.read(job, "cannot be chosen", more=lambda block, _: blocks.append(block))
    usable = np.flatnonzero(found.points.status == OK)
    if len(usable) < (count or 1):
        raise CpspError(
            f"{found.table.text.name} has only {counted(len(usable), 'candidate')} on the network; "
            "add some, or lower --count"
        )
    old = standing.read(job, "serve nobody") if standing else None
    old_ends = old.points.ends if old else found.points.ends.take(slice(0))
    scope = Scope(job.router, old_ends, bound_of(metric, most), reverse, threads=job.threads)
    to_old = Trips(crowd.ends, scope, most is not None).to(old_ends)
    trips = to_old.to(found.points.ends.take(usable))
    before, at_best = to_old.nearest()[1], trips.nearest()[1]
    is_hopeless = np.isinf(np.minimum(before, at_best))
    if not crowd.weight[~is_hopeless].any():
        raise CpspError(
            "nobody can reach a candidate; check the coordinates"
            + (", or raise --within" if trips.is_cover else "")
        )
    if count:
        chosen = _best(trips, crowd.weight, before, at_best, count, to_old.candidates, seed)
    else:
        assert share is not None
        chosen = _fewest(trips, crowd.weight, before, at_best, share, seed)

    # Of places that are equally near, an existing one keeps its people.
    new = usable[chosen.sites]
    places = joined_ends([old_ends, found.points.ends.take(new)])
    nearest, costs = Trips(crowd.ends, replace(scope, bound=UNBOUNDED), False).to(places).nearest()
    is_served, unit = costs <= scope.bound, 10.0**metric.decimals
    loads = np.bincount(nearest[is_served], crowd.weight[is_served], len(places.locations))
    is_whole = (crowd.weight == np.rint(crowd.weight)).all() and crowd.weight.sum() < 2**53
    column = (Count if is_whole else Number)("people")
    _write(job, found, blocks, new, column, loads[to_old.candidates :].astype(float))
    if job.plot is not None:
        shown = np.where(crowd.has_road, costs / unit, np.nan)
        plot_sites(job, title, crowd, shown, found.xy[new], old.xy if old else None, reverse, most)
    outcome = Outcome(
        len(new),
        float(crowd.weight.sum()),
        float(crowd.weight[is_served].sum()),
        float(crowd.weight[~crowd.has_road].sum()),
        float(crowd.weight[crowd.has_road & is_hopeless].sum()),
        weighted_sum(crowd.weight[is_served], costs[is_served]) / unit,
        float(chosen.bound / (1 if trips.is_cover else unit)),
    )
    reach = None if most is None else cost_words(job.network, most)
    report(described(outcome, metric.name, reach, share is not None), beside_data=True)
    if hasattr(frame := job.finish(), "attrs"):
        frame.attrs.update(outcome._asdict())
    return frame


def _best(
    trips: Trips,
    weight: Floats,
    before: Floats,
    at_best: Floats,
    count: int,
    existing: int,
    seed: int,
) -> Chosen:
    """`before` are the costs to the existing places, and `at_best` to the nearest candidate."""
    helped = np.flatnonzero(at_best < before)
    chosen = Chosen(np.arange(count), 0)
    if len(helped):
        chosen = least_total(
            trips.of(helped), weight[helped], before[helped], count, existing, seed
        )
    if trips.is_cover:
        return chosen._replace(bound=weight[np.minimum(before, at_best) == 0].sum() - chosen.bound)
    stay = np.isfinite(before) & (before <= at_best)
    return chosen._replace(bound=chosen.bound + weighted_sum(weight[stay], before[stay]))


def _fewest(
    trips: Trips, weight: Floats, before: Floats, at_best: Floats, share: float, seed: int
) -> Chosen:
    everybody, lost = weight.sum(), weight[np.isinf(np.minimum(before, at_best))].sum()
    allowed = (1 - share + _SHARE_ROUNDING * (share < 1)) * everybody - lost
    if allowed < 0:
        raise CpspError(
            f"even with all candidates, only {amount(everybody - lost)} of {amount(everybody)} "
            f"people ({percent(1 - lost / everybody)}) are within reach; lower --share, raise "
            "--within, or add candidates"
        )
    helped = np.flatnonzero(at_best < before)
    if weight[helped].sum() <= allowed:
        return Chosen(np.arange(0), 0)
    return fewest(trips.of(helped), weight[helped], allowed, seed)


def _write(
    job: Job, found: Places, blocks: list[Block], chosen: Int64s, column: Number, loads: Floats
) -> None:
    system, start = own_system(job, found.table), 0
    job.output.keep_geometry(found.table)
    contents = replace(job.contents([column], found.table, system), has_distinct_names=True)
    with job.output.opened(contents) as output:
        for block in blocks:
            part = slice(start, start := start + len(block.rows.line))
            if (is_here := (chosen >= part.start) & (chosen < part.stop)).any():
                rows = chosen[is_here] - part.start
                shapes = own_shapes(job, found.table, block, found.xy[part])
                shapes = [shapes[row] for row in rows] if shapes else ()
                output.write(output.encode(Piece([loads[is_here]], block, rows, shapes)))
