import struct

import numpy as np
import pytest
import shapely

import gridshift
from gridshift.core._native import Layout
from gridshift.data.vector.features import BinaryGeometries, Vertices, round_boxes_out_to_float32
from gridshift.limits import MAX_WKB_DEPTH
from tests.data.vector.building import moved, random_wkb


def shifted(blobs, layout=Layout.WKB, srs_id=0):
    packed = BinaryGeometries.join(layout, blobs)
    x, y, z, feature_starts, _ = packed.read_vertices("a: feature")
    boxes = packed.write_vertices(Vertices(*moved(x, y), z + 1.5, feature_starts), srs_id)
    return packed.data.tobytes(), boxes


def test_every_type_dimension_flavour_and_byte_order():
    random = np.random.default_rng(0)
    old, new = zip(*(random_wkb(random) for _ in range(2000)), strict=True)
    assert shifted(old)[0] == b"".join(new) != b"".join(old)


def test_an_srid_is_replaced_and_an_empty_point_is_no_vertex():
    shapes = shapely.set_srid([shapely.Point(1, 1), shapely.Point()], 4314)
    data, boxes = shifted(shapely.to_wkb(shapes, include_srid=True), srs_id=4258)
    result = shapely.from_wkb([data[:25], data[25:]])
    assert shapely.get_srid(result).tolist() == [4258, 4258]
    assert result[0].coords[0] == moved(1, 1) and result[1].is_empty and np.isnan(boxes[1]).all()


def test_the_box_of_an_arc_is_that_of_the_curve():
    random = np.random.default_rng(1)
    for _ in range(200):
        start, sweep = random.uniform(0, 7), random.uniform(-6.2, 6.2)
        angles = start + sweep * np.linspace(0, 1, 20_001)
        curve = np.column_stack([9 + 2 * np.cos(angles), 5 + 2 * np.sin(angles)])
        wkb = struct.pack("<BII", 1, 8, 3) + curve[[0, 7000, -1]].tobytes()
        expected = [*moved(*curve.min(0)), *moved(*curve.max(0))]
        np.testing.assert_allclose(shifted([wkb])[1][0, [0, 1, 3, 4]], expected, rtol=0, atol=1e-6)
    circle = struct.pack("<BII6d", 1, 8, 3, 0, 0, 2, 0, 0, 0)
    assert shifted([circle])[1][0, [0, 1, 3, 4]].tolist() == [*moved(0, -1), *moved(2, 1)]


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize(
    ("kind", "old", "new"),
    [
        (0, [], []),
        (1, [1, 1, 2, 2], [1.0625, 1.0625, 1.96875, 1.96875]),
        (2, [1, 1, 2, 2, 3, 3], [1.0625, 1.0625, 1.96875, 1.96875, 4.5, 4.5]),
        (3, [1, 1, 2, 2, 9, 9], [1.0625, 1.0625, 1.96875, 1.96875, 9, 9]),
        (4, [1, 1, 2, 2, 3, 3, 9, 9], [1.0625, 1.0625, 1.96875, 1.96875, 4.5, 4.5, 9, 9]),
    ],
)
def test_each_kind_of_geopackage_envelope(order, kind, old, new):
    def blob(srs_id, envelope, *point):
        flags = kind << 1 | (order == "<")
        head = struct.pack(f"{order}2sBBi{len(envelope)}d", b"GP", 0, flags, srs_id, *envelope)
        return head + struct.pack("<BI4d", 1, 3001, *point)

    result, _ = shifted([blob(4314, old, 1, 2, 3, 9)], Layout.GEOPACKAGE, 4258)
    assert result == blob(4258, new, *moved(1, 2), 4.5, 9)


def test_damage_and_deep_nesting_name_the_feature():
    point, collection = shapely.Point(1, 1).wkb, struct.pack("<BII", 1, 7, 1)
    shifted([collection * (MAX_WKB_DEPTH - 1) + point])
    for wkb, cause in (
        (collection * 100_000 + point, "limit of 32"),
        (point[:-1], "cut short"),
        (struct.pack("<BII", 1, 2, 2**32 - 1), "cut short"),
        (struct.pack("<BI", 1, 99), "unknown type"),
        (b"POINT (1 1)", "not well-known binary"),
    ):
        with pytest.raises(gridshift.FormatError, match=f"a: feature 2: .*{cause}"):
            shifted([point, wkb])


def test_narrow_boxes_hold_the_wide_ones():
    boxes = np.random.default_rng(2).normal(0, 1e6, (500, 6))
    narrow = round_boxes_out_to_float32(boxes)
    assert (narrow[:, :3] <= boxes[:, :3]).all() and (narrow[:, 3:] >= boxes[:, 3:]).all()
    np.testing.assert_allclose(narrow, boxes, rtol=2**-23)
