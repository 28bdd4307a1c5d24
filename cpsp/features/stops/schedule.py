"""When a vehicle reaches each stop. It waits for `earliest`, spends `service`, and drives on.

Times are whole milliseconds from midnight, as floats, so that their sums are exact.
"""

from typing import NamedTuple

import numpy as np

from cpsp.errors import UsageError
from cpsp.graph.cost import SHIFT
from cpsp.graph.network import Figure, Network
from cpsp.routing.rounds import Rounds
from cpsp.runtime.arrays import Array, Floats, Int64s
from cpsp.runtime.jit import kernel

#: Of a second.
TICKS = 1000
#: Of the times in an output.
DECIMALS = 2


class Windows(NamedTuple):
    """By stop."""

    service: Floats
    earliest: Floats
    #: To arrive by; or inf.
    latest: Floats

    def take(self, which: Array) -> "Windows":
        return Windows(*(one[which] for one in self))


class Clock(NamedTuple):
    """How long the trips of a network take."""

    figure: Figure
    #: The seconds in one unit of it.
    size: float

    def durations(self, costs: Int64s) -> Floats:
        """inf if unreachable, nan if unknown."""
        return np.rint(self.figure.of(costs) * (self.size * TICKS))


class _Labels(NamedTuple):
    """By state: the best way to be there in time."""

    #: When its service can begin; inf if that is too late.
    ready: Floats
    weight: Int64s
    previous: Int64s
    price: Int64s


def clock_of(network: Network, weight_unit: float | None) -> Clock | None:
    """None if the network's weights are not known to be times."""
    known = [figure for figure in network.figures if figure.name == "duration_s"]
    if known and weight_unit is not None:
        raise UsageError(f"{network.group.file} knows its durations; leave --weight-unit out")
    if known:
        return Clock(known[0], 1)
    return None if weight_unit is None else Clock(network.metric, weight_unit)


def lacks_clock(network: Network, purpose: str) -> UsageError:
    return UsageError(
        f"{purpose} needs durations, and the weights of {network.group.file} have no known unit; "
        "if they are times, say --weight-unit s, min or h"
    )


def scheduled(rounds: Rounds, clock: Clock, windows: Windows, start: float) -> Floats:
    """The arrival at each stop; not finite from a leg on that has no way.

    Where the least driving makes a round late and other directions do not, it takes those.
    """
    sources, arrivals = rounds.sources, np.full(len(windows.latest), start)
    _fill_arrivals(sources, clock.durations(rounds.costs), windows, arrivals)
    late = np.flatnonzero(arrivals[sources + 1] > windows.latest[sources + 1])
    if len(late) and rounds.on_roads:
        first_leg = np.append(np.flatnonzero(np.diff(sources, prepend=-2) > 1), len(sources))
        first, count = rounds.states.first, len(rounds.states.end)
        labels = _Labels(np.full(count, np.inf), *np.zeros((3, count), np.int64))
        moves = rounds.first_move, rounds.prices, clock.durations(rounds.prices)
        for one in np.unique(np.searchsorted(first_leg, late, "right") - 1).tolist():
            legs = slice(first_leg[one], first_leg[one + 1])
            opening, closing = sources[legs.start], sources[legs.stop - 1] + 1
            labels.ready[first[opening] : first[opening + 1]] = max(
                start, windows.earliest[opening]
            )
            _label(first, sources[legs], moves[0][legs], *moves[1:], windows, labels)
            _choose(rounds, legs, np.arange(first[closing], first[closing + 1]), labels)
        _fill_arrivals(sources, clock.durations(rounds.costs), windows, arrivals)
    return arrivals


def _choose(rounds: Rounds, legs: slice, lasts: Int64s, labels: _Labels) -> None:
    """Of one round, if some state of its last stop is reached in time."""
    if len(lasts := lasts[np.isfinite(labels.ready[lasts])]):
        state = lasts[labels.weight[lasts].argmin()]
        for leg in reversed(range(legs.start, legs.stop)):
            rounds.chosen[rounds.sources[leg] + 1], rounds.costs[leg] = state, labels.price[state]
            state = labels.previous[state]
        rounds.chosen[rounds.sources[legs.start]] = state


@kernel
def _fill_arrivals(sources: Int64s, durations: Floats, windows: Windows, arrivals: Floats) -> None:
    for leg, stop in enumerate(sources):
        wait = windows.earliest[stop] > arrivals[stop]
        ready = windows.earliest[stop] if wait else arrivals[stop]
        arrivals[stop + 1] = ready + windows.service[stop] + durations[leg]


@kernel
def _label(
    first: Int64s,
    sources: Int64s,
    first_move: Int64s,
    prices: Int64s,
    durations: Floats,
    windows: Windows,
    labels: _Labels,
) -> None:
    """To be early never hurts, so a state keeps its earliest label, and of those the lightest."""
    for leg, stop in enumerate(sources):
        move = first_move[leg]
        for tail in range(first[stop], first[stop + 1]):
            for head in range(first[stop + 1], first[stop + 2]):
                arrival = labels.ready[tail] + windows.service[stop] + durations[move]
                if arrival < np.inf and arrival <= windows.latest[stop + 1]:
                    ready = max(arrival, windows.earliest[stop + 1])
                    weight = labels.weight[tail] + (prices[move] >> SHIFT)
                    lighter = ready == labels.ready[head] and weight < labels.weight[head]
                    if ready < labels.ready[head] or lighter:
                        labels.ready[head], labels.weight[head] = ready, weight
                        labels.previous[head], labels.price[head] = tail, prices[move]
                move += 1
