from typing import Any

import click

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
def command(
    graph: str, output: str, method: str, seed: int, threads: int | None, **options: Any
) -> None:
    """Cut a graph into the parts that an index is built on."""
    from cpsp.artifacts.reader import read_artifact
    from cpsp.stages.partition import partition

    artifact = read_artifact(graph, verify=True)
    partition(artifact, method, common.given(options), seed=seed, threads=threads).write(output)
