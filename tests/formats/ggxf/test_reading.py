"""Both forms, on planes whose values are known by arithmetic, and on the published samples."""

import re

import numpy as np
import pyproj
import pytest

import gridshift
from gridshift import FormatError, Status
from tests import ggxf
from tests.ggxf import METRE, document, field, geographic, grid, offsets, parameter, vertical
from tests.support import DATUMS, apart, collected_warnings, scatter

POINTS = scatter((10, 50, 13, 52), 200)
THREE_D = geographic(axes=("north", "east", "up"))


@pytest.fixture(params=[ggxf.as_yaml, ggxf.as_netcdf])
def form(request):
    return request.param


def assert_is_the_field(content):
    assert apart(gridshift.open(content).forward(*POINTS), ggxf.moved(*POINTS)) < 1e-10


def constant(*values):
    return lambda lon, lat: values


def findings(content):
    return [(found.code, found.message) for found in gridshift.validate(content).findings]


@pytest.mark.parametrize("name", ["GGXFspec-E1.ggxf", "GGXFspec-E1.yaml", "GGXFspec-E1.3.yaml"])
def test_the_standards_example(data, name):
    example = gridshift.open(data / "ggxf" / name)
    lon, lat = example.forward(7.7, 39 + 58 / 60)
    assert ((lat - 39 - 58 / 60) * 3600, (lon - 7.7) * 3600) == pytest.approx(
        (1.45, -2.41), abs=1e-3
    )
    assert (example.source.epsg, example.target.epsg) == (4230, 9067)
    assert gridshift.validate(example).findings == ()


def test_ngs_geoid(data):
    geoid = gridshift.open(data / "ggxf/PRGEOID18.ggxf")
    assert geoid.method == "biquadratic"
    assert geoid.forward(-66.4378, 18.28887, 100).z == pytest.approx(139.7021, abs=5e-5)
    with pytest.raises(FormatError, match="velocityGrid"):
        gridshift.open(data / "ggxf/alaska_velocity.ggxf")


@pytest.mark.parametrize("lon_first", [False, True])
@pytest.mark.parametrize("i_is_lon", [False, True])
@pytest.mark.parametrize(("west", "south"), [(1, 1), (1, -1), (-1, 1), (-1, -1)])
def test_every_axis_order_and_starting_corner(form, lon_first, i_is_lon, west, south):
    lon = (11.5 - 1.5 * west, *((west, 0) if i_is_lon else (0, west)))
    lat = (51 - south, *((0, south) if i_is_lon else (south, 0)))
    nodes = grid(lon=lon, lat=lat, shape=(4, 3) if i_is_lon else (3, 4))
    axes = ("north", "east")
    if lon_first:
        nodes["affineCoeffs"], axes = [*lon, *lat], axes[::-1]
    assert_is_the_field(form(document(nodes, interpolationCrsWkt=geographic(axes=axes))))


def test_nodes_in_grads_west_of_another_meridian(form):
    crs = geographic(axes=("north", "west"), unit='ANGLEUNIT["grad",0.015707963267949]', meridian=2)
    nodes = grid(affineCoeffs=[n / 0.9 for n in (50, 1, 0, -8, 0, -1)])
    assert_is_the_field(form(document(nodes, interpolationCrsWkt=crs)))


def test_parameters_in_another_order_and_unit(form):
    minute = {"unitName": "arc-minute", "unitSiRatio": 2.908882e-4}
    parameters = [parameter("longitudeOffset", 1, minute), parameter("latitudeOffset", 0)]
    nodes = grid(values=lambda *at: (field(*at)[1] / 60, field(*at)[0]))
    assert_is_the_field(form(document(nodes, parameters=parameters)))


def test_a_group_has_its_own_order_of_parameters(form):
    group = {"gridParameters": ["longitudeOffset", "latitudeOffset"]}
    assert_is_the_field(form(document(grid(values=lambda *at: field(*at)[::-1]), group=group)))


