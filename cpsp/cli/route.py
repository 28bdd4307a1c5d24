from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from cpsp.cli import common
from cpsp.cli.trips import answers_trips, format_option

if TYPE_CHECKING:
    from cpsp.routing.location_router import LocationRouter
    from cpsp.routing.statuses import BadRows


@common.subcommand("route")
@click.argument("index")
@click.argument("stops", default="-")
@common.output_option("The legs to write; - is standard output.", default="-")
@click.option(
    "--approach",
    type=click.Choice(["any", "kerb"]),
    default="any",
    help="With kerb, a stop lies on the vehicle's own side of a two-way road.",
)
@click.option("--paths", is_flag=True, help="Add the node ids along each leg.")
@format_option(remark="A layer has each leg's line.")
@common.table_options
@answers_trips
@common.threads_option
def command(router: LocationRouter, form: str | None, output: str, **options: Any) -> list[BadRows]:
    """Drive through stops in order, without turning round at them.

    STOPS has the columns lat,lon or node, and perhaps an id, a route that groups the rows, and a
    heading in degrees from north. Each leg gets a row.
    """
    from cpsp.features.stops.route import Route, write_legs
    from cpsp.tables.output import format_of

    return [write_legs(router, Route(output=output, form=format_of(output, form), **options))]
