"""Where pickles of format version 1 look for a Chain and its steps."""

from importlib import import_module


def __getattr__(name: str) -> object:
    if name not in ("Chain", "Step"):
        raise AttributeError(name)
    return getattr(import_module("gridshift.routes.chain"), name)
