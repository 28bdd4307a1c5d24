"""`cpsp import-osm`: the steps from extracts to a road network."""

import contextlib
import dataclasses
import time
from collections import Counter
from collections.abc import Sequence
from datetime import datetime
from typing import Any

import numpy as np

from cpsp.errors import CpspError
from cpsp.graph.artifact import Artifact
from cpsp.graph.provenance import stage_record, without_folder
from cpsp.importers.limits import require_room
from cpsp.importers.osm.additions import Additions
from cpsp.importers.osm.apply_profile import judge
from cpsp.importers.osm.extracts import Extract, open_extract
from cpsp.importers.osm.hills import Hills
from cpsp.importers.osm.moment import FORMAT, NEVER, Moment, local_time, usual_time
from cpsp.importers.osm.opl import STAMP, UNLOCATED, Objects
from cpsp.importers.osm.profile import load_profile, profile_text
from cpsp.importers.osm.reading import read_contents
from cpsp.importers.osm.remarks import remarks_of
from cpsp.importers.osm.restrictions import restrictions_of
from cpsp.importers.osm.runs import lines_of
from cpsp.importers.osm.squares import with_outlines
from cpsp.roads.assembly import assemble
from cpsp.roads.geometry import TURN
from cpsp.runtime.arrays import Bools
from cpsp.runtime.progress import log
from cpsp.tables.settings import Reading

CREDIT = "© OpenStreetMap contributors, ODbL"


def import_osm(
    paths: Sequence[str],
    profile: str = "car",
    metric: str = "time",
    keep_shape_nodes: bool = False,
    *,
    turn_costs: bool = True,
    exclude: Sequence[str] = (),
    driving_side: str | None = None,
    elevation: Sequence[str] = (),
    elevation_unit: str | None = None,
    add: Sequence[str] = (),
    when: str | datetime | None = None,
    reading: Reading = Reading(),  # noqa: B008 (It is frozen.)
) -> Artifact:
    """`metric` is "time" or "distance". Several extracts are merged by id.

    `when` is the local time at which conditions are judged, or "never".
    """
    local = None if when in (None, NEVER) else local_time(str(when))
    began, rules, skipped = time.perf_counter(), load_profile(profile), Counter[str]()
    rules = dataclasses.replace(
        rules, exclude=sorted({*rules.exclude, *exclude}), delays=rules.delays if turn_costs else {}
    )
    additions = Additions(add, rules, reading) if add else None
    hills = Hills(elevation, elevation_unit, rules, reading) if elevation else None
    with contextlib.ExitStack() as stack:
        extracts = [stack.enter_context(open_extract(path)) for path in paths]
        contents = read_contents(extracts, rules)
    names = ", ".join(extract.name for extract in extracts)
    date = _date_of(extracts, contents.ways)
    if when != NEVER:
        moment = Moment(local or usual_time(date), _middle_of(contents.ways))
        rules = dataclasses.replace(rules, moment=moment)
    contents = contents._replace(ways=with_outlines(contents.ways, contents.squares, rules))
    if additions:
        contents = contents._replace(ways=additions.added_to(contents.ways))
    judged = judge(contents, rules, driving_side, skipped)
    judged = additions.joined(judged) if additions else judged
    lines = lines_of(judged, skipped)
    if not len(lines.node):
        raise CpspError(
            f"{names} has no road for the profile {rules.name}; check that the download is whole, "
            "and has the nodes of its ways"
        )
    require_room(names, len(lines.node), 2 * len(lines.node))
    lines.hills = hills.factors(lines, judged) if hills else None
    lines.restrictions = restrictions_of(contents.restrictions, rules, skipped)
    source: dict[str, Any] = {
        "format": "osm",
        "attribution": CREDIT,
        "date": date,
        "when": rules.moment.local.strftime(FORMAT) if rules.moment else NEVER,
        "conditions": judged.conditions,
        "profile": rules.name,
        "profile_text": profile_text(rules),
        "off_road_speed": float(rules.off_road_speed),
        "metric": metric,
        "driving_side": _side_of(judged.left),
        "skipped": skipped,
    }
    toll_free = judged.toll_free()
    remarks = remarks_of(judged.ways, judged.closed, contents.nodes, lines, rules)
    del contents, judged
    network = assemble(
        lines,
        source,
        rules.turn_rule(),
        by_time=metric == "time",
        keep_shape_nodes=keep_shape_nodes,
    )
    network.group.child("roads").attrs["tolls"] = True
    network.group.child("roads").arrays["remarks"] = remarks
    if len(toll_free):
        network.group.child("roads").arrays["toll_free"] = toll_free
    for warning in (warning for one in (additions, hills) if one for warning in one.warnings):
        log.warning("%s", warning)
    for why, count in network.source["skipped"].items():
        log.info("skipped %s %s", f"{count:,}", why)
    log.info("made %s nodes and %s arcs", f"{network.node_count:,}", f"{network.arc_count:,}")
    parameters = {"profile": rules.name, "metric": metric, "keep_shape_nodes": keep_shape_nodes}
    options = {"turn_costs": rules.turn_rule() is not None, "exclude": ",".join(rules.exclude)}
    options |= {
        option: ", ".join(map(without_folder, files))
        for option, files in (("elevation", elevation), ("add", add))
        if files
    }
    record = stage_record("import-osm", time.perf_counter() - began, **parameters, **options)
    return Artifact(network, stages=[record])


def _side_of(left: Bools) -> str:
    share = float(left.mean())
    return {0.0: "right", 1.0: "left"}.get(share, f"left on {left.sum():,} of {len(left):,} ways")


def _middle_of(ways: Objects) -> tuple[float, float]:
    """The latitude and longitude of a point on a road, since the true middle may be at sea."""
    points = ways.point[:: len(ways.point) // 10_000 + 1]
    degrees = points[points[:, 0] != UNLOCATED] * (360 / TURN)
    if not len(degrees):
        return 0, 0
    lon, lat = degrees[np.abs(degrees - np.median(degrees, axis=0)).sum(axis=1).argmin()].tolist()
    return lat, lon


def _date_of(extracts: Sequence[Extract], ways: Objects) -> str | None:
    """The earliest that a header gives, or else the day of the latest edit of a way."""
    stamp = f"{ways.facts[:, STAMP].max(initial=0):014}"
    edited = f"{stamp[:4]}-{stamp[4:6]}-{stamp[6:8]}" if int(stamp) else None
    return min((extract.date for extract in extracts if extract.date), default=edited)
