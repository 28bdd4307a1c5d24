"""How deep a geometry is nested. GEOS reads one by recursion, and would overflow its stack."""

import re
import struct

import numpy as np

#: Collections within collections, or brackets within brackets.
MOST_NESTING = 32
_JSON_STRING = re.compile(r'"(?:[^"\\]|\\.)*+"?', re.DOTALL)
_STEP = np.zeros(256, np.int8)
_STEP[list(b"([{")], _STEP[list(b")]}")] = 1, -1
#: WKB's types. All others hold further geometries.
_POINT, _LINES, _POLYGONS = 1, (2, 8), (3, 17)
#: The flags of PostGIS's extended WKB.
_Z, _M, _SRID = 1 << 31, 1 << 30, 1 << 29
#: The bytes of a collection before its first member.
_HEAD = 9


def text_is_shallow(text: str) -> bool:
    """Of WKT or GeoJSON."""
    if sum(map(text.count, "([{")) <= MOST_NESTING:
        return True
    signs = np.frombuffer(_JSON_STRING.sub("", text).encode(errors="replace"), np.uint8)
    steps = _STEP[signs]
    return bool(steps[steps != 0].cumsum().max(initial=0) <= MOST_NESTING)


def wkb_is_shallow(data: bytes) -> bool:
    """It may be False for what is no WKB."""
    if len(data) <= _HEAD * MOST_NESTING:
        return True
    at, members = 0, [1]
    try:
        while members and len(members) <= MOST_NESTING:
            if not members[-1]:
                members.pop()
                continue
            members[-1] -= 1
            word = struct.Struct((">I", "<I")[data[at]])
            (code,) = word.unpack_from(data, at + 1)
            axes, kind = divmod(code & 0xFFFF, 1000)
            point = 8 * (2 + bool(code & _Z or axes in (1, 3)) + bool(code & _M or axes in (2, 3)))
            at += 5 + 4 * bool(code & _SRID)
            if kind == _POINT:
                at += point
                continue
            (count,), at = word.unpack_from(data, at), at + 4
            if kind in _LINES:
                at += count * point
            elif kind in _POLYGONS:
                for _ in range(count):
                    at += 4 + word.unpack_from(data, at)[0] * point
            else:
                members.append(count)
    except (IndexError, struct.error):
        return False
    return not members
