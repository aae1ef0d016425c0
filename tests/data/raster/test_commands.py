"""DEMs on the command line and in folders, and the TIFFs that are refused."""

import json
import shlex
import shutil
import sys

import numpy as np
import pyproj
import pytest
import rasterio.shutil
import tifffile
from rasterio.control import GroundControlPoint

import gridshift
from tests.data.raster.building import assert_close, by_proj, read, shift, terrain, write_dem
from tests.support import DEMO, collected_warnings, run

PICTURE = np.zeros((3, 4, 4), "uint8")


@pytest.fixture
def transform(tmp_path, geoid, monkeypatch):
    """Runs the command in a folder that has a DEM, and the geoid as a TIFF."""
    monkeypatch.chdir(tmp_path)
    write_dem("dem.tif", terrain())
    with collected_warnings():
        gridshift.save(gridshift.open(geoid, kind="geoid"), "geoid.tif")
    return lambda line: run("gridshift", "transform", *line.split())


def test_the_grid_comes_first_when_both_are_tiffs(transform, geoid):
    assert transform("geoid.tif dem.tif -o a#?.tif").status == 0
    assert_close(tifffile.imread("a#?.tif"), by_proj(geoid, terrain()))
    for line, words in {
        "dem.tif geoid.tif -o b.tif": "dem.tif is not a grid. Name any grid before the input",
        "dem.tif -o b.tif": "--to-crs",
        "geoid.tif geoid.tif -o b.tif": "a geoid or another grid, not a DEM",
        "geoid.tif --to-crs 4326+5773 -o b.tif": "a geoid or another grid, not a DEM",
        "geoid.tif dem.tif -o b.csv": "a name that ends in .tif",
        "geoid.tif dem.tif -o b.tif --columns x,y": "do not apply",
    }.items():
        assert (done := transform(line)).status and words in done.err, line


def test_a_report_counts_the_cells_and_names_the_geoid(transform, tmp_path):
    assert transform("geoid.tif dem.tif -o b.tif --report run.json").status == 0
    (entry,) = json.loads((tmp_path / "run.json").read_text())["files"]
    assert entry["statuses"] == {"OK": 40 * 50}
    assert "geoid.tif" in json.dumps(entry["transformations"])


def test_a_dry_run_shows_the_first_cells(transform, geoid, tmp_path):
    before = set(tmp_path.iterdir())
    done = transform("geoid.tif dem.tif --dry-run")
    assert "dem.tif: GeoTIFF DEM, in ETRS89 / UTM zone 32N" in done.out
    assert f"->  400250.0000 5799750.0000 {by_proj(geoid, terrain())[0, 0]:.4f}  OK" in done.out
    assert set(tmp_path.iterdir()) == before


def test_cells_that_would_move_are_refused_with_the_command(transform):
    done = transform("dem.tif --to-crs 4258 --dry-run")
    command = "gdalwarp -r bilinear -ot Float32 -s_srs EPSG:25832 -t_srs EPSG:4258 -dstnodata nan"
    assert done.status and command in done.err


@pytest.mark.parametrize(("crs", "point"), [(31468, (5819000, 4595000)), (4314, (52.5, 13.4))])
def test_the_command_for_a_named_grid_moves_cells_as_that_grid_does(transform, crs, point):
    shutil.copy(DEMO, "demo.gsa")
    error = transform(f"demo.gsa dem.tif -o b.tif --from-crs {crs} --to-crs 25833").err
    assert "gdalwarp" in transform("demo.gsa dem.tif -o b.tif --from-crs 4314").err
    convert, warp = map(shlex.split, error.partition("run: ")[2].split(" && "))
    assert run(*convert).status == 0
    found = pyproj.Transformer.from_pipeline(warp[warp.index("-ct") + 1]).transform(*point)
    wanted = gridshift.Transformer(crs, 25833, via=gridshift.open(DEMO)).forward(*point[::-1])
    assert found == pytest.approx((wanted.x, wanted.y), abs=1e-3)


@pytest.mark.parametrize(
    ("values", "options", "words"),
    [
        (PICTURE, {}, "picture"),
        (PICTURE[0], {}, "picture"),
        (PICTURE.astype("uint16"), {}, "picture"),
        (terrain(dtype="complex64"), {}, "complex"),
        (terrain(), {"crs": None}, "states no CRS"),
        (terrain(), {"transform": None, "gcps": [GroundControlPoint(0, 0, 1, 2)]}, "gdalwarp"),
    ],
)
def test_what_is_no_placed_dem_is_refused(tmp_path, geoid, values, options, words):
    with pytest.raises(gridshift.ArgumentError, match=words):
        shift(geoid, write_dem(tmp_path / "a.tif", values, **options))


