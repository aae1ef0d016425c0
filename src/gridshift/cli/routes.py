"""The subcommand `gridshift routes`."""

from __future__ import annotations

import gridshift
from gridshift import console
from gridshift.cli import options
from gridshift.cli.options import echo
from gridshift.cli.subcommand import Argument, subcommand
from gridshift.core.lattice import describe_bounds


@subcommand(
    "routes",
    arguments=[
        Argument("from_crs", "FROM", "The source CRS, such as EPSG:4314."),
        Argument("to_crs", "TO", "The target CRS, such as EPSG:4258."),
    ],
    options={
        "Options": [
            options.place("List only the routes whose area of use holds this place."),
            options.as_json,
        ]
    },
    examples="""
        # List the routes from DHDN to ETRS89.
        $ gridshift routes EPSG:4314 EPSG:4258

        # List those that serve Berlin, as JSON.
        $ gridshift routes EPSG:4314 EPSG:4258 --at 13.4 52.5 --json
    """,
)
def command(from_crs: str, to_crs: str, at: tuple[float, float] | None, as_json: bool) -> None:
    """List the routes between two CRSs, and which grids are installed.

    They come in the order in which a point tries them. Give a code or a name to transform --route
    to take another.
    """
    found = gridshift.routes(from_crs, to_crs, at=at)
    if not found:
        console.print_to_stderr("gridshift", "the registry has no route there but a ballpark one")
    if as_json:
        options.echo_json(
            [
                route._asdict()
                | {
                    "grids": [grid._asdict() for grid in route.grids],
                    "installed": route.installed,
                    "codes": route.codes,
                }
                for route in found
            ]
        )
        return
    for route in found:
        echo(route.name)
        if route.codes:
            echo(f"  code      {' + '.join(route.codes)}")
        accuracy = "unknown" if route.accuracy is None else f"{route.accuracy:g} m"
        echo(f"  accuracy  {accuracy}{', if --epoch is given' * route.needs_epoch}")
        if route.bounds:
            box = describe_bounds(route.bounds)
            echo(
                f"  area      {route.area.rstrip('.')} ({box})"
                if route.area
                else f"  area      {box}"
            )
        for grid in route.grids:
            how = f"gridshift download {grid.name}" if grid.url else "ask its agency"
            state = f"installed as {grid.paths[0]}" if grid.paths else f"missing: {how}"
            echo(f"  grid      {grid.name}, {state}")
        if route.obstacle:
            echo(f"  unusable  it needs {route.obstacle}")
