"""The CRSs at the two ends of a run, and whether they fit its grids."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from gridshift.core.datum import Datum, as_crs, as_datum, is_plausible_ellipsoid, with_axes
from gridshift.core.lattice import Floats
from gridshift.core.result import Result, Status
from gridshift.errors import ArgumentError, warn
from gridshift.routes.chain import Step
from gridshift.routes.crs import Projection

_SAME_AXIS_METRES = 0.5  # wider than headers round, narrower than the gap between two ellipsoids


class Ends:
    """An end without a CRS is in degrees. `own_crs` is what the input file says of itself."""

    def __init__(
        self, steps: Sequence[Step], from_crs: Any, to_crs: Any, name: str, own_crs: Any
    ) -> None:
        self._name, self._datums = name, (steps[0].ends[0], steps[-1].ends[1])
        from_crs = own_crs if from_crs is None else from_crs
        self.start = None if from_crs is None else Projection(from_crs)
        self.end = None if to_crs is None else Projection(to_crs)
        if self.start and not self.start.is_degrees and not self.end:
            raise ArgumentError(
                f"{name} is in {self.start.crs.name}; name the output's CRS with --to-crs (to_crs)"
            )
        self._check_fit(" then ".join(step.grid.name for step in steps), own_crs is from_crs)

        self._match_heights(None if own_crs is None or own_crs is from_crs else own_crs)
        stated = [end.metres_per_height_unit for end in (self.start, self.end) if end]
        units = [unit for unit in stated if unit] or [1.0]
        self.states_height_unit = any(stated)
        self.metres_per_height_unit, self.height_factor = units[0], units[0] / units[-1]
        self.shifts_heights = any(step.grid.has_heights for step in steps)
        if self.shifts_heights and self.start and self.start.vertical:
            self.shifts_heights = False
            warn(
                f"{name}: heights in {self.start.vertical.name} are not ellipsoidal, so they are "
                "not shifted"
            )
        elif (
            self.shifts_heights
            and self.start
            and self.starts_projected
            and self.start.unit != 1 == units[0]
        ):
            warn(
                f"{name}: {self.start.crs.name} has no height axis, so heights are taken for metres"
            )

    @property
    def starts_projected(self) -> bool:
        return bool(self.start and self.start.is_projected)

    @property
    def ends_projected(self) -> bool:
        return bool(self.end and self.end.is_projected)

    def to_degrees(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        return self.start.to_degrees(x, y) if self.start else (x, y)

    def finish(self, moved: Result, z: Floats | None) -> None:
        """Take shifted points from degrees and metres to the output's CRS."""
        if z is not None:
            shifted = moved.height / self.metres_per_height_unit if self.shifts_heights else z
            moved.height = shifted * self.height_factor
        if self.end:
            moved.lon, moved.lat = self.end.from_degrees(moved.lon, moved.lat)
            moved.status[moved.ok & ~(np.isfinite(moved.lon) & np.isfinite(moved.lat))] = (
                Status.INVALID
            )
        if (self.end or z is not None) and not moved.ok.all():
            for values in moved:
                values[~moved.ok] = np.nan

    def output_crs(self) -> Any:
        """What to label an output file with: never the input's CRS, and None if unknown."""
        if self.end:
            crs = self.end.crs
        elif self._datums[1].epsg:
            crs = as_crs(f"EPSG:{self._datums[1].epsg}").to_2d()
        else:
            warn(
                f"{self._name}: the output has no CRS, as the grid names none; --to-crs gives it "
                "one"
            )
            return None
        vertical = self.start.vertical if self.start else None
        if vertical is None or len(crs.axis_info) > 2:
            return crs
        from pyproj.crs import CompoundCRS

        return CompoundCRS(f"{crs.name} + {vertical.name}", [crs, vertical])

    def _match_heights(self, overruled_crs: Any) -> None:
        """A plain `from_crs` leaves the file's vertical CRS in force. No run can change it."""
        start, end = self.start, self.end
        if start and overruled_crs is not None and start.metres_per_height_unit is None:
            with contextlib.suppress(ArgumentError):
                if (own := Projection(overruled_crs)).vertical:
                    start.vertical, start.metres_per_height_unit = (
                        own.vertical,
                        own.metres_per_height_unit,
                    )
        if start and end and start.metres_per_height_unit and end.metres_per_height_unit:
            old, new = (
                e.vertical.datum.name if e.vertical and e.vertical.datum else "the ellipsoid"
                for e in (start, end)
            )
            if old != new:
                raise ArgumentError(
                    f"{self._name}: its heights refer to {old}, and a datum shift grid cannot take "
                    f"them to {new}; give a 2D --to-crs"
                )

    def _check_fit(self, route: str, is_files_own: bool) -> None:
        if not (self.start or self.end):
            return
        given = [as_datum(end.crs) if end else Datum() for end in (self.start, self.end)]
        grids = [with_axes(datum) for datum in self._datums]
        as_is, reverse = (all(map(_may_be, given, ends)) for ends in (grids, grids[::-1]))
        # Two datums on one ellipsoid can be told apart only if the grid has their codes.
        theirs = [_datum_name(end.crs) if end else None for end in (self.start, self.end)]
        ours = [_datum_name(datum.epsg) for datum in grids]
        wrong_end = ours[0] != ours[1] and any(
            name and name == other for name, other in zip(theirs, ours[::-1], strict=True)
        )
        if as_is and not (wrong_end and reverse):
            return
        asked, offered = (" to ".join(map(_describe, datums)) for datums in (given, grids))
        if reverse:
            hint = " (or --from-crs, if the file's own CRS is wrong)" * (
                is_files_own and bool(self.start)
            )
            raise ArgumentError(
                f"{self._name}: the CRSs go from {asked}, but {route} is applied from {offered}; "
                f"turn it round with --inverse, or without it if it was given{hint}"
            )
        warn(f"{self._name}: the CRSs go from {asked}, which fits {route} ({offered}) neither way")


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
