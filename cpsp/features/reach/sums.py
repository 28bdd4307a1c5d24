"""Accessibility: for each source, the sum of the places' amounts, discounted by their costs."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from cpsp.errors import CpspError
from cpsp.features.reach.hub_choice import hubs_for
from cpsp.features.reach.hubs import UNBOUNDED, Entries, Scope, bound_of
from cpsp.features.reach.options import DECAYS, EXPONENTIAL, GAUSSIAN, LINEAR, STEP
from cpsp.features.reach.tiles import HubRows, Tally, hub_rows, new_tally, tally_places
from cpsp.graph.locations import NOWHERE
from cpsp.graph.network import Figure
from cpsp.routing.ends import Ends
from cpsp.runtime.arrays import Bools, Floats, Int32s, Int64s
from cpsp.runtime.jit import kernel
from cpsp.runtime.parallel import PerThread, ordered_map

#: At most, so that a few thousand sources keep all threads busy.
_PAIRS_A_BATCH = 1 << 22


class Discount(NamedTuple):
    """What a place counts for at each weight."""

    decay: int
    #: By cut-off: the greatest weight that counts, and the cut-off in units of weight.
    bound: Int64s
    cutoff: Floats


def discount_of(metric: Figure, within: Sequence[float], decay: str) -> Discount:
    if decay not in DECAYS:
        raise ValueError(f"there is no decay {decay!r}; choose from {', '.join(DECAYS)}")
    kind, bounds = DECAYS[decay], np.array([bound_of(metric, one) for one in within], np.int64)
    if kind != STEP and 0 in within:
        raise ValueError(f"a {decay} decay cannot have the cut-off 0; give a larger one")
    if kind in (EXPONENTIAL, GAUSSIAN):
        bounds[:] = UNBOUNDED
    return Discount(kind, bounds, np.array(within, np.float64) * 10.0**metric.decimals)


class Summer:
    """Set up once for the places, and then called with a block of sources, by any thread."""

    def __init__(self, scope: Scope, amounts: Floats, discount: Discount) -> None:
        """`amounts` has a row for each place, and a column for each sum."""
        self._hubs = hubs_for(replace(scope, bound=int(discount.bound.max(initial=0))))
        self.batch = min(self._hubs.batch, max(_PAIRS_A_BATCH // max(len(amounts), 1), 256))
        self._places = hub_rows(self._hubs), self._hubs.scope.bound, discount
        #: By column and lane; once they are shared out, by cut-off too.
        self._amounts = np.ascontiguousarray(amounts[self._hubs.order].T, np.float64)[None]
        self._scratch = PerThread(lambda: (new_tally(self._hubs), np.empty(len(amounts))))
        self._cutoffs = len(discount.bound)

    def __call__(self, sources: Ends) -> tuple[Floats, Bools]:
        """The sums by source, column and cut-off; and the sources with a trip that is unknown."""
        entries, unknown = self._hubs.of_sources(sources)
        sums = np.empty((len(unknown), self._amounts.shape[1], self._cutoffs))
        _sum(entries, *self._places, *self._scratch.get(), self._amounts, sums)
        return sums, unknown

    def share_out(self, batches: Iterable[tuple[Ends, Floats]]) -> None:
        """Divide each amount by the demand of all the sources that reach it, discounted.

        This is the first step of Luo and Wang's two-step floating catchment. An amount that no
        demand reaches becomes 0.
        """
        scope, shape = self._hubs.scope, (self._cutoffs, self._amounts.shape[2])

        def loads_of(batch: tuple[Ends, Floats]) -> Floats:
            (sources, demand), loads = batch, np.zeros(shape)
            entries, unknown = self._hubs.of_sources(sources)
            if (unknown & (sources.locations != NOWHERE) & (demand != 0)).any():
                raise CpspError(
                    f"{scope.router.network.group.file} lacks some trips, and to share out the "
                    "amounts takes them all; prune it with a backup"
                )
            _spread(entries, *self._places, *self._scratch.get(), np.array(demand), loads)
            return loads

        total = np.zeros(shape)
        for loads in ordered_map(loads_of, batches, scope.threads):
            total += loads
        with np.errstate(all="ignore"):
            ratios = self._amounts / total[:, None]
        self._amounts = np.ascontiguousarray(np.where(np.isfinite(ratios), ratios, 0))


@kernel
def _find_shares(weights: Int32s, discount: Discount, which: int, shares: Floats) -> None:
    bound, cutoff = discount.bound[which], discount.cutoff[which]
    if discount.decay == EXPONENTIAL:
        for i in range(len(weights)):
            shares[i] = np.exp2(-weights[i] / cutoff)
    elif discount.decay == GAUSSIAN:
        for i in range(len(weights)):
            shares[i] = np.exp2(-((weights[i] / cutoff) ** 2))
    elif discount.decay == LINEAR:
        for i in range(len(weights)):
            shares[i] = max(1 - weights[i] / cutoff, 0.0)
    else:
        for i in range(len(weights)):
            shares[i] = weights[i] <= bound


@kernel
def _sum(
    entries: Entries,
    rows: HubRows,
    bound: int,
    discount: Discount,
    tally: Tally,
    shares: Floats,
    amounts: Floats,
    sums: Floats,
) -> None:
    for source in range(len(sums)):
        count = tally_places(entries, source, rows, bound, tally)
        for which in range(len(discount.bound)):
            _find_shares(tally.weight[:count], discount, which, shares)
            for column in range(amounts.shape[1]):
                total, amount = 0.0, amounts[min(which, len(amounts) - 1), column]
                for i in range(np.uint64(count)):
                    total += shares[i] * amount[np.uint32(tally.lane[i])]
                sums[source, column, which] = total


@kernel
def _spread(
    entries: Entries,
    rows: HubRows,
    bound: int,
    discount: Discount,
    tally: Tally,
    shares: Floats,
    demand: Floats,
    loads: Floats,
) -> None:
    for source in range(len(demand)):
        count = tally_places(entries, source, rows, bound, tally) if demand[source] else 0
        for which in range(len(discount.bound)):
            _find_shares(tally.weight[:count], discount, which, shares)
            own, load = demand[source], loads[which]
            for i in range(np.uint64(count)):
                load[np.uint32(tally.lane[i])] += shares[i] * own
