"""The `gridshift` command. A subcommand is a module that parses, calls the library and prints."""

from __future__ import annotations

import importlib
import sys
from collections.abc import Sequence

import click

import gridshift
from gridshift import console

_COMMANDS = (
    "transform",
    "crs",
    "routes",
    "download",
    "info",
    "validate",
    "convert",
    "combine",
    "edit",
    "bake",
    "mask",
    "scope",
    "plot",
    "fit",
    "compare",
    "app",
)


class _LazySubcommandGroup(click.Group):
    """The group of subcommands, which imports only the one that runs."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(_COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in _COMMANDS:
            return None
        command: click.Command = importlib.import_module(f"gridshift.cli.{cmd_name}").command
        return command


@click.group(
    cls=_LazySubcommandGroup,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(gridshift.__version__, message="gridshift %(version)s")
def _root_command() -> None:
    """Read, check, edit, build and apply datum shift grids.

    Each command has its own --help, with examples.

    Exit status: 0 done, 1 failed, 2 wrong usage, 3 done but some points have no value.
    """


def main(arguments: Sequence[str] | None = None) -> int:
    """Run `gridshift` with these arguments, or else the process's, and return the exit status."""

    def parse_and_run_subcommand() -> int | None:
        # Not click's own main loop, which has other ideas about Ctrl-C and closed pipes.
        try:
            with _root_command.make_context(
                "gridshift", list(sys.argv[1:] if arguments is None else arguments)
            ) as context:
                status: int | None = _root_command.invoke(context)
                return status
        except click.exceptions.Exit as stop:
            return stop.exit_code
        except click.ClickException as error:
            error.show()
            return console.USAGE

    return console.run_command("gridshift", parse_and_run_subcommand)
