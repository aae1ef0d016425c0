"""Reads the registry that pyproj ships: EPSG's datums and operations, with PROJ's additions.

It goes to the database itself, as pyproj cannot search by a grid's name, and is slow to import.
Without pyproj the registry is empty.
"""

from __future__ import annotations

import atexit
import contextlib
import functools
import importlib.util
import os
import re
import sqlite3
import sys
import threading
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from gridshift.core.datum import semi_minor_of
from gridshift.core.lattice import Bounds, unwrap_bounds

WGS84 = "EPSG:6326"
_AREA = """
    left join usage u on (u.object_table_name, u.object_auth_name, u.object_code)
        = ('{}', op.auth_name, op.code)
    left join extent e on (e.auth_name, e.code) = (u.extent_auth_name, u.extent_code)"""
_ENDS = """op.source_crs_auth_name || ':' || op.source_crs_code,
    op.target_crs_auth_name || ':' || op.target_crs_code"""
_DATUM = "datum_auth_name || ':' || datum_code"
_CRSS = f"""(select auth_name, code, {_DATUM} as datum from geodetic_crs
    union all select auth_name, code, {_DATUM} from vertical_crs)"""
_PUNCTUATION = bytes(c for c in range(128) if not chr(c).isalnum() and chr(c) != "+")
_BOUNDS = "e.west_lon, e.south_lat, e.east_lon, e.north_lat"


class RegistryDatum(NamedTuple):
    """A datum that the registry lists. A vertical one has no ellipsoid axes."""

    code: str  # as "EPSG:6314"
    name: str  # the short one, of its first CRS
    semi_major: float | None = None
    semi_minor: float | None = None


class GridOperation(NamedTuple):
    """An operation of the registry that uses a grid, in the direction in which that file runs."""

    name: str
    method: str
    source: str  # the code of a CRS, as "EPSG:4314"
    target: str
    accuracy: float | None  # metres
    area: Bounds | None
    file: str  # PROJ's name for the grid, or else the agency's


class PublishedGrid(NamedTuple):
    """The names under which a grid is published, and where PROJ offers it."""

    name: str  # PROJ's if it distributes the grid, or else the agency's
    url: str | None
    names: tuple[str, ...]  # that one, PROJ's older one, and the agency's


class NearDatums(NamedTuple):
    """Two datums, by their codes, that are the same within so many metres in an area."""

    first: str
    second: str
    metres: float
    area: Bounds | None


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


def _rows(query: str, *parameters: object) -> list[Any]:
    if (connection := _connection(os.getpid())) is None:
        return []
    database, lock = connection
    with lock:
        return database.execute(query, parameters).fetchall()


def area_bounds(west: float | None, south: float, east: float, north: float) -> Bounds | None:
    """Return an area of use with east beyond 180 if it crosses that. None is no area."""
    return None if west is None else unwrap_bounds(west, south, east, north)


@functools.cache
def _greenwich_twins() -> dict[str, str]:
    """Map the code of each datum on another meridian to that of the same one on Greenwich's."""
    return dict(
        _rows(
            f"""select (select {_DATUM} from geodetic_crs
                where auth_name = op.source_crs_auth_name and code = op.source_crs_code),
            (select {_DATUM} from geodetic_crs
                where auth_name = op.target_crs_auth_name and code = op.target_crs_code)
            from other_transformation op where method_code = 9601 and accuracy = 0
            and not deprecated and name like '% (%) to %'"""
        )
    )


@functools.cache
def _datum_codes_by_crs() -> dict[str, str]:
    """Map the code of each geodetic or vertical CRS to that of its datum."""
    twins, rows = _greenwich_twins(), _rows(f"select auth_name || ':' || code, datum from {_CRSS}")
    return {crs: twins.get(datum, datum) for crs, datum in rows}


@functools.cache
def datum_by_code(code: str) -> RegistryDatum | None:
    """Return the datum with a code such as "EPSG:6314", or None if there is none."""
    code = _greenwich_twins().get(code, code)
    key = code.split(":", 1)
    for name, major, flattening, minor, unit in _rows(
        """select coalesce(c.name, d.name), e.semi_major_axis, e.inv_flattening, e.semi_minor_axis,
            u.conv_factor
        from geodetic_datum d
        join ellipsoid e on (e.auth_name, e.code) = (d.ellipsoid_auth_name, d.ellipsoid_code)
        join unit_of_measure u on (u.auth_name, u.code) = (e.uom_auth_name, e.uom_code)
        left join geodetic_crs c on (c.datum_auth_name, c.datum_code) = (d.auth_name, d.code)
        where d.auth_name = ? and d.code = ? order by c.deprecated, c.auth_name, c.code""",
        *key,
    ):
        return RegistryDatum(
            code, name, major * unit, (minor or semi_minor_of(major, flattening)) * unit
        )
    named = _rows("select name from vertical_datum where auth_name = ? and code = ?", *key)
    return RegistryDatum(code, named[0][0]) if named else None


