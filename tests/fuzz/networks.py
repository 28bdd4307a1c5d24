"""Feeds mutated networks to import-graph: python -m tests.fuzz.networks SEED ROUNDS

It runs in the working directory, and stops at the first error that is not a CpspError.
"""

import contextlib
import logging
import random
import re
import sys
import warnings
import zipfile
from pathlib import Path

from cpsp.errors import CpspError
from cpsp.importers.graph_file import import_graph
from cpsp.importers.request import GraphFile, Weighing
from tests.fuzz.parsers import mutated
from tests.importers.test_directions import PGROUTING, chain
from tests.importers.test_formats import GRAPHML, MATRIX, TNTP
from tests.importers.test_layers import BEND, layer

PLACED = GRAPHML.replace(
    "<edge ",
    "".join(
        f'<node id="{i}"><data key="x">9.0{i}</data><data key="y">48</data></node>' for i in "123"
    )
    + '<edge source="1" target="3"><data key="geometry">LINESTRING (9 48, 9.1 48.1)</data></edge>'
    + "<edge ",
    1,
)
TEXTS = [
    *(PGROUTING, chain("oneway", "B", "FT", "N"), "ann bob\nbob cy\n", TNTP, GRAPHML, PLACED),
    "a b {'weight': 2.5}\nb c {'weight': 1, 'oneway': False}\n",
    "a_node,b_node,direction,distance,modes,unit\n1,2,0,4,cw,m\n2,3,1,5,c,m\n",
    "# Nodes: 3 Edges: 2\nSource,Target,Type\n1,2,Directed\n2,3,Undirected\n",
    MATRIX + "% remark\n3 3 2\n1 2 1.5\n3 3 -1\n",
]
GMNS = {
    "link.csv": "from_node_id,to_node_id,directed,geometry_id,length,allowed_uses\n"
    "1,2,0,g,5,auto\n2,2,1,,6,sov\n",
    "use_group.csv": 'use_group,uses\nauto,"sov, hov"\n',
    "node.csv": "node_id,x_coord,y_coord\n1,500000,5400000\n2,500100,5400000\n",
    "geometry.csv": 'geometry_id,geometry\ng,"LINESTRING (500000 5400000, 500050 5400010)"\n',
    "config.csv": "dataset_name,crs\ntown,25832\n",
}
VALUES = [b"", b"0", b"-1", b"1e300", b"null", b"NaN", b"[]", b'"x"', b"90", b"9" * 12]


def with_other_numbers(chance, data):
    """Still well-formed, so that it gets past the parser."""
    return re.sub(
        rb"\d[\d.]*", lambda one: chance.choice(VALUES) if chance.random() < 0.04 else one[0], data
    )


def with_other_bytes(chance, data):
    data, filled = bytearray(data), [at for at, byte in enumerate(data) if byte]
    for at in chance.sample(filled, 3):
        data[at] = chance.randrange(256)
    return data[: chance.choice([None, None, chance.randrange(len(data))])]


def layer_samples():
    lines = [*BEND, "MULTILINESTRING ((0 0, 0 9), (0 9, 5 9, 0 0))"]
    fields = {"oneway": ["B", "FT", "TF"], "length": [1.5, 2, 3]}
    geojson = Path(layer("roads.geojson", lines, **fields)).read_bytes()
    paths = [layer(f"roads.{end}", BEND, u=[1, 2], v=[2, 3]) for end in ("gpkg", "fgb", "shp")]
    with zipfile.ZipFile("roads.zip", "w") as archive:
        for end in ("shp", "shx", "dbf", "prj"):
            archive.write(f"roads.{end}")
    return geojson, {path: Path(path).read_bytes() for path in [*paths, "roads.zip"]}


def main(seed, rounds):
    chance, survived = random.Random(seed), 0
    logging.disable()
    warnings.simplefilter("error", RuntimeWarning)
    geojson, binaries = layer_samples()
    texts = [text.encode() for text in TEXTS]
    Path("gmns").mkdir(exist_ok=True)
    weighings = [Weighing()] * 4 + [Weighing(undirected=True), Weighing(2, unweighted=True)]
    for _ in range(rounds):
        path, join = "input", None
        match chance.randrange(10):
            case 0:
                path = chance.choice(list(binaries))
                Path(path).write_bytes(with_other_bytes(chance, binaries[path]))
            case 1:
                Path(path).write_bytes(with_other_numbers(chance, geojson))
                join = chance.choice([None, "vertices"])
            case 2 | 3:
                for name, text in GMNS.items():
                    Path("gmns", name).write_text(text)
                path, name = "gmns", chance.choice(list(GMNS))
                Path(mutated(chance, [GMNS[name].encode()])).replace(Path(path, name))
            case 4 | 5:
                Path(path).write_bytes(with_other_numbers(chance, chance.choice(texts)))
            case _:
                mutated(chance, [*texts, geojson])
        with contextlib.suppress(CpspError):
            import_graph(GraphFile(path, weighing=chance.choice(weighings), join=join))
            survived += 1
    print(survived)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
