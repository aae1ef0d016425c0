"""Grids that end in several vertical datums, as a geoid may in one for each island."""

from __future__ import annotations

from typing import NamedTuple

from gridshift.core.grid import Grid
from gridshift.core.lattice import Bounds, contains, intersects
from gridshift.crs import registry
from gridshift.crs.identity import identify_datums
from gridshift.crs.registry import RegistryDatum

_SAME_AREA_DEGREES = 0.5


class DatumRegions(NamedTuple):
    name: str  # of the datum that stands for the grid's end
    area: Bounds
    others: dict[str, Bounds]  # by name

    def other_at(self, lon: float, lat: float) -> str | None:
        """Boxes overlap along a coast, so within `area` only an enclave counts."""
        spot = lon, lat, lon, lat
        for name, area in self.others.items():
            if contains(area, spot) and (
                contains(self.area, area) or not contains(self.area, spot)
            ):
                return name
        return None


def datum_regions_of(grid: Grid, target: RegistryDatum) -> DatumRegions | None:
    """None if the registry knows no other."""
    if grid.kind == "horizontal" or identify_datums(grid).entry is None:
        return None
    areas: dict[str, Bounds] = {}
    for entry in registry.entries_for(grid.name):
        frame = registry.frame_of_crs(entry.target)
        if (
            frame
            and frame.key.startswith("EPSG:")
            and entry.area
            and intersects(entry.area, grid.bounds)
        ):
            areas.setdefault(frame.name, entry.area)
    if (home := areas.get(target.name)) is None:
        return None
    # An ensemble, or the same datum at another epoch, is for about the same area or more.
    others = {n: area for n, area in areas.items() if not contains(area, home, _SAME_AREA_DEGREES)}
    return DatumRegions(target.name, home, others) if others else None
