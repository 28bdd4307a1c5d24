from typing import Any

import click

import cpsp
from cpsp.cli import common, trips
from cpsp.features.stops.options import parse_seconds
from cpsp.tables.settings import parse_columns


@common.subcommand("tour")
@click.argument("index")
@click.argument("stops", default="-")
@common.output_option("The plan to write; - is standard output.", default="-")
@click.option(
    "--vehicles",
    type=common.INPUT,
    metavar="FILE",
    help="Share the stops among these: points with id, and perhaps capacity, earliest and latest.",
)
@click.option(
    "--vehicle-columns",
    metavar="ROLE=NAME,...",
    callback=common.checked_by(parse_columns),
    help="As --columns, for the vehicles.",
)
@trips.approach_option
@click.option("--open", is_flag=True, help="End each round at its last stop, and do not return.")
@trips.time_options
@click.option(
    "--seconds",
    metavar="S",
    callback=common.checked_by(parse_seconds),
    help="Search for so long.  [default: a number of steps, so that a seed gives one plan]",
)
@common.seed_option
@common.format_option(remark="A layer has the line that leads to each visit.")
@common.plot_option("the rounds")
@common.title_option
@trips.job_options
def command(**options: Any) -> None:
    """Choose the order of stops, and share them among vehicles.

    STOPS is as for route, and may have service, earliest, latest and demand. Without --vehicles,
    each round starts at its first stop. Each visit gets a row, and that table is STOPS for route.
    """
    cpsp.tour(**options)
