"""What the jobs on tables share: their index, their common options, and their output."""

import inspect
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, TypeVar

from cpsp.errors import CpspError
from cpsp.roads.snap_rule import SnapRule, parse_max_snap, parse_snap_speed
from cpsp.routing.answers import require_shapes
from cpsp.routing.headings import Facing
from cpsp.routing.location_router import LocationRouter
from cpsp.routing.locator import Locator
from cpsp.routing.opening import IndexSource, artifact_of, path_of, router_of
from cpsp.routing.runner import Answer, B, Bar, run_blocks
from cpsp.routing.statuses import BadRows
from cpsp.runtime.options import (
    Amount,
    FilePath,
    Names,
    is_kerb,
    natural,
    parse_threads,
    read_option,
    read_setting,
)
from cpsp.runtime.progress import log
from cpsp.runtime.storage.transaction import commit
from cpsp.tables.forms import Contents
from cpsp.tables.kinds import Column
from cpsp.tables.output import Destination
from cpsp.tables.overwrite_guard import guard_outputs
from cpsp.tables.reader import Table
from cpsp.tables.reports.figures import require_plotting
from cpsp.tables.settings import Columns, Reading
from cpsp.tables.text import TextFile

F = TypeVar("F", bound=Callable[..., Any])


class Job:
    """Its keyword-only arguments are the options that all commands on trips have."""

    def __init__(
        self,
        index: IndexSource,
        inputs: Iterable[IndexSource | None],
        output: Destination,
        plot: FilePath | None = None,
        further: Mapping[str, FilePath | None] | None = None,
        *,
        columns: Columns | None = None,
        encoding: str | None = None,
        ignore: Names = (),
        strict: bool = False,
        profile: str | None = None,
        max_snap: Amount = SnapRule.max_metres,
        min_component: int = SnapRule.min_component,
        snap_all_roads: bool = False,
        snap_open_roads: bool = False,
        snap_speed: Amount | None = None,
        search: str | None = None,
        threads: int | None = None,
    ) -> None:
        """`inputs` are the other files that it reads, and `further` those it writes, by flag."""
        self.reading = Reading.of(columns, encoding, ignore)
        self.output, self._strict = output, strict
        self.threads = read_option("threads", parse_threads, threads)
        self.rule = SnapRule(
            read_setting("max_snap", parse_max_snap, max_snap),
            read_setting("min_component", natural, min_component),
            snap_all_roads,
            read_option("snap_speed", parse_snap_speed, snap_speed),
            snap_open_roads,
        )
        self.plot = None if plot is None else os.fspath(plot)
        read = [path_of(one) for one in (index, *inputs) if one is not None]
        guard_outputs(read, {"-o": output.path, "--plot": self.plot, **(further or {})})
        if self.plot is not None:
            require_plotting(self.plot)
        self.router = router_of(index, search, self.threads)
        self.network, self.locator = self.router.network, Locator(self.router, self.rule)
        self.network.require_profile(profile)
        if self.plot is not None:
            self.network.require_coordinates("--plot")
        require_shapes(self.network, output.form)
        self._bad_rows: list[BadRows] = []
        self._facings: list[Facing] = []
        self.reads_headings = self._kerb = False

    def heed_directions(self, approach: str) -> None:
        """Tables that are opened from now on are read with their headings and this approach."""
        self.reads_headings, self._kerb = True, is_kerb(approach)

    def facing(self, table: Table, must_parse: bool = False) -> Facing:
        """It locates the rows of one table, and `finish` reports on it."""
        self._facings.append(Facing(self.locator, table, self._kerb, must_parse))
        return self._facings[-1]

    def beside(self, index: IndexSource) -> LocationRouter:
        """A further index. If both are bare graphs, they are searched alike."""
        search = self.router.nodes.search
        is_bare = search and artifact_of(index, self.threads).index is None
        return router_of(index, search if is_bare else None, self.threads)

    def text(self, table: str) -> TextFile:
        return TextFile(table, self.reading.encoding)

    def bad_rows(self, text: TextFile, outcome: str = "have no answer") -> BadRows:
        """The account of one table, which `finish` reports."""
        self._bad_rows.append(BadRows(text, outcome))
        return self._bad_rows[-1]

    def contents(
        self, columns: Sequence[Column], own: Table | None = None, system: str | None = None
    ) -> Contents:
        credit = self.network.source.get("attribution")
        return Contents(columns, own, credit, self.network.geographic, system)

    def write(
        self,
        contents: Contents,
        answer: Callable[[B], Answer],
        blocks: Iterable[B],
        bar: Bar,
        **more: Any,
    ) -> None:
        """`run_blocks`, into the job's output."""
        with self.output.opened(contents) as output:
            run_blocks(answer, blocks, bar, self.threads, [output], **more)

    def finish(self) -> Any:
        """Report the bad rows, and give the frame, or None if the output is a file."""
        for facing in self._facings:
            facing.report()
        summaries = [summary for rows in self._bad_rows if (summary := rows.summary())]
        if self._strict and summaries:
            commit()
            raise CpspError("; ".join(summaries))
        for summary in summaries:
            log.warning("%s", summary)
        return self.output.frame


def takes_job_options(function: F) -> F:
    """Show the options of `Job` in place of the function's `**options`, for `help` and editors."""
    own = inspect.signature(function)
    shared = [
        one for one in inspect.signature(Job).parameters.values() if one.kind == one.KEYWORD_ONLY
    ]
    vars(function)["__signature__"] = own.replace(
        parameters=[*own.parameters.values()][:-1] + shared
    )
    return function
