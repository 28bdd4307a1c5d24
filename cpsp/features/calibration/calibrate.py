"""`cpsp calibrate`: from observed trips to a profile."""

import os
from datetime import tzinfo

from cpsp.features.calibration.holdout import Calibration, fit_profile
from cpsp.roads.snap_rule import SnapRule, parse_max_snap, parse_snap_speed
from cpsp.routing.opening import IndexSource, artifact_of, path_of
from cpsp.runtime.options import (
    Amount,
    FilePath,
    Names,
    natural,
    parse_threads,
    read_choice,
    read_option,
    read_setting,
)
from cpsp.runtime.progress import log, report
from cpsp.runtime.storage.atomic import replacing
from cpsp.tables.formats import format_of
from cpsp.tables.frames import TableSource, as_table
from cpsp.tables.hours import DATE_ORDERS, parse_hours, parse_timezone
from cpsp.tables.overwrite_guard import guard_outputs
from cpsp.tables.reports.figures import require_plotting
from cpsp.tables.settings import DECIMAL_MARKS, Columns, Reading


def calibrate(
    file: IndexSource,
    trips: TableSource,
    *,
    output: FilePath | None = None,
    hours: str | None = None,
    timezone: str | tzinfo | None = None,
    date_order: str | None = None,
    plot: FilePath | None = None,
    max_snap: Amount = 100,
    snap_speed: Amount | None = None,
    decimal_mark: str | None = None,
    columns: Columns | None = None,
    encoding: str | None = None,
    ignore: Names = (),
    seed: int = 0,
    threads: int | None = None,
) -> str:
    """Fit a profile's speeds and delays to observed trips, and give its text, which a report heads.

    The trips are pairs as `query` reads them, with the column observed_s.
    """
    reach = read_setting("max_snap", parse_max_snap, max_snap)
    wanted = Calibration(
        as_table(trips, "trips"),
        read_option("hours", parse_hours, hours),
        read_option("timezone", parse_timezone, timezone),
        read_choice("date_order", DATE_ORDERS, date_order),
        read_choice("decimal_mark", DECIMAL_MARKS, decimal_mark),
        Reading.of(columns, encoding, ignore),
        SnapRule(reach, speed=read_option("snap_speed", parse_snap_speed, snap_speed)),
        read_setting("seed", natural, seed),
        read_option("threads", parse_threads, threads),
    )
    guard_outputs([path_of(file), wanted.trips], {"-o": output, "--plot": plot})
    if output is not None:
        format_of(os.fspath(output), offered=["toml"])
    if plot is not None:
        require_plotting(os.fspath(plot))
    profile, outcome = fit_profile(artifact_of(file, wanted.threads), wanted)
    if plot is not None:
        outcome.draw(os.fspath(plot))
    if output is not None:
        with replacing(output) as written:
            written.write(profile.encode())
    if not outcome.is_better:
        log.warning("the fit is no better on the held-out trips; keep your profile, or add trips")
    report("\n".join([*outcome.summary(), "", *outcome.parameters()]), beside_data=output == "-")
    return profile
