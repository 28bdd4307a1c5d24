"""`--speeds`: the file, and how well such speeds predict the traces that took no part."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from cpsp.errors import CpspError
from cpsp.features.matching.matcher import Matched, Matcher
from cpsp.features.matching.reporting import TRACE
from cpsp.features.matching.speed_trials import (
    Sample,
    fitted_factor,
    predicted_over_observed,
    trips_of,
)
from cpsp.features.matching.speeds import Passes, Stopwatch, Tally
from cpsp.graph.network import Network
from cpsp.roads.plausible_speeds import PLAUSIBLE, are_absurd
from cpsp.runtime.arrays import Bools, Floats, Int64s
from cpsp.runtime.parallel import blocks
from cpsp.runtime.progress import log
from cpsp.tables.forms import Contents, Form, Piece
from cpsp.tables.hours import Hours
from cpsp.tables.kinds import Count, Number
from cpsp.tables.reader import Table

CONTENTS = Contents([Count("from_node"), Count("to_node"), Number("speed", 2)])
#: One trace in so many is held out.
_HELD_OUT = 5
#: Fewer trips tell nothing of the error.
_LEAST_TRIPS = 5
_ROWS_A_BLOCK = 1 << 16


class Lesson(NamedTuple):
    """What some traces teach."""

    #: Their traces are numbered within the whole file.
    passes: Passes
    #: Those of the traces that are fitted, and of those held out, as `trips_of` gives them.
    trips: tuple[Floats, Floats]


class Learner:
    def __init__(
        self, network: Network, matcher: Matcher, table: Table, hours: Hours | None
    ) -> None:
        if network.source.get("format") != "osm":
            raise CpspError(
                f"--speeds is for maps, and {network.group.file} has weights of its own; make the "
                "graph with `cpsp import-osm`"
            )
        self._name = table.text.name
        if "time" not in table.heading.columns:
            raise CpspError(
                f"--speeds needs a column called time and {self._name} has none; add one, or name "
                "yours with --columns time=NAME"
            )
        self._network, self._imported, self._hours = network, matcher.imported, hours
        self._stopwatch = Stopwatch(matcher)
        self._all, self._fitted = (Tally(len(self._stopwatch.stock)) for _ in range(2))
        self._fitted_trips, self._held_trips = Sample(), Sample()
        self._used = [0, 0]
        #: By minute of the day, and one more for no time of day.
        self._wanted = np.array(
            [hours is None or hours.include(one) for one in range(24 * 60)] + [hours is None]
        )

    def study(self, matched: Matched, seconds: Floats, minutes: Floats, traces: Int64s) -> Lesson:
        """Any thread may. `minutes` are of the day; `traces` are the file's numbers of these."""
        wanted = self._wanted[np.nan_to_num(minutes, nan=-1).astype(np.int64)]
        passes, timed = self._stopwatch.passes(matched, seconds, wanted)
        report = matched.report
        held_out = _is_held_out(traces[report.parts[report.rows.part[timed.rows], TRACE]])
        fitted, held = (
            trips_of(timed._replace(driven=timed.driven & which), report.rows.xy[timed.rows])
            for which in (~held_out, held_out)
        )
        return Lesson(passes._replace(trace=traces[passes.trace]), (fitted, held))

    def learn(self, lesson: Lesson) -> None:
        passes, traces = lesson.passes, np.unique(lesson.passes.trace)
        self._all.add(passes)
        self._fitted.add(passes, ~_is_held_out(passes.trace))
        self._used = [self._used[0] + len(traces), self._used[1] + int(_is_held_out(traces).sum())]
        self._fitted_trips.add(lesson.trips[0])
        self._held_trips.add(lesson.trips[1])

    def finish(self, output: Form, traces: int, threads: int | None) -> list[str]:
        """Write the speeds, and return the report on them."""
        if not self._all.stock.any():
            raise CpspError(
                f"{self._name} has no two matched fixes with times; check them against the map"
                if self._hours is None
                else f"{self._name} has no matched fixes in the hours {self._hours.text}; check "
                "that its times are dates and times or Unix seconds, and in which time zone"
            )
        self._require_plausible()
        factor = fitted_factor(partial(self._ratios, self._fitted_trips.rows, threads))
        self._write(output, *self._stopwatch.speeds(self._all, factor))
        return list(self._report(traces, factor, threads))

    def _require_plausible(self) -> None:
        if are_absurd(kmh := self._stopwatch.usual_speed(self._all)):
            raise CpspError(
                f"{self._name}: its vehicles make {kmh:,.3g} km/h, and speeds are {PLAUSIBLE}; "
                "give the times dates, or a unit in the column's name, as in time_min"
            )

    def _write(self, output: Form, steps: Int64s, speeds: Floats) -> None:
        ends = np.column_stack(self._imported.base.segment_ends()).ravel()
        # Two ways may share a pair of nodes. A row holds for both, so only the faster is written.
        order = np.argsort(-speeds, kind="stable")
        pairs = (ends[steps].astype(np.int64) << 32 | ends[steps ^ 1])[order]
        kept = np.sort(order[np.unique(pairs, return_index=True)[1]])
        steps, speeds = steps[kept], speeds[kept]
        for rows in blocks(len(steps), _ROWS_A_BLOCK):
            nodes = [self._network.ids.of(ends[steps[rows] ^ end]) for end in range(2)]
            output.write(output.encode(Piece([*nodes, speeds[rows]])))

    def _report(self, traces: int, factor: float, threads: int | None) -> Iterator[str]:
        (used, held_out), tally, trips = self._used, self._all, self._held_trips.rows
        fitted = used - held_out
        yield f"traces: {traces:,} read, {used:,} used ({fitted:,} fitted, {held_out:,} held out)"
        yield (
            f"seen: {np.count_nonzero(tally.stock):,} of {self._imported.base.allowed.sum():,} "
            f"directed edges, for {tally.seconds.sum() / 3600:,.1f} hours, at "
            f"{tally.stock.sum() / max(tally.seconds.sum(), 1e-9):.2f} times the profile's speed"
        )
        if factor != 1:
            yield f"speeds × {factor:.2f}, so that the fastest routes take as long as those driven"
        if len(trips) < _LEAST_TRIPS or not self._fitted.stock.any():
            yield "too few traces were held out to tell the error"
            return
        before, after = (
            100 * np.median(np.abs(self._ratios(trips, threads, one) - 1)) for one in (None, factor)
        )
        yield f"median error of the held-out trips: {before:.1f} % before, {after:.1f} % after"
        if not after < before:
            log.warning(
                "the speeds are no better on the held-out trips; keep the profile's, or add traces"
            )

    def _ratios(self, trips: Floats, threads: int | None, factor: float | None) -> Floats:
        """Predicted over observed: by the profile, or by the fitted traces' speeds × `factor`."""
        if not len(trips):
            return np.empty(0)
        by_step = None
        if factor is not None:
            steps, speeds = self._stopwatch.speeds(self._fitted, factor)
            by_step = np.full((len(self._imported.segment_edge), 2), np.nan)
            by_step.reshape(-1)[steps] = self._imported.level_speeds(steps, speeds)
        return predicted_over_observed(self._imported.rebuild(by_step), trips, threads)


def _is_held_out(trace: Int64s) -> Bools:
    return trace % _HELD_OUT == _HELD_OUT - 1
