"""Fuzz targets for the readers of GGXF's netCDF, YAML and CSV files."""

import numpy as np

import gridshift
from fuzz.scratch import FOLDER, file_of
from tests import ggxf


def _use(source, choice):
    """Open a GGXF file, and check that it also shifts points, and can be written and read back."""
    grid = gridshift.open(source)
    gridshift.validate(grid)
    west, south, east, north = grid.bounds
    lon, lat = np.linspace((west - 0.1, south - 0.1), (east + 0.1, north + 0.1), 6).T
    result = grid.forward(lon, lat, 0.0, accuracy=True)
    assert np.array_equal(result.ok, np.isfinite(result.lon + result.lat + result.z))
    if choice % 16 == 0:
        path = FOLDER / f"out.{('ggxf', 'yaml')[choice // 16 % 2]}"
        gridshift.save(grid, path, lossy=True)
        try:
            gridshift.open(path)
        except gridshift.FormatError as error:
            raise AssertionError(f"cannot read what was written: {error}") from None


def whole_file(data):
    _use(data, sum(data))


def csv_nodes(data):
    file_of("nodes.csv", data)
    _use(file_of("nodes.yaml", _NAMES_CSV), sum(data))


_NAMES_CSV, _CSV = ggxf.with_csv()
_CHILD = ggxf.grid("B", lon=(11, 0.5, 0), lat=(52, 0, -0.5), shape=(2, 2))
_TREE = ggxf.document(
    ggxf.grid(gridPriority=1, childGrids=[_CHILD]),
    ggxf.grid("C", lon=(10, 0, 2), lat=(51, 2, 0), shape=(2, 2), gridPriority=2),
    checkPoints=[ggxf.check_point()],
)
_GEOID = ggxf.document(
    ggxf.grid(values=lambda lon, lat: [lat - lon]),
    content="geoidModel",
    sourceCrsWkt=ggxf.geographic(axes=("north", "east", "up"), code=4937),
    targetCrsWkt=ggxf.vertical(),
    parameters=[
        ggxf.parameter("geoidHeight", 2, ggxf.METRE, noDataFlag=42),
        ggxf.parameter("geoidHeightUncertainty", 2, ggxf.METRE),
    ],
    group={
        "constantParameters": [{"parameterName": "geoidHeightUncertainty", "parameterValue": 1}]
    },
)


def _packed(values):
    return (values * 10).astype("i2"), {"scale_factor": 0.1, "missing_value": np.int16(400)}


DOCUMENTS = (_TREE, _GEOID)
TARGETS = {
    "ggxf_yaml": (whole_file, [ggxf.as_yaml(_TREE), ggxf.as_yaml(_GEOID)]),
    "ggxf_csv": (csv_nodes, [_CSV.encode(), _CSV.replace(",", "\t").encode("utf-16")]),
    "ggxf_netcdf": (whole_file, [ggxf.as_netcdf(_TREE), ggxf.as_netcdf(_GEOID, _packed)]),
}
