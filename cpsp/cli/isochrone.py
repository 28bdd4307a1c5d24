from typing import Any

import click

import cpsp
from cpsp.cli import common, trips
from cpsp.features.reach.options import parse_verge
from cpsp.tables.formats import LAYERS


@common.subcommand("isochrone")
@click.argument("index")
@click.argument("sources")
@common.output_option(
    "The layer to write: .geojson, .gpkg, .shp, .fgb or .geoparquet.", default="-"
)
@trips.cutoffs_option
@click.option("--lines", is_flag=True, help="Give the reached roads as lines, and not the area.")
@click.option("--merge", is_flag=True, help="Give one band for each cut-off, over all sources.")
@click.option("--split", is_flag=True, help="Give each source its bands where no other is nearer.")
@click.option(
    "--verge",
    metavar="METRES",
    callback=common.checked_by(parse_verge),
    help="How far the area extends beside a road.  [default: 100; with no roads, a usual arc]",
)
@common.format_option(LAYERS)
@common.title_option
@trips.reach_options
def command(**options: Any) -> None:
    """Outline the area that each source reaches.

    SOURCES has the column node, or lat,lon, or on a game map x,y.
    """
    cpsp.isochrone(**options)
