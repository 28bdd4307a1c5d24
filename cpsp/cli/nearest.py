from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from cpsp.cli import common, reaching
from cpsp.cli.trips import format_option

if TYPE_CHECKING:
    from cpsp.routing.location_router import LocationRouter
    from cpsp.routing.statuses import BadRows


@common.subcommand("nearest")
@click.argument("index")
@click.argument("sources")
@click.argument("places")
@common.output_option("The table to write: .csv, .parquet, or a layer such as .gpkg.", default="-")
@click.option(
    "-k",
    "--k",
    type=click.IntRange(1),
    default=1,
    metavar="K",
    help="The places to list for each source.",
)
@click.option(
    "--within",
    metavar="COST",
    callback=common.parsed_by(reaching.parse_cutoff),
    help="List no farther places. In the index's metric: seconds, or else metres or weights.",
)
@format_option(remark="A layer has each source's point.")
@reaching.place_columns_option
@reaching.skip_bad_places_option
@reaching.reaches
def command(router: LocationRouter, form: str | None, output: str, **options: Any) -> list[BadRows]:
    """List the nearest places of each source.

    Each table has the column node, or lat,lon, or on a game map x,y; and perhaps an id.
    """
    from cpsp.features.reach.nearest import NearestRequest, write_nearest
    from cpsp.tables.output import format_of

    request = NearestRequest(output=output, form=format_of(output, form), **options)
    return write_nearest(router, request)
