"""`cpsp reweight`."""

import time

from cpsp.artifact import Artifact, stage_record
from cpsp.errors import UsageError
from cpsp.runtime.progress import log
from cpsp.stages.partition import kept_partition
from cpsp.traffic.files import TrafficFiles
from cpsp.traffic.weights import apply_weights


def reweight(artifact: Artifact, files: TrafficFiles) -> Artifact:
    """The import's weights with these files applied, and the artifact's partition."""
    began, network = time.perf_counter(), artifact.network
    if network.has_roads or files.speeds or files.turns:
        raise UsageError(
            f"{artifact.name} has no roads to take speeds or turn costs; give --weights"
        )
    network, read = apply_weights(network, files)
    for file in read:
        file.report()
    applied = {file.name: file.record() for file in read}
    record = stage_record("reweight", time.perf_counter() - began, files=applied)
    log.info("reweighted in %.2f s", record["seconds"])
    partition = kept_partition(artifact)
    undone = ["reweight", "preprocess", "prune", *["partition"] * (partition is None)]
    earlier = [stage for stage in artifact.stages if stage["stage"] not in undone]
    return Artifact(network, partition, stages=[*earlier, record])
