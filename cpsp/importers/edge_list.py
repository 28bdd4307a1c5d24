"""Tables of `source,target,weight`."""

from collections.abc import Sequence

import numpy as np

from cpsp.arrays import Array
from cpsp.errors import CpspError
from cpsp.graph.ids import number_texts, store_integer_ids, store_named_ids
from cpsp.graph.network import Figure, Network, make_network
from cpsp.importers.limits import require_room
from cpsp.importers.weights import Ends, Weighing, Weights
from cpsp.storage.group import Group
from cpsp.tables.columns import Layout
from cpsp.tables.numbers import PLAIN, are_numbers, parse_integers
from cpsp.tables.reader import Block, read_table
from cpsp.tables.settings import Reading
from cpsp.tables.text import TextFile
from cpsp.texts import Texts, concatenated, packed

_WEIGHTED = Layout(("source", "target", "weight"), lambda row: are_numbers(row[2:]), bare=True)
#: Known only to be refused by name. Any two fields could be ids.
_UNWEIGHTED = Layout(("source", "target"), lambda _: True, last_resort=True)


def read_edge_list(text: TextFile, reading: Reading, weighing: Weighing) -> Network:
    table = read_table(text, [_WEIGHTED, _UNWEIGHTED], reading)
    if "weight" not in table.heading.columns:
        raise CpspError(
            f"{text.name} has no column called weight; add one, or name yours with "
            "--columns weight=NAME"
        )
    weights = Weights(text.name, table.heading.delimiter, weighing)
    tails: list[Texts] = []
    heads: list[Texts] = []
    count = 0
    for block in table.blocks():
        block.require_no_surplus(text.name)
        tails.append(_ids(block, "source", text.name))
        heads.append(_ids(block, "target", text.name))
        weights.add(block.role("weight"), block.rows.line)
        count += len(block.rows.line)
        require_room(f"{text.name}, line {text.line}", 0, count * (1 + weighing.undirected))
    if not count:
        raise CpspError(f"{text.name} has a header and no edges; check the step that makes it")
    ids, nodes = _number(tails + heads)
    graph, decimals = weights.graph(Ends(ids.attr("count"), nodes[:count], nodes[count:]))
    source = {"format": "edge-list", "undirected": weighing.undirected}
    return make_network(graph, ids, [Figure("distance", decimals)], source)


def _ids(block: Block, role: str, name: str) -> Texts:
    texts = block.role(role)
    if len(empty := np.flatnonzero(texts.start == texts.end)):
        raise CpspError(
            f"{name}, line {block.rows.line[empty[0]]}: the {role} is missing; fill it in, or "
            "remove the line"
        )
    return packed(texts)


def _number(blocks: Sequence[Texts]) -> tuple[Group, Array]:
    """The ids, and each text's node. Ids are integers only if none would lose its spelling."""
    parsed = [parse_integers(texts) for texts in blocks]
    if all((integers.form == PLAIN).all() for integers in parsed):
        ids, nodes = np.unique(np.concatenate([one.value for one in parsed]), return_inverse=True)
        return store_integer_ids(ids), nodes
    texts = concatenated(blocks)
    numbers, firsts = number_texts(texts)
    names = packed(texts.take(firsts))
    return store_named_ids(names.data, np.append(names.start, len(names.data))), numbers
