"""Options that commands share."""

import copy
import functools
import logging
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

import click

from cpsp.cli.config import apply_config
from cpsp.errors import CpspError
from cpsp.methods import METHODS
from cpsp.runtime.options import Option, listed, parse_names
from cpsp.runtime.progress import log
from cpsp.runtime.quantities import KMH, METRES, SECONDS, parse_number, parse_size, parse_whole
from cpsp.tables.formats import FORMATS
from cpsp.tables.hours import DATE_ORDERS, parse_timezone
from cpsp.tables.overwrite_guard import guard_outputs
from cpsp.tables.reports.figures import picture_format
from cpsp.tables.settings import DECIMAL_MARKS, parse_columns, parse_encoding, split_layer

F = TypeVar("F", bound=Callable[..., Any])
#: The type of an option that names a file to read. So does every argument.
INPUT = click.types.StringParamType()
#: The unit of an option, by its metavar.
_UNITS = {"METRES": METRES, "M": METRES, "KMH": KMH, "SECONDS": SECONDS}


def checked_by(parse: Callable[[str], Any]) -> Callable[[Any, Any, Any], Any]:
    """A click callback that refuses a bad value before the command's libraries are imported.

    The value stays as it was typed, since the command's function reads it.
    """

    def callback(_: click.Context, __: click.Parameter, value: Any) -> Any:
        try:
            for text in listed(value):
                parse(text)
        except ValueError as error:
            raise click.BadParameter(str(error)) from error
        return value

    return callback


def together(*options: Callable[[Any], Any]) -> Callable[[F], F]:
    return lambda function: functools.reduce(lambda f, one: one(f), reversed(options), function)


def _set_verbose(_: click.Context, __: click.Parameter, verbose: bool) -> None:
    if verbose:
        log.setLevel(logging.INFO)


class _Command(click.Command):
    def invoke(self, ctx: click.Context) -> Any:
        # The function knows of no file of defaults, which an output must not replace either.
        guard_outputs(ctx.meta.get("cpsp.configs", ()), {"-o": ctx.params.get("output")})
        for one in self.params:
            if isinstance(one, click.Argument) or one.type is INPUT:
                for name in listed(ctx.params[str(one.name)]):
                    _require_input(name)
        return super().invoke(ctx)


def _require_input(name: str) -> None:
    """A mistyped name is refused before the command's libraries are imported."""
    try:
        if name != "-":
            Path(split_layer(name)[0]).stat()
    except OSError as error:
        also = ", or run the stage that makes it" if name.endswith(".h5") else ""
        cause = os.strerror(error.errno or 0)
        raise CpspError(f"cannot read {name}: {cause}; check the path{also}") from error


def _read_as_number(option: click.Parameter) -> None:
    """Put our reader of numbers before click's own, which then checks the range."""
    kind, unit = copy.copy(option.type), _UNITS.get(option.metavar or "")
    is_whole, check = isinstance(kind, click.types.IntParamType), option.type.convert

    def convert(value: Any, param: click.Parameter | None, ctx: click.Context | None) -> Any:
        if isinstance(value, str):
            try:
                value = parse_whole(value) if is_whole else parse_number(value, unit)
            except ValueError as error:
                kind.fail(str(error), param, ctx)
        return check(value, param, ctx)

    if is_whole or isinstance(kind, click.types.FloatParamType):
        vars(kind)["convert"] = convert
        option.type = kind


verbose_option = click.option(
    "-v",
    "--verbose",
    is_flag=True,
    expose_value=False,
    callback=_set_verbose,
    help="Log what happens to standard error.",
)
config_option = click.option(
    "--config",
    metavar="FILE.toml",
    is_eager=True,
    expose_value=False,
    callback=apply_config,
    help="Take defaults from this file's table for the command.",
)
threads_option = click.option(
    "--threads", type=click.IntRange(1, 1024), metavar="N", help="Threads to use.  [default: all]"
)
seed_option = click.option(
    "--seed",
    type=click.IntRange(0, 2**31 - 1),
    default=0,
    metavar="N",
    help="Seed of all random choices.",
)
decimals_option = click.option(
    "--decimals",
    type=click.IntRange(0, 15),
    metavar="N",
    help="Round weights to so many decimals.  [default: keep all]",
)
decimal_mark_option = click.option(
    "--decimal-mark",
    type=click.Choice(DECIMAL_MARKS),
    help="The tables' decimal mark; the other then separates thousands.",
)
search_option = click.option(
    "--search",
    type=click.Choice([name for name, method in METHODS.items() if not method.preprocesses]),
    help="How to search a bare graph.  [default: dijkstra]",
)
backup_option = click.option(
    "--backup",
    type=click.Choice([*(name for name, method in METHODS.items() if method.backs_up), "none"]),
    help="What answers the pairs that pruned labels cannot.  [default: ch]",
)


