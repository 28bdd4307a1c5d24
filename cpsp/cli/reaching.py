"""What `nearest`, `accessibility` and `isochrone` share."""

import functools
import itertools
import re
from collections.abc import Callable
from typing import Any

import click

from cpsp.cli import common
from cpsp.cli.trips import answers_trips
from cpsp.errors import UsageError
from cpsp.runtime.progress import log
from cpsp.runtime.quantities import AmbiguousError, Quantity, parse_option, unit_of_figure
from cpsp.tables.settings import parse_columns

_BEYOND_ALL_COSTS = 1e100

place_columns_option = click.option(
    "--place-columns",
    metavar="ROLE=NAME,...",
    callback=common.parsed_by(parse_columns),
    help="As --columns, for PLACES alone.",
)
skip_bad_places_option = click.option(
    "--skip-bad-places", is_flag=True, help="Leave out the places that cannot be read or found."
)


def parse_cutoff(text: str) -> Quantity:
    try:
        cutoff = parse_option(text)
    except AmbiguousError:
        raise
    except ValueError:
        cutoff = Quantity(-1)
    if not 0 <= cutoff.value < _BEYOND_ALL_COSTS:
        raise ValueError(f"{text!r} is not a number from 0 up, such as 900 or 15min")
    return cutoff._replace(value=abs(cutoff.value))


def parse_cutoffs(text: str) -> list[Quantity]:
    parts = [part.strip() for part in text.split(",")]
    if any(re.match(r"0\d+(?![\d:])", part) for part in parts[1:]):
        raise ValueError(f"commas part the cut-offs in {text!r}, so write 1000 and not 1,000")
    if any(_look_like_one(*pair) for pair in itertools.pairwise(text.split(","))):
        log.warning(
            "--within %s was read as the cut-offs %s; write thousands without a mark and decimals "
            "with a point, or repeat --within to confirm",
            *(text, " and ".join(parts)),
        )
    return [parse_cutoff(part) for part in parts]


def _look_like_one(first: str, second: str) -> bool:
    """As 1,800 and 7,5 and 1,5km do. 60,120 is a likelier series than a number."""
    rest = re.fullmatch(r"(\d+)(\.\d+)?( ?[a-z]+)?", second)
    if not (rest and re.fullmatch(r"\s*\d\d?", first)):
        return False
    if len(rest[1]) == 3:
        return int(first) > 0 and int(rest[1]) > 5 * int(first)
    return bool(rest[3]) or (len(second) == 1 and not 0 < int(first) < int(second))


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
    help="The cut-offs, in the index's metric: seconds, metres or weights; or as 15min or 2km.",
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
        unit, within = unit_of_figure(options["trips"].network.metric.name), options["within"]
        try:
            if isinstance(within, Quantity):
                options["within"] = within.of(unit)
            elif within is not None:
                options["within"] = tuple(dict.fromkeys(one.of(unit) for one in within))
        except ValueError as error:
            raise UsageError(f"--within {error}") from error
        return function(**options)

    return with_checks
