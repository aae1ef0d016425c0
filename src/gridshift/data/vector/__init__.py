"""GeoPackage, Shapefile and GeoJSON."""

from gridshift.data.vector.gdal import transform

__all__ = ["transform"]
