import click

from cpsp.cli import common
from cpsp.cli.trips import format_option
from cpsp.tables.formats import format_of


def _selection(
    _: click.Context, __: click.Parameter, texts: tuple[str, ...]
) -> dict[str, frozenset[str]]:
    """A key that is given bare, or with `*`, gets no values."""
    by_key: dict[str, set[str]] = {}
    for text in texts:
        key, equals, listed = (part.strip() for part in text.partition("="))
        values = {value.strip() for value in listed.split(",")} if equals else {"*"}
        if not key or "," in key or "" in values or "=" in listed:
            raise click.BadParameter(
                f"{text!r} is not one key and its values; write as in --tag amenity=school,college "
                "--tag shop"
            )
        by_key.setdefault(key, set()).update(values)
    return {key: frozenset(() if "*" in values else values) for key, values in by_key.items()}


@common.subcommand("places")
@click.argument("extracts", metavar="EXTRACT...", nargs=-1, required=True)
@click.option(
    "--tag",
    "selection",
    metavar="KEY[=VALUE,...]",
    multiple=True,
    required=True,
    callback=_selection,
    help="Take what has this tag, or any other that is given.",
)
@click.option("--keep", metavar="KEY,...", multiple=True, help="Give these keys a column too.")
@common.output_option("The table to write.", default="-")
@format_option()
def command(
    extracts: tuple[str, ...],
    selection: dict[str, frozenset[str]],
    keep: tuple[str, ...],
    output: str,
    form: str | None,
) -> None:
    """List the places in OpenStreetMap extracts that have certain tags.

    Nodes, ways and multipolygons each give a row of id,lon,lat,name and their tags. An area gives a
    point inside it.
    """
    from cpsp.features.places.places import write_places

    keys = [key.strip() for key in ",".join(keep).split(",") if key.strip()]
    write_places(extracts, selection, keys, output, format_of(output, form))
