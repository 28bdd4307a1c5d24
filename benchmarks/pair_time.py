"""Print the seconds that a pair of coordinates takes on one thread, snapped and with both figures.

Its arguments are an index and a .npy file of (lon, lat) rows. It uses only the public interface, so
that the Python of any install can run it.
"""

import sys
import timeit

import numpy as np

import cpsp

_KMH_OFF_ROAD = 15


def seconds_a_pair(path: str, points: str) -> float:
    index, (lon, lat) = cpsp.open(path), np.load(points).T.copy()
    count = len(lon) // 2

    def pairs() -> object:
        ends = index.snap(lat, lon, 1, snap_speed=_KMH_OFF_ROAD)
        return index.distances(ends[:count], ends[count:], 1, figure=index.figures)

    return min(timeit.repeat(pairs, number=1, repeat=4)) / count


if __name__ == "__main__":
    print(seconds_a_pair(*sys.argv[1:]))
