import json
import os
import threading

import numpy as np
import pyproj
import pytest
import shapely

import gridshift
from gridshift.data.vector import geojson_text
from tests.data.vector.building import ETRS, FLAT, TALL, moved, random_shapes, read, still_grid


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    monkeypatch.setattr(geojson_text, "CHUNK_BYTES", 97)


def named(code):
    return {"type": "name", "properties": {"name": f"urn:ogc:def:crs:EPSG::{code}"}}


def feature(coordinates, kind="Point", **members):
    return {"type": "Feature", "geometry": {"type": kind, "coordinates": coordinates}, **members}


def collection(*features, **members):
    return {"type": "FeatureCollection", **members, "features": list(features)}


def patched(tmp_path, text, grid=FLAT, **options):
    (tmp_path / "a.geojson").write_bytes(text)
    gridshift.transform_file(grid, tmp_path / "a.geojson", tmp_path / "b.geojson", **ETRS | options)
    return (tmp_path / "b.geojson").read_bytes()


def shifted(tmp_path, document, grid=FLAT, **options):
    return json.loads(patched(tmp_path, json.dumps(document).encode(), grid, **options))


@pytest.mark.parametrize("seed", range(12))
def test_a_grid_that_shifts_nothing_gives_the_same_text(tmp_path, seed):
    random = np.random.default_rng(seed)

    def shuffled(members):
        return {name: members[name] for name in random.permutation(list(members))}

    kind = ("Point", "LineString", "Polygon", "MultiPoint")[seed % 4]
    shapes, features = random_shapes(random, kind, 30, has_z=seed % 2), []
    for n, shape in enumerate(shapes):
        odd = {"coordinates": [1, 1], "crs": 'a"]},\\', "features": [n], "ö": float("nan")}
        members = {"type": "Feature", "id": n, "properties": odd, "coordinates": [3, 3]}
        members["geometry"] = shape and shuffled(shape.__geo_interface__)
        features.append(shuffled(members | ({"bbox": shape.bounds} if shape else {})))
    box = {"bbox": shapely.total_bounds(shapes).tolist()} if seed % 3 else {}
    document = shuffled(collection(*features, **box))
    text = json.dumps(document, indent=(None, 1, "\t")[seed % 3], ensure_ascii=seed < 6).encode()
    assert patched(tmp_path, text, still_grid(tmp_path), to_crs=4326) == text
    expected = [s and shapely.transform(s, lambda p: p + moved(0, 0)) for s in shapes]
    result = json.loads(patched(tmp_path, text))["features"]
    for new, shape in zip(result, expected, strict=True):
        assert shape is None or shapely.geometry.shape(new["geometry"]).equals_exact(shape, 1e-12)


def test_only_coordinates_boxes_and_the_crs_change(tmp_path):
    text = """{{ "type" : "FeatureCollection",\r\n {crs}"n": 1.10, "n": 1E400, "features": [
        {{"bbox":[ {x} ,{y},{z},  {x},{y},{z}], "geometry": {{"geometries": [
        {{"coordinates": [{x},  {y}, {z}, 9.90], "type": "Point"}}], "type": "GeometryCollection"}},
        "properties": {{"big": 12345678901234567890123, "t": "\\u00f6\\/"}}, "type": "Feature"}}\t],
        "bbox": [{x}, {y}, {x}, {y}]}}\n\n"""
    old = text.format(crs="", x="1.000", y="1e0", z=10).encode()
    crs = f'"crs": {json.dumps(named(4258))},\r\n '
    assert (
        patched(tmp_path, old, TALL) == text.format(crs=crs, x=1.0625, y=0.96875, z=11.5).encode()
    )
    assert b"[1.06,  0.97, 10, 9.90]" in patched(tmp_path, old, decimals=2)


@pytest.mark.parametrize(
    ("encoding", "stated"),
    [
        ("utf-8-sig", None),
        ("utf-16", None),
        ("utf-16-be", None),
        ("utf-32", None),
        ("cp1251", None),
        ("shift_jis", "shift_jis"),  # in which the second byte of a letter may be a backslash
    ],
)
def test_the_encoding_is_kept(tmp_path, encoding, stated):
    def text(point):
        features = [feature(point, name="ЫЫЫ")] * 9
        return json.dumps(collection(*features, crs=named(4258)), ensure_ascii=False).encode(
            encoding
        )

    assert patched(tmp_path, text([1, 1]), encoding=stated) == text(moved(1, 1))


def test_a_geometrys_own_crs_rules_wherever_the_member_stands(demo, tmp_path):
    east, north = pyproj.Transformer.from_crs(4314, 31468, always_xy=True).transform(13, 52)
    own = feature([east, north])
    own["geometry"]["crs"] = named(31468)
    old_style = feature([13, 52], crs={"type": "EPSG", "properties": {"code": 4314}})
    for document in (
        collection(feature([13, 52]), own, feature([13, 52], crs=None)) | {"crs": named(4314)},
        collection(*[feature([])] * 5, own, old_style),
    ):
        result = shifted(tmp_path, document, demo, trust_crs=False)
        points = [p for f in result["features"] if (p := f["geometry"]["coordinates"])]
        np.testing.assert_allclose(points, [[*demo.forward(13, 52)]] * len(points), rtol=1e-11)
        assert result["crs"] == result["features"][-2]["geometry"]["crs"] == named(4258)


