"""`cpsp bench`: one experiment on some files."""

import os
from collections.abc import Sequence
from typing import Any, Literal

from cpsp.errors import CpspError, UsageError
from cpsp.features.benchmarking.experiments import EXPERIMENTS, Settings
from cpsp.features.inspection.draw import draw
from cpsp.routing.opening import IndexSource, artifact_of, path_of
from cpsp.runtime.extras import import_extra
from cpsp.runtime.options import (
    FilePath,
    load,
    natural,
    parse_threads,
    read_choice,
    read_option,
    read_setting,
    whole_from,
)
from cpsp.runtime.progress import report
from cpsp.runtime.storage.transaction import commit
from cpsp.tables.formats import format_of
from cpsp.tables.overwrite_guard import guard_outputs
from cpsp.tables.reports.charts import draw_charts
from cpsp.tables.reports.figures import require_plotting
from cpsp.tables.reports.tables import write_json


def bench(
    *files: IndexSource,
    experiment: str = EXPERIMENTS[0],
    pairs: int | None = None,
    connected: bool = False,
    search: str | None = None,
    json: FilePath | None = None,
    plot: FilePath | None = None,
    search_space: Sequence[str | int] | None = None,
    seed: int = 0,
    threads: int | None = None,
    output: Literal[False] | None = None,
) -> Any:
    """Measure indexes and graphs side by side, and give the first table, unless `output=False`."""
    settings = Settings(
        read_option("pairs", whole_from(1, 10**8), pairs),
        read_setting("seed", natural, seed),
        read_option("threads", parse_threads, threads),
        connected,
        search,
    )
    read_choice("experiment", EXPERIMENTS, experiment)
    if search_space and not plot:
        raise UsageError("--search-space needs a picture; add --plot FILE")
    guard_outputs(map(path_of, files), {"--json": json, "--plot": plot})
    if json:
        format_of(os.fspath(json), offered=["json"])
    if plot:
        require_plotting(os.fspath(plot))
    pandas = import_extra("pandas", "frames", "A data frame") if output is None else None
    artifacts = [artifact_of(file) for file in files]
    if plot and search_space:
        draw(files[0], output=plot, pair=search_space, search=search)
    results = load(f"cpsp.features.benchmarking.experiments.{experiment}:run")(artifacts, settings)
    if json != "-":
        report("\n".join(table.text() for table in results).rstrip())
    if json:
        write_json(os.fspath(json), results)
    if plot and not search_space:
        draw_charts(os.fspath(plot), results)
    if wrong := [row["file"] for row in results[0].rows if row.get("wrong")]:
        commit()
        raise CpspError(f"{', '.join(wrong)} disagrees with Dijkstra; run `cpsp verify` on it")
    return pandas and pandas.DataFrame(results[0].rows)
