from typing import Any

import click

from cpsp.cli import common
from cpsp.cli.budgets import memory_option, one_budget
from cpsp.methods import METHODS

_INDEXES = {name: method.options for name, method in METHODS.items() if method.preprocesses}


@common.subcommand("preprocess")
@click.argument("graph")
@common.output_option("The index to write.")
@click.option("--method", type=click.Choice(list(_INDEXES)), default="cuts", help="What to build.")
@memory_option
@common.declared_options(_INDEXES)
@common.backup_option
@common.seed_option
@common.threads_option
def command(
    graph: str,
    output: str,
    method: str,
    memory: int | None,
    backup: str | None,
    seed: int,
    threads: int | None,
    **options: Any,
) -> None:
    """Build an index from a graph, partitioned or bare."""
    from cpsp.artifacts.reader import read_artifact
    from cpsp.stages.preprocess import preprocess

    chosen, memory = one_budget(common.given(options), memory)
    artifact = read_artifact(graph, verify=True)
    preprocess(
        artifact, method, chosen, memory=memory, backup=backup, seed=seed, threads=threads
    ).write(output)
