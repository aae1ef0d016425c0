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
    """A datum that the registry lists. A vertical one has no axes."""

    key: str  # as "EPSG:6314"
    name: str  # the short one, of its first CRS
    semi_major: float | None = None
    semi_minor: float | None = None


class GridOperation(NamedTuple):
    """An operation that uses a grid file, in the direction in which that file runs."""

    operation: str
    method: str
    source: str  # CRSs, as "EPSG:4314"
    target: str
    accuracy: float | None  # metres
    area: Bounds | None
    file: str  # PROJ's name for it, or else the agency's


class PublishedGrid(NamedTuple):
    name: str  # PROJ's, if it distributes the grid
    url: str | None
    names: tuple[str, ...]  # that one, its older one, and the agency's


class NearDatums(NamedTuple):
    """Two datums that are the same within so many metres, in that area."""

    first: str
    second: str
    metres: float
    area: Bounds | None


@functools.cache
def _database() -> Path | None:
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
    """Kept, as opening takes longer than most queries. A forked process opens its own."""
    if (path := _database()) is None:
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


def as_area(west: float | None, south: float, east: float, north: float) -> Bounds | None:
    return None if west is None else unwrap_bounds(west, south, east, north)


@functools.cache
def _greenwich_twins() -> dict[str, str]:
    """A datum on another meridian is the same as its twin on Greenwich's."""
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
def _datum_keys() -> dict[str, str]:
    """Each CRS's datum."""
    twins, rows = _greenwich_twins(), _rows(f"select auth_name || ':' || code, datum from {_CRSS}")
    return {crs: twins.get(datum, datum) for crs, datum in rows}


@functools.cache
def frame(key: str) -> RegistryDatum | None:
    key = _greenwich_twins().get(key, key)
    code = key.split(":", 1)
    for name, major, flattening, minor, unit in _rows(
        """select coalesce(c.name, d.name), e.semi_major_axis, e.inv_flattening, e.semi_minor_axis,
            u.conv_factor
        from geodetic_datum d
        join ellipsoid e on (e.auth_name, e.code) = (d.ellipsoid_auth_name, d.ellipsoid_code)
        join unit_of_measure u on (u.auth_name, u.code) = (e.uom_auth_name, e.uom_code)
        left join geodetic_crs c on (c.datum_auth_name, c.datum_code) = (d.auth_name, d.code)
        where d.auth_name = ? and d.code = ? order by c.deprecated, c.auth_name, c.code""",
        *code,
    ):
        return RegistryDatum(
            key, name, major * unit, (minor or semi_minor_of(major, flattening)) * unit
        )
    named = _rows("select name from vertical_datum where auth_name = ? and code = ?", *code)
    return RegistryDatum(key, named[0][0]) if named else None


@functools.cache
def frame_of_crs(crs: str) -> RegistryDatum | None:
    """Of a geographic or vertical CRS, such as "EPSG:4314"."""
    rows = _rows(f"select datum from {_CRSS} where auth_name = ? and code = ?", *crs.split(":", 1))
    return next((frame(key) for (key,) in rows if key), None)


def vertical_crss(datum: str) -> list[str]:
    query = f"""select auth_name || ':' || code from vertical_crs where not deprecated
        and {_DATUM} = ? order by auth_name, code"""
    return [code for (code,) in _rows(query, datum)]


def geographic_crs(datum: str) -> str | None:
    """In degrees. The oldest is the one that operations are listed for."""
    query = """select c.auth_name || ':' || c.code from geodetic_crs c
        join axis a on (a.coordinate_system_auth_name, a.coordinate_system_code)
            = (c.coordinate_system_auth_name, c.coordinate_system_code)
        where c.type = 'geographic 2D' and a.uom_code in (9102, 9122)
        and c.datum_auth_name || ':' || c.datum_code = ?
        order by c.deprecated, c.auth_name, c.code"""
    return next((code for (code,) in _rows(query, datum)), None)


def plain_name(name: str) -> str:
    """Without what one program or another adds to a datum's name, or leaves out."""
    bare = name.lower().removeprefix("d_").removeprefix("gcs_").removesuffix(" ensemble")
    return bare.encode("ascii", "ignore").translate(None, _PUNCTUATION).decode()


