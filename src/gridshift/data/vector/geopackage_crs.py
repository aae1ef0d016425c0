"""The reading and adding of CRSs in a GeoPackage's table gpkg_spatial_ref_sys."""

from __future__ import annotations

import contextlib
import sqlite3
from typing import TYPE_CHECKING

from gridshift.core.datum import as_crs
from gridshift.crs.parsing import crs_name
from gridshift.crs.wkt1 import crs_as_wkt1
from gridshift.data.vector.databases import connect_sqlite, has_column, insert_rows
from gridshift.data.vector.labels import authority_code
from gridshift.errors import ArgumentError

if TYPE_CHECKING:
    import pyproj

_TABLE, _WKT2, _UNDEFINED = "gpkg_spatial_ref_sys", "definition_12_063", "undefined"
_EPOCH = "epoch"
_UNDEFINED_GEOGRAPHIC = 0
FIRST_OWN_ID = 100_000


def _crs_rows_by_srs_id(database: sqlite3.Connection) -> dict[object, dict[str, object]]:
    cursor = database.execute(f"SELECT * FROM {_TABLE}")
    names = [column[0].lower() for column in cursor.description]
    rows = (dict(zip(names, values, strict=True)) for values in cursor)
    return {row.get("srs_id"): row for row in rows}


def _crs_stated_in_row(row: dict[str, object]) -> str | None:
    """Return the CRS that a row states, or None. As in GDAL, an EPSG code overrules the WKT."""
    organization = str(row.get("organization")).upper()
    code = f"{organization}:{row.get('organization_coordsys_id')}"
    if organization == "EPSG" and _parse_crs_or_none(code):
        return code
    for column in (_WKT2, "definition"):
        text = str(row.get(column) or _UNDEFINED).strip()
        # GDAL writes the second for a layer without a CRS.
        if not text.lower().startswith((_UNDEFINED, 'local_cs["undefined', 'engcrs["undefined')):
            return text
    return code if organization not in ("NONE", "GDAL") else None


def _parse_crs_or_none(text: str | None) -> pyproj.CRS | None:
    try:
        return as_crs(text) if text else None
    except ArgumentError:
        return None


def stated_crs(database: sqlite3.Connection, srs_id: object) -> str | None:
    """Return the CRS with this id as a code or as WKT, or None if the file leaves it undefined."""
    row = _crs_rows_by_srs_id(database).get(srs_id)
    return (
        _crs_stated_in_row(row) if row else f"srs_id {srs_id}"
    )  # which is no CRS, so one is asked for


def stated_epoch(database: sqlite3.Connection, srs_id: object) -> object:
    """Return what the epoch column holds for the CRS with this id, or None if there is nothing."""
    return _crs_rows_by_srs_id(database).get(srs_id, {}).get(_EPOCH)


def find_or_add_srs_id(
    database: sqlite3.Connection, crs: pyproj.CRS | None, epoch: float | None
) -> int:
    """Return the GeoPackage's id for a CRS at an epoch, after adding a row if there is none."""
    rows = _crs_rows_by_srs_id(database)
    if crs is None:
        if _UNDEFINED_GEOGRAPHIC not in rows:
            _insert_crs_row(
                database, "Undefined geographic SRS", 0, "NONE", 0, _UNDEFINED, _UNDEFINED
            )
        return _UNDEFINED_GEOGRAPHIC
    authority, code = authority_code(crs) or ("NONE", "")
    if (authority, code) == ("OGC", "CRS84"):  # x is the longitude in any case
        return find_or_add_srs_id(database, as_crs("EPSG:4326"), epoch)
    ids = [n for n in rows if isinstance(n, int) and abs(n) < 2**31 - 1]
    for srs_id in ids:
        row = rows[srs_id]
        if (row.get(_EPOCH) or None) != epoch:
            continue
        named = str(row.get("organization")).upper(), str(row.get("organization_coordsys_id"))
        is_candidate = named == (authority, code) if code.isdecimal() else named[0] == "NONE"
        if (
            is_candidate
            and (known := _parse_crs_or_none(_crs_stated_in_row(row)))
            and crs.equals(known)
        ):
            return srs_id
    srs_id = max([FIRST_OWN_ID - 1, *ids]) + 1
    if not code.isdecimal():
        authority, code = "NONE", str(srs_id)
    elif int(code) not in rows and epoch is None:
        srs_id = int(code)
    wkt1 = crs_as_wkt1(crs, "WKT1_GDAL") or _UNDEFINED
    _insert_crs_row(database, crs_name(crs), srs_id, authority, int(code), wkt1, crs.to_wkt())
    if epoch is not None:
        _set_epoch(database, srs_id, epoch)
    return srs_id


