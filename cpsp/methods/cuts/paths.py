"""Reading a path off the labels: from each node, take an arc that loses nothing."""

from cpsp.graph.graph import Graph
from cpsp.methods.cuts.layout import Labels, Records
from cpsp.methods.cuts.query import one_cost
from cpsp.runtime.bits import signed
from cpsp.runtime.jit import kernel
from cpsp.search.dijkstra import NO_NODE, Search, reach, start


@kernel
def walk(
    records: Records,
    weights: Labels,
    seconds: Labels | None,
    graph: Graph,
    search: Search,
    ends: tuple[int, int],
) -> bool:
    """Leave a shortest path in `search`, or return False if the labels do not show all of one.

    This is a depth-first search, since zero-cost arcs can lead into a dead end.
    """
    node, target = ends
    total = one_cost(records, weights, seconds, node, target)
    start(search, node)
    while node != target and node != NO_NODE:
        onward = signed(search.parent[node])
        for arc in range(graph.first_out[node], graph.first_out[node + 1]):
            head, cost = signed(graph.head[arc]), search.cost[node] + graph.cost[arc]
            if cost > total or cost >= search.cost[head]:
                continue
            if one_cost(records, weights, seconds, head, target) == total - cost:
                reach(search, head, cost, node, cost)
                onward = head
                break
        node = onward
    return node == target
