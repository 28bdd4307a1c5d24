from typing import Any

import click

import cpsp
from cpsp.cli import common, trips


@common.subcommand("coverage")
@click.argument("index")
@click.argument("people")
@click.argument("places")
@common.output_option("The table to write: .csv, .parquet, or a layer such as .gpkg.", default="-")
@trips.cutoffs_option
@click.option(
    "--weight",
    metavar="COLUMN",
    help="How many people each row stands for.  [default: 1, or a raster's value]",
)
@click.option(
    "--by",
    metavar="LAYER|COLUMN|place",
    help="Give a row for each district, value or nearest place.  [default: one for all]",
)
@trips.baseline_option
@click.option(
    "--skip-bad-people", is_flag=True, help="Count those who cannot be placed as unreachable."
)
@common.decimal_mark_option
@common.format_option(remark="A layer has the districts or the places.")
@trips.place_options
@common.title_option
@trips.reach_options
def command(**options: Any) -> None:
    """Count the people within reach of a place, by district.

    PEOPLE is a raster or a table of points. A table has the column node, or lat,lon, or on a game
    map x,y.
    """
    cpsp.coverage(**options)
