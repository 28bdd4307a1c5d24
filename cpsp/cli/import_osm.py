import click

from cpsp.cli import common


@common.subcommand("import-osm")
@click.argument("extracts", metavar="EXTRACT...", nargs=-1, required=True)
@common.output_option("The graph to write.")
@click.option(
    "--profile", default="car", metavar="car|bicycle|foot|FILE.toml", help="Who is travelling."
)
@click.option(
    "--metric", type=click.Choice(["time", "distance"]), default="time", help="What to minimise."
)
@click.option("--keep-shape-nodes", is_flag=True, help="Make every node of a road a graph node.")
def command(
    extracts: tuple[str, ...], output: str, profile: str, metric: str, keep_shape_nodes: bool
) -> None:
    """Read OpenStreetMap extracts into one road graph.

    Each is PBF or XML, compressed or not; - is standard input.
    """
    from cpsp.importers.osm import import_osm

    common.spare_inputs(output, *extracts, profile)
    import_osm(extracts, profile, metric, keep_shape_nodes).write(output)