@functools.cache
def datum_of_crs_code(crs: str) -> RegistryDatum | None:
    """Return the datum of a geographic or vertical CRS with a code such as "EPSG:4314"."""
    rows = _rows(f"select datum from {_CRSS} where auth_name = ? and code = ?", *crs.split(":", 1))
    return next((datum_by_code(key) for (key,) in rows if key), None)


def vertical_crs_codes(datum: str) -> list[str]:
    """Return the codes of the live vertical CRSs on the datum with this code."""
    query = f"""select auth_name || ':' || code from vertical_crs where not deprecated
        and {_DATUM} = ? order by auth_name, code"""
    return [code for (code,) in _rows(query, datum)]


def geographic_crs_code(datum: str) -> str | None:
    """Return the code of a datum's oldest CRS in degrees, for which operations are listed."""
    query = """select c.auth_name || ':' || c.code from geodetic_crs c
        join axis a on (a.coordinate_system_auth_name, a.coordinate_system_code)
            = (c.coordinate_system_auth_name, c.coordinate_system_code)
        where c.type = 'geographic 2D' and a.uom_code in (9102, 9122)
        and c.datum_auth_name || ':' || c.datum_code = ?
        order by c.deprecated, c.auth_name, c.code"""
    return next((code for (code,) in _rows(query, datum)), None)


def normalised_name(name: str) -> str:
    """Return a datum's name without the case, punctuation and affixes in which programs differ."""
    bare = name.lower().removeprefix("d_").removeprefix("gcs_").removesuffix(" ensemble")
    return bare.encode("ascii", "ignore").translate(None, _PUNCTUATION).decode()


@functools.cache
def datum_codes_by_name() -> dict[str, list[str]]:
    """Map the normalised names and aliases of datums, and of their CRSs, to the datums' codes."""
    keys, named = _datum_codes_by_crs(), defaultdict(list)
    for table, code, name in _rows(
        """select 'datum', auth_name || ':' || code, name from geodetic_datum where not deprecated
        union all select 'datum', auth_name || ':' || code, name from vertical_datum
        union all select 'crs', auth_name || ':' || code, name from geodetic_crs
        where not deprecated
        union all select substr(table_name, 10), auth_name || ':' || code, alt_name from alias_name
        where table_name in ('geodetic_datum', 'geodetic_crs', 'vertical_datum')"""
    ):
        named[normalised_name(name)].append(keys.get(code, code) if table == "crs" else code)
    ellipsoids = _rows(
        """select name from ellipsoid where code != 7030
        union select alt_name from alias_name where table_name = 'ellipsoid' and code != 7030"""
    )
    for (name,) in ellipsoids:  # headers often name these, and Esri has a datum for each
        named.pop(normalised_name(name), None)
    return dict(named)


def datum_codes_named(name: str) -> list[str]:
    """Return the codes of the datums that go by a name, in any spelling."""
    # EPSG's own spelling is the usual one, and spares reading every alias.
    query = """select 'EPSG:' || code from (
            select auth_name, code, name, deprecated from geodetic_datum union all
            select auth_name, code, name, deprecated from vertical_datum
        ) where auth_name = 'EPSG' and not deprecated and name = ?"""
    return [key for (key,) in _rows(query, name)] or datum_codes_by_name().get(
        normalised_name(name), []
    )


def grid_stem(file: str) -> str:
    """Return the part of a grid's file name that is the same in every format and for each layer."""
    name = os.path.basename(file).lower()
    name = name.replace(".lon.trn.", ".lat.trn.").replace(".eht.trn.", ".lat.trn.")
    stem, dot, ending = name.rpartition(".")
    return stem if dot and len(ending) <= 4 and ending.isalnum() else name


@functools.lru_cache(256)
def _operations_by_stem(part: str = "") -> dict[str, list[GridOperation]]:
    """Map the stems of grids to their operations. A `part` of the name narrows the search."""
    by_stem = defaultdict(list)
    for name, method, source, target, accuracy, *area, own, new, old, is_inverse in _rows(
        f"""select op.name, op.method_name, {_ENDS}, op.accuracy, {_BOUNDS},
            op.grid_name, a.proj_grid_name, a.old_proj_grid_name, a.inverse_direction
        from grid_transformation op
        left join grid_alternatives a on a.original_grid_name = op.grid_name
        {_AREA.format("grid_transformation")}
        where not op.deprecated and instr(lower(op.grid_name || ' '
            || coalesce(a.proj_grid_name, '') || ' ' || coalesce(a.old_proj_grid_name, '')), ?)
        order by op.auth_name != 'EPSG', op.accuracy is null, op.accuracy, op.code""",
        part or " ",
    ):
        operation = GridOperation(
            name, method, source, target, accuracy, area_bounds(*area), new or own
        )
        # PROJ's file may run against the operation. The agency's own never does.
        for_proj = operation._replace(source=target, target=source) if is_inverse else operation
        named = {grid_stem(own): operation} | {
            grid_stem(file): for_proj for file in (new, old) if file
        }
        for stem, each in named.items():
            by_stem[stem].append(each)
    return dict(by_stem)


