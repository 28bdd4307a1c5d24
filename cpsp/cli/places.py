from typing import Any

import click

import cpsp
from cpsp.cli import common


@common.subcommand("places")
@click.argument("extracts", metavar="EXTRACT...", nargs=-1, required=True)
@click.option(
    "--tag",
    metavar="KEY[=VALUE,...]",
    multiple=True,
    required=True,
    help="Take what has this tag, or any other that is given.",
)
@click.option("--keep", metavar="KEY,...", multiple=True, help="Give these keys a column too.")
@common.output_option("The table to write.", default="-")
@common.format_option()
def command(extracts: tuple[str, ...], **options: Any) -> None:
    """List the places in OpenStreetMap extracts that have certain tags.

    Nodes, ways and multipolygons each give a row of id,lon,lat,name and their tags. An area gives a
    point inside it.
    """
    cpsp.places(*extracts, **options)
