"""Where a grid leads to which vertical datum, as a geoid may lead to one for each island."""

from __future__ import annotations

from typing import NamedTuple

from gridshift.core.grid import Grid
from gridshift.core.lattice import Bounds, contains, intersects
from gridshift.crs import registry
from gridshift.crs.identity import identify_datums
from gridshift.crs.registry import RegistryDatum
from gridshift.crs.registry_operations import operations_using

_SAME_AREA_DEGREES = 0.5


class DatumRegions(NamedTuple):
    """The areas of use of a vertical grid's target datums, where it serves more than one."""

    name: str  # of the datum that is taken for the grid's target
    area: Bounds
    others: dict[str, Bounds]  # by the datum's name

    def other_at(self, lon: float, lat: float) -> str | None:
        """Return the name of a datum, not the grid's assumed target, whose area holds a point."""
        # Boxes overlap along a coast, so within `area` only an enclave counts.
        spot = lon, lat, lon, lat
        for name, area in self.others.items():
            if contains(area, spot) and (
                contains(self.area, area) or not contains(self.area, spot)
            ):
                return name
        return None


def datum_regions_of(grid: Grid, target: RegistryDatum) -> DatumRegions | None:
    """Return the regions of a vertical grid's target datums, or None if it has only `target`."""
    if grid.kind == "horizontal" or identify_datums(grid).operation is None:
        return None
    areas: dict[str, Bounds] = {}
    for operation in operations_using(grid.name):
        datum = registry.datum_of_crs_code(operation.target)
        if (
            datum
            and datum.code.startswith("EPSG:")
            and operation.area
            and intersects(operation.area, grid.bounds)
        ):
            areas.setdefault(datum.name, operation.area)
    if (home := areas.get(target.name)) is None:
        return None
    # An ensemble, or the same datum at another epoch, is for about the same area or more.
    others = {n: area for n, area in areas.items() if not contains(area, home, _SAME_AREA_DEGREES)}
    return DatumRegions(target.name, home, others) if others else None
