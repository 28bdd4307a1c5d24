"""`--timezone`, for the commands that go by the hour."""

from datetime import tzinfo

import click

from cpsp.cli import common


def _zone(name: str) -> tzinfo:
    from zoneinfo import ZoneInfo

    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError) as error:
        raise ValueError(
            f"{name!r} is not a known time zone; give an IANA name such as Europe/Lisbon or UTC"
        ) from error


timezone_option = click.option(
    "--timezone",
    metavar="ZONE",
    callback=common.parsed_by(_zone),
    help="The zone of the hours, such as Europe/Lisbon. Unix times and times with a zone are "
    "converted to it.",
)
