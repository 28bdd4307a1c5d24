"""Bidirectional Dijkstra on the bare graph."""

from cpsp.methods.declaration import Method

METHOD = Method(
    "bidirectional", "cpsp.methods.bidirectional.oracle:Bidirectional", preprocesses=False
)
