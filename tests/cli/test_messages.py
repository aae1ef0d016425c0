"""Python callers see keywords in messages, and the command line sees flags."""

import ast
import importlib
import inspect
import json
import re
from pathlib import Path

import pytest

import gridshift
from gridshift.cli import _COMMANDS
from gridshift.console import with_flags
from gridshift.data.options import TransformKeywords
from gridshift.errors import REVERSE_HINT
from tests.support import run

PACKAGE = Path(gridshift.__file__).parent
COMMAND_LINE = ("app/", "cli/", "compat/", "console.py")
PYTHON_ONLY = {"inplace"}
FLAG = re.compile(r"(?<!pyproj sync )(?<![\w-])--(?:[a-z][a-z-]*|\{)")


@pytest.mark.parametrize(
    ("message", "printed"),
    [
        ("give `from_crs=` and `to_crs=`", "give --from-crs and --to-crs"),
        ("give `trust_crs=True`", "give --trust-crs"),
        ("give `accept_accuracy=1.5`.", "give --accept-accuracy 1.5."),
        ('give `columns="2,1"`, or `layout="P_NE"`', "give --columns 2,1, or --layout P_NE"),
        ('give `route="DHDN to ETRS89 (8)"`', 'give --route "DHDN to ETRS89 (8)"'),
        ('give `delimiter=";"`', 'give --delimiter ";"'),
        ('use `gridshift.download("a.tif", "b.tif")`', "use --download"),
        ("see `gridshift.routes`, or name `target=`", "see gridshift routes, or name -o"),
        ("give `columns=[[...], [...]]`", "give --columns ... --columns ..."),
        ("use `gridshift.crop`", "use gridshift convert --extent"),
        (REVERSE_HINT, "add or remove --inverse"),
        (
            '`gridshift.Transformer("EPSG:1", "EPSG:2", route="a b.json")`',
            'gridshift transform auto --from-crs EPSG:1 --to-crs EPSG:2 --route "a b.json"',
        ),
        ('the cell "route=5 `a`" is no number', 'the cell "route=5 `a`" is no number'),
    ],
)
def test_keywords_become_flags(message, printed):
    assert with_flags(message) == printed


def strings_in(node):
    """Yield each string but the docstrings, with its line. A formatted value becomes "{}"."""
    if isinstance(node, ast.JoinedStr):
        parts = [part.value if isinstance(part, ast.Constant) else "{}" for part in node.values]
        yield node.lineno, "".join(parts)
        for part in node.values:
            if isinstance(part, ast.FormattedValue):
                yield from strings_in(part.value)
    elif isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield node.lineno, node.value
    elif not (isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)):
        for child in ast.iter_child_nodes(node):
            yield from strings_in(child)


@pytest.fixture(scope="module")
def library_strings():
    return [
        (f"{name}:{line}", text)
        for path in sorted(PACKAGE.rglob("*.py"))
        for name in [path.relative_to(PACKAGE).as_posix()]
        if not name.startswith(COMMAND_LINE)
        for line, text in strings_in(ast.parse(path.read_text(encoding="utf-8")))
    ]


def public_keywords():
    public = [getattr(gridshift, name) for name in gridshift.__all__]
    functions = [each for each in public if inspect.isfunction(each)]
    for owner in filter(inspect.isclass, public):
        methods = inspect.getmembers(owner, inspect.isfunction)
        functions += [each for name, each in methods if name == "__init__" or name[0] != "_"]
    parameters = {name for each in functions for name in inspect.signature(each).parameters}
    return parameters | TransformKeywords.__annotations__.keys()


def test_the_library_names_no_flag(library_strings):
    def names_flag(place, text):
        if place.startswith("analysis/"):  # a finding may name a whole command
            text = re.sub(r"gridshift [a-z]+( --[a-z-]+)+", "", text)
        return FLAG.search(text)

    assert [each for each in library_strings if names_flag(*each)] == []


def test_all_that_messages_name_exists_in_python_and_on_the_command_line(library_strings):
    commands = [importlib.import_module(f"gridshift.cli.{name}").command for name in _COMMANDS]
    flags = {flag for command in commands for each in command.params for flag in each.opts}
    keywords = public_keywords()
    for place, text in library_strings:
        text = re.sub(r"`\{\}\w*=`", "", text)  # the keyword is known only at run time
        named = set(re.findall(r"`(\w+)=", text))
        assert named <= keywords, place
        assert set(re.findall(r"`gridshift\.(\w+)", text)) <= set(gridshift.__all__), place
        if re.search(r"`(\w+=|gridshift\.)", text) and not named & PYTHON_ONLY:
            printed = with_flags(text)
            assert "`" not in printed, place
            assert set(FLAG.findall(printed)) <= flags, place
            for name in re.findall(r"`(gridshift\.\w+)`", text):
                words = with_flags(f"`{name}`").split()
                assert words[0] in flags or words[1] in _COMMANDS, place


def test_findings_and_descriptions_name_flags(tmp_path):
    path = tmp_path / "a.json"
    model = {"file_type": "triangulation_file", "format_version": "1.0"}
    model |= {"input_crs": "EPSG:2393", "output_crs": "EPSG:3067"}
    model |= {"transformed_components": ["horizontal"], "triangles": [[0, 1, 2]]}
    model |= {"vertices_columns": ["source_x", "source_y"], "vertices": [[0, 0], [1, 0], [0, 1]]}
    path.write_text(json.dumps(model))
    assert '("EPSG:2393", "EPSG:3067", route=' in gridshift.validate(path).findings[0].message
    for command in ("validate", "info"):
        for options in ([], ["--json"]):
            printed = run("gridshift", command, path, *options).out
            assert "--from-crs EPSG:2393 --to-crs EPSG:3067 --route" in printed
            assert "`" not in printed
    assert "--from-crs EPSG:2393" in run("ntv2_file", "-v", path).out
