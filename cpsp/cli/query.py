from __future__ import annotations

import itertools
from typing import TYPE_CHECKING, Any

import click

from cpsp.cli import common
from cpsp.cli.timezone import timezone_option
from cpsp.cli.trips import answers_trips, figures_option, format_option, open_beside
from cpsp.tables.hours import Hours, parse_hours
from cpsp.tables.overwrite_guard import spare

if TYPE_CHECKING:
    from cpsp.routing.location_router import LocationRouter
    from cpsp.routing.statuses import BadRows


def _timed_file(text: str) -> tuple[Hours, str]:
    hours, _, path = text.partition("=")
    if not path:
        raise ValueError(f"{text!r} is not HOURS=FILE, such as 7-10=peak.h5")
    return parse_hours(hours), path


def _timetable(context: click.Context, option: click.Parameter, texts: list[str]) -> Any:
    files = [common.parsed_by(_timed_file)(context, option, text) for text in texts]
    for (one, _), (other, _) in itertools.combinations(files, 2):
        if set(one.minutes()) & set(other.minutes()):
            raise click.BadParameter(
                f"the hours {one.text} and {other.text} overlap; give each minute to one file"
            )
    return files


@common.subcommand("query")
@click.argument("index")
@click.argument("pairs", default="-")
@common.output_option("The answers to write; - is standard output.", default="-")
@click.option("--paths", is_flag=True, help="Add the node ids along each route.")
@click.option("--ways", is_flag=True, help="Add the ways along each route.")
@figures_option
@click.option(
    "--at",
    metavar="HOURS=FILE",
    multiple=True,
    callback=_timetable,
    help="Answer the pairs whose departure is in these hours from that index, as in 7-10=peak.h5.",
)
@timezone_option
@format_option(remark="A layer has each route's geometry.")
@common.table_options
@answers_trips
@common.threads_option
def command(
    router: LocationRouter,
    form: str | None,
    output: str,
    at: list[tuple[Hours, str]],
    **options: Any,
) -> list[BadRows]:
    """Answer a table of pairs, from a file or standard input.

    Its columns are source,target (node ids), or source_lat,source_lon,target_lat,target_lon, or on
    a game map source_x,source_y,target_x,target_y.
    """
    from cpsp.features.pairs.query import Query, answer_pairs
    from cpsp.tables.output import format_of

    spare([path for _, path in at], {"-o": output}, in_place=False)
    others = [(hours, open_beside(router, path)) for hours, path in at]
    query = Query(output=output, form=format_of(output, form), at=others, **options)
    return [answer_pairs(router, query)]
