from collections.abc import Callable
from typing import Any

import click

import cpsp
from cpsp.cli import common


def _files_option(flag: str, description: str) -> Callable[..., Any]:
    return click.option(flag, type=common.INPUT, metavar="FILE", multiple=True, help=description)


@common.subcommand("reweight")
@click.argument("file")
@common.output_option("The graph to write, with the partition of FILE.")
@_files_option("--speeds", "Rows of from_node,to_node,km/h; or a table of way,speed or way,factor.")
@_files_option("--turns", "Rows of from_node,via_node,to_node,seconds.")
@_files_option("--weights", "For an imported graph: rows of source,target,weight.")
@click.option(
    "--areas",
    type=common.INPUT,
    metavar="LAYER",
    multiple=True,
    help="Polygons that close the roads which they touch, or give them a factor or speed.",
)
@click.option("--keep", is_flag=True, help="Build on the files that FILE holds.")
@click.option("--reset", is_flag=True, help="Drop the files that FILE holds.")
@common.decimals_option
@common.decimal_mark_option
@common.table_options
@common.threads_option
def command(**options: Any) -> None:
    """Apply new speeds, turn costs or weights, and keep the partition.

    FILE is a graph, a partition or an index; run `cpsp preprocess` on the output. Each option may
    be repeated, and the later file wins. A speed of 0, or inf, closes. A run starts from the
    weights of the import, so nothing compounds. If FILE holds files of an earlier run, name them
    again, or give --keep or --reset.
    """
    cpsp.reweight(**options)
