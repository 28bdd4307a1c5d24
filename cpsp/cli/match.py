from typing import Any

import click

import cpsp
from cpsp.cli import common, trips
from cpsp.features.matching.options import parse_accuracy
from cpsp.tables.hours import parse_hours


@common.subcommand("match")
@click.argument("index")
@click.argument("traces", default="-")
@click.option(
    "-o",
    "--output",
    metavar="FILE",
    help="The matched fixes to write.  [default: standard output, unless another file is named]",
)
@click.option(
    "--routes", metavar="FILE", help="Write a row, or a line, for each unbroken part of each route."
)
@click.option(
    "--speeds",
    metavar="FILE",
    help="Write the speeds driven, for `cpsp reweight --speeds`, and print how well they predict.",
)
@click.option(
    "--hours",
    metavar="FROM-TO",
    callback=common.checked_by(parse_hours),
    help="Take the speeds from these hours only, as in 7-10, 22-6 or 7:30-9,16-19.",
)
@common.time_options
@click.option(
    "--accuracy",
    callback=common.checked_by(parse_accuracy),
    metavar="M",
    help="The standard deviation of a fix's error.  [default: estimated for each trace]",
)
@common.plot_option("the fixes with their routes")
@common.title_option
@common.format_option(remark="Of the fixes. A layer has each one's matched point.")
@common.table_options
@trips.strict_and_profile
@common.threads_option
def command(output: str | None, **options: Any) -> None:
    """Match GPS traces to the roads, and learn speeds from them.

    INDEX may be a bare graph too. TRACES is GPX, or a table of lat,lon in order, perhaps with a
    trace that groups the rows and a time. Each fix gets a row.
    """
    has_others = any(options[name] for name in ("routes", "speeds", "plot"))
    cpsp.match(output=output or (False if has_others else "-"), **options)
