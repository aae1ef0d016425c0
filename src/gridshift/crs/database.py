"""Queries the registry that pyproj ships: EPSG's datums and operations, with PROJ's additions.

It goes to the database itself, as pyproj cannot search by a grid's name, and is slow to import.
Without pyproj the registry is empty.
"""

from __future__ import annotations

import atexit
import contextlib
import functools
import importlib.util
import os
import sqlite3
import sys
import threading
from pathlib import Path
from typing import Any

from gridshift.core.lattice import Bounds, unwrap_bounds

# Parts of queries in which an operation is called `op`. The join takes the name of its table.
JOIN_AREA = """
    left join usage u on (u.object_table_name, u.object_auth_name, u.object_code)
        = ('{}', op.auth_name, op.code)
    left join extent e on (e.auth_name, e.code) = (u.extent_auth_name, u.extent_code)"""
CRS_COLUMNS = """op.source_crs_auth_name || ':' || op.source_crs_code,
    op.target_crs_auth_name || ':' || op.target_crs_code"""
BOUNDS_COLUMNS = "e.west_lon, e.south_lat, e.east_lon, e.north_lat"


@functools.cache
def _database_path() -> Path | None:
    with contextlib.suppress(ImportError, ValueError):
        spec = importlib.util.find_spec("pyproj")
        if spec is None or spec.origin is None:
            return None
        shipped = Path(spec.origin).parent / "proj_dir/share/proj/proj.db"
        if "pyproj" not in sys.modules and shipped.is_file():
            return shipped
        from pyproj.datadir import get_data_dir

        paths = (Path(folder, "proj.db") for folder in get_data_dir().split(os.pathsep))
        return next((path for path in paths if path.is_file()), None)
    return None


@functools.cache
def _connection(process: int) -> tuple[sqlite3.Connection, threading.Lock] | None:
    """Return the process's one connection, since opening takes longer than most queries."""
    if (path := _database_path()) is None:
        return None
    # By its path: SQLite takes no URI of a Windows share.
    database = sqlite3.connect(path, check_same_thread=False)
    database.execute("pragma query_only = true")
    atexit.register(database.close)
    return database, threading.Lock()


def query_rows(query: str, *parameters: object) -> list[Any]:
    """Return all rows that an SQL query finds in the registry."""
    if (connection := _connection(os.getpid())) is None:
        return []
    database, lock = connection
    with lock:
        return database.execute(query, parameters).fetchall()


def area_bounds(west: float | None, south: float, east: float, north: float) -> Bounds | None:
    """Return an area of use with east beyond 180 if it crosses that. None is no area."""
    return None if west is None else unwrap_bounds(west, south, east, north)
