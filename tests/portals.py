"""Indexes with portals of a chosen shape, which no budget need lead to."""

from dataclasses import replace

from cpsp.graph.build_inputs import BuildInputs
from cpsp.methods.cuts.build import Builder
from cpsp.methods.partitioners.kept import kept_partition

ALL_CLOSED = 10**9


def with_portals(index, theta, spare_shortcuts=ALL_CLOSED):
    builder = Builder(BuildInputs(index.network), kept_partition(index).arrays["order"])
    group = builder.with_portals(lambda chooser: chooser.at(theta, spare_shortcuts))
    group.attrs["method"] = "cuts"
    group.arrays |= {name: one for name, one in index.index.arrays.items() if name == "one_end"}
    return replace(index, index=group)