def test_heights_constants_and_uncertainties(form):
    centimetre = {"unitName": "cm", "unitSiRatio": 0.01}
    parameters = [
        parameter("latitudeOffsetUncertainty", 0, centimetre),
        *offsets(),
        parameter("ellipsoidalHeightOffset", 2, centimetre),
        parameter("longitudeOffsetUncertainty", 1, METRE),
    ]
    fixed = {"latitudeOffsetUncertainty": 25, "ellipsoidalHeightOffset": 150}
    constants = [{"parameterName": name, "parameterValue": value} for name, value in fixed.items()]
    whole = document(
        grid(values=lambda *at: (*field(*at), 0.5)),
        content="geographic3dOffsets",
        parameters=parameters,
        group={"constantParameters": constants, "interpolationMethod": "bicubic"},
    )
    opened = gridshift.open(form(whole))
    result = opened.forward(11.3, 50.6, 10, accuracy=True)
    assert tuple(result) == pytest.approx((*ggxf.moved(11.3, 50.6), 11.5), abs=1e-10)
    assert (result.lon_accuracy, result.lat_accuracy) == pytest.approx((0.5, 0.25))
    assert opened.method == "bicubic"


@pytest.mark.parametrize("gap", [0, 1, 2])
def test_no_data_in_any_offset_gives_no_value(form, gap):
    nodes = grid(values=lambda *at: (*field(*at), 3))
    nodes["data"][0][0][gap] = -88.8888
    flag = {"noDataFlag": -88.8888}
    parameters = [*offsets(**flag), parameter("ellipsoidalHeightOffset", 2, METRE, **flag)]
    whole = document(nodes, content="geographic3dOffsets", parameters=parameters)
    result = gridshift.open(form(whole)).forward([10.5, 12.5], [50.5, 51.5], 0)
    assert list(result.ok) == [False, True]


def test_an_uncertainty_of_minus_99_is_no_scope_mark(form):
    doubts = [parameter(f"{axis}OffsetUncertainty", 0, METRE) for axis in ("latitude", "longitude")]
    nodes = grid(values=lambda *at: (*field(*at), -99, -99))
    assert_is_the_field(form(document(nodes, parameters=offsets() + doubts)))


@pytest.mark.parametrize(
    ("content", "name", "source", "target", "height"),
    [
        ("geoidModel", "geoidHeight", THREE_D, vertical(), 100 - 3.048),
        ("hydroidModel", "hydroidHeight", THREE_D, vertical(way="down"), 100 - 3.048),
        ("verticalOffsets", "heightOffset", vertical("A"), vertical(), 100 + 3.048),
        (
            "verticalOffsets",
            "depthOffset",
            vertical("A", "down"),
            vertical(way="down"),
            100 - 3.048,
        ),
    ],
    ids=range(4),
)
def test_vertical_contents(form, tmp_path, content, name, source, target, height):
    point = {"sourceCrsCoordinates": [51, 11, 100], "interpolationCrsCoordinates": [51, 11]}
    if content == "verticalOffsets":
        point["sourceCrsCoordinates"] = [-100 if "down" in source else 100]
    whole = document(
        grid(values=constant(10)),
        content=content,
        parameters=[
            parameter(name, 2 * (source == THREE_D), {"unitName": "foot"}, unitSiRatio=0.3048)
        ],
        sourceCrsWkt=source,
        targetCrsWkt=target,
        checkPoints=[point | {"targetCrsCoordinates": [-height if "down" in target else height]}],
    )
    opened = gridshift.open(form(whole))
    gridshift.save(opened, tmp_path / "a.yaml")
    assert f"parameterName: {name}\n" in (tmp_path / "a.yaml").read_text("utf-8")
    for each in (opened, gridshift.open(tmp_path / "a.yaml")):
        assert each.forward(11, 51, 100).z == pytest.approx(height)
        assert gridshift.validate(each).findings == ()


def test_the_interpolation_counts_on_the_header_or_the_grids_too(form):
    method = {"interpolationMethod": "bicubic"}
    for whole in (document(**method), document(grid(**method))):
        assert gridshift.open(form(whole)).method == "bicubic"
    with pytest.raises(FormatError, match='"bicubic" and "bilinear"'):
        gridshift.open(form(document(grid(**method), grid("B", lon=(13, 0, 1)))))


