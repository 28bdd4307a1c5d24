"""The options that the commands on trips share."""

import click

from cpsp.cli import common
from cpsp.features.reach.options import parse_cutoffs
from cpsp.features.stops.options import parse_start, parse_weight_unit
from cpsp.roads.snap_rule import SnapRule, parse_max_snap, parse_snap_speed
from cpsp.runtime.options import APPROACHES
from cpsp.tables.settings import parse_columns

figures_option = common.list_option(
    "--figures",
    "NAME,...",
    "Also sum these along each route: carried columns, toll_m, or a class as in motorway_m. "
    "Name duration_s or distance_m to have that one alone.",
)
by_option = click.option(
    "--by", metavar="COLUMN", help="Pair only the points with the same value in this column."
)
approach_option = click.option(
    "--approach",
    type=click.Choice(APPROACHES),
    default="any",
    help="With kerb or curb, a point lies on the vehicle's own side of a two-way road.",
)
time_options = common.together(
    click.option(
        "--start",
        metavar="TIME",
        callback=common.checked_by(parse_start),
        help="When the rounds begin, as in 7:30. Arrivals are in seconds from midnight.",
    ),
    click.option(
        "--weight-unit",
        metavar="s|min|h",
        callback=common.checked_by(parse_weight_unit),
        help="The unit of an imported network's weights, if they are times.",
    ),
)
snap_speed_option = click.option(
    "--snap-speed",
    metavar="KMH",
    callback=common.checked_by(parse_snap_speed),
    help="The speed on the straight line between a point and its road, or free to leave that out.  "
    "[default: the profile's; on an imported network, the link's]",
)
strict_and_profile = common.together(
    click.option("--strict", is_flag=True, help="Exit with 1 if any row is bad."),
    click.option("--profile", metavar="NAME", help="Refuse an index made for another profile."),
)
snap_options = common.together(
    click.option(
        "--max-snap",
        metavar="METRES",
        default=f"{SnapRule.max_metres:g}",
        callback=common.checked_by(parse_max_snap),
        help="How far a point may be from its road.",
    ),
    click.option(
        "--min-component",
        type=click.IntRange(0, 2**31 - 1),
        metavar="N",
        default=SnapRule.min_component,
        help="Pass over a piece of the map with fewer road segments, if a larger one is near.",
    ),
    click.option("--snap-all-roads", is_flag=True, help="Snap to tunnels and motorways too."),
    click.option(
        "--snap-open-roads", is_flag=True, help="Move a point on a closed road to an open one."
    ),
    snap_speed_option,
)
#: Those of `Job`.
job_options = common.together(
    common.table_options,
    strict_and_profile,
    snap_options,
    common.search_option,
    common.threads_option,
)
cutoffs_option = click.option(
    "--within",
    metavar="COST,...",
    multiple=True,
    required=True,
    callback=common.checked_by(parse_cutoffs),
    help="The cut-offs, in the index's metric: seconds, metres or weights; or as 15min or 2km.",
)
baseline_option = click.option(
    "--baseline",
    type=common.INPUT,
    metavar="FILE.h5",
    help="Add the change from what this index gives. --plot then maps the changes.",
)
place_options = common.together(
    click.option(
        "--place-columns",
        metavar="ROLE=NAME,...",
        callback=common.checked_by(parse_columns),
        help="As --columns, for PLACES alone.",
    ),
    click.option(
        "--skip-bad-places", is_flag=True, help="Leave out the places that cannot be read or found."
    ),
)
reach_options = common.together(
    click.option("--reverse", is_flag=True, help="Travel to the sources, and not from them."),
    common.plot_option("a map"),
    job_options,
)
