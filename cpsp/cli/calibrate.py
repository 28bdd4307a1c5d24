from typing import Any

import click

import cpsp
from cpsp.cli import common, trips
from cpsp.roads.snap_rule import parse_max_snap
from cpsp.tables.hours import parse_hours


@common.subcommand("calibrate")
@click.argument("file")
@click.argument("trips")
@common.output_option("The profile to write, for `import-osm --profile`.")
@click.option(
    "--hours",
    metavar="FROM-TO",
    callback=common.checked_by(parse_hours),
    help="Use only the trips that depart then, as in 7-9, 22-6 or 7:30-9,16-19.",
)
@common.time_options
@common.plot_option("predicted against observed")
@click.option(
    "--max-snap",
    metavar="METRES",
    default="100",
    callback=common.checked_by(parse_max_snap),
    help="How far a trip's end may be from its road.",
)
@trips.snap_speed_option
@common.decimal_mark_option
@common.table_options
@common.seed_option
@common.threads_option
def command(**options: Any) -> None:
    """Fit a profile's speeds and delays to observed trips.

    FILE is a graph from `cpsp import-osm`, or an index of one. TRIPS is a table of pairs, as for
    `cpsp query`, with the column observed_s, and departure for --hours. A fifth of the trips is
    held out, and their error is printed.
    """
    cpsp.calibrate(**options)
