"""A graph in which no path contains a ban, so that every method works on it unchanged.

A junction is a node, at which trips begin. It gets a *copy* for each beginning of a ban that ends
there, as in Aho and Corasick's automaton, and then also an *arrival* node, at which trips end.
"""

from typing import NamedTuple

import numpy as np

from cpsp.arrays import Array, Int32s
from cpsp.roads.bans import Darts, Junctions

NO_DART = -1


class Turns(NamedTuple):
    #: By node.
    junction: Int32s
    #: By junction.
    arrival: Int32s
    #: By dart: the node of a trip that has taken this dart and no other.
    after: Int32s
    #: By arc. One that leads to an arrival has NO_DART.
    tail: Array
    head: Array
    dart: Array


def turns_of(junctions: Junctions, bans: set[Darts]) -> Turns:
    streets = junctions.streets
    count = streets.junction_count
    beginnings = sorted({ban[:length] for ban in bans for length in range(1, len(ban))})
    copy_of = {beginning: count + i for i, beginning in enumerate(beginnings)}
    after, arcs = streets.head.copy(), []
    for beginning, copy in copy_of.items():
        if len(beginning) == 1:
            after[beginning[0]] = copy
        for dart in junctions.exits(junctions.head(beginning[-1])):
            endings = [(*beginning[i:], dart) for i in range(len(beginning) + 1)]
            if bans.isdisjoint(endings):
                reached = (copy_of[ending] for ending in endings if ending in copy_of)
                arcs.append((copy, next(reached, junctions.head(dart)), dart))

    copied = streets.head[[beginning[-1] for beginning in beginnings]]
    split = np.unique(copied)
    junction = np.concatenate([np.arange(count, dtype=np.int32), copied, split])
    arrival = np.arange(count, dtype=np.int32)
    arrival[split] = count + len(copied) + np.arange(len(split))
    darts = np.flatnonzero(streets.is_open)
    arriving = np.concatenate([split, count + np.arange(len(copied))])
    tail, head, dart = np.concatenate(
        [
            [streets.tail(darts), after[darts], darts],
            np.array(arcs, np.int64).reshape(-1, 3).T,
            [arriving, arrival[junction[arriving]], np.full(len(arriving), NO_DART)],
        ],
        axis=1,
    )
    return Turns(junction, arrival, after, tail, head, dart)
