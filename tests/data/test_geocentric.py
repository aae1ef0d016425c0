"""Geocentric X, Y, Z at either end of a table, and their refusal everywhere else."""

import dask.array
import dask.dataframe
import geopandas
import numpy as np
import openpyxl
import pandas
import pyproj
import pytest
import shapely

import gridshift
from tests.data.las.builder import las, wkt
from tests.data.vector.building import write
from tests.support import DEMO, collected_warnings, run

XYZ = 4627000.25, 200000.5, 4370000.75
LON, LAT, H = pyproj.Transformer.from_crs(4978, 4979, always_xy=True).transform(*XYZ)
E, N, _ = pyproj.Transformer.from_crs(4978, 32631, always_xy=True).transform(*XYZ)
CELLS = {"lon": f"{LON:.10f}", "lat": f"{LAT:.10f}"} | {
    name: f"{value:.4f}" for name, value in zip("XYZENh", (*XYZ, E, N, H), strict=True)
}
EXACT = CELLS | {"lon": LON, "lat": LAT, "h": H}
FROM, TO = {"from_crs": 4978, "to_crs": 4979}, {"from_crs": 4979, "to_crs": 4978}


def transform(text, source, target, *options):
    crss = "--from-crs", f"EPSG:{source}", "--to-crs", f"EPSG:{target}"
    return run("gridshift", "transform", "auto", *crss, *options, stdin=text.format(**EXACT) + "\n")


def near(expected):
    return pytest.approx(np.array(expected), abs=1e-6, rel=0)


@pytest.mark.parametrize(
    ("given", "target", "options", "expected"),
    [
        ("{X} {Y} {Z}", 4979, "", "{lat} {lon} {h}"),
        ("{X} {Y} {Z}", 32631, "", "{E} {N} {h}"),
        ("{X} {Y} {Z}", 32631, "--order latlon", "{N} {E} {h}"),
        ("{X} {Y} {Z}", 4326, "--order lonlat", "{lon} {lat} {h}"),
        ("{X} {Y} {Z}", 4978, "--order latlon", "{X} {Y} {Z}"),
        ("7,{X},{Y},{Z},0.01", 4979, "", "7,{lat},{lon},{h},0.01"),
        ("A1 {X} {Y} {Z} roof", 4979, "", "A1 {lat} {lon} {h} roof"),
        ("7 {X} {Y} {Z}", 4979, "--layout PNEZ", "7 {lat} {lon} {h}"),
        ("7 {X} {Y} {Z}", 4979, "--layout PENZ", "7 {lon} {lat} {h}"),
        ("{Z} {Y} {X}", 4979, "--columns 3,2,1", "{h} {lat} {lon}"),
        ("# X Y Z\n7 {X} {Y} {Z}", 4979, "", "# X Y Z\n7 {lon} {lat} {h}"),
        ("Y,X,Z\n{Y},{X},{Z}", 4979, "", "lat,lon,height,shift_status\n{lat},{lon},{h},OK"),
        ("X,Y,Z\n{X},{Y},{Z}", 4978, "", "X,Y,Z,shift_status\n{X},{Y},{Z},OK"),
        (
            "X  (m) Y (m) Z (m)\n{X} {Y} {Z}",
            4979,
            "",
            "lon (deg) lat (deg) height (m) shift_status\n{lon} {lat} {h} OK",
        ),
        (
            "ecef_x,ecef_y,ecef_z,vel_x,vel_y,height\n{X},{Y},{Z},1,2,3",
            32631,
            "",
            "easting_2,northing_2,height_2,vel_x,vel_y,height,shift_status\n{E},{N},{h},1,2,3,OK",
        ),
        (
            "a,b,Z\n{X},{Y},{Z}",
            4979,
            "--columns a,b",
            "lon,lat,height,shift_status\n{lon},{lat},{h},OK",
        ),
    ],
)
def test_text_from_geocentric(given, target, options, expected):
    result = transform(given, 4978, target, *options.split())
    assert result == (0, expected.format(**CELLS) + "\n", "")


