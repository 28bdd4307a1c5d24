"""The entry point, and the one place where errors become messages and exit codes."""

import contextlib
import errno
import importlib
import logging
import os
import sys
from typing import NoReturn

import click

from cpsp import __version__
from cpsp.cli.common import config_option, show, verbose_option
from cpsp.cli.process import shorten_start_up, stop_on_signals
from cpsp.errors import CpspError, UsageError
from cpsp.runtime.progress import log, report_listeners, show_on_terminal

#: By job, as `--help` shows them. Each is `command` in the module of its name.
JOBS = {
    "Start here": ("import-osm", "preprocess", "query"),
    "Ask more": ("matrix", "nearest", "accessibility", "isochrone", "coverage", "sites", "apsp"),
    "Follow trips along the roads": ("flows", "route", "tour", "match"),
    "Bring your own data": ("import-graph", "places", "reweight", "calibrate"),
    "Tune an index": ("partition", "prune", "bench", "warm"),
    "Look into a file": ("explain", "info", "verify", "draw"),
}
COMMANDS = tuple(name for names in JOBS.values() for name in names)
_REMEDIES = {
    errno.ENOENT: "check the path",
    errno.ENOTDIR: "check the path",
    errno.EISDIR: "name a file",
    errno.EACCES: "check its permissions",
    errno.EROFS: "write somewhere else",
    errno.ENOSPC: "free some space, or write somewhere else",
    errno.EDQUOT: "free some space, or write somewhere else",
    errno.EFBIG: "raise `ulimit -f`, or write somewhere else",
    errno.ENOMEM: "allow the job more memory",
}


class _Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in COMMANDS:
            return None
        return importlib.import_module(f"cpsp.cli.{cmd_name.replace('-', '_')}").command

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        width = max(map(len, COMMANDS))
        for job, names in JOBS.items():
            commands = filter(None, (self.get_command(ctx, name) for name in names))
            rows = [(f"{one.name:{width}}", one.get_short_help_str(200)) for one in commands]
            with formatter.section(job):
                formatter.write_dl(rows)

    def invoke(self, ctx: click.Context) -> None:
        with contextlib.suppress(BrokenPipeError):  # click would exit with 1.
            super().invoke(ctx)


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="cpsp")
@config_option
@verbose_option
def cpsp() -> None:
    """Exact shortest-path distances in bulk, from a map or any weighted graph."""


def main(arguments: list[str]) -> int:
    """Run a command line and return its exit code."""
    report_listeners[:] = [_print_report]
    try:
        status = cpsp.main(arguments, "cpsp", standalone_mode=False)
        sys.stdout.flush()
    except click.exceptions.NoArgsIsHelpError as error:
        click.echo(error.format_message(), err=True)
        return 2
    except click.UsageError as error:
        path = error.ctx.command_path if error.ctx else "cpsp"
        return _fail(f"{error.format_message().rstrip('.')}; see `{path} --help`", 2)
    except CpspError as error:
        return _fail(str(error), 2 if isinstance(error, UsageError) else 1)
    except BrokenPipeError:
        return 0
    except OSError as error:
        remedy = _REMEDIES.get(error.errno or 0, "check the file and its disk")
        return _fail(f"{error.filename or 'output'}: {error.strerror or error}; {remedy}")
    except MemoryError:
        return _fail("out of memory; allow the job more, or give it a smaller graph or a --limit")
    except Exception as error:
        log.info("the error arose here:", exc_info=True)
        return _fail(f"internal error ({error!r}); run it again with -v and report what it prints")
    finally:
        report_listeners.clear()
    return status or 0


def _print_report(text: str, beside_data: bool) -> None:
    show(text, err=beside_data)


def _fail(message: str, status: int = 1) -> int:
    with contextlib.suppress(OSError):
        show(f"cpsp: error: {' '.join(message.split())}", err=True)
    return status


def run() -> NoReturn:
    """`main`, in a process that is cpsp's alone."""
    stop_on_signals()
    shorten_start_up()
    logging.basicConfig(format="cpsp: %(message)s", level=logging.WARNING)
    show_on_terminal()
    status = main(sys.argv[1:])
    for stream in (sys.stdout, sys.stderr):
        with contextlib.suppress(OSError, AttributeError):
            stream.flush()
    os._exit(status)  # Taking the interpreter down would cost a tenth of a second.
