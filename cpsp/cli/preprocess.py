from typing import Any

import click

from cpsp.cli import common
from cpsp.methods import METHODS

_INDEXES = {name: method.options for name, method in METHODS.items() if method.preprocesses}


@common.subcommand("preprocess")
@click.argument("graph")
@common.output_option("The index to write.")
@click.option("--method", type=click.Choice(list(_INDEXES)), default="cuts", help="What to build.")
@common.declared_options(_INDEXES)
@common.backup_option
@common.seed_option
@common.threads_option
def command(
    graph: str,
    output: str,
    method: str,
    backup: str | None,
    seed: int,
    threads: int | None,
    **options: Any,
) -> None:
    """Build an index from a graph, partitioned or bare."""
    from cpsp.artifact import read_artifact
    from cpsp.stages.preprocess import preprocess

    artifact, chosen = read_artifact(graph, verify=True), common.given(options)
    preprocess(artifact, method, chosen, backup=backup, seed=seed, threads=threads).write(output)
