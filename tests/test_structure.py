import ast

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
    "cli compat",
)
RANK = {name: rank for rank, names in enumerate(LAYERS) for name in names.split()}


def test_imports_run_one_way():
    against = []
    for path in set(PACKAGE.rglob("*.py")) - {PACKAGE / "__init__.py"}:
        own = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.module.startswith("gridshift."):
                other = node.module.split(".")[1]
                if other != own and RANK[other] >= RANK[own]:
                    against.append((path.name, node.module))
    assert against == []
