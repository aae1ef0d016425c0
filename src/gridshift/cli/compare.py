from __future__ import annotations

import click

import gridshift
from gridshift.cli import options
from gridshift.editing.comparing import shared_bounds


@click.command("compare")
@click.argument("names", metavar="GRID GRID", nargs=2)
@options.as_json
@click.option(
    "--plot", "picture", metavar="FILE", help="Also draw the difference, as .png, .svg or .pdf."
)
def command(names: tuple[str, str], as_json: bool, picture: str | None) -> None:
    """Measure the difference between two grids where both are valid."""
    first, second = map(gridshift.open, names)
    found = gridshift.compare(first, second)
    if picture:
        from gridshift import plotting

        with plotting.picture(picture, shared_bounds(first, second)) as ax:
            plotting.plot_difference(first, second, found, ax)
    if as_json:
        options.echo_json(found._asdict())
        return
    print(
        f"horizontal: maximum {found.max_mm:.3f} mm at lon {found.lon:.6f}, lat {found.lat:.6f}; "
        f"RMS {found.rms_mm:.3f} mm"
    )
    if found.height_max_mm is not None:
        print(f"height: maximum {found.height_max_mm:.3f} mm; RMS {found.height_rms_mm:.3f} mm")
    elif first.has_heights or second.has_heights:
        print("height: not compared, as only one grid has heights")
