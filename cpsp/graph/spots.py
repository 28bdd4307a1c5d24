"""Spots, where trips begin and end, and the gates that join them to the graph.

A spot is an int64. Below `ids.count` it is the number of a node id; NOWHERE is no spot. A road
network gives larger values to the points along its edges.
"""

from typing import NamedTuple

from cpsp.arrays import Floats, Int64s

NOWHERE = -1


class Gates(NamedTuple):
    """For each of some spots, the nodes by which a trip leaves it (or reaches it).

    Spot i has the gates `first[i]` to `first[i + 1]`; NOWHERE has none.
    """

    first: Int64s
    node: Int64s
    #: The cost between the spot and the node.
    cost: Int64s


class Snapped(NamedTuple):
    #: NOWHERE where no road is near enough.
    spots: Int64s
    #: From the point given to the spot; nan for NOWHERE.
    metres: Floats


class Route(NamedTuple):
    #: The numbers of the node ids passed, in order.
    numbers: Int64s
    #: Rows of (x, y), from the source to the target; None if the network has no coordinates.
    line: Floats | None
