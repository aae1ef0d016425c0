import contextlib
import shutil
import sqlite3

import numpy as np
import pyarrow as pa
import pyogrio
import pyproj
import pytest
import shapely

import gridshift
from gridshift.data.vector import geopackage_rows, spatial_index
from tests.data.vector.building import (
    ETRS,
    FLAT,
    TALL,
    change,
    from_wkt,
    listing,
    moved,
    random_attributes,
    random_shapes,
    read,
    sql,
    still_grid,
    write,
)

PLAIN = {"layer_options": {"SPATIAL_INDEX": "NO"}}  # its triggers need GDAL's functions
POINTS = [shapely.Point(1, 1), shapely.Point(2, 2)]


def dump(path):
    with contextlib.closing(sqlite3.connect(path)) as database:
        names = database.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall()
        tables = {name: database.execute(f"SELECT * FROM [{name}]").fetchall() for (name,) in names}
        schema = database.execute("SELECT type, name, sql FROM sqlite_master ORDER BY 2").fetchall()
        return tables | {"schema": schema}


@pytest.mark.parametrize("seed", range(5))
def test_a_grid_that_shifts_nothing_gives_the_same_database(tmp_path, seed):
    random, source = np.random.default_rng(seed), tmp_path / "a.gpkg"
    for kind in ("Point", "LineString", "Polygon", "MultiPoint"):
        count = int(random.integers(1, 300))
        shapes = random_shapes(random, kind, count, has_z=seed % 2)
        write(source, shapes, attributes=random_attributes(random, count), layer=kind)
    gridshift.transform_file(still_grid(tmp_path), source, tmp_path / "b.gpkg", **ETRS)
    old, new = dump(source), dump(tmp_path / "b.gpkg")
    assert old.keys() == new.keys()
    for name in old:
        if name == "gpkg_contents":  # GDAL prints an extent to fewer digits
            for a, b in zip(old[name], new[name], strict=True):
                assert a[:5] + a[9:] == b[:5] + b[9:] and a[5:9] == pytest.approx(b[5:9], 1e-14)
        elif name.endswith("_geom"):  # SQLite rounds outwards by up to two steps
            np.testing.assert_allclose(sorted(new[name]), sorted(old[name]), rtol=3e-7)
        elif not name.startswith("rtree_"):
            assert old[name] == new[name], name


def test_the_schema_and_other_tables_stay_and_no_trigger_fires(tmp_path):
    path = write(tmp_path / "a.gpkg", POINTS, "EPSG:4314", layer='the "marks"', **PLAIN)
    change(
        path,
        '''
        ALTER TABLE "the ""marks""" ADD seen DATETIME CHECK (seen > '2000');
        UPDATE "the ""marks""" SET seen = '2026-01-02T03:04:05.000+02:00';
        CREATE TABLE log (what);
        CREATE TRIGGER a AFTER UPDATE ON "the ""marks""" BEGIN INSERT INTO log VALUES (1); END;
        CREATE TRIGGER b BEFORE UPDATE ON gpkg_contents BEGIN SELECT RAISE(ABORT, 'no'); END;
        CREATE UNIQUE INDEX one ON "the ""marks""" (n);
        PRAGMA user_version = 10301''',
    )
    old = dump(path)
    gridshift.transform_file(FLAT, path, path, **ETRS)
    new = dump(path)
    assert {name for name in old if old[name] != new[name]} == {
        'the "marks"',
        "gpkg_contents",
        "gpkg_geometry_columns",
        "gpkg_spatial_ref_sys",
    }
    assert [row[2:] for row in new['the "marks"']] == [row[2:] for row in old['the "marks"']]
    assert sql(path, "PRAGMA user_version") == [(10301,)]
    assert pyogrio.read_info(path, 'the "marks"')["total_bounds"] == (*moved(1, 1), *moved(2, 2))


def test_each_layer_starts_from_its_own_crs(demo, tmp_path):
    square = shapely.box(4_595_000, 5_820_000, 4_596_000, 5_821_000)
    path = write(tmp_path / "a.gpkg", [square] * 3, "EPSG:31468", attributes={"fid": [5, 9, 70]})
    write(path, [shapely.Point(13, 52)], "EPSG:4314", layer="marks")
    write(path, [], "EPSG:4314", layer="empty")
    pyogrio.write_arrow(pa.table({"text": ["no geometry"]}), path, layer="notes")
    gridshift.transform_file(demo, path, path, to_crs=4258)
    assert read(path, layer="a", return_fids=True)[1]["fid"].to_pylist() == [5, 9, 70]
    assert read(path, layer="marks")[2][0].coords[0] == tuple(demo.forward(13, 52))
    assert {read(path, layer=name)[0] for name in ("a", "marks", "empty")} == {"EPSG:4258"}
    with pytest.raises(gridshift.ArgumentError, match="4 layers"):
        gridshift.transform_file(FLAT, path, tmp_path / "b.shp", **ETRS)


