"""Geodetic TIFF, the GeoTIFF profile in which PROJ distributes its grids."""
