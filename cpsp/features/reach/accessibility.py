"""`cpsp accessibility`: each source's row, with its sums over the places."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from cpsp.errors import CpspError, UsageError
from cpsp.features.reach.baseline import Baseline
from cpsp.features.reach.hubs import Scope
from cpsp.features.reach.options import DECAYS, parse_cutoffs
from cpsp.features.reach.plots import cost_words, mode_words
from cpsp.features.reach.sources import (
    Placed,
    PlaceTable,
    SourceBatch,
    Sources,
    cutoffs_in,
)
from cpsp.features.reach.sums import Discount, Summer, discount_of
from cpsp.features.reach.value_maps import Drawn, Panel, plot_values
from cpsp.graph.network import Network
from cpsp.routing.ends import Ends
from cpsp.routing.job import Job, takes_job_options
from cpsp.routing.opening import IndexSource
from cpsp.routing.statuses import OK, STATUS, UNKNOWN_PAIR
from cpsp.runtime.arrays import Bytes, Floats
from cpsp.runtime.options import Amount, FilePath, Names, parse_names, read_choice, read_list
from cpsp.runtime.parallel import ordered_map
from cpsp.runtime.progress import progress
from cpsp.tables.amounts import AmountColumn
from cpsp.tables.formats import WITH_RASTER
from cpsp.tables.forms import Piece
from cpsp.tables.frames import TableSource, as_table
from cpsp.tables.kinds import Column, Count, Number
from cpsp.tables.output import Destination
from cpsp.tables.reader import Table
from cpsp.tables.reports.classes import AMOUNT, GAIN
from cpsp.tables.settings import DECIMAL_MARKS, Columns

#: As a share of a sum.
_ROUNDING = 1e-12


@takes_job_options
def accessibility(
    index: IndexSource,
    sources: TableSource,
    places: TableSource,
    *,
    within: Amount | Iterable[Amount],
    output: FilePath | None = None,
    format: str | None = None,
    sum: Names = (),
    decay: str = "step",
    demand: str | None = None,
    baseline: IndexSource | None = None,
    reverse: bool = False,
    plot: FilePath | None = None,
    title: str | None = None,
    place_columns: Columns | None = None,
    skip_bad_places: bool = False,
    decimal_mark: str | None = None,
    **options: Any,
) -> Any:
    """Add up what each source can reach: its own row, with a sum for each column and cut-off.

    `sum` names columns of the places, and without it they are counted. `demand` names the sources'
    column by which each amount is shared out. `baseline` adds the change from another index.
    """
    asked, names = read_list("within", parse_cutoffs, within), read_list("sum", parse_names, sum)
    read_choice("decay", DECAYS, decay)
    if not isinstance(demand, str | None):
        raise UsageError("--demand is the name of a column of the sources; add the values to those")
    read_choice("decimal_mark", DECIMAL_MARKS, decimal_mark)
    sources = as_table(sources, "sources")
    listed = PlaceTable.of(places, place_columns, skip_bad_places, sources)
    job = Job(
        index,
        [sources, listed.name, baseline],
        Destination(output, format, sources, WITH_RASTER),
        plot,
        **options,
    )
    cutoffs = cutoffs_in(job.network, asked)
    discount, stream = _discount(job.network, cutoffs, decay), Sources(job, sources)
    job.output.keep_geometry(stream.table)
    before = None if baseline is None else Baseline(job, baseline)
    people = (
        None if demand is None else AmountColumn(stream.table, demand, decimal_mark, "--demand")
    )
    found = listed.read(
        job, "are left out, which lowers the sums", names, decimal_mark, baseline=before
    )
    amounts = dict(zip(names, found.amounts, strict=True)) or {
        "count": np.ones(len(found.points.status))
    }
    table = np.column_stack(list(amounts.values()))
    scope = Scope(job.router, found.points.ends, reverse=reverse, threads=job.threads)
    summers = [Summer(scope, table, discount)]
    if before:
        earlier = _discount(before.network, cutoffs, decay)
        summers.append(Summer(before.scope_like(scope), table, earlier))
    columns = _columns(amounts, cutoffs, decay == "step" and demand is None)
    drawn = _write_sums(job, stream, columns, summers, before, people)
    if job.plot is not None:
        panels = [
            _panel(job.network, name, cutoff, decay, demand, bool(before))
            for name in (amounts if names else ["places"])
            for cutoff in cutoffs
        ]
        # Places that are the sources too would only hide them.
        xy = np.vstack([found.xy[:0], *(one.xy for one in drawn)])
        are_sources = np.array_equal(found.xy, xy, equal_nan=True)
        marked = None if are_sources else found.xy[table.any(axis=1)]
        plot_values(job, title, panels, stream.table, drawn, marked)
    if before:
        before.warn()
    return job.finish()


def _write_sums(
    job: Job,
    sources: Sources,
    columns: list[Number],
    summers: list[Summer],
    baseline: Baseline | None,
    demand: AmountColumn | None,
) -> list[Drawn]:
    """A second summer is the baseline's."""
    summer = summers[0]
    batches: Iterable[SourceBatch | Placed] = sources.batches(summer.batch)
    if demand:
        sources.bad_rows.outcome = "have no answer and no demand, which raises the others' sums"
        batches = held = list(ordered_map(sources.place, batches, job.threads))
        demands = _demands(demand, held, sources.table)
        _share_out(summer, [placed.ends for placed in held], demands)
        if baseline:
            ends = [baseline.locate(sources.facing, one.batch.block).ends for one in held]
            _share_out(summers[1], ends, demands)
    changes = [replace(one, name=f"{one.name}_change") for one in columns] if baseline else []

    def answer(placed: Placed) -> tuple[Piece, Drawn]:
        drawn, status = _sums(summer, placed.ends, placed.status)
        values = [*drawn.T]
        if baseline:
            located = baseline.sources(sources.facing, placed.batch.block, placed.status)
            drawn = _change(_sums(summers[1], located.ends, located.status)[0], drawn)
            values += [*drawn.T]
        values.append(status)
        if placed.snap_metres is not None:
            values.append(placed.snap_metres)
        piece = Piece(values[: len(added)], placed.batch.block, shapes=sources.own_shapes(placed))
        return piece, placed.drawn(drawn)

    added: list[Column] = [*columns, *changes]
    if not job.output.is_raster:
        added += [STATUS, *sources.snap_columns]
    return sources.write(job.contents(added, sources.table, sources.own_system), batches, answer)


