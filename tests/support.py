"""Builders and oracles for the tests. The builders pack bytes themselves, by the formats' rules."""

import contextlib
import io
import os
import struct
import subprocess
import sys
import sysconfig
import warnings
from importlib import import_module
from pathlib import Path
from typing import NamedTuple
from unittest import mock

import numpy as np
import pyproj

import gridshift

ROOT = Path(__file__).resolve().parent.parent
DEMO = ROOT / "examples" / "demo.gsa"
SCRIPTS = Path(sysconfig.get_path("scripts"))
METHODS = ("bilinear", "biquadratic", "bicubic", "natspline")
BESSEL = gridshift.Datum("OLD", 6377397.155, 6356078.963)
GRS80 = gridshift.Datum("NEW", 6378137.0, 6356752.314)
DATUMS = {"from_crs": BESSEL, "to_crs": GRS80}
NTV2_GRIDS = [
    "ABCSRSV4.GSB",
    "AT_GIS_GRID.gsb",
    "BETA2007.gsb",
    "CRD27_00.GSB",
    "D73_ETRS89_geo.gsb",
    "NA83SCRS.GSB",
    "NVI93_05.GSB",
    "guhpgn.gsb",
    "mne.gsb",
    "ntf_r93.gsb",
    "ntv2_0_downsampled.gsb",
    "rdcorr2018.gsb",
    "rdtrans2018.gsb",
    "test_hgrid_big_endian.gsb",
]
GCB = "geocon/gc_nad83_2007_2011_prvi_shifts.gcb"
COUNTRIES = "boundaries/naturalearth_lowres.shp"


def subfile(
    name="A", parent="NONE", bounds=(10, 50, 14, 53), step=1.0, shift=(2, 1), unit=3600, **fields
):
    """`shift` is seconds east and north, or a function of lon and lat that gives them.

    The result's "nodes" are as in the file: rows from the south, columns from the east.
    """
    west, south, east, north = bounds
    lon, lat = np.meshgrid(
        np.linspace(east, west, round((east - west) / step) + 1),
        np.linspace(south, north, round((north - south) / step) + 1),
    )
    to_east, to_north = shift(lon, lat) if callable(shift) else shift
    nodes = np.zeros((*lon.shape, 4), "f4")
    nodes[..., 0], nodes[..., 1] = (
        np.multiply(to_north, unit / 3600),
        np.multiply(to_east, -unit / 3600),
    )
    record = {"SUB_NAME": name, "PARENT": parent, "CREATED": "20260101", "UPDATED": ""}
    edges = (south, north, -east, -west, step, step)
    keys = ("S_LAT", "N_LAT", "E_LONG", "W_LONG", "LAT_INC", "LONG_INC")
    record |= {key: float(edge * unit) for key, edge in zip(keys, edges, strict=True)}
    return {**record, "GS_COUNT": lon.size, "nodes": nodes} | fields


def overview(count, **fields):
    return {
        "NUM_OREC": 11,
        "NUM_SREC": 11,
        "NUM_FILE": count,
        "GS_TYPE": "SECONDS",
        "VERSION": "NTv2.0",
        "SYSTEM_F": "OLD",
        "SYSTEM_T": "NEW",
        "MAJOR_F": 6377397.155,
        "MINOR_F": 6356078.963,
        "MAJOR_T": 6378137.0,
        "MINOR_T": 6356752.314,
    } | fields


def gsb(*subfiles, order="<", pad=4, floats=4, end=b"END     " + bytes(8), **fields):
    subfiles = subfiles or [subfile()]
    parts = []
    for record in (overview(len(subfiles), **fields), *subfiles):
        for key, value in record.items():
            if key == "nodes":
                parts.append(value[..., :floats].astype(order + "f4").tobytes())
            elif isinstance(value, str):
                parts.append(key.ljust(8).encode() + value.ljust(8).encode("latin-1"))
            else:
                code = "d" if isinstance(value, float) else f"i{pad}x"
                parts.append(key.ljust(8).encode() + struct.pack(order + code, value))
    return b"".join(parts) + end


def gsa(*subfiles, **fields):
    subfiles = subfiles or [subfile()]
    lines = []
    for record in (overview(len(subfiles), **fields), *subfiles):
        lines += [f"{key:8} {value}" for key, value in record.items() if key != "nodes"]
        lines += [
            " ".join(map(str, node))
            for node in record.get("nodes", np.empty((0, 4))).reshape(-1, 4)
        ]
    return "\n".join([*lines, "END", ""])


def gcb(nodes, west=-68.0, south=17.0, step=0.5, lat_dir=0, lon_dir=0, order="<", info="shifts"):
    """`nodes` is (rows, columns, 3) from the south-west: 0.00001 seconds north and east, and cm."""
    rows, columns, _ = nodes.shape
    east = (west + (columns - 1) * step + 180) % 360 - 180
    datum = (b"NAD_1983", 6378137.0, 298.257222101)
    header = struct.pack(
        order + "4i80s80s24s4i8d80s80s2d80s80s2d",
        *(
            0x47434F4E,
            1,
            632,
            0,
            info.encode(),
            b"tests",
            b"2026-01-01",
            lat_dir,
            lon_dir,
            rows,
            columns,
        ),
        *(south, south + (rows - 1) * step, west, east, step, step, 360_000_000, 100),
        *(b"OLD", *datum, b"NEW", *datum),
    )
    return header + nodes[:: 1 - 2 * lat_dir, :: 1 - 2 * lon_dir].astype(order + "f4").tobytes()


