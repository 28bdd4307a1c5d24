"""Locations, where trips begin and end, and the connectors that join them to the graph.

A location is an int64. Below `ids.count` it is the number of a node id; NOWHERE is no location. A
road network gives larger values to the points along its edges.
"""

from typing import NamedTuple

from cpsp.runtime.arrays import Floats, Int64s

NOWHERE = -1


class Connectors(NamedTuple):
    """For each of some locations, the nodes by which a trip leaves it (or reaches it).

    Location i has the connectors `first[i]` to `first[i + 1]`; NOWHERE has none.
    """

    first: Int64s
    node: Int64s
    #: The cost between the location and the node.
    cost: Int64s


class Snapped(NamedTuple):
    #: NOWHERE where no road is near enough.
    locations: Int64s
    #: From the point given to the location; nan for NOWHERE.
    metres: Floats
    #: The cost of those metres; 0 for NOWHERE.
    off_road: Int64s
    #: The edge that the point landed on, even where that is at a junction; -1 for NOWHERE.
    edges: Int64s


class Course(NamedTuple):
    """The points that a route passes."""

    #: The numbers of the node ids passed, in order.
    numbers: Int64s
    #: Rows of (x, y), from the source to the target; None if the network has no coordinates.
    line: Floats | None
