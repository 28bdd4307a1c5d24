"""The roads behind an OpenStreetMap graph: their geometry, and places along them."""
