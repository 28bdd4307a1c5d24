"""`cpsp partition`."""

import time
from collections.abc import Mapping
from typing import Any

from cpsp.errors import CpspError
from cpsp.graph.artifact import Artifact
from cpsp.graph.build_inputs import BuildInputs
from cpsp.graph.provenance import stage_record
from cpsp.methods.partitioners import PARTITIONERS
from cpsp.runtime.options import load, resolve
from cpsp.runtime.progress import log


def require_no_index(artifact: Artifact) -> None:
    if artifact.index is not None:
        raise CpspError(
            f"{artifact.name} is already an index; name the graph that `cpsp import-osm` or "
            "`cpsp import-graph` wrote"
        )


def partition(
    artifact: Artifact,
    method: str,
    options: Mapping[str, Any] | None = None,
    *,
    seed: int = 0,
    threads: int | None = None,
) -> Artifact:
    require_no_index(artifact)
    partitioner = PARTITIONERS[method]
    values = resolve(partitioner.options, options or {}, f"--method {method}")
    function = load(partitioner.function)
    began = time.perf_counter()
    group = function(BuildInputs(artifact.network, values, seed, threads))
    group.attrs = {"method": method, **group.attrs}
    record = stage_record("partition", time.perf_counter() - began, method=method, seed=seed)
    log.info("partitioned in %.2f s: %s", record["seconds"], group.attrs)
    imported = [stage for stage in artifact.stages if stage["stage"] != "partition"]
    return Artifact(artifact.network, group, stages=[*imported, record | values])
