"""`cpsp prune`."""

import sys
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from cpsp.errors import CpspError, NoRoom, UsageError
from cpsp.graph.artifact import Artifact
from cpsp.graph.build_inputs import BuildInputs
from cpsp.graph.provenance import stage_record
from cpsp.methods import METHODS
from cpsp.methods.oracle import Oracle, is_complete
from cpsp.routing.node_router import lookup_share, open_oracle
from cpsp.runtime.options import Option, resolve
from cpsp.runtime.storage.group import Group
from cpsp.stages.preprocess import (
    METADATA_SLACK,
    build_backup,
    bytes_beside_index,
    report_share,
    too_little_memory,
)

#: On a graph of fewer nodes, a backup is quick to build just to learn its size.
_QUICK_NODES = 50_000
#: At the least, what `ch` and the records of labels take: bytes a node, and an arc.
_BACKUP_FLOOR = 30, 16
_NO_BACKUP = ", or say --backup none"


@dataclass(frozen=True)
class Pruning:
    #: The method's own options, such as `limit`.
    options: Mapping[str, Any] = field(default_factory=dict)
    #: The most bytes that the output file may take.
    memory: int | None = None
    backup: str | None = "ch"
    drop_graph: bool = False
    seed: int = 0
    threads: int | None = None


def prune(artifact: Artifact, request: Pruning) -> Artifact:
    index = _prunable_index(artifact, request)
    method = index.attr("method")
    values = resolve(METHODS[method].prune_options or (), request.options, method)
    oracle = open_oracle(index, artifact.network)
    keeps_graph = artifact.network.has_graph and not request.drop_graph
    inputs = BuildInputs(
        artifact.network, values, request.seed, request.threads, keeps_graph=keeps_graph
    )
    network = artifact.network.without_graph() if request.drop_graph else artifact.network
    backups: dict[str | None, Group | None] = {}
    if artifact.backup is not None:
        backups[artifact.backup.attr("method")] = artifact.backup
    record = stage_record("prune", 0, memory=request.memory, seed=request.seed, **values)
    bare = Artifact(network, stages=[*artifact.stages, record])
    began = time.perf_counter()

    def holding(smaller: Group) -> Artifact:
        backup = None
        smaller.attrs = {"method": method, **smaller.attrs}
        if not is_complete(smaller):
            share = lookup_share(open_oracle(smaller, artifact.network), request.seed)
            smaller.attrs["lookup_share"] = share
            if request.backup not in backups:
                backups[request.backup] = build_backup(
                    artifact.network, request.backup, request.seed, request.threads
                )
            backup = backups[request.backup]
        return replace(bare, index=smaller, backup=backup)

    if request.memory is None:
        result = holding(oracle.prune(inputs, None))
    else:
        result = _within(oracle, inputs, request, holding, bytes_beside_index(bare))
    if result.index is not None and not is_complete(result.index):
        report_share(result.index)
    timed = result.stages[-1] | stage_record("prune", time.perf_counter() - began)
    return replace(result, stages=[*artifact.stages, timed])


def _prunable_index(artifact: Artifact, request: Pruning) -> Group:
    if artifact.index is None:
        raise CpspError(
            f"{artifact.name} is a {artifact.kind}, not an index; run `cpsp preprocess` on it first"
        )
    declared = METHODS[artifact.index.attr("method")]
    for name in request.options:
        takers = [
            method.name
            for method in METHODS.values()
            if any(option.name == name for option in method.prune_options or ())
        ]
        if takers and declared.name not in takers and declared.prune_options is not None:
            raise CpspError(
                f"{Option(name, '').flag} does not apply to the {declared.name} index in "
                f"{artifact.name}; run `cpsp preprocess --method {takers[0]}` for one that it does"
            )
    if declared.prune_options is None:
        wanted = "sharc" if "shortcuts" in request.options else "cuts"
        raise CpspError(
            f"the {declared.name} index in {artifact.name} cannot be pruned: "
            f"{declared.unprunable_because}; run `cpsp preprocess --method {wanted}` for one "
            "that can"
        )
    if request.drop_graph and request.backup is not None and METHODS[request.backup].searches:
        raise UsageError(
            f"--backup {request.backup} is a search and needs the graph; with --drop-graph, say "
            "--backup none or --backup hl"
        )
    if request.drop_graph and declared.searches:
        raise UsageError(f"{declared.name} is a search and needs the graph; leave out --drop-graph")
    return artifact.index


def _within(
    oracle: Oracle,
    inputs: BuildInputs,
    request: Pruning,
    holding: Callable[[Group], Artifact],
    beside: int,
) -> Artifact:
    """A complete index within the budget; if none fits or is wanted, one that leaves pairs out."""
    assert request.memory is not None
    memory, network, least = request.memory, inputs.network, sys.maxsize
    try:
        wanted = request.backup is not None or request.drop_graph
        if wanted and (complete := oracle.rebuilt(inputs, memory - beside)) is not None:
            return holding(complete)
    except NoRoom as refusal:
        least, (a_node, an_arc) = beside + refusal.least, _BACKUP_FLOOR
        floor = beside + a_node * network.node_count + an_arc * network.arc_count
        if request.backup == "ch" and memory < floor and network.node_count >= _QUICK_NODES:
            raise too_little_memory("pruned to", memory, least, _NO_BACKUP) from None
    return _fit(lambda room: holding(oracle.prune(inputs, room)), memory, least)


def _fit(pruned_to: Callable[[int | None], Artifact], memory: int, other_least: int) -> Artifact:
    """The largest result whose file takes at most `memory` bytes.

    A refusal names `other_least` if another kind of index is smaller than any of these.
    """

    def size(artifact: Artifact) -> int:
        return artifact.file_size() + METADATA_SLACK

    # A complete index needs no backup, so it may fit where a slightly smaller one would not.
    if size(largest := pruned_to(memory)) <= memory:
        return largest
    least = pruned_to(0)
    if size(least) > memory:
        advice = "" if least.backup is None else _NO_BACKUP
        raise too_little_memory(
            "pruned to", memory, min(size(least), size(largest), other_least), advice
        )
    room = memory - size(least) + (least.index.nbytes if least.index else 0)
    while room > 0:
        result = pruned_to(room)
        if size(result) <= memory:
            return result
        room -= max(size(result) - memory, room // 200)
    return least
