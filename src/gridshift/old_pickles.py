"""All that the pickles of releases 0.1.0 and 0.2.0 need.

Those pickles hold private attributes, and name each class by the module that it was in. Modules
that have since gone are stood in for here. Their classes only hold what was pickled, and the
functions below turn that into the constructor arguments that today's pickles hold.

Old pickles also pin these classes in core. Each must stay importable from its module, and keep its
attributes, or the order of its fields if it is a named tuple:

    core.grid       Grid, Origin
    core.subgrid    SubGrid, Channel, HeightLayer
    core.lattice    Lattice
    core.filler     Filler, which is called with True or False
    core.datum      Datum
    core.findings   Finding
    core.result     Result, Status

So do pickled results: Summary in data.summary, Bake in editing.baking.measuring and Fit in
fitting.report.
"""

from __future__ import annotations

import math
import sys
from collections import namedtuple
from importlib import import_module
from types import ModuleType
from typing import Any

# For each old module, the classes that live on: where each is now, under gridshift.
_MOVED = {
    "core.chain": {"Chain": ":Chain"},
    "routes.chain": {"Chain": ":Chain"},
    "routes.transformer": {"Transformer": ":Transformer"},
    "routes.candidates": {
        "Candidate": ".operations.search.route:Route",
        "GridFile": ".operations.search.route:GridFile",
    },
    "editing.comparing": {"Comparison": ":Comparison"},
    "editing.validation": {"Report": ":Report"},
}
# For each old module, its private classes: a named tuple with its fields, any other with None.
_PRIVATE: dict[str, dict[str, str | None]] = {
    "core.chain": {"Step": "grid inverse one_step"},
    "core.tiles": {"Tiles": None},
    "routes": {},
    "routes.candidates": {"Terminal": "crs heights"},
    "routes.choice": {"Choice": "ends routes said direction"},
    "routes.crs": {"Heights": "ellipsoidal vertical metres down", "System": None},
    "routes.heights": {"HeightPlan": "steps takes gives changes"},
    "routes.listed": {
        "Listed": None,
        "Ready": "ways remarks obstacle",
        "Search": "start end one_step filler opened",
    },
    "routes.pipelines": {"Operation": "transformer inverse"},
    "routes.projection": {"Conversion": "projection to_degrees", "Projection": None},
    "routes.steps": {
        "Flat": "step",
        "GridStep": "grid inverse one_step heights",
        "HeightScale": "factor",
        "HeightsAt": "approach lifts",
    },
}


class _OldObject:
    """A stand-in for a class that has gone. It takes whatever attributes were pickled."""

    to_degrees = from_degrees = None  # methods of a System, which its Tiles refer to

    def __init__(self, *arguments: object) -> None:
        pass


class _OldModule(ModuleType):
    """A stand-in for a module that has gone.

    It makes or imports a class only when a pickle asks for it, which keeps imports quick.
    """

    def __getattr__(self, name: str) -> object:
        module = self.__name__.removeprefix("gridshift.")
        if name in _MOVED.get(module, ()):
            home, _, new_name = _MOVED[module][name].partition(":")
            return getattr(import_module(f"gridshift{home}"), new_name)
        if name not in _PRIVATE.get(module, ()):
            raise AttributeError(name)
        fields = _PRIVATE[module][name]
        return namedtuple(name, fields) if fields else _OldObject


def register_old_modules() -> None:
    """Let pickle import the old modules, though their files are gone."""
    for name in {*_MOVED, *_PRIVATE}:
        sys.modules[f"gridshift.{name}"] = _OldModule(f"gridshift.{name}")


def subgrid_arguments(state: dict[str, Any]) -> dict[str, Any]:
    """Return a SubGrid's constructor arguments, given its pickled state from any release."""
    arguments = dict(state)
    if "horizontal" not in state:  # 0.1.0
        arguments["horizontal"] = arguments.pop("lon_shift"), arguments.pop("lat_shift")
        arguments["no_data"] = -99.0 if arguments.pop("shift_marks") else math.nan
    return arguments


def grid_data(plain: dict[str, Any]) -> dict[str, Any]:
    """Return today's pickled state of a Grid, given the old one's fields as plain data."""
    # 0.1.0 had only horizontal grids, and kept every height layer apart from its sub-grid.
    apart = []
    for lattice, shift in plain["heights"]:
        for sub in plain["subgrids"]:
            if sub["height"] is None and sub["lattice"] == lattice:
                sub["height"] = shift
                break
        else:
            apart.append((lattice, shift))
    return {"kind": "horizontal"} | plain | {"heights": apart}


def chain_arguments(state: dict[str, Any]) -> dict[str, Any]:
    """Return today's pickled state of a Chain, given the old one."""
    return {"steps": _grids_with_directions(state["_steps"])}


def transformer_arguments(state: dict[str, Any]) -> dict[str, Any]:
    """Return today's pickled state of a Transformer, given the old one."""
    crss = {"from_crs": state["_start"].crs, "to_crs": state["_end"].crs}
    way = state["_way"]
    if isinstance(way, list):
        return crss | {"via": _grids_with_directions(way)}
    # Each route opened its grids as it was pickled, so the search's own list of them may be short.
    steps = [step for route in way.routes for part in route.ready.ways for step in part]
    found = {step.grid.name: step.grid for step in steps if hasattr(step, "grid")}
    opened = way.routes[0]._search.opened if way.routes else {}
    found |= {path: grid for path, grid in opened.items() if grid}
    return crss | {"via": None, "found_grids": found}


def _grids_with_directions(steps: list[Any]) -> list[tuple[Any, str]]:
    return [
        (step.grid, ("one-step" if step.one_step else "inverse") if step.inverse else "forward")
        for step in steps
    ]
