"""GeoPackage, Shapefile and GeoJSON."""
