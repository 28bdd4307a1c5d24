"""Dijkstra's algorithm on the bare graph."""

from cpsp.methods.declaration import Method

METHOD = Method("dijkstra", "cpsp.methods.dijkstra.oracle:Dijkstra", preprocesses=False)