def test_a_geoid_that_does_not_say_so_gets_a_warning(tmp_path, geoid):
    rasterio.shutil.copy(geoid, tmp_path / "a.tif", driver="GTiff")
    assert "as small and smooth as a geoid's" in shift(geoid, tmp_path / "a.tif")[1]
    place = {"crs": "EPSG:4326", "transform": rasterio.Affine(0.05, 0, 9, 0, -0.05, 52)}
    assert not shift(geoid, write_dem(tmp_path / "low.tif", terrain() / 10, **place))[1]


def test_further_images_are_not_lost(tmp_path, geoid):
    source = write_dem(tmp_path / "a.tif", terrain())
    tifffile.imwrite(source, terrain(), append="force")
    with pytest.raises(gridshift.LossyError, match="2 images"):
        shift(geoid, source)


@pytest.mark.parametrize("ending", [".ovr", ".msk", ".aux.xml"])
def test_a_sidecar_cannot_lead_gdal_to_a_server(tmp_path, geoid, mirror, ending):
    source, url = write_dem(tmp_path / "a.tif", terrain()), f"{mirror.url}/b.tif"
    band = f"<SimpleSource><SourceFilename>{url}</SourceFilename></SimpleSource>"
    text = f'<VRTDataset rasterXSize="50" rasterYSize="40"><VRTRasterBand>{band}</VRTRasterBand>'
    item = f'<Metadata domain="OVERVIEWS"><MDI key="OVERVIEW_FILE">{url}</MDI></Metadata>'
    text = f"<PAMDataset>{item}</PAMDataset>" if "aux" in ending else f"{text}</VRTDataset>"
    (tmp_path / f"a.tif{ending}").write_text(text)
    with pytest.raises(gridshift.FormatError, match=r"not read|not followed"):
        shift(geoid, source)
    assert not mirror.requests


def test_a_missing_extra_is_named(transform, monkeypatch):
    monkeypatch.setitem(sys.modules, "rasterio", None)
    assert 'pip install ".[raster]"' in transform("geoid.tif dem.tif -o b.tif").err


@pytest.fixture
def tiles(transform, tmp_path):
    (tmp_path / "tiles").mkdir()
    for name in ("dem.tif", "geoid.tif"):
        shutil.copy(name, "tiles")
    write_dem("tiles/photo.tif", PICTURE)
    tifffile.imwrite("tiles/unplaced.tif", terrain())
    (tmp_path / "tiles/dem.tif.aux.xml").write_text("<PAMDataset/>")
    return tmp_path / "tiles"


def test_a_folder_skips_the_tiffs_that_are_no_dems(transform, tiles, geoid, tmp_path):
    for more in ("--dry-run", "--report run.json", "--resume"):
        done = transform(f"geoid.tif tiles -o out {more}")
        assert done.status == 0 and done.err.count("skipped") == 3, done.err
    assert [path.name for path in tmp_path.glob("out/[!.]*")] == ["dem.tif"]
    assert_close(read("out/dem.tif"), by_proj(geoid, terrain()))
    (entry,) = json.loads((tmp_path / "run.json").read_text())["files"]
    assert "dem.tif" in json.dumps(entry["input"]) and entry["outcome"] == "done"
    (tiles / "dem.tif").unlink()
    assert transform("geoid.tif tiles -o none").status


def test_a_refused_dem_fails_only_a_folder_without_points(transform, tiles):
    assert transform(f"{DEMO} tiles -o out").status
    (tiles / "marks.csv").write_text("lat,lon\n52.5,13.4\n")
    done = transform(f"{DEMO} tiles -o out")
    assert done.status == 0 and "skipped tiles/dem.tif" in done.err


def test_a_folder_on_dask(tiles, geoid, tmp_path):
    import distributed

    write_dem(tiles / "other.tif", terrain(seed=1))
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp://"}
    with (
        distributed.Client(n_workers=1, processes=False, **local) as client,
        collected_warnings() as told,
    ):
        grid = gridshift.open(geoid, kind="geoid")
        summary = gridshift.transform_folder(grid, tiles, tmp_path / "out", scheduler=client)
    assert summary.total == 4000 and sum("skipped" in text for text in told) == 3
    assert_close(read(tmp_path / "out/other.tif"), by_proj(geoid, terrain(seed=1)))
