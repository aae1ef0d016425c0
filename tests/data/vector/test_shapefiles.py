import os
import shutil
import struct
import zipfile

import numpy as np
import pyproj
import pytest
import shapely

import gridshift
from gridshift.data.vector import shapefiles
from tests.data.vector.building import (
    ETRS,
    FLAT,
    TALL,
    from_wkt,
    listing,
    moved,
    random_attributes,
    random_shapes,
    read,
    still_grid,
    write,
)

POINTS = [shapely.Point(1, 1), shapely.Point(1, 80), shapely.Point(2, 2)]


def parts(path):
    return {p.name[len(path.stem) :]: p.read_bytes() for p in path.parent.glob(path.stem + ".*")}


def zipped(path, *shapes, **others):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for shape in shapes:
            for ending, data in parts(shape).items():
                archive.writestr(f"maps/{shape.stem}{ending}", data)
        for name, data in others.items():
            archive.writestr(name, data)
    return path


@pytest.mark.parametrize("has_z", [False, True])
@pytest.mark.parametrize("kind", ["Point", "LineString", "Polygon", "MultiPoint"])
def test_a_grid_that_shifts_nothing_gives_the_same_bytes(tmp_path, monkeypatch, kind, has_z):
    monkeypatch.setattr(shapefiles, "CHUNK_BYTES", 2000)
    random, source, target = np.random.default_rng(0), tmp_path / "a.shp", tmp_path / "b.shp"
    shapes, attributes = random_shapes(random, kind, 200, has_z), random_attributes(random, 200)
    write(source, shapes, kind=f"{kind} Z" if has_z else kind, attributes=attributes)
    gridshift.transform_file(still_grid(tmp_path), source, target, **ETRS)
    assert parts(target) == parts(source)


@pytest.mark.parametrize(
    ("kind", "wkt"),
    [
        ("POINTM", "POINT M ({0} {1} 7)"),
        ("POINTZM", "POINT ZM ({0} {1} {2} 7)"),
        ("MULTIPOINTZM", "MULTIPOINT ZM (({0} {1} {2} 7),({3} {1} {2} 8))"),
        ("ARCM", "MULTILINESTRING M (({0} {1} 7,{3} {1} 8),({0} {4} 7,{3} {1} 8))"),
        ("POLYGONZM", "POLYGON ZM (({0} {1} {2} 7,{0} {4} {2} 8,{3} {1} {2} 9,{0} {1} {2} 7))"),
        ("MULTIPATCH", "TIN Z ((({0} {1} {2},{0} {4} {2},{3} {1} {2},{0} {1} {2})))"),
    ],
)
def test_the_result_is_what_gdal_writes_for_the_moved_shapes(tmp_path, kind, wkt):
    source, expected = (
        from_wkt(tmp_path / name, [wkt.format(*values), ""], "-lco", f"SHPT={kind}")
        for name, values in (
            ("a.shp", (1, 1, 10, 3, 4)),
            ("c.shp", (*moved(1, 1), 11.5, *moved(3, 4))),
        )
    )
    gridshift.transform_file(TALL, source, tmp_path / "b.shp", **ETRS)
    assert parts(tmp_path / "b.shp") == parts(expected)


def test_dropping_renumbers_and_keeps_the_rows_bytes_and_the_case_of_the_names(tmp_path):
    names = ["a", "b", "Köln"]
    write(tmp_path / "A.shp", POINTS, attributes={"n": names}, encoding="cp1252")
    kept = [shapely.Point(moved(1, 1)), shapely.Point(moved(2, 2))]
    expected = write(tmp_path / "c.shp", kept, attributes={"n": names[::2]}, encoding="cp1252")
    (tmp_path / "A.ain").write_text("an index of record numbers")
    for part in list(tmp_path.glob("A.*")):
        part.rename(part.with_suffix(part.suffix.upper()))
    path = tmp_path / "A.SHP"
    gridshift.transform_file(FLAT, path, path, on_error="drop", **ETRS)
    assert parts(path) == {ending.upper(): data for ending, data in parts(expected).items()}


def test_a_deleted_record_cannot_fail_the_run(tmp_path):
    path = write(tmp_path / "a.shp", POINTS, attributes={"n": ["one", "two", "six"]})
    table = (tmp_path / "a.dbf").read_bytes().replace(b" two", b"*two")
    (tmp_path / "a.dbf").write_bytes(table)
    summary = gridshift.transform_file(FLAT, path, path, **ETRS)
    assert (summary.total, summary.failed) == (2, 0) and parts(path)[".dbf"] == table
    assert [shape.coords[0] for shape in read(path)[2]] == [moved(1, 1), moved(2, 2)]


