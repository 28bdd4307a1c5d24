"""Queries from Python: the public `Index`."""
