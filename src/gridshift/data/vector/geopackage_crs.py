"""The reading and adding of CRSs in a GeoPackage's table gpkg_spatial_ref_sys."""

from __future__ import annotations

import sqlite3
from typing import TYPE_CHECKING

from gridshift.core.datum import as_crs
from gridshift.crs.parsing import crs_name
from gridshift.crs.wkt1 import wkt1_of
from gridshift.data.vector.databases import insert_rows
from gridshift.data.vector.labels import authority_code
from gridshift.errors import ArgumentError

if TYPE_CHECKING:
    import pyproj

_TABLE, _WKT2, _UNDEFINED = "gpkg_spatial_ref_sys", "definition_12_063", "undefined"
_UNDEFINED_GEOGRAPHIC = 0
FIRST_OWN_ID = 100_000


def _rows_by_id(database: sqlite3.Connection) -> dict[object, dict[str, object]]:
    cursor = database.execute(f"SELECT * FROM {_TABLE}")
    names = [column[0].lower() for column in cursor.description]
    rows = (dict(zip(names, values, strict=True)) for values in cursor)
    return {row.get("srs_id"): row for row in rows}


def _crs_text(row: dict[str, object]) -> str | None:
    """Return the CRS that a row states, or None. As in GDAL, an EPSG code overrules the WKT."""
    organization = str(row.get("organization")).upper()
    code = f"{organization}:{row.get('organization_coordsys_id')}"
    if organization == "EPSG" and _parsed_or_none(code):
        return code
    for column in (_WKT2, "definition"):
        text = str(row.get(column) or _UNDEFINED).strip()
        # GDAL writes the second for a layer without a CRS.
        if not text.lower().startswith((_UNDEFINED, 'local_cs["undefined', 'engcrs["undefined')):
            return text
    return code if organization not in ("NONE", "GDAL") else None


def _parsed_or_none(text: str | None) -> pyproj.CRS | None:
    try:
        return as_crs(text) if text else None
    except ArgumentError:
        return None


def stated_crs(database: sqlite3.Connection, srs_id: object) -> str | None:
    """Return the CRS with this id as a code or as WKT, or None if the file leaves it undefined."""
    row = _rows_by_id(database).get(srs_id)
    return _crs_text(row) if row else f"srs_id {srs_id}"  # which is no CRS, so one is asked for


def srs_id_for(database: sqlite3.Connection, crs: pyproj.CRS | None) -> int:
    """Return the GeoPackage's id for a CRS, after adding a row for it if there is none."""
    rows = _rows_by_id(database)
    if crs is None:
        if _UNDEFINED_GEOGRAPHIC not in rows:
            _add_row(database, "Undefined geographic SRS", 0, "NONE", 0, _UNDEFINED, _UNDEFINED)
        return _UNDEFINED_GEOGRAPHIC
    authority, code = authority_code(crs) or ("NONE", "")
    if (authority, code) == ("OGC", "CRS84"):  # x is the longitude in any case
        return srs_id_for(database, as_crs("EPSG:4326"))
    ids = [n for n in rows if isinstance(n, int) and abs(n) < 2**31 - 1]
    for srs_id in ids:
        row = rows[srs_id]
        named = str(row.get("organization")).upper(), str(row.get("organization_coordsys_id"))
        is_candidate = named == (authority, code) if code.isdecimal() else named[0] == "NONE"
        if is_candidate and (known := _parsed_or_none(_crs_text(row))) and crs.equals(known):
            return srs_id
    srs_id = max([FIRST_OWN_ID - 1, *ids]) + 1
    if not code.isdecimal():
        authority, code = "NONE", str(srs_id)
    elif int(code) not in rows:
        srs_id = int(code)
    wkt1 = wkt1_of(crs, "WKT1_GDAL") or _UNDEFINED
    _add_row(database, crs_name(crs), srs_id, authority, int(code), wkt1, crs.to_wkt())
    return srs_id


def _add_row(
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
    if any(
        column[1].lower() == _WKT2 for column in database.execute(f"PRAGMA table_info({_TABLE})")
    ):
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
    rows = _rows_by_id(database).values()
    query = "SELECT sql FROM sqlite_master WHERE tbl_name = ? AND sql NOT NULL ORDER BY type DESC"
    statements = database.execute(query, [_TABLE]).fetchall()
    database.execute(f"DROP TABLE {_TABLE}")
    for (statement,) in statements:
        database.execute(statement.replace(default, ""))
    for row in rows:
        row[_WKT2] = known.to_wkt() if (known := _parsed_or_none(_crs_text(row))) else _UNDEFINED
        insert_rows(database, _TABLE, [[value] for value in row.values()])
    database.execute(
        "CREATE TABLE IF NOT EXISTS gpkg_extensions (table_name TEXT, column_name TEXT, "
        "extension_name TEXT NOT NULL, definition TEXT NOT NULL, scope TEXT NOT NULL, "
        "CONSTRAINT ge_tce UNIQUE (table_name, column_name, extension_name))"
    )
    database.execute(
        "INSERT INTO gpkg_extensions (table_name, column_name, extension_name, definition, scope) "
        "VALUES (?, ?, 'gpkg_crs_wkt', ?, 'read-write')",
        (_TABLE, _WKT2, "http://www.geopackage.org/spec120/#extension_crs_wkt"),
    )