@pytest.mark.parametrize("columns", ["*", "fid, ST_Buffer(geom, 1) AS geom"])
def test_a_view_is_relabelled_and_not_shifted_twice(tmp_path, columns):
    path = write(tmp_path / "a.gpkg", POINTS, "EPSG:4314")
    change(
        path,
        f"""CREATE VIEW v AS SELECT {columns} FROM a;
        CREATE TABLE unlisted AS SELECT * FROM a; CREATE VIEW w AS SELECT * FROM unlisted;
        INSERT INTO gpkg_contents (table_name, data_type, srs_id)
            VALUES ('v', 'features', 4314), ('w', 'features', 4314);
        INSERT INTO gpkg_geometry_columns
            VALUES ('v', 'geom', 'GEOMETRY', 4314, 0, 0), ('w', 'geom', 'POINT', 4314, 0, 0)""",
    )
    with pytest.warns(gridshift.GridShiftWarning, match='view "w" .* CRS'):
        gridshift.transform_file(FLAT, path, path, **ETRS)
    assert read(path, layer="a")[2][0].coords[0] == moved(1, 1)
    query = "SELECT srs_id FROM gpkg_geometry_columns ORDER BY table_name"
    assert sql(path, query) == [(4258,), (4258,), (4314,)]


@pytest.mark.parametrize(
    ("count", "is_guarded"), [(1, False), (51, False), (52, False), (3000, False), (200, True)]
)
def test_the_spatial_index_is_sound_and_finds_the_new_places(
    tmp_path, monkeypatch, count, is_guarded
):
    monkeypatch.setattr(spatial_index, "_RUN_CELLS", 512)
    monkeypatch.setattr(geopackage_rows, "_MOST_ROWS", 700)
    if is_guarded:
        monkeypatch.setattr(spatial_index.SpatialIndex, "_empty_rtree_tables", lambda self: False)
    points = shapely.points(np.random.default_rng(count).uniform(5, 15, (count, 2)))
    path = write(tmp_path / "a.gpkg", [*points, None, shapely.Point(1, 80), shapely.Polygon()])
    gridshift.transform_file(FLAT, path, path, to_crs=25832, on_error="drop", trust_crs=True)
    assert sql(path, "SELECT rtreecheck('rtree_a_geom')") == [("ok",)]
    assert sql(path, "SELECT count(*) FROM rtree_a_geom") == [(count,)]
    assert pyogrio.read_info(path)["features"] == count + 2
    shapes = read(path)[2][:count]
    for shape in shapes[:: count // 20 + 1]:
        window = shape.buffer(50_000).envelope
        found = read(path, bbox=window.bounds)[2]
        assert set(found) - {None} == set(shapes[shapely.intersects(shapes, window)])
    change(
        path, "DELETE FROM rtree_a_geom WHERE id % 2; INSERT INTO rtree_a_geom VALUES (0,1,2,3,4)"
    )
    assert sql(path, "SELECT rtreecheck('rtree_a_geom')") == [("ok",)]


def test_curves_and_measures_are_kept(tmp_path):
    curve = "CURVEPOLYGON ZM (CIRCULARSTRING ZM ({0} {1} {2} 7,{3} {1} {2} 8,{0} {1} {2} 7))"
    path = from_wkt(tmp_path / "a.gpkg", [curve.format(1, 1, 10, 3)])
    gridshift.transform_file(TALL, path, path, **ETRS)
    assert curve.format(1.0625, 0.96875, 11.5, 3.0625) in listing(path)
    assert sql(path, "SELECT min_y, max_y FROM gpkg_contents") == [(-0.03125, 1.96875)]


@pytest.mark.parametrize(
    ("own", "crs"),
    [
        ("EPSG:4979", "EPSG:4937"),
        ("EPSG:4258+7837", "EPSG:25832+7837"),
        ("EPSG:4258", "+proj=tmerc +lon_0=7.25 +ellps=GRS80"),
        ("EPSG:4258", "ESRI:102013"),
    ],
)
def test_any_crs_can_be_the_label_and_its_row_is_made_once(tmp_path, own, crs):
    path = write(tmp_path / "a.gpkg", POINTS)
    write(path, POINTS, layer="b")
    rows = len(sql(path, "SELECT * FROM gpkg_spatial_ref_sys"))
    gridshift.transform_file(
        TALL if own == "EPSG:4979" else FLAT, path, path, from_crs=own, to_crs=crs, trust_crs=True
    )
    assert pyproj.CRS(read(path, layer="b")[0]).equals(crs)
    assert len(sql(path, "SELECT * FROM gpkg_spatial_ref_sys")) == rows + 1
    assert not any(
        "undefined" in text for (text,) in sql(path, "SELECT sql FROM sqlite_master") if text
    )


def test_an_srs_id_is_not_taken_for_a_code(tmp_path):
    path = write(tmp_path / "a.gpkg", POINTS, "EPSG:4314")
    change(
        path,
        """UPDATE gpkg_spatial_ref_sys SET srs_id = 4258 WHERE srs_id = 4314;
        UPDATE gpkg_geometry_columns SET srs_id = 4258; UPDATE gpkg_contents SET srs_id = 4258""",
    )
    gridshift.transform_file(FLAT, path, path, **ETRS)
    assert read(path)[0] == "EPSG:4258"


def test_a_file_that_is_open_elsewhere_is_read_whole_and_never_replaced(tmp_path):
    path, target = write(tmp_path / "a.gpkg", POINTS, **PLAIN), tmp_path / "b.gpkg"
    with contextlib.closing(sqlite3.connect(path)) as other:
        other.executescript("PRAGMA journal_mode = WAL; UPDATE a SET n = 9")
        gridshift.transform_file(FLAT, path, target, **ETRS)
        for source in (path, target):
            with pytest.raises(gridshift.FileError, match=r"a\.gpkg: .*another program"):
                gridshift.transform_file(FLAT, source, path, **ETRS)
    assert sql(target, "SELECT n FROM a") == sql(path, "SELECT n FROM a") == [(9,), (9,)]
    assert sql(target, "PRAGMA journal_mode") == [("wal",)]
    assert read(path)[2].tolist() == POINTS


@pytest.mark.parametrize("role", ["input", "both", "target", "gone"])
@pytest.mark.parametrize("ending", ["-wal", "-journal"])
def test_a_journal_that_a_crash_left_is_honoured_and_never_applied_to_the_new_file(
    tmp_path, ending, role
):
    live, crashed = write(tmp_path / "live.gpkg", POINTS, layer="a", **PLAIN), tmp_path / "a.gpkg"
    with contextlib.closing(sqlite3.connect(live, isolation_level=None)) as other:
        if ending == "-wal":
            other.executescript("PRAGMA journal_mode = WAL; UPDATE a SET n = 9")
        else:  # the small cache spills the unfinished change into the file
            other.executescript(
                "UPDATE a SET n = 9; PRAGMA cache_size = 1; BEGIN; UPDATE a SET n = 0; "
                "CREATE TABLE big AS SELECT zeroblob(900000)"
            )
        for part in ("", ending):
            shutil.copy(f"{live}{part}", f"{crashed}{part}")
    source = crashed if role in ("input", "both") else live
    target = tmp_path / "b.gpkg" if role == "input" else crashed
    if role == "gone":
        crashed.unlink()
    gridshift.transform_file(FLAT, source, target, **ETRS)
    assert list(tmp_path.glob(f"{target.name}*")) == [target]
    _, attributes, shapes = read(target)
    assert attributes["n"].to_pylist() == [9, 9] and shapes[0].coords[0] == moved(1, 1)


@pytest.mark.parametrize(
    ("script", "cause"),
    [
        ("UPDATE a SET geom = x'00' WHERE n = 1", 'layer "a", feature 2: .*cut short'),
        ("UPDATE gpkg_geometry_columns SET column_name = 'shape'", "no such column"),
        ("UPDATE gpkg_contents SET data_type = 'tiles'", "raster"),
        ("DROP TABLE gpkg_contents", "not a GeoPackage"),
        ("DELETE FROM gpkg_geometry_columns", "no layer"),
    ],
)
def test_what_cannot_be_shifted_is_refused(tmp_path, script, cause):
    path = write(tmp_path / "a.gpkg", POINTS, **PLAIN)
    change(path, script)
    with pytest.raises(gridshift.FormatError, match=cause):
        gridshift.transform_file(FLAT, path, tmp_path / "b.gpkg", **ETRS)
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("encoding", ["UTF-8", "UTF-16le", "UTF-16be"])
@pytest.mark.parametrize("step", [1, 7, 2**52])
def test_each_geometry_returns_to_its_row_whatever_the_ids_and_the_encoding(
    tmp_path, encoding, step
):
    shapes = random_shapes(np.random.default_rng(0), "LineString", 300)
    source, path = write(tmp_path / "a.gpkg", shapes, spatial_index=False), tmp_path / "b.gpkg"
    tables = ("a", "gpkg_contents", "gpkg_geometry_columns", "gpkg_spatial_ref_sys")
    change(path, f"PRAGMA encoding = '{encoding}'; CREATE TABLE first (n)")
    with contextlib.closing(sqlite3.connect(path)) as database, database:
        for table in tables:
            database.execute(
                sql(source, f"SELECT sql FROM sqlite_master WHERE name = '{table}'")[0][0]
            )
            for row in sql(source, f"SELECT * FROM {table}"):
                own = ((row[0] - 150) * step, *row[1:]) if table == "a" else row
                database.execute(f"INSERT INTO {table} VALUES ({','.join('?' * len(row))})", own)
    gridshift.transform_file(FLAT, path, path, **ETRS)
    rows = sql(path, "SELECT * FROM a ORDER BY fid")
    found = [blob and shapely.from_wkb(blob[40:]) for _, blob, _ in rows]  # after its header
    assert [shape is None for shape in found] == [shape is None for shape in shapes]
    expected = np.column_stack(moved(*shapely.get_coordinates(shapes).T))
    np.testing.assert_allclose(shapely.get_coordinates(found), expected, rtol=0, atol=1e-12)
