import datetime
import json

import pyarrow as pa
import pyogrio
import pyproj
import pytest
import shapely

import gridshift
from gridshift.data.vector import fields
from tests.data.vector.building import ETRS, FLAT, change, from_wkt, listing, moved, read, write
from tests.data.vector.test_geojson import collection, feature, named
from tests.support import collected_warnings, start

POINT = [shapely.Point(1, 1)]


def convert(source, name, **options):
    gridshift.transform_file(FLAT, source, source.parent / name, **ETRS | options)
    return source.parent / name


def test_polygons_among_multipolygons_are_promoted(tmp_path):
    square = shapely.box(1, 1, 2, 2)
    both = shapely.MultiPolygon([square, shapely.box(3, 3, 4, 4)])
    target = convert(write(tmp_path / "a.shp", [square, both, None]), "b.gpkg")
    assert pyogrio.list_layers(target).tolist() == [["a", "MultiPolygon"]]
    assert [len(shape.geoms) for shape in read(target)[2][:2]] == [1, 2]


@pytest.mark.parametrize(("first", "second"), [("shp", "gpkg"), ("gpkg", "shp")])
def test_measures_go_where_they_can_be_held(tmp_path, first, second):
    shapes = ["POINT ZM (1 1 10 -1e39)", "POINT ZM (1 1 10 42)"]
    source = from_wkt(tmp_path / f"a.{first}", shapes, "-nlt", "POINTZM")
    options = ["-oo", "ADJUST_GEOM_TYPE=ALL_SHAPES"] if second == "shp" else []
    assert "(1.0625 0.96875 10 42)" in listing(convert(source, f"b.{second}"), *options)


@pytest.mark.parametrize(
    ("shapes", "name", "lost"),
    [
        (["POINT M (1 1 5)"], "b.geojson", "M values"),
        (["CIRCULARSTRING (1 1,2 2,3 1)"], "b.geojson", "curves"),
        (["CIRCULARSTRING (1 1,2 2,3 1)"], "b.zip", "curves"),
        (["POINT (1 1)", "LINESTRING (1 1,2 2)"], "b.shp", "a layer of Point and LineString"),
    ],
)
def test_geometry_that_the_target_cannot_hold_is_refused(tmp_path, shapes, name, lost):
    source = from_wkt(tmp_path / "a.gpkg", shapes)
    with pytest.raises(gridshift.LossyError, match=f"{name}: .*{lost}"):
        convert(source, name)
    assert list(tmp_path.iterdir()) == [source]


def test_what_a_shapefile_cuts_is_said(tmp_path):
    attributes = {"a_very_long_name": [1], "essay": ["x" * 300], "tiny": [1e-20], "fine": [0.1]}
    attributes |= {"day": [datetime.date(2026, 1, 2)], "raw": [b"\1"], "yes": [True]}
    source = write(tmp_path / "a.gpkg", POINT, attributes=attributes)
    change(source, "CREATE TABLE layer_styles (qml)")
    with collected_warnings() as said:
        convert(source, "b.shp")
    text = "".join(f"{line}\n" for line in said)
    assert "a_very_long_name" in text and 'values of "essay", "tiny"\n' in text
    assert '"layer_styles"' in text and "gridshift-tmp" not in text


@pytest.mark.parametrize("name", ["b.shp", "b.gpkg"])
def test_the_values_of_geojson_arrive(tmp_path, name):
    rows = [
        {"fid": 7, "geom": "Köln", "ok": True, "when": "2026/01/02", "tags": ["a", "ö"]},
        {"fid": 7, "geom": "b", "ok": None, "when": None, "tags": None},
    ]
    document = collection(*(feature([1, 1], properties=row) for row in rows), crs=named(4314))
    (tmp_path / "a.geojson").write_text(json.dumps(document, ensure_ascii=False), "utf-16")
    custom = pyproj.CRS("+proj=tmerc +lon_0=7.25 +ellps=GRS80")
    target = convert(tmp_path / "a.geojson", name, to_crs=custom)
    crs, attributes, _ = read(target)
    assert attributes.to_pylist() == [rows[0] | {"tags": '["a", "ö"]'}, rows[1]]
    assert "7.25" in crs and "= ?" not in listing(target)


def test_a_table_without_a_code_page_needs_its_encoding(tmp_path):
    source = write(tmp_path / "a.shp", POINT, attributes={"имя": ["Київ"]}, encoding="cp1251")
    (tmp_path / "a.cpg").unlink()
    target = convert(source, "b.gpkg", encoding="cp1251")
    assert read(target)[1].to_pylist() == [{"имя": "Київ"}]
    source = write(tmp_path / "c.shp", POINT, attributes={"name": ["Київ"]}, encoding="cp1251")
    (tmp_path / "c.cpg").unlink()
    with pytest.raises(gridshift.FormatError, match=r"c\.shp: .*`encoding="):
        convert(source, "b.gpkg")


