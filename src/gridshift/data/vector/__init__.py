"""GeoPackage, Shapefile and GeoJSON."""

from gridshift.data.request import Request
from gridshift.data.summary import Summary
from gridshift.data.vector import gdal, geojson, geopackage, shapefiles


def transform(request: Request, source: str, target: str, progress: bool) -> Summary:
    if source.lower().endswith(".gpkg") and target.lower().endswith(".gpkg"):
        layers = geopackage.transform(request, source, target, progress)
    elif source.lower().endswith("json") and not target.lower().endswith((".gpkg", ".shp")):
        layers = geojson.transform(request, source, target, progress)
    elif source.lower().endswith(".shp") and target.lower().endswith(".shp"):
        layers = shapefiles.transform(request, source, target, progress)
    else:
        return gdal.transform(request, source, target, progress)
    summary = Summary()
    for layer in layers:
        summary.add(layer.summary)
    return summary
