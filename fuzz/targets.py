"""One function for each parser. On any bytes it works, or raises a one-line GridShiftError."""

import contextlib
import io
import json
import tempfile
import warnings
from pathlib import Path

import numpy as np

import gridshift
from gridshift.compat.geocon_cmb import read_conversion_file
from gridshift.data.tables.control_file import read_controls
from tests import support

_SCRATCH = tempfile.TemporaryDirectory(prefix="gridshift-fuzz-")
FOLDER = Path(_SCRATCH.name)
GRID = support.wavy_grid((-70, 10, 20, 60), step=10, heights=True)
(FOLDER / "grid.gcb").write_bytes(support.gcb(np.ones((4, 4, 3))))


def _file(name, data):
    (FOLDER / name).write_bytes(data)
    return FOLDER / name


def _use(grid, choice):
    """Whatever opens must also shift points, and survive being written."""
    west, south, east, north = grid.bounds
    lon, lat = np.linspace((west - 0.1, south - 0.1), (east + 0.1, north + 0.1), 6).T
    keywords = {"method": support.METHODS[choice % 4], "edge": ("strict", "taper")[choice // 4 % 2]}
    for way in (grid.forward, grid.inverse):
        result = way(lon, lat, 0.0, accuracy=True, **keywords)
        assert np.array_equal(result.ok, np.isfinite(result.lon + result.lat + result.height))
    if choice % 5 == 0:
        path = FOLDER / f"out.{('gsb', 'gsa', 'gcb', 'gca')[choice // 5 % 4]}"
        gridshift.save(grid, path, lossy=True, **support.DATUMS)
        try:
            gridshift.open(path)
        except gridshift.FormatError as error:
            raise AssertionError(f"cannot read what was written: {error}") from None
        gridshift.crop(grid, (lon[2], lat[2], lon[4], lat[4]))


def grid_file(data):
    gridshift.validate(data)
    _use(gridshift.open(data), sum(data))


def ngs_part(data):
    _use(gridshift.combine(data, data, data, unit="seconds", height_unit="m"), sum(data))


def nadcon_pair(data):
    _file("pair.los", data)
    _use(gridshift.open(_file("pair.las", data)), sum(data))


def points(data):
    choice = sum(data)
    options = [{"accuracy": True}, {"columns": "2,1"}, {"delimiter": " "}, {"inverse": True}][
        choice % 4
    ]
    on_error = ("nan", "keep", "drop")[choice // 4 % 3]
    with contextlib.suppress(gridshift.GridShiftError):
        gridshift.transform_file(
            GRID, io.BytesIO(data), io.BytesIO(), threads=1, on_error=on_error, **options
        )
    gridshift.transform_file(GRID, io.BytesIO(data), io.BytesIO(), threads=1)


def compat_lines(data):
    flags = [[], ["-k"], ["-A", "-R"], ["-r", "-c", "0.9"]][sum(data) % 4]
    assert support.run("geocon_cvt", *flags, FOLDER / "grid.gcb", stdin=data).status in (0, 1)


def conversion_file(data):
    assert len(read_conversion_file(str(_file("conversion.txt", data)))) == 9


def control_points(data):
    columns, _ = read_controls(str(_file("controls.csv", data)), lambda end: len(data) % 2 == 0)
    assert len({len(values) for values in columns.values()}) == 1


def geojson(data):
    gridshift.transform_file(
        GRID,
        _file("in.geojson", data),
        FOLDER / "out.geojson",
        from_crs=4314,
        to_crs=4258,
        on_error="drop",
    )
    json.loads((FOLDER / "out.geojson").read_bytes())


def _saved(grid, name):
    with warnings.catch_warnings(action="ignore"):
        gridshift.save(grid, FOLDER / name)
    return (FOLDER / name).read_bytes()


_TREE = (support.subfile(bounds=(10, 50, 13, 52)), support.subfile("B", "A", (11, 51, 12, 52), 0.5))
_GCB = support.gcb(np.arange(36).reshape(3, 4, 3))
_SMALL = support.wavy_grid(step=1, heights=True, lon_accuracy=1, lat_accuracy=1)
_CARDS = b"000010*80*0001%-30s18061234567N066061404000W\r\n000020*86*0001%38s\n" % (
    b"ONE",
    b"-0500",
)
_FEATURE = {
    "type": "Feature",
    "bbox": [0, 0, 1, 1],
    "geometry": {"type": "LineString", "coordinates": [[1, 20], [2.5, 21, 3]]},
}

# Each target with its seeds.
TARGETS = {
    "gsb": (grid_file, [support.gsb(*_TREE), support.gsb(*_TREE, order=">", pad=0, floats=2)]),
    "gsa": (
        grid_file,
        [support.gsa(*_TREE).encode(), support.gsa(VERSION='"a #"').encode("utf-16")],
    ),
    "gcb": (
        grid_file,
        [_GCB, support.gcb(np.ones((2, 2, 3)), 179.75, lat_dir=1, lon_dir=1, order=">")],
    ),
    "gca": (grid_file, [_saved(gridshift.open(_GCB), "seed.gca")]),
    "geotiff": (
        grid_file,
        [
            _saved(_SMALL, "a.tif"),
            _saved(support.wavy_grid((11, 51, 12, 52), 0.5, add_to=_SMALL), "b.tif"),
        ],
    ),
    "ngs": (ngs_part, [support.ngs_b(np.ones((3, 4)), order=order) for order in "<>"]),
    "nadcon": (nadcon_pair, [support.nadcon(np.ones((3, 24)))]),
    "table": (
        points,
        [
            b"# c\n42.5 10.25 3 x\n42,5 10,5\n",
            'sep=;\nT\nP;Breite;Länge;Höhe\n"a\n""b";42°30\'1,5"N;W 1 30;1.234,5 m\n;;\n'.encode(
                "cp1252"
            ),
            'id,lat,lon\r\n1,"42,5",1e1\r\n#2,42d1m2s,-1:30:00\r\n'.encode("utf-16"),
        ],
    ),
    "bluebook": (points, [_CARDS * 2]),
    "compat": (compat_lines, [b"# c\n18 -67 1\n18,5 -67,5\n18,-67\nx y\n", _CARDS]),
    "conversion": (conversion_file, [b"i\ns\n2026-01-01\nA\nB\no.gcb\na.b\nb.b\nc.b\n"]),
    "controls": (
        control_points,
        [b"id;source_x;source_y;target_lon;target_lat;sd\nP;1,5;2;3:30E;4;0,01\n"],
    ),
    "geojson": (
        geojson,
        [
            json.dumps(
                {"type": "FeatureCollection", "bbox": [0] * 6, "features": [_FEATURE]}
            ).encode()
        ],
    ),
}


def check(name, data):
    with warnings.catch_warnings(action="error"), contextlib.redirect_stderr(io.StringIO()):
        warnings.simplefilter("ignore", gridshift.GridShiftWarning)
        try:
            TARGETS[name][0](data)
        except gridshift.GridShiftError as error:
            assert "\n" not in str(error), error
