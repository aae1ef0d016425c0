"""A datum stays the same when the registry renames it. The old names are EPSG's aliases."""

import re

import pyproj
import pytest

import gridshift
from gridshift.crs.parsing import parse_crs
from tests.data.las.builder import keys, las, wkt

RGF93 = "Reseau Geodesique Francais 1993"
RENAMED = [
    (2154, f"{RGF93} v1", RGF93),
    (2154, f"{RGF93} v1", "RGF93"),
    (5698, "Nivellement General de la France - IGN69", "NGF-IGN69"),
    (6349, "North American Vertical Datum 1988", "NAVD88"),
]


def renamed(code, new, old):
    text = pyproj.CRS(code).to_wkt()
    assert new in text
    return text.replace(new, old).replace("RGF93 v1", "RGF93")


@pytest.mark.parametrize("has_codes", [False, True])
@pytest.mark.parametrize(("code", "new", "old"), RENAMED)
def test_an_old_name_is_the_same_datum(code, new, old, has_codes):
    text = renamed(code, new, old)
    ours = parse_crs(text if has_codes else re.sub(r",ID\[[^]]*\]", "", text))
    theirs = parse_crs(code)
    assert ours.places_points_like(theirs) and ours.heights.surface == theirs.heights.surface


@pytest.mark.parametrize(
    ("name", "is_same"), [("ETRS89-FRA [RGF93 v1]", True), (f"{RGF93} v2", False)]
)
def test_the_code_counts_unless_the_name_is_another_datums(name, is_same):
    crs = parse_crs(renamed(2154, f"{RGF93} v1", name))
    assert crs.places_points_like(parse_crs(2154)) == is_same


@pytest.mark.parametrize("grid", ["auto", gridshift.Transformer(2154, 4171)], ids=["auto", "made"])
def test_keys_and_an_old_wkt_do_not_disagree(tmp_path, grid):
    records = keys({1024: 1, 3072: 2154}) + wkt(renamed(*RENAMED[0]))
    path = tmp_path / "a.las"
    path.write_bytes(las((700_000, 6_600_000, 0), records, minor=4, encoding=16))
    ends = {"to_crs": 4171} if grid == "auto" else {}
    assert gridshift.transform_file(grid, path, path, **ends).total == 1  # a warning would fail it
