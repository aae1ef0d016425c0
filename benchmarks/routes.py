"""Routes between CRSs, through the Python API."""

import os
import subprocess
import sys
import warnings
from functools import partial

import numpy as np
import pyproj

import gridshift
from benchmarks.measuring import GRIDSHIFT, POINTS, best, execute, published, row, scatter
from gridshift.crs.database import query_rows

GERMANY = (
    "+proj=pipeline +step +inv +proj=tmerc +lon_0=9 +x_0=3500000 +ellps=bessel "
    "+step +proj=hgridshift +grids={} +step +proj=utm +zone=32 +ellps=GRS80"
)
NETHERLANDS = (
    "+proj=pipeline +step +proj=vgridshift +grids={} +step +inv +proj=hgridshift +grids={} "
    "+step +proj=sterea +lat_0=52.1561605555556 +lon_0=5.38763888888889 +k=0.9999079 "
    "+x_0=155000 +y_0=463000 +ellps=bessel"
)

NADCON5_STEPS = (
    "pr40_nad83_1986",
    *(
        f"nad83_{old}_nad83_{new}"
        for old, new in ((1986, 1993), (1993, 1997), (1997, 2002), (2002, 2007), (2007, 2011))
    ),
)

# From WGS 84: the target, the centre of a square degree of points, and the ratio to reach. The
# square in Germany straddles the edge of a tile, which is slower than lying within one.
EVERYDAY = {
    "Switzerland, with a Helmert step": (2056, (8.2, 46.8), 10),
    "the Netherlands, with a Helmert step": (28992, (5.4, 52.2), 10),
    "Lambert-93, with no datum step": (2154, (2.35, 48.85), 10),
    "UTM on ETRS89, with no datum step": (25832, (8.7, 50.1), 10),
    "Web Mercator": (3857, (8.7, 50.1), 4),
}
# All of PROJ's grids are not at hand, so a small file of the same type stands in for each.
STAND_INS = {
    "hgridshift": "geotiff/test_hgrid.tif",
    "gridshift": "geotiff/us_noaa_nadcon5_nad83_2007_nad83_2011_prvi.tif",
    "geoid_like": "vertical/test_vgrid_pixelisarea.tif",
    "vgridshift": "vertical/test_vgrid_pixelisarea.tif",
}
TIMED_SEARCH = """
import contextlib, time, gridshift.operations.search.choosing, pyproj
start = time.perf_counter()
with contextlib.suppress(gridshift.FileError):
    {}("EPSG:4979", "EPSG:6539+6360")
print(time.perf_counter() - start)
"""


def against_proj(work, make, proj, points, *, rounds=5, **target):
    """Each round has a new Transformer, which must fit its tiles again."""
    routes = [make() for _ in range(rounds + 1)]
    moved = routes.pop().forward(*(axis[:1000] for axis in points))
    expected = np.array(proj.transform(*(axis[:1000] for axis in points)))
    np.testing.assert_allclose(
        np.array(moved)[:, moved.ok], expected[:, moved.ok], rtol=0, atol=1e-4
    )
    ours, theirs = best(
        lambda: routes.pop().forward(*points, threads=1),
        partial(proj.transform, *points),
        rounds=rounds,
    )
    scale = 1e9 / points[0].size
    return row(work, ours * scale, "pyproj, the same steps", theirs * scale, "ns", **target)


def measure(scratch):
    folders = (published(name) for name in ("ntv2", "routes", "geotiff"))
    os.environ["GRIDSHIFT_DATA"] = os.pathsep.join(map(str, folders))
    with warnings.catch_warnings(action="ignore", category=gridshift.GridShiftWarning):
        yield from in_arrays()
        yield from everyday()
    yield from finding()
    yield from searching(scratch)


def scalar_call(work, ours, proj, point, **target):
    calls = [partial(call, *point) for call in (ours.forward, proj.transform)]
    ours, theirs = best(
        *(lambda c=c: [None for _ in range(5000) if not c()] for c in calls), rounds=15
    )
    return row(work, ours * 200, "pyproj", theirs * 200, "µs", cost=True, **target)