@pytest.mark.parametrize("name", ["b.shp", "B.SHP", "b.geojson", "b.zip"])
def test_an_empty_layer_and_a_compound_crs(tmp_path, name):
    source = write(tmp_path / "a.gpkg", [], kind="Point", attributes={"n": pa.array([], "i4")})
    assert len(read(convert(source, name))[2]) == 0
    source = write(tmp_path / "c.gpkg", [shapely.Point(1, 1, 5)], "EPSG:4314+5783")
    back = convert(convert(source, name), "d.gpkg")  # GDAL reads no VERTCS from a .prj
    assert pyproj.CRS(read(back)[0]).equals("EPSG:4258+5783", ignore_axis_order=True)


def test_a_feature_that_gdal_loses_is_noticed(tmp_path, monkeypatch):
    fitted = fields.convert_record_batches
    monkeypatch.setattr(
        fields, "convert_record_batches", lambda *given: (b[1:] for b in fitted(*given))
    )
    with pytest.raises(gridshift.FileError, match=r"b\.gpkg: .*2 features .* 1 with 1"):
        convert(write(tmp_path / "a.shp", POINT * 2), "b.gpkg")
    assert not (tmp_path / "b.gpkg").exists()


def test_a_stream_gets_geojson_and_refuses_the_others(tmp_path):
    gridshift.save(FLAT, tmp_path / "g.tif")
    (tmp_path / "out.geojson").symlink_to("/dev/stdout")
    source = write(tmp_path / "a.gpkg", POINT)
    command = ("gridshift", "transform", tmp_path / "g.tif", source, "--to-crs", 4258, "-o")
    out, _ = start(*command, tmp_path / "out.geojson").communicate()
    assert json.loads(out)["features"][0]["geometry"]["coordinates"] == [*moved(1, 1)]
    out, err = start(*command, "/dev/stdout").communicate()
    assert out == b"" and b"needs a file" in err


@pytest.mark.parametrize("name", ["b.shp", "b.geojson"])
def test_coded_values_stay_codes(tmp_path, name):
    attributes = {"kind": pa.array([2, None], "i4"), "raw": [b"\1\xff", None]}
    source = write(tmp_path / "a.gpkg", POINT * 2, attributes=attributes)
    change(
        source,
        """CREATE TABLE gpkg_data_columns (table_name, column_name, name, title, description,
            mime_type, constraint_name);
        CREATE TABLE gpkg_data_column_constraints (constraint_name, constraint_type, value, min,
            min_is_inclusive, max, max_is_inclusive, description);
        INSERT INTO gpkg_data_columns (table_name, column_name, constraint_name)
            VALUES ('a', 'kind', 'kinds');
        INSERT INTO gpkg_data_column_constraints (constraint_name, constraint_type, value,
            description) VALUES ('kinds', 'enum', '1', 'Pillar'), ('kinds', 'enum', '2', 'Bolt')""",
    )
    with pytest.warns(gridshift.GridShiftWarning, match='domains for "kind"'):
        target = convert(source, name)
    assert read(target)[1].to_pydict() == {"kind": [2, None], "raw": ["01ff", None]}


@pytest.mark.parametrize("name", ["b.shp", "b.gpkg"])
def test_the_ids_of_geojson_become_a_field(tmp_path, name):
    document = collection(*(feature([1, 1], id=n, properties={"a": "b"}) for n in (70, 5)))
    (tmp_path / "a.geojson").write_text(json.dumps(document))
    result = read(convert(tmp_path / "a.geojson", name))[1]
    assert result.to_pydict() == {"id": [70, 5], "a": ["b", "b"]}


def test_geometry_that_gdal_passes_over_is_not_lost(tmp_path):
    document = collection(feature([1, 1]), feature([[1, 1], [2, 2]], "Polygon"))
    (tmp_path / "a.geojson").write_text(json.dumps(document))
    with collected_warnings(), pytest.raises(gridshift.FormatError, match="only 1 of its 3"):
        convert(tmp_path / "a.geojson", "b.gpkg")


@pytest.mark.parametrize(("first", "second"), [("gpkg", "geojson"), ("geojson", "gpkg")])
def test_a_layer_of_mixed_geometries_with_heights(tmp_path, first, second):
    shapes = ["POINT Z (1 1 5)", "LINESTRING Z (1 1 5,2 2 6)"]
    source = from_wkt(tmp_path / f"a.{first}", shapes, "-dim", "XYZ")
    seen = listing(convert(source, f"b.{second}"))
    assert "POINT Z (1.0625 0.96875 5)" in seen and "2.0625 1.96875 6)" in seen


@pytest.mark.parametrize("first", ["TIN Z (((1 1 5,1 2 5,2 1 5,1 1 5)))", ""])
def test_a_multipatch_goes_into_a_geopackage(tmp_path, first):
    shapes = [first, "POLYGON Z ((1 1 5,1 2 5,2 2 7,2 1 5,1 1 5))"]
    source = from_wkt(tmp_path / "a.shp", shapes, "-lco", "SHPT=MULTIPATCH")
    assert "2.0625 1.96875 7" in listing(convert(source, "b.gpkg"))
