from __future__ import annotations

import re
from typing import TYPE_CHECKING, Any

import click

from cpsp.cli import common
from cpsp.cli.trips import answers_trips, figures_option, format_option

if TYPE_CHECKING:
    from cpsp.routing.location_router import LocationRouter
    from cpsp.routing.statuses import BadRows


def _shard(text: str) -> tuple[int, int]:
    found = re.fullmatch(r"([0-9]{1,9})/([0-9]{1,9})", text.strip())
    if found is None or not 1 <= int(found[1]) <= int(found[2]):
        raise ValueError(f"{text!r} is not I/N with I from 1 to N, such as 2/8")
    return int(found[1]), int(found[2])


@common.subcommand("matrix")
@click.argument("index")
@click.argument("sources")
@click.argument("targets", required=False)
@common.output_option("The matrix to write: .csv, .parquet, .h5 or .omx.", default="-")
@format_option(("csv", "parquet"), "Of a table with a row for each pair.")
@figures_option
@click.option(
    "--shard",
    metavar="I/N",
    default="1/1",
    callback=common.parsed_by(_shard),
    help="Compute only the I-th of N runs of rows, counted from 1.",
)
@click.option("--dask", metavar="ADDRESS", help="Spread the rows over this Dask scheduler.")
@common.table_options
@answers_trips
@common.threads_option
def command(router: LocationRouter, **options: Any) -> list[BadRows]:
    """Answer every pair of a source and a target.

    Each table has the column node, or lat,lon, or on a game map x,y; and perhaps an id. Without
    TARGETS, the matrix is square.
    """
    from cpsp.features.matrix.matrix import Matrix, write_matrix

    return write_matrix(router, Matrix(**options))
