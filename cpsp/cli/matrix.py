from typing import Any

import click

import cpsp
from cpsp.cli import common, trips
from cpsp.features.matrix.options import parse_shard
from cpsp.features.reach.options import parse_cutoff


@common.subcommand("matrix")
@click.argument("index")
@click.argument("sources")
@click.argument("targets", required=False)
@common.output_option("The matrix to write: .csv, .parquet, .h5 or .omx.", default="-")
@common.format_option(("csv", "parquet"), "Of a table with a row for each pair.")
@trips.figures_option
@trips.approach_option
@trips.by_option
@click.option(
    "--within",
    metavar="COST",
    callback=common.checked_by(parse_cutoff),
    help="Write only the pairs in range: seconds, metres or weights; or as 15min or 2km.",
)
@click.option(
    "--shard",
    metavar="I/N",
    default="1/1",
    callback=common.checked_by(parse_shard),
    help="Compute only the I-th of N runs of rows, counted from 1.",
)
@click.option("--dask", metavar="ADDRESS", help="Spread the rows over this Dask scheduler.")
@trips.job_options
def command(**options: Any) -> None:
    """Answer every pair of a source and a target.

    Each table has the column node, or lat,lon, or on a game map x,y; and perhaps an id and a
    heading. Without TARGETS, the matrix is square.
    """
    cpsp.matrix(**options)
