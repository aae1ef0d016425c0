"""Whether the CRSs at the two ends of a route fit its grids."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from gridshift.core.datum import Datum, as_crs, as_datum, is_plausible_ellipsoid, with_axes
from gridshift.errors import ArgumentError, warn
from gridshift.routes.crs import System
from gridshift.routes.steps import GridStep

_SAME_AXIS_METRES = 0.5  # wider than headers round, narrower than the gap between two ellipsoids


def check_ends(start: System, steps: Sequence[GridStep], end: System) -> None:
    if start.crs is None and end.crs is None:
        return
    route = " then ".join(step.grid.name for step in steps)
    given = [as_datum(system.crs) for system in (start, end)]
    grids = [with_axes(datum) for datum in (steps[0].ends[0], steps[-1].ends[1])]
    as_is, reverse = (all(map(_may_be, given, ends)) for ends in (grids, grids[::-1]))
    # Two datums on one ellipsoid can be told apart only if the grid has their codes.
    theirs = [_datum_name(system.crs) for system in (start, end)]
    ours = [_datum_name(datum.epsg) for datum in grids]
    wrong_end = ours[0] != ours[1] and any(
        name and name == other for name, other in zip(theirs, ours[::-1], strict=True)
    )
    if as_is and not (wrong_end and reverse):
        return
    asked, offered = (" to ".join(map(_describe, datums)) for datums in (given, grids))
    if reverse:
        raise ArgumentError(
            f"the CRSs go from {asked}, but {route} is applied from {offered}; turn it round "
            "with --inverse, or without it if it was given"
        )
    warn(f"the CRSs go from {asked}, which fits {route} ({offered}) neither way")


def _may_be(a: Datum, b: Datum) -> bool:
    if not all(is_plausible_ellipsoid(d.semi_major, d.semi_minor) for d in (a, b)):
        return True
    return bool(np.allclose(np.array(a[1:3]), np.array(b[1:3]), rtol=0, atol=_SAME_AXIS_METRES))


def _datum_name(crs: Any) -> str | None:
    with contextlib.suppress(ArgumentError):
        geodetic = as_crs(crs).geodetic_crs if crs else None
        return geodetic.datum.name if geodetic and geodetic.datum else None
    return None


def _describe(datum: Datum) -> str:
    axis = f" [a = {datum.semi_major:.10g} m]" if datum.semi_major else ""
    return (datum.name or "an unnamed datum") + axis
