import shutil

import numpy as np
import pyogrio.raw
import pyproj
import pytest
import shapely

import gridshift
from gridshift import ArgumentError, GridShiftWarning, Status
from tests.support import (
    COUNTRIES,
    apart,
    collected_warnings,
    gsb,
    same,
    scatter,
    subfile,
    wavy_grid,
)

GRID = wavy_grid()
RING = shapely.Point(12, 51.5).buffer(1.3).difference(shapely.Point(12.1, 51.4).buffer(0.6))


def touching(sub, polygon):
    """The oracle: shapely's own test of each mesh, whose bounds have a slack of 1e-9 degrees."""
    lon, lat = np.meshgrid(sub.lons, sub.lats)
    return shapely.dwithin(
        shapely.box(lon[:-1, :-1], lat[:-1, :-1], lon[1:, 1:], lat[1:, 1:]), polygon, 1e-9
    )


def valid(polygon, grid=GRID, **keywords):
    return gridshift.mask(grid, polygon, **keywords).subgrids[0].valid


def write(path, geometries, crs="EPSG:4326", **keywords):
    names = np.array([f"n{n}" for n in range(len(geometries))], object)
    pyogrio.raw.write(
        path,
        shapely.to_wkb(geometries),
        [names],
        ["name"],
        crs=crs,
        geometry_type=geometries[0].geom_type,
        **keywords,
    )
    return path


@pytest.mark.parametrize("seed", range(30))
def test_a_mesh_stays_valid_exactly_if_it_touches_the_polygon(seed):
    random = np.random.default_rng(seed)
    corners = random.uniform((9, 49), (15, 54), (random.integers(3, 12), 2))
    if seed % 2:  # corners and edges on the grid's own lines
        corners = np.round(corners * 8) / 8
    polygon = shapely.make_valid(shapely.Polygon(corners), method="structure", keep_collapsed=False)
    assert np.array_equal(valid(shapely.Polygon(corners)), touching(GRID.subgrids[0], polygon))


def test_holes_islets_and_overlapping_parts():
    parts = [
        RING,
        shapely.Point(13.9, 50.1).buffer(1e-4),
        shapely.box(10.4, 51.3, 11.1, 51.6).reverse(),
    ]
    assert np.array_equal(
        valid(shapely.GeometryCollection(parts)),
        touching(GRID.subgrids[0], shapely.union_all(parts)),
    )


def test_closed_lines_are_outlines():
    outer = np.array(RING.exterior.coords)
    lines = shapely.MultiLineString([outer[:20], outer[19:], RING.interiors[0].coords])
    assert np.array_equal(valid(lines), valid(RING))
    with pytest.raises(gridshift.FormatError, match="no closed line"):
        valid(shapely.LineString(outer[:20]))


@pytest.mark.parametrize("name", ["a.shp", "a.gpkg", "a.geojson", "a.zip"])
def test_files_in_a_projected_crs_with_where(tmp_path, name):
    to_utm = pyproj.Transformer.from_crs(4326, 32632, always_xy=True)
    shapes = shapely.transform(
        shapely.segmentize([shapely.box(10, 50, 11, 51), RING], 0.01),
        to_utm.transform,
        interleaved=False,
    )
    (tmp_path / "in").mkdir()
    path = write(tmp_path / "in" / name.replace("zip", "shp"), shapes, "EPSG:32632")
    if name == "a.zip":
        path = shutil.make_archive(tmp_path / "a", "zip", tmp_path / "in")
    assert np.array_equal(valid(path, where="name = 'n1'"), valid(RING))
    with pytest.raises(ArgumentError, match="no feature"):
        valid(path, where="name = 'x'")
    with pytest.raises(gridshift.FormatError, match=name):
        valid(path, where="nonsense ((")


