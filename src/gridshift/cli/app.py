"""The subcommand `gridshift app`."""

from __future__ import annotations

import os
from pathlib import Path

import click

from gridshift.cli import operands
from gridshift.cli.subcommand import Argument, option, subcommand
from gridshift.errors import MissingFileError, require_extra


@subcommand(
    "app",
    arguments=[
        Argument(
            "file",
            "[FILE]",
            "A file of points or a grid to open. It is read where it is, and never changed.",
            required=False,
        )
    ],
    options={
        "Options": [
            option("--no-browser", is_flag=True, help="Only print the address of the page."),
            option(
                "--port",
                type=click.IntRange(0, 65535),
                default=0,
                metavar="N",
                help="Listen on this port of 127.0.0.1. The default is any that is free.",
            ),
        ]
    },
    examples="""
        # Open the page in the browser.
        $ gridshift app

        # Look at a grid.
        $ gridshift app examples/demo.gsa
    """,
)
def command(file: str | None, no_browser: bool, port: int) -> None:
    """Open a page in the browser, to transform a file or look at a grid.

    The page runs on this machine alone, until Ctrl-C.
    """
    data = grid = None
    if file is not None:
        if not os.path.isfile(file):
            raise MissingFileError(f"{file}: no such file")
        is_data = operands.grid_and_input(file, None, None, may_be_auto=True)[1] is not None
        data, grid = (Path(file), None) if is_data else (None, Path(file))
    require_extra("app", "the page", "nicegui", "PIL", "shapely", "mpl_toolkits.basemap_data")
    from gridshift.app import server

    server.serve(data=data, grid=grid, port=port, opens_browser=not no_browser)
