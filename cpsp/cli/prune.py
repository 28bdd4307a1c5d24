import re
from decimal import Decimal
from typing import Any

import click

from cpsp.cli import common
from cpsp.methods import METHODS

#: One that is typed sets aside one from `--config`.
_BUDGETS = ("limit", "memory", "shortcuts")


def parse_size(text: str) -> int:
    """Bytes, from 1500, 200MB or 1.5GiB."""
    match = re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)\s*(?:([kmgt])(i?))?b?\s*", text, re.IGNORECASE)
    if match is None:
        raise ValueError(f"{text!r} is not a size such as 200MB or 1.5GiB")
    number, prefix, binary = match.groups()
    power = " kmgt".index((prefix or " ").lower())
    return int(Decimal(number) * (1024 if binary else 1000) ** power)


@common.subcommand("prune")
@click.argument("index")
@common.output_option("The smaller index to write.")
@click.option(
    "--memory",
    metavar="SIZE",
    callback=common.parsed_by(parse_size),
    help="The most that the output file may take, such as 200MB or 1.5GiB.",
)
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
    from cpsp.artifact import read_artifact
    from cpsp.stages.prune import Pruning, prune

    chosen = common.given(options)
    budgets = [
        name for name in _BUDGETS if name in chosen or (name == "memory" and memory is not None)
    ]
    budgets = [name for name in budgets if common.was_typed(name)] or budgets
    if len(budgets) > 1:
        raise click.UsageError("give only one of --limit, --memory and --shortcuts")
    chosen = {name: one for name, one in chosen.items() if name in budgets or name not in _BUDGETS}
    memory = memory if "memory" in budgets else None
    if drop_graph and backup == "ch" and not common.was_typed("backup"):
        backup = None
    request = Pruning(chosen, memory, backup, drop_graph, seed, threads)
    prune(read_artifact(index, verify=True), request).write(output)
