"""The one rule on which speeds are absurd, be they given, multiplied or learnt."""

import numpy as np

from cpsp.runtime.arrays import Bools, Floats

#: In km/h. Beyond these, a number is in another unit, or is no speed at all.
SLOWEST, FASTEST = 0.1, 300
PLAUSIBLE = f"from {SLOWEST} to {FASTEST} km/h"
#: Nobody goes faster by these modes, so such a speed was meant for another.
FASTEST_BY_MODE = {"foot": 25, "bicycle": 70}


def are_absurd(kmh: Floats | float) -> Bools:
    """Neither 0, which closes, nor nan, which says nothing, is absurd."""
    kmh = np.round(kmh, 12)
    return (kmh > FASTEST) | ((kmh < SLOWEST) & (kmh != 0))
