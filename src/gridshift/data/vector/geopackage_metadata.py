"""What a GeoPackage says of its coordinates outside the tables of its core standard."""

from __future__ import annotations

import sqlite3
from collections import defaultdict
from collections.abc import Mapping

from gridshift.data.vector import metadata
from gridshift.data.vector.databases import has_column, sqlite_object_type
from gridshift.errors import quoted, warn
from gridshift.operations.plan import Plan

_GEOMETRY_TYPES = ("GEOMETRY", "POINT", "LINESTRING", "POLYGON", "CURVE", "SURFACE", "COLLECTION")


def update_resolutions(database: sqlite3.Connection, plans: Mapping[str, Plan]) -> None:
    """Put the resolutions that GDAL has noted into the new units. `plans` has each table's."""
    if not all(sqlite_object_type(database, f"gpkg_metadata{end}") for end in ("", "_reference")):
        return
    query = (
        "SELECT id, CAST(metadata AS BLOB) FROM gpkg_metadata JOIN gpkg_metadata_reference "
        "ON id = md_file_id WHERE table_name = ? COLLATE NOCASE "
        "AND metadata LIKE '%<CoordinatePrecision%'"
    )
    users: dict[tuple[int, bytes], list[Plan]] = defaultdict(list)
    for table, plan in plans.items():
        for entry in database.execute(query, [table]):
            users[entry].append(plan)
    for (number, text), own in users.items():
        database.execute(
            "UPDATE gpkg_metadata SET metadata = CAST(? AS TEXT) WHERE id = ?",
            (metadata.with_resolutions_in_new_units(text, own), number),
        )


def remove_nga_index(database: sqlite3.Connection, table: str) -> None:
    """Remove a table's boxes from the index of NGA's libraries, which then take it as unindexed."""
    own = "table_name = ? COLLATE NOCASE"
    for index, condition in (
        ("nga_geometry_index", own),
        ("nga_table_index", own),
        ("gpkg_extensions", f"{own} AND extension_name = 'nga_geometry_index'"),
    ):
        if sqlite_object_type(database, index) == "table":
            database.execute(f"DELETE FROM {index} WHERE {condition}", [table])


def warn_of_what_stays(database: sqlite3.Connection, name: str) -> None:
    """Warn of descriptions that give the old CRS, and of geometries that belong to no layer."""
    for table, column in (("gpkg_metadata", "metadata"), ("layer_styles", "styleQML")):
        query = f"SELECT CAST({column} AS BLOB) FROM {table} WHERE {column} NOT NULL"
        if has_column(database, table, column) and any(
            metadata.states_crs_or_extent(xml) for (xml,) in database.execute(query).fetchall()
        ):
            metadata.warn_of_outdated_description(name, f"the XML in its table {table}")
    has_projects = sqlite_object_type(database, "qgis_projects") == "table"
    if has_projects and database.execute("SELECT count(*) FROM qgis_projects").fetchone()[0]:
        metadata.warn_of_outdated_description(name, "its QGIS project")
    query = (
        "SELECT t.name, c.name, upper(c.type) FROM sqlite_master t, pragma_table_info(t.name) c "
        "WHERE t.type = 'table' AND t.rootpage > 0 AND (lower(t.name), lower(c.name)) NOT IN "
        "(SELECT lower(table_name), lower(column_name) FROM gpkg_geometry_columns)"
    )
    for table, column, declared in database.execute(query).fetchall():
        if declared.endswith(_GEOMETRY_TYPES):
            warn(
                f"{name}: the geometries in the column {quoted(column)} of {quoted(table)} are not "
                "shifted, as gpkg_geometry_columns does not list them"
            )
