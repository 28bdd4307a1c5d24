"""`cpsp explain`: one trip as a table, and in a few sentences."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from cpsp.errors import CpspError
from cpsp.features.explaining.itinerary import TRAFFIC, Row, itinerary
from cpsp.features.explaining.streets import Streets
from cpsp.features.explaining.trip_ends import End, Point, locate_end
from cpsp.graph.cost import INFINITE, UNKNOWN
from cpsp.graph.locations import Course
from cpsp.roads.cutting import NO_WAY
from cpsp.routing.answers import course_shape
from cpsp.routing.ends import add_off_road
from cpsp.routing.job import Job, takes_job_options
from cpsp.routing.opening import IndexSource
from cpsp.routing.statuses import OK, STATUS, UNREACHABLE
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
        rows = itinerary(streets, *ends, int(costs[0]), path)
        said += _totals(streets, rows, add_off_road(costs, ends[0].ends, ends[1].ends))
    else:
        rows, why = _blocked(streets, *ends)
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

        draw_trip(job.plot, streets, ends, rows, said[2], title)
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
    figures = streets.network.figures
    said = [", ".join(f"{one.name} {one.of(costs)[0]:.{one.decimals}f}" for one in figures) + "."]
    if streets.is_map:
        seconds, metres = (one.of_one(int(costs[0])) for one in figures)
        delay = figures[0].of_one(sum(row.delay for row in rows))
        whole = f"{metres / 1000:,.2f} km in {_time(seconds)}"
        said = [f"{whole}, with {_time(delay)} at turns and signals."]
    if changed := sum(row.note == TRAFFIC for row in rows):
        stage = next(
            one for one in streets.router.nodes.artifact.stages if one["stage"] == "reweight"
        )
        what = "speed" if streets.is_map else "weight"
        said.append(
            f"The {what} in {counted(changed, 'row')} is from {' or '.join(stage['files'])}."
        )
    return said


def _time(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    return f"{minutes:,} min {rest} s" if minutes else f"{rest} s"


def _blocked(streets: Streets, source: End, target: End) -> tuple[list[Row], list[str]]:
    from cpsp.features.explaining.blame import obstacles, reach

    out, into = reach(streets, source, True), reach(streets, target, False)
    count, found = streets.network.junction_count, obstacles(streets, source, target)
    who = "the source is" if out < into else "the target is"
    if 2 * max(out, into) < count or out == into:
        who = "both ends are"
    said = [
        f"No route: {who} cut off.",
        f"Of {counted(count, 'junction')}, the source reaches {out:,}, and the target is reached "
        f"from {into:,}.",
        *(f"In the way: {one.text}." for one in found[:_OBSTACLES_TOLD]),
    ]
    if len(found) > _OBSTACLES_TOLD:
        said.append(f"The table has {len(found) - _OBSTACLES_TOLD:,} more.")
    return [one.row for one in found], said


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
