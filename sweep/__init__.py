"""Compares the routes that gridshift finds with those of PROJ, over the whole EPSG registry."""