@pytest.mark.parametrize(
    ("given", "options", "expected"),
    [
        ("{lat} {lon} {h}", "", "{X} {Y} {Z}"),
        ("{lat} {lon} {h}", "--order latlon", "{X} {Y} {Z}"),
        ("{lon} {lat} {h}", "--order lonlat", "{X} {Y} {Z}"),
        ("{lat} {lon} {h}", "--decimals 2", "4627000.25 200000.50 4370000.75"),
        ("7 {lat} {lon} {h}", "--layout PNEZ", "7 {X} {Y} {Z}"),
        ("7 {lat} {lon} {h}", "--columns 3,2,4", "7 {X} {Y} {Z}"),
        ("Lat (deg),Lon,eht\n{lat},{lon},{h}", "", "X (m),Y,Z,shift_status\n{X},{Y},{Z},OK"),
    ],
)
def test_text_to_geocentric(given, options, expected):
    result = transform(given, 4979, 4978, *options.split())
    assert result == (0, expected.format(**CELLS) + "\n", "")


def test_one_point():
    there = transform("", 4978, 4979, "--lon", XYZ[0], "--lat", XYZ[1], "--height", XYZ[2])
    assert there == (0, "{lat} {lon} {h}\n".format(**CELLS), "")
    back = transform("", 4979, 4978, "--lon", LON, "--lat", LAT, "--height", H, "--order", "latlon")
    assert back == (0, "{X} {Y} {Z}\n".format(**CELLS), "")


def test_a_named_grid():
    xyz = pyproj.Transformer.from_crs(4258, 4936, always_xy=True).transform(13.4, 52.5, 100)
    crss = "--from-crs", "EPSG:4936", "--to-crs", "EPSG:4314"
    result = run(
        "gridshift", "transform", DEMO, "--inverse", *crss, stdin="{} {} {}\n".format(*xyz)
    )
    lat, lon, _ = map(float, result.out.split())
    assert (lon, lat) == pytest.approx(tuple(gridshift.open(DEMO).inverse(13.4, 52.5)), abs=1e-9)


@pytest.mark.parametrize(
    ("row", "word"),
    [("{X} {Y}", "Z"), ("{X} {Y} 0", "surface"), ("{E} {N} {h}", "surface"), ("46 2 9", "surface")],
)
def test_a_row_that_is_not_on_the_earth_has_no_value(row, word):
    result = transform("{X} {Y} {Z}\n" + row, 4978, 4979)
    assert (result.status, result.out.splitlines()[1][:7]) == (3, "nan nan")
    assert word in result.err and "line 2" in result.err and "swapped" not in result.err
    assert word in transform("{X} {Y} {Z}\n" + row, 4978, 4979, "--on-error", "fail").err


def test_a_satellite_needs_trust():
    assert "--trust-crs" in transform("26378137 0 0", 4978, 4979).err
    assert transform("26378137 0 0", 4978, 4979, "--trust-crs").out.split()[2] == "20000000.0000"


def test_projected_coordinates_that_reach_the_equator_are_doubted():
    assert "--from-crs" in transform("3500000 5330000 400", 4978, 4979).err


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("{X} {Y}", ""),
        ("X,Y\n{X},{Y}", ""),
        ("E,N,H\n{E},{N},{h}", ""),
        ("7 5000000 3958000 100000", ""),  # the id is as good a coordinate as the last
        ("Y,X,Z\n{Y},{X},{Z}", "--layout NEZ"),
    ],
)
def test_unclear_columns_are_refused(text, options):
    result = transform(text, 4978, 4979, *options.split())
    assert (result.status, result.out) == (1, "") and "--columns" in result.err


