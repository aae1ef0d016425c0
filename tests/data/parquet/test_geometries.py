import contextlib
import json

import geopandas
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pyproj
import pytest
import shapely

import gridshift
from gridshift.data.parquet import patching
from tests.data.vector.building import (
    ETRS,
    FLAT,
    TALL,
    moved,
    random_shapes,
    random_wkb,
    still_grid,
)
from tests.full_disk import assert_a_full_disk_changes_nothing

POINT = shapely.Point(1, 1).wkb


def write(path, wkb, **about):
    geo = {
        "version": "1.1.0",
        "primary_column": "g",
        "columns": {"g": {"encoding": "WKB", **about}},
    }
    pq.write_table(pa.table({"g": wkb}, metadata={"geo": json.dumps(geo)}), path)
    return path


def about_of(path, name="g"):
    file = pq.ParquetFile(path)
    assert file.metadata.metadata[b"geo"] == file.schema_arrow.metadata[b"geo"]
    return json.loads(file.metadata.metadata[b"geo"])["columns"][name]


@pytest.mark.parametrize("encoding", ["WKB", "geoarrow"])
@pytest.mark.parametrize("has_z", [False, True])
@pytest.mark.parametrize("kind", ["Point", "LineString", "Polygon", "MultiPoint"])
def test_the_result_is_what_geopandas_writes_for_the_moved_shapes(
    tmp_path, monkeypatch, kind, has_z, encoding
):
    monkeypatch.setattr(patching, "_MOST_ROWS", 17)
    shapes = np.array(random_shapes(np.random.default_rng(0), kind, 90, has_z))

    def written(name, shapes, crs):
        frame = geopandas.GeoDataFrame({"n": range(90)}, geometry=shapes, crs=crs)
        frame.to_parquet(
            tmp_path / name, geometry_encoding=encoding, write_covering_bbox=True, row_group_size=40
        )
        return tmp_path / name

    source, target = written("a.parquet", shapes, 4258), tmp_path / "b.parquet"
    gridshift.transform_file(still_grid(tmp_path), source, target, **ETRS)
    assert str(pq.read_table(target).to_pylist()) == str(pq.read_table(source).to_pylist())
    step = [*moved(0, 0), 1.5][: 2 + has_z]
    expected = written(
        "c.parquet", shapely.transform(shapes, lambda p: p + step, include_z=has_z), 4326
    )
    gridshift.transform_file(TALL, source, target, to_crs=4326, trust_crs=True)
    result, wanted = geopandas.read_parquet(target), geopandas.read_parquet(expected)
    assert result.crs == 4326 and result.geometry.isna().equals(wanted.geometry.isna())
    tables = [pq.read_table(path) for path in (target, expected)]
    for values in (
        [shapely.get_coordinates(f.geometry, include_z=True) for f in (result, wanted)],
        [[side.to_numpy() for side in table["bbox"].flatten()] for table in tables],
        [about_of(path, "geometry")["bbox"] for path in (target, expected)],
    ):
        np.testing.assert_allclose(*values, rtol=0, atol=1e-13)
    note = tables[0].schema.field("geometry").metadata[b"ARROW:extension:metadata"]
    assert json.loads(note)["crs"]["id"]["code"] == 4326
    window = shapely.buffer(wanted.geometry[0], 0.001).bounds
    assert 0 in geopandas.read_parquet(target, bbox=window).n.tolist()


def test_curves_and_measures_are_kept(tmp_path):
    random = np.random.default_rng(0)
    old, new = zip(*(random_wkb(random) for _ in range(300)), strict=True)
    path = write(tmp_path / "a.parquet", [*old, None])
    gridshift.transform_file(TALL, path, path, **ETRS)
    assert pq.read_table(path)["g"].to_pylist() == [*new, None]


def test_each_column_has_its_own_crs_and_a_row_drops_with_any_of_its_geometries(demo, tmp_path):
    frame = geopandas.GeoDataFrame(geometry=shapely.points([13, 12, 13], [52, 51, 52]), crs=4314)
    frame["other"] = geopandas.GeoSeries(shapely.points([13] * 3, [52, 80, 52]), crs=4314).to_crs(
        31468
    )
    frame.to_parquet(path := tmp_path / "a.parquet")
    with pytest.raises(gridshift.PointError, match='column "other", row 2'):
        gridshift.transform_file(demo, path, path, to_crs=4258)
    gridshift.transform_file(demo, path, path, to_crs=4258, on_error="drop")
    result, expected = geopandas.read_parquet(path), [*demo.forward(13, 52)]
    for name in ("geometry", "other"):
        assert result[name].crs == 4258
        np.testing.assert_allclose(shapely.get_coordinates(result[name]), [expected] * 2, 1e-11)
        np.testing.assert_allclose(about_of(path, name)["bbox"], expected * 2, 1e-11)


