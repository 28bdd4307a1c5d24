from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from cpsp.cli import common, reaching
from cpsp.cli.trips import format_option
from cpsp.runtime.quantities import METRES, parse_number
from cpsp.tables.formats import LAYERS, format_of

if TYPE_CHECKING:
    from cpsp.routing.location_router import LocationRouter
    from cpsp.routing.statuses import BadRows


def _width(text: str) -> float:
    if not 0.001 <= (width := parse_number(text, METRES)) <= 100_000:
        raise ValueError(f"{text!r} is not a width from 0.001 to 100000")
    return width


@common.subcommand("isochrone")
@click.argument("index")
@click.argument("sources")
@common.output_option(
    "The layer to write: .geojson, .gpkg, .shp, .fgb or .geoparquet.", default="-"
)
@reaching.cutoffs_option
@click.option("--lines", is_flag=True, help="Give the reached roads as lines, and not the area.")
@click.option(
    "--verge",
    metavar="METRES",
    callback=common.parsed_by(_width),
    help="How far the area extends beside a road.  [default: 100; with no roads, a usual arc]",
)
@format_option(LAYERS)
@reaching.reaches
def command(router: LocationRouter, form: str | None, output: str, **options: Any) -> list[BadRows]:
    """Outline the area that each source reaches.

    SOURCES has the column node, or lat,lon, or on a game map x,y.
    """
    from cpsp.features.reach.isochrone import IsochroneRequest, write_isochrones

    request = IsochroneRequest(output=output, form=format_of(output, form, LAYERS), **options)
    return write_isochrones(router, request)
