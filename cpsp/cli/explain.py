from typing import Any

import click

import cpsp
from cpsp.cli import common, trips


@common.subcommand("explain")
@click.argument("index")
@click.option("--from", "source", metavar="LAT,LON|NODE", required=True, help="Where it begins.")
@click.option("--to", "target", metavar="LAT,LON|NODE", required=True, help="Where it ends.")
@common.output_option("The table to write: .csv, .parquet or a layer such as .gpkg.", default="-")
@common.format_option(remark="A layer has each row's line.")
@common.plot_option("the trip")
@common.title_option
@trips.snap_options
@common.search_option
@common.threads_option
def command(**options: Any) -> None:
    """Say why a trip takes so long, or has no route.

    Each stretch of a road gets a row with its name, speed, time and delay. The rows add up to the
    answer of `query`. On a plane or a game map, coordinates are X,Y.
    """
    cpsp.explain(**options)