def test_a_narrow_covering_is_rounded_outwards(tmp_path):
    sides = ("xmin", "ymin", "xmax", "ymax")
    covering = {"bbox": {side: ["box", side] for side in sides}}
    table = pq.read_table(
        write(tmp_path / "a.pq", [shapely.Point(1.1, 1.1).wkb], covering=covering)
    )
    box = pa.array([dict.fromkeys(sides, 1.1)], pa.struct([(side, "f4") for side in sides]))
    pq.write_table(table.append_column("box", box), tmp_path / "a.pq")
    gridshift.transform_file(FLAT, tmp_path / "a.pq", tmp_path / "b.pq", **ETRS)
    (box,), (x, y) = pq.read_table(tmp_path / "b.pq")["box"].to_pylist(), moved(1.1, 1.1)
    assert box["xmin"] < x < box["xmax"] < x + 1e-6 and box["ymin"] < y < box["ymax"] < y + 1e-6


def test_a_box_across_180_stays_one(tmp_path):
    grid = gridshift.Grid.from_arrays([170, 190], [-20, -10], 225, -112.5, unit="seconds")
    wkb = shapely.to_wkb(shapely.points([177, 179, -178], [-18, -17, -16]))
    path = write(tmp_path / "a.pq", wkb, bbox=[177, -18, -178, -16])
    gridshift.transform_file(grid, path, path, **ETRS)
    assert about_of(path)["bbox"] == [*moved(177, -18), *moved(-178, -16)]


def test_without_a_crs_the_output_says_that_it_is_unknown(tmp_path):
    path = write(tmp_path / "a.pq", [POINT])
    with pytest.warns(gridshift.GridShiftWarning, match="no CRS"):
        gridshift.transform_file(FLAT, path, path, trust_crs=True)
    assert about_of(path)["crs"] is None


class Wkb(pa.ExtensionType):
    """pyarrow writes Parquet's own geometry types for this one."""

    def __init__(self, note=b"{}"):
        self.note = note
        super().__init__(pa.binary(), "geoarrow.wkb")

    def __arrow_ext_serialize__(self):
        return self.note

    @classmethod
    def __arrow_ext_deserialize__(cls, storage, note):
        return cls(note)


def write_native(path, shapes, store_schema=False, **note):
    array = Wkb(json.dumps(note).encode()).wrap_array(
        pa.array(shapely.to_wkb(shapes, flavor="iso"))
    )
    pq.write_table(pa.table({"g": array}), path, store_schema=store_schema)
    return path


@pytest.mark.parametrize("is_registered", [False, True])
@pytest.mark.parametrize(
    "note",
    [
        {"crs": pyproj.CRS(31468).to_json_dict()},
        {"crs": "31468", "crs_type": "srid"},
        {"crs": "EPSG:31468"},
    ],
)
def test_parquets_own_type_gets_its_crs_and_statistics(demo, tmp_path, note, is_registered):
    east, north = pyproj.Transformer.from_crs(4314, 31468, always_xy=True).transform(13, 52)
    shapes = [shapely.from_wkt(f"POINT ZM ({east} {north} 5 7)")]
    path = write_native(tmp_path / "a.parquet", shapes, store_schema=is_registered, **note)
    with contextlib.ExitStack() as stack:
        if is_registered:
            pa.register_extension_type(Wkb())
            stack.callback(pa.unregister_extension_type, "geoarrow.wkb")
        gridshift.transform_file(demo, path, path, to_crs=4258)
        if is_registered:
            assert b"31468" not in pq.read_schema(path).field("g").type.note
    file = pq.ParquetFile(path)
    logical = str(file.schema.column(0).logical_type)
    assert logical.startswith("Geometry") and "4258" in logical and "31468" not in logical
    ((x, y),) = shapely.get_coordinates(shapely.from_wkb(file.read()["g"].to_pylist()))
    assert (x, y) == pytest.approx(tuple(demo.forward(13, 52)), abs=1e-10)
    statistics = file.metadata.row_group(0).column(0).geo_statistics.to_dict()
    sides = {
        a + end: v for a, v in zip("xyzm", (x, y, 5, 7), strict=True) for end in ("min", "max")
    }
    assert statistics == {"geospatial_types": [3001], **sides}


