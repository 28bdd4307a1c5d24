"""The table of partitioners. Importing it imports none of them."""

from dataclasses import dataclass

from cpsp.options import Option


@dataclass(frozen=True)
class Partitioner:
    name: str
    #: "module:function", from a `Job` to a `Group`.
    function: str
    options: tuple[Option, ...] = ()


PARTITIONERS = {
    partitioner.name: partitioner
    for partitioner in (Partitioner("dissection", "cpsp.partitioners.dissection:dissect"),)
}
