"""Where the pickles of earlier releases look for their classes."""

import sys
from importlib import import_module
from types import ModuleType

_MOVED = {
    "core.tiles": "core.polynomial_tiles",
    "routes.candidates": "operations.search.routes",
    "routes.choice": "operations.search.choosing",
    "routes.crs": "crs.parsing",
    "routes.listed": "operations.search.prepared",
    "core.chain": "operations.chain",
    **{
        f"routes.{name}": f"operations.{name}"
        for name in ("chain", "heights", "pipelines", "projection", "steps", "transformer")
    },
}


class _OldModule(ModuleType):
    def __getattr__(self, name: str) -> object:
        if not name[0].isupper():
            raise AttributeError(name)
        module = import_module(f"gridshift.{_MOVED[self.__name__.removeprefix('gridshift.')]}")
        return getattr(module, "GridStep" if name == "Step" else name)


def register_old_modules() -> None:
    for name in ("routes", *_MOVED):
        sys.modules[f"gridshift.{name}"] = _OldModule(f"gridshift.{name}")
