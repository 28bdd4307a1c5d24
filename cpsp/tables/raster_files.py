"""Opening a raster, and its voids.

GDAL reads formats that name other files and addresses, so only those listed here get to it.
"""

import contextlib
import math
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from cpsp.errors import CpspError
from cpsp.runtime.extras import import_extra

#: How TIFF and BigTIFF begin, in both orders of bytes.
TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
#: These mark a void, whether or not the raster says so.
VOIDS = (-32768, -32767, -9999, -999, 9999, 32767, 65535, 99999, 999999)
#: A window's blocks are unpacked whole, so one of them may have no more cells.
_MOST_CELLS_A_BLOCK = 1 << 28


@contextlib.contextmanager
def opened_raster(name: str, purpose: str) -> Iterator[Any]:
    """What fails within is the file's damage. Closing it frees the blocks that GDAL has read."""
    rasterio, path = import_extra("rasterio", "gis", purpose), Path(name)
    pyproj = import_extra("pyproj", "gis", purpose)
    if not path.is_file():
        raise CpspError(f"cannot read {path}: there is no such file; name each raster's own file")
    is_tile = ".hgt" in path.name.lower() and ".tif" not in path.name.lower()
    source = f"/vsigzip/{path.absolute()}" if path.suffix.lower() == ".gz" else path.absolute()
    try:
        with (
            warnings.catch_warnings(action="ignore"),
            rasterio.open(source, driver="SRTMHGT" if is_tile else "GTiff") as raster,
        ):
            if math.prod(raster.block_shapes[0]) > _MOST_CELLS_A_BLOCK:
                raise CpspError(
                    f"{name} has over {_MOST_CELLS_A_BLOCK:,} cells in one block; save it in tiles"
                )
            yield raster
    except rasterio.errors.RasterioError as error:
        raise CpspError(
            f"{path} is damaged, or neither GeoTIFF nor an SRTM tile with a name such as "
            "N47E011.hgt; fetch or convert it again"
        ) from error
    except pyproj.exceptions.ProjError as error:
        raise CpspError(
            f"the coordinate system of {path} is not tied to the globe; save it in another"
        ) from error


def unplaced(name: str) -> CpspError:
    return CpspError(f"{name} does not say where it lies; save it with its coordinate system")
