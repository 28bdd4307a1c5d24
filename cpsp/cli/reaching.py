"""What `nearest`, `accessibility` and `isochrone` share."""

import functools
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

from cpsp.cli import common
from cpsp.cli.trips import answers_trips
from cpsp.errors import UsageError
from cpsp.tables.settings import parse_columns

_BEYOND_ALL_COSTS = 1e100
#: What users who want a map may well try.
_OTHER_FORMATS = (".fgb", ".gpkg", ".kml", ".png", ".shp", ".svg")

place_columns_option = click.option(
    "--place-columns",
    metavar="ROLE=NAME,...",
    callback=common.parsed_by(parse_columns),
    help="As --columns, for PLACES alone.",
)


def parse_cutoff(text: str) -> float:
    try:
        cutoff = float(text)
    except ValueError:
        cutoff = math.nan
    if not 0 <= cutoff < _BEYOND_ALL_COSTS:
        raise ValueError(f"{text!r} is not a number from 0 up, such as 900 for 15 minutes")
    return abs(cutoff)


def parse_cutoffs(text: str) -> list[float]:
    parts = [part.strip() for part in text.split(",")]
    if any(len(part) > 1 and part.isdigit() and part[0] == "0" for part in parts[1:]):
        raise ValueError(f"commas part the cut-offs in {text!r}, so write 1000 and not 1,000")
    return [parse_cutoff(part) for part in parts]


def list_option(
    *names: str, parse: Callable[[str], list[Any]], **settings: Any
) -> Callable[[common.F], common.F]:
    """An option that takes a list and may be repeated. It passes on each item once."""

    def callback(context: click.Context, option: click.Parameter, texts: list[str]) -> Any:
        lists = [common.parsed_by(parse)(context, option, text) for text in texts]
        return tuple(dict.fromkeys(item for items in lists for item in items))

    return click.option(*names, multiple=True, callback=callback, **settings)


cutoffs_option = list_option(
    "--within",
    parse=parse_cutoffs,
    metavar="COST,...",
    required=True,
    help="The cut-offs, in the index's metric: seconds, or else metres or the graph's weights.",
)


def reaches(function: Callable[..., Any]) -> Callable[..., None]:
    """`answers_trips`, with the options that all three commands have."""

    @click.option("--reverse", is_flag=True, help="Travel to the sources, and not from them.")
    @click.option(
        "--plot", metavar="FILE", callback=common.check_output, help="Draw a map: .png or .svg."
    )
    @common.table_options
    @answers_trips
    @common.threads_option
    @functools.wraps(function)
    def with_checks(**options: Any) -> Any:
        output, plot = options["output"], options["plot"]
        for path in (output, plot):
            common.spare_inputs(path, options["sources"], options.get("places"))
        if output.lower().endswith(_OTHER_FORMATS):
            raise UsageError(
                f"cpsp cannot write {output}; end the name in .geojson for a GIS, or use --plot"
            )
        if plot is not None and Path(plot).resolve() == Path(output).resolve():
            raise UsageError(f"-o and --plot both name {plot}; give each a file of its own")
        return function(**options)

    return with_checks
