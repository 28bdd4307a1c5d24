"""How a profile's numbers make the duration of a route.

A route's *usage* has a column for each road class, with the seconds that the route spends there at
stock speeds, and then a column for each delay, with how often the route incurs it. The duration is
linear in the usage. A class's parameter is the logarithm of its slowdown; a delay's is its seconds.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from cpsp.importers.osm.profile import WITH_LIMIT
from cpsp.runtime.arrays import Bools, Floats, Int64s

#: A class may become so many times slower, or faster.
_SLOWEST, _FASTEST = 50, 5
_LONGEST_DELAY = 600


@dataclass(frozen=True)
class Model:
    classes: list[str]
    #: With their stock seconds.
    delays: dict[str, float]
    #: The classes that no profile scales.
    fixed: frozenset[str] = frozenset()

    @cached_property
    def names(self) -> list[str]:
        return [*self.classes, *self.delays]

    @cached_property
    def stock(self) -> Floats:
        return np.array([*[0.0] * len(self.classes), *self.delays.values()], float)

    @cached_property
    def is_speed(self) -> Bools:
        return np.arange(len(self.names)) < len(self.classes)

    @cached_property
    def twins(self) -> Bools:
        """By two parameters: whether they are the same but for a speed limit."""
        plain = np.array([name.removesuffix(WITH_LIMIT) for name in self.names])
        return plain[:, None] == plain

    @cached_property
    def bounds(self) -> tuple[Floats, Floats]:
        return (
            np.where(self.is_speed, -np.log(_FASTEST), 0),
            np.where(self.is_speed, np.log(_SLOWEST), np.maximum(self.stock, _LONGEST_DELAY)),
        )

    def seconds(self, values: Floats) -> Floats:
        """What a unit of each column of a usage takes."""
        return np.exp(values, out=values.copy(), where=self.is_speed)

    def slopes(self, values: Floats) -> Floats:
        """Of `seconds`, each by its own parameter."""
        return np.where(self.is_speed, self.seconds(values), 1)

    def trips_touching(self, usage: Floats) -> Int64s:
        """By parameter; 0 for one that is fixed."""
        return np.count_nonzero(usage, axis=0) * [name not in self.fixed for name in self.names]
