from typing import Any

import click

import cpsp
from cpsp.cli import common
from cpsp.features.apsp import FEWEST_VECTORS, SCHEDULERS, Scheduling


@common.subcommand("apsp")
@click.argument("graph")
@common.output_option("The CSV to write: node,reached,total,farthest.", "-")
@click.option("--matrix", metavar="FILE.h5", help="Write all distances too, at 8 bytes a pair.")
@click.option(
    "--scheduler",
    type=click.Choice(SCHEDULERS),
    default=Scheduling.scheduler,
    help="How the work is planned. All give the same distances, and waves is the fastest.",
)
@click.option(
    "--vectors",
    type=click.IntRange(FEWEST_VECTORS),
    default=Scheduling.vectors,
    metavar="N",
    help="The most distance vectors that waves stores for each thread, at 4 bytes a node.",
)
@common.threads_option
def command(**options: Any) -> None:
    """Find the distances between all nodes, in linear memory.

    Each node gets a row: how many nodes it reaches, itself included, and the sum and the greatest
    of their distances. GRAPH may be an index too.
    """
    cpsp.apsp(**options)
