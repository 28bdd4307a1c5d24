from typing import Any

import click

import cpsp
from cpsp.cli import common
from cpsp.importers.request import JOINS, parse_directions, parse_tolerance


@common.subcommand("import-graph")
@click.argument("file")
@common.output_option("The graph to write.")
@click.option(
    "--coordinates",
    type=common.INPUT,
    metavar="FILE",
    help="A DIMACS .co file, or a table of node,lat,lon or node,x,y.",
)
@click.option(
    "--crs",
    metavar="SYSTEM",
    help="The coordinates' system, such as EPSG:25832, or none.  [default: as the file says]",
)
@click.option("--layer", metavar="NAME", help="Which layer of a GIS file.")
@click.option(
    "--join",
    type=click.Choice(JOINS),
    help="Where a layer's lines meet.  [default: ids if it has them, or else ends]",
)
@click.option(
    "--tolerance",
    callback=common.checked_by(parse_tolerance),
    metavar="METRES",
    help="How far apart the ends of two lines still meet.  [default: 0.01]",
)
@click.option("--neighbors", type=click.Choice([4, 8]), help="Of a game map's cells.  [default: 4]")
@click.option(
    "--undirected/--directed",
    default=None,
    help="Every link runs both ways, or from source to target only.  [default: as the file says]",
)
@click.option(
    "--directions",
    metavar="CODE=WAY,...",
    callback=common.checked_by(parse_directions),
    help="What the direction column's codes mean: forward, backward, both or closed.",
)
@click.option(
    "--zones",
    type=common.INPUT,
    metavar="FILE",
    help="Node ids, one a line, at which trips begin and end but never pass.",
)
@common.list_option(
    "--carry",
    "NAME,...",
    "Columns of numbers to keep for each link, which --figures sums along routes.",
)
@common.list_option(
    "--mode",
    "NAME,...",
    "Who travels, as a column such as modes or allowed_uses names it. Other links are closed.",
)
@click.option("--unweighted", is_flag=True, help="Every link weighs 1.")
@common.decimals_option
@common.decimal_mark_option
@common.table_options
def command(**options: Any) -> None:
    """Read a network: an edge list, a GIS layer, a GMNS folder, GraphML, TNTP, MatrixMarket,
    DIMACS or a game map.

    An edge list is a table of source,target,weight. --columns also takes the roles reverse_weight,
    direction and modes. FILE may be compressed, or - for standard input.
    """
    cpsp.import_graph(**options)
