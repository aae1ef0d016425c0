"""Where pickles of format version 1 look for a Chain and its steps."""

from importlib import import_module

_MOVED = {"Chain": ("routes.chain", "Chain"), "Step": ("routes.steps", "GridStep")}


def __getattr__(name: str) -> object:
    if name not in _MOVED:
        raise AttributeError(name)
    module, new_name = _MOVED[name]
    return getattr(import_module(f"gridshift.{module}"), new_name)