def rivals(fine, coarse):
    child = grid("Child", constant(3, 3), (11, 0, 0.25), (51, 0.25, 0), (5, 5))
    return document(
        grid("Fine", constant(1, 1), gridPriority=fine, childGrids=[child]),
        grid("Coarse", constant(2, 2), (11.5, 0, 2), (50, 2, 0), (2, 2), gridPriority=coarse),
    )


@pytest.mark.parametrize(
    ("priorities", "seconds"), [((2, 1), [1, 3, 3, 1, 2]), ((1, 2), [1, 3, 2, 2, 2])]
)
def test_the_higher_root_beats_the_other_and_its_children(form, tmp_path, priorities, seconds):
    opened, lons = gridshift.open(form(rivals(*priorities))), [10.5, 11.2, 11.8, 12.5, 13.2]
    gridshift.save(opened, tmp_path / "a.ggxf")
    part = gridshift.crop(opened, (10, 51, 14, 52))
    for each in (opened, part, gridshift.open(tmp_path / "a.ggxf")):
        assert (each.forward(lons, 51.5).lat - 51.5) * 3600 == pytest.approx(seconds)


def test_a_child_added_later_ranks_with_its_parent():
    opened = gridshift.open(ggxf.as_yaml(rivals(1, 2)))
    more = gridshift.Grid.from_arrays([13.1, 13.3], [51, 52], 7, 7, unit="seconds", add_to=opened)
    assert (more.forward(13.2, 51.5).lat - 51.5) * 3600 == pytest.approx(7)


def test_a_depth_offset_is_added_to_depths():
    whole = document(
        grid(values=constant(2)),
        content="verticalOffsets",
        parameters=[parameter("depthOffset", 0, METRE)],
        sourceCrsWkt=pyproj.CRS(5715).to_wkt(),
        targetCrsWkt=pyproj.CRS(5861).to_wkt(),
    )
    opened = gridshift.open(ggxf.as_yaml(whole))
    route = gridshift.Transformer("EPSG:4326+5715", "EPSG:4326+5861", via=opened)
    assert route.forward(11, 51, 30).z == pytest.approx(32)


def test_a_grid_without_a_name_is_reported():
    content = ggxf.as_yaml(document(grid(name=None)))
    assert findings(content) == [("missing-attribute", "grid 1 lacks gridName")]


def test_other_formats_cannot_hold_priorities_that_matter(tmp_path):
    gridshift.save(gridshift.open(ggxf.as_yaml(rivals(2, 1))), tmp_path / "a.gsb", **DATUMS)
    with pytest.raises(gridshift.LossyError, match=r"no priorities.*Coarse"):
        gridshift.save(gridshift.open(ggxf.as_yaml(rivals(1, 2))), tmp_path / "a.gsb", **DATUMS)


def test_codes_in_the_wkt_are_known_to_the_datum_check(form):
    ends = {"sourceCrsWkt": geographic(code=4269), "targetCrsWkt": geographic("New", code=4617)}
    opened = gridshift.open(form(document(**ends)))
    assert (opened.source.epsg, opened.target.epsg) == (4269, 4617)
    with pytest.raises(gridshift.ArgumentError):
        gridshift.Transformer("EPSG:4617", "EPSG:4269", via=opened)


@pytest.mark.parametrize("name", ["unknown", "NAD83", "NAD_1983_2011", "Old"])
def test_a_name_alone_gives_no_code(name):
    whole = document(sourceCrsWkt=geographic(name))
    assert gridshift.open(ggxf.as_yaml(whole)).source.epsg is None


