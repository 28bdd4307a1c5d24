from typing import Any

import click

import cpsp
from cpsp.cli import common
from cpsp.methods import METHODS

_INDEXES = {name: method.options for name, method in METHODS.items() if method.preprocesses}


@common.subcommand("preprocess")
@click.argument("graph")
@common.output_option("The index to write.")
@click.option("--method", type=click.Choice(list(_INDEXES)), default="cuts", help="What to build.")
@common.memory_option
@common.declared_options(_INDEXES)
@common.backup_option
@common.seed_option
@common.threads_option
def command(**options: Any) -> None:
    """Build an index from a graph, partitioned or bare."""
    cpsp.preprocess(**common.given(options))
