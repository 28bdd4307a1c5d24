"""Answering users: from ids or coordinates to figures, routes and matrices."""
