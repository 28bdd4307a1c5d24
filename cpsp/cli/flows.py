from typing import Any

import click

import cpsp
from cpsp.cli import common, trips


@common.subcommand("flows")
@click.argument("index")
@click.argument("demand", default="-")
@common.output_option("The table to write: .csv, .parquet, or a layer such as .gpkg.", default="-")
@common.list_option(
    "--sum", "COLUMN,...", "The columns or matrices to load.  [default: trips, or 1 a row]"
)
@common.list_option("--through", "WAY,...", "Keep only the trips that use one of these ways.")
@click.option("--skip-bad-trips", is_flag=True, help="Leave out trips that cannot be placed.")
@common.plot_option("the volumes")
@common.title_option
@common.decimal_mark_option
@common.format_option(remark="A layer has each link's line.")
@trips.job_options
def command(**options: Any) -> None:
    """Load trips onto the links of their routes.

    DEMAND is a table of pairs as `query` reads them, an OMX file, or a TNTP trips file.
    """
    cpsp.flows(**options)
