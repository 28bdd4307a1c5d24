"""`cpsp preprocess`."""

import time
from collections.abc import Mapping
from typing import Any

from cpsp.artifact import Artifact, stage_record
from cpsp.brief import Brief
from cpsp.errors import CpspError, NoRoom, UsageError
from cpsp.graph.network import Network
from cpsp.methods import METHODS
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
    if declared.partitions and artifact.partition is None:
        artifact = partition(artifact, declared.partitions[0], seed=seed, threads=threads)
    cells = artifact.partition if declared.partitions else None
    if cells is not None and cells.attr("method") not in declared.partitions:
        raise CpspError(
            f"{method} cannot use the {cells.attr('method')} partition in {artifact.name}; run "
            f"`cpsp partition --method {declared.partitions[0]}` first, or name the bare graph"
        )
    oracle = load(declared.oracle)
    began = time.perf_counter()
    asked = {"method": method, "seed": seed, **values} | (
        {} if memory is None else {"memory": memory}
    )
    room = None
    if memory is not None:
        stages = [*artifact.stages, stage_record("preprocess", 0, **asked)]
        room = memory - bytes_beside_index(Artifact(network, stages=stages))
    try:
        index = oracle.build(Brief(network, values, seed, threads, cells, room=room))
    except NoRoom as refusal:
        assert memory is not None and room is not None
        raise too_little_memory("built in", memory, memory - room + refusal.least) from None
    index.attrs = {"method": method, **index.attrs}
    spare = None
    if not is_complete(index):
        index.attrs["lookup_share"] = lookup_share(open_oracle(index, network), seed)
        report_share(index)
        spare = build_backup(network, backup, seed, threads)
    record = stage_record("preprocess", time.perf_counter() - began, **asked)
    log.info("preprocessed in %.2f s: %s", record["seconds"], index.attrs)
    return Artifact(network, index=index, backup=spare, stages=[*artifact.stages, record])


def build_backup(
    network: Network, method: str | None, seed: int, threads: int | None
) -> Group | None:
    if method is None:
        return None
    return preprocess(Artifact(network), method, seed=seed, threads=threads).index


def report_share(index: Group) -> None:
    announce(f"the labels answer {100 * index.attrs['lookup_share']:.2f} % of random pairs")
