"""Each stated limit is refused by a process that has little memory and little processor time."""

import pytest

from tests import ggxf
from tests.formats.test_geotiff import huge_claim
from tests.support import gsa, gsb, python, subfile

CASES = {
    "sub-grids": (lambda: gsb(NUM_FILE=2_000_000_000), "limit of 100,000"),
    "nesting": (
        lambda: gsb(*(subfile(f"S{n}", f"S{n + 1}" if n < 4999 else "NONE") for n in range(5000))),
        "limit of 32",
    ),
    "decoded nodes": (huge_claim, "limit of 500,000,000"),
    "binary count": (lambda: gsb(subfile(GS_COUNT=2**31 - 1, LAT_INC=1e-4)), "GS_COUNT"),
    "text count": (lambda: gsa(subfile(GS_COUNT=2**31 - 1, LAT_INC=1e-4)).encode(), "GS_COUNT"),
    "YAML aliases": (ggxf.alias_bomb, "limit of 16 times"),
    "YAML nesting": (lambda: b"ggxfGroups: " + b"[" * 200, "limit of 100"),
    "YAML nodes": (lambda: ggxf.as_yaml(ggxf.claiming(20_000)), "need 800,000,000 numbers"),
    "netCDF nodes": (lambda: ggxf.huge_netcdf(100_000), "limit of 500,000,000"),
    "netCDF claim": (lambda: ggxf.huge_netcdf(20_000), "more than the file holds"),
    "line in a grid": (lambda: b"NUM_OREC " + b"1" * 2**22, "1 MiB"),
}
CAPPED = """
import resource, tifffile, imagecodecs, h5py, pyproj
from gridshift.cli import main
pages = int(open("/proc/self/statm").read().split()[0])
resource.setrlimit(resource.RLIMIT_AS, (pages * resource.getpagesize() + 200 * 2**20,) * 2)
resource.setrlimit(resource.RLIMIT_CPU, (20, 20))
sys.exit(main(sys.argv[1:]))
"""


@pytest.mark.parametrize("case", CASES)
def test_a_grid_beyond_a_limit(tmp_path, case):
    make, cause = CASES[case]
    (tmp_path / "grid").write_bytes(make())
    done = python(CAPPED, "info", tmp_path / "grid")
    assert done.returncode == 1 and cause in done.stderr and done.stderr.count("\n") == 1


def test_an_endless_line_of_points():
    done = python(CAPPED, "transform", "examples/demo.gsa", "/dev/zero")
    assert done.returncode == 1 and "1 MiB" in done.stderr
