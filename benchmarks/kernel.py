"""Points through the Python API."""

from functools import partial

import numpy as np
import pyproj
import shapely

import gridshift
from benchmarks.measuring import POINTS, best, large_grid, published, row, scatter
from gridshift.core import _native

NS = 1e9 / POINTS


def against_proj(label, path, targets, operation="hgridshift"):
    grid = gridshift.open(path)
    proj = pyproj.Transformer.from_pipeline(f"+proj={operation} +grids={path}")
    points = (*scatter(grid.bounds), np.zeros(POINTS))[: 3 if grid.has_heights else 2]
    for way, target in targets.items():
        ours, theirs = best(
            partial(getattr(grid, way), *points, threads=1),
            partial(proj.transform, *points, direction=way.upper()),
        )
        yield row(
            f"{label}, {way}", ours * NS, f"pyproj {operation}", theirs * NS, "ns", faster=target
        )


def with_children(across):
    """A lattice of children over a quarter of the area, with 160,000 nodes among them."""
    axis = np.linspace(0, 10, 101)
    grid = gridshift.Grid.from_arrays(axis, axis, 1, 1, unit="seconds")
    side = np.linspace(0, 5 / across, 400 // across)
    for west in np.arange(across) * 10 / across:
        for south in np.arange(across) * 10 / across:
            grid = gridshift.Grid.from_arrays(
                west + side, south + side, 2, 2, unit="seconds", add_to=grid
            )
    return grid


def measure(scratch):
    beta = published("ntv2/BETA2007.gsb")
    yield from against_proj("BETA2007.gsb", beta, {"forward": 20, "inverse": 15})
    yield from against_proj(
        "ABCSRSV4.GSB (57 sub-grids)",
        published("ntv2/ABCSRSV4.GSB"),
        {"forward": 15, "inverse": 10},
    )
    prvi = published("geotiff/us_noaa_nadcon5_nad83_2007_nad83_2011_prvi.tif")
    yield from against_proj("NADCON5 prvi, 3D biquadratic", prvi, {"forward": 15}, "gridshift")
    geoid = published("vertical/us_noaa_g2018p0.tif")
    yield from against_proj("GEOID18 Puerto Rico", geoid, {"forward": 15}, "vgridshift")

    grid = gridshift.open(beta)
    lon, lat = scatter(grid.bounds)
    forward = partial(grid.forward, lon, lat, threads=1)
    two, one = best(*(partial(grid.inverse, lon, lat, threads=n) for n in (2, 1)), rounds=15)
    yield row("two threads, inverse", two * NS, "one thread", one * NS, "ns", faster=1.6)

    proj = pyproj.Transformer.from_pipeline(f"+proj=hgridshift +grids={beta}")
    pairs = list(zip(lon[:50_000].tolist(), lat[:50_000].tolist(), strict=True))
    ours, theirs = best(
        *(
            lambda call=call: [None for x, y in pairs if not call(x, y)]
            for call in (grid.forward, proj.transform)
        )
    )
    yield row("one scalar call", ours * 2e4, "pyproj hgridshift", theirs * 2e4, "ns", faster=0.5)

    def beside_bilinear(label, work, points=POINTS):
        ours, plain = best(work, forward)
        return row(label, ours * 1e9 / points, "BETA2007.gsb, forward", plain * NS, "ns", cost=True)

    ours, copy = best(forward, lambda: (lon.copy(), lat.copy()))
    yield row(
        "BETA2007.gsb, forward", ours * NS, "copying the two arrays", copy * NS, "ns", cost=True
    )
    for method in ("natspline", "biquadratic", "bicubic"):
        yield beside_bilinear(method, partial(forward, method=method))
    yield beside_bilinear(
        "without AVX2", lambda: (_native.use_avx2(False), forward(), _native.use_avx2(True))
    )
    yield beside_bilinear(
        "ten times the points",
        partial(grid.forward, *scatter(grid.bounds, 10 * POINTS), threads=1),
        10 * POINTS,
    )

    few, many = (
        partial(with_children(n).forward, *scatter((0, 0, 10, 10)), threads=1) for n in (8, 25)
    )
    many, few = best(many, few)
    yield row("626 sub-grids", many * NS, "65 sub-grids", few * NS, "ns", cost=True)

    border = shapely.Point(10.5, 51.1).buffer(3.9)
    inside = shapely.contains_xy(border, lon, lat)
    masked = gridshift.mask(grid, border)
    for label, points, target in (
        (
            "a scope, points inside it",
            (np.resize(lon[inside], POINTS), np.resize(lat[inside], POINTS)),
            1.15,
        ),
        (
            f"a scope, {1 - masked.forward(lon, lat).ok.mean():.0%} of the points excluded",
            (lon, lat),
            None,
        ),
    ):
        ours, plain = best(
            *(partial(each.forward, *points, threads=1) for each in (masked, grid)), rounds=15
        )
        yield row(label, ours * NS, "no scope", plain * NS, "ns", at_most=target, cost=True)

    gridshift.save(large_grid(), scratch / "large.gsb")
    large = gridshift.open(scratch / "large.gsb")
    proj = pyproj.Transformer.from_pipeline(f"+proj=hgridshift +grids={scratch / 'large.gsb'}")
    lon, lat = scatter(large.bounds)
    order = np.lexsort((lon, np.floor(lat * 100)))
    for label, points in (("random", (lon, lat)), ("ordered", (lon[order], lat[order]))):
        some = 50_000  # PROJ reads a line of the file for each point that misses its cache
        ours, theirs = best(
            partial(large.forward, *points, threads=1),
            partial(proj.transform, points[0][:some], points[1][:some]),
            rounds=3,
        )
        yield row(
            f"130 MB grid, {label} points",
            ours * NS,
            "pyproj, on 50,000 of them",
            theirs * 1e9 / some,
            "ns",
        )