def in_arrays():
    path, zone = published("ntv2/BETA2007.gsb"), (3.4e6, 5.3e6, 3.6e6, 5.9e6)
    named = partial(gridshift.Transformer, 31467, 25832, via=gridshift.open(path))
    proj = pyproj.Transformer.from_pipeline(GERMANY.format(path))
    yield against_proj("Gauss-Krüger to UTM", named, proj, scatter(zone), faster=12)
    yield against_proj("ten times the points", named, proj, scatter(zone, 10 * POINTS), rounds=2)
    found = partial(gridshift.Transformer, 31467, 25832)
    yield against_proj("the grid found, not named", found, proj, scatter(zone))

    yield scalar_call("one scalar call", named(), proj, (3.5e6, 5.5e6), at_most=2)
    yield scalar_call("one scalar call, the grid found", found(), proj, (3.5e6, 5.5e6))

    paths = [published(f"routes/nl_nsgi_{name}2018.tif") for name in ("nlgeo", "rdtrans")]
    via = gridshift.chain(gridshift.open(paths[0]), (gridshift.open(paths[1]), "inverse"))
    yield against_proj(
        "GNSS to RD and NAP, with a geoid",
        partial(gridshift.Transformer, 4937, "EPSG:28992+5709", via=via),
        pyproj.Transformer.from_pipeline(NETHERLANDS.format(*paths)),
        (*scatter((4, 51, 7, 53)), np.full(POINTS, 50.0)),
    )
    for name, start, end in (("Conus Albers", 4269, 5070), ("Web Mercator", 4326, 3857)):
        yield against_proj(
            f"200,000 points all over the world to {name}",
            partial(gridshift.Transformer, start, end),
            pyproj.Transformer.from_crs(start, end, always_xy=True),
            scatter((-180, -85, 180, 85), 200_000),
            cost=True,
        )


def everyday():
    for name, (code, (lon, lat), ratio) in EVERYDAY.items():
        make = partial(gridshift.Transformer, 4326, code)
        # Given the one pipeline, pyproj need not choose among several for each point.
        best_route = pyproj.transformer.TransformerGroup(4326, code, always_xy=True).transformers[0]
        proj = pyproj.Transformer.from_pipeline(best_route.definition)
        points = scatter((lon - 0.5, lat - 0.5, lon + 0.5, lat + 0.5))
        yield against_proj(f"WGS 84 to {name}", make, proj, points, rounds=3, faster=ratio)
        if code == 2056:
            yield scalar_call("one scalar call to Switzerland", make(), proj, (lon, lat), at_most=2)


def searching(scratch):
    """Each search is the first of a new process, and the clock starts after the imports."""

    def seconds(maker, folder):
        grids = {"PROJ_USER_WRITABLE_DIRECTORY": str(folder), "GRIDSHIFT_DATA": ""}
        command = sys.executable, "-c", TIMED_SEARCH.format(maker)
        return float(
            subprocess.check_output(command, env=os.environ | grids | {"PROJ_NETWORK": "OFF"})
        )

    full, empty = scratch / "full", scratch / "empty"
    for folder in (full, empty):
        folder.mkdir()
    query = "select distinct proj_grid_name, proj_method from grid_alternatives where url != ''"
    for name, method in dict(query_rows(query)).items():
        if name and method in STAND_INS:
            (full / name).symlink_to(published(STAND_INS[method]).resolve())
    for work, folder, target in (
        ("with stand-ins for all of PROJ's grids", full, 1.4),
        ("and refusing, with no grid installed", empty, None),
    ):
        makers = "gridshift.Transformer", "pyproj.Transformer.from_crs"
        ours, theirs = np.min([[seconds(m, folder) for m in makers] for _ in range(3)], axis=0)
        work = f"finding the routes from EPSG:4979 to EPSG:6539+6360 {work}"
        yield row(work, ours, "pyproj", theirs, "s", at_most=target, cost=True)


def finding():
    six = [
        word for step in NADCON5_STEPS for word in ("--then", f"us_noaa_nadcon5_{step}_prvi.tif")
    ]
    for work, named, source, target, (x, y) in (
        ("Germany, one grid", ["BETA2007.gsb"], 31468, 25833, (4595000, 5820000)),
        ("Puerto Rico, six grids", six[1:], 4139, 6318, (-66.5, 18.2)),
    ):
        command = partial(execute, GRIDSHIFT, "transform")
        rest = "--from-crs", source, "--to-crs", target, "--lon", x, "--lat", y
        found, given = best(partial(command, "auto", *rest), partial(command, *named, *rest))
        note = f"adds {found - given:+.2f} s"
        yield row(
            f"a command with `auto`: {work}",
            found,
            "the grids by name",
            given,
            "s",
            cost=True,
            note=note,
        )
