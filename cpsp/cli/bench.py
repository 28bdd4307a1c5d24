from typing import Any

import click

import cpsp
from cpsp.cli import common
from cpsp.features.benchmarking.experiments import EXPERIMENTS


@common.subcommand("bench")
@click.argument("files", nargs=-1, required=True)
@click.option(
    "--experiment",
    type=click.Choice(EXPERIMENTS),
    default=EXPERIMENTS[0],
    help="methods: the files side by side. ranks: the same by Dijkstra rank. "
    "pcd, sharc: those papers' experiments, on a graph.",
)
@click.option("--pairs", type=click.IntRange(1, 10**8), metavar="N", help="Random pairs to ask.")
@click.option("--connected", is_flag=True, help="Ask within the largest strong component only.")
@common.search_option
@click.option("--json", metavar="FILE", help="Write the tables as JSON too; - prints that instead.")
@common.plot_option("the tables")
@click.option(
    "--search-space",
    nargs=2,
    metavar="SOURCE TARGET",
    help="Let --plot show this pair's search on the first file, as `cpsp draw` does.",
)
@common.seed_option
@common.threads_option
def command(files: tuple[str, ...], **options: Any) -> None:
    """Measure indexes and graphs side by side."""
    cpsp.bench(*files, output=False, **options)
