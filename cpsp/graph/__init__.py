"""The graph and what is known about it.

A *node* is a number below `node_count`; users know it by its *id*. An *arc* leads from its *tail*
to its *head* at a *cost* (see `cost`). A *network* is a graph with its ids, units and geometry.
"""
