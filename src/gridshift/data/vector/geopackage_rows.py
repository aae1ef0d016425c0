"""The reading and updating of a GeoPackage's geometries, a chunk of rows at a time."""

from __future__ import annotations

import contextlib
import sqlite3
from collections.abc import Iterator

import numpy as np

from gridshift.core import _native
from gridshift.core.lattice import Integers
from gridshift.data.vector.databases import insert_rows, quote_sql_name
from gridshift.data.vector.features import CHUNK_BYTES, BinaryGeometries
from gridshift.errors import quoted

_MOST_ROWS = 16_384
_MOST_LISTED_IDS = 4 * _MOST_ROWS
_BLOB_STARTS = "temp.gridshift_starts"


def read_geometry_chunks(
    database: sqlite3.Connection, table: str, column: str
) -> Iterator[tuple[Integers, BinaryGeometries]]:
    """Yield the row ids and the geometries of a column, a chunk at a time."""
    # Without its table before it, a column that is missing would be taken for a string.
    query = (
        f"SELECT _rowid_, ifnull(CAST(t.{quote_sql_name(column)} AS BLOB), x'') "
        f"FROM {quote_sql_name(table)} t WHERE _rowid_ >= ? ORDER BY _rowid_ LIMIT {_MOST_ROWS}"
    )
    first, done = -(2**63), 0
    while first < 2**63:
        ids, ends, data = [], [0], bytearray()
        with contextlib.closing(database.execute(query, [first])) as cursor:
            for rowid, blob in cursor:
                data += blob
                ids.append(rowid)
                ends.append(size := len(data))
                if size > CHUNK_BYTES:
                    break
        if not ids:
            return
        numbers = np.array(ids)
        if numbers.dtype.kind != "i" or ids[0] < first or (numbers[1:] <= numbers[:-1]).any():
            raise sqlite3.DatabaseError(f"the rows of {quoted(table)} are out of order")
        blobs = np.frombuffer(data, np.uint8), np.array(ends, np.int64)
        yield numbers, BinaryGeometries(_native.Layout.GEOPACKAGE, *blobs, done)
        first, done = ids[-1] + 1, done + len(ids)


def store_geometries(
    database: sqlite3.Connection, table: str, column: str, ids: Integers, blobs: BinaryGeometries
) -> None:
    """Write a chunk's geometries back to their rows.

    One statement cuts each blob out of the chunk, since none has changed its length.
    """
    table, column, starts = quote_sql_name(table), quote_sql_name(column), blobs.offsets[:-1] + 1
    first, last = int(ids[0]), int(ids[-1])
    values: dict[str, object] = {"chunk": blobs.data.data, "first": first, "last": last}
    if last - first < _MOST_LISTED_IDS:
        # Row ids mostly count up, so a list of digits can give each one's start without a search.
        listed = np.zeros(last - first + 1, np.int64)
        listed[ids - first] = starts
        digits = _as_decimal_digits(listed, database.execute("PRAGMA encoding").fetchone()[0])
        values |= {"list": digits, "width": len(digits) // len(listed)}
        start = "CAST(substr(:list, (_rowid_ - :first) * :width + 1, :width) AS INTEGER)"
    else:
        database.execute(f"CREATE TABLE IF NOT EXISTS {_BLOB_STARTS} (id INTEGER PRIMARY KEY, at)")
        database.execute(f"DELETE FROM {_BLOB_STARTS}")
        insert_rows(database, _BLOB_STARTS, [ids.tolist(), starts.tolist()])
        start = f"(SELECT at FROM {_BLOB_STARTS} WHERE id = {table}._rowid_)"
    # OR ABORT overrules a unique column's ON CONFLICT, which could delete or skip a row.
    database.execute(
        f"UPDATE OR ABORT {table} "
        f"SET {column} = substr(:chunk, {start}, length(CAST({column} AS BLOB))) "
        f"WHERE _rowid_ BETWEEN :first AND :last AND length({column}) > 0",
        values,
    )


def _as_decimal_digits(numbers: Integers, encoding: str) -> bytes:
    """Return numbers as text in this encoding, each padded with zeros to the same width."""
    powers = 10 ** np.arange(len(str(numbers.max())))[::-1]
    digits = (numbers[:, np.newaxis] // powers % 10 + ord("0")).astype(np.uint8)
    return digits.tobytes().decode().encode(encoding)
