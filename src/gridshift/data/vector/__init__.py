"""GeoPackage, Shapefile and GeoJSON."""

from gridshift.data.request import Request
from gridshift.data.summary import Summary
from gridshift.data.vector import gdal, geopackage


def transform(request: Request, source: str, target: str, progress: bool) -> Summary:
    if source.lower().endswith(".gpkg") and target.lower().endswith(".gpkg"):
        layers = geopackage.transform(request, source, target, progress)
    else:
        return gdal.transform(request, source, target, progress)
    summary = Summary()
    for layer in layers:
        summary.add(layer.summary)
    return summary
