from typing import Any

import click

import cpsp
from cpsp.cli import common, trips
from cpsp.features.reach.options import parse_cutoff
from cpsp.tables.formats import WITH_RASTER


@common.subcommand("nearest")
@click.argument("index")
@click.argument("sources")
@click.argument("places")
@common.output_option(
    "The table to write: .csv, .parquet, a layer such as .gpkg, or for a raster .tif.", default="-"
)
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
    callback=common.checked_by(parse_cutoff),
    help="List no farther places. In the index's metric: seconds, or else metres or weights.",
)
@trips.baseline_option
@common.format_option(WITH_RASTER, "A layer has each source's point.")
@trips.approach_option
@trips.by_option
@trips.place_options
@common.title_option
@trips.reach_options
def command(**options: Any) -> None:
    """List the nearest places of each source.

    Each table has the column node, or lat,lon, or on a game map x,y; and perhaps an id and a
    heading.
    """
    cpsp.nearest(**options)
