import random
import struct

import pytest

from cpsp.tables.nesting import MOST_NESTING, text_is_shallow, wkb_is_shallow

shapely = pytest.importorskip("shapely")


def collections(depth, inner):
    return struct.pack("<BII", 1, 7, 1) * depth + inner


@pytest.mark.parametrize("flavor", ["iso", "extended"])
@pytest.mark.parametrize("order", [0, 1])
def test_depth_counts_and_size_does_not(flavor, order):
    square = shapely.box(0, 0, 9, 9).difference(shapely.box(1, 1, 2, 2))
    parts = [square, shapely.Point(1, 2), square.exterior, shapely.MultiPolygon([square] * 99)]
    wide = shapely.set_srid(shapely.force_3d(shapely.GeometryCollection(parts * 9)), 4326)
    wkb = shapely.to_wkb(wide, byte_order=order, flavor=flavor, include_srid=flavor != "iso")
    assert wkb_is_shallow(wkb) and not wkb_is_shallow(collections(MOST_NESTING, wkb))
    assert text_is_shallow(wide.wkt) and text_is_shallow(shapely.to_geojson(wide))


def test_brackets_in_a_string_hide_nothing():
    assert not text_is_shallow('{"a": "\\"' + "]" * 99 + '", "b": ' + "[" * 99)


def test_damaged_wkb_is_never_deeper_than_it_was_found():
    chance, read = random.Random(0), 0
    sample = collections(MOST_NESTING + 2, shapely.box(0, 0, 1, 1).wkb)
    for _ in range(3000):
        data = bytearray(sample)
        for _ in range(chance.randint(1, 3)):
            data[chance.randrange(len(data))] = chance.choice([0, 1, 2, 3, 4, 7, 32, 128, 255])
        if wkb_is_shallow(bytes(data)):
            shape = shapely.from_wkb(bytes(data), on_invalid="ignore")
            assert shape is None or shape.wkt.count("COLLECTION") <= MOST_NESTING
            read += 1
    assert read
