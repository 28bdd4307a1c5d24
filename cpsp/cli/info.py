import json

import click

import cpsp
from cpsp.cli import common


@common.subcommand("info")
@click.argument("file")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
def command(file: str, as_json: bool) -> None:
    """Say what a file holds and how it was made."""
    from cpsp.features.inspection.info import outline

    summary = cpsp.info(file)
    common.show(json.dumps(summary, indent=2) if as_json else "\n".join(outline(summary)))
