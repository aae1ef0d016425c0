"""How a subcommand is declared, and how its `--help` is laid out."""

from __future__ import annotations

import inspect
import itertools
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import click


class Argument(click.Argument):
    """A positional argument with a help text, which click's own lacks before version 8.5."""

    def __init__(self, name: str, metavar: str, description: str, **attributes: Any) -> None:
        super().__init__([name], metavar=metavar, **attributes)
        self.description = description


def option(*flags: str, **attributes: Any) -> click.Option:
    """Return an option for a subcommand's list. It takes the arguments of `click.option`."""
    return click.Option(flags, **attributes)


def subcommand(
    name: str,
    *,
    arguments: Sequence[Argument],
    options: Mapping[str, Sequence[click.Option]],
    examples: str,
) -> Callable[[Callable[..., int | None]], click.Command]:
    """Return a decorator that makes a function a subcommand, described by its docstring.

    Args:
        name: The word after `gridshift`.
        arguments: The positional arguments, in order.
        options: The options, under the headings of the help text.
        examples: Shell commands after "$ ", and comments after "# ". They are shown as written,
            and the tests run them in order, in a folder that holds `examples`.
    """
    return lambda function: _Subcommand(name, function, arguments, options, examples)


class _Subcommand(click.Command):
    """A command whose help describes its arguments, groups its options and ends with examples."""

    def __init__(
        self,
        name: str,
        function: Callable[..., int | None],
        arguments: Sequence[Argument],
        options: Mapping[str, Sequence[click.Option]],
        examples: str,
    ) -> None:
        parameters = [*arguments, *itertools.chain(*options.values())]
        super().__init__(name, callback=function, params=parameters, help=function.__doc__)
        self.arguments, self.options, self.examples = arguments, options, examples

    def format_help(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        self.format_usage(ctx, formatter)
        self.format_help_text(ctx, formatter)
        with formatter.section("Arguments"):
            formatter.write_dl(
                [(each.make_metavar(ctx), each.description) for each in self.arguments]
            )
        groups = {heading: list(options) for heading, options in self.options.items()}
        if help_option := self.get_help_option(ctx):
            groups[list(groups)[-1]].append(help_option)
        for heading, options in groups.items():
            with formatter.section(heading):
                formatter.write_dl([row for each in options if (row := each.get_help_record(ctx))])
        with formatter.section("Examples"):
            for line in inspect.cleandoc(self.examples).splitlines():
                formatter.write(f"  {line}".rstrip() + "\n")
