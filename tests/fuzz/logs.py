"""Feeds mutated logs to `match`: python -m tests.fuzz.logs SEED ROUNDS

It runs in the working directory, and stops at the first error that is not a CpspError.
"""

import contextlib
import logging
import random
import sys
from pathlib import Path

import cpsp
from cpsp.errors import CpspError
from tests.fuzz.parsers import mutated

MAP = "n1 x0 y0\nn2 x0.01 y0\nw1 Thighway=residential Nn1,n2\n"
POINT = b'<trkpt lat="0" lon="0.00%d"><time>2024-05-31T07:00:%d0Z</time></trkpt>'
SEGMENTS = [b"".join(POINT % (at, at) for at in places) for places in ((1, 2), (4, 5))]
LOGS = [
    b"<gpx ><trk><name>a</name><trkseg>%s</trkseg><trkseg>%s</trkseg></trk></gpx>" % (*SEGMENTS,),
    b"id,lat,lon,date,time\n7,0,0.001,04/03/24,7:00:00\n7,0,0.002,4 Mar 2024,7:00:10 AM\n",
    b"lat,lon,time,seq\n0,0.001,45355.3125,1\n0,0.002,45355.3126,2\n0,0.003,45355.3127,3\n",
    b"trip,bus,lat,lon,time\n1,a,0,0.001,20240531070000\n1,a,0,0.002,May 31 07:00:10 UTC 2024\n",
    b"id;geom\n1;MULTILINESTRING((0.001 0,0.002 0),(0.004 0,0.005 0))\n2;POINT(0 0)\n",
]


def main(seed, rounds):
    chance, survived = random.Random(seed), 0
    logging.disable()
    Path("map.opl").write_text(MAP)
    index = cpsp.import_osm("map.opl")
    for _ in range(rounds):
        options = chance.choice([{}, {}, {"speeds": "s.csv", "hours": "6-9", "timezone": "CET"}])
        with contextlib.suppress(CpspError), contextlib.redirect_stdout(sys.stderr):
            cpsp.match(index, mutated(chance, LOGS), output="out.csv", threads=1, **options)
            survived += 1
    print(survived)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
