"""Viterbi's algorithm, which picks a direction for each stop and a road for each fix.

Each step has a few *states*, numbered on from those of the step before. A state is offered ways of
coming to it and keeps the cheapest. The chain is then read backwards from the best state of all.
"""

from typing import NamedTuple

import numpy as np

from cpsp.graph.cost import INFINITE
from cpsp.runtime.arrays import Bools, Int64s
from cpsp.runtime.jit import kernel

NO_STATE = -1


class Trellis(NamedTuple):
    """By state."""

    #: INFINITE until it has had an offer.
    score: Int64s
    previous: Int64s
    #: Whether a route leads to it from the previous state. If not, the chain breaks there.
    joined: Bools


def new_trellis(states: int) -> Trellis:
    return Trellis(np.empty(states, np.int64), np.empty(states, np.int64), np.empty(states, bool))


@kernel(inline=True)
def open_state(trellis: Trellis, state: int) -> None:
    trellis.score[state], trellis.previous[state], trellis.joined[state] = INFINITE, NO_STATE, False


@kernel(inline=True)
def offer(trellis: Trellis, state: int, previous: int, score: int, joined: bool) -> bool:
    """Whether it is taken. Of equal offers the first stands."""
    if score >= trellis.score[state]:
        return False
    trellis.score[state], trellis.previous[state], trellis.joined[state] = score, previous, joined
    return True


@kernel
def close_step(trellis: Trellis, first: int, end: int) -> int:
    """The best of a step's states, or NO_STATE. Scores then count from it, lest they overflow."""
    best, least = NO_STATE, INFINITE
    for state in range(first, end):
        if trellis.score[state] < least:
            best, least = state, trellis.score[state]
    for state in range(first, end):
        trellis.score[state] -= least * (trellis.score[state] < INFINITE)
    return best


@kernel
def trace_back(trellis: Trellis, last: int, chain: Int64s) -> int:
    """Write the states that lead to the `last` at the end of `chain`; return where they begin."""
    at = len(chain)
    while last != NO_STATE:
        at -= 1
        chain[at], last = last, trellis.previous[last]
    return at