def test_several_layers_need_a_choice(tmp_path):
    write(tmp_path / "a.gpkg", [RING], layer="one")
    path = write(tmp_path / "a.gpkg", [shapely.box(10, 50, 11, 51)], layer="two")
    with pytest.raises(ArgumentError, match="one, two"):
        valid(path)
    assert np.array_equal(valid(path, layer="one"), valid(RING))


@pytest.mark.parametrize("buffer", [0, -20_000])
def test_an_outline_split_at_180(buffer):
    grid, whole = wavy_grid((177, -20, 183, -16)), shapely.box(178.1, -19.1, 181.6, -16.9)
    halves = shapely.MultiPolygon(
        [shapely.box(178.1, -19.1, 180, -16.9), shapely.box(-180, -19.1, -178.4, -16.9)]
    )
    assert np.array_equal(
        valid(halves, grid, buffer=buffer),
        touching(grid.subgrids[0], whole.buffer(buffer / 108_000)),
    )
    area = gridshift.scope(gridshift.mask(grid, halves))
    assert area.equals(
        shapely.MultiPolygon(
            [shapely.box(178, -19.25, 180, -16.75), shapely.box(-180, -19.25, -178.25, -16.75)]
        )
    )


def test_a_buffer_is_in_metres_on_the_ground():
    masked = gridshift.mask(
        wavy_grid(step=0.005), shapely.Point(12, 51.5).buffer(1e-6), buffer=50_000
    )
    for metres, ok in ((49_900, True), (50_800, False)):
        lon, lat, _ = pyproj.Geod(ellps="GRS80").fwd(
            [12] * 36, [51.5] * 36, np.arange(36) * 10, [metres] * 36
        )
        assert (masked.forward(lon, lat).ok == ok).all()


def test_a_shift_mark_goes_only_where_all_four_meshes_are_outside():
    with pytest.warns(GridShiftWarning, match="PROJ"):
        sub = gridshift.mask(GRID, RING, mark="shift").subgrids[0]
    kept = np.pad(touching(sub, RING), 1)
    assert np.array_equal(
        np.isnan(sub.shifts[..., 0]),
        ~(kept[1:, 1:] | kept[1:, :-1] | kept[:-1, 1:] | kept[:-1, :-1]),
    )


def test_every_level_is_masked_and_scopes_add_up(demo):
    polygon = shapely.box(13.1, 52.3, 13.3, 53.6)
    masked = gridshift.mask(gridshift.mask(demo, polygon), shapely.box(11, 51, 15, 53.1))
    for old, new in zip(demo.subgrids, masked.subgrids, strict=True):
        assert np.array_equal(new.valid, touching(new, shapely.box(13.1, 52.3, 13.3, 53.1)))
        assert np.array_equal(new.shifts, old.shifts) and old.valid.all()
    assert masked.locate(13.45, 52.5).name == "DEMO"
    assert not gridshift.validate(masked).findings


@pytest.mark.parametrize(
    ("polygon", "cause"),
    [
        (shapely.box(0, 0, 1, 1), "misses"),
        (shapely.box(5e5, 5e6, 6e5, 6e6), "not longitude"),
        (42, "shapely geometry"),
        (None, "polygon.*zeros"),
        ("none.shp", "no such file"),
    ],
)
def test_a_useless_polygon_is_an_error(polygon, cause):
    with pytest.raises(gridshift.GridShiftError, match=cause):
        valid(polygon)


def test_the_scope_is_where_the_grid_has_values_also_after_a_crop(demo):
    masked = gridshift.crop(
        gridshift.mask(demo, shapely.Point(13.2, 52.4).buffer(0.9).exterior.buffer(0.01)),
        (12, 51, 13.7, 54),
    )
    lon, lat = scatter(demo.bounds, 20_000)
    area = gridshift.scope(masked)
    assert area.is_valid and np.array_equal(
        shapely.contains_xy(area, lon, lat), masked.forward(lon, lat).ok
    )
    assert gridshift.scope(demo).equals(shapely.box(*demo.bounds))


