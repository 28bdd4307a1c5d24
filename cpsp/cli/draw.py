from typing import Any

import click

import cpsp
from cpsp.cli import common


@common.subcommand("draw")
@click.argument("file")
@common.output_option("The map to write: .png, .svg or .geojson.")
@click.option(
    "--pair",
    nargs=2,
    metavar="SOURCE TARGET",
    help="Node ids, or cells as X,Y.  [default: a random pair]",
)
@common.title_option
@common.search_option
@common.seed_option
def command(**options: Any) -> None:
    """Map a partition, or how one pair is answered.

    That is a search's settled nodes, a selection's two trees and portal, or a grid's separation.
    """
    cpsp.draw(**options)
