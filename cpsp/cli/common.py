"""Options that commands share."""

import copy
import functools
import logging
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

import click

from cpsp.cli.config import apply_config
from cpsp.errors import CpspError
from cpsp.methods import METHODS
from cpsp.runtime.options import Option
from cpsp.runtime.progress import log
from cpsp.runtime.quantities import KMH, METRES, SECONDS, parse_number, parse_whole
from cpsp.tables.formats import format_of
from cpsp.tables.overwrite_guard import named_inputs, spare
from cpsp.tables.settings import Reading, parse_columns, parse_encoding

F = TypeVar("F", bound=Callable[..., Any])
#: The unit of an option, by its metavar.
_UNITS = {"METRES": METRES, "M": METRES, "KMH": KMH, "SECONDS": SECONDS}


def _set_verbose(_: click.Context, __: click.Parameter, verbose: bool) -> None:
    if verbose:
        log.setLevel(logging.INFO)


class Output:
    """The callback of an option that names an output. It refuses now what would fail at the end.

    With no `formats`, the name is judged where the table or the picture is written.
    """

    def __init__(self, *formats: str) -> None:
        self.formats = formats

    def __call__(self, _: click.Context, __: click.Parameter, path: str | None) -> str | None:
        if path is not None and path != "-":
            if Path(path).is_dir():
                raise CpspError(f"cannot write {path}: it is a folder; name a file")
            if not Path(path).parent.is_dir():
                raise CpspError(f"cannot write {path}: there is no such folder; create it first")
            if self.formats:
                format_of(path, offered=self.formats)
        return path


check_output = Output()


class _Command(click.Command):
    def invoke(self, ctx: click.Context) -> Any:
        options = [one for one in self.params if isinstance(one.callback, Output)]
        outputs = {one.opts[0]: path for one in options if (path := ctx.params[str(one.name)])}
        is_stage = [getattr(one.callback, "formats", ()) for one in options] == [("artifact",)]
        spare(list(named_inputs(ctx, options)), outputs, in_place=is_stage)
        return super().invoke(ctx)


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
    type=click.Choice(["point", "comma"]),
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
    default="ch",
    callback=lambda _, __, name: None if name == "none" else name,
    help="What answers the pairs that pruned labels cannot.",
)


def output_option(
    description: str, default: str | None = None, formats: Sequence[str] = ()
) -> Callable[[F], F]:
    """One that is required and names no `formats` is an artifact."""
    settings: dict[str, Any] = {"required": True} if default is None else {"default": default}
    check = Output(*formats or ["artifact"] * (default is None))
    return click.option(
        "-o", "--output", metavar="FILE", callback=check, help=description, **settings
    )


def table_options(function: Callable[..., Any]) -> Callable[..., Any]:
    """Offer `--columns` and `--encoding`, and pass them on as `reading`."""

    @click.option(
        "--columns",
        metavar="ROLE=NAME,...",
        callback=parsed_by(parse_columns),
        help="Which columns to read, by name or number, as in source=Depot,target=3.",
    )
    @click.option(
        "--encoding",
        metavar="NAME",
        callback=parsed_by(parse_encoding),
        help="The code page of a table that is not in Unicode.",
    )
    @functools.wraps(function)
    def with_reading(columns: Any, encoding: str | None, **others: Any) -> Any:
        return function(reading=Reading(columns or (), encoding), **others)

    return with_reading


def subcommand(name: str) -> Callable[[Callable[..., Any]], click.Command]:
    """Make a command, with the options and the manners that all have."""

    def decorate(function: Callable[..., Any]) -> click.Command:
        command = click.command(name, _Command, context_settings={"show_default": True})(function)
        for option in command.params:
            _read_as_number(option)
        return verbose_option(config_option(command))

    return decorate


def declared_options(by_owner: Mapping[str, Iterable[Option]]) -> Callable[[F], F]:
    """Offer the options of methods or partitioners. Pass the values through `given`."""
    owners: dict[Option, list[str]] = {}
    for owner, options in by_owner.items():
        for option in options:
            owners.setdefault(option, []).append(owner)

    def decorate(function: F) -> F:
        for option, names in reversed(owners.items()):
            function = _click_option(option, names)(function)
        return function

    return decorate


def given(values: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}


def show(text: str, *, err: bool = False) -> None:
    """Print a line in UTF-8 whatever the locale, and file names as the bytes that they were."""
    click.echo(text.encode(errors="surrogateescape"), err=err)


def was_typed(name: str) -> bool:
    """Whether an option comes from the command line, and not from a default or `--config`."""
    source = click.get_current_context().get_parameter_source(name)
    return source is click.core.ParameterSource.COMMANDLINE


def parsed_by(parse: Callable[[str], Any]) -> Callable[[Any, Any, Any], Any]:
    """A click callback that makes a usage error of the ValueError that `parse` may raise."""

    def callback(_: click.Context, __: click.Parameter, text: str | None) -> Any:
        try:
            return None if text is None else parse(text)
        except ValueError as error:
            raise click.BadParameter(str(error)) from error

    return callback


def _click_option(option: Option, owners: list[str]) -> Callable[[F], F]:
    shown = "" if option.default in (None, False) else f"; default: {option.default}"
    settings: dict[str, Any] = {"is_flag": True}
    if option.choices:
        settings = {"type": click.Choice(option.choices)}
    elif option.parse:
        settings = {"callback": parsed_by(option.parse)}
    description = f"{option.help}  [{', '.join(owners)}{shown}]"
    return click.option(
        option.flag, default=None, metavar=option.metavar, help=description, **settings
    )
