import click

from cpsp.cli import common
from cpsp.tables.settings import Reading


@common.subcommand("import-graph")
@click.argument("file")
@common.output_option("The graph to write.")
@click.option(
    "--coordinates",
    metavar="FILE",
    help="A DIMACS .co file, or a table of node,lat,lon or node,x,y.",
)
@click.option("--neighbors", type=click.Choice([4, 8]), help="Of a game map's cells.  [default: 4]")
@click.option(
    "--undirected/--directed", default=False, help="Whether every edge also runs backwards."
)
@click.option(
    "--decimals",
    type=click.IntRange(0, 15),
    metavar="N",
    help="Round weights to so many decimals.  [default: keep all]",
)
@click.option(
    "--decimal-mark",
    type=click.Choice(["point", "comma"]),
    help="The weights' decimal mark; the other then separates thousands.",
)
@common.table_options
def command(
    file: str,
    output: str,
    coordinates: str | None,
    neighbors: int | None,
    undirected: bool,
    decimals: int | None,
    decimal_mark: str | None,
    reading: Reading,
) -> None:
    """Read a DIMACS graph, an edge list or a game map.

    An edge list is a table of source,target,weight. FILE may be compressed, or - for standard
    input.
    """
    from cpsp.importers.graph_file import GraphFile, import_graph
    from cpsp.importers.weights import Weighing

    common.spare_inputs(output, file, coordinates)
    weighing = Weighing(decimals, decimal_mark, undirected)
    import_graph(GraphFile(file, coordinates, neighbors, reading, weighing)).write(output)