GROUP = document()["ggxfGroups"][0]
PROJECTED = (
    'PROJCS["UTM",GEOGCS["a",DATUM["a",SPHEROID["e",6378137,298]],UNIT["degree",0.01745329252]],'
    'PROJECTION["Transverse_Mercator"],UNIT["metre",1]]'
)
REFUSED = {
    "Cartesian2dOffsets": document(content="Cartesian2dOffsets"),
    "GGXF-2.0": document(ggxfVersion="GGXF-2.0"),
    "2 groups, whose values are summed": document(
        ggxfGroups=[GROUP, GROUP | {"ggxfGroupName": "H"}]
    ),
    "timeFunctions": document(group={"timeFunctions": [{"functionType": "step"}]}),
    "rotated": document(grid(lon=(10, 0.1, 1))),
    "do not span": document(grid(lon=(10, 1, 0))),
    "not on the globe": document(grid(lat=(95, 1, 0))),
    "a list of 6 numbers": document(grid(affineCoeffs=[1, 2])),
    "kriging": document(group={"interpolationMethod": "kriging"}),
    "UTM.*neither geographic": document(interpolationCrsWkt=PROJECTED),
    "interpolationCrsWkt is missing": document(interpolationCrsWkt=None),
    "targetCrsWkt is not the WKT": document(targetCrsWkt="GEOGCRS[oops"),
    "targetCrsWkt is not geographic": document(targetCrsWkt=vertical()),
    "runs against its axis": document(sourceCrsWkt=geographic(axes=("north", "west"))),
    "prime meridians": document(sourceCrsWkt=geographic(meridian=2)),
    "lie in the target": document(interpolationCrsWkt=geographic("New")),
    "swapped": document(grid(affineCoeffs=[10, 0, 1, 50, 1, 0])),
    "not a unit of angle": document(parameters=offsets(unit=METRE)),
    "does not fit": document(parameters=offsets(unitSiRatio=0.0174532925)),
    'not fit "ft"': document(parameters=offsets(unitName="ft", unitSiRatio=0.3048)),
    "needs the parameters": document(content="geographic3dOffsets"),
    'give "longitudeOffset" once': document(group={"gridParameters": ["latitudeOffset"]}),
    "gridPriority of its own": rivals(1, 1),
    "A.*and.*B.*overlap": document(grid(), grid("B", lon=(11, 0, 1))),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_what_cannot_be_applied_is_refused_by_name(form, cause):
    with pytest.raises(FormatError, match=cause):
        gridshift.open(form(REFUSED[cause]))


def test_missing_attributes_are_reported_and_writing_supplies_them(form, tmp_path):
    bare = [
        parameter(each["parameterName"], None, {"unitName": "arc-second"}) for each in offsets()
    ]
    for each in bare:
        del each["sourceCrsAxis"]
    content = form(document(version=None, contentApplicabilityExtent=None, parameters=bare))
    lacking = {message.split()[-1] for _, message in findings(content)}
    box = document()["contentApplicabilityExtent"]["boundingBox"]
    assert lacking == {"version", "extentDescription", "unitSiRatio", "sourceCrsAxis", *box}
    assert_is_the_field(content)
    with collected_warnings():
        gridshift.save(gridshift.open(content), tmp_path / "a.ggxf")
    assert findings(tmp_path / "a.ggxf") == []


def test_check_points_are_run(form):
    good = ggxf.check_point()
    rounded = good | {"targetCrsCoordinates": np.round(good["targetCrsCoordinates"], 7).tolist()}
    assert findings(form(document(checkPoints=[good, rounded]))) == []
    wrong = form(document(checkPoints=[good, ggxf.check_point(lat_error=3e-8)]))
    ((code, message),) = findings(wrong)
    assert code == "check-point" and re.findall(r"\d[\d.]*", message) == ["1", "2", "2", "3.3"]
    with pytest.warns(gridshift.GridShiftWarning, match=message):
        assert gridshift.open(wrong).forward(11, 51).status is Status.OK
    assert "no value" in findings(form(document(checkPoints=[ggxf.check_point(20)])))[0][1]


def test_check_points_follow_the_axes_of_their_crs(form):
    point = {key: pair[::-1] for key, pair in ggxf.check_point().items()}
    ends = {f"{end}CrsWkt": geographic(end, ("east", "north")) for end in ("source", "target")}
    found = findings(form(document(checkPoints=[point], **ends)))
    assert [code for code, _ in found] == ["attribute"] * 2 and "sourceCrsAxis 0" in found[0][1]