def test_a_workbook_there_and_back(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "a.xlsx"
    for row in (["lat", "lon", "h"], [LAT, LON, H]):
        book.active.append(row)
    book.save(path)
    for crss, names, values in ((TO, "X Y Z", XYZ), (FROM, "lon lat height", (LON, LAT, H))):
        gridshift.transform_file("auto", path, path, **crss)
        header, row = openpyxl.load_workbook(path).active.values
        assert (header[:3], row[:3]) == (tuple(names.split()), pytest.approx(values, abs=1e-4))


@pytest.mark.parametrize(
    ("names", "crss", "given", "expected", "warnings"),
    [
        ("X Y Z", FROM, XYZ, (LON, LAT, H), 0),
        ("ecef_x ecef_y ecef_z", FROM, XYZ, (LON, LAT, H), 1),
        ("x y z", TO, (LON, LAT, H), XYZ, 0),
        ("lat lon h", TO, (LAT, LON, H), (XYZ[1], XYZ[0], XYZ[2]), 1),
    ],
)
def test_typed_columns_keep_their_names(names, crss, given, expected, warnings, tmp_path):
    frame, path = pandas.DataFrame([given], columns=names.split()), tmp_path / "a.parquet"
    frame.to_parquet(path)
    with collected_warnings() as messages:
        gridshift.transform_file("auto", path, path, **crss)
        lazy = gridshift.transform_dask("auto", dask.dataframe.from_pandas(frame, 1), **crss)
        for new in (pandas.read_parquet(path), lazy.compute()):
            assert new[names.split()].to_numpy()[0] == near(expected)
    assert len(messages) == 2 * warnings


def test_arrays():
    there = gridshift.transform_dask("auto", dask.array.from_array([XYZ, (E, N, H)]), **FROM)
    assert there.compute()[0] == near([LON, LAT, H]) and np.isnan(there.compute()[1]).all()
    assert gridshift.transform_dask("auto", there, **TO).compute()[0] == pytest.approx(
        XYZ, abs=1e-4
    )
    with pytest.raises(gridshift.ArgumentError, match="3 values"):
        gridshift.transform_dask("auto", there[:, :2], **FROM)


@pytest.mark.parametrize("ending", ["gpkg", "shp", "geojson", "parquet", "las"])
@pytest.mark.parametrize(
    ("own", "crss"), [(4326, FROM), (4326, {"to_crs": 4978}), (4978, {"to_crs": 4979})]
)
def test_geometries_in_files_are_refused(ending, own, crss, tmp_path):
    source, point = tmp_path / f"a.{ending}", shapely.Point(XYZ if own == 4978 else (LON, LAT, H))
    if ending == "las":
        source.write_bytes(las(point.coords, wkt(own)))
    elif ending == "parquet":
        geopandas.GeoDataFrame(geometry=[point], crs=own).to_parquet(source)
    elif ending == "shp":
        write(source, [point], kind="Point Z")
        source.with_suffix(".prj").write_text(pyproj.CRS(own).to_wkt("WKT1_GDAL"))
    else:
        write(source, [point], f"EPSG:{own}", "Point Z")
    with pytest.raises(gridshift.ArgumentError, match="geocentric"):
        gridshift.transform_file("auto", source, tmp_path / f"b.{ending}", **crss)
    assert not list(tmp_path.glob("b.*"))


@pytest.mark.parametrize("crss", [FROM, TO])
def test_other_geometries_and_control_points_are_refused(crss, tmp_path):
    assert "geocentric" in transform("id,wkt\n1,POINT Z (2 46 9)", *crss.values()).err
    with pytest.raises(gridshift.ArgumentError, match="geocentric"):
        gridshift.transform_geometry(gridshift.Transformer(**crss), shapely.Point(2, 46, 9))
    with pytest.raises(gridshift.ArgumentError, match="geocentric"):
        gridshift.fit(*np.arange(20.0).reshape(4, 5), **crss)
    (tmp_path / "a.csv").write_text("1 2 3 4\n")
    options = "--from-crs", f"EPSG:{crss['from_crs']}", "--to-crs", f"EPSG:{crss['to_crs']}"
    result = run("gridshift", "fit", tmp_path / "a.csv", tmp_path / "a.gsb", *options, "--dry-run")
    assert result.status == 1 and "geocentric" in result.err
