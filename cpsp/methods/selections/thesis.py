"""The thesis's own growth rules, Algorithms 3.7 and 3.8, to compare ours with.

Hub labels stand in for its table of distances. The uncovered pairs are still a matrix, of bits.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cpsp.arrays import Bools, Int32s, Int64s, UInt64s
from cpsp.graph.cost import INFINITE
from cpsp.job import Job
from cpsp.methods.hl.lists import Lists, Sides, best_common
from cpsp.methods.selections.bitsets import bit, common, insert, size, subtract, words_for
from cpsp.methods.selections.cover import Batch
from cpsp.methods.selections.validity import NO_LEAD, Candidates, join, may_join
from cpsp.runtime.jit import kernel
from cpsp.runtime.progress import progress
from cpsp.search.dijkstra import costs_from, new_search

#: With a limit, growth stops when the average list is so many times as long.
OVERSHOOT = 4


class _Uncovered(NamedTuple):
    #: By side and node: the nodes with which it makes a pair that no selection holds yet.
    partners: UInt64s
    #: By source: how many those are.
    counts: Int64s


def matrix_bytes(node_count: int) -> int:
    return 2 * 8 * node_count * words_for(node_count)


def grow_as_the_thesis(job: Job, labels: Sides, node_of: Int32s) -> Iterator[Batch]:
    """The thesis takes any node of the first pair's path as the portal; this takes its best hub."""
    network, count, limit = job.network, len(node_of), job.options["limit"]
    uncovered, chance = _all_pairs(count), np.random.default_rng(job.seed)
    graphs, searches = (network.reverse, network.graph), (new_search(count), new_search(count))
    nodes, picky = np.arange(count, dtype=np.int32), job.options["strategy"] == "useful"
    room = 2 * OVERSHOOT * limit * count if limit else np.inf
    with progress("covering", left := int(uncovered.counts.sum()), "pair") as advance:
        while left and room > 0:
            source, target = _draw(uncovered, chance)
            if (hub := best_common(labels, source, target)) < 0:
                reached = costs_from(searches[0], network.graph, source) < INFINITE
                uncovered.partners[0, source] &= _packed(reached)
                uncovered.counts[source] = size(uncovered.partners[0, source])
            else:
                portal = int(node_of[hub])
                out, into = (
                    Candidates(
                        labels[side], nodes, costs_from(searches[side], graphs[side], portal)
                    )
                    for side in range(2)
                )
                members = np.zeros((2, words_for(count)), np.uint64)
                greatest = np.full((2, count), NO_LEAD)
                _grow((out, into), (source, target), uncovered, picky, members, greatest)
                a, b = (
                    Lists(np.array([0, len(at)]), nodes[at], search.cost[at], search.parent[at])
                    for at, search in zip(map(_unpacked, members), searches, strict=True)
                )
                room -= len(a.key) + len(b.key)
                yield Batch(portal, (a, b))
            before, left = left, int(uncovered.counts.sum())
            advance(before - left)


def _packed(flags: Bools) -> UInt64s:
    return np.packbits(np.pad(flags, (0, -len(flags) % 64)), bitorder="little").view(np.uint64)


def _unpacked(bits: UInt64s) -> Int64s:
    return np.flatnonzero(np.unpackbits(bits.view(np.uint8), bitorder="little"))


def _all_pairs(count: int) -> _Uncovered:
    """Those with no path go when one of them is drawn."""
    partners, nodes = np.tile(_packed(np.ones(count, np.bool_)), (2, count, 1)), np.arange(count)
    partners[:, nodes, nodes >> 6] ^= np.uint64(1) << (nodes & 63).astype(np.uint64)
    return _Uncovered(partners, np.full(count, count - 1))


def _draw(uncovered: _Uncovered, chance: np.random.Generator) -> tuple[int, int]:
    totals = np.cumsum(uncovered.counts)
    source = int(np.searchsorted(totals, chance.integers(totals[-1]), "right"))
    return source, int(chance.choice(_unpacked(uncovered.partners[0, source])))


@kernel
def _grow(
    sides: tuple[Candidates, Candidates],
    pair: tuple[int, int],
    uncovered: _Uncovered,
    picky: bool,
    members: UInt64s,
    greatest: Int64s,
) -> None:
    """Offer every node to both sides. If `picky`, one joins only if that covers a new pair."""
    for side in range(2):
        insert(members[side], pair[side])
        join(sides[side], pair[side], greatest[side])
    for node in range(len(uncovered.counts)):
        for side in range(2):
            if sides[side].cost[node] == INFINITE or not may_join(
                sides[side], node, greatest[1 - side]
            ):
                continue
            if not picky or common(uncovered.partners[side, node], members[1 - side]):
                insert(members[side], node)
                join(sides[side], node, greatest[side])
    for side in range(2):
        for node in range(len(uncovered.counts)):
            if members[side, node >> 6] & bit(node):
                subtract(uncovered.partners[side, node], members[1 - side])
                if side == 0:
                    uncovered.counts[node] = size(uncovered.partners[side, node])
