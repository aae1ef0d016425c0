"""Grids with one shift everywhere, so that results follow from arithmetic and a projection."""

from tests.data.tables.generating import COUNTRIES, EAST, NORTH, grid_of, projection
from tests.data.tables.test_tables import transform


def in_plane(text, country="Carolina", **options):
    source, target = COUNTRIES[country].planes
    return transform(text, grid_of(country), **{"from_crs": source, "to_crs": target} | options)


def shifted(x, y, source=32019, target=2264):
    """The texts of the easting and the northing."""
    lon, lat = projection(source).transform(x, y, direction="INVERSE")
    return [f"{value:.4f}" for value in projection(target).transform(lon + EAST, lat + NORTH)]


E, N = shifted(2100000.34, 740000.12)
