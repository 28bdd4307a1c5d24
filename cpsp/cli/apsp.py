import click

from cpsp.cli import common
from cpsp.features.apsp import FEWEST_VECTORS, SCHEDULERS, Scheduling


@common.subcommand("apsp")
@click.argument("graph")
@common.output_option("The CSV to write: node,reached,total,farthest.", "-", ["csv"])
@click.option(
    "--matrix",
    metavar="FILE.h5",
    callback=common.Output("hdf5", "omx"),
    help="Write all distances too, at 8 bytes a pair.",
)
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
def command(
    graph: str, output: str, matrix: str | None, scheduler: str, vectors: int, threads: int | None
) -> None:
    """Find the distances between all nodes, in linear memory.

    Each node gets a row: how many nodes it reaches, itself included, and the sum and the greatest
    of their distances. GRAPH may be an index too.
    """
    from cpsp.artifacts.reader import read_artifact
    from cpsp.features.apsp.apsp import write_all_pairs
    from cpsp.runtime.storage.atomic import is_stream

    if matrix and is_stream(matrix):
        raise click.UsageError("--matrix needs a file of its own, and no stream; name one")
    settings = Scheduling(scheduler, vectors, threads)
    write_all_pairs(read_artifact(graph).network, settings, output, matrix)
