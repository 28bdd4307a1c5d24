"""Text that the OSM library would misread, rewritten as the plain text that it expects.

JOSM and Overpass have dialects of their own. Other programs put an object's tags on both sides of
its members, and the library then sees only the first of them. Tags that are too long for the
library are cut short, in OPL too.
"""

import re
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
#: The library refuses a whole file for one key or value of more bytes.
_LONGEST_TEXT = 1024
#: A tag that is followed by a member, or that may be too long.
_STRAY_TAG = re.compile(
    rb"<tag\s(?:[^<]{1024}|[^<]*+(?:(?:</tag\s*>|<!--[^<]*)\s*)*+<(?:nd|member)\s)"
)
#: In OPL: a key or value that may be too long, and each of its letters, escaped or not.
_LONG_OPL_TEXT = re.compile(rb"(?<![^\s,=])[^\s,=]{%d,}" % _LONGEST_TEXT)
_OPL_LETTER = re.compile(rb"%[0-9a-fA-F]*%|.[\x80-\xbf]{0,3}")
_BLOCK, _OVERLAP = 1 << 24, 1 << 12


class Remarks(NamedTuple):
    """What Overpass says beside the data."""

    date: str
    text: str


def has_stray_tags(source: IO[bytes]) -> bool:
    return _holds(source, _STRAY_TAG)


def has_long_opl_tags(source: IO[bytes]) -> bool:
    return _holds(source, _LONG_OPL_TEXT)


def shorten_opl_tags(source: IO[bytes], target: IO[bytes]) -> None:
    def shortened(found: re.Match[bytes]) -> bytes:
        return b"".join(_OPL_LETTER.findall(found[0])[: _LONGEST_TEXT // 4])

    source.seek(0)
    target.writelines(_LONG_OPL_TEXT.sub(shortened, line) for line in source)


def _holds(source: IO[bytes], pattern: re.Pattern[bytes]) -> bool:
    """A search of the bytes, which is many times quicker than parsing them."""
    source.seek(0)
    tail = b""
    while block := source.read(_BLOCK):
        # Null bytes mean UTF-16, which the search cannot see through.
        if b"\0" in block[:8] or pattern.search(tail + block):
            return True
        tail = block[-_OVERLAP:]
    return False


def rewrite_plainly(source: IO[bytes], target: IO[bytes]) -> Remarks:
    """Objects that the editor has marked for deletion are left out."""
    parser, date, remarks = expat.ParserCreate(), "", list[str]()
    #: The open elements; None for one that is left out.
    path: list[str | None] = [""]
    #: Those of the open object, which are held back until its end.
    tags: list[str] = []

    def start(element: str, attributes: dict[str, str]) -> None:
        nonlocal date
        parser.CharacterDataHandler = remarks.append if element == "remark" else None
        date = attributes.get("osm_base", date)
        belongs = path[-1] is not None and element in _CHILDREN.get(path[-1], ())
        path.append(element if belongs and attributes.get("action") != "delete" else None)
        listed = "".join(
            f" {name}={quoteattr(_shortened(value))}" for name, value in attributes.items()
        )
        if path[-1] == "tag":
            tags.append(f"<tag{listed}/>")
            path[-1] = None
        elif path[-1]:
            target.write(f"<{element}{listed}>".encode())

    def end(element: str) -> None:
        if path.pop():
            if element in _CHILDREN["osm"]:
                target.write("".join(tags).encode())
                tags.clear()
            target.write(f"</{element}>\n".encode())

    parser.StartElementHandler, parser.EndElementHandler = start, end
    source.seek(0)
    parser.ParseFile(source)
    return Remarks(date, "".join(remarks).strip())


def _shortened(text: str) -> str:
    return text if len(text) < 256 else text.encode()[:_LONGEST_TEXT].decode(errors="ignore")
