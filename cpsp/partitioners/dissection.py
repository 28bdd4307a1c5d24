"""A nested dissection order, from METIS. It ignores costs."""

import numpy as np
import pymetis

from cpsp.graph.graph import undirected_graph
from cpsp.job import Job
from cpsp.storage.group import Group


def dissect(job: Job) -> Group:
    graph = undirected_graph(job.network.graph)
    if len(graph.head) == 0:
        return Group(arrays={"order": np.arange(graph.node_count, dtype=np.int32)})
    kind = pymetis.zero_copy_dtype()
    adjacency = pymetis.CSRAdjacency(graph.first_out.astype(kind), graph.head.astype(kind))
    options = pymetis.Options(ufactor=600, nseps=4, seed=job.seed)
    order, _ = pymetis.nested_dissection(adjacency, options=options)
    return Group(arrays={"order": np.asarray(order, np.int32)})
