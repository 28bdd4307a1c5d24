"""Recovering the partition that an artifact was built on."""

from cpsp.graph.artifact import Artifact
from cpsp.methods import METHODS
from cpsp.runtime.options import load
from cpsp.runtime.storage.group import Group


def kept_partition(artifact: Artifact) -> Group | None:
    """The partition that an artifact holds, or that its index was built on; None if neither.

    It serves to build the same kind of index on the same nodes, whatever their new arcs cost.
    """
    if artifact.index is None:
        return artifact.partition
    declared = METHODS[artifact.index.attr("method")]
    if declared.recover_partition is None:
        return None
    group: Group = load(declared.recover_partition)(artifact.index, artifact.network)
    made_by = {stage["stage"]: stage.get("method") for stage in artifact.stages}
    group.attrs["method"] = made_by.get("partition", declared.partitions[0])
    return group
