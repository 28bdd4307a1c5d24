"""The roles that columns play, and the names that people give them."""

import re
from collections.abc import Iterable

from cpsp.runtime.quantities import DEGREES, FACTOR, KMH, SECONDS, split_unit

#: How well a column's name suits a role. A WEAK name often means something else.
EXACT, USUAL, WEAK = range(3)

_ENDS = {
    "source": ("source src origin orig from pickup", "start o s u tail 1"),
    "target": ("target tgt destination dest dst to dropoff", "end d t v head 2"),
}
_PARTS = {
    "": "id node nodeid osmid vertex",
    "lat": "lat latitude",
    "lon": "lon lng long longitude",
    "x": "x col column",
    "y": "y row",
    "heading": "heading headingdeg bearing",
    "geometry": "geometry geom thegeom wkt wkb ewkt ewkb wkbgeometry wktgeom geomwkt geometrywkt "
    "geography geog geojson shape point centroid location position",
}
#: What transport models and GIS layers call the ends of a link.
_LINK_ENDS = {
    "source": "anode nodea initnode fnode fromnodeno fjnctid refinid osmstartnodeid",
    "target": "bnode nodeb termnode tnode tonodeno tjnctid nrefinid osmendnodeid",
}
#: What a table of stops may be grouped by, if it names no route.
_ROUNDS = (
    "vehicle veh van truck lorry car bus bike driver courier rider technician crew trip run "
    "fahrzeug véhicule vehicule vehículo vehiculo veicolo voertuig tournée tournee ruta"
)
#: What a log may be grouped by, if it names no trace.
_TRAVELLERS = (
    "vehicle veh car van truck lorry bus taxi cab bike fleet asset unit device tracker logger imei "
    "mmsi plate licenseplate licenceplate registration vin driver rider courier user person "
    "participant agent journey ride tour session fahrzeug véhicule vehículo veicolo voertuig"
)
#: What a stop or a vehicle may call the time from `earliest` to `latest`.
_SPANS = "tw window timewindow shift"
_COMPASS = {"x": "easting", "y": "northing"}
#: What GTFS, Darwin Core and receivers put beside the name of a coordinate.
_OF_COORDINATES = "point stop gps position decimal dd deg wgs84"
#: On a map, x and y often stand for these.
_AXES = {"lat": "y", "lon": "x"}
#: The roles whose names may end in a unit of this kind.
UNITS = {"speed": KMH, "factor": FACTOR, "seconds": SECONDS, "observed_s": SECONDS}
#: These too, but a unit by itself, such as `minutes`, does not name them.
_NAMED = {"time": SECONDS, "departure": SECONDS, "heading": DEGREES}
_NAMED |= {f"{end}_heading": DEGREES for end in _ENDS}
_NAMED |= dict.fromkeys(["service", "earliest", "latest"], SECONDS)
UNITS |= _NAMED


def simplified(name: str) -> str:
    """A column's name without case, punctuation or a unit in brackets."""
    return re.sub(r"\(.*\)|\[.*\]|[\W_]", "", name.casefold())


def words_of(name: str) -> list[str]:
    """Those of a column's name, in lower case, as in stop_no or StopNo."""
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())


def suitability(name: str, role: str) -> int | None:
    """A role with no other names goes by its own."""
    names = _NAMES.get(role) or {simplified(role): EXACT}
    if (rank := names.get(simplified(name))) is None and role in UNITS:
        stem, size = split_unit(name, UNITS[role])
        if size and (
            simplified(stem) in names or (not stem and len(name) > 3 and role not in _NAMED)
        ):
            return WEAK
    return rank


def _ranked(exact: str, usual: Iterable[str], weak: Iterable[str]) -> dict[str, int]:
    return dict.fromkeys(weak, WEAK) | dict.fromkeys(usual, USUAL) | {simplified(exact): EXACT}


def _joined(ends: str, parts: Iterable[str]) -> list[str]:
    pairs = [(end, part) for end in ends.split() for part in parts]
    names = [name for end, part in pairs for name in (end + part, part + end)]
    return [name for name in names if not name.isdigit()]


