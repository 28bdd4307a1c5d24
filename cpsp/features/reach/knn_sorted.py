"""Many nearest places of each source: all that lie within some weight, from the tiles, sorted."""

from typing import NamedTuple

import numpy as np

from cpsp.features.reach.hubs import Entries, Hubs
from cpsp.features.reach.tiles import HubRows, Tally, hub_rows, new_tally, tally_places
from cpsp.graph.cost import NO_WEIGHT, pack, weight_of
from cpsp.graph.graph import inverse
from cpsp.runtime.arrays import Int32s, Int64s
from cpsp.runtime.bits import leading_zeros, signed
from cpsp.runtime.jit import kernel
from cpsp.runtime.parallel import PerThread
from cpsp.runtime.simd import LANES

#: Of a digit of the radix sort.
_MOST_BITS = 11


class _Places(NamedTuple):
    rows: HubRows
    #: By hub: the weight within which it has k places, or NO_WEIGHT.
    enough: Int64s
    #: By lane, and the other way round.
    number: Int64s
    lane: Int64s


class SortedTiles:
    def __init__(self, hubs: Hubs, k: int) -> None:
        rows, order = hub_rows(hubs), hubs.order
        self._places = _Places(rows, _enough(rows, k), order, inverse(order).astype(np.int64))
        self._bound, room = hubs.scope.bound, max(len(order), 1 << _MOST_BITS)
        self._scratch = PerThread(lambda: (new_tally(hubs), np.empty((3, room), np.int64)))

    def rank(self, entries: Entries, numbers: Int32s, costs: Int64s) -> None:
        _rank(entries, self._places, self._bound, *self._scratch.get(), numbers, costs)


def _enough(rows: HubRows, k: int) -> Int64s:
    """The k nearest lie in a hub's first k rows, since those are sorted by their nearest."""
    enough = np.full(len(rows.first) - 1, NO_WEIGHT)
    for hub in np.flatnonzero(np.diff(rows.first) * LANES >= k).tolist():
        weights = rows.weights[rows.first[hub] : rows.first[hub + 1]][:k]
        enough[hub] = np.partition(weights.ravel(), k - 1)[k - 1]
    return enough


@kernel
def _rank(
    entries: Entries,
    places: _Places,
    bound: int,
    tally: Tally,
    scratch: Int64s,
    numbers: Int32s,
    costs: Int64s,
) -> None:
    k, number_bits = costs.shape[1], _bits(len(places.number))
    for source in range(len(costs)):
        farthest = bound
        for hubs in entries:
            for entry in range(hubs.first[source], hubs.first[source + 1]):
                through = weight_of(hubs.cost[entry]) + places.enough[np.uint32(hubs.item[entry])]
                farthest = min(farthest, through)
        count, keys = tally_places(entries, source, places.rows, farthest, tally), scratch[0]
        for i in range(np.uint64(count)):
            number = places.number[np.uint32(tally.lane[i])]
            keys[i] = signed(tally.weight[i]) << number_bits | number
        keys = scratch[_sort_least(scratch, count, k)]
        for rank in range(np.uint64(min(count, k))):
            number = keys[rank] & ((1 << number_bits) - 1)
            lane = places.lane[np.uint64(number)]
            second = signed(tally.seconds.flat[np.uint64(lane)]) if len(tally.seconds) else 0
            numbers[source, rank] = number
            costs[source, rank] = pack(keys[rank] >> number_bits, second)


@kernel(inline=True)
def _bits(value: int) -> int:
    return 64 - leading_zeros(np.uint64(value))


@kernel
def _sort_least(scratch: Int64s, count: int, k: int) -> int:
    """Sort at least the k least of the keys in row 0, and give the row that then holds them."""
    keys, starts, most, row = scratch[0], scratch[2], 0, 0
    for i in range(np.uint64(count)):
        most = max(most, keys[i])
    if count > k:
        width = min(_bits(count), _MOST_BITS)
        shift, kept = max(_bits(most) - width, 0), np.uint64(0)
        _find_starts(keys[:count], shift, starts[: 1 << width])
        for digit in range((1 << width) - 1, 0, -1):
            most = min(most, (digit << shift) - 1) if starts[digit] >= k else most
        for i in range(np.uint64(count)):
            keys[kept] = key = keys[i]
            kept += np.uint64(key <= most)
        count = signed(kept)
    rounds = -(-_bits(most) // min(_bits(count) + 1, _MOST_BITS))
    width = -(-_bits(most) // max(rounds, 1))
    for shift in range(0, rounds * width, max(width, 1)):
        keys, goal, row = scratch[row], scratch[1 - row], 1 - row
        _find_starts(keys[:count], shift, starts[: 1 << width])
        for i in range(np.uint64(count)):
            at = np.uint64(keys[i] >> shift & ((1 << width) - 1))
            goal[np.uint64(starts[at])] = keys[i]
            starts[at] += 1
    return row


@kernel
def _find_starts(keys: Int64s, shift: int, starts: Int64s) -> None:
    """By digit: how many keys have a smaller one."""
    starts[:], total = 0, 0
    for key in keys:
        starts[np.uint64(key >> shift & (len(starts) - 1))] += 1
    for digit in range(len(starts)):
        starts[digit], total = total, total + starts[digit]
