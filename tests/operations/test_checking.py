import contextlib
import json
import shutil
import sqlite3

import pyproj
import pytest

import gridshift
from gridshift import ArgumentError, Grid, GridShiftWarning, Transformer
from tests.support import GCB, collected_warnings, gsb, python, run, subfile

BETA = "ntv2/BETA2007.gsb"
CHRISTMAS = "routes/GDA94_GDA2020_conformal_christmas_island.gsb"
NAD27 = "geotiff/us_noaa_nadcon5_nad27_nad83_1986_conus.tif"
GRS80 = {"MAJOR_F": 6378137.0, "MINOR_F": 6356752.314}


def said(start, end, via, **keywords):
    with collected_warnings() as texts:
        Transformer(start, end, via=via, **keywords)
    return " | ".join(texts)


def renamed(data, name, tmp_path, new="grid.gsb"):
    return gridshift.open(shutil.copy(data / name, tmp_path / new))


def test_each_listed_pair_runs_quietly_and_is_refused_the_other_way_round(data):
    query = """select source_crs_auth_name || ':' || source_crs_code,
            target_crs_auth_name || ':' || target_crs_code, inverse_direction and grid_name != ?1
        from grid_transformation left join grid_alternatives on original_grid_name = grid_name
        where not deprecated and method_code in (1074, 1075, 9613, 9615)
        and lower(?1) in (lower(grid_name), lower(proj_grid_name), lower(old_proj_grid_name))"""
    folders = ("ntv2", "geotiff", "nadcon", "nadcon5", "routes")
    pairs = 0
    with contextlib.closing(
        sqlite3.connect(f"{pyproj.datadir.get_data_dir()}/proj.db")
    ) as registry:
        for path in (path for folder in folders for path in (data / folder).iterdir()):
            for *pair, turned in registry.execute(query, [path.name]):
                grid, (start, end) = gridshift.open(path), pair[::-1] if turned else pair
                assert said(start, end, grid) == said(end, start, (grid, "inverse")) == ""
                with pytest.raises(ArgumentError, match="`inverse="):
                    Transformer(end, start, via=grid)
                pairs += 1
    assert pairs > 50


@pytest.mark.parametrize("form", ["WKT1_ESRI", "WKT1_GDAL", "WKT2_2019"])
def test_a_datum_is_known_in_any_spelling_and_on_any_meridian(data, form):
    for name, pair in ((BETA, (31467, 25832)), ("ntv2/ntf_r93.gsb", (27572, 2154))):
        grid, (start, end) = gridshift.open(data / name), (pyproj.CRS(c).to_wkt(form) for c in pair)
        assert said(start, end, grid) == ""
        with pytest.raises(ArgumentError, match="MGI"):
            Transformer(pyproj.CRS(31256).to_wkt(form), end, via=grid)


@pytest.mark.parametrize(
    ("name", "start", "end", "cause"),
    [
        (BETA, 4312, 4258, "from MGI to ETRS89, .* from DHDN .*at_bev_AT_GIS_GRID.tif"),
        (BETA, 4314, 4283, "to GDA94"),  # also equated with WGS 84, but not in Germany
        (BETA, "+proj=longlat +ellps=intl", 4258, "6378388"),
        ("routes/DLx_ETRS89_geo.gsb", 27493, 3763, "Datum 73 .* Lisbon .*D73_ETRS89"),
        ("ntv2/NA83SCRS.GSB", 4269, 4269, "`trust_crs="),
        (CHRISTMAS, 7848, None, "`to_crs="),
        (CHRISTMAS, None, 4283, "`inverse="),
    ],
)
def test_another_datum_is_refused(data, name, start, end, cause):
    grid = gridshift.open(data / name)
    with pytest.raises(ArgumentError, match=cause):
        Transformer(start, end, via=grid)
    assert said(start, end or 4326, grid, trust_crs=True) == ""


@pytest.mark.parametrize(
    ("name", "start", "end", "metres"),
    [
        (NAD27, 4267, 6318, 1),  # EPSG:8971
        ("ntv2/AT_GIS_GRID.gsb", 4312, 4326, 1),  # EPSG:1149
        (BETA, 4314, 9067, 0.1),  # a member of the ETRS89 ensemble
        ("ntv2/CRD27_00.GSB", 4267, 4617, 2),
    ],
)
def test_a_datum_that_the_registry_equates_gets_one_warning(data, name, start, end, metres):
    text = said(start, end, gridshift.open(data / name))
    assert text.endswith(f"good to about {metres} m") and "|" not in text


