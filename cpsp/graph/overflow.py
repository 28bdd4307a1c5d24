"""Whether every distance of a graph fits its 31 bits, which all methods rely on."""

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from cpsp.graph.components import strong_components
from cpsp.graph.cost import INFINITE, NO_WEIGHT, SHIFT
from cpsp.graph.dijkstra import Search, new_search
from cpsp.graph.graph import Graph, build_graph, grouped, reverse_graph
from cpsp.graph.trees import run_from_all
from cpsp.runtime.arrays import Array, Int32s, Int64s
from cpsp.runtime.jit import kernel
from cpsp.runtime.parallel import blocks

#: Arc visits to spend on searching from every node, where the quick bounds are too coarse.
_EXACT_EFFORT = 100_000_000
#: Of the arcs' rates, the likeliest to give a low bound first.
_QUANTILES, _RATE_SAMPLE = (0.999, 1, 0.9999, 0.99, 0.9, 0), 1 << 20
_BLOCK = 1 << 16


def distances_fit(graph: Graph) -> bool:
    """True only if both figures of every shortest path are below NO_WEIGHT.

    For the weight it is exact on small graphs. On large ones it goes by a bound, which may refuse a
    graph whose longest distance is over about half the limit.
    """
    if max(_sum(graph.cost, lambda cost: cost >> SHIFT), _excess(graph.cost, 0)) < NO_WEIGHT:
        return True
    # For any rate, a path's second figure is at most the rate times its weight, plus all excess.
    sample = graph.cost[:: len(graph.cost) // _RATE_SAMPLE + 1]
    rates = np.quantile((sample & NO_WEIGHT) / np.maximum(sample >> SHIFT, 1), _QUANTILES)
    excess = cache(partial(_excess, graph.cost))

    def fits(longest: int) -> bool:
        seconds = (rate * longest + excess(rate) for rate in [*rates.tolist(), 0])
        return longest < NO_WEIGHT and any(second < NO_WEIGHT for second in seconds)

    # With no second figure below them, sums have room.
    return fits(_rough_bound(graph)) or fits(
        _longest_weight(graph._replace(cost=graph.cost >> SHIFT))
    )


def _sum(costs: Int64s, figure: Callable[[Int64s], Array]) -> float:
    return sum(float(figure(costs[block]).sum()) for block in blocks(len(costs), _BLOCK))


def _excess(costs: Int64s, rate: float) -> float:
    return _sum(costs, lambda cost: np.maximum((cost & NO_WEIGHT) - rate * (cost >> SHIFT), 0))


def _rough_bound(graph: Graph) -> int:
    """As `_upper_bound`, but by paths of fewest arcs through any node: coarse but cheap."""
    component = strong_components(graph)
    first, by_component = grouped(component, int(component.max()) + 1)
    centres = by_component[(first[:-1] + first[1:]) // 2]
    outward, inward = np.full((2, graph.node_count), -1, np.int64)
    queue = np.empty(graph.node_count, np.int32)
    _breadth_first(graph, np.empty(0, np.int32), component, centres, queue, outward)
    arcs = np.empty_like(graph.head)
    backward = Graph(np.zeros_like(graph.first_out), np.empty_like(arcs), graph.cost)
    _turn_round(graph, backward, arcs)
    _breadth_first(backward, arcs, component, centres, queue, inward)
    return _longest_chain(graph, SHIFT, component, by_component, outward, inward)


@kernel
def _turn_round(graph: Graph, backward: Graph, arcs: Int32s) -> None:
    """Fill in the reverse, and its arcs' numbers in the graph. Sorting would take more memory."""
    first_in, total = backward.first_out, 0
    for head in graph.head:
        first_in[head] += 1
    for node in range(len(first_in)):
        total = first_in[node] = total + first_in[node]
    for tail in range(len(first_in) - 2, -1, -1):
        for arc in range(graph.first_out[tail], graph.first_out[tail + 1]):
            at = first_in[graph.head[arc]] = first_in[graph.head[arc]] - 1
            backward.head[at], arcs[at] = tail, arc


@kernel
def _breadth_first(
    graph: Graph, cost_at: Int32s, component: Int32s, roots: Int32s, queue: Int32s, costs: Int64s
) -> None:
    """Within each root's component. `cost_at` is empty, or says where each arc's cost is."""
    for root in roots:
        queue[0], costs[root], done, end = root, 0, 0, 1
        while done < end:
            node = queue[done]
            done += 1
            for arc in range(graph.first_out[node], graph.first_out[node + 1]):
                head = graph.head[arc]
                if costs[head] < 0 and component[head] == component[root]:
                    cost = graph.cost[cost_at[arc] if len(cost_at) else arc]
                    costs[head] = costs[node] + (cost >> SHIFT)
                    queue[end] = head
                    end += 1


def _longest_weight(graph: Graph) -> int:
    search = new_search(graph.node_count)
    bound = _upper_bound(graph, search)
    if bound < NO_WEIGHT or graph.node_count * len(graph.head) > _EXACT_EFFORT:
        return bound
    sources = np.arange(graph.node_count, dtype=np.int32).reshape(-1, 1)
    return max(_costs(search, graph, source).max() for source in sources)


def _costs(search: Search, graph: Graph, sources: Int32s) -> Int64s:
    """The cost from the nearest source to each node, or 0 where there is no path."""
    run_from_all(search, graph, sources)
    return np.where(search.cost == INFINITE, 0, search.cost)


def _upper_bound(graph: Graph, search: Search) -> int:
    """The longest chain of strong components, each crossed by way of one central node."""
    component = strong_components(graph)
    tail = graph.tails()
    inner = component[tail] == component[graph.head]
    inside = build_graph(graph.node_count, tail[inner], graph.head[inner], graph.cost[inner])[0]
    backward = reverse_graph(inside)

    def least_of_each(score: Int64s) -> Int32s:
        order = np.lexsort((score, component))
        return order[np.unique(component[order], return_index=True)[1]].astype(np.int32)

    # Two sweeps find each component's far ends; its centre is the node nearest to both.
    from_any = _costs(search, inside, least_of_each(np.zeros(graph.node_count, np.int64)))
    from_end = _costs(search, inside, least_of_each(-from_any))
    from_other_end = _costs(search, inside, least_of_each(-from_end))
    centres = least_of_each(np.maximum(from_end, from_other_end))
    outward, inward = _costs(search, inside, centres), _costs(search, backward, centres)
    by_component = grouped(component, len(centres))[1]
    return _longest_chain(graph, 0, component, by_component, outward, inward)


@kernel(allocates=True)
def _longest_chain(
    graph: Graph,
    shift: int,
    component: Int32s,
    by_component: Int32s,
    outward: Int64s,
    inward: Int64s,
) -> int:
    """`shift` takes an arc's cost to its weight."""
    beyond = np.zeros(len(component), np.int64)  # The farthest from each component's centre.
    for node in by_component:
        farthest = 0
        for arc in range(graph.first_out[node], graph.first_out[node + 1]):
            head = graph.head[arc]
            if component[head] != component[node]:
                weight = graph.cost[arc] >> shift
                farthest = max(farthest, weight + inward[head] + beyond[component[head]])
        beyond[component[node]] = max(beyond[component[node]], outward[node] + farthest)
    longest = 0
    for node in by_component:
        longest = max(longest, inward[node] + beyond[component[node]])
    return longest
