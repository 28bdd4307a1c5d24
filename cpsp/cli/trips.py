"""What the commands that answer trips share."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, Any

import click

from cpsp.cli import common
from cpsp.errors import CpspError
from cpsp.importers.request import parse_names
from cpsp.roads.snap_rule import SnapRule, parse_snap_speed
from cpsp.runtime.progress import log
from cpsp.runtime.quantities import METRES, parse_number
from cpsp.tables.formats import FORMATS

if TYPE_CHECKING:
    from cpsp.routing.location_router import LocationRouter
    from cpsp.routing.statuses import BadRows


def format_option(offered: Sequence[str] = FORMATS, remark: str = "") -> Callable[..., Any]:
    """Offer `--format`, and pass it on as `form`, which is None unless it is given."""
    description = f"{remark}  [default: by the output's name, or else {offered[0]}]".lstrip()
    return click.option("--format", "form", type=click.Choice(offered), help=description)


figures_option = click.option(
    "--figures",
    metavar="NAME,...",
    multiple=True,
    callback=lambda _, __, texts: parse_names(",".join(texts)),
    help="Also sum these along each route: carried columns, toll_m, or a class as in motorway_m. "
    "Name duration_s or distance_m to have that one alone.",
)
snap_speed_option = click.option(
    "--snap-speed",
    metavar="KMH",
    callback=common.parsed_by(parse_snap_speed),
    help="The speed on the straight line between a point and its road, or free to leave that out.  "
    "[default: the profile's; on an imported network, the link's]",
)


def open_beside(router: LocationRouter, path: str) -> LocationRouter:
    """A further index. If both are bare graphs, they are searched alike."""
    from cpsp.artifacts.reader import read_artifact
    from cpsp.routing.location_router import LocationRouter

    artifact = read_artifact(path)
    return LocationRouter(artifact, router.nodes.search if artifact.index is None else None)


def answers_trips(function: Callable[..., Iterable[BadRows]]) -> Callable[..., None]:
    """Open `index` as `trips`, pass a `snap_rule`, and report the bad rows that come back."""

    @click.option("--strict", is_flag=True, help="Exit with 1 if any row is bad.")
    @click.option("--profile", metavar="NAME", help="Refuse an index made for another profile.")
    @click.option(
        "--max-snap",
        metavar="METRES",
        default=f"{SnapRule.max_metres:g}",
        callback=common.parsed_by(lambda text: SnapRule(parse_number(text, METRES)).max_metres),
        help="How far a point may be from its road.",
    )
    @click.option(
        "--min-component",
        type=click.IntRange(0, 2**31 - 1),
        metavar="N",
        default=SnapRule.min_component,
        help="Pass over a piece of the map with fewer road segments, if a larger one is near.",
    )
    @click.option("--snap-all-roads", is_flag=True, help="Snap to tunnels and motorways too.")
    @click.option(
        "--snap-open-roads", is_flag=True, help="Move a point on a closed road to an open one."
    )
    @snap_speed_option
    @common.search_option
    @functools.wraps(function)
    def with_trips(
        index: str,
        strict: bool,
        profile: str | None,
        max_snap: float,
        min_component: int,
        snap_all_roads: bool,
        snap_open_roads: bool,
        snap_speed: float | None,
        search: str | None,
        **others: Any,
    ) -> None:
        from cpsp.artifacts.reader import read_artifact
        from cpsp.routing.location_router import LocationRouter

        router = LocationRouter(read_artifact(index), search)
        router.network.require_profile(profile)
        rule = SnapRule(max_snap, min_component, snap_all_roads, snap_speed, snap_open_roads)
        counted = list(function(router=router, snap_rule=rule, **others))
        summaries = [summary for bad_rows in counted if (summary := bad_rows.summary())]
        if strict and summaries:
            raise CpspError("; ".join(summaries))
        for summary in summaries:
            log.warning("%s", summary)

    return with_trips