@pytest.mark.parametrize(("edges", "lon"), [("planar", 180.0625), ("spherical", -179.9375)])
def test_only_on_the_sphere_may_a_vertex_cross_180(tmp_path, edges, lon):
    grid = gridshift.Grid.from_arrays([170, 190], [-20, -10], 225, -112.5, unit="seconds")
    path = write(tmp_path / "a.pq", [shapely.Point(180, -17).wkb], edges=edges)
    gridshift.transform_file(grid, path, path, **ETRS)
    assert shapely.from_wkb(pq.read_table(path)["g"][0].as_py()).x == lon


def test_spherical_edges_cannot_be_projected(tmp_path):
    for path in (
        write_native(tmp_path / "a.pq", [shapely.Point(1, 1)], edges="spherical", crs="OGC:CRS84"),
        write(tmp_path / "b.pq", [POINT], edges="spherical"),
    ):
        with pytest.raises(gridshift.LossyError, match="spherical"):
            gridshift.transform_file(FLAT, path, path, to_crs=25832, trust_crs=True)
        assert gridshift.transform_file(FLAT, path, path, **ETRS).total == 1


@pytest.mark.parametrize(
    ("values", "about", "cause"),
    [
        ([POINT, POINT[:9]], {}, 'column "g", row 2: .*cut short'),
        (["POINT (1 1)"], {}, "holds string, not geometries"),
        ([POINT], {"covering": {"bbox": {"xmin": ["gone", "xmin"]}}}, "covering"),
    ],
)
def test_what_cannot_be_shifted_is_refused(tmp_path, values, about, cause):
    path = write(tmp_path / "a.pq", values, **about)
    with pytest.raises(gridshift.FormatError, match=cause):
        gridshift.transform_file(FLAT, path, path, **ETRS)


@pytest.mark.parametrize("name", ["a.parquet", "b.parquet"])
def test_a_full_disk_changes_nothing(tmp_path, name):
    gridshift.save(FLAT, tmp_path / "g.tif")
    shapes = random_shapes(np.random.default_rng(0), "Polygon", 200)
    source = write(tmp_path / "a.parquet", shapely.to_wkb(shapes))
    assert_a_full_disk_changes_nothing(
        tmp_path, "transform", tmp_path / "g.tif", source, "-o", tmp_path / name, "--to-crs", 4258
    )


@pytest.mark.parametrize("is_oriented", [False, True])
@pytest.mark.parametrize("is_multiple", [False, True])
@pytest.mark.parametrize("encoding", ["WKB", "geoarrow"])
def test_a_stated_orientation_survives_mirrored_axes(
    tmp_path, monkeypatch, encoding, is_multiple, is_oriented
):
    monkeypatch.setattr(patching, "_MOST_ROWS", 3)
    path = tmp_path / "a.parquet"
    shape = shapely.orient_polygons(
        shapely.box(14, 50, 15, 51) - shapely.box(14.2, 50.2, 14.4, 50.4)
    )
    shape = shapely.MultiPolygon([shape, shapely.box(16, 50, 17, 51)]) if is_multiple else shape
    beyond = shapely.transform(shape, lambda points: points + np.array([0, 50]))
    frame = geopandas.GeoDataFrame(geometry=[shape, None, beyond, shape, shape], crs=4156)
    frame.to_parquet(path, geometry_encoding=encoding)
    table = pq.read_table(path)
    geo = json.loads(table.schema.metadata[b"geo"])
    geo["columns"]["geometry"] |= {"orientation": "counterclockwise"} if is_oriented else {}
    pq.write_table(table.replace_schema_metadata({"geo": json.dumps(geo)}), path)
    gridshift.transform_file("auto", path, path, to_crs=5513, on_error="keep")
    proj = pyproj.Transformer.from_crs(4156, 5513, always_xy=True)
    mirrored = shapely.transform(shape, proj.transform, interleaved=False)
    expected = shapely.orient_polygons(mirrored, exterior_cw=not is_oriented)
    new = geopandas.read_parquet(path).geometry
    assert new[[0, 3, 4]].geom_equals_exact(expected, 1e-3).all()
    assert new[1] is None and new[2].equals_exact(beyond, 0)
