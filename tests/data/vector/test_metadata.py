import json
import math
import re
import subprocess

import pytest
import shapely

import gridshift
from tests.data.vector.building import (
    ETRS,
    FLAT,
    change,
    from_wkt,
    listing,
    sql,
    write,
)
from tests.support import collected_warnings

METRES_PER_DEGREE, US_FOOT = 6_378_137 * math.pi / 180, 1200 / 3937
METADATA_TABLES = """
    CREATE TABLE IF NOT EXISTS gpkg_metadata (id INTEGER PRIMARY KEY, md_scope, md_standard_uri,
        mime_type, metadata);
    CREATE TABLE IF NOT EXISTS gpkg_metadata_reference (reference_scope, table_name, column_name,
        row_id_value, timestamp, md_file_id, md_parent_id);"""
PLACE = {"place": {"type": "Point", "coordinates": [4e5, 58e5]}}
# From, a point there, to, and the factors for x and y and for z.
CHANGES = [
    ("EPSG:32633", (4e5, 58e5, 1), "EPSG:4326", 1 / METRES_PER_DEGREE, 1),
    ("EPSG:4326", (13, 52, 1), "EPSG:32633", METRES_PER_DEGREE, 1),
    ("EPSG:32633", (4e5, 58e5, 1), "EPSG:32632", 1, 1),
    ("EPSG:6539+6360", (1e6, 2e5, 1), "EPSG:6538+5703", US_FOOT, US_FOOT),
]


def warnings_of(source, target):
    with collected_warnings() as messages:
        gridshift.transform_file(FLAT, source, target, **ETRS)
    return messages


def note_precision(path, table, attributes):
    """As GDAL does from version 3.9."""
    change(
        path,
        f"""{METADATA_TABLES}
        INSERT INTO gpkg_metadata (md_scope, md_standard_uri, mime_type, metadata) VALUES
            ('dataset', 'http://gdal.org', 'text/xml', '<CoordinatePrecision {attributes} />');
        INSERT INTO gpkg_metadata_reference (reference_scope, table_name, column_name, md_file_id)
            VALUES ('column', '{table}', 'geom', last_insert_rowid());""",
    )


@pytest.mark.parametrize(("source", "point", "target", "xy", "z"), CHANGES)
def test_resolutions_follow_the_units(tmp_path, source, point, target, xy, z):
    path = write(tmp_path / "a.gpkg", [shapely.Point(point)], source, "Point Z")
    note_precision(path, "a", 'xy_resolution="1e-2" z_resolution="0.001" m_resolution="0.5"')
    gridshift.transform_file("auto", path, path, to_crs=target)
    ((xml,),) = sql(path, "SELECT metadata FROM gpkg_metadata")
    found = list(map(float, re.findall('"(.*?)"', xml)))
    assert found == pytest.approx([0.01 * xy, 0.001 * z, 0.5], rel=5e-4)

    own = {"xy_coordinate_resolution": 7}
    feature = {
        "type": "Feature",
        "properties": own,
        "geometry": shapely.geometry.mapping(shapely.Point(point)),
    }
    document = {
        "type": "FeatureCollection",
        "xy_coordinate_resolution": 0.01,
        "features": [feature],
    }
    path = tmp_path / "a.geojson"
    path.write_text(json.dumps(document | {"z_coordinate_resolution": 0.001}))
    gridshift.transform_file("auto", path, path, from_crs=source, to_crs=target)
    new = json.loads(path.read_text())
    found = [new["xy_coordinate_resolution"], new["z_coordinate_resolution"]]
    assert found == pytest.approx([0.01 * xy, 0.001 * z], rel=5e-4)
    assert new["features"][0]["properties"] == own


