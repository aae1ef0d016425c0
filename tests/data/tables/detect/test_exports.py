"""One sample of each known export, rebuilt from its maker's description of the layout."""

import pyproj
import pytest

from gridshift import ArgumentError, GridShiftWarning
from gridshift.data.tables.detect.exports import EXPORTS
from tests.data.tables.test_tables import TALL, transform
from tests.data.test_missing_heights import GEOID
from tests.support import collected_warnings


def shifted_geocentric(*xyz):
    proj = pyproj.Transformer.from_crs(4978, 4979, always_xy=True)
    lon, lat, height = proj.transform(*xyz)
    moved = proj.transform(lon + 0.0625, lat - 0.03125, height + 1.5, direction="INVERSE")
    return " ".join(f"{value:.4f}" for value in moved)


# Each point is given, and then shifted by TALL: 3' 45" east, 1' 52.5" south and 1.5 m up.
POINT = {
    "lon": ("19.250000", "19.312500"),
    "lat": ("42.500000", "42.468750"),
    "h": ("100.000", "101.5000"),
    "h_feet": ("100.000", f"{100 + 1.5 / 0.3048:.4f}"),
    "xyz": ("4446500 1552800 4286800", shifted_geocentric(4446500, 1552800, 4286800)),
    "lon_dms": ("19 15 0.00", "19 18 45.00"),
    "lat_dms": ("42 30 0.00", "42 28 7.50"),
    "lon_ngs": ("E0191500.00", "E0191845.00"),
    "lat_ngs": ("N423000.00", "N422807.50"),
    "lon_leica": ("19° 15' 00.00'' E", "19° 18' 45.00'' E"),
    "lat_leica": ("42° 30' 00.00'' N", "42° 28' 07.50'' N"),
    ",status": ("", ",shift_status"),
    ",ok": ("", ",OK"),
    " status": ("", " shift_status"),
    " ok": ("", " OK"),
}
SAMPLES = {
    "OpenDroneMap's control list": "EPSG:4326\n{lon} {lat} {h} 2648 2147 a.jpg gcp1\n",
    "OpenDroneMap's image positions": "EPSG:4326\r\nDJI_1.JPG\t{lon}\t{lat}\t{h}\t10 0 0\r\n",
    "Metashape's reference list": (
        "#Label,X/Longitude,Y/Latitude,Z/Altitude,Error_(m),X_error,Y_error,X_est,Y_est,Z_est\n"
        "target 1,{lon},{lat},{h},0.02,0.01,0.01,{lon},{lat},{h}\n"
        "point 2,,,,,,,{lon},{lat},{h}\n#Total error,,,,0.02,0.01,0.01,,,\n"
    ),
    "Metashape's camera list": (
        "# Cameras (1)\n# PhotoID, X, Y, Z, Omega, Phi, Kappa, r11\n"
        "7\t{lon}\t{lat}\t{h}\t1.5\t2.5\t30.5\t0.9\n"
    ),
    "Pix4D's calibrated cameras": (
        "imageName longitude latitude altitude Omega Phi Kappa{ status}\n"
        "a.jpg {lon} {lat} {h} 1.5 2.5 30.5{ ok}\n"
    ),
    "Pix4D's control points or image positions": (
        "#imagename,coordinate1,coordinate2,z,yaw,pitch,roll\na.jpg,{lat},{lon},{h},38.6,3.5,8.3\n"
    ),
    "RealityCapture's cameras": (
        "#name,x,y,alt,heading,pitch,roll,f\na.jpg,{lon},{lat},{h},9,1,2,24\n"
    ),
    "POSPac's exterior orientations": (
        " false easting = 500000.000000 m; false northing = 0.000000 m;\n\n"
        " ID, # EVENT, TIME (s), EASTING, NORTHING, ELLIPSOID HEIGHT, OMEGA, PHI, KAPPA, "
        "LAT, LONG\n\n"
        " (position in Meters, orientation in Degrees, lat, long in Deg)\n\n"
        "101  1  400001.12  392274.61  4819923.86  {h}  0.12  -0.23  89.12  {lat}  {lon}\n"
    ),
    "Emlid Flow's points": (
        "Name,Easting,Northing,Elevation,Longitude,Latitude,Ellipsoidal height,Easting RMS,"
        "Antenna height,Antenna height units,CS name{,status}\n"
        "1,,,,{lon},{lat},{h},0.01,1.934,m,Global CS{,ok}\n"
    ),
    "CSRS-PPP's positions": (
        "HDR TEL 343-292-6617\nDIR FRAME STN DLAT(m) DLON(m) DHGT(m) SDLAT(95%) SDLON(95%) "
        "LATDD LATMN LATSS LONDD LONMN LONSS HGT(m){ status}\n"
        "BWD IGS14 0133 0.17 -0.14 0.36 0.07 0.14 {lat_dms} {lon_dms} {h}{ ok}\n"
    ),
    "NCAT's input": (
        "ID,lat,lon,eht,inDatum,outDatum,spcZone,utmZone{,status}\n"
        "A,{lat_ngs},{lon_ngs},{h},NAD83(1986),NAD83(2011),auto,auto{,ok}\n"
    ),
    "NCAT's results": (
        "ID,destDatum,srcLat,destLat,destLatDms,srcLon,destLon,destLonDms,destEht{,status}\n"
        "A,NAD27,42.4,{lat},{lat_ngs},19.2,{lon},{lon_ngs},{h}{,ok}\n"
    ),
    "Leica's points": (
        "Point Id,Local Latitude,Local Longitude,WGS84 Latitude [°],WGS84 Longitude [°],"
        "Ortho. Height [m],WGS84 Ellip. Height [m]{,status}\n"
        "A,42.4,19.2,{lat_leica},{lon_leica},60.000,{h}{,ok}\n"
    ),
    "Topcon's points": "Name,Lat(North),Lon(East),Ht(G){,status}\nA,{lat},{lon},{h}{,ok}\n",
    "DJI's timestamps": (
        "1\t30.500000\t[2300]\t    -2,N\t    11,E\t   189,V\t{lat},Lat\t{lon},Lon\t{h},Ellh\t"
        "0.01, 0.01, 0.02\t50,Q\n"
    ),
    "OziExplorer's track": (
        "OziExplorer Track Point File Version 2.1\r\nWGS 84\r\nAltitude is in Feet\r\n"
        "Reserved 3\r\n0,2,255,My Track,0,0,2,8421376\r\n0\r\n"
        "{lat},{lon},0,{h_feet},39744.12,2008-10-23,02:53:01\r\n"
    ),
    "QGroundControl's mission": "QGC WPL 110\n0\t1\t0\t16\t0\t0\t0\t0\t{lat}\t{lon}\t30.5\t1\n",
    "RTKLIB's geocentric solution": (
        "% (x/y/z-ecef=WGS84,Q=1:fix)\n%  GPST x-ecef(m) y-ecef(m) z-ecef(m) Q{ status}\n"
        "2026/01/06 00:00:30.000 {xyz} 1{ ok}\n"
    ),
    "RTKLIB's solution": (
        "% program : RTKPOST\n% (lat/lon/height=WGS84/ellipsoidal,Q=1:fix,2:float)\n"
        "%  GPST latitude(deg) longitude(deg) height(m) Q{ status}\n"
        "2026/01/06 00:00:30.000 {lat} {lon} {h} 1{ ok}\n"
    ),
}


