"""`sites --plot`: the chosen sites, and the cost to the nearest place once they are open."""

from cpsp.features.reach.plots import cost_unit
from cpsp.features.reach.value_maps import Drawn, cost_panel, plot_values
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
) -> None:
    """`costs` are the metric's figures, with nan for those who have no road."""
    place = f"the nearest place, with {counted(len(new), 'new site')}"
    values, live = costs[:, None] / cost_unit(job.network)[1], people.weight > 0
    outlines = None if people.outlines is None else people.outlines[live]
    drawn = Drawn(people.xy[live], values[live], outlines, people.lines[live])
    panel = cost_panel(job.network, place, reverse, False)
    plot_values(job, title, [panel], people.table, [drawn], existing, new)