def test_each_layer_keeps_its_own_epoch_and_resolution(tmp_path):
    path = from_wkt(
        tmp_path / "a.gpkg", ["POINT (13 52)"], "-a_coord_epoch", "2015.5", crs="EPSG:4326"
    )
    for name, crs, epoch in (("b", 32633, 2024), ("c", 4326, 2020.5), ("d", 32632, None)):
        options = ("-a_coord_epoch", str(epoch)) if epoch else ()
        other = from_wkt(tmp_path / f"{name}.gpkg", ["POINT (13 52)"], *options, crs=f"EPSG:{crs}")
        subprocess.run(["ogr2ogr", "-update", path, other, "-nln", name], check=True)
    for name in "ab":
        note_precision(path, name, 'xy_resolution="1e-6"')
    gridshift.transform_file("auto", path, path, to_crs=32633)
    layers = listing(path, "-so").split("Layer name")[1:]
    epochs = [list(map(float, re.findall(r"Coordinate epoch: (\S+)", text))) for text in layers]
    assert epochs == [[2015.5], [2024], [2020.5], []]
    notes = sql(
        path, "SELECT metadata FROM gpkg_metadata WHERE metadata LIKE '<Coord%' ORDER BY id"
    )
    assert [xml.split('"')[1] for (xml,) in notes] == ["0.1113", "1e-6"]


def test_the_index_of_nga_is_emptied(tmp_path):
    path = write(tmp_path / "a.gpkg", [shapely.Point(1, 1)])
    change(
        path,
        """CREATE TABLE nga_table_index AS SELECT 'a' table_name, '2030-01-01' last_indexed;
        CREATE TABLE nga_geometry_index AS SELECT 'a' table_name, 1 geom_id, 1.0 min_x;
        INSERT INTO gpkg_extensions VALUES ('a', 'geom', 'nga_geometry_index', '', 'read-write')""",
    )
    assert warnings_of(path, path) == []
    assert sql(path, "SELECT * FROM nga_table_index, nga_geometry_index") == []
    assert sql(path, "SELECT extension_name FROM gpkg_extensions") == [("gpkg_rtree_index",)]


@pytest.mark.parametrize(
    ("script", "named"),
    [
        (
            f"{METADATA_TABLES} INSERT INTO gpkg_metadata (metadata) VALUES ('<spref>')",
            "gpkg_metadata",
        ),
        (
            "CREATE TABLE layer_styles AS SELECT '<authid>EPSG:4314</authid>' styleQML",
            "layer_styles",
        ),
        ("CREATE TABLE layer_styles AS SELECT '<authid></authid>' styleQML", None),
        ("CREATE TABLE qgis_projects AS SELECT 'one' name", "QGIS project"),
        ("ALTER TABLE a ADD label MULTIPOINT", 'column "label" of "a"'),
    ],
)
def test_what_stays_in_a_geopackage_is_named(tmp_path, script, named):
    path = write(tmp_path / "a.gpkg", [shapely.Point(1, 1)])
    change(path, script)
    assert [named in message for message in warnings_of(path, path)] == [True] * bool(named)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_a_description_of_a_shapefile_is_named_if_it_is_copied(tmp_path, encoding):
    path = write(tmp_path / "a.shp", [shapely.Point(1, 1)])
    (tmp_path / "a.shp.xml").write_text("<metadata><nativeExtBox/></metadata>", encoding)
    (tmp_path / "a.qml").write_text("<qgis/>", encoding)
    for source, target in (("a.shp", "b.shp"), ("a.shp", "b.zip"), ("b.zip", "c.zip")):
        (message,) = warnings_of(tmp_path / source, tmp_path / target)
        assert f"{target}: its .shp.xml is copied as it is" in message
    assert warnings_of(path, tmp_path / "b.gpkg") == []


def collection(path, member):
    point = {"type": "Point", "coordinates": [1, 1]}
    feature = {"type": "Feature", "properties": {"at": point}, "geometry": point, **member}
    path.write_text(json.dumps({"type": "FeatureCollection", "features": [feature] * 2}))
    return path


@pytest.mark.parametrize("member", [PLACE, {"Center": [1, 1]}, {"place": None}, {"center": "no"}])
def test_coordinates_in_a_foreign_member_are_named(tmp_path, member):
    ((name, value),) = member.items()
    path = collection(tmp_path / "a.json", member)
    named = [f'its member "{name}" is not' in message for message in warnings_of(path, path)]
    assert named == [True] * isinstance(value, list | dict)


@pytest.mark.parametrize("member", [PLACE, {"coordRefSys": "[EPSG:32633]"}])
def test_json_fg_is_not_converted_since_gdal_would_read_what_is_not_shifted(tmp_path, member):
    with pytest.raises(gridshift.LossyError, match="JSON-FG"):
        warnings_of(collection(tmp_path / "a.json", member), tmp_path / "b.gpkg")
