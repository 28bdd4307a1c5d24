"""OSRM's trip service on an extract: rounds of (lon, lat) in, their orders out, both as JSON.

It imports nothing of cpsp, so it can run under another Python, which must be 3.12 or later.
"""

import json
import subprocess
import sys
import time
from pathlib import Path

import osrm


def main() -> None:
    extract, rounds = Path(sys.argv[1]), json.load(sys.stdin)
    stored = str(extract).removesuffix(".osm.pbf") + ".osrm"
    profile = Path(osrm.__file__).parent / "share/profiles/car.lua"
    for step in (["extract", "-p", str(profile), str(extract)], ["contract", stored]):
        subprocess.run([sys.executable, "-m", "osrm", *step], check=True, capture_output=True)
    engine = osrm.OSRM(storage_config=stored, algorithm="CH", use_shared_memory=False)
    began, places = time.process_time(), []
    for points in rounds:
        asked = osrm.TripParameters(
            coordinates=list(map(tuple, points)), source="first", roundtrip=True, overview="false"
        )
        found = engine.Trip(asked)
        whole = len(found["trips"]) == 1
        places.append([one["waypoint_index"] for one in found["waypoints"]] if whole else None)
    json.dump({"seconds": time.process_time() - began, "places": places}, sys.stdout)


if __name__ == "__main__":
    main()
