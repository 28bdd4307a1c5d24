from typing import Any

import click

import cpsp
from cpsp.cli import common, trips
from cpsp.features.reach.options import DECAYS
from cpsp.tables.formats import WITH_RASTER


@common.subcommand("accessibility")
@click.argument("index")
@click.argument("sources")
@click.argument("places")
@common.output_option(
    "The table to write: .csv, .parquet, a layer such as .gpkg, or for a raster .tif.", default="-"
)
@trips.cutoffs_option
@common.list_option(
    "--sum", "COLUMN,...", "The places' columns to add up.  [default: count the places]"
)
@click.option(
    "--decay",
    type=click.Choice(list(DECAYS)),
    default="step",
    help="linear falls to 0 at the cut-off; exponential and gaussian to a half.",
)
@click.option(
    "--demand",
    metavar="COLUMN",
    help="Share each amount among the sources that reach it, by this column of theirs (2SFCA).",
)
@trips.baseline_option
@common.decimal_mark_option
@common.format_option(WITH_RASTER, "A layer has each source's geometry.")
@trips.place_options
@common.title_option
@trips.reach_options
def command(**options: Any) -> None:
    """Add up what each source can reach, such as jobs.

    Each table has the column node, or lat,lon, or on a game map x,y. PLACES also has the columns
    that --sum names.
    """
    cpsp.accessibility(**options)
