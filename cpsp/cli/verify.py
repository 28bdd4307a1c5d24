import click

from cpsp.cli import common


@common.subcommand("verify")
@click.argument("file")
@click.option(
    "--pairs",
    type=click.IntRange(0, 10**8),
    default=2000,
    metavar="N",
    help="Random pairs to compare with Dijkstra.",
)
@common.seed_option
@common.threads_option
def command(file: str, pairs: int, seed: int, threads: int | None) -> None:
    """Check checksums, structure and a sample of answers."""
    from cpsp.artifacts.reader import read_artifact
    from cpsp.features.inspection.verify import verify

    verify(read_artifact(file, verify=True), pairs, seed, threads)
