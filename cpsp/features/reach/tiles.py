"""The places behind each hub, LANES at a time.

Neighbouring places share most of their hubs. So places are cut into *tiles* of LANES, and a hub has
a *row* of weights for each tile that has a place within the bound. One vector add and minimum then
takes a source through the hub to the whole tile.
"""

from typing import NamedTuple

import numpy as np

from cpsp.features.reach.cost_lists import CostLists
from cpsp.features.reach.hubs import Entries, Hubs
from cpsp.graph.cost import NO_WEIGHT, SHIFT, pack, weight_of
from cpsp.runtime.arrays import Bools, Int32s, Int64s, UInt32s, bounds_of
from cpsp.runtime.bits import signed
from cpsp.runtime.jit import kernel
from cpsp.runtime.memory import aligned_empty, require_memory
from cpsp.runtime.parallel import PerThread
from cpsp.runtime.simd import LANES, lesser, load, store, where, words

_NO_ROW = -1
#: Beside a row's figures: with what it takes to sort them.
_ROW_BYTES = 32


class HubRows(NamedTuple):
    """Hub h has the rows `first[h]` to `first[h + 1]`, sorted by their least weights."""

    first: Int64s
    tile: Int32s
    least: Int32s
    #: NO_WEIGHT in the lane of a place that does not have the hub.
    weights: UInt32s
    #: Of the same shape, or with no rows if second figures are not wanted.
    seconds: UInt32s


class _LooseRows(NamedTuple):
    hub: Int32s
    tile: Int32s
    least: Int32s
    weights: UInt32s
    seconds: UInt32s


class Tally(NamedTuple):
    """One source's places. A place is known here by its lane, counted over all tiles."""

    #: By tile: the least costs so far, and whether there are any. Between sources, none.
    weights: UInt32s
    seconds: UInt32s
    is_met: Bools
    met_tiles: Int32s
    #: For each place within the bound.
    lane: Int32s
    weight: Int32s


