from typing import Any

import click

import cpsp
from cpsp.cli import common
from cpsp.methods.partitioners import PARTITIONERS


@common.subcommand("partition")
@click.argument("graph")
@common.output_option("The partitioned graph to write.")
@click.option(
    "--method", type=click.Choice(list(PARTITIONERS)), default="dissection", help="How to cut."
)
@common.declared_options({name: one.options for name, one in PARTITIONERS.items()})
@common.seed_option
@common.threads_option
def command(**options: Any) -> None:
    """Cut a graph into the parts that an index is built on."""
    cpsp.partition(**common.given(options))