def _panel(
    network: Network, name: str, cutoff: float, decay: str, per: str | None, is_change: bool
) -> Panel:
    what, cost = name.replace("_", " "), cost_words(network, cutoff) + mode_words(network)
    what += f" per unit of {per.replace('_', ' ')}" if per else ""
    reach = {"step": f" within {cost}", "linear": f", fading to nothing at {cost}"}
    title = what + reach.get(decay, f", fading to a half at {cost}")
    if is_change:
        return Panel(f"Change in {title}", f"Change in {what}", GAIN)
    return Panel(title[0].upper() + title[1:], what[0].upper() + what[1:], AMOUNT)


def _discount(network: Network, cutoffs: list[float], decay: str) -> Discount:
    try:
        return discount_of(network.metric, cutoffs, decay)
    except ValueError as error:
        raise UsageError(str(error)) from error


def _demands(column: AmountColumn, batches: Sequence[Placed], table: Table) -> list[Floats]:
    """By batch."""
    if not batches:
        return []
    for placed in batches:
        column.add(placed.batch.block)
    demands = np.split(column.values(), [placed.batch.start for placed in batches[1:]])
    for placed, demand in zip(batches, demands, strict=True):
        if len(lines := placed.batch.block.rows.line[demand < 0]):
            raise CpspError(
                f"{table.text.name}, {table.text.unit} {lines[0]}: {column.name} is below zero; "
                "correct it, or leave the cell empty to count it as nothing"
            )
    return demands


def _share_out(summer: Summer, sources: Sequence[Ends], demands: Sequence[Floats]) -> None:
    def batches() -> Iterator[tuple[Ends, Floats]]:
        with progress("sharing out", sum(map(len, demands)), "source") as advance:
            for batch in zip(sources, demands, strict=True):
                yield batch
                advance(len(batch[1]))

    summer.share_out(batches())


def _sums(summer: Summer, sources: Ends, status: Bytes) -> tuple[Floats, Bytes]:
    """A column for each amount and cut-off, with nan where the status is not OK."""
    sums, unknown = summer(sources)
    status = np.maximum(status, UNKNOWN_PAIR * unknown.view(np.uint8))
    return np.where((status == OK)[:, None], sums.reshape(len(sums), -1), np.nan), status


def _change(before: Floats, after: Floats) -> Floats:
    """Two indexes add the same amounts in different orders, whose rounding is no change."""
    is_whole = (before == np.rint(before)) & (after == np.rint(after))
    is_noise = np.isclose(before, after, rtol=_ROUNDING, atol=0) & ~is_whole
    return np.where(is_noise, 0, after - before)


def _columns(amounts: dict[str, Floats], cutoffs: list[float], are_whole: bool) -> list[Number]:
    """`are_whole` says that each place counts in full or not at all."""
    return [
        (Count if are_whole and _are_counts(values) else Number)(f"{name}_{cutoff:.15g}")
        for name, values in amounts.items()
        for cutoff in cutoffs
    ]


def _are_counts(amounts: Floats) -> bool:
    """Whether every sum of them is a whole number, and exact."""
    return bool((amounts == np.rint(amounts)).all() and np.abs(amounts).sum() < 2**53)
