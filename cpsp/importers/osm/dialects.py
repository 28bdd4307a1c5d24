"""The XML of JOSM and of Overpass, rewritten as the plain XML that the OSM library reads."""

from typing import IO, NamedTuple
from xml.parsers import expat
from xml.sax.saxutils import quoteattr

#: What each element may hold. Overpass adds geometry to members, centres, areas and counts.
_CHILDREN = {
    "": ("osm",),
    "osm": ("node", "way", "relation"),
    "node": ("tag",),
    "way": ("nd", "tag"),
    "relation": ("member", "tag"),
}


class Remarks(NamedTuple):
    """What Overpass says beside the data."""

    date: str
    text: str


def rewrite_plainly(source: IO[bytes], target: IO[bytes]) -> Remarks:
    """Objects that the editor has marked for deletion are left out."""
    parser, date, remarks = expat.ParserCreate(), "", list[str]()
    #: The open elements; None for one that is left out.
    path: list[str | None] = [""]

    def start(element: str, attributes: dict[str, str]) -> None:
        nonlocal date
        parser.CharacterDataHandler = remarks.append if element == "remark" else None
        date = attributes.get("osm_base", date)
        belongs = path[-1] is not None and element in _CHILDREN.get(path[-1], ())
        path.append(element if belongs and attributes.get("action") != "delete" else None)
        if path[-1]:
            listed = "".join(f" {name}={quoteattr(value)}" for name, value in attributes.items())
            target.write(f"<{element}{listed}>".encode())

    def end(element: str) -> None:
        if path.pop():
            target.write(f"</{element}>\n".encode())

    parser.StartElementHandler, parser.EndElementHandler = start, end
    source.seek(0)
    parser.ParseFile(source)
    return Remarks(date, "".join(remarks).strip())
