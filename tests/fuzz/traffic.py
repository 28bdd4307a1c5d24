"""Feeds mutated traffic files, areas and profiles: python -m tests.fuzz.traffic SEED ROUNDS

It runs in the working directory, and stops at the first error that is not a CpspError.
"""

import contextlib
import logging
import random
import sys
from pathlib import Path

import cpsp
from cpsp.errors import CpspError
from cpsp.importers.osm.profile import load_profile
from tests.fuzz.parsers import mutated

MAP = b"n1 x0 y0\nn2 x0.01 y0\nn3 x0.02 y0\nn4 x0.01 y0.01\nw7 Thighway=road Nn1,n2,n3\n"
MAP += b"w8 Thighway=road Nn2,n4\n"
SAMPLES = {
    "speeds": [
        b"1,2,30,-1,remark\n2,3,12.5\n",
        b"from,to,speed,unit,way\n1,2,30,mph,7\n2,1,9,m/s,7\n",
        b"way;factor;units;mode\n7;50;%;all\n8;0,5;x;all\n",
        b"osm_id,max_speed,speed_type\n7,2,scale\n8,12,km/h\n",
    ],
    "turns": [b"1,2,3,4.5\n4,2,1,inf\n", b"from,via,to,delay,unit\n1,2,4,2,min\n"],
    "areas": [
        b'{"type":"Feature","properties":{"maxspeed":"10","unit":"mph"},"geometry":'
        b'{"type":"Polygon","coordinates":[[[0,-1],[0.01,-1],[0.015,1],[0,-1]]]}}'
    ],
}
PROFILE = b'base = "foot"\npermit_tags = ["a=b"]\n[factors]\npath = 0.5\n[caps.surface]\nmud = 2\n'


def main(seed, rounds):
    chance, survived = random.Random(seed), 0
    logging.disable()
    Path("map.opl").write_bytes(MAP)
    graph = cpsp.import_osm("map.opl")
    for _ in range(rounds):
        kind = chance.choice([*SAMPLES, "speeds", "profile"])
        with contextlib.suppress(CpspError):
            if kind == "profile":
                load_profile(mutated(chance, [PROFILE]))
            else:
                cpsp.reweight(graph, **{kind: mutated(chance, SAMPLES[kind])}, threads=1)
            survived += 1
    print(survived)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
