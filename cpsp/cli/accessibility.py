from __future__ import annotations

from typing import TYPE_CHECKING, Any

import click

from cpsp.cli import common, reaching
from cpsp.cli.trips import format_option, open_beside
from cpsp.features.reach.decays import DECAYS

if TYPE_CHECKING:
    from cpsp.routing.location_router import LocationRouter
    from cpsp.routing.statuses import BadRows


def _names(text: str) -> list[str]:
    names = [name.strip() for name in text.split(",")]
    if not all(names):
        raise ValueError(f"{text!r} is not a list of columns such as jobs,schools")
    return names


@common.subcommand("accessibility")
@click.argument("index")
@click.argument("sources")
@click.argument("places")
@common.output_option("The table to write: .csv, .parquet, or a layer such as .gpkg.", default="-")
@reaching.cutoffs_option
@reaching.list_option(
    "--sum",
    "sums",
    metavar="COLUMN,...",
    parse=_names,
    help="The places' columns to add up.  [default: count the places]",
)
@click.option(
    "--decay",
    type=click.Choice(list(DECAYS)),
    default="step",
    help="linear falls to 0 at the cut-off; exponential and gaussian to a half.",
)
@click.option(
    "--demand",
    metavar="COLUMN",
    help="Share each amount among the sources that reach it, by this column of theirs (2SFCA).",
)
@click.option(
    "--baseline",
    metavar="FILE.h5",
    help="Add each sum's change from what this index gives. --plot then maps the changes.",
)
@common.decimal_mark_option
@format_option(remark="A layer has each source's geometry.")
@reaching.place_columns_option
@reaching.skip_bad_places_option
@reaching.reaches
def command(
    router: LocationRouter, form: str | None, output: str, baseline: str | None, **options: Any
) -> list[BadRows]:
    """Add up what each source can reach, such as jobs.

    Each table has the column node, or lat,lon, or on a game map x,y. PLACES also has the columns
    that --sum names.
    """
    from cpsp.features.reach.accessibility import AccessibilityRequest, write_accessibility
    from cpsp.tables.output import format_of

    options["baseline"] = None if baseline is None else open_beside(router, baseline)
    request = AccessibilityRequest(output=output, form=format_of(output, form), **options)
    return write_accessibility(router, request)
