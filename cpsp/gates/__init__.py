"""The way from the end of a trip into the graph, and on to the labels.

A point on a road joins the graph at its *gates*, the nodes at the ends of its edge. A node with no
label joins the labelled core at its *portals*. Either way an end is a few nodes, each at a cost.
"""
