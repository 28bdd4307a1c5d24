from typing import Any

import click

import cpsp
from cpsp.cli import common, trips
from cpsp.tables.hours import parse_timed_file


@common.subcommand("query")
@click.argument("index")
@click.argument("pairs", default="-")
@common.output_option("The answers to write; - is standard output.", default="-")
@click.option("--paths", is_flag=True, help="Add the node ids along each route.")
@click.option("--ways", is_flag=True, help="Add the ways along each route.")
@trips.figures_option
@trips.approach_option
@click.option(
    "--at",
    metavar="HOURS=FILE",
    multiple=True,
    callback=common.checked_by(parse_timed_file),
    help="Answer the pairs whose departure is in these hours from that index, as in "
    "7-10=peak.h5 or 'Mo-Fr 7-10=peak.h5'.",
)
@common.time_options
@common.format_option(remark="A layer has each route's geometry.")
@trips.job_options
def command(**options: Any) -> None:
    """Answer a table of pairs, from a file or standard input.

    Its columns are source,target (node ids), or source_lat,source_lon,target_lat,target_lon, or on
    a game map source_x,source_y,target_x,target_y; and perhaps source_heading and target_heading.
    """
    cpsp.query(**options)
