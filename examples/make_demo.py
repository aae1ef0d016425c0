"""Computes demo.gsa. It is a demonstration, not for surveying.

The shifts are those of one published Helmert transformation, "DHDN to ETRS89 (2)" (EPSG:1776),
which is good to about 3 m. Germany's real grid is BETA2007.gsb.

    python examples/make_demo.py [OUT]
"""

import sys
from pathlib import Path

import pyproj

import gridshift

HELMERT = pyproj.Transformer.from_pipeline(
    "+proj=pipeline"
    " +step +proj=cart +ellps=bessel"
    " +step +proj=helmert +convention=position_vector"
    " +x=598.1 +y=73.7 +z=418.2 +rx=0.202 +ry=0.045 +rz=-2.455 +s=6.7"
    " +step +inv +proj=cart +ellps=GRS80"
)
NOTICE = b"""\
# A DEMO, NOT FOR SURVEYING: one Helmert transformation (EPSG:1776), good to about 3 m.
# Made by make_demo.py.

"""


def main(path: Path) -> None:
    grid = gridshift.Grid.from_function(
        HELMERT,
        (11, 51, 15, 54),
        900,
        name="DEMO",
        from_crs=gridshift.Datum("DHDN", 6377397.155, 6356078.963),
        to_crs=gridshift.Datum("ETRS89", 6378137.0, 6356752.314),
    )
    grid = gridshift.Grid.from_function(
        HELMERT, (13, 52.25, 13.75, 52.75), 300, name="BERLIN", add_to=grid
    )
    gridshift.save(grid, path)
    path.write_bytes(NOTICE + path.read_bytes())


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).with_name("demo.gsa"))
