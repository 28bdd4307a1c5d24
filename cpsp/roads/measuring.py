"""Lengths and durations along edges."""

import numpy as np

from cpsp.errors import CpspError
from cpsp.graph.cost import NO_WEIGHT
from cpsp.roads.geometry import metres_between
from cpsp.roads.layout import CONTINUES, DURATION, LENGTH, EdgeMeasures, figures_at, paces_of
from cpsp.roads.node_based import NodeBasedGraph
from cpsp.runtime.arrays import Array, Bools, Floats, Int32s, Int64s
from cpsp.runtime.bits import signed
from cpsp.runtime.jit import kernel

#: The length of every line that has a weight, for which length serves only to tell where a location
#: is.
_NOMINAL_LENGTH = 1 << 30
_FIGURES = 3


def measures_of(
    base: NodeBasedGraph, speeds: Floats | None = None, weights: Int64s | None = None
) -> EdgeMeasures:
    """Other `speeds` are by segment and direction, nan keeping its own; other `weights` by line.

    Speeds are those on level ground. Where lines have weights, they divide those.
    """
    first, xy, kinds = base.shapes.first_segment, base.shapes.xy, base.kinds
    start, end = base.segment_ends()
    metres = metres_between(xy[start], xy[end], base.frame)
    line_first = np.append(first[:-1][~base.has(CONTINUES)], first[-1])
    no_figures, no_closures = np.empty((0, _FIGURES), np.int32), np.empty((0, 2), np.int32)
    measures = EdgeMeasures(
        base.kind,
        paces_of(kinds.speeds),
        kinds.traits,
        np.empty(0, np.uint32),
        no_figures,
        no_closures,
    )
    if base.line_weights is not None:
        weights = base.line_weights if weights is None else weights
        lengths, durations, closed = _shared_out(metres, line_first, weights)
        if speeds is not None:
            closed |= speeds == 0
            durations = _divided(durations, np.where(speeds > 0, speeds, 1), line_first)
        return _listed(base, measures, lengths, durations, closed)
    steps = np.rint(1000 * metres).astype(np.int64)
    run = _totals(steps, line_first)
    longest = int(run.max())
    fits = longest < 2**32 and longest * measures.paces.max() < NO_WEIGHT - 1
    if speeds is None and base.hills is None and fits:
        return measures._replace(run=run.astype(np.uint32))
    own = kinds.speeds[base.kind[base.segment_edge]]
    speeds = own if speeds is None else np.where(np.isnan(speeds) | (own == 0), own, speeds)
    before = run - steps

    def durations_at(speeds: Floats) -> Floats:
        paces = paces_of(speeds if base.hills is None else speeds * base.hills)
        return np.rint(run[:, None] * paces) - np.rint(before[:, None] * paces)

    durations = durations_at(speeds)
    if (slower := speeds < own).any():  # Rounding must not make those any quicker.
        np.maximum(durations, durations_at(own), out=durations, where=slower)
    return _listed(base, measures, (run + 5) // 10 - (before + 5) // 10, durations, speeds == 0)


def speeds_of(base: NodeBasedGraph, measures: EdgeMeasures) -> Floats:
    """Speeds from which `measures_of` gives these measures; nan where the import's do."""
    first, xy = base.shapes.first_segment, base.shapes.xy
    start, end = base.segment_ends()
    millimetres = np.rint(1000 * metres_between(xy[start], xy[end], base.frame))[:, None]

    def by_segment(totals: Array) -> Array:
        steps = np.diff(totals, axis=0, prepend=0)
        steps[first[:-1]] = totals[first[:-1]]
        return steps

    def durations(one: EdgeMeasures) -> Array:
        totals = figures_along(one, first, base.segment_edge, np.arange(1, len(start) + 1))
        return by_segment(totals[:, DURATION:])

    now, speeds = durations(measures), np.full((len(start), 2), np.nan)
    # A hair more than a whole number rounds alike at both ends of the segment, even at a half.
    exact = np.maximum(now * (1 + 1e-12), 1e-12)
    np.divide(0.36 * millimetres, exact, out=speeds, where=now != durations(measures_of(base)))
    if len(measures.closures):
        speeds[by_segment(measures.closures) > 0] = 0
    return speeds if base.hills is None else speeds / base.hills


def figures_along(
    measures: EdgeMeasures, first_segment: Int32s, edges: Array, segments: Array
) -> Int32s:
    """From each edge's start up to a segment, excluded: a row as in `EdgeMeasures.figures`."""
    figures = np.empty((len(edges), _FIGURES), np.int32)
    _read(measures, first_segment, edges.astype(np.int32), segments.astype(np.int32), figures)
    return figures


def passable_of(base: NodeBasedGraph, measures: EdgeMeasures) -> Bools:
    """Those that are open from end to end."""
    if not len(measures.closures):
        return base.allowed
    return base.allowed & (measures.closures[base.shapes.first_segment[1:] - 1].ravel() == 0)


def _totals(steps: Array, first: Array) -> Array:
    """Running sums that begin anew at each of `first`."""
    totals = np.cumsum(steps, dtype=np.float64 if steps.dtype.kind == "f" else np.int64)
    totals -= np.repeat(totals[first[:-1]] - steps[first[:-1]], np.diff(first))
    return totals


def _shared_out(metres: Floats, first: Int32s, weights: Int64s) -> tuple[Floats, Floats, Bools]:
    """By segment: its share of its line's nominal length and weights, and its closed directions."""
    counts = np.diff(first)
    # A line of no length shares evenly among its segments.
    length = np.repeat(np.add.reduceat(metres, first[:-1]), counts)
    share = np.where(
        length > 0, metres / np.where(length > 0, length, 1), np.repeat(1 / counts, counts)
    )
    after = _totals(share, first).clip(0, 1)
    after[first[1:] - 1] = 1
    before = np.roll(after, 1)
    before[first[:-1]] = 0
    wholes = np.repeat(np.column_stack([np.full(len(counts), _NOMINAL_LENGTH), weights]), counts, 0)
    steps = np.rint(after[:, None] * wholes.clip(0)) - np.rint(before[:, None] * wholes.clip(0))
    return steps[:, LENGTH], steps[:, DURATION:], wholes[:, DURATION:] < 0


def _divided(weights: Floats, factors: Floats, first: Int32s) -> Floats:
    """By segment and direction, rounded so that no error adds up along a line."""
    exact = np.minimum(weights / factors, NO_WEIGHT)
    after = np.column_stack([_totals(direction, first) for direction in exact.T])
    return np.rint(after) - np.rint(after - exact)


def _listed(
    base: NodeBasedGraph, measures: EdgeMeasures, lengths: Array, durations: Array, closed: Bools
) -> EdgeMeasures:
    """With each segment's figures written out."""
    first, edge = base.shapes.first_segment, base.segment_edge
    figures = np.empty((len(edge), _FIGURES), np.int32)
    for column, steps in enumerate((lengths, *durations.T)):
        totals = _totals(np.minimum(steps, NO_WEIGHT).astype(np.int64), first)
        if totals.max() >= NO_WEIGHT:
            way = base.way[edge[totals.argmax()]]
            raise CpspError(f"way {way} is so long or slow that its figures overflow; correct it")
        figures[:, column] = totals
    closed = closed & base.allowed.reshape(-1, 2)[edge]
    if closed.any():
        closures = np.column_stack([_totals(direction, first) for direction in closed.T])
        measures = measures._replace(closures=closures.astype(np.int32))
    return measures._replace(figures=figures)


@kernel
def _read(
    measures: EdgeMeasures, first_segment: Int32s, edges: Int32s, segments: Int32s, out: Int32s
) -> None:
    for i in range(len(edges)):
        edge, segment = signed(edges[i]), signed(segments[i])
        for direction in range(2):
            length, duration = figures_at(
                measures, edge, signed(first_segment[edge]), segment, direction
            )
            out[i, LENGTH], out[i, DURATION + direction] = length, duration
