"""What an imported graph may not exceed."""

from cpsp.errors import CpspError
from cpsp.graph.graph import MAX_ARCS, MAX_NODES
from cpsp.runtime.memory import require_memory

#: In a GMNS folder; and the different lists in a column of modes.
MAX_USE_GROUPS, MAX_MODE_LISTS = 200, 5_000
#: How deep GraphML's elements may nest, and how many attributes its nodes or edges may have.
MAX_DEPTH, MAX_ATTRIBUTES = 200, 2_000
#: At an import's peak.
_BYTES_A_NODE, _BYTES_AN_ARC, _BYTES_A_FIELD = 60, 100, 50


def require_room(where: str, nodes: int, arcs: int, fields: int = 0) -> None:
    """`fields` counts the attributes of a link, if all of them are held as Python's objects."""
    for count, limit, what in ((nodes, MAX_NODES, "nodes"), (arcs, MAX_ARCS, "arcs")):
        if count > limit:
            raise CpspError(
                f"{where}: {count:,} {what} are more than the limit of {limit:,}; correct the "
                "file, or split the graph"
            )
    require_memory(
        nodes * _BYTES_A_NODE + arcs * (_BYTES_AN_ARC + fields * _BYTES_A_FIELD),
        f"{where}: a graph of {nodes:,} nodes and {arcs:,} arcs",
        "check the file, take a smaller one, or allow the job more memory",
    )
