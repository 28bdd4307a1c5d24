"""`sites --plot`: the chosen sites, and the cost to the nearest place once they are open."""

import numpy as np

from cpsp.features.reach.plots import cost_unit
from cpsp.features.reach.value_maps import cost_panel, plot_values, with_shares
from cpsp.features.sites.people import People
from cpsp.routing.job import Job
from cpsp.runtime.arrays import Floats
from cpsp.runtime.wording import counted


def plot_sites(
    job: Job,
    title: str | None,
    people: People,
    costs: Floats,
    new: Floats,
    existing: Floats | None,
    reverse: bool,
    within: float | None,
) -> None:
    """`costs` are the metric's figures, with nan for those who have no road."""
    place = f"the nearest place, with {counted(len(new), 'new site')}"
    values = costs[:, None] / cost_unit(job.network)[1]
    parts = np.split(values, np.cumsum([len(one.xy) for one in people.drawn])[:-1])
    drawn = [one._replace(values=part) for one, part in zip(people.drawn, parts, strict=True)]
    panel = cost_panel(job.network, place, reverse, False)
    if within is not None:
        share = people.weight[costs <= within].sum() / people.weight.sum()
        panel = with_shares(panel, job.network, [within], [[share]])
    plot_values(job, title, [panel], people.table, drawn, existing, new)
