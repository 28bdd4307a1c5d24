import click

from cpsp.cli import common


@common.subcommand("draw")
@click.argument("file")
@common.output_option(
    "The map to write: .png, .svg or .geojson.", formats=["png", "svg", "pdf", "geojson"]
)
@click.option(
    "--pair",
    nargs=2,
    metavar="SOURCE TARGET",
    help="Node ids, or cells as X,Y.  [default: a random pair]",
)
@common.search_option
@common.seed_option
def command(
    file: str, output: str, pair: tuple[str, str] | None, search: str | None, seed: int
) -> None:
    """Map a partition, or how one pair is answered.

    That is a search's settled nodes, a selection's two trees and portal, or a grid's separation.
    """
    from cpsp.artifacts.reader import read_artifact
    from cpsp.features.inspection.draw import picture_of
    from cpsp.tables.reports.maps import save_map

    artifact = read_artifact(file)
    save_map(output, artifact.network, picture_of(artifact, pair, search, seed))
