"""The coordinate epoch that a file states is used, and the output's is true."""

import json

import geopandas
import laspy
import pyarrow.parquet as pq
import pyproj
import pytest
import shapely

import gridshift
from gridshift.data.epochs import is_dynamic_crs
from tests.data.las.builder import keys, las
from tests.data.vector.building import FLAT, change, from_wkt, listing, read, sql, write
from tests.support import collected_warnings

ITRF2014, ITRF2008, ETRF2000 = 9000, 8999, 9067
FORMS = ["gpkg", "parquet", "wkt.las", "keys.las"]


def expected(target, epoch):
    proj = pyproj.Transformer.from_crs(ITRF2014, target, always_xy=True)
    return pytest.approx(proj.transform(2, 46, 0, epoch)[:2], abs=2e-8, rel=0)


def make(path, epoch):
    if path.suffix == ".gpkg":
        options = ("-a_coord_epoch", str(epoch)) if epoch else ()
        from_wkt(path, ["POINT (2 46)"], *options, crs=f"EPSG:{ITRF2014}")
    elif path.suffix == ".parquet":
        geopandas.GeoDataFrame(geometry=[shapely.Point(2, 46)], crs=ITRF2014).to_parquet(path)
        table = pq.read_table(path)
        geo = json.loads(table.schema.metadata[b"geo"])
        geo["columns"]["geometry"] |= {"epoch": epoch} if epoch else {}
        pq.write_table(table.replace_schema_metadata({"geo": json.dumps(geo)}), path)
    elif "wkt" in path.name:
        text = pyproj.CRS(ITRF2014).to_wkt(pretty=True)
        text = f"COORDINATEMETADATA[\n{text},\n  EPOCH[{epoch}]\n]" if epoch else text
        records = [(b"LASF_Projection", 2112, text.encode() + b"\0")]
        path.write_bytes(las((2, 46, 0), records, minor=4, encoding=16, scale=1e-9))
    else:
        own = {1024: 2, 2048: ITRF2014} | ({5120: (34736, 1, 0)} if epoch else {})
        path.write_bytes(las((2, 46, 0), keys(own, [epoch or 0]), scale=1e-9))
    return path


def point_and_epoch(path):
    if path.suffix == ".gpkg":
        stated = listing(path, "-so").partition("Coordinate epoch: ")[2].split()[:1]
        return read(path)[2][0].coords[0], float(stated[0]) if stated else None
    if path.suffix == ".parquet":
        geo = json.loads(pq.read_metadata(path).metadata[b"geo"])["columns"]["geometry"]
        return geopandas.read_parquet(path).geometry[0].coords[0], geo.get("epoch")
    cloud, epoch = laspy.read(path), None
    for record in cloud.header.vlrs:
        if record.record_id == 2112 and ",EPOCH[" in record.string:
            epoch = float(record.string.partition(",EPOCH[")[2].strip("]\0"))
        elif record.record_id == 34736:
            epoch = record.doubles[0].value
    return tuple(cloud.xyz[0, :2]), epoch


def transform(source, target, grid="auto", **options):
    with collected_warnings() as messages:
        gridshift.transform_file(grid, source, target, **options)
    return messages


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(("target", "stated"), [(ETRF2000, None), (ITRF2008, 2025.5)])
def test_the_files_epoch_is_used_and_kept_only_in_a_dynamic_crs(form, target, stated, tmp_path):
    path = make(tmp_path / f"a.{form}", 2025.5)
    assert transform(path, path, to_crs=target) == []
    assert point_and_epoch(path) == (expected(target, 2025.5), stated)


@pytest.mark.parametrize("form", FORMS)
def test_the_users_epoch_overrules_the_files(form, tmp_path):
    source, target = make(tmp_path / f"a.{form}", 2025.5), tmp_path / f"b.{form}"
    (message,) = transform(source, target, to_crs=ETRF2000, epoch=2005)
    assert "2025.5" in message and "`epoch=2005" in message
    assert point_and_epoch(target) == (expected(ETRF2000, 2005), None)
    assert transform(source, target, to_crs=ETRF2000, epoch="2025-07-02") == []
    assert transform(source, target, to_crs=ITRF2014, epoch=2005) == []  # nothing depends on it
    assert point_and_epoch(target)[1] == 2005


