"""Coordinate reference systems. A network whose system is known is kept in WGS 84."""

import functools
import re
from typing import Any

import numpy as np

from cpsp.errors import CpspError
from cpsp.runtime.arrays import Floats
from cpsp.runtime.extras import import_extra

WGS84 = "EPSG:4326"
#: Its spellings, which need no pyproj. The last is that of old OSMnx files.
_WGS84 = re.compile(r"(\+init=|\{'init': ')?(epsg:)?4326('\})?|(ogc:)?crs84|wgs ?84", re.IGNORECASE)


def is_wgs84(crs: str) -> bool:
    return _WGS84.fullmatch(crs.strip()) is not None


def on_earth(points: Floats) -> bool:
    """Whether all rows could be a longitude and a latitude."""
    return bool((np.abs(points) <= (180, 90)).all())


def to_wgs84(points: Floats, crs: str) -> Floats:
    """Rows of (x, y) as (longitude, latitude); not finite where the system does not reach."""
    if is_wgs84(crs):
        return points
    return np.column_stack(_transformer(crs).transform(*points.T.copy()))


def from_wgs84(points: Floats, crs: str) -> Floats:
    return np.column_stack(_transformer(crs).transform(*points.T.copy(), direction="INVERSE"))


def metres_a_unit(crs: str) -> float | None:
    """None unless the system is projected."""
    if is_wgs84(crs) or not (system := _system(crs)).is_projected:
        return None
    return system.axis_info[0].unit_conversion_factor


def crs_name(crs: str) -> str:
    return crs if len(crs) < 30 else _system(crs).name


def _pyproj(crs: str) -> Any:
    return import_extra("pyproj", "gis", f"The coordinate system {crs[:30]}")


@functools.cache
def _system(crs: str) -> Any:
    pyproj = _pyproj(crs)
    try:
        return pyproj.CRS.from_user_input(re.sub(r"^\+init=(\w+:\d+)$", r"\1", crs))
    except (pyproj.exceptions.ProjError, ValueError) as error:
        raise CpspError(
            f"the coordinate system {crs[:60]!r} is not known; name it as in --crs EPSG:25832"
        ) from error


@functools.cache
def _transformer(crs: str) -> Any:
    pyproj = _pyproj(crs)
    try:
        return pyproj.Transformer.from_crs(_system(crs), WGS84, always_xy=True)
    except pyproj.exceptions.ProjError as error:
        raise CpspError(
            f"the coordinate system {crs[:60]!r} is not tied to the globe; name another with "
            "--crs, or say --crs none"
        ) from error