def new_tally(hubs: Hubs) -> Tally:
    tiles = -(-len(hubs.order) // LANES)
    weights, seconds = _new_rows(tiles), _new_rows(tiles * hubs.scope.second)
    weights[:] = NO_WEIGHT
    lane, weight = np.empty((2, weights.size + 1), np.int32)
    is_met, met_tiles = np.zeros(tiles, bool), np.empty(tiles + 1, np.int32)
    return Tally(weights, seconds, is_met, met_tiles, lane, weight)


def _new_rows(count: int) -> UInt32s:
    return aligned_empty(count * LANES, np.uint32).reshape(count, LANES)


def hub_rows(hubs: Hubs) -> HubRows:
    """Lane l of tile t is the place `hubs.order[t * LANES + l]`."""
    row_of = PerThread(lambda: np.full(hubs.count, _NO_ROW, np.int32))
    parts, count, second = [], 0, hubs.scope.second
    row_bytes = _ROW_BYTES + 4 * LANES * (1 + second)
    for rows in hubs.of_places(lambda part, lists: _loose(lists, part.start, row_of.get(), second)):
        parts.append(rows)
        count += len(rows.hub)
        require_memory(row_bytes * count, "the places' hubs", "give a lower cut-off")
    hub, tile, least = (
        np.concatenate([np.empty(0, np.int32), *(getattr(part, name) for part in parts)])
        for name in ("hub", "tile", "least")
    )
    order = np.argsort(hub.astype(np.int64) << SHIFT | least, kind="stable")
    first = bounds_of(np.bincount(hub, minlength=hubs.count))
    weights, seconds = _new_rows(count), _new_rows(count * second)
    result, goal = HubRows(first, tile[order], least[order], weights, seconds), hub
    goal[order] = np.arange(count, dtype=np.int32)
    while parts:  # Each is freed as it is copied.
        loose = parts.pop()
        own = goal[count - len(loose.hub) : count]
        weights[own], seconds[own[: len(loose.seconds)]] = loose.weights, loose.seconds
        count -= len(own)
    return result


def _loose(entries: CostLists, first_place: int, row_of: Int32s, second: bool) -> _LooseRows:
    row, hub, tile = (np.empty_like(entries.item) for _ in range(3))
    count = _number_rows(entries, row_of, row, hub, tile)
    rows = _LooseRows(
        hub[:count].copy(),
        tile[:count] + np.int32(first_place // LANES),
        np.full(count, NO_WEIGHT, np.int32),
        np.full((count, LANES), NO_WEIGHT, np.uint32),
        np.zeros((count * second, LANES), np.uint32),
    )
    _fill_rows(entries, row, rows)
    return rows


@kernel
def _number_rows(entries: CostLists, row_of: Int32s, row: Int32s, hub: Int32s, tile: Int32s) -> int:
    """Give each entry its `row`, and each row its `hub` and `tile`. `row_of` is left as it was."""
    places, count = len(entries.first) - 1, 0
    for start in range(0, places, LANES):
        before = count
        for entry in range(entries.first[start], entries.first[min(start + LANES, places)]):
            if row_of[entries.item[entry]] == _NO_ROW:
                row_of[entries.item[entry]] = count
                hub[count], tile[count] = entries.item[entry], start // LANES
                count += 1
            row[entry] = row_of[entries.item[entry]]
        for used in hub[before:count]:
            row_of[used] = _NO_ROW
    return count


@kernel
def _fill_rows(entries: CostLists, row: Int32s, rows: _LooseRows) -> None:
    for place in range(len(entries.first) - 1):
        for entry in range(entries.first[place], entries.first[place + 1]):
            at, lane, cost = np.uint32(row[entry]), np.uint64(place % LANES), entries.cost[entry]
            if len(rows.seconds):
                cost = min(cost, pack(rows.weights[at, lane], rows.seconds[at, lane]))
                rows.seconds[at, lane] = cost & NO_WEIGHT
            rows.weights[at, lane] = min(rows.weights[at, lane], weight_of(cost))
            rows.least[at] = min(rows.least[at], weight_of(cost))


@kernel
def tally_places(entries: Entries, source: int, rows: HubRows, bound: int, tally: Tally) -> int:
    """List and count a source's places within the bound. Their second figures stay in the tiles."""
    tiles = np.uint64(0)
    for hubs in entries:
        for entry in range(np.uint64(hubs.first[source]), np.uint64(hubs.first[source + 1])):
            hub, cost = np.uint32(hubs.item[entry]), hubs.cost[entry]
            left = bound - weight_of(cost)
            for row in range(np.uint64(rows.first[hub]), np.uint64(rows.first[hub + np.uint32(1)])):
                if rows.least[row] > left:
                    break
                tile = np.uint32(rows.tile[row])
                _lower_tile(tally, signed(tile) * LANES, rows, signed(row) * LANES, cost)
                tally.met_tiles[tiles] = tile
                tiles += np.uint64(not tally.is_met[tile])
                tally.is_met[tile] = True
    count = np.uint64(0)
    for met in range(tiles):
        tile = np.uint32(tally.met_tiles[met])
        weights, tally.is_met[tile], start = tally.weights[tile], False, signed(tile) * LANES
        for lane in range(LANES):
            tally.lane[count], tally.weight[count] = start + lane, weights[lane]
            count += np.uint64(weights[lane] <= bound)
        store(tally.weights, start, words(NO_WEIGHT))
    return signed(count)


@kernel(inline=True)
def _lower_tile(tally: Tally, tile: int, rows: HubRows, row: int, cost: int) -> None:
    """The tile and the row are given by their first lanes."""
    old, new = load(tally.weights, tile), load(rows.weights, row) + words(weight_of(cost))
    store(tally.weights, tile, lesser(old, new))
    if len(rows.seconds):
        second, other = load(tally.seconds, tile), load(rows.seconds, row) + words(cost & NO_WEIGHT)
        wins = (new < old) | (new == old) & (other < second)
        store(tally.seconds, tile, where(wins, other, second))
