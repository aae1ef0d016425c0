import dask.dataframe
import pandas as pd
import pytest

import gridshift
from gridshift import ArgumentError, GridShiftWarning
from tests.data.tables.test_tables import TALL, transform
from tests.heights import gtx
from tests.support import collected_warnings

BOTH = "lat,lon,Elev,ELLIP_HT,antenna_height\n42.50,19.250,100,100,2\n"


@pytest.fixture(scope="module")
def geoid(tmp_path_factory):
    """40 m above the ellipsoid."""
    path = tmp_path_factory.mktemp("geoid") / "a.gtx"
    path.write_bytes(gtx([[40, 40], [40, 40]], west=0, south=0, step=60))
    return gridshift.open(path, kind="geoid", unit="m")


@pytest.mark.parametrize(
    "name", ["ELLIP_HT", "Ellipsoid Height", "HAE", "h", "gps_height_m", "POINT_Z"]
)
def test_names_of_ellipsoidal_heights(name):
    assert transform(f"lat,lon,{name}\n1,1,100\n", TALL).endswith(",101.5000,OK\n")


@pytest.mark.parametrize(
    "name",
    [
        "Height (MSL)",
        "Elev",
        "ortho_height",
        "Höhe NHN",
        "antenna_height",
        "Geoid Height",
        "tree height",
    ],
)
def test_other_heights_get_no_ellipsoidal_shift(name):
    with pytest.warns(GridShiftWarning, match=r"ellipsoidal heights.*`columns="):
        assert transform(f"lat,lon,{name}\n1,1,100\n", TALL).endswith(",100,OK\n")


def test_a_geoid_takes_its_kind_of_height_and_leaves_the_place_as_it_is_written(geoid):
    with pytest.warns(GridShiftWarning, match=r'"ELLIP_HT".*heights above'):
        assert transform(BOTH, geoid).endswith("\n42.50,19.250,100,60.0000,2,OK\n")
    with pytest.warns(GridShiftWarning, match=r'"Elev".*ellipsoidal'):
        assert transform(BOTH, geoid, inverse=True).endswith("\n42.50,19.250,140.0000,100,2,OK\n")
    assert transform("42:30:00N 19.250 100\n80 1 100\n1 1\n", geoid) == (
        "42:30:00N 19.250 60.0000\n80 1 nan\n1 1\n"
    )
    assert transform("WKT;n\nPOINT (1.0 2 50);1", geoid).endswith("POINT (1.0 2 10.0000);1;OK")


def test_small_h_is_ellipsoidal_and_capital_h_is_not(geoid):
    given = "lat,lon,H,h\n1,1,50,50\n"
    with collected_warnings():
        assert transform(given, geoid).endswith("50,10.0000,OK\n")
        assert transform(given, geoid, inverse=True).endswith("90.0000,50,OK\n")


@pytest.mark.parametrize(
    ("given", "options"),
    [
        ("lat,lon,Elev\n1,1,1\n", {}),
        ("lat,lon,ELLIP_HT\n1,1,1\n", {"inverse": True}),
        ("lat,lon\n1,1\n", {"columns": "lon,lat"}),
        ("1 1\n", {}),
    ],
)
def test_a_geoid_run_without_its_heights_is_refused(geoid, given, options):
    with pytest.raises(ArgumentError, match=r"height.*`columns="):
        transform(given, geoid, **options)


def test_heights_in_feet_stay_feet_or_are_relabelled(geoid):
    given = "lat,lon,height (ft)\n1,1,1000\n"
    assert transform(given, geoid).endswith(f"1,1,{1000 - 40 / 0.3048:.4f},OK\n")
    with collected_warnings():
        written = transform(given, geoid, from_crs=4258, to_crs="EPSG:4258+5783")
    assert written == "lat,lon,height (m),shift_status\n1,1,264.8000,OK\n"
    with pytest.raises(ArgumentError, match=r"feet.*metres.*`from_crs="):
        transform(given, geoid, from_crs=4937)


def test_a_column_may_state_the_unit_of_heights(geoid):
    given = "lat,lon,height,height_units\n" + "1,1,1000,feet\n" * 300
    assert transform(given, geoid).endswith(f"1,1,{1000 - 40 / 0.3048:.4f},feet,OK\n")
    with pytest.warns(GridShiftWarning, match=r'line 302: .*"m".*INVALID'):
        assert transform(f"{given}1,1,300,m\n", geoid).endswith("\n1,1,300,m,INVALID\n")


