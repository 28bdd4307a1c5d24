"""`cpsp explain`: one trip as a table, and in a few sentences."""

from collections.abc import Sequence
from itertools import groupby
from typing import Any

import numpy as np

from cpsp.errors import CpspError
from cpsp.features.explaining.itinerary import TRAFFIC, Row, itinerary
from cpsp.features.explaining.streets import Streets
from cpsp.features.explaining.trip_ends import CutOff, End, Point, locate_end
from cpsp.graph.cost import INFINITE, UNKNOWN
from cpsp.graph.locations import Course
from cpsp.roads.cutting import NO_WAY
from cpsp.routing.answers import course_shape
from cpsp.routing.ends import add_off_road
from cpsp.routing.job import Job, takes_job_options
from cpsp.routing.opening import IndexSource
from cpsp.routing.statuses import OK, STATUS, UNREACHABLE
from cpsp.routing.totals import time_words, total_words
from cpsp.runtime.arrays import Int64s
from cpsp.runtime.options import FilePath
from cpsp.runtime.progress import report
from cpsp.runtime.texts import texts_of
from cpsp.runtime.wording import counted
from cpsp.tables.forms import Piece
from cpsp.tables.kinds import Column, Count, Number, Text, id_column
from cpsp.tables.output import Destination

_KMH = 3.6
_OBSTACLES_TOLD = 5


@takes_job_options
def explain(
    index: IndexSource,
    source: Point,
    target: Point,
    *,
    output: FilePath | None = None,
    format: str | None = None,
    plot: FilePath | None = None,
    title: str | None = None,
    **options: Any,
) -> Any:
    """List the roads of one trip, whose rows add up to `query`'s answer; or else what blocks it.

    Each end is a node's id, or (lat, lon). The frame's `attrs["summary"]` says where they snapped,
    and which is cut off.
    """
    job = Job(index, [], Destination(output, format), plot, **options)
    _ = job.network.graph  # Raises if it was dropped.
    streets, ends = (
        Streets(job.router),
        (locate_end(job, "--from", source), locate_end(job, "--to", target)),
    )
    costs, path = job.router.paths(ends[0].ends.locations, ends[1].ends.locations)
    if costs[0] == UNKNOWN:
        raise CpspError(
            f"{job.network.group.file} was pruned, and does not know this pair; give the full index"
        )
    said = [
        _whereabouts(streets, word, end) for word, end in zip(("From", "To"), ends, strict=True)
    ]
    if has_route := costs[0] < INFINITE:
        rows, cut_off = itinerary(streets, *ends, int(costs[0]), path), None
        said += _totals(streets, rows, add_off_road(costs, ends[0].ends, ends[1].ends))
    else:
        rows, why, cut_off = _blocked(streets, *ends)
        said += why
    table = _table(streets, rows, OK if has_route else UNREACHABLE)
    shapes = [
        None
        if row.line is None
        else course_shape(Course(costs[:0], row.line), job.network.geographic)
        for row in (rows if job.output.has_shapes else ())
    ]
    with job.output.opened(job.contents([column for column, _ in table])) as form:
        if rows:
            form.write(form.encode(Piece([values for _, values in table], shapes=shapes)))
    if job.plot is not None:
        from cpsp.features.explaining.picture import draw_trip

        own = said[2].rstrip(".") + ("" if has_route else f"\nIn the way: {rows[0].note}")
        draw_trip(job.plot, streets, ends, rows, cut_off, own if title is None else title)
    # A name is anybody's text, and must not steer the terminal.
    summary = "\n".join("".join(one if one.isprintable() else " " for one in line) for line in said)
    report(summary, beside_data=output == "-")
    if (frame := job.finish()) is not None:
        frame.attrs["summary"] = summary
    return frame


def _whereabouts(streets: Streets, word: str, end: End) -> str:
    if end.xy is None:
        return f"{word} {streets.node_text(end.location)}."
    x, y = streets.router.roads.points(end.ends.locations).xy[0]
    place = f"{y:.6f},{x:.6f}" if streets.network.geographic else f"{x:.10g},{y:.10g}"
    road = streets.way_text(int(streets.ways(np.array([2 * end.edge, 2 * end.edge + 1])).max()))
    return f"{word} {road} at {place}, which is {end.metres:,.1f} m from the point given."


