"""What the name of an output promises. The command line imports this, so it stays light."""

import re
from collections.abc import Sequence
from pathlib import Path

from cpsp.errors import UsageError

#: Of the tables that jobs write. The first is the default.
FORMATS = ("csv", "parquet", "geojson", "gpkg", "shp", "fgb", "geoparquet")
#: Those in which each row has a shape.
LAYERS = FORMATS[2:]
#: For the jobs that have figures for each cell of a raster.
WITH_RASTER = (*FORMATS, "tif")
#: A table that is given back to Python, without shapes and with them.
FRAME, GEOFRAME = "frame", "geoframe"
#: The files of a Shapefile, and the indexes that programs put beside them.
SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg", ".qix", ".sbn", ".sbx", ".qpj")

#: Each format that cpsp writes: what it is called, and its suffixes.
_WRITTEN = {
    "csv": ("CSV", ".csv .csv.gz .gz"),
    "parquet": ("Parquet", ".parquet .pq .parq"),
    "geojson": ("GeoJSON", ".geojson .json .geojson.gz .json.gz .gz"),
    "gpkg": ("a GeoPackage", ".gpkg"),
    "shp": ("a Shapefile", ".shp"),
    "fgb": ("FlatGeobuf", ".fgb"),
    "geoparquet": ("GeoParquet", ".geoparquet .parquet .pq .parq"),
    "tif": ("GeoTIFF", ".tif .tiff"),
    "hdf5": ("HDF5", ".h5 .hdf5 .hdf .he5"),
    # Only cpsp reads these, so a name that says no more than "stored data" is true of them.
    "artifact": ("HDF5", ".h5 .hdf5 .hdf .he5 .db .sav"),
    "omx": ("Open Matrix", ".omx"),
    "toml": ("TOML", ".toml"),
    "json": ("JSON", ".json"),
    "png": ("PNG", ".png"),
    "svg": ("SVG", ".svg"),
    "pdf": ("PDF", ".pdf"),
}
_OTHERS = (
    ".7z .arrow .avro .bz2 .db .dbf .doc .docx .dta .duckdb .dxf .feather .gdb .geojsonl "
    ".geojsons .gif .gml .gpx .gr .graphml .htm .html .ipc .jpeg .jpg .jsonl .kml .kmz .lz4 .mat "
    ".mbtiles .mif .mtx .nc .ndjson .npy .npz .ods .orc .osm .pbf .pickle .pkl .pmtiles .psv .rar "
    ".rdata .rds .sav .sql .sqlite .sqlite3 .tab .tar .tgz .tntp .topojson .tsv .webp "
    ".xls .xlsb .xlsm .xlsx .xml .xz .yaml .yml .zarr .zip .zst"
)
_KNOWN = {*" ".join([_OTHERS, *(ends for _, ends in _WRITTEN.values())]).split(), *SHAPEFILE_PARTS}


def has_shapes(form: str) -> bool:
    """Whether the pieces of an output in this format need their `shapes`."""
    return form in LAYERS or form == GEOFRAME


def format_of(path: str, chosen: str | None = None, offered: Sequence[str] = FORMATS) -> str:
    """The `chosen` format, or else the one that the name ends in, or else the first offered.

    A name that promises another format is refused.
    """
    if re.search(r"\.gpkg:[^/\\]*$", path, re.IGNORECASE):
        raise UsageError(
            f"{path} names a layer, and an output's layer takes the name of its file; end the "
            "name in .gpkg"
        )
    offered, suffix = [chosen] if chosen else offered, _promise_of(path)
    for form in offered:
        if not suffix or suffix in _WRITTEN[form][1].split():
            return form
    *others, last = (_WRITTEN[form][1].split()[0] for form in offered)
    raise UsageError(
        f"{path} would be {_WRITTEN[offered[0]][0]}, which its name belies; end it in "
        f"{', '.join(others)}{' or ' if others else ''}{last}"
    )


def parts_of(path: Path) -> list[Path]:
    """The files that belong to it, whether they exist or not. The first is itself."""
    if path.suffix.lower() != ".shp":
        return [path]
    others = [end for part in SHAPEFILE_PARTS[1:] for end in (part, part.upper())]
    return [path, *map(path.with_suffix, others)]


def _promise_of(path: str) -> str:
    """The end of a name as far as it tells a format, such as .csv.gz; nothing of out.txt."""
    name = Path(path).name.lower()
    packing = ".gz" if name.endswith(".gz") else ""
    _, dot, suffix = name.removesuffix(packing).rpartition(".")
    return (dot + suffix) * (dot + suffix in _KNOWN) + packing