memory_option = click.option(
    "--memory",
    metavar="SIZE",
    callback=checked_by(parse_size),
    help="The most that the output file may take, such as 200MB or 1.5GiB.",
)
time_options = together(
    click.option(
        "--timezone",
        metavar="ZONE",
        callback=checked_by(parse_timezone),
        help="The zone of the hours, such as Europe/Lisbon. Unix times and times with a zone are "
        "converted to it.",
    ),
    click.option(
        "--date-order",
        type=click.Choice(DATE_ORDERS),
        help="The order of day, month and year in dates such as 04/03/2024.",
    ),
)
ignore_option = click.option(
    "--ignore",
    metavar="NAME,...",
    multiple=True,
    callback=checked_by(parse_names),
    help="Columns or other parts of the input to do without, though they seem to matter.",
)
table_options = together(
    click.option(
        "--columns",
        metavar="ROLE=NAME,...",
        callback=checked_by(parse_columns),
        help="Which columns to read, by name or number, as in source=Depot,target=3.",
    ),
    click.option(
        "--encoding",
        metavar="NAME",
        callback=checked_by(parse_encoding),
        help="The code page of a table that is not in Unicode.",
    ),
    ignore_option,
)


def output_option(description: str, default: str | None = None) -> Callable[[F], F]:
    settings: dict[str, Any] = {"required": True} if default is None else {"default": default}
    return click.option("-o", "--output", metavar="FILE", help=description, **settings)


def plot_option(what: str) -> Callable[[F], F]:
    description, check = f"Draw {what}: .png or .svg.", checked_by(picture_format)
    return click.option("--plot", metavar="FILE", callback=check, help=description)


title_option = click.option("--title", metavar="TEXT", help="The title of the map.")


def format_option(offered: Sequence[str] = FORMATS, remark: str = "") -> Callable[[F], F]:
    description = f"{remark}  [default: by the output's name, or else {offered[0]}]".lstrip()
    return click.option("--format", type=click.Choice(offered), help=description)


def list_option(
    flag: str, metavar: str, description: str, parse: Callable[[str], Any] = parse_names
) -> Callable[[F], F]:
    """One that takes a list, and may be repeated."""
    return click.option(
        flag, metavar=metavar, multiple=True, callback=checked_by(parse), help=description
    )


def subcommand(name: str) -> Callable[[Callable[..., Any]], click.Command]:
    """Make a command, with the options and the manners that all have."""

    def decorate(function: Callable[..., Any]) -> click.Command:
        command = click.command(name, _Command, context_settings={"show_default": True})(function)
        for option in command.params:
            _read_as_number(option)
        return verbose_option(config_option(command))

    return decorate


def declared_options(by_owner: Mapping[str, Iterable[Option]]) -> Callable[[F], F]:
    """Offer the options of methods or partitioners."""
    owners: dict[Option, list[str]] = {}
    for owner, options in by_owner.items():
        for option in options:
            owners.setdefault(option, []).append(owner)

    def decorate(function: F) -> F:
        for option, names in reversed(owners.items()):
            function = _click_option(option, names)(function)
        return function

    return decorate


def given(options: dict[str, Any]) -> dict[str, Any]:
    """Those of a stage that have a value. A budget that is typed sets aside one from `--config`."""
    source = click.get_current_context().get_parameter_source
    budgets = {"limit", "memory", "shortcuts"} & options.keys()
    typed = {one for one in budgets if source(one) is click.core.ParameterSource.COMMANDLINE}
    aside = budgets - typed if typed else set()
    return {name: one for name, one in options.items() if one is not None and name not in aside}


def show(text: str, *, err: bool = False) -> None:
    """Print a line in UTF-8 whatever the locale, and file names as the bytes that they were."""
    click.echo(text.encode(errors="surrogateescape"), err=err)


def _click_option(option: Option, owners: list[str]) -> Callable[[F], F]:
    shown = "" if option.default in (None, False) else f"; default: {option.default}"
    settings: dict[str, Any] = {"is_flag": True}
    if option.choices:
        settings = {"type": click.Choice(option.choices)}
    elif option.parse:
        settings = {"callback": checked_by(option.parse)}
    description = f"{option.help}  [{', '.join(owners)}{shown}]"
    return click.option(
        option.flag, default=None, metavar=option.metavar, help=description, **settings
    )
