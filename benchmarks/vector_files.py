"""Vector files: parcels from Gauss-Krüger zone 3 to UTM 32."""

import json
import shutil
import sys
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pyogrio
import pyproj
import shapely

from benchmarks.measuring import GRIDSHIFT, best, execute, in_process, published, row

POLYGONS, CORNERS = 200_000, 16
TRANSFORM = "gridshift.transform_file(gridshift.open(sys.argv[1]), *sys.argv[2:4], to_crs=25832)"
PIPELINE = (
    "+proj=pipeline +step +proj=axisswap +order=2,1 "
    "+step +inv +proj=tmerc +lon_0=9 +x_0=3500000 +ellps=bessel "
    "+step +proj=hgridshift +grids={} +step +proj=utm +zone=32 +ellps=GRS80"
)
# The ending, the least ratio to ogr2ogr, and the options with which that is fastest.
FORMATS = {
    "GeoPackage": ("gpkg", 8, ["-gt", "unlimited", "--config", "OGR_SQLITE_CACHE", "512"]),
    "Shapefile": ("shp", 8, []),
    "GeoJSON": ("geojson", 2, []),
    "GeoParquet": ("parquet", None, None),
}


def parcels():
    """Scattered over 200 by 600 km, in no order."""
    random = np.random.default_rng(0)
    middles = random.uniform((3_400_000, 5_300_000), (3_600_000, 5_900_000), (POLYGONS, 1, 2))
    angles = np.linspace(0, 2 * np.pi, CORNERS, endpoint=False)
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    corners = middles + circle * random.uniform(20, 40, (POLYGONS, CORNERS, 1))
    numbers = np.arange(POLYGONS)
    return pa.table(
        {
            "number": numbers,
            "name": [f"parcel {n}" for n in numbers],
            "area": random.uniform(1000, 5000, POLYGONS).round(1),
            "geometry": shapely.to_wkb(shapely.polygons(corners.round(3))),
        }
    )


def write(path, table, times):
    if path.suffix == ".geojson" and times > 1:  # GDAL would take minutes
        write(path, table, 1)
        head, mark, rest = path.read_bytes().partition(b'"features": [')
        features = rest[: rest.rindex(b"]")]
        with open(path, "wb") as file:
            file.writelines([head, mark, *[features, b","] * (times - 1), rest])
        return
    table = pa.concat_tables([table] * times)
    if path.suffix == ".parquet":
        column = {"encoding": "WKB", "crs": pyproj.CRS(31467).to_json_dict()}
        geo = {"version": "1.1.0", "primary_column": "geometry", "columns": {"geometry": column}}
        table = table.replace_schema_metadata({"geo": json.dumps(geo)})
        pq.write_table(table, path, row_group_size=len(table))  # the hardest to keep flat
    else:
        pyogrio.write_arrow(
            table, path, geometry_name="geometry", geometry_type="Polygon", crs="EPSG:31467"
        )


def speed(name, grid, source, faster, options):
    ours, theirs = (source.with_stem(who) for who in ("ours", "theirs"))
    peer = ["ogr2ogr", *options, "-t_srs", "EPSG:25832", "-ct", PIPELINE.format(grid)]
    seconds = best(
        partial(execute, GRIDSHIFT, "transform", grid, source, "-o", ours, "--to-crs", 25832),
        partial(execute, *peer, theirs, source),
        rounds=3,
        outputs=(ours, theirs),
    )
    first = (pyogrio.raw.read(path, max_features=100)[2] for path in (ours, theirs))
    if not shapely.equals_exact(*map(shapely.from_wkb, first), 1e-3).all():
        sys.exit(f"ogr2ogr has not done the same work on the {name}")
    return row(f"200,000 polygons, {name}", seconds[0], "ogr2ogr", seconds[1], "s", faster=faster)


def measure(scratch):
    grid, table, folder = published("ntv2/BETA2007.gsb"), parcels(), scratch / "vector"
    for name, (ending, faster, options) in FORMATS.items():
        source, peaks = folder / f"in.{ending}", []
        for times in (1, 10):
            folder.mkdir()
            write(source, table, times)
            if faster and times == 1:
                yield speed(name, grid, source, faster, options)
            peaks.append(in_process(TRANSFORM, grid, source, folder / f"out.{ending}")[1])
            shutil.rmtree(folder)
        work = f"peak memory, {name}, 2 million polygons"
        yield row(work, peaks[1], "200,000", peaks[0], "MB", at_most=1.15)
