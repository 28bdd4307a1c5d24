"""Hold some trips out, route and fit the others in turn, and judge the result."""

from dataclasses import dataclass
from datetime import tzinfo

import numpy as np

from cpsp.errors import CpspError
from cpsp.features.calibration.fit import Fit, first_guess, refit
from cpsp.features.calibration.observed import Account, Observed, read_observed
from cpsp.features.calibration.outcome import Outcome
from cpsp.features.calibration.trials import Trial, Trials
from cpsp.graph.artifact import Artifact
from cpsp.graph.provenance import without_folder
from cpsp.roads.snap_rule import SnapRule
from cpsp.runtime.arrays import Floats
from cpsp.runtime.progress import log, progress
from cpsp.tables.hours import Hours
from cpsp.tables.settings import Reading

_LEAST_TRIPS = 50
#: More would cost time and memory, and tell nothing new about a few dozen numbers.
_MOST_TRIPS = 200_000
_HELD_OUT = 0.2
_MOST_ITERATIONS = 10
#: The routes have settled when new ones save less than this share of the noise, on average.
_SETTLED = 0.01
#: If the median of observed over predicted is outside these, the unit is wrong.
_PLAUSIBLE = (0.1, 30)


@dataclass(frozen=True)
class Calibration:
    trips: str
    hours: Hours | None
    timezone: tzinfo | None
    date_order: str | None
    decimal_mark: str | None
    reading: Reading
    snap_rule: SnapRule
    seed: int
    threads: int | None


def fit_profile(artifact: Artifact, wanted: Calibration) -> tuple[str, Outcome]:
    """The text of the fitted profile, and how good it is."""
    trials = Trials(artifact, wanted.seed, wanted.threads)
    stock = trials.at(trials.model.stock)
    trips, account = _usable_trips(stock, wanted)
    held_count = round(_HELD_OUT * len(trips.lines))
    held, fitted = trips.take(slice(held_count)), trips.take(slice(held_count, None))
    fit = _fit(trials, stock, fitted)
    fit = fit._replace(values=trials.as_written(fit.values))
    before, after = (one.seconds(held) + held.off_road for one in (stock, trials.at(fit.values)))
    outcome = Outcome(trials.model, fit, account, len(fitted.lines), held.seconds, before, after)
    hours = f", for the hours {wanted.hours.text}" if wanted.hours else ""
    table = without_folder(account.name)
    origin = f"{trials.profile.name!r}, fitted by `cpsp calibrate` to {table!r}{hours}."
    remarks = [f"The profile {origin}", "", *outcome.summary(), "", *outcome.parameters()]
    head = "".join(f"# {remark}".rstrip() + "\n" for remark in remarks)
    return f"{head}\n{trials.profile_text(fit.values)}", outcome


def _usable_trips(stock: Trial, wanted: Calibration) -> tuple[Observed, Account]:
    """In a random order."""
    trips, account = read_observed(
        wanted.trips,
        stock.router,
        wanted.snap_rule,
        wanted.reading,
        wanted.hours,
        wanted.timezone,
        wanted.date_order,
        wanted.decimal_mark,
    )
    seconds = stock.seconds(trips)
    reasons = [("no route exists", np.isinf(seconds)), ("both ends are one point", seconds == 0)]
    trips = account.drop(trips, reasons)
    order = np.random.default_rng(wanted.seed).permutation(len(trips.lines))
    surplus = f"a sample of {_MOST_TRIPS:,} is enough", order >= _MOST_TRIPS
    trips = account.drop(trips, [surplus]).take(np.argsort(order[order < _MOST_TRIPS]))
    if len(trips.lines) < _LEAST_TRIPS:
        dropped = "".join(f"; dropped {reason}" for reason in account.reasons())
        raise CpspError(
            f"{account.name} has {len(trips.lines)} usable trips of {account.rows:,} and a fit "
            f"needs at least {_LEAST_TRIPS}{dropped}; give more trips"
            + (", or wider --hours" if wanted.hours else "")
        )
    _require_seconds(trips.seconds / (stock.seconds(trips) + trips.off_road), account.name)
    return trips, account


def _require_seconds(ratios: Floats, name: str) -> None:
    least, most = _PLAUSIBLE
    if not least <= (ratio := np.median(ratios)) <= most:
        raise CpspError(
            f"{name}: the median trip takes {ratio:.3g} times as long as the profile predicts, so "
            f"observed_s looks like {'minutes or hours' if ratio < least else 'milliseconds'}; "
            "give it in seconds, and check the graph's profile"
        )


def _fit(trials: Trials, stock: Trial, trips: Observed) -> Fit:
    model, usages = trials.model, [stock.usage(trips)]
    fit = refit(model, usages, trips, first_guess(model, usages[0], trips))
    with progress("fitting", None, "iteration") as advance:
        while len(usages) < _MOST_ITERATIONS:
            unit = model.seconds(fit.values)
            known = np.min([usage @ unit for usage in usages], axis=0)
            usages.append(trials.at(fit.values).usage(trips))
            saved = float(np.mean(np.maximum(1 - usages[-1] @ unit / known, 0)))
            fit = refit(model, usages, trips, fit)
            log.info("iteration %d: new routes save %.2f %% of the time", len(usages), 100 * saved)
            advance(1)
            if saved < _SETTLED * fit.noise:
                break
    return fit
