"""Finding a route."""

import os
from functools import partial

from benchmarks.measuring import GRIDSHIFT, best, execute, published, row

NADCON5_STEPS = (
    "pr40_nad83_1986",
    *(
        f"nad83_{old}_nad83_{new}"
        for old, new in ((1986, 1993), (1993, 1997), (1997, 2002), (2002, 2007), (2007, 2011))
    ),
)


def measure(scratch):
    folders = (published(name) for name in ("ntv2", "routes", "geotiff"))
    os.environ["GRIDSHIFT_DATA"] = os.pathsep.join(map(str, folders))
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
        yield row(f"`auto`: {work}", found, "the grids by name", given, "s", cost=True, note=note)
