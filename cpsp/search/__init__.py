"""Search primitives, written once: the heap, the Dijkstra step and the contraction."""