def test_a_name_counts_in_any_case_and_format_but_only_for_the_grid_that_it_means(data, tmp_path):
    gridshift.save(gridshift.open(data / BETA), tmp_path / "DE_ADV_beta2007.GSA")
    with pytest.raises(ArgumentError, match="DHDN"):
        Transformer(4312, 4258, via=gridshift.open(tmp_path / "DE_ADV_beta2007.GSA"))
    assert (
        said(4274, 4258, renamed(data, "ntv2/D73_ETRS89_geo.gsb", tmp_path, "BETA2007.gsb")) == ""
    )
    tiff = renamed(data, "geotiff/de_adv_BETA2007.tif", tmp_path, "at_bev_AT_GIS_GRID.tif")
    with pytest.raises(ArgumentError, match="DHDN"):
        Transformer(4312, 4258, via=tiff)


def test_a_renamed_grid_is_suspected_from_its_header_and_its_shifts(data, tmp_path):
    germany = renamed(data, BETA, tmp_path)
    assert said(4314, 4258, germany) == "" and "DHDN" in said(4312, 4258, germany)
    with pytest.raises(ArgumentError, match="`inverse="):
        Transformer(4258, 4314, via=germany)
    lisbon = renamed(data, "routes/DLx_ETRS89_geo.gsb", tmp_path)
    assert said(4207, 4258, lisbon) == "" and "unlikely" in said(4274, 4258, lisbon)
    assert "check its direction" in said(4283, 7844, renamed(data, CHRISTMAS, tmp_path))
    assert said(3906, 4258, gridshift.open(data / "ntv2/mne.gsb")) == ""
    assert "unlikely" in said(28992, 4258, gridshift.open(data / "routes/nl_nsgi_rdcorr2018.tif"))
    assert said(4759, 6318, gridshift.open(data / GCB)) == ""
    assert "`inverse=" in said(6318, 4759, gridshift.open(data / GCB))


def test_one_ellipsoid_at_both_ends_proves_nothing():
    grid = gridshift.open(gsb(subfile(shift=(0.01, 0.01)), **GRS80))
    assert "check its direction" in said(4258, 9067, grid)
    assert "check its direction" in said(None, 25832, grid)


def test_the_same_test_joins_the_steps_of_a_chain(data):
    nadcon, nadcon5 = (gridshift.open(data / name) for name in ("routes/us_noaa_conus.tif", NAD27))
    with pytest.raises(ArgumentError, match=r"ends in NAD83, .* starts from NAD27"):
        gridshift.chain(nadcon, nadcon5)
    gridshift.chain(nadcon, nadcon5, trust_crs=True)
    gridshift.chain(nadcon, (nadcon5, "inverse"))
    years = ["pr40", "1986", "1993", "1997", "2002", "2007"]
    paths = [next((data / "routes").glob(f"*5_*{year}_nad83_????_prvi.tif")) for year in years[:-1]]
    assert said(4139, 4759, gridshift.chain(*map(gridshift.open, paths))) == ""
    with pytest.warns(GridShiftWarning, match="the same only to about"):
        gridshift.chain(*map(gridshift.open, (paths[0], paths[2])))
    with pytest.raises(ArgumentError, match="starts from GDA94"):
        gridshift.chain(*[gridshift.open(data / CHRISTMAS)] * 2)


def test_codes_tell_datums_on_one_ellipsoid_apart():
    grid = Grid.from_arrays([-68, -64], [17, 19], 1, 0, unit="seconds", from_crs=4759, to_crs=6319)
    assert said(4437, 6566, grid) == ""
    with pytest.raises(ArgumentError, match="`inverse="):
        Transformer(6566, 4437, via=grid)


def test_info_shows_the_datums_found(data):
    (about,) = json.loads(run("gridshift", "info", data / "ntv2/ntf_r93.gsb", "--json").out)
    assert about["source"]["known"] == ["NTF"] and "ETRS89" in about["target"]["known"]
    assert "DHDN or RD/83 or PD/83" in run("gridshift", "info", data / BETA).out


@pytest.mark.parametrize("then", [[], ["--then", "inverse:examples/demo.gsa"]])
def test_a_run_without_a_crs_does_without_pyproj(then):
    done = python(
        """
from gridshift.cli import main
status = main(["transform", "examples/demo.gsa", "--lat", "52.5", "--lon", "13.4", *sys.argv[1:]])
print(status, "pyproj" in sys.modules)
""",
        *then,
    )
    assert done.stdout.endswith("0 False\n") and not done.stderr
