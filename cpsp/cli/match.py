from typing import Any

import click

from cpsp.cli import common
from cpsp.cli.timezone import timezone_option
from cpsp.cli.trips import format_option
from cpsp.errors import CpspError, UsageError
from cpsp.runtime.progress import log
from cpsp.tables.hours import parse_hours


@common.subcommand("match")
@click.argument("index")
@click.argument("traces", default="-")
@click.option(
    "-o",
    "--output",
    metavar="FILE",
    callback=common.check_output,
    help="The matched fixes to write.  [default: standard output, unless another file is named]",
)
@click.option(
    "--routes",
    metavar="FILE",
    callback=common.check_output,
    help="Write a row, or a line, for each unbroken part of each route.",
)
@click.option(
    "--speeds",
    metavar="FILE",
    callback=common.Output("csv", "parquet"),
    help="Write the speeds driven, for `cpsp reweight --speeds`, and print how well they predict.",
)
@click.option(
    "--hours",
    metavar="FROM-TO",
    callback=common.parsed_by(parse_hours),
    help="Take the speeds from these hours only, as in 7-10, 22-6 or 7:30-9,16-19.",
)
@timezone_option
@click.option(
    "--accuracy",
    type=click.FloatRange(0.5, 500),
    metavar="M",
    help="The standard deviation of a fix's error.  [default: estimated for each trace]",
)
@click.option(
    "--plot",
    metavar="FILE",
    callback=common.check_output,
    help="Draw the fixes with their routes, as .png or .svg.",
)
@format_option(remark="Of the fixes. A layer has each one's matched point.")
@common.table_options
@click.option("--strict", is_flag=True, help="Exit with 1 if any row is bad.")
@click.option("--profile", metavar="NAME", help="Refuse an index made for another profile.")
@common.threads_option
def command(index: str, strict: bool, profile: str | None, **options: Any) -> None:
    """Match GPS traces to the roads, and learn speeds from them.

    INDEX may be a bare graph too. TRACES is GPX, or a table of lat,lon in order, perhaps with a
    trace that groups the rows and a time. Each fix gets a row.
    """
    from cpsp.artifacts.reader import read_artifact
    from cpsp.features.matching.match import Match, match_traces
    from cpsp.routing.location_router import LocationRouter

    if options["hours"] is not None and options["speeds"] is None:
        raise UsageError("--hours chooses the fixes that --speeds learns from; add --speeds FILE")
    if not any(options[name] for name in ("output", "routes", "speeds", "plot")):
        options["output"] = "-"
    streams = [options[name] for name in ("output", "routes", "speeds")].count("-")
    if streams > 1:
        raise UsageError("only one table can go to standard output; name files for the others")
    router = LocationRouter(read_artifact(index))
    router.network.require_profile(profile)
    bad_rows, report = match_traces(router, Match(**options))
    if report:
        common.show("\n".join(report), err=streams > 0)
    if summary := bad_rows.summary():
        if strict:
            raise CpspError(summary)
        log.warning("%s", summary)