def _numbered(things: str) -> list[str]:
    """As in trip, trip_id, TripNo or id_trip."""
    numbers = "id no nr num number name code key uuid fid index"
    return _joined(things, ["", *numbers.split()])


def _names_by_role() -> dict[str, dict[str, int]]:
    lengths = "cost length distance dist time duration traveltime"
    stamps, clocks = "time timestamp datetime", ["", "utc", "gmt", "local", "gps", "fix", "unix"]
    elapsed = "t ts seconds utc elapsed elapsedtime timeofday clock recordedat epochtime"
    departures = "depart departtime deptime departat departureat departuredatetime pickuptime"
    units = ["kmh", "kph", "mph"]
    speeds = ["speed", *(f"speed{unit}" for unit in units)]
    measured = _joined("avg average mean median current", speeds)
    names = {
        "node": _ranked("node", ["nodeid", "osmid", "osmnode", "vertex"], []),
        "id": _ranked("id", [], ["name", "label", "pointid", "code"]),
        "weight": _ranked("weight", [*lengths.split(), *_joined(lengths, "ms")], ["w", "value"]),
        "via": _ranked("via", _joined("via", _PARTS[""].split()), []),
        "way": _ranked("way", ["wayid", "osmid", "osmway", "osmwayid"], ["id"]),
        "speed": _ranked("speed", [*units, *_joined("speed", units)], ["maxspeed", *measured]),
        "factor": _ranked("factor", ["speedfactor", "scale", "multiplier"], []),
        "speed_type": _ranked("speed_type", [], []),
        "seconds": _ranked("seconds", ["penalty", "penaltys", "delay", "delays"], lengths.split()),
        "observed_s": _ranked("observed_s", ["observed", "observedseconds"], []),
        "departure": _ranked(
            "departure", ["departuretime", "pickupdatetime", "starttime"], departures.split()
        ),
        "service": _ranked("service", _joined("service dwell", ["time", "duration"]), []),
        "earliest": _ranked(
            "earliest",
            [*_joined("earliest", ["time", "arrival"]), *_joined(_SPANS, ["start", "early"])],
            [],
        ),
        "latest": _ranked(
            "latest",
            [*_joined("latest", ["time", "arrival"]), *_joined(_SPANS, ["end", "late"])],
            [],
        ),
        "route": _ranked("route", _numbered("route round tour"), _numbered(_ROUNDS)),
        "sequence": _ranked(
            "sequence",
            [
                *_joined("sequence seq", ["", *["no", "nr", "num", "number", "id"]]),
                *_joined("stop visit route tour delivery drop", ["sequence", "seq", "order"]),
            ],
            [],
        ),
        "trace": _ranked(
            "trace",
            _numbered("trace track trip trajectory traj"),
            [*_numbered(_TRAVELLERS), "activityid"],
        ),
        "segment": _ranked("segment", _numbered("trkseg trackseg tracksegment"), []),
        "time": _ranked("time", [*_joined(stamps, clocks), "times", "epoch"], elapsed.split()),
        "date": _ranked(
            "date",
            _joined("date", ["utc", "gmt", "local", "gps", "departure", "pickup"]),
            ["startdate", "tripdate", "traveldate", "servicedate", "datum", "fecha"],
        ),
    }
    for part, words in _PARTS.items():
        spellings, axis = words.split() + ([""] if not part else []), list(_AXES.get(part, ""))
        if part:
            longer = _joined(_OF_COORDINATES, spellings) if axis else []
            names[part] = _ranked(part, spellings + longer, _joined("point", axis) + axis)
        for end, (usual, weak) in _ENDS.items():
            role = f"{end}_{part}".rstrip("_")
            loose = _joined(weak, spellings + axis) + _joined(usual, axis)
            names[role] = _ranked(role, _joined(usual, spellings), loose)
    for role, usual in _LINK_ENDS.items():
        names[role] |= dict.fromkeys(usual.split(), USUAL)
    for role, usual in _COMPASS.items():
        names[role] |= {f"{role}coord": USUAL, usual: USUAL, f"point{role}": WEAK}
    return names


_NAMES = _names_by_role()
