"""A smaller set cover, by a weighting local search.

Where nearly everybody must be served, most swaps change nothing, and a descent soon ends. Here each
step closes the site that is needed least, and opens the best one for somebody who is left out. That
person's *urge* grows, so those who are hard to serve come to steer the search.
"""

from typing import NamedTuple

import numpy as np

from cpsp.features.sites.problem import Lists, Problem
from cpsp.runtime.arrays import Floats, Int32s, Int64s
from cpsp.runtime.jit import kernel

_STEPS_A_CALL = 1000


class _Cover(NamedTuple):
    #: By person: how many open sites serve them, and the sum of those sites' numbers.
    served: Int32s
    servers: Int64s
    urge: Int64s
    #: The people, with those who are left out first; and where each stands in that.
    order: Int64s
    position: Int64s
    #: By candidate: the urge that it would serve anew; or if it is open, that it alone serves.
    score: Int64s
    #: By candidate: the step at which it was last opened or closed.
    changed: Int64s
    #: One number: how many are left out.
    left_out: Int64s


def smaller_cover(
    problem: Problem, start: Int64s, least: int, budget: float, random: np.random.Generator
) -> Int64s:
    """The fewest sites found, down to `least`, that serve all whom those of `start` serve."""
    people, candidates = len(problem.cap), problem.candidates
    served, servers = np.zeros(people, np.int32), np.zeros(people, np.int64)
    for site in start:
        served[own := problem.column(site)[0]] += 1
        servers[own] += site
    served[served == 0] = 2  # So they never depend on a site.
    cover = _Cover(
        served,
        servers,
        np.ones(people, np.int64),
        np.arange(people),
        np.arange(people),
        np.bincount(servers[served == 1], minlength=candidates),
        np.zeros(candidates, np.int64),
        np.zeros(1, np.int64),
    )
    best, sites, work, step = start, start.copy(), 0, 3
    while len(best) > least and work < budget:
        if not cover.left_out[0]:
            closed = np.argmin(cover.score[sites])
            _toggle(problem.rows, problem.columns, sites[closed], -1, cover)
            sites = np.delete(sites, closed)
        work += _swap(
            problem.rows, problem.columns, random.random(_STEPS_A_CALL), step, sites, cover
        )
        best, step = best if cover.left_out[0] else sites.copy(), step + _STEPS_A_CALL
    return best


@kernel
def _toggle(rows: Lists, columns: Lists, site: int | np.int64, change: int, cover: _Cover) -> int:
    """Open it with a `change` of 1, or close it with -1. Its own score stays what it was."""
    own, work = cover.score[site], 4 * (columns.first[site + 1] - columns.first[site])
    for at in range(columns.first[site], columns.first[site + 1]):
        person = np.uint32(columns.item[at])
        others = cover.served[person] - (change < 0)
        other, urge = cover.servers[person] - site * (change < 0), change * cover.urge[person]
        cover.served[person] += change
        cover.servers[person] += change * site
        if others == 1:
            cover.score[other] -= urge
        elif others == 0:
            for entry in range(np.uint64(rows.first[person]), np.uint64(rows.first[person + 1])):
                cover.score[np.uint32(rows.item[entry])] -= urge
            work += rows.first[person + 1] - rows.first[person]
            border, position = cover.left_out[0] - (change > 0), cover.position[person]
            moved = cover.order[border]
            cover.order[position], cover.position[moved] = moved, position
            cover.order[border], cover.position[person] = person, border
            cover.left_out[0] -= change
    cover.score[site] = own
    return work


@kernel
def _swap(
    rows: Lists, columns: Lists, draws: Floats, first_step: int, sites: Int64s, cover: _Cover
) -> int:
    """A step for each draw, until nobody is left out. What has just changed is left alone, and of
    equals the one that changed longest ago is taken."""
    score, changed, work = cover.score, cover.changed, 0
    for step in range(first_step, first_step + len(draws)):
        if not cover.left_out[0]:
            break
        closed, lost = 0, (1 << 62, 0)
        for slot in range(len(sites)):
            key = score[sites[slot]], changed[sites[slot]]
            if key[1] < step - 1 and key < lost:
                closed, lost = slot, key
        drawn = cover.order[int(cover.left_out[0] * draws[step - first_step])]
        work += _toggle(rows, columns, sites[closed], -1, cover)
        changed[sites[closed]] = step
        cover.urge[drawn] += 1
        opened, gained = np.int64(rows.item[rows.first[drawn]]), (-1, 0)
        for at in range(rows.first[drawn], rows.first[drawn + 1]):
            site = np.int64(rows.item[at])
            score[site] += 1
            key = score[site], -changed[site]
            if changed[site] < step - 2 and key > gained:
                opened, gained = site, key
        work += _toggle(rows, columns, opened, 1, cover) + 2 * len(sites)
        sites[closed], changed[opened] = opened, step
    return work
