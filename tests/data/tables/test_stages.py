"""The rules of the layout of data/tables."""

import ast
import importlib
import inspect
from pathlib import Path

import pytest

from gridshift.data import tables
from gridshift.data.tables.detect import angle_checks, checks, crs_checks, job_checks, point_checks

FOLDER = Path(tables.__file__).parent
STAGES = ["syntax", "detect", "rewrite", "workbooks"]


def imported_parts(path):
    """Yield the package or module under data/tables of each thing that a file imports."""
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            for name in (prefix + alias.name for alias in node.names):
                if name.startswith(f"{tables.__name__}."):
                    yield name.split(".")[3]


@pytest.mark.parametrize("stage", STAGES)
def test_a_stage_imports_only_from_itself_and_those_before_it(stage):
    used = {part for path in (FOLDER / stage).glob("*.py") for part in imported_parts(path)}
    assert stage in used
    assert used <= set(STAGES[: STAGES.index(stage) + 1])


@pytest.mark.parametrize("stage", ["", *STAGES])
def test_a_package_lists_its_modules(stage):
    lines = importlib.import_module(f"{tables.__name__}.{stage}".rstrip(".")).__doc__.splitlines()
    listed = {line.split()[0] for line in lines if "  " in line}
    modules = {path.stem for path in (FOLDER / stage).glob("*.py")} - {"__init__"}
    assert listed - {f"{name}/" for name in STAGES} == modules


def test_every_check_is_in_the_list_once():
    defined = [
        name
        for module in (point_checks, angle_checks, crs_checks, job_checks)
        for name, function in inspect.getmembers(module, inspect.isfunction)
        if function.__module__ == module.__name__ and not name.startswith("_")
    ]
    assert sorted(check.function.__name__ for check in checks.CHECKS) == sorted(defined)
