"""`coverage --plot`: each district's share, or else each point's cost to the nearest place."""

from collections.abc import Sequence

import numpy as np

from cpsp.features.coverage.groups import ByDistrict
from cpsp.features.coverage.totals import PEOPLE, WITHIN, Totals
from cpsp.features.reach.plots import cost_words, mode_words
from cpsp.features.reach.sources import geometries_of
from cpsp.features.reach.value_maps import Drawn, Panel, cost_panel, plot_values, with_shares
from cpsp.routing.job import Job
from cpsp.runtime.arrays import Floats
from cpsp.tables.reader import Table
from cpsp.tables.reports.classes import GAIN, PER_CENT


def plot_districts(
    job: Job,
    title: str | None,
    districts: ByDistrict,
    states: Sequence[Totals],
    cutoffs: Sequence[float],
    places: Floats,
) -> None:
    """A second state is the baseline."""
    values, *before = (100 * one.shares(districts.count)[:-1] for one in states)
    panel = Panel("Share of the people", "Per cent", PER_CENT, "no people")
    if before:
        values -= before[0]
        panel = Panel("Change in the share of the people", "Percentage points", GAIN, "no people")
    reach = [cost_words(job.network, one) + mode_words(job.network) for one in cutoffs]
    panels = [panel._replace(title=f"{panel.title} within {one}") for one in reach]
    shapes = np.concatenate([geometries_of(job, one, as_kept=True) for one in districts.blocks])
    drawn = Drawn(np.full((len(shapes), 2), np.nan), values, shapes, np.arange(len(shapes)))
    plot_values(job, title, panels, districts.table, [drawn], places)


def plot_people(
    job: Job,
    title: str | None,
    people: Table,
    drawn: Sequence[Drawn],
    everybody: Sequence[Floats],
    cutoffs: Sequence[float],
    places: Floats,
    reverse: bool,
) -> None:
    """`everybody` has the sums on the job's index, and then those on the baseline."""
    panel = cost_panel(job.network, "the nearest place", reverse, len(everybody) > 1)
    if all(sums[PEOPLE] for sums in everybody):
        shares = np.transpose([sums[WITHIN:] / sums[PEOPLE] for sums in everybody])
        panel = with_shares(panel, job.network, cutoffs, shares.tolist())
    plot_values(job, title, [panel], people, drawn, places)
