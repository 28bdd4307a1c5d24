import click

from cpsp.cli import common
from cpsp.errors import CpspError
from cpsp.features.benchmarking.experiments import EXPERIMENTS, Settings
from cpsp.runtime.options import load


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
@click.option(
    "--json",
    "json_path",
    metavar="FILE",
    callback=common.Output("json"),
    help="Write the tables as JSON too; - prints that instead.",
)
@click.option("--plot", metavar="FILE", callback=common.check_output, help="Draw: .svg or .png.")
@click.option(
    "--search-space",
    nargs=2,
    metavar="SOURCE TARGET",
    help="Let --plot show this pair's search on the first file, as `cpsp draw` does.",
)
@common.seed_option
@common.threads_option
def command(
    files: tuple[str, ...],
    experiment: str,
    pairs: int | None,
    connected: bool,
    search: str | None,
    json_path: str | None,
    plot: str | None,
    search_space: tuple[str, str] | None,
    seed: int,
    threads: int | None,
) -> None:
    """Measure indexes and graphs side by side."""
    from cpsp.artifacts.reader import read_artifact
    from cpsp.features.inspection.draw import picture_of
    from cpsp.tables.reports import charts, figures, maps, tables

    if search_space and not plot:
        raise click.UsageError("--search-space needs --plot FILE")
    if plot:
        figures.require_plotting(plot)
    artifacts = [read_artifact(file) for file in files]
    if plot and search_space:
        maps.save_map(plot, artifacts[0].network, picture_of(artifacts[0], search_space, search, 0))
    run = load(f"cpsp.features.benchmarking.experiments.{experiment}:run")
    results = run(artifacts, Settings(pairs, seed, threads, connected, search))
    if json_path != "-":
        common.show("\n".join(table.text() for table in results).rstrip())
    if json_path:
        tables.write_json(json_path, results)
    if plot and not search_space:
        charts.draw_charts(plot, results)
    if wrong := [row["file"] for row in results[0].rows if row.get("wrong")]:
        raise CpspError(f"{', '.join(wrong)} disagrees with Dijkstra; run `cpsp verify` on it")