def ngs_b(values, west=292.0, south=17.0, step=0.5, order="<"):
    def record(body):
        marker = struct.pack(order + "i", len(body))
        return marker + body + marker

    header = record(struct.pack(order + "4d3i", south, west, step, step, *values.shape, 1))
    return header + b"".join(record(row.astype(order + "f4").tobytes()) for row in values)


def nadcon(values, west=-68.0, south=17.0, step=0.05):
    rows, columns = values.shape
    header = struct.pack("<64s3i5f", b"TEST", columns, rows, 1, west, step, south, step, 0)
    return (
        header.ljust((columns + 1) * 4, b"\0")
        + np.pad(values, ((0, 0), (1, 0))).astype("<f4").tobytes()
    )


def wavy(lon, lat):
    return 3 + np.sin(lon * 2) * np.cos(lat), -2 + 0.5 * np.cos(lon + 3 * lat)


def wavy_grid(bounds=(10, 50, 14, 53), step=0.25, heights=False, **keywords):
    west, south, east, north = bounds
    lons = np.linspace(west, east, round((east - west) / step) + 1)
    lats = np.linspace(south, north, round((north - south) / step) + 1)
    lon, lat = np.meshgrid(lons, lats)
    height = np.sin(lon) + 0.1 * lat - 5 if heights else None
    return gridshift.Grid.from_arrays(
        lons, lats, *wavy(lon, lat), unit="seconds", height_shift=height, **DATUMS | keywords
    )


def scatter(bounds, count=2000, seed=0):
    west, south, east, north = bounds
    random = np.random.default_rng(seed)
    return random.uniform(west, east, count), random.uniform(south, north, count)


def probes(grid, count=1500):
    """Random points, nodes, edges and corners of every sub-grid, with longitudes in [-180, 180]."""
    points = []
    for seed, sub in enumerate(grid.subgrids):
        (west, south, east, north), (lon, lat) = sub.bounds, scatter(sub.bounds, count, seed)
        points += [
            (lon, lat),
            np.meshgrid(sub.lons, sub.lats),
            np.meshgrid([west, east], [south, north]),
        ]
        points += [np.meshgrid([west, east], lat[:50]), np.meshgrid(lon[:50], [south, north])]
    lon, lat = (np.concatenate([np.ravel(pair[axis]) for pair in points]) for axis in (0, 1))
    return np.where(lon > 180, lon - 360, lon), lat


def apart(a, b):
    """The largest difference in degrees between two sets of points. NaN fails any comparison."""
    (lon_a, lat_a, *_), (lon_b, lat_b, *_) = a, b
    turn = np.subtract(lon_a, lon_b)
    return np.max(
        np.maximum(np.abs(turn - 360 * np.round(turn / 360)), np.abs(np.subtract(lat_a, lat_b)))
    )


def same(a, b):
    """Whether two results are equal to the last bit."""
    return all(
        np.array_equal(x, y, equal_nan=True)
        for x, y in zip((*a, a.status), (*b, b.status), strict=True)
    )


def assert_agrees_with_proj(grid, path, lon, lat, operation="hgridshift"):
    """PROJ rounds shifts to float32 radians, hence the share of the shift in the tolerance."""
    proj = pyproj.Transformer.from_pipeline(f"+proj={operation} +grids={path}")
    ours, theirs = grid.forward(lon, lat, 10.0), proj.transform(lon, lat, np.full_like(lon, 10))
    for given, mine, other in zip((lon, lat), ours, theirs, strict=False):
        tolerance = 2e-9 + 2e-7 * np.abs((mine - given + 180) % 360 - 180)
        assert (np.abs((mine - other + 180) % 360 - 180) <= tolerance).all()
    assert np.abs(ours.height - theirs[2]).max() <= 1e-6


@contextlib.contextmanager
def collected_warnings():
    """A list that holds the warnings' texts once the block is over."""
    texts = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", gridshift.GridShiftWarning)
        yield texts
    texts += [str(each.message) for each in caught]


class Run(NamedTuple):
    status: int
    out: str
    err: str


def run(program, *arguments, stdin=""):
    """A command's entry point, called in this process."""
    module = "gridshift.cli" if program == "gridshift" else f"gridshift.compat.{program}"
    streams = [
        io.BytesIO(stdin.encode() if isinstance(stdin, str) else stdin),
        io.BytesIO(),
        io.BytesIO(),
    ]
    texts = [io.TextIOWrapper(stream, "utf-8", write_through=True) for stream in streams]
    with mock.patch.multiple("sys", stdin=texts[0], stdout=texts[1], stderr=texts[2]):
        status = import_module(module).main([str(argument) for argument in arguments])
    return Run(status, *(stream.getvalue().decode(errors="replace") for stream in streams[1:]))


def start(program, *arguments, **keywords):
    """An installed command, as a process with pipes."""
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    environment = {key: value for key, value in os.environ.items() if key != "PYTHONUNBUFFERED"}
    return subprocess.Popen(
        [SCRIPTS / program, *map(str, arguments)], env=environment, **pipes | keywords
    )


def python(code, *arguments, timeout=120):
    """Runs code in a fresh interpreter that has `gridshift`, `np`, `os` and `sys`."""
    prelude = "import os, sys, numpy as np, gridshift\n"
    command = [sys.executable, "-c", prelude + code, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=timeout, cwd=ROOT)