def operations_using(file: str) -> list[GridOperation]:
    """Return the live operations that use a grid of this name, the most accurate first."""
    stem = grid_stem(file)
    start = re.split(r"[^a-z0-9_-]", stem)[0]  # a part's stem is not its own name throughout
    return _operations_by_stem(start).get(stem, [])


def is_registered_grid(stem: str) -> bool:
    """True if a live operation uses a grid whose name has this stem."""
    return stem in _operations_by_stem()


def run_in_opposite_directions(first: str, second: str) -> bool:
    """True if one of two files of the same grid holds the inverse of the other."""
    sources = {operation.name: operation.source for operation in operations_using(first)}
    shared = (operation for operation in operations_using(second) if operation.name in sources)
    return any(operation.source != sources[operation.name] for operation in shared)


@functools.cache
def _published_grids() -> dict[str, PublishedGrid]:
    rows = _rows(
        """select proj_grid_name, url, direct_download and open_license, old_proj_grid_name,
            original_grid_name from grid_alternatives"""
    )
    others: dict[str, list[str]] = defaultdict(list)
    for name, _, _, *aliases in rows:
        others[name] += filter(None, aliases)
    files = [
        PublishedGrid(name, url if is_free else None, (name, *others[name]))
        for name, url, is_free, *_ in rows
    ]
    return {name: file for file in files for name in file.names}


def published_grid(name: str) -> PublishedGrid:
    """Return what is known of the grid that has this file name, which may be only that name."""
    return _published_grids().get(name) or PublishedGrid(name, None, (name,))


@functools.cache
def superseded_accuracies() -> dict[str, float]:
    """Map the names of operations that others have replaced to their successors' accuracies."""
    tables = ("grid_transformation", "helmert_transformation_table", "other_transformation")
    every = " union all ".join(
        f"select auth_name, code, name, accuracy from {table}"
        for table in (*tables, "concatenated_operation")
    )
    query = f"""with op as ({every}) select old.name, max(coalesce(new.accuracy, 0))
        from supersession s
        join op old on (old.auth_name, old.code) = (s.superseded_auth_name, s.superseded_code)
        join op new on (new.auth_name, new.code) = (s.replacement_auth_name, s.replacement_code)
        where s.same_source_target_crs group by old.name"""
    return dict(_rows(query))


def operations_between(first: str, second: str) -> Iterator[GridOperation]:
    """Yield the grid operations between the datums with these codes, in either direction."""
    keys = _datum_codes_by_crs()
    for operations in _operations_by_stem().values():
        yield from (
            e for e in operations if {keys.get(e.source), keys.get(e.target)} == {first, second}
        )


@functools.cache
def near_datums() -> list[NearDatums]:
    """Return the datums that an ensemble joins, or a Helmert transformation that shifts little."""
    keys = _datum_codes_by_crs()
    members = _rows(
        """select d.auth_name || ':' || d.code, m.member_auth_name || ':' || m.member_code,
            d.ensemble_accuracy
        from geodetic_datum_ensemble_member m
        join geodetic_datum d on (d.auth_name, d.code) = (m.ensemble_auth_name, m.ensemble_code)"""
    )
    found = [NearDatums(ensemble, member, metres, None) for ensemble, member, metres in members]
    factor = "coalesce((select conv_factor from unit_of_measure where code = op.{}_uom_code), 0)"
    for source, target, accuracy, *area, shift, turn, scale in _rows(
        f"""select {_ENDS}, op.accuracy, {_BOUNDS},
            max(abs(tx), abs(ty), abs(tz)) * {factor.format("translation")},
            coalesce(max(abs(rx), abs(ry), abs(rz)), 0) * {factor.format("rotation")},
            coalesce(abs(scale_difference), 0) * {factor.format("scale_difference")}
        from helmert_transformation_table op {_AREA.format("helmert_transformation")}
        where not op.deprecated and max(abs(tx), abs(ty), abs(tz)) < 5000
        and (op.auth_name = 'EPSG' or tx = 0 and ty = 0 and tz = 0)"""
    ):
        metres = max(1.0 if accuracy is None else accuracy, shift + 6.4e6 * (turn + scale))
        found.append(NearDatums(keys[source], keys[target], metres, area_bounds(*area)))
    return found


def pipelines_using(file: str) -> list[GridOperation]:
    """Return the live operations that are given as a PROJ string which names this file."""
    rows = _rows(
        f"""select op.name, op.method_name, {_ENDS}, op.accuracy, {_BOUNDS}
        from other_transformation op {_AREA.format("other_transformation")}
        where not op.deprecated and instr(op.method_name || ' ', ?)
        order by op.accuracy is null, op.accuracy, op.code""",
        f"={file} ",
    )
    return [
        GridOperation(name, method, source, target, accuracy, area_bounds(*area), file)
        for name, method, source, target, accuracy, *area in rows
    ]