@functools.cache
def datum_names() -> dict[str, list[str]]:
    """The datums that go by each plain name: their own, their CRSs', and the aliases of both."""
    keys, named = _datum_keys(), defaultdict(list)
    for table, code, name in _rows(
        """select 'datum', auth_name || ':' || code, name from geodetic_datum where not deprecated
        union all select 'datum', auth_name || ':' || code, name from vertical_datum
        union all select 'crs', auth_name || ':' || code, name from geodetic_crs
        where not deprecated
        union all select substr(table_name, 10), auth_name || ':' || code, alt_name from alias_name
        where table_name in ('geodetic_datum', 'geodetic_crs', 'vertical_datum')"""
    ):
        named[plain_name(name)].append(keys.get(code, code) if table == "crs" else code)
    ellipsoids = _rows(
        """select name from ellipsoid where code != 7030
        union select alt_name from alias_name where table_name = 'ellipsoid' and code != 7030"""
    )
    for (name,) in ellipsoids:  # headers often name these, and Esri has a datum for each
        named.pop(plain_name(name), None)
    return dict(named)


def datums_named(name: str) -> list[str]:
    """EPSG's own spelling is the usual one, and spares reading every alias."""
    query = """select 'EPSG:' || code from (
            select auth_name, code, name, deprecated from geodetic_datum union all
            select auth_name, code, name, deprecated from vertical_datum
        ) where auth_name = 'EPSG' and not deprecated and name = ?"""
    return [key for (key,) in _rows(query, name)] or datum_names().get(plain_name(name), [])


def stem_of(file: str) -> str:
    """What a grid's names in several formats, and those of its parts, have in common."""
    name = os.path.basename(file).lower()
    name = name.replace(".lon.trn.", ".lat.trn.").replace(".eht.trn.", ".lat.trn.")
    stem, dot, ending = name.rpartition(".")
    return stem if dot and len(ending) <= 4 and ending.isalnum() else name


@functools.lru_cache(256)
def _entries(part: str = "") -> dict[str, list[GridOperation]]:
    """Only those with `part` in a file's name, which is quicker than all."""
    by_stem = defaultdict(list)
    for name, method, source, target, accuracy, *area, own, new, old, turned in _rows(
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
        entry = GridOperation(name, method, source, target, accuracy, as_area(*area), new or own)
        # PROJ's file may run against the operation. The agency's own never does.
        for_proj = entry._replace(source=target, target=source) if turned else entry
        named = {stem_of(own): entry} | {stem_of(file): for_proj for file in (new, old) if file}
        for stem, each in named.items():
            by_stem[stem].append(each)
    return dict(by_stem)


def entries_for(file: str) -> list[GridOperation]:
    """The most accurate first."""
    stem = stem_of(file)
    start = re.split(r"[^a-z0-9_-]", stem)[0]  # a part's stem is not its own name throughout
    return _entries(start).get(stem, [])


def is_listed(stem: str) -> bool:
    return stem in _entries()


def run_against(first: str, second: str) -> bool:
    """Whether two files of one grid run in opposite directions."""
    sources = {entry.operation: entry.source for entry in entries_for(first)}
    shared = (entry for entry in entries_for(second) if entry.operation in sources)
    return any(entry.source != sources[entry.operation] for entry in shared)


@functools.cache
def _files() -> dict[str, PublishedGrid]:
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


def file_named(name: str) -> PublishedGrid:
    return _files().get(name) or PublishedGrid(name, None, (name,))


@functools.cache
def superseded() -> dict[str, float]:
    """The names of operations that others have replaced, each with its successor's accuracy."""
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


def entries_between(first: str, second: str) -> Iterator[GridOperation]:
    """Those that join two datums, in either direction."""
    keys = _datum_keys()
    for entries in _entries().values():
        yield from (
            e for e in entries if {keys.get(e.source), keys.get(e.target)} == {first, second}
        )


@functools.cache
def links() -> list[NearDatums]:
    """From ensembles, and from Helmert transformations that move no point far."""
    keys = _datum_keys()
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
        found.append(NearDatums(keys[source], keys[target], metres, as_area(*area)))
    return found
