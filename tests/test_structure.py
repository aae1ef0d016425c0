"""The rules of docs/architecture.md for how the packages may use one another."""

import ast
import pkgutil
from collections import defaultdict

import gridshift
from tests.support import ROOT

PACKAGE = ROOT / "src" / "gridshift"
LAYERS = (
    "limits errors old_pickles",
    "progress",
    "core",
    "io",
    "formats",
    "crs",
    "operations",
    "analysis",
    "editing",
    "opening plotting fitting data",
    "console",
    "app",
    "cli compat",
)
RANK = {name: rank for rank, names in enumerate(LAYERS) for name in names.split()}
MODULES = {
    path.relative_to(PACKAGE): list(ast.walk(ast.parse(path.read_text("utf-8"))))
    for path in PACKAGE.rglob("*.py")
}
# Documented in spite of the underscore: those of named tuples, sys._getframe and Dask's _meta.
DOCUMENTED = {"_replace", "_asdict", "_fields", "_make", "_field_defaults", "_getframe", "_meta"}


def imports(nodes):
    """Yields the full name of each thing that is imported from gridshift."""
    for node in nodes:
        if isinstance(node, ast.ImportFrom) and node.module.split(".")[0] == "gridshift":
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


def test_imports_run_one_way():
    against = []
    for path, nodes in MODULES.items():
        own = path.parts[0].removesuffix(".py")
        for name in imports(nodes) if own != "__init__" else ():
            other = name.split(".")[1]
            if other != own and not other.startswith("__") and RANK[other] >= RANK[own]:
                against.append((str(path), name))
    assert against == []


def test_no_module_imports_a_private_name():
    """The compiled extension is private to users, not to the package."""
    names = {name for nodes in MODULES.values() for name in imports(nodes)}
    assert [n for n in names if any(is_private(p) and p != "_native" for p in n.split("."))] == []


def test_no_package_reads_a_private_attribute_of_another():
    defined, used = defaultdict(set), defaultdict(set)
    for path, nodes in MODULES.items():
        if path.name == "old_pickles.py":  # the attributes that it reads are in the pickles
            continue
        for node in nodes:
            if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef):
                defined[path.parent].add(node.name)
            elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
                defined[path.parent].add(node.id)
            elif isinstance(node, ast.Attribute) and is_private(node.attr):
                is_own = isinstance(node.ctx, ast.Store) and ast.unparse(node.value) == "self"
                (defined if is_own else used)[path.parent].add(node.attr)
    foreign = {str(folder): used[folder] - defined[folder] - DOCUMENTED for folder in used}
    assert {folder: names for folder, names in foreign.items() if names} == {}


def test_no_module_hides_behind_a_public_name():
    modules = {module.name for module in pkgutil.iter_modules(gridshift.__path__)}
    assert modules & set(gridshift.__all__) == set()
