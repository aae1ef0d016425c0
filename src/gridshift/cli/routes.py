from __future__ import annotations

import click

import gridshift
from gridshift import console
from gridshift.cli import options
from gridshift.cli.options import echo
from gridshift.core.lattice import describe_bounds


@click.command("routes")
@click.argument("from_crs", metavar="FROM")
@click.argument("to_crs", metavar="TO")
@click.option(
    "--at", type=float, nargs=2, metavar="LON LAT", help="Only routes whose area holds this place."
)
@options.as_json
def command(from_crs: str, to_crs: str, at: tuple[float, float] | None, as_json: bool) -> None:
    """List the ways from one CRS to another, and which grids are installed."""
    found = gridshift.routes(from_crs, to_crs, at=at)
    if not found:
        console.say("gridshift", "the registry has no route there but a ballpark one")
    if as_json:
        options.echo_json(
            [
                route._asdict()
                | {"grids": [grid._asdict() for grid in route.grids], "installed": route.installed}
                for route in found
            ]
        )
        return
    for route in found:
        echo(route.name)
        echo(f"  accuracy  {'unknown' if route.accuracy is None else f'{route.accuracy:g} m'}")
        if route.bounds:
            echo(f"  area      {route.area.rstrip('.')} ({describe_bounds(route.bounds)})")
        for grid in route.grids:
            how = f"pyproj sync --file {grid.name}" if grid.url else "ask its agency"
            state = f"installed as {grid.paths[0]}" if grid.paths else f"missing: {how}"
            echo(f"  grid      {grid.name}, {state}")
        if route.obstacle:
            echo(f"  unusable  it needs {route.obstacle}")
