"""`cpsp preprocess`."""

import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from cpsp.artifact import Artifact, stage_record
from cpsp.brief import Brief
from cpsp.errors import CpspError, NoRoom, UsageError
from cpsp.graph.network import Network
from cpsp.methods import METHODS
from cpsp.methods.declaration import Method
from cpsp.methods.oracle import is_complete
from cpsp.options import load, resolve
from cpsp.routing.router import lookup_share, open_oracle
from cpsp.runtime.progress import announce, log
from cpsp.stages.budget import bytes_beside_index, too_little_memory
from cpsp.stages.partition import partition, require_no_index
from cpsp.storage.group import Group


def preprocess(
    artifact: Artifact,
    method: str,
    options: Mapping[str, Any] | None = None,
    *,
    memory: int | None = None,
    backup: str | None = "ch",
    seed: int = 0,
    threads: int | None = None,
) -> Artifact:
    """Build an index. It gets the backup only if it leaves pairs unanswered.

    `memory` is the most bytes that the output file may take.
    """
    require_no_index(artifact)
    declared, network = METHODS[method], artifact.network
    values = resolve(declared.options, options or {}, f"--method {method}")
    if memory is not None and not declared.takes_memory:
        then = "" if declared.prune_options is None else ", and give it to `cpsp prune` afterwards"
        raise UsageError(f"--method {method} cannot build to a budget; leave out --memory{then}")
    asked = {"method": method, "seed": seed, **values}
    brief, beside = Brief(network, values, seed, threads), 0
    if memory is not None:
        asked["memory"] = memory
        # The partition may yet add its own record.
        records = [stage_record(stage, 0, **asked) for stage in ("partition", "preprocess")]
        beside = bytes_beside_index(Artifact(network, stages=[*artifact.stages, *records]))
        brief = replace(brief, room=memory - beside)
    oracle = load(declared.oracle)
    try:
        oracle.foresee(brief)
        if declared.partitions:
            artifact = _partitioned(artifact, declared, brief)
            brief = replace(brief, partition=artifact.partition)
        began = time.perf_counter()
        index = oracle.build(brief)
    except NoRoom as refusal:
        least = beside + refusal.least
        raise too_little_memory("built in", memory or 0, least, "", refusal.estimated) from None
    index.attrs = {"method": method, **index.attrs}
    spare = None
    if not is_complete(index):
        index.attrs["lookup_share"] = lookup_share(open_oracle(index, network), seed)
        report_share(index)
        spare = build_backup(network, backup, seed, threads)
    record = stage_record("preprocess", time.perf_counter() - began, **asked)
    log.info("preprocessed in %.2f s: %s", record["seconds"], index.attrs)
    return Artifact(network, index=index, backup=spare, stages=[*artifact.stages, record])


def _partitioned(artifact: Artifact, method: Method, brief: Brief) -> Artifact:
    if artifact.partition is None:
        return partition(artifact, method.partitions[0], seed=brief.seed, threads=brief.threads)
    if (kind := artifact.partition.attr("method")) not in method.partitions:
        raise CpspError(
            f"{method.name} cannot use the {kind} partition in {artifact.name}; run "
            f"`cpsp partition --method {method.partitions[0]}` first, or name the bare graph"
        )
    return artifact


def build_backup(
    network: Network, method: str | None, seed: int, threads: int | None
) -> Group | None:
    if method is None:
        return None
    return preprocess(Artifact(network), method, seed=seed, threads=threads).index


def report_share(index: Group) -> None:
    announce(f"the labels answer {100 * index.attrs['lookup_share']:.2f} % of random pairs")
