from typing import Any

import click

import cpsp
from cpsp.cli import common, trips


@common.subcommand("route")
@click.argument("index")
@click.argument("stops", default="-")
@common.output_option("The legs to write; - is standard output.", default="-")
@trips.approach_option
@trips.time_options
@trips.figures_option
@click.option("--paths", is_flag=True, help="Add the node ids along each leg.")
@common.format_option(remark="A layer has each leg's line.")
@trips.job_options
def command(**options: Any) -> None:
    """Drive through stops in order, without turning round at them.

    STOPS has the columns lat,lon or node, and perhaps an id, a route that groups the rows, a
    sequence that orders them, and a heading in degrees from north. Each leg gets a row. With
    --start it has its arrival, and the stops may have service, earliest and latest.
    """
    cpsp.route(**options)