def test_records_are_found_by_the_index_after_an_edit_has_moved_one(tmp_path):
    path = write(tmp_path / "a.shp", POINTS)
    shapes, index = parts(path)[".shp"], parts(path)[".shx"]
    path.write_bytes(shapes + struct.pack(">ii", 2, 10) + struct.pack("<i2d", 1, 5, 5))
    (tmp_path / "a.shx").write_bytes(
        index[:108] + struct.pack(">i", len(shapes) // 2) + index[112:]
    )
    gridshift.transform_file(FLAT, path, path, **ETRS)
    assert [shape.coords[0] for shape in read(path)[2]] == [moved(n, n) for n in (1, 5, 2)]
    assert len(path.read_bytes()) == len(shapes)


def test_other_parts_are_copied_and_stale_ones_removed(tmp_path):
    source = write(tmp_path / "a.shp", POINTS[:1])
    (tmp_path / "a.cpg").unlink()
    for name in ("a.shp.xml", "a.qml", "a.qix", "b.sbn", "b.QIX", "b.cpg", "b.PRJ", "b.csv"):
        (tmp_path / name).write_text(name)
    gridshift.transform_file(FLAT, source, tmp_path / "b.shp", **ETRS)
    new = parts(tmp_path / "b.shp")
    assert new.keys() == {".shp", ".shx", ".dbf", ".prj", ".shp.xml", ".qml", ".csv"}
    assert (new[".shp.xml"], new[".csv"]) == (b"a.shp.xml", b"b.csv")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_vertical_crs_of_a_prj_is_read_and_written(tmp_path, encoding):
    path = write(tmp_path / "a.shp", [shapely.Point(1, 1, 100)], kind="Point Z")
    text = pyproj.CRS("EPSG:4314+5783").to_wkt("WKT1_ESRI")
    (tmp_path / "a.prj").write_text(text + "\r\n", encoding)
    gridshift.transform_file(FLAT, path, path, **ETRS)
    assert pyproj.CRS((tmp_path / "a.prj").read_text()).equals("EPSG:4258+5783", True)


def test_a_prj_of_arcinfos_keywords_is_understood(tmp_path):
    path = write(tmp_path / "a.shp", [shapely.Point(500_000, 0)])
    (tmp_path / "a.prj").write_text(
        "Projection UTM\nZone 32\nDatum WGS84\nUnits METERS\nParameters"
    )
    gridshift.transform_file(FLAT, path, path, **ETRS)
    assert read(path)[2][0].coords[0] == pytest.approx(moved(9, 0), abs=1e-9)


def test_at_no_moment_are_coordinates_beside_the_other_prj(tmp_path, monkeypatch):
    """A kill leaves the folder as it is between two renames."""
    path = write(tmp_path / "a.shp", POINTS, "EPSG:4314")
    states, rename = [], os.replace

    def watched(*arguments):
        states.append({e: p.read_bytes() for e in endings if (p := path.with_suffix(e)).exists()})
        rename(*arguments)

    endings, old = (".shp", ".shx", ".dbf", ".prj", ".cpg"), parts(path)
    monkeypatch.setattr(os, "replace", watched)
    gridshift.transform_file(FLAT, path, path, on_error="drop", **ETRS)
    assert len(states) > 4 and all(s in (old, parts(path)) for s in states if ".shp" in s)


@pytest.mark.parametrize(
    ("ending", "size", "cause"),
    [
        (".shp", 150, "feature 2: the .shp is cut short"),
        (".shx", 110, ".shx is damaged"),
        (".dbf", 70, ".dbf is damaged"),
        (".shx", None, ".shx is missing"),
    ],
)
def test_a_damaged_part_is_named(tmp_path, ending, size, cause):
    part = write(tmp_path / "a.shp", POINTS).with_suffix(ending)
    if size:
        os.truncate(part, size)
    else:
        part.unlink()
    with pytest.raises(gridshift.FormatError, match=cause):
        gridshift.transform_file(FLAT, tmp_path / "a.shp", tmp_path / "b.shp", **ETRS)


def test_a_table_of_another_length_is_refused(tmp_path):
    path = write(tmp_path / "a.shp", POINTS)
    shutil.copy(write(tmp_path / "c.shp", POINTS[:2]).with_suffix(".dbf"), tmp_path / "a.dbf")
    with pytest.raises(gridshift.FormatError, match=r"3 shapes.* 2 rows"):
        gridshift.transform_file(FLAT, path, path, **ETRS)


def test_a_zip_keeps_its_members_and_each_shapefile_is_patched(tmp_path):
    first, second = (write(tmp_path / f"{n}.shp", POINTS[:1], "EPSG:4314") for n in ("a", "b"))
    (tmp_path / "a.qix").write_text("stale")
    (tmp_path / "b.prj").unlink()
    others = {"../x.txt": b"note", "__MACOSX/._a.shp": b"fork", "KXln.txt": b""}
    path = zipped(tmp_path / "c.zip", first, second, **others)
    path.write_bytes(path.read_bytes().replace(b"KXln", b"K\x94ln"))
    gridshift.transform_file(FLAT, path, path, **ETRS)
    assert path.read_bytes().count(b"K\x94ln.txt") == 2
    with zipfile.ZipFile(path) as archive:
        assert (archive.read("../x.txt"), archive.read("__MACOSX/._a.shp")) == (b"note", b"fork")
        assert "maps/a.qix" not in archive.namelist()
    for name in "ab":
        seen = listing(f"/vsizip/{path}/maps/{name}.shp")
        assert "POINT (1.0625 0.96875)" in seen and "ETRS89" in seen


@pytest.mark.parametrize("encoding", ["cp437", "cp866", "shift_jis", "utf-8"])
def test_names_in_an_unstated_code_page_keep_their_bytes(tmp_path, encoding):
    stems = ("Köln", "Kéln") if encoding == "cp437" else ("Киев", "Омск")
    first, second = (stem.encode(encoding) for stem in stems)
    placeholders = "Q" * len(first), "W" * len(second)
    source = write(tmp_path / f"{placeholders[0]}.shp", POINTS[:1])
    source.with_suffix(".prj").unlink()
    path = zipped(tmp_path / "a.zip", source, **{f"{placeholders[1]}.txt": b"1", "東京": b"2"})
    data = path.read_bytes().replace(placeholders[0].encode(), first)
    path.write_bytes(data.replace(placeholders[1].encode(), second))
    gridshift.transform_file(FLAT, path, path, from_crs=4314, **ETRS)
    with zipfile.ZipFile(path, metadata_encoding=encoding) as archive:
        assert archive.testzip() is None
        assert {f"maps/{stems[0]}.shp", f"maps/{stems[0]}.prj"} < set(archive.namelist())
        assert (archive.read(f"{stems[1]}.txt"), archive.read("東京")) == (b"1", b"2")


def test_a_shapefile_goes_into_a_zip_and_out_of_it_as_it_is(tmp_path):
    source, grid = write(tmp_path / "a.shp", POINTS[::2]), still_grid(tmp_path)
    gridshift.transform_file(grid, source, tmp_path / "b.shp.zip", **ETRS)
    gridshift.transform_file(grid, tmp_path / "b.shp.zip", tmp_path / "c.shp", **ETRS)
    assert parts(tmp_path / "c.shp") == parts(source)
    assert "b.shp" in zipfile.ZipFile(tmp_path / "b.shp.zip").namelist()


def test_a_zip_bomb_is_refused_before_it_is_unpacked(tmp_path):
    path = zipped(tmp_path / "b.zip", write(tmp_path / "a.shp", POINTS), bomb=b"0")
    data = bytearray(path.read_bytes())
    struct.pack_into("<I", data, data.rindex(b"PK\1\2") + 24, 2**31)  # its unpacked size
    path.write_bytes(data)
    with pytest.raises(gridshift.FormatError, match=r"limit.* 134,217,728"):
        gridshift.transform_file(FLAT, path, path, **ETRS)


def test_a_zip_says_what_it_does_not_shift(tmp_path):
    with pytest.raises(gridshift.FormatError, match="no Shapefile"):
        gridshift.transform_file(FLAT, zipped(tmp_path / "c.zip", a=b""), tmp_path / "d.zip")
    path = zipped(tmp_path / "b.zip", write(tmp_path / "a.shp", POINTS[:1]), **{"a.gpkg": b""})
    with pytest.warns(gridshift.GridShiftWarning, match='"a.gpkg".* copied'):
        gridshift.transform_file(FLAT, path, path, **ETRS)


@pytest.mark.parametrize("name", ["UP.shp", "up.shp"])
def test_an_output_may_not_take_the_parts_of_a_file_named_in_another_case(tmp_path, name):
    write(tmp_path / "UP.shp", POINTS[:1])
    for part in list(tmp_path.iterdir()):
        part.rename(part.with_name(part.name.upper()))
    source, target = tmp_path / "UP.SHP", tmp_path / name
    if target.exists():  # the file system ignores case, so the two are one
        gridshift.transform_file(FLAT, source, target, **ETRS)
        assert read(source)[2][0].coords[0] == moved(1, 1)
        return
    before = parts(source)
    with pytest.raises(gridshift.FileError, match=r"parts.* UP\.SHP"):
        gridshift.transform_file(FLAT, source, target, **ETRS)
    assert parts(source) == before and len(os.listdir(tmp_path)) == len(before)


@pytest.mark.filterwarnings("ignore:'crs' was not provided")
@pytest.mark.parametrize("ending", [".shp", ".gpkg", ".geojson"])
def test_metres_without_a_crs_ask_for_one(tmp_path, ending):
    source = write(tmp_path / f"a{ending}", [shapely.Point(4595000, 5820000)], None, "Point")
    with pytest.raises(gridshift.ArgumentError, match=r"degrees.*`from_crs="):
        gridshift.transform_file(FLAT, source, tmp_path / f"b{ending}", to_crs=25833)


def test_a_vertical_shift_that_proj_ignores_gets_a_warning():
    text = pyproj.CRS("EPSG:6566+6641").to_wkt("WKT1_ESRI")
    gridshift.Transformer(text, "EPSG:6318+6641")
    with pytest.warns(gridshift.GridShiftWarning, match="Vertical_Shift of -0.5"):
        gridshift.Transformer(text.replace('Shift",0.0', 'Shift",-0.5'), "EPSG:6318+6641")
