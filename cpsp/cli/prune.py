from typing import Any

import click

import cpsp
from cpsp.cli import common
from cpsp.methods import METHODS


@common.subcommand("prune")
@click.argument("index")
@common.output_option("The smaller index to write.")
@common.memory_option
@common.declared_options({name: method.prune_options or () for name, method in METHODS.items()})
@common.backup_option
@click.option("--drop-graph", is_flag=True, help="Leave the graph out: distances only, no paths.")
@common.seed_option
@common.threads_option
def command(**options: Any) -> None:
    """Cut an index down to a budget. No answer becomes wrong."""
    cpsp.prune(**common.given(options))
