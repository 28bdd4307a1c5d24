"""Lengths and durations along edges."""

import numpy as np

from cpsp.arrays import Array, Bools, Floats, Int32s, Int64s
from cpsp.errors import CpspError
from cpsp.graph.cost import NO_WEIGHT
from cpsp.roads.geometry import metres_between
from cpsp.roads.layout import CONTINUES, DURATION, LENGTH, Gauge, figures_at, paces_of
from cpsp.roads.streets import Streets
from cpsp.runtime.bits import signed
from cpsp.runtime.jit import kernel

#: The length of every line that has a weight, for which length serves only to tell where a spot is.
_NOMINAL_LENGTH = 1 << 30
_FIGURES = 3


def gauge_of(
    streets: Streets, speeds: Floats | None = None, weights: Int64s | None = None
) -> Gauge:
    """Other `speeds` are by segment and side, nan keeping its own; other `weights` by line."""
    first, xy, kinds = streets.shapes.first_segment, streets.shapes.xy, streets.kinds
    start, end = streets.segment_ends()
    metres = metres_between(xy[start], xy[end], streets.frame)
    line_first = np.append(first[:-1][~streets.has(CONTINUES)], first[-1])
    no_figures, no_closures = np.empty((0, _FIGURES), np.int32), np.empty((0, 2), np.int32)
    gauge = Gauge(
        streets.kind,
        paces_of(kinds.speeds),
        kinds.traits,
        np.empty(0, np.uint32),
        no_figures,
        no_closures,
    )
    if streets.line_weights is not None:
        weights = streets.line_weights if weights is None else weights
        return _listed(streets, gauge, *_shared_out(metres, line_first, weights))
    steps = np.rint(1000 * metres).astype(np.int64)
    run = _totals(steps, line_first)
    longest = int(run.max())
    if speeds is None and longest < 2**32 and longest * gauge.paces.max() < NO_WEIGHT - 1:
        return gauge._replace(run=run.astype(np.uint32))
    own = kinds.speeds[streets.kind[streets.segment_edge]]
    speeds = own if speeds is None else np.where(np.isnan(speeds) | (own == 0), own, speeds)
    paces, before = paces_of(speeds), run - steps
    durations = np.rint(run[:, None] * paces) - np.rint(before[:, None] * paces)
    return _listed(streets, gauge, (run + 5) // 10 - (before + 5) // 10, durations, speeds == 0)


def figures_along(gauge: Gauge, first_segment: Int32s, edges: Array, segments: Array) -> Int32s:
    """From each edge's start up to a segment, excluded: a row as in `Gauge.figures`."""
    figures = np.empty((len(edges), _FIGURES), np.int32)
    _read(gauge, first_segment, edges.astype(np.int32), segments.astype(np.int32), figures)
    return figures


def passable_darts(streets: Streets, gauge: Gauge) -> Bools:
    """Those that are open from end to end."""
    if not len(gauge.closures):
        return streets.allowed
    return streets.allowed & (gauge.closures[streets.shapes.first_segment[1:] - 1].ravel() == 0)


def _totals(steps: Array, first: Array) -> Array:
    """Running sums that begin anew at each of `first`."""
    totals = np.cumsum(steps, dtype=np.float64 if steps.dtype.kind == "f" else np.int64)
    totals -= np.repeat(totals[first[:-1]] - steps[first[:-1]], np.diff(first))
    return totals


def _shared_out(metres: Floats, first: Int32s, weights: Int64s) -> tuple[Floats, Floats, Bools]:
    """By segment: its share of its line's nominal length and weights, and its closed sides."""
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


def _listed(
    streets: Streets, gauge: Gauge, lengths: Array, durations: Array, closed: Bools
) -> Gauge:
    """With each segment's figures written out."""
    first, edge = streets.shapes.first_segment, streets.segment_edge
    figures = np.empty((len(edge), _FIGURES), np.int32)
    for column, steps in enumerate((lengths, *durations.T)):
        totals = _totals(np.minimum(steps, NO_WEIGHT).astype(np.int64), first)
        if totals.max() >= NO_WEIGHT:
            way = streets.way[edge[totals.argmax()]]
            raise CpspError(f"way {way} is so long or slow that its figures overflow; correct it")
        figures[:, column] = totals
    closed = closed & streets.allowed.reshape(-1, 2)[edge]
    if closed.any():
        closures = np.column_stack([_totals(side, first) for side in closed.T])
        gauge = gauge._replace(closures=closures.astype(np.int32))
    return gauge._replace(figures=figures)


@kernel
def _read(
    gauge: Gauge, first_segment: Int32s, edges: Int32s, segments: Int32s, out: Int32s
) -> None:
    for i in range(len(edges)):
        edge, segment = signed(edges[i]), signed(segments[i])
        for side in range(2):
            length, duration = figures_at(gauge, edge, signed(first_segment[edge]), segment, side)
            out[i, LENGTH], out[i, DURATION + side] = length, duration
