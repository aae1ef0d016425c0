"""Vector files for the tests, made by GDAL or packed here by the formats' own rules."""

import contextlib
import sqlite3
import struct
import subprocess

import numpy as np
import pyarrow as pa
import pyogrio
import shapely

import gridshift
from gridshift import Grid

# In degrees, the first two move a point by exactly +0.0625 and -0.03125.
FLAT = Grid.from_arrays([-20, 30], [-10, 60], 225, -112.5, unit="seconds")
TALL = Grid.from_arrays([-20, 30], [-10, 60], 225, -112.5, unit="seconds", height_shift=1.5)
ETRS = {"to_crs": 4258, "trust_crs": True}


def moved(x, y):
    return x + 0.0625, y - 0.03125


def still_grid(folder):
    """One that shifts nothing."""
    gridshift.save(Grid.from_arrays([-20, 30], [-10, 60], 0, 0, unit="seconds"), folder / "0.tif")
    return gridshift.open(folder / "0.tif", filler="shift")


def write(path, shapes, crs="EPSG:4258", kind="Unknown", attributes=None, **keywords):
    """`shapes` are shapely's, or WKB."""
    wkb = [s if isinstance(s, bytes) else shapely.to_wkb(s, flavor="iso") for s in shapes]
    attributes = {"n": np.arange(len(wkb))} if attributes is None else attributes
    table = pa.table({**attributes, "geometry": pa.array(wkb, pa.binary())})
    pyogrio.write_arrow(
        table, path, geometry_name="geometry", geometry_type=kind, crs=crs, **keywords
    )
    return path


def read(path, **keywords):
    about, table = pyogrio.read_arrow(path, **keywords)
    name = about["geometry_name"] or "wkb_geometry"
    return about["crs"], table.drop_columns(name), shapely.from_wkb(table[name].to_numpy())


def from_wkt(path, shapes, *options, crs="EPSG:4258"):
    """By ogr2ogr, for what shapely does not know."""
    table = path.with_suffix(".csv")
    table.write_text("WKT,n\n" + "".join(f'"{wkt}",{n}\n' for n, wkt in enumerate(shapes)))
    command = ["ogr2ogr", path, table, "-nln", "a", "-a_srs", crs, "-oo", "KEEP_GEOM_COLUMNS=NO"]
    subprocess.run([*command, *options], check=True, capture_output=True)
    table.unlink()
    return path


def listing(path, *options):
    command = ["ogrinfo", "-ro", "-al", *options, path]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


def sql(path, query):
    with contextlib.closing(sqlite3.connect(path)) as database:
        return database.execute(query).fetchall()


def change(path, script):
    with contextlib.closing(sqlite3.connect(path)) as database:
        database.executescript(script)


def random_shapes(random, kind, count, has_z=False):
    """Of one of a Shapefile's kinds, with some that are null."""

    def one():
        x, y = random.uniform(-15, 25), random.uniform(-5, 55)
        points = np.array([x, y, 0]) + random.normal(size=(random.integers(3, 9), 3)) / 5
        points = points[:, : 3 if has_z else 2]
        if kind == "Polygon":
            return shapely.MultiPoint(points).convex_hull
        return shapely.Point(points[0]) if kind == "Point" else getattr(shapely, kind)(points)

    return [one() if n == 0 or random.random() > 0.1 else None for n in range(count)]


def random_attributes(random, count):
    words = ["007", "Köln", "=1+1", None, 'a "b"', "1e5"]
    return {
        "name": pa.array(random.choice(words, count).tolist(), pa.string()),
        "count": pa.array(random.integers(-(2**31), 2**31, count), mask=random.random(count) < 0.2),
        "share": random.integers(0, 999, count) / 8,
    }


def random_wkb(random, depth=0):
    """The same geometry before and after TALL, of any type, dimension, flavour and byte order."""
    order, (has_z, has_m) = random.choice(["<", ">"]), random.integers(0, 2, 2).tolist()
    kind = int(random.choice([1, 2, 3, 8, 17] if depth > 2 else [*range(1, 13), 15, 16, 17]))
    code = kind + 1000 * has_z + 2000 * has_m
    if random.random() < 0.5:
        code = kind | has_z << 31 | has_m << 30
    halves = [[bytes([order == "<"]) + struct.pack(order + "I", code)] for _ in range(2)]

    def add(*pair):
        for half, part in zip(halves, pair, strict=True):
            half.append(part)

    def count():
        number = int(random.integers(0, 4))
        add(*[struct.pack(order + "I", number)] * 2)
        return range(number)

    def vertex():
        old = (random.integers(64, 200, 2 + has_z + has_m) / 8).tolist()  # sums stay exact
        new = [*moved(*old[:2]), *old[2:]]
        if has_z:
            new[2] += 1.5
        add(*(struct.pack(f"{order}{len(old)}d", *values) for values in (old, new)))

    if kind == 1:
        vertex()
    else:
        for _ in count():
            if kind in (2, 8):
                vertex()
            elif kind in (3, 17):
                for _ in count():
                    vertex()
            else:
                add(*random_wkb(random, depth + 1))
    return b"".join(halves[0]), b"".join(halves[1])
