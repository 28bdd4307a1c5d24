"""A fit judged on the trips that were held out: as words, and as a picture."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from cpsp.features.calibration.fit import Fit
from cpsp.features.calibration.model import Model
from cpsp.features.calibration.observed import Account
from cpsp.runtime.arrays import Floats
from cpsp.tables.reports.figures import figure

#: A one-sided sign test at 5 %, in standard deviations.
_SIGNIFICANT = 1.645
#: A smaller gain in the median error does not show in the report.
_LEAST_GAIN = 0.001
_MOST_DOTS = 3000


@dataclass(frozen=True)
class Outcome:
    model: Model
    fit: Fit
    account: Account
    fitted_trips: int
    #: The seconds of each trip that was held out: as observed, and by the two profiles.
    observed: Floats
    before: Floats
    after: Floats

    def median_error(self, predicted: Floats) -> float:
        return float(np.median(self._errors(predicted)))

    @property
    def is_better(self) -> bool:
        """Whether the median error falls, and more trips gain than chance would explain."""
        gains = np.sign(self._errors(self.before) - self._errors(self.after))
        falls = self.median_error(self.before) - self.median_error(self.after) >= _LEAST_GAIN
        return falls and gains.sum() > _SIGNIFICANT * math.sqrt(np.count_nonzero(gains))

    def summary(self) -> Iterator[str]:
        used = self.fitted_trips + len(self.observed)
        yield (
            f"trips: {self.account.rows:,} read, {used:,} used ({self.fitted_trips:,} fitted, "
            f"{len(self.observed):,} held out), {self.account.rows - used:,} dropped"
        )
        yield from (f"  {reason}" for reason in self.account.reasons())
        before, after = (100 * self.median_error(one) for one in (self.before, self.after))
        yield f"median error of the held-out trips: {before:.1f} % before, {after:.1f} % after"
        if not self.is_better:
            yield "the fit is no better than the graph's profile on the held-out trips"

    def parameters(self) -> Iterator[str]:
        """Those that trips touch, with how many do."""
        model, fit = self.model, self.fit
        width = max(map(len, model.names))
        for at in np.lexsort((-fit.trips, ~model.is_speed)).tolist():
            if fit.trips[at]:
                change = (
                    f"speed × {np.exp(-fit.values[at]):.2f}"
                    if model.is_speed[at]
                    else f"{fit.values[at]:.1f} s, was {model.stock[at]:g}"
                )
                yield f"{model.names[at]:{width}}  {change:17} {fit.trips[at]:>7,} trips"

    def draw(self, path: str) -> None:
        observed = self.observed[:_MOST_DOTS] / 60  # The trips are in a random order.
        panels = {"Before": self.before, "After": self.after}
        top = 1.1 * max(np.quantile(one, 0.99) for one in (self.observed, *panels.values())) / 60
        with figure(path, (9, 5.2)) as drawing:
            drawing.suptitle(
                f"{len(self.observed):,} held-out trips of {Path(self.account.name).name}"
            )
            for axes, (title, seconds) in zip(drawing.subplots(1, 2), panels.items(), strict=True):
                axes.axline((0, 0), slope=1, color="0.4", linewidth=1)
                axes.scatter(observed, seconds[:_MOST_DOTS] / 60, s=9, alpha=0.5, linewidths=0)
                axes.set(xlabel="observed minutes", ylabel="predicted minutes", aspect=1)
                axes.set(xlim=(0, top), ylim=(0, top))
                axes.set_title(f"{title}: median error {100 * self.median_error(seconds):.1f} %")

    def _errors(self, predicted: Floats) -> Floats:
        return np.abs(predicted / self.observed - 1)
