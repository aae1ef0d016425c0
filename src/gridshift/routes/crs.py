"""Between a CRS's own coordinates and degrees from Greenwich on the same datum."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from gridshift.core.datum import as_crs, wrapped
from gridshift.core.lattice import Floats
from gridshift.errors import ArgumentError


class Projection:
    """pyproj does the map projection, and never a datum step. x is easting or longitude."""

    def __init__(self, crs: Any) -> None:
        self.crs = as_crs(crs)
        import pyproj

        plain, self.vertical = self.crs, None
        while plain.is_bound or plain.is_compound:  # a bound CRS carries a datum step of its own
            if plain.is_bound and plain.source_crs:
                plain = plain.source_crs
            else:
                plain, self.vertical = plain.sub_crs_list[:2]
        geodetic = plain.geodetic_crs
        if (
            geodetic is None
            or not (plain.is_projected or plain.is_geographic)
            or (plain.is_geographic and plain.is_derived)
        ):
            raise ArgumentError(
                f"{self.crs.name} is neither a projected nor a plain geographic CRS"
            )
        self.is_projected = plain.is_projected
        self.unit = plain.axis_info[0].unit_conversion_factor  # metres or radians
        axes = self.crs.axis_info
        self.metres_per_height_unit = axes[2].unit_conversion_factor if len(axes) > 2 else None
        self._degrees_per_unit = round(
            math.degrees(geodetic.axis_info[0].unit_conversion_factor), 12
        )
        meridian = geodetic.prime_meridian
        self._meridian = (
            math.degrees(meridian.longitude * float(meridian.unit_conversion_factor))
            if meridian
            else 0.0
        )
        self._unproject = None
        if self.is_projected:
            try:
                self._unproject = pyproj.Transformer.from_crs(plain, geodetic, always_xy=True)
            except pyproj.exceptions.ProjError as error:
                raise ArgumentError(f"pyproj cannot project to {self.crs.name}: {error}") from None

    @property
    def is_degrees(self) -> bool:
        return not self.is_projected and self._degrees_per_unit == 1

    def to_degrees(self, x: Floats, y: Floats) -> tuple[Floats, Floats]:
        if self._unproject:
            x, y = self._unproject.transform(x, y)
        return x * self._degrees_per_unit + self._meridian, y * self._degrees_per_unit

    def from_degrees(self, lon: Floats, lat: Floats) -> tuple[Floats, Floats]:
        if self._meridian:
            with np.errstate(invalid="ignore"):
                lon = wrapped(lon - self._meridian)
        x, y = lon / self._degrees_per_unit, lat / self._degrees_per_unit
        if self._unproject:
            x, y = self._unproject.transform(x, y, direction="INVERSE")
        return x, y
