"""The table of methods, in the order that `--help` lists them. Importing it imports no kernel."""

import importlib

from cpsp.methods.declaration import Method

_FOLDERS = (
    "cuts",
    "selections",
    "hl",
    "ch",
    "alt",
    "pcd",
    "sharc",
    "wspd",
    "dijkstra",
    "bidirectional",
    "astar",
)
METHODS: dict[str, Method] = {
    name: importlib.import_module(f"{__name__}.{name}").METHOD for name in _FOLDERS
}
