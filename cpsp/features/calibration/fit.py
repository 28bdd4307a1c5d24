"""The numbers that explain observed durations best, given the routes found so far.

A trip's predicted duration is the least over its known routes, so a round of routing can only
improve the fit's picture of the network, and the rounds do not swing between two answers. The way
to and from the road is a fixed term of it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from cpsp.features.calibration.model import Model
from cpsp.features.calibration.observed import Observed
from cpsp.runtime.arrays import Array, Floats

#: Cauchy's loss at so many standard deviations keeps 95 % of least squares' efficiency.
_CAUCHY_WIDTH = 2.385
#: The standard deviation of a normal distribution, in median absolute deviations.
_MADS = 1.4826
#: No duration is trusted beyond this share, so that the priors keep a say on exact data.
_LEAST_NOISE = 0.005
#: A parameter that so many trips touch is half free of its stock value.
_FEW_TRIPS = 20
#: How far a well-known speed is expected from its class's, and that from the common slowdown;
#: and how far that is expected from none. Both are logarithms.
_SPEED_SPREAD, _COMMON_SPREAD = 0.25, 1.0
#: How far a well-known delay is expected from its stock value: so many seconds, plus that value.
_DELAY_SPREAD = 5.0
#: No prediction is below this, so that its logarithm is finite.
_LEAST_SECONDS = 0.01


class Fit(NamedTuple):
    #: The model's parameters.
    values: Floats
    #: By parameter: the most trips that touched it in one round.
    trips: Array
    #: The spread of the logarithm of predicted over observed.
    noise: float


def first_guess(model: Model, usage: Floats, observed: Observed) -> Fit:
    """All speeds slowed by one factor, as far as trips touch them."""
    stock = np.maximum(usage @ model.seconds(model.stock), _LEAST_SECONDS)
    on_roads = np.maximum(observed.seconds - observed.off_road, _LEAST_SECONDS)
    trips, slowdown = model.trips_touching(usage), np.median(np.log(on_roads / stock))
    errors = np.log((stock * np.exp(slowdown) + observed.off_road) / observed.seconds)
    values = model.stock + slowdown * _freedom(trips) * model.is_speed
    return Fit(values.clip(*model.bounds), trips, _noise(errors))


def refit(model: Model, usages: Sequence[Floats], observed: Observed, last: Fit) -> Fit:
    """`usages` has, for each round of routing, a row for each trip."""
    trips = np.maximum(last.trips, model.trips_touching(usages[-1]))
    aims = observed.seconds * _aim(last.noise)
    problem = _Problem(model, usages, aims, observed.off_road, _freedom(trips))
    values, noise = last.values.copy(), last.noise
    # The loss's width rests on the noise, which the fit itself uncovers.
    while problem.free.any():
        values[problem.free] = problem.solve(values[problem.free], noise)
        before, noise = noise, _noise(problem.errors(values[problem.free]))
        if noise > 0.8 * before:
            break
    return Fit(values, trips, noise)


def _aim(noise: float) -> float:
    """The share of a trip's typical duration that predicts it with the least median error.

    Half of the trips take within a factor exp(h) of the typical one. The prediction that is equally
    wrong at both ends of that span is 1 / cosh(h) of it.
    """
    return 1 / float(np.cosh(noise / _MADS))


def _freedom(trips: Array) -> Floats:
    """From 0, which pins a parameter to its stock value, to 1."""
    return trips**2.0 / (trips**2.0 + _FEW_TRIPS**2)


def _noise(errors: Floats) -> float:
    return max(_MADS * float(np.median(np.abs(errors))), _LEAST_NOISE)


class _Problem:
    """Residuals for SciPy: one for each trip, then one for each free parameter's prior."""

    def __init__(
        self,
        model: Model,
        usages: Sequence[Floats],
        observed: Floats,
        off_road: Floats,
        freedom: Floats,
    ) -> None:
        self._model, self._observed, self._off_road = model, observed, off_road
        self._usage = np.vstack(usages)
        self.free = freedom > 0
        # Freedom scales all three parts of the covariance: a parameter's own, that which it
        # shares with its twin with or without a limit, and the slowdown of all speeds.
        own = np.where(model.is_speed, _SPEED_SPREAD, _DELAY_SPREAD + model.stock)
        speeds = np.outer(model.is_speed, model.is_speed)
        covariance = np.diag(own**2) + speeds * (_SPEED_SPREAD**2 * model.twins + _COMMON_SPREAD**2)
        root = np.linalg.cholesky(covariance[np.ix_(self.free, self.free)])
        self._prior = np.linalg.inv(root) / freedom[self.free]

    def solve(self, start: Floats, noise: float) -> Floats:
        stock, (low, high) = self._model.stock[self.free], self._model.bounds
        return least_squares(
            lambda x: np.concatenate([self.errors(x) / noise, self._prior @ (x - stock)]),
            start,
            lambda x: np.vstack([self._slopes(x) / noise, self._prior]),
            (low[self.free], high[self.free]),
            x_scale="jac",
            loss=self._loss,
            ftol=1e-6,
            max_nfev=40,
        ).x

    def errors(self, x: Floats) -> Floats:
        return np.log(self._durations(x).min(axis=0) / self._observed)

    def _slopes(self, x: Floats) -> Floats:
        durations, count = self._durations(x), len(self._observed)
        taken = self._usage[durations.argmin(axis=0) * count + np.arange(count)]
        slopes = (taken * self._model.slopes(self._all_values(x)))[:, self.free]
        return slopes / durations.min(axis=0)[:, None]

    def _durations(self, x: Floats) -> Floats:
        """By round and trip."""
        durations = self._usage @ self._model.seconds(self._all_values(x))
        return (
            np.maximum(durations, _LEAST_SECONDS).reshape(-1, len(self._observed)) + self._off_road
        )

    def _all_values(self, x: Floats) -> Floats:
        values = self._model.stock.copy()
        values[self.free] = x
        return values

    def _loss(self, squares: Floats) -> Floats:
        """Cauchy's for trips and plain squares for priors, with the slope by the square.

        The curvature is given as zero, which makes each step a reweighted least-squares one.
        """
        count = len(self._observed)
        loss = np.array([squares, np.ones_like(squares), np.zeros_like(squares)])
        scaled = squares[:count] / _CAUCHY_WIDTH**2
        loss[:2, :count] = _CAUCHY_WIDTH**2 * np.log1p(scaled), 1 / (1 + scaled)
        return loss
