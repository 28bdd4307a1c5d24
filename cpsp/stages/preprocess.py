"""`cpsp preprocess`."""

import time
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from cpsp.errors import CpspError, NoRoom, UsageError
from cpsp.graph.artifact import Artifact
from cpsp.graph.build_inputs import BuildInputs
from cpsp.graph.network import Network
from cpsp.graph.provenance import stage_record
from cpsp.methods import METHODS
from cpsp.methods.declaration import Method
from cpsp.methods.oracle import is_complete
from cpsp.routing.node_router import lookup_share, open_oracle
from cpsp.runtime.options import load, resolve
from cpsp.runtime.progress import announce, log
from cpsp.runtime.storage.group import Group
from cpsp.stages.partition import partition, require_no_index

#: Bytes set aside for metadata whose length varies from run to run, such as a stage's seconds.
METADATA_SLACK = 2048
#: At most what an index's own metadata and the alignment of its arrays take.
_INDEX_METADATA = 6144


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
    inputs, beside = BuildInputs(network, values, seed, threads), 0
    if memory is not None:
        asked["memory"] = memory
        # The partition may yet add its own record.
        records = [stage_record(stage, 0, **asked) for stage in ("partition", "preprocess")]
        beside = bytes_beside_index(Artifact(network, stages=[*artifact.stages, *records]))
        inputs = replace(inputs, room=memory - beside)
    oracle = load(declared.oracle)
    try:
        oracle.foresee(inputs)
        if declared.partitions:
            artifact = _partitioned(artifact, declared, inputs)
            inputs = replace(inputs, partition=artifact.partition)
        began = time.perf_counter()
        index = oracle.build(inputs)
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


def _partitioned(artifact: Artifact, method: Method, inputs: BuildInputs) -> Artifact:
    if artifact.partition is None:
        return partition(artifact, method.partitions[0], seed=inputs.seed, threads=inputs.threads)
    if (kind := artifact.partition.attr("method")) not in method.partitions:
        raise CpspError(
            f"{method.name} cannot use the {kind} partition in {artifact.name}; run "
            f"`cpsp partition --method {method.partitions[0]}` first, or name the bare graph"
        )
    return artifact


def bytes_beside_index(without_index: Artifact) -> int:
    return without_index.file_size() + METADATA_SLACK + _INDEX_METADATA


def too_little_memory(
    verb: str, memory: int, least: int, advice: str = "", estimated: bool = False
) -> CpspError:
    # Rounded up, so that the figure still holds after a slightly different run.
    smallest = -(-(least + 512) // 1000) * 1000
    return CpspError(
        f"the index cannot be {verb} {memory} bytes: the smallest possible size is "
        f"{'about ' if estimated else ''}"
        f"{smallest} bytes; raise --memory to {smallest // 1000}kB or more{advice}"
    )


def build_backup(
    network: Network, method: str | None, seed: int, threads: int | None
) -> Group | None:
    if method is None:
        return None
    return preprocess(Artifact(network), method, seed=seed, threads=threads).index


def report_share(index: Group) -> None:
    announce(f"the labels answer {100 * index.attrs['lookup_share']:.2f} % of random pairs")