def _totals(streets: Streets, rows: Sequence[Row], costs: Int64s) -> list[str]:
    whole = total_words(streets.network.figures, costs)
    if streets.is_map:
        delay = streets.network.figures[0].of_one(sum(row.delay for row in rows))
        whole += f", with {time_words(delay)} at turns and signals"
    said, stages = [f"{whole[0].upper()}{whole[1:]}."], streets.router.nodes.artifact.stages
    files = next((one["files"] for one in stages[::-1] if one["stage"] == "reweight"), ())
    what, changed = (
        "speed" if streets.is_map else "weight",
        sum(row.note == TRAFFIC for row in rows),
    )
    if changed:
        said.append(f"The {what} in {counted(changed, 'row')} is from {' or '.join(files)}.")
    elif files:
        said.append(f"It takes no road that {' or '.join(files)} changed, and may be a detour.")
    return said


def _blocked(streets: Streets, source: End, target: End) -> tuple[list[Row], list[str], CutOff]:
    from cpsp.features.explaining.blame import obstacles, reach

    out, into = reach(streets, source, True), reach(streets, target, False)
    count, found = streets.network.junction_count, obstacles(streets, source, target)
    who, cut_off = "the target is", CutOff([target], into)
    if 2 * max(len(out), len(into)) < count or len(out) == len(into):
        who, cut_off = "both ends are", CutOff([source, target], np.union1d(out, into))
    elif len(out) < len(into):
        who, cut_off = "the source is", CutOff([source], out)
    said = [
        f"No route: {who} cut off.",
        f"Of {counted(count, 'junction')}, the source reaches {len(out):,}, and the target is "
        f"reached from {len(into):,}.",
    ]
    runs = [list(run) for _, run in groupby(found, lambda one: one.row.note)]
    for first, *alike in runs[:_OBSTACLES_TOLD]:
        said.append(
            f"In the way: {first.text}" + f", and {len(alike):,} more like it" * bool(alike) + "."
        )
    if len(runs) > _OBSTACLES_TOLD:
        said.append(f"The table has {sum(map(len, runs[_OBSTACLES_TOLD:])):,} more.")
    return [one.row for one in found], said, cut_off


def _table(streets: Streets, rows: Sequence[Row], status: int) -> list[tuple[Column, Any]]:
    """Each column with its values."""
    network, ways = streets.network, np.array([row.way for row in rows], np.int64)
    costs = np.array([INFINITE if row.cost is None else row.cost for row in rows], np.int64)
    figures = [(Number(one.name, one.decimals), one.of(costs)) for one in network.figures]
    table: list[tuple[Column, Any]] = [(Count("way"), np.where(ways == NO_WAY, np.nan, ways))]
    if streets.is_map:
        duration, distance = figures
        delays = network.figures[0].of(np.array([row.delay for row in rows], np.int64))
        with np.errstate(divide="ignore", invalid="ignore"):
            speeds = _KMH * distance[1] / (duration[1] - delays)
        table += [
            (Text("name"), texts_of(streets.names(ways))),
            (Text("class"), texts_of([row.road_class for row in rows])),
            distance,
            (Number("speed", 1), speeds),
            duration,
            (Number("delay_s", duration[0].decimals), delays if status == OK else costs * np.nan),
        ]
    else:
        if len(known := np.flatnonzero(ways != NO_WAY)):
            column = id_column(
                "way", streets.router.links.way_ids, np.where(ways != NO_WAY, ways, ways[known[0]])
            )
            table = [(column, np.where(ways != NO_WAY, np.arange(len(rows)), -1))]
        nodes = np.array([row.nodes for row in rows], np.int64).reshape(-1, 2)
        for name, own in zip(("from_node", "to_node"), nodes.T, strict=True):
            named = (own >= 0) & (own < network.ids.count)
            column = id_column(name, network.ids, np.where(named, own, 0))
            table.append((column, np.where(named, np.arange(len(rows)), -1)))
        table += figures
    notes = texts_of([row.note for row in rows])
    return [*table, (Text("note"), notes), (STATUS, np.full(len(rows), status, np.uint8))]