@pytest.mark.parametrize("mark", ["accuracy", "shift"])
def test_germany(data, tmp_path, mark):
    whole = gridshift.open(data / "ntv2/BETA2007.gsb")
    with collected_warnings():
        gridshift.save(
            gridshift.mask(whole, data / COUNTRIES, where="name = 'Germany'", mark=mark),
            tmp_path / "a.gsb",
        )
    masked = gridshift.open(tmp_path / "a.gsb")
    assert list(masked.forward([13.4, 14.42], [52.52, 50.08]).status) == [
        Status.OK,
        Status.EXCLUDED,
    ]

    germany = shapely.from_wkb(pyogrio.raw.read(data / COUNTRIES, where="name = 'Germany'")[2][0])
    lon, lat = scatter(whole.bounds, 50_000)
    inside = lon[within := shapely.contains_xy(germany, lon, lat)], lat[within]
    there = masked.forward(*inside)
    assert same(there, whole.forward(*inside)) and apart(masked.inverse(*there), inside) < 1e-11
    in_meshes = shapely.transform(germany, lambda points: points / whole.subgrids[0].step)
    valued = (
        np.column_stack([lon, lat])[masked.forward(lon, lat).ok & ~within] / whole.subgrids[0].step
    )
    assert shapely.intersects(shapely.box(*(valued - 2).T, *(valued + 2).T), in_meshes).all()
    if mark == "accuracy":
        old, new = (
            pyproj.Transformer.from_pipeline(f"+proj=hgridshift +grids={p}").transform(lon, lat)
            for p in (whole.name, masked.name)
        )
        assert np.array_equal(old, new)


@pytest.mark.parametrize("mark", ["accuracy", "shift"])
def test_zeros_excludes_every_mesh_with_a_filler_corner(mark):
    grid = gridshift.open(
        gsb(subfile(step=0.25, shift=lambda lon, lat: (2.0 * (lon < 13), 1.0 * (lon < 13))))
    )
    with collected_warnings():
        masked = gridshift.mask(grid, zeros=True, mark=mark)
    assert gridshift.scope(masked).equals(shapely.box(10, 50, 12.75, 53))
    assert not gridshift.validate(masked).findings


def test_zeros_on_published_grids(data):
    austria = gridshift.open(data / "ntv2/AT_GIS_GRID.gsb")
    masked = gridshift.mask(austria, zeros=True)
    assert masked.forward(11.58, 48.14).status is Status.EXCLUDED
    assert same(masked.forward(16.37, 48.2), austria.forward(16.37, 48.2))
    with pytest.warns(GridShiftWarning, match="no zero filler"):
        unchanged = gridshift.mask(gridshift.open(data / "ntv2/rdcorr2018.gsb"), zeros=True)
    assert all(sub.valid.all() for sub in unchanged.subgrids)


@pytest.mark.parametrize(
    ("west", "box"), [(0, (-5.5, 45.5, 8.5, 50.5)), (-180, (170.5, -20.5, 190.5, 20.5))]
)
def test_a_buffer_keeps_a_polygon_across_a_global_grids_seam(west, box):
    grid = wavy_grid((west, -80, west + 360, 80), 1)
    assert np.array_equal(
        valid(shapely.box(*box), grid, buffer=1000), valid(shapely.box(*box), grid)
    )


def test_an_outline_that_does_not_close_is_not_dropped_in_silence():
    lines = shapely.MultiLineString([RING.interiors[0].coords, RING.exterior.coords[:-1]])
    with pytest.warns(GridShiftWarning, match="do not close"):
        valid(lines)


def test_a_crop_of_nothing_but_filler_is_still_filler(data):
    munich = gridshift.open(data / "ntv2/AT_GIS_GRID.gsb", extent=(11.3, 48, 11.9, 48.3))
    assert gridshift.mask(munich, zeros=True).forward(11.58, 48.14).status is Status.EXCLUDED
