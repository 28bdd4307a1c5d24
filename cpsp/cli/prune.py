from typing import Any

import click

from cpsp.cli import common
from cpsp.cli.budgets import memory_option, one_budget
from cpsp.methods import METHODS


@common.subcommand("prune")
@click.argument("index")
@common.output_option("The smaller index to write.")
@memory_option
@common.declared_options({name: method.prune_options or () for name, method in METHODS.items()})
@common.backup_option
@click.option("--drop-graph", is_flag=True, help="Leave the graph out: distances only, no paths.")
@common.seed_option
@common.threads_option
def command(
    index: str,
    output: str,
    memory: int | None,
    backup: str | None,
    drop_graph: bool,
    seed: int,
    threads: int | None,
    **options: Any,
) -> None:
    """Cut an index down to a budget. No answer becomes wrong."""
    from cpsp.artifacts.reader import read_artifact
    from cpsp.stages.prune import Pruning, prune

    chosen, memory = one_budget(common.given(options), memory)
    if drop_graph and backup == "ch" and not common.was_typed("backup"):
        backup = None
    request = Pruning(chosen, memory, backup, drop_graph, seed, threads)
    prune(read_artifact(index, verify=True), request).write(output)