def test_a_column_of_units_is_heeded_though_its_first_cells_are_empty(geoid):
    given = "lat,lon,height,height_units\n" + "1,1,100,\n" * 300 + "1,1,100,ft\n"
    with pytest.warns(GridShiftWarning, match="INVALID"):
        assert transform(given, geoid).endswith("60.0000,,OK\n1,1,100,ft,INVALID\n")


@pytest.mark.parametrize(
    ("head", "metres"),
    [
        ("# Units: US survey feet\nlat,lon,h", 1200 / 3937),
        ('"Units","feet"\nlat,lon,h', 0.3048),
        ("Units: degrees, feet\nlat,lon,h", 0.3048),
        ("# All heights are in feet\nlat,lon,h", 0.3048),
        ("Linear units: m   Vertical units: ft\nlat,lon,h", 0.3048),
        ("lat,lon,Altura (pies)", 0.3048),
        ("lat,lon,Höhe (Fuß)", 0.3048),
        ("lat,lon,Hauteur [pieds]", 0.3048),
        ("# Units: feet\nlat,lon,h (m)", 1),
        ("# Antenna height in feet\n# Height: 6 ft\n# Pressure units: mm\nlat,lon,h", 1),
    ],
)
def test_a_title_or_another_language_may_state_the_unit_of_heights(geoid, head, metres):
    assert transform(f"{head}\n1,1,1000\n", geoid).endswith(f"1,1,{1000 - 40 / metres:.4f},OK\n")


def test_a_title_that_the_run_contradicts_or_outdates(geoid):
    given = "# Units: feet\nlat,lon,h\n1,1,1000\n"
    with pytest.raises(ArgumentError, match=r'"Units: feet".*metres'):
        transform(given, geoid, from_crs=4937)
    with collected_warnings() as said:
        written = transform(given, geoid, from_crs=4258, to_crs="EPSG:4258+5783")
    assert written.endswith("1,1,264.8000,OK\n")
    assert any('the title keeps "Units: feet"' in text for text in said)


def test_a_dataframe_is_refused_if_its_cells_belie_the_reading(geoid):
    with pytest.raises(ArgumentError, match=r'"ft".*feet'):
        frame_through(geoid, {"lat": 1, "lon": 2, "h": 100.0, "height_units": "ft"})
    with pytest.raises(ArgumentError, match="hemisphere letters"):
        frame_through(TALL, {"lat": 1, "NS": "N", "lon": 2, "EW": "W"})


def test_depths_are_taken_from_their_own_column():
    crss = {"from_crs": "EPSG:4269+6357", "to_crs": "EPSG:4269+5703", "trust_crs": True}
    with pytest.warns(GridShiftWarning, match=r'"depth".*heights'):
        assert transform("lat,lon,elev,depth\n1,1,3,25\n", **crss).endswith(",3,-25.0000,OK\n")


def frame_through(grid, row, **options):
    frame = dask.dataframe.from_pandas(pd.DataFrame({k: [v] for k, v in row.items()}), 1)
    return gridshift.transform_dask(grid, frame, **options).compute().iloc[0].tolist()


def test_a_dataframe_has_its_columns_chosen_in_the_same_way(geoid):
    columns = {"lat": 1, "lon": 2, "elev_ft": 10.0, "height": 100.0}
    assert frame_through(geoid, columns) == [1, 2, 10, pytest.approx(60), "OK"]
    with pytest.warns(GridShiftWarning, match="ellipsoidal"):
        row = frame_through(geoid, columns, inverse=True)
    assert row == [1, 2, pytest.approx(10 + 40 / 0.3048), 100, "OK"]


@pytest.mark.parametrize(
    ("names", "options", "cause"),
    [
        ("lat lon", {"columns": [["lon", "lat"], ["a", "b"]]}, "`columns=.* once"),
        ("lat lon", {"layout": "NE"}, "`layout=` does not apply"),
        ("lat_gon lon_gon", {}, "in gon"),
        ("lat lon lon_hemisphere", {}, r"lon_hemisphere.*`columns="),
    ],
)
def test_what_a_dataframe_cannot_serve_is_refused(names, options, cause):
    with pytest.raises(ArgumentError, match=cause):
        frame_through(TALL, dict.fromkeys(names.split(), 1.0), **options)
