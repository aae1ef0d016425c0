"""The subcommand `gridshift compare`."""

from __future__ import annotations

import gridshift
from gridshift.analysis.comparing import shared_bounds
from gridshift.cli import grids, options
from gridshift.cli.subcommand import Argument, option, subcommand
from gridshift.core.grid import GridKind
from gridshift.crs.vertical_grids import HeightUnit


@subcommand(
    "compare",
    arguments=[
        Argument("names", "GRID GRID", f"The two grids to compare. {options.GRID_HELP}", nargs=2)
    ],
    options={
        "Options": [
            options.as_json,
            option(
                "--plot",
                "picture",
                metavar="FILE",
                help="Also draw the difference in this .png, .svg or .pdf file.",
            ),
            *grids.options,
        ]
    },
    examples="""
        # See how much a sub-grid changes the shifts.
        $ gridshift edit examples/demo.gsa coarse.gsb --drop BERLIN
        $ gridshift compare examples/demo.gsa coarse.gsb --plot difference.png
    """,
)
def command(
    kind: GridKind | None,
    unit: HeightUnit | None,
    names: tuple[str, str],
    as_json: bool,
    picture: str | None,
) -> None:
    """Measure the difference between two grids where both are valid."""
    first, second = grids.open_named_grids(names, kind, unit)
    found = gridshift.compare(first, second)
    if picture:
        from gridshift import plotting

        with plotting.drawing_to_picture_file(picture, shared_bounds(first, second)) as ax:
            plotting.plot_difference(first, second, found, ax)
    if as_json:
        options.echo_json(found._asdict())
        return
    what = "horizontal" if first.kind == "horizontal" else "height"
    print(
        f"{what}: maximum {found.max_mm:.3f} mm at lon {found.lon:.6f}, lat {found.lat:.6f}; "
        f"RMS {found.rms_mm:.3f} mm"
    )
    if what == "height":
        return
    if found.height_max_mm is not None:
        print(f"height: maximum {found.height_max_mm:.3f} mm; RMS {found.height_rms_mm:.3f} mm")
    elif first.has_heights or second.has_heights:
        print("height: not compared, as only one grid has heights")
