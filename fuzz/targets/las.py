"""Point clouds."""

import warnings

import gridshift
from fuzz.scratch import FOLDER, GRID, file_of
from tests.data.las.builder import keys, las, wkt

_OPTIONS = {"to_crs": 4258, "trust_crs": True, "on_error": "drop", "threads": 1}


def point_cloud(data):
    """Whatever is written can be read again."""
    summary = gridshift.transform_file(GRID, file_of("in.las", data), FOLDER / "a.laz", **_OPTIONS)
    try:
        again = gridshift.transform_file(GRID, FOLDER / "a.laz", FOLDER / "b.las", **_OPTIONS)
    except gridshift.FormatError as error:
        raise AssertionError(error) from error
    assert again.total == summary.total - summary.failed


def _compressed(data):
    with warnings.catch_warnings(action="ignore"):
        point_cloud(data)
    return (FOLDER / "a.laz").read_bytes()


_DEGREES = [(10, 50, 100), (10.01, 50.02, 90), (10.02, 50.01, 95)]
_METRES = [(500_000, 5_500_000, 100), (500_100, 5_500_200, 90)]
_KEYS = {1024: 1, 3072: 25832, 3073: (34737, 4, 0), 3076: 32767, 3077: (34736, 1, 0)}
_PLAIN = [
    las(
        _DEGREES, keys({1024: 2, 2048: 4314, 4096: 5030}), minor=0, scale=1e-7, padding=b"\xdd\xcc"
    ),
    las(_METRES, keys(_KEYS | {4096: 5103, 4099: 9003}, [1], b"UTM|"), minor=3, waveforms=b"w"),
    las(_DEGREES, minor=4, point_format=7, encoding=16, extended=wkt("4314+5783"), extra_bytes=1),
]

TARGETS = {"las": (point_cloud, [*_PLAIN, _compressed(_PLAIN[0]), _compressed(_PLAIN[2])])}
