"""Every subcommand's help describes all that it takes, and its examples run."""

import re
from importlib import import_module

import pytest

from tests.mirror import SPAIN, made_up_spain
from tests.shell import enter_scratch_clone, run_line
from tests.support import run

COMMANDS = re.findall(r"(?m)^  ([a-z]+)  ", run("gridshift", "--help").out)


def test_the_commands_are_listed():
    assert {"transform", "routes", "info"} <= set(COMMANDS)


@pytest.mark.parametrize("name", COMMANDS)
def test_arguments_and_options_are_described_in_short_groups(name):
    command = import_module(f"gridshift.cli.{name}").command
    texts = [argument.description for argument in command.arguments]
    for group in command.options.values():
        assert len(group) <= 10
        texts += [option.help for option in group]
    assert [text for text in texts if not re.fullmatch(r"[A-Z]\S*( \S+){3,}\.", text)] == []


# The page would run until it is interrupted, so tests/app tries its examples.
@pytest.mark.parametrize("name", [name for name in COMMANDS if name != "app"])
def test_the_help_ends_with_examples_that_run_as_written(name, tmp_path, monkeypatch, mirror):
    mirror.publish(SPAIN, made_up_spain(tmp_path))
    enter_scratch_clone(tmp_path, monkeypatch)
    shown = run("gridshift", name, "--help")
    examples = shown.out.partition("\nExamples:\n")[2].replace("\\\n", "")
    assert shown.status == 0 and f"$ gridshift {name} " in examples
    assert re.fullmatch(r"((  [#$] .*)?\n)+", examples)
    for line in re.findall(r"(?m)^  \$ (.*)", examples):
        status, printed = run_line(line)
        assert status == 0 and "warning" not in printed, (line, printed)
