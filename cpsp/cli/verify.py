from typing import Any

import click

import cpsp
from cpsp.cli import common


@common.subcommand("verify")
@click.argument("file")
@click.option(
    "--pairs",
    type=click.IntRange(0, 10**8),
    default=2000,
    metavar="N",
    help="Random pairs to compare with Dijkstra.",
)
@common.seed_option
@common.threads_option
def command(**options: Any) -> None:
    """Check checksums, structure and a sample of answers."""
    cpsp.verify(**options)
