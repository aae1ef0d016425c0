"""Elevation rasters in GeoTIFF. Their heights change, and their cells stay where they are."""

from __future__ import annotations

from gridshift.data.preview import Preview
from gridshift.data.request import Request
from gridshift.data.summary import Summary
from gridshift.errors import require_extra


def transform(request: Request, source: str, target: str, progress: bool) -> Summary:
    """Write a copy of a DEM with other heights, and return the count of its cells with one."""
    require_extra("raster", f"{source}: a raster", "rasterio")
    from gridshift.data.raster import rewriting

    return rewriting.transform(request, source, target, progress)


def preview(request: Request, source: str, target: str) -> Preview | None:
    """Return the first cells of a DEM that have a height, shifted, or None if it has none."""
    require_extra("raster", f"{source}: a raster", "rasterio")
    from gridshift.data.raster import rewriting

    return rewriting.preview(request, source, target)
