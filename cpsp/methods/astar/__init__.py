"""A* on the bare graph, led by the straight line to the target.

Hart, Nilsson and Raphael, "A Formal Basis for the Heuristic Determination of Minimum Cost Paths".
"""

from cpsp.methods.declaration import Method

METHOD = Method("astar", "cpsp.methods.astar.oracle:AStar", preprocesses=False)
