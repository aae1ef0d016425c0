"""Holds a GGXF file to the attributes that the standard requires, and to its own check points."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from gridshift.core.datum import shifts_in_metres, wrap_longitude
from gridshift.core.findings import Finding, finding
from gridshift.core.grid import Grid, with_filler
from gridshift.errors import FormatError, counted, quoted
from gridshift.formats.ggxf.attributes import BOX, EXTENT, Record
from gridshift.formats.ggxf.crs import System
from gridshift.formats.ggxf.parameters import UNCERTAINTY, Parameter

_HEADER = (
    "ggxfVersion",
    "title",
    "version",
    "abstract",
    "filename",
    "sourceCrsWkt",
    "targetCrsWkt",
)
_TOLERANCE_METRES = 0.0015  # a millimetre, and the rounding of a height to one
_FEWEST_DECIMALS = 7  # of degrees; fewer are taken to have lost their trailing zeros


class Systems(NamedTuple):
    interpolation: System
    source: System | None
    target: System | None


def attributes(
    header: Record,
    group: Record,
    grids: Iterable[Record],
    parameters: dict[str, Parameter],
    source: System | None,
) -> Iterator[Finding]:
    """Without the other required ones, a file cannot be read at all."""
    extent = header.record(EXTENT)
    required: list[tuple[str, Record, tuple[str, ...]]] = [
        ("the header", header, _HEADER),
        (EXTENT, extent, ("extentDescription",)),
        ("boundingBox", extent.record("boundingBox"), BOX),
        ("the group", group, ("ggxfGroupName",)),
        *((f"grid {number}", grid, ("gridName",)) for number, grid in enumerate(grids, 1)),
    ]
    for name, each in parameters.items():
        label, record = f"the parameter {quoted(name)}", each.record
        required.append((label, record, ("unitName", "unitSiRatio")))
        if not name.endswith(UNCERTAINTY):
            required.append((label, record, ("sourceCrsAxis",)))
        if source and each.role in source.roles and "sourceCrsAxis" in record:
            stated, axis = record.whole_number("sourceCrsAxis"), source.roles.index(each.role)
            if stated != axis:
                message = (
                    f"{label} has sourceCrsAxis {stated}, but by its name it is on axis {axis}"
                )
                yield finding("attribute", message, stated=stated, axis=axis)
    for label, record, keys in required:
        for key in keys:
            if key not in record:
                yield finding("missing-attribute", f"{label} lacks {key}")


def check_points(
    header: Record, grid: Grid, systems: Systems, parameters: dict[str, Parameter]
) -> Iterator[Finding]:
    """One finding for all that cannot be run, and one for all that fail."""
    points = header.records("checkPoints", "check point")
    grid = with_filler(grid, "shift")  # the standard knows no filler
    failed, passed_over = [], []
    for number, point in enumerate(points, 1):
        try:
            with np.errstate(all="ignore"):
                metres = _miss(point, grid, systems, parameters)
        except FormatError as error:
            passed_over.append(str(error).removeprefix(f"{header.place}: "))
        else:
            if metres:
                failed.append((metres, number))
    of_all = f"of {counted(len(points), 'check point')}"
    if passed_over:
        message = f"{len(passed_over)} {of_all} cannot be run: {passed_over[0]}"
        yield finding("attribute", message, count=len(passed_over))
    if failed:
        metres, number = max(failed)
        numbers: dict[str, float] = {"count": len(failed), "point": number}
        fault = "has no value"
        if math.isfinite(metres):
            fault, numbers["mm"] = f"is {metres * 1000:.1f} mm off", metres * 1000
        message = f"the grid fails {len(failed)} {of_all}; number {number} {fault}"
        yield finding("check-point", message, None, **numbers)


def _miss(point: Record, grid: Grid, systems: Systems, parameters: dict[str, Parameter]) -> float:
    """In metres; 0 within the tolerance, and infinite for no value."""
    start = _place(point, "sourceCrsCoordinates", systems.source)
    goal = _place(point, "targetCrsCoordinates", systems.target)
    if "lon" not in start:
        start = _place(point, "interpolationCrsCoordinates", systems.interpolation) | start
    has_heights = any(each.role == "z" for each in parameters.values())
    height = start.get("z") if has_heights and "z" in goal else None
    if height is None and grid.kind != "horizontal":
        raise point.error("it has no height")
    moved = grid.forward(start["lon"], start["lat"], height)
    if not moved.ok:
        return math.inf
    metres = 0.0 if height is None else abs(float(moved.z or 0) - goal["z"])
    if metres <= _TOLERANCE_METRES:
        metres = 0.0
    if grid.kind == "horizontal":
        apart = np.array(
            [wrap_longitude(np.array(moved.lon - goal["lon"])), moved.lat - goal["lat"]]
        )
        decimals = max(map(_decimals, point.numbers("targetCrsCoordinates")[:2]))
        beyond = np.maximum(np.abs(apart) - 0.5 * 10.0**-decimals, 0)
        off, excess = np.hypot(*shifts_in_metres(np.array([apart, beyond]), np.array(moved.lat)).T)
        if not excess <= _TOLERANCE_METRES:
            metres = math.hypot(metres, off)
    return metres


def _place(point: Record, key: str, system: System | None) -> dict[str, float]:
    if system is None:
        raise point.error(f"the CRS of its {key} is not stated")
    numbers = point.numbers(key)
    if not min(len(system.axes), 2) <= len(numbers) <= len(system.axes):
        raise point.error(f"its {key} do not fit the {len(system.axes)} axes of their CRS")
    return system.place(numbers)


def _decimals(number: float) -> int:
    return next((n for n in range(_FEWEST_DECIMALS, 12) if round(number, n) == number), 12)
