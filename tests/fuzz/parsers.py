"""Feeds mutated tables and graphs to the commands: python -m tests.fuzz.parsers SEED ROUNDS

It runs in the working directory, and stops at the first error that is not a CpspError.
"""

import contextlib
import gzip
import io
import logging
import random
import sys
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

import cpsp
from cpsp.errors import CpspError
from cpsp.importers.graph_file import GraphFile, import_graph
from cpsp.importers.osm.importing import import_osm
from cpsp.tables.formats import FORMATS

NUMBERED = b"c remark\np sp 3 3\na 1 2 5\na 2 3 1,000.5\na 3 1 7\n"
NAMED = 'Title\nfrom;to;weight\r\n"a;b";é;1,5\r\né;"c""\nd";2e1\r\n'.encode()
GRID = b"type octile\nheight 2\nwidth 3\nmap\n.@.\n...\n"
GRAPHS = [NUMBERED, NAMED, GRID, b"1 2 3\n2 1 4.25\n"]
COORDINATES = [b"p aux sp co 3\nv 1 1 2\nv 2 3 4\nv 3 -5 6\n", b"id,lat,lon\n1,1,2\n2,3,4\n3,5,6\n"]
TABLES = [
    b'note,source,target,node\n"x,\n""y",1,2,3\n,3,1,1\n',
    '"a;b"\té\né\té\n'.encode(),
    b"version 1\n0\tm\t3\t2\t0\t0\t2\t0\t4\n",
    b"id;x;y\n7;0;1\n",
    b"1\n2\n",
]
STOPS = [
    b"van,seq,node,driver\na,2,1,x\na,1,3,x\nb,1,2,y\nb,2 000,1,\n",
    b"node;order;eta;mode\n1;2;7:10;car\n3;1;2024-05-31 7:00;car\n",
]
DEMANDS = [
    b'from,to,trips,note\n1,2,"1,200.5",x\n3,1,,\n',
    b"<TOTAL OD FLOW> 3\nOrigin 1\n2 : 1.5; 3 : 1.5;\n",
]
EXTRACTS = [
    b"n1 x1 y2\nn2 Tbarrier=bollard x1.5 y-2\nn-3 x1 y2.25\nn4 x0 y0\n"
    b"w1 v1 t2020-01-02T03:04:05Z Thighway=road,maxspeed=30%20%mph Nn1,n2,n-3\n"
    b"w2 Troute=ferry,duration=1:05 Nn-3,n4,n9\nw3 Thighway=road,oneway=yes Nn4,n1\n"
    b"r1 Ttype=restriction,restriction=only_left_turn Mw3@from,n1@via,w1@to\n",
    b'<osm version="0.6" generator="JOSM"><node id="1" lat="1" lon="2" action="delete"/>'
    b'<way id="1"><nd ref="2" lat="1" lon="1"/><nd ref="3" lat="0" lon="1"/>'
    b'<tag k="highway" v="road"/></way></osm>',
]
SPLINTERS = [
    *(bytes([byte]) for byte in b'",;\t |\r\n\0-+.e#0179\xff\xc2\xa0\xe2\x88\x1a'),
    *(b"\xef\xbb\xbf", b"\xff\xfe", b'""', b"9" * 20, b"e999", b"sep=;\n", b"\xe2\x88\x92"),
    *("７".encode(), b"e+05", b"\xcc\x88"),
]


def parquet(**columns):
    pq.write_table(pa.table(columns), file := io.BytesIO(), compression="none", store_schema=False)
    return file.getvalue()


TABLES += [
    parquet(source=[1, 3, None], target=[2.0, 1.0, 1.0], node=[1, 2, 3], list=[["x"], [], None]),
    parquet(source=["a;b", "é"], target=["é", None], id=["a;b", "é"]),
]
GRAPHS += [parquet(source=[1, 2], target=["2", "x"], weight=[0.5, 3])]


def mutated(chance, samples):
    data = bytearray(chance.choice(samples))
    if data.startswith(b"PAR1"):  # With another length, it would not get past its footer.
        for _ in range(chance.randint(1, 3)):
            data[chance.randrange(len(data))] = chance.choice([0, 1, 2, 127, 128, 255])
        Path("input").write_bytes(data)
        return "input"
    if chance.random() < 0.1:
        data[:] = chance.choice([gzip.compress(data, mtime=0), data.decode().encode("utf-16")])
    for _ in range(chance.randint(1, 4)):
        at = chance.randint(0, len(data))
        splinter = chance.choice([b"", *SPLINTERS, data[chance.randint(0, at) : at]])
        data[at : at + chance.choice([0, 0, 0, 1, 1, 3, 99])] = splinter
    Path("input").write_bytes(data)
    return "input"


def main(seed, rounds):
    chance, survived = random.Random(seed), 0
    logging.disable()
    for name, data in (("numbered", NUMBERED), ("named", NAMED), ("grid", GRID)):
        Path(name).write_bytes(data)
    graphs = [cpsp.import_graph(name) for name in ("numbered", "named", "grid")]
    readings = [{}] * 4 + [{"columns": "2,1"}, {"encoding": "cp1251"}]
    for _ in range(rounds):
        index, reading = chance.choice(graphs), chance.choice(readings)
        with contextlib.suppress(CpspError):
            match chance.randrange(7):
                case 0:
                    import_graph(GraphFile(mutated(chance, GRAPHS)))
                case 1:
                    import_graph(GraphFile("numbered", mutated(chance, COORDINATES)))
                case 2:
                    pairs, form = mutated(chance, TABLES), chance.choice(FORMATS[:3])
                    cpsp.query(
                        index,
                        pairs,
                        output="/dev/null",
                        paths=True,
                        format=form,
                        threads=1,
                        **reading,
                    )
                case 3:
                    cpsp.matrix(index, mutated(chance, TABLES), output="/dev/null", threads=1)
                case 4:
                    import_osm([mutated(chance, EXTRACTS)])
                case 5:
                    cpsp.route(graphs[0], mutated(chance, STOPS), output="/dev/null", threads=1)
                case 6:
                    cpsp.flows(graphs[0], mutated(chance, DEMANDS), output="/dev/null", threads=1)
            survived += 1
    print(survived)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
