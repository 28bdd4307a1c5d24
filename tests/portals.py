"""`cuts` indexes of a chosen shape, which no budget need lead to."""

from dataclasses import replace

from cpsp.graph.build_inputs import BuildInputs
from cpsp.methods.cuts.build import Builder
from cpsp.methods.partitioners.kept import kept_partition

ALL_CLOSED = 10**9


def with_portals(index, theta, spare_shortcuts=ALL_CLOSED, cells=60):
    """It has a table of at most so many cells, however small the graph."""

    def choose(chooser):
        return chooser.at(theta, spare_shortcuts), cells

    return _rebuilt(index, lambda builder: builder.with_portals(choose))


def with_cells(index, cells):
    """Full labels, and a table."""
    return _rebuilt(index, lambda builder: builder.with_labels(builder.tree.depth + 1, True, cells))


def _rebuilt(index, build):
    group = build(Builder(BuildInputs(index.network), kept_partition(index).arrays["order"]))
    group.attrs["method"] = "cuts"
    group.arrays |= {name: one for name, one in index.index.arrays.items() if name == "one_end"}
    return replace(index, index=group)
