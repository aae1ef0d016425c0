"""GeoPackage, Shapefile and GeoJSON. Each is patched; only a change of format needs GDAL."""

from __future__ import annotations

from gridshift.data.request import Request
from gridshift.data.summary import Summary
from gridshift.data.vector import conversion
from gridshift.data.vector.formats import format_by_name, format_of


def transform(request: Request, source: str, target: str, progress: bool) -> Summary:
    old = format_of(source)
    new = format_by_name(target) or old  # a stream's name tells nothing
    if new == old:
        layers = old.transform(request, source, target, progress)
    else:
        layers = conversion.transform(request, source, old, target, new, progress)
    summary = Summary()
    for layer in layers:
        summary.add(layer.summary)
    return summary