def sample(name, is_shifted=False):
    return SAMPLES[name].format_map({key: both[is_shifted] for key, both in POINT.items()})


@pytest.mark.parametrize("name", [export.name for export in EXPORTS])
def test_an_export_comes_back_with_only_its_points_changed(name):
    with collected_warnings():  # of its CRS, for which the grid names no other
        options = {"to_crs": 4978, "decimals": 4} if "{xyz}" in SAMPLES[name] else {"decimals": 6}
        assert transform(sample(name), TALL, **options) == sample(name, is_shifted=True)


def test_an_order_that_the_user_gives_overrules_that_of_an_export():
    given = "EPSG:4326\n42.5 19.25 100 2648 2147 a.jpg\n"
    assert " 60.0000 " in transform(given, GEOID, order="latlon")


def test_pix4d_follows_the_axes_of_the_crs():
    given = "#label,coordinate1,coordinate2,z\nA,{},{},1\n"
    result = transform(given.format(500000, 5500000), "auto", from_crs=25832, to_crs=4647)
    assert result.endswith("A,32500000.0000,5500000.0000,1\n")
    result = transform(given.format(5500000, 32500000), "auto", from_crs=5652, to_crs=25832)
    assert result.endswith("A,5500000.0000,500000.0000,1\n")


@pytest.mark.parametrize(
    ("units", "crs", "feet"),
    [("ft", "Global CS", 0.3048), ("ft", "NAD83 + NAVD88 height (ftUS)", 1200 / 3937)],
)
def test_emlid_has_all_heights_in_the_unit_of_its_project(units, crs, feet):
    given = sample("Emlid Flow's points").replace("m,Global CS", f"{units},{crs}")
    with pytest.warns(GridShiftWarning, match="keeps its name"):
        assert f",{100 - 40 / feet:.4f}," in transform(given, GEOID)


def test_ellipsoidal_heights_of_an_export_are_not_taken_for_others():
    with pytest.raises(ArgumentError, match='"Ellh" does not'):
        transform(sample("DJI's timestamps"), GEOID, inverse=True)


def test_rtklib_says_whether_a_geoid_has_been_applied():
    given = (
        "% (lat/lon/height=WGS84/ellipsoidal,Q=1:fix)\n"
        "%  GPST                  latitude(deg) longitude(deg)  height(m)   Q\n"
        "2026/01/06 00:00:30.000   42.500000000   19.250000000   100.0000   1\n"
    )
    once = transform(given, GEOID, to_crs="EPSG:4326+5773")
    assert "height=WGS84/geodetic," in once and " 60.0000 " in once
    with pytest.warns(GridShiftWarning, match='says "WGS84/geodetic"'):
        transform(once, GEOID)


def test_a_geoid_passes_over_the_second_spelling_of_ncats_points():
    with pytest.warns(GridShiftWarning, match='"destEht" keeps its name'):
        assert ",60.0000,OK" in transform(sample("NCAT's results").replace("NAD27", ""), GEOID)


def test_topcon_may_have_packed_angles():
    with pytest.warns(GridShiftWarning, match='`angles="packed"`'):
        transform("Name,Lat(North),Lon(East)\nA,42.3015,19.1530\n")


def test_the_angles_of_cameras_do_not_follow_a_projection():
    given = "imageName X Y Z Omega Phi Kappa\na.jpg 500000 5500000 100 1.5 2.5 30.5\n"
    with pytest.warns(GridShiftWarning, match='"Kappa" and the cameras'):
        transform(given, "auto", from_crs=25832, to_crs=25833)
