"""What is to be planned: some points, of which some are stops and some belong to vehicles."""

from typing import NamedTuple

from cpsp.features.stops.schedule import Clock, Windows
from cpsp.routing.ends import Ends
from cpsp.runtime.arrays import Int64s

#: In place of a vehicle's end: it stays at its last stop.
OPEN = -1


class Points(NamedTuple):
    """A row of a plan is a visit to one of these."""

    ends: Ends
    #: No `earliest` is before the start of the rounds.
    windows: Windows
    demand: Int64s


class Vehicles(NamedTuple):
    #: The points at which each sets out, and ends.
    start: Int64s
    end: Int64s
    capacity: Int64s
    #: The point whose `latest` it must have finished by.
    shift: Int64s


class Problem(NamedTuple):
    points: Points
    #: The points to share among the vehicles.
    stops: Int64s
    vehicles: Vehicles
    #: None if the weights are no times. Then there are no windows either.
    clock: Clock | None