def add_epoch_to_new_file(path: str, layer: str, epoch: float) -> None:
    """Give an epoch to a layer that GDAL has just written, and so to all layers in its CRS."""
    query = "SELECT srs_id FROM gpkg_geometry_columns WHERE table_name = ?"
    try:
        with contextlib.closing(connect_sqlite(path)) as database:
            _set_epoch(database, database.execute(query, [layer]).fetchone()[0], epoch)
    except sqlite3.Error as error:
        raise OSError(str(error)) from error


def _set_epoch(database: sqlite3.Connection, srs_id: int, epoch: float) -> None:
    if not has_column(database, _TABLE, _EPOCH):
        _add_epoch_extension(database)
    database.execute(f"UPDATE {_TABLE} SET {_EPOCH} = ? WHERE srs_id = ?", (epoch, srs_id))


def _insert_crs_row(
    database: sqlite3.Connection,
    name: str,
    srs_id: int,
    authority: str,
    code: int,
    wkt1: str,
    wkt2: str,
) -> None:
    row = {
        "srs_name": name,
        "srs_id": srs_id,
        "organization": authority,
        "organization_coordsys_id": code,
        "definition": wkt1,
    }
    if has_column(database, _TABLE, _WKT2):
        row[_WKT2] = wkt2
    elif wkt1 == _UNDEFINED != wkt2:
        _add_wkt2_extension(database)
        row[_WKT2] = wkt2
    marks = ", ".join(f":{column}" for column in row)
    database.execute(f"INSERT INTO {_TABLE} ({', '.join(row)}) VALUES ({marks})", row)


def _add_wkt2_extension(database: sqlite3.Connection) -> None:
    """Add the WKT 2 column, for a CRS that WKT 1 cannot express, as with ellipsoidal heights."""
    # The column must have no default, and SQLite adds such a column only with one. So it makes
    # the statement, and the table is made anew from that.
    default = f" DEFAULT '{_UNDEFINED}'"
    database.execute(f"ALTER TABLE {_TABLE} ADD {_WKT2} TEXT NOT NULL{default}")
    rows = _crs_rows_by_srs_id(database).values()
    query = "SELECT sql FROM sqlite_master WHERE tbl_name = ? AND sql NOT NULL ORDER BY type DESC"
    statements = database.execute(query, [_TABLE]).fetchall()
    database.execute(f"DROP TABLE {_TABLE}")
    for (statement,) in statements:
        database.execute(statement.replace(default, ""))
    for row in rows:
        row[_WKT2] = (
            known.to_wkt() if (known := _parse_crs_or_none(_crs_stated_in_row(row))) else _UNDEFINED
        )
        insert_rows(database, _TABLE, [[value] for value in row.values()])
    _register_extension(database, _WKT2, "gpkg_crs_wkt", "spec120")


def _add_epoch_extension(database: sqlite3.Connection) -> None:
    """Add the epoch column. Version 1.1 of the WKT 2 extension has it, and replaces version 1.0."""
    if not has_column(database, _TABLE, _WKT2):
        _add_wkt2_extension(database)
    database.execute(f"ALTER TABLE {_TABLE} ADD {_EPOCH} DOUBLE")
    for column in (_WKT2, _EPOCH):
        _register_extension(database, column, "gpkg_crs_wkt_1_1", "spec")


def _register_extension(database: sqlite3.Connection, column: str, name: str, spec: str) -> None:
    """List the extension that a column belongs to, in place of any earlier version of it."""
    database.execute(
        "CREATE TABLE IF NOT EXISTS gpkg_extensions (table_name TEXT, column_name TEXT, "
        "extension_name TEXT NOT NULL, definition TEXT NOT NULL, scope TEXT NOT NULL, "
        "CONSTRAINT ge_tce UNIQUE (table_name, column_name, extension_name))"
    )
    database.execute(
        "DELETE FROM gpkg_extensions WHERE extension_name LIKE 'gpkg_crs_wkt%' AND column_name = ?",
        [column],
    )
    database.execute(
        "INSERT INTO gpkg_extensions (table_name, column_name, extension_name, definition, scope) "
        "VALUES (?, ?, ?, ?, 'read-write')",
        (_TABLE, column, name, f"http://www.geopackage.org/{spec}/#extension_crs_wkt"),
    )
