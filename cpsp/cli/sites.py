from typing import Any

import click

import cpsp
from cpsp.cli import common, trips
from cpsp.features.reach.options import parse_cutoff
from cpsp.features.sites.options import parse_share


@common.subcommand("sites")
@click.argument("index")
@click.argument("people")
@click.argument("candidates")
@common.output_option("The table to write: .csv, .parquet, or a layer such as .gpkg.", default="-")
@click.option(
    "--count",
    type=click.IntRange(1),
    metavar="K",
    help="Choose so many: for the least total cost, or for the most people --within a cost.",
)
@click.option(
    "--share",
    metavar="95%",
    callback=common.checked_by(parse_share),
    help="Choose the fewest that put this share of the people --within a cost.",
)
@click.option(
    "--within",
    metavar="COST",
    callback=common.checked_by(parse_cutoff),
    help="The cut-off, in the index's metric: seconds, metres or weights; or as 15min or 2km.",
)
@click.option(
    "--existing",
    type=common.INPUT,
    metavar="PLACES",
    help="Places that are open already, and stay so.",
)
@click.option(
    "--weight",
    metavar="COLUMN",
    help="How many people each point stands for.  [default: 1, or a raster's value]",
)
@common.seed_option
@click.option(
    "--skip-bad-people",
    is_flag=True,
    help="Count the people who cannot be read or found as not served.",
)
@common.decimal_mark_option
@common.format_option(remark="A layer has each site's geometry.")
@trips.place_options
@common.title_option
@trips.reach_options
def command(**options: Any) -> None:
    """Choose the best sites for clinics, depots or stations.

    Each table has the column node, or lat,lon, or on a game map x,y. Standard error has the result,
    and a proven bound on the best possible.
    """
    cpsp.sites(**options)
