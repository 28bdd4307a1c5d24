"""Cells of equal size with few arcs between them, from METIS. It ignores costs."""

from typing import Any

import numpy as np
import pymetis

from cpsp.arrays import Array, Int32s
from cpsp.brief import Brief
from cpsp.graph.graph import Graph, undirected_graph
from cpsp.partitioners.cells import store_cells, wanted_cells
from cpsp.storage.group import Group

#: METIS complains on standard output when it runs out of nodes. Below so many a part, it is
#: asked for an order instead, which is cut into runs.
_LEAST_SIZE = 8


def cut_evenly(brief: Brief) -> Group:
    graph = undirected_graph(brief.network.graph)
    return store_cells(brief, split(graph, wanted_cells(brief), brief.seed))


def split(graph: Graph, parts: int, seed: int, imbalance: float = 0.03) -> Int32s:
    """Each node's part of an undirected graph. A part may be `imbalance` above the mean size.

    One thread at a time may call this: METIS keeps its random state in a global.
    """
    count = graph.node_count
    if parts == 1 or parts >= count or len(graph.head) == 0:
        return _runs(np.arange(count), parts)
    adjacency = adjacency_of(graph)
    if count < _LEAST_SIZE * parts:
        places = pymetis.nested_dissection(adjacency, options=pymetis.Options(seed=seed))[1]
        return _runs(np.asarray(places), parts)
    options = pymetis.Options(seed=seed, ufactor=round(1000 * imbalance))
    found = pymetis.part_graph(parts, adjacency, options=options, recursive=False)
    return np.asarray(found.vertex_part, np.int32)


def adjacency_of(graph: Graph) -> Any:
    kind = pymetis.zero_copy_dtype()
    return pymetis.CSRAdjacency(graph.first_out.astype(kind), graph.head.astype(kind))


def _runs(places: Array, parts: int) -> Int32s:
    return (places.astype(np.int64) * min(parts, len(places)) // len(places)).astype(np.int32)
