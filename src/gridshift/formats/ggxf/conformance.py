"""The validation of a GGXF file against the standard's attributes and its own check points."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from gridshift.core.datum import shifts_in_metres, wrap_longitude
from gridshift.core.findings import Finding, finding
from gridshift.core.grid import Grid
from gridshift.core.grid_copies import with_filler
from gridshift.errors import FormatError, counted, quoted
from gridshift.formats.ggxf.attributes import BOX_KEYS, EXTENT, AttributeRecord
from gridshift.formats.ggxf.crs import GgxfCrs
from gridshift.formats.ggxf.parameters import UNCERTAINTY, NodeParameter

_REQUIRED_IN_HEADER = (
    "ggxfVersion",
    "title",
    "version",
    "abstract",
    "filename",
    "sourceCrsWkt",
    "targetCrsWkt",
)
_TOLERANCE_METRES = 0.0015  # a millimetre, and the rounding of a height to one
_MIN_DECIMALS = 7  # of degrees; fewer are taken to have lost their trailing zeros


class GgxfCrsSet(NamedTuple):
    """The three CRSs of a GGXF file: that of its nodes, and those that it transforms between."""

    interpolation: GgxfCrs
    source: GgxfCrs | None
    target: GgxfCrs | None


def attribute_fault_findings(
    header: AttributeRecord,
    group: AttributeRecord,
    grids: Iterable[AttributeRecord],
    parameters: dict[str, NodeParameter],
    source: GgxfCrs | None,
) -> Iterator[Finding]:
    """Yield a finding for each required attribute that is missing, and each wrong sourceCrsAxis.

    The attributes without which a file cannot be read at all are left to the reader.
    """
    extent = header.record(EXTENT)
    required: list[tuple[str, AttributeRecord, tuple[str, ...]]] = [
        ("the header", header, _REQUIRED_IN_HEADER),
        (EXTENT, extent, ("extentDescription",)),
        ("boundingBox", extent.record("boundingBox"), BOX_KEYS),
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


def check_point_findings(
    header: AttributeRecord, grid: Grid, crs_set: GgxfCrsSet, parameters: dict[str, NodeParameter]
) -> Iterator[Finding]:
    """Shift the file's check points, and yield findings about those that go wrong.

    There is one finding for all that cannot be run, and one for all that fail.
    """
    points = header.records("checkPoints", "check point")
    grid = with_filler(grid, "shift")  # the standard knows no filler
    failed, not_run = [], []
    for number, point in enumerate(points, 1):
        try:
            with np.errstate(all="ignore"):
                metres = _check_point_error_metres(point, grid, crs_set, parameters)
        except FormatError as error:
            not_run.append(str(error).removeprefix(f"{header.location}: "))
        else:
            if metres:
                failed.append((metres, number))
    of_all = f"of {counted(len(points), 'check point')}"
    if not_run:
        message = f"{len(not_run)} {of_all} cannot be run: {not_run[0]}"
        yield finding("attribute", message, count=len(not_run))
    if failed:
        metres, number = max(failed)
        numbers: dict[str, float] = {"count": len(failed), "point": number}
        fault = "has no value"
        if math.isfinite(metres):
            fault, numbers["mm"] = f"is {metres * 1000:.1f} mm off", metres * 1000
        message = f"the grid fails {len(failed)} {of_all}; number {number} {fault}"
        yield finding("check-point", message, None, **numbers)


def _check_point_error_metres(
    point: AttributeRecord, grid: Grid, crs_set: GgxfCrsSet, parameters: dict[str, NodeParameter]
) -> float:
    """Return how far the grid misses a check point: 0 if within tolerance, inf for no value."""
    start = _read_check_point_position(point, "sourceCrsCoordinates", crs_set.source)
    expected = _read_check_point_position(point, "targetCrsCoordinates", crs_set.target)
    if "lon" not in start:
        start = (
            _read_check_point_position(point, "interpolationCrsCoordinates", crs_set.interpolation)
            | start
        )
    has_heights = any(each.role == "z" for each in parameters.values())
    height = start.get("z") if has_heights and "z" in expected else None
    if height is None and grid.kind != "horizontal":
        raise point.error("it has no height")
    moved = grid.forward(start["lon"], start["lat"], height)
    if not moved.ok:
        return math.inf
    metres = 0.0 if height is None else abs(float(moved.z or 0) - expected["z"])
    if metres <= _TOLERANCE_METRES:
        metres = 0.0
    if grid.kind == "horizontal":
        apart = np.array(
            [wrap_longitude(np.array(moved.lon - expected["lon"])), moved.lat - expected["lat"]]
        )
        decimals = max(map(_guess_rounding_decimals, point.numbers("targetCrsCoordinates")[:2]))
        beyond = np.maximum(np.abs(apart) - 0.5 * 10.0**-decimals, 0)
        off, excess = np.hypot(*shifts_in_metres(np.array([apart, beyond]), np.array(moved.lat)).T)
        if not excess <= _TOLERANCE_METRES:
            metres = math.hypot(metres, off)
    return metres


def _read_check_point_position(
    point: AttributeRecord, key: str, ggxf_crs: GgxfCrs | None
) -> dict[str, float]:
    """Return a check point's coordinates as "lon", "lat" and "z", in degrees and metres."""
    if ggxf_crs is None:
        raise point.error(f"the CRS of its {key} is not stated")
    numbers = point.numbers(key)
    if not min(len(ggxf_crs.axes), 2) <= len(numbers) <= len(ggxf_crs.axes):
        raise point.error(f"its {key} do not fit the {len(ggxf_crs.axes)} axes of their CRS")
    return ggxf_crs.to_lon_lat_z(numbers)


def _guess_rounding_decimals(number: float) -> int:
    """Return how many decimals a coordinate in degrees seems to be rounded to, from 7 to 12."""
    return next((n for n in range(_MIN_DECIMALS, 12) if round(number, n) == number), 12)
