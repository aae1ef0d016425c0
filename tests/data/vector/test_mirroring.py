import json
import struct

import numpy as np
import pyproj
import pytest
import shapely

import gridshift
from gridshift.core._native import Layout
from gridshift.data.job import Job
from gridshift.data.options import Options
from gridshift.data.request import Request
from gridshift.data.vector.features import BinaryGeometries
from gridshift.data.vector.mirroring import mirrors_plane
from tests.data.vector.building import from_wkt, listing, random_wkb, read, write

KROVAK = pyproj.Transformer.from_crs(4156, 5513, always_xy=True)
FIELD = shapely.box(14, 50, 14.1, 50.1) - shapely.box(14.02, 50.02, 14.04, 50.04)
FIELDS = shapely.orient_polygons(shapely.MultiPolygon([FIELD, shapely.box(15, 49, 15.1, 49.1)]))


def to_krovak(source, target, **options):
    gridshift.transform_file("auto", source, target, to_crs=5513, **options)
    return target


@pytest.mark.parametrize(
    ("source", "target", "expected"),
    [
        (4156, 5513, True),  # southing, westing
        (5513, 5514, True),
        (5513, 2065, False),  # both are mirrored
        (4156, 5514, False),
        (4148, 2053, False),  # westing, southing: turned by half, but no mirror image
        (4258, 2180, False),  # the northing is first in the CRS, but not in a file
        (4326, 3031, False),
        (4326, "+proj=utm +zone=33 +datum=WGS84 +axis=wnu", True),
        (4326, "+proj=ortho +lon_0=170 +lat_0=-80 +datum=WGS84 +axis=esu", True),
        (4156, "+proj=krovak +ellps=bessel +axis=swu", True),
        (4156, "+proj=krovak +ellps=bessel", False),
    ],
)
def test_the_mapping_tells_whether_the_plane_is_mirrored(source, target, expected):
    nothing = gridshift.Grid.from_arrays([0, 1], [0, 1], 0, 0, unit="seconds")
    request = Request(nothing, Options(from_crs=source, to_crs=target, trust_crs=True))
    assert mirrors_plane(Job(request, "a").plan) == expected


@pytest.mark.parametrize("second", ["shp", "gpkg", "geojson"])
@pytest.mark.parametrize("first", ["shp", "gpkg", "geojson"])
def test_holes_stay_holes_and_geojson_keeps_the_right_hand_rule(tmp_path, first, second):
    source = write(tmp_path / f"a.{first}", [FIELDS, None], "EPSG:4156")
    shape, nothing = read(to_krovak(source, tmp_path / f"b.{second}"))[2]
    expected = shapely.transform(FIELDS, KROVAK.transform, interleaved=False)
    assert nothing is None and shape.normalize().equals_exact(expected.normalize(), 1e-6)
    if second == "geojson":
        assert shape.equals_exact(shapely.orient_polygons(shape), 0)
    if first == second == "gpkg":
        assert shape.equals_exact(expected, 1e-6)


@pytest.mark.parametrize("kind", ["Z", "M", "ZM"])
def test_heights_and_measures_go_with_their_vertices(tmp_path, kind):
    def polygon(corners):
        ring = (f"{x} {y}" + f" {n}" * len(kind) for x, y, n in [*corners, corners[0]])
        return [f"POLYGON {kind} (({','.join(ring)}))"]

    corners, options = [(14, 50, 1), (14, 51, 2), (15, 50, 3)], ("-lco", f"SHPT=POLYGON{kind}")
    source = from_wkt(tmp_path / "a.shp", polygon(corners), *options, crs="EPSG:4156")
    moved = polygon([(*KROVAK.transform(x, y), n) for x, y, n in corners])
    expected = from_wkt(tmp_path / "c.shp", moved, *options, crs="EPSG:5513")  # GDAL reverses it
    found = to_krovak(source, tmp_path / "b.shp")
    a, b = (np.frombuffer(path.read_bytes()[156:]) for path in (found, expected))
    np.testing.assert_allclose(a, b, rtol=0, atol=1e-6)


def test_a_feature_that_is_kept_is_not_reversed_and_neither_is_a_line(tmp_path):
    nowhere = shapely.box(14, 50, 15, 95)
    for ending in ("shp", "geojson"):
        source = write(tmp_path / f"a.{ending}", [nowhere, FIELD], "EPSG:4156")
        found = read(to_krovak(source, tmp_path / f"b.{ending}", on_error="keep"))[2]
        assert found[0] == read(source)[2][0] and found[1].is_valid
        source = write(tmp_path / f"c.{ending}", [shapely.LineString(FIELD.exterior)], "EPSG:4156")
        (line,) = read(to_krovak(source, tmp_path / f"d.{ending}"))[2]
        assert line.coords[1] == pytest.approx(KROVAK.transform(*FIELD.exterior.coords[1]))


