from typing import Any

import click

from cpsp.cli import common
from cpsp.cli.timezone import timezone_option
from cpsp.cli.trips import snap_speed_option
from cpsp.roads.snap_rule import SnapRule
from cpsp.runtime.progress import log
from cpsp.runtime.quantities import METRES, parse_number
from cpsp.tables.hours import parse_hours


@common.subcommand("calibrate")
@click.argument("file")
@click.argument("trips")
@common.output_option("The profile to write, for `import-osm --profile`.", formats=["toml"])
@click.option(
    "--hours",
    metavar="FROM-TO",
    callback=common.parsed_by(parse_hours),
    help="Use only the trips that depart then, as in 7-9, 22-6 or 7:30-9,16-19.",
)
@timezone_option
@click.option(
    "--plot",
    metavar="FILE",
    callback=common.check_output,
    help="Draw predicted against observed, as .png or .svg.",
)
@click.option(
    "--max-snap",
    metavar="METRES",
    default="100",
    callback=common.parsed_by(lambda text: SnapRule(parse_number(text, METRES)).max_metres),
    help="How far a trip's end may be from its road.",
)
@snap_speed_option
@common.decimal_mark_option
@common.table_options
@common.seed_option
@common.threads_option
def command(
    file: str,
    output: str,
    plot: str | None,
    max_snap: float,
    snap_speed: float | None,
    **options: Any,
) -> None:
    """Fit a profile's speeds and delays to observed trips.

    FILE is a graph from `cpsp import-osm`, or an index of one. TRIPS is a table of pairs, as for
    `cpsp query`, with the column observed_s, and departure for --hours. A fifth of the trips is
    held out, and their error is printed.
    """
    from cpsp.artifacts.reader import read_artifact
    from cpsp.features.calibration.holdout import Calibration, calibrate
    from cpsp.runtime.storage.atomic import replacing
    from cpsp.tables.reports.figures import require_plotting

    wanted = Calibration(snap_rule=SnapRule(max_snap, speed=snap_speed), **options)
    if plot is not None:
        require_plotting(plot)
    profile, outcome = calibrate(read_artifact(file, verify=True), wanted)
    if plot is not None:
        outcome.draw(plot)
    with replacing(output) as written:
        written.write(profile.encode())
    if not outcome.is_better:
        log.warning("the fit is no better on the held-out trips; keep your profile, or add trips")
    common.show("\n".join([*outcome.summary(), "", *outcome.parameters()]), err=output == "-")
