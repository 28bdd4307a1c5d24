from typing import Any

import click

import cpsp
from cpsp.cli import common
from cpsp.importers.osm.moment import NEVER, local_time


@common.subcommand("import-osm")
@click.argument("extracts", metavar="EXTRACT...", nargs=-1, required=True)
@common.output_option("The graph to write.")
@click.option(
    "--profile",
    default="car",
    metavar="car|truck|bicycle|foot|FILE.toml",
    help="Who is travelling.",
)
@click.option(
    "--metric", type=click.Choice(["time", "distance"]), default="time", help="What to minimise."
)
@click.option("--keep-shape-nodes", is_flag=True, help="Make every node of a road a graph node.")
@click.option(
    "--no-turn-costs", is_flag=True, help="Charge no time for turns, signals, signs and gates."
)
@click.option(
    "--exclude", metavar="toll,motorway,ferry", multiple=True, help="Leave out these kinds of road."
)
@click.option(
    "--driving-side",
    type=click.Choice(["left", "right"]),
    help="The side that traffic keeps to.  [default: as the map shows]",
)
@click.option(
    "--elevation",
    type=common.INPUT,
    metavar="RASTER",
    multiple=True,
    help="Heights as GeoTIFF or .hgt, whose slopes change the speeds of walkers and cyclists.",
)
@click.option(
    "--elevation-unit",
    type=click.Choice(["m", "dm", "cm", "mm", "ft"]),
    help="That of the heights.  [default: as the raster says, or else m]",
)
@click.option(
    "--add",
    type=common.INPUT,
    metavar="LAYER",
    multiple=True,
    help="Lines to add, with OSM tags as their attributes.",
)
@click.option(
    "--when",
    metavar='"YYYY-MM-DD HH:MM"|never',
    callback=common.checked_by(lambda text: text == NEVER or local_time(text)),
    help="The local time at which conditions on the time are judged.  "
    "[default: noon on the first Wednesday from the extract's date]",
)
@common.ignore_option
def command(extracts: tuple[str, ...], **options: Any) -> None:
    """Read OpenStreetMap extracts into one road graph.

    Each is PBF or XML, compressed or not; - is standard input.
    """
    cpsp.import_osm(*extracts, **options)