def test_a_box_across_180_stays_one(tmp_path):
    grid = gridshift.Grid.from_arrays([170, 190], [-20, -10], 225, -112.5, unit="seconds")
    points, box = [[177, -18], [179, -17], [-179, -17], [-178, -16]], [177, -18, -178, -16]
    document = collection(feature(points, "MultiPoint", bbox=box), feature([178, -17]), bbox=box)
    result = shifted(tmp_path, document, grid)
    assert result["bbox"] == result["features"][0]["bbox"] == [*moved(177, -18), *moved(-178, -16)]
    west, _, east, _ = shifted(tmp_path, document, grid, to_crs=3460)["bbox"]
    assert 5e5 < east - west < 6e5


@pytest.mark.parametrize("outside", [(), (0,), (5,), (0, 1, 2, 4), range(6)])
def test_dropping_leaves_valid_json_and_the_box_of_the_rest(tmp_path, outside):
    features = [feature([n, 80 if n in outside else n], id=n) for n in range(6)]
    result = shifted(tmp_path, collection(*features, bbox=[0, 0, 5, 80]), on_error="drop")
    kept = [n for n in range(6) if n not in outside]
    assert [f["id"] for f in result["features"]] == kept
    box = [*moved(kept[0], kept[0]), *moved(kept[-1], kept[-1])] if kept else None
    assert result.get("bbox") == box


def test_documents_that_are_no_collection(tmp_path):
    one = {"bbox": [1, 1, 1, 1], **feature([1, 1], features=[feature([5, 5])])}
    with pytest.warns(gridshift.GridShiftWarning, match='"features" is not part of GeoJSON'):
        result, empty = shifted(tmp_path, one), shifted(tmp_path, one | {"geometry": None})
    assert result["bbox"] == [*moved(1, 1)] * 2 and result["features"] == one["features"]
    assert "bbox" not in empty and empty["crs"] == named(4258)
    assert shifted(tmp_path, feature([1, 80]), on_error="drop")["features"] == []
    assert shifted(tmp_path, collection()) == collection(crs=named(4258))


def test_the_crs_must_have_codes(tmp_path):
    with pytest.raises(gridshift.ArgumentError, match="CRS with a code"):
        shifted(tmp_path, feature([9, 50]), to_crs="+proj=utm +zone=32 +ellps=GRS80")
    shifted(tmp_path, feature([9, 50, 1]), from_crs="EPSG:4258+7837", to_crs="EPSG:25832+7837")
    assert pyproj.CRS(read(tmp_path / "b.geojson")[0]).equals("EPSG:25832+7837")


def test_pipes_are_read_and_written(tmp_path):
    text, got = json.dumps(collection(feature([1, 1]), bbox=[1, 1, 1, 1])).encode(), []
    source, target = tmp_path / "in.geojson", tmp_path / "out"
    for pipe in (source, target):
        os.mkfifo(pipe)
    threading.Thread(target=source.write_bytes, args=[text], daemon=True).start()
    reader = threading.Thread(target=lambda: got.append(target.read_bytes()), daemon=True)
    reader.start()
    gridshift.transform_file(FLAT, source, target, **ETRS)
    reader.join(10)
    assert got == [patched(tmp_path, text)]


@pytest.mark.parametrize(
    ("last", "cause"),
    [
        ('{"type": "Point", "coordinates": [1, "1"]}]}', "line 12, column 38: .*array of numbers"),
        ('{"type": "Point", "coordinates": [1]}]}', "only one number"),
        ('{"type": "Point", "coordinates": [1, 1], "coordinates": [2, 2]}]}', "two members"),
        ('{"type": "Point", "coordinates": [1, 1e999]}]}', "out of range"),
        ('{"type": "Point"}]}', '"coordinates" is missing'),
        ('{"type": "Circle", "coordinates": [1, 1]}]}', "line 12, column 1: .*not GeoJSON"),
        ('{"type": "Feature", "a": tru}]}', "line 12, column 26: not valid JSON"),
        ('{"type": "Feature", "a": "b}]}', "line 12, .*does not end"),
        ('{"type": "Feature"}', "ends within its features"),
        ('{"type": "Feature"},]}', "line 12, .*not valid JSON"),
        ('{"type": "Feature"}]}\n{}', "line 13, column 1: .*more text"),
        ('{"type": "Feature", "a": ' + "[" * 1_000_000, "line 12, .*limit of 200"),
    ],
    ids=lambda text: text[:50],
)
def test_damage_is_placed(tmp_path, last, cause):
    text = (
        '{"type": "FeatureCollection", "features": [\n' + f"{json.dumps(feature([1, 1]))},\n" * 10
    )
    with pytest.raises(gridshift.FormatError, match=cause):
        patched(tmp_path, (text + last).encode())