def test_geojson_reverses_whole_positions_and_only_in_the_crs_that_is_mirrored(tmp_path):
    def polygon(code, ring):
        crs = {"type": "name", "properties": {"name": f"EPSG:{code}"}}
        return {"coordinates": [ring, []], "type": "Polygon", "crs": crs}

    ring = [[-7e5, -1e6], [-6e5, -1e6, 5, "m"], [-6e5, -11e5, None], [-7e5, -1e6]]
    same = [[-y, -x, *rest] for x, y, *rest in ring]
    parts = [polygon(5514, ring), polygon(5513, same)]
    path = tmp_path / "a.geojson"
    path.write_text(json.dumps({"type": "GeometryCollection", "geometries": parts}, indent=1))
    found = json.loads(to_krovak(path, path, decimals=2).read_text())["geometries"]
    assert [part["coordinates"] for part in found] == [[same[::-1], []], [same, []]]


def test_the_faces_of_a_surface_in_a_geopackage_keep_their_outside(tmp_path):
    tin = "TIN Z (((14 50 1,15 50 2,14 51 3,14 50 1)))"
    source = from_wkt(tmp_path / "a.gpkg", [tin], crs="EPSG:4156")
    corners = listing(to_krovak(source, source), "-q").split("(((")[1].split(")))")[0]
    assert [corner.split()[2] for corner in corners.split(",")] == ["1", "3", "2", "1"]


def test_reversing_wkb_agrees_with_shapely_and_undoes_itself():
    def reverse(blobs):
        chunk = BinaryGeometries.join(Layout.WKB, blobs)
        return chunk.with_rings_reversed(np.ones(len(blobs), bool), "feature")

    assert reverse([FIELDS.wkb, b""]).data.tobytes() == FIELDS.reverse().wkb
    random = np.random.default_rng(0)
    blobs = [random_wkb(random)[0] for _ in range(300)]
    once = reverse(blobs)
    twice = once.with_rings_reversed(np.ones(len(blobs), bool), "feature")
    assert twice.data.tobytes() == b"".join(blobs) != once.data.tobytes()


def multipatch(types, starts, count):
    """A record in which each vertex has its own number as x, y, z and m."""
    values = np.arange(count, dtype=float)
    content = struct.pack(f"<i32x{2 + 2 * len(types)}i", 31, len(types), count, *starts, *types)
    content += values.repeat(2).tobytes() + (bytes(16) + values.tobytes()) * 2
    return struct.pack(">2i", 1, len(content) // 2) + content


def faces(record):
    """Each triangle or ring, as its vertices' numbers from the least on, by Esri's rules."""
    parts, count = struct.unpack_from("<2i", record, 44)
    starts, types = np.frombuffer(record, "<i4", 2 * parts, 52).reshape(2, -1)
    values = np.frombuffer(record, "<f8", offset=52 + 8 * parts)
    x, z, m = values[: 2 * count : 2], values[2 * count + 2 : 3 * count + 2], values[-count:]
    assert x.tolist() == z.tolist() == m.tolist()
    assert len(record) == 8 + 2 * int.from_bytes(record[4:8], "big")
    for kind, v in zip(types, map(list, np.split(x, starts[1:])), strict=True):
        steps = range(len(v) - 2)
        strip = [[v[n + n % 2], v[n + 1 - n % 2], v[n + 2]] for n in steps]
        fan = [[v[0], v[n + 1], v[n + 2]] for n in steps]
        yield from {0: strip, 1: fan}.get(kind, [v])


def test_every_face_of_a_multipatch_is_turned_over_and_no_other_is_made():
    def cycles(found):
        return sorted(np.roll(face, -np.argmin(face)).tolist() for face in found)

    random = np.random.default_rng(0)
    for _ in range(100):
        types, ends = random.integers(0, 6, 4), np.cumsum(random.integers(3, 9, 4))
        record = multipatch(types, [0, *ends[:-1]], ends[-1])
        chunk = BinaryGeometries.join(Layout.SHAPE, [record])
        turned = chunk.with_rings_reversed(np.array([True]), "feature").data.tobytes()
        assert cycles(faces(turned)) == cycles(face[::-1] for face in faces(record))


def test_parts_that_are_out_of_order_are_refused():
    chunk = BinaryGeometries.join(Layout.SHAPE, [multipatch([2, 2], [0, 9], 4)])
    with pytest.raises(gridshift.FormatError, match="feature 1: its parts are out of order"):
        chunk.with_rings_reversed(np.array([True]), "feature")
