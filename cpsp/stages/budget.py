"""From the bytes that a file may take to those of its index, and the refusal if none are left."""

from cpsp.artifact import Artifact
from cpsp.errors import CpspError
from cpsp.runtime.memory import format_bytes

#: Bytes set aside for metadata whose length varies from run to run, such as a stage's seconds.
METADATA_SLACK = 2048
#: At most what an index's own metadata and the alignment of its arrays take.
_INDEX_METADATA = 6144


def bytes_beside_index(without_index: Artifact) -> int:
    return without_index.file_size() + METADATA_SLACK + _INDEX_METADATA


def too_little_memory(
    verb: str, memory: int, least: int, advice: str = "", estimated: bool = False
) -> CpspError:
    # Rounded up, so that the figure still holds after a slightly different run.
    smallest = -(-(least + 512) // 1000) * 1000
    return CpspError(
        f"the index cannot be {verb} {memory} bytes: the smallest possible size is "
        f"{'about ' * estimated}"
        f"{smallest} bytes ({format_bytes(smallest)}); raise --memory to that{advice}"
    )
