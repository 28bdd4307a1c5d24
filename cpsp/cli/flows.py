from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from cpsp.cli import common, reaching
from cpsp.cli.trips import answers_trips, format_option
from cpsp.importers.request import parse_names

if TYPE_CHECKING:
    from cpsp.routing.location_router import LocationRouter
    from cpsp.routing.statuses import BadRows


def _names(text: str) -> list[str]:
    if not (names := parse_names(text)):
        raise ValueError(f"{text!r} names nothing; give a list such as a,b")
    return list(names)


@common.subcommand("flows")
@click.argument("index")
@click.argument("demand", default="-")
@common.output_option("The table to write: .csv, .parquet, or a layer such as .gpkg.", default="-")
@reaching.list_option(
    "--sum",
    "sums",
    metavar="COLUMN,...",
    parse=_names,
    help="The columns or matrices to load.  [default: each row counts 1]",
)
@reaching.list_option(
    "--through",
    metavar="WAY,...",
    parse=_names,
    help="Keep only the trips that use one of these ways.",
)
@click.option(
    "--plot", metavar="FILE", callback=common.check_output, help="Draw the volumes: .png or .svg."
)
@common.decimal_mark_option
@format_option(remark="A layer has each link's line.")
@common.table_options
@answers_trips
@common.threads_option
def command(router: LocationRouter, form: str | None, output: str, **options: Any) -> list[BadRows]:
    """Load trips onto the links of their routes.

    DEMAND is a table of pairs as `query` reads them, an OMX file, or a TNTP trips file.
    """
    from cpsp.features.flows.flows import FlowsRequest, write_flows
    from cpsp.tables.output import format_of

    return [
        write_flows(router, FlowsRequest(output=output, form=format_of(output, form), **options))
    ]