@pytest.mark.parametrize("form", FORMS)
def test_the_users_epoch_is_added_except_to_las(form, tmp_path):
    path = make(tmp_path / f"a.{form}", None)
    transform(path, path, to_crs=ITRF2008, epoch=2020.25)
    assert point_and_epoch(path)[1] == (None if "las" in form else 2020.25)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(("target", "stated"), [(4258, None), (4326, 2025.5)])
def test_a_named_grid(form, target, stated, tmp_path):
    path = make(tmp_path / f"a.{form}", 2025.5)
    transform(path, path, FLAT, to_crs=target, trust_crs=True)
    assert point_and_epoch(path)[1] == stated


def test_a_transformer_takes_the_files_epoch_unless_it_has_one(tmp_path):
    source, target = make(tmp_path / "a.gpkg", 2025.5), tmp_path / "b.gpkg"
    for epoch in (None, 2005):
        transformer = gridshift.Transformer(ITRF2014, ETRF2000, epoch=epoch)
        assert len(transform(source, target, transformer)) == bool(epoch)
        assert point_and_epoch(target)[0] == expected(ETRF2000, epoch or 2025.5)


@pytest.mark.parametrize("epoch", ["soon", 25.5, [2025]])
def test_a_faulty_epoch_is_ignored_aloud(epoch, tmp_path):
    path = make(tmp_path / "a.parquet", epoch)
    assert any(str(epoch) in message for message in transform(path, path, to_crs=ITRF2008))
    assert point_and_epoch(path)[1] is None


def test_a_geopackage_gains_the_extension_and_one_row_for_each_epoch(tmp_path):
    path = make(tmp_path / "a.gpkg", None)
    for epoch in (2020, 2020, 2021):
        transform(path, path, to_crs=ITRF2014, epoch=epoch)
    rows = "SELECT epoch FROM gpkg_spatial_ref_sys WHERE organization_coordsys_id = 9000"
    assert sql(path, rows + " ORDER BY srs_id") == [(None,), (2020,), (2021,)]
    listed = "SELECT column_name, extension_name FROM gpkg_extensions WHERE scope = 'read-write'"
    columns = ("definition_12_063", "epoch")
    assert sorted(sql(path, listed)) == [(column, "gpkg_crs_wkt_1_1") for column in columns]


def test_a_row_with_an_epoch_does_not_label_a_layer_without_one(tmp_path):
    path = make(tmp_path / "a.gpkg", 2025.5)
    change(path, "UPDATE gpkg_geometry_columns SET srs_id = 4326")
    transform(path, path, FLAT, to_crs=ITRF2014, trust_crs=True)
    assert point_and_epoch(path)[1] is None


@pytest.mark.parametrize("ending", ["shp", "geojson"])
def test_a_change_of_format(ending, tmp_path):
    source, other = make(tmp_path / "a.gpkg", 2025.5), tmp_path / f"b.{ending}"
    (message,) = transform(source, other, to_crs=ITRF2008)
    assert "epoch, 2025.5" in message
    assert transform(source, other, to_crs=ETRF2000) == []
    other = write(tmp_path / f"c.{ending}", [shapely.Point(2, 46)], f"EPSG:{ITRF2014}", "Point")
    assert transform(other, source, to_crs=ITRF2008, epoch=2020.25) == []
    assert point_and_epoch(source) == (expected(ITRF2008, 2020.25), 2020.25)
    assert read(source)[0] == f"EPSG:{ITRF2008}"
    assert sql(source, "PRAGMA foreign_key_check") == []


def test_which_crss_are_dynamic():
    for code in ("9000", "7912", "4326", "32632+3855", "4258", "25832+5783", "7931"):
        crs = pyproj.CRS(f"EPSG:{code}")
        forms = [crs] if code[0] == "7" else [crs, pyproj.CRS(crs.to_wkt("WKT1_GDAL"))]
        assert {*map(is_dynamic_crs, forms)} == {code in ("9000", "7912", "4326", "32632+3855")}
