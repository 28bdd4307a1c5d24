"""Costs: two figures of a path in one integer.

The high bits hold the *weight*, which is minimised. The low bits hold the *second* figure (the
length of a fastest route, say), or zero. Adding costs adds both figures, and comparing them breaks
ties by the second, so all methods agree on both figures of the one optimal route.

Importers guarantee that both figures of every shortest path between junctions are below
`NO_WEIGHT`. Whatever reaches it is therefore no part of one, and may be dropped or clamped.
"""

from typing import Any

import numpy as np

from cpsp.runtime.arrays import Bools, Floats, Int64s
from cpsp.runtime.jit import kernel

SHIFT = 31
#: An infinite figure. Two of them add up within 32 unsigned bits.
NO_WEIGHT = (1 << SHIFT) - 1
#: The cost where there is no path. Two of them add up within 64 signed bits; three do not.
INFINITE = NO_WEIGHT << SHIFT
#: The cost of a pair for which a pruned index holds no answer.
UNKNOWN = -1


def is_finite(costs: Int64s) -> Bools:
    return (costs >= 0) & (costs < INFINITE)


@kernel(inline=True)
def pack(weight: Any, second: Any) -> Any:
    return (np.int64(weight) << SHIFT) + np.int64(second)


@kernel(inline=True)
def weight_of(cost: Any) -> int:
    return cost >> SHIFT


@kernel(inline=True)
def extended(cost: int, by: int) -> int:
    """A cost with a leg added. UNKNOWN stays, and being least, wins every minimum."""
    return min(cost + by, INFINITE) | cost >> 63


@kernel
def to_floats(costs: Int64s, second: bool, scale: float, figures: Floats) -> None:
    """Write one figure of each cost, over `scale`: inf if unreachable, nan if unknown."""
    shift = 0 if second else SHIFT
    for i in range(len(costs)):
        cost = costs[i]
        figure = ((cost >> shift) & NO_WEIGHT) / scale
        figure = np.inf if cost >= INFINITE else figure
        figures[i] = np.nan if cost < 0 else figure
