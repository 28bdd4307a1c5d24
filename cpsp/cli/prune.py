import re
from decimal import Decimal
from typing import Any

import click

from cpsp.cli import common
from cpsp.methods import METHODS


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
    if memory is not None and chosen.keys() & {"limit", "shortcuts"}:
        raise click.UsageError("give only one of --limit, --memory and --shortcuts")
    defaulted = click.core.ParameterSource.DEFAULT
    if drop_graph and click.get_current_context().get_parameter_source("backup") is defaulted:
        backup = None
    request = Pruning(chosen, memory, backup, drop_graph, seed, threads)
    prune(read_artifact(index, verify=True), request).write(output)
