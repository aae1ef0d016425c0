"""Reads the registry that pyproj ships: EPSG's datums and operations, with PROJ's additions.

It goes to the database itself, as pyproj cannot search by a grid's name, and is slow to import.
Without pyproj the registry is empty.
"""

from __future__ import annotations

import contextlib
import functools
import importlib.util
import os
import re
import sqlite3
import sys
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from gridshift.core.datum import semi_minor_of
from gridshift.core.lattice import Bounds

WGS84 = "EPSG:6326"
_AREA = """
    left join usage u on (u.object_table_name, u.object_auth_name, u.object_code)
        = ('{}', op.auth_name, op.code)
    left join extent e on (e.auth_name, e.code) = (u.extent_auth_name, u.extent_code)"""
_ENDS = """op.source_crs_auth_name || ':' || op.source_crs_code,
    op.target_crs_auth_name || ':' || op.target_crs_code"""
_BOUNDS = "e.west_lon, e.south_lat, e.east_lon, e.north_lat"


class Frame(NamedTuple):
    """A datum that the registry lists. A vertical one has no axes."""

    key: str  # as "EPSG:6314"
    name: str  # the short one, of its first CRS
    semi_major: float | None = None
    semi_minor: float | None = None


class Entry(NamedTuple):
    """An operation that uses a grid file, in the direction in which that file runs."""

    operation: str
    method: str
    source: str  # CRSs, as "EPSG:4314"
    target: str
    accuracy: float | None  # metres
    area: Bounds | None
    file: str  # PROJ's name for it, or else the agency's


class Link(NamedTuple):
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


def _rows(query: str, *parameters: object) -> list[Any]:
    """On a connection of its own, which no thread or fork then shares."""
    if (path := _database()) is None:
        return []
    address = f"{path.resolve().as_uri()}?immutable=1"
    with contextlib.closing(sqlite3.connect(address, uri=True)) as database:
        return database.execute(query, parameters).fetchall()


def _area(west: float | None, south: float, east: float, north: float) -> Bounds | None:
    return None if west is None else (west, south, east + 360 if east < west else east, north)


@functools.cache
def _datum_keys() -> dict[str, str]:
    """Each CRS's datum. One on another meridian is the same as its twin on Greenwich's."""
    keys = dict(
        _rows(
            """select auth_name || ':' || code, datum_auth_name || ':' || datum_code
            from geodetic_crs union all
            select auth_name || ':' || code, datum_auth_name || ':' || datum_code
            from vertical_crs"""
        )
    )
    twins = _rows(
        f"""select {_ENDS} from other_transformation op
        where method_code = 9601 and accuracy = 0 and not deprecated and name like '% (%) to %'"""
    )
    greenwich = {keys[source]: keys[target] for source, target in twins}
    return {crs: greenwich.get(datum, datum) for crs, datum in keys.items()} | {
        f"datum {datum}": twin for datum, twin in greenwich.items()
    }


@functools.cache
def frame(key: str) -> Frame | None:
    key = _datum_keys().get(f"datum {key}", key)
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
        return Frame(key, name, major * unit, (minor or semi_minor_of(major, flattening)) * unit)
    named = _rows("select name from vertical_datum where auth_name = ? and code = ?", *code)
    return Frame(key, named[0][0]) if named else None


def frame_of_crs(crs: str) -> Frame | None:
    """Of a geographic or vertical CRS, such as "EPSG:4314"."""
    key = _datum_keys().get(crs)
    return frame(key) if key else None


def vertical_crss(datum: str) -> list[str]:
    query = """select auth_name || ':' || code from vertical_crs where not deprecated
        and datum_auth_name || ':' || datum_code = ? order by auth_name, code"""
    return [code for (code,) in _rows(query, datum)]


def plain_name(name: str) -> str:
    """Without what one program or another adds to a datum's name, or leaves out."""
    return re.sub(r"^(d|gcs)_| ensemble$|[^a-z0-9+]", "", name.lower())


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


def stem_of(file: str) -> str:
    """What a grid's names in several formats, and those of its parts, have in common."""
    name = re.sub(r"\.(lon|eht)\.trn\.", ".lat.trn.", os.path.basename(file).lower())
    return re.sub(r"\.[a-z0-9]{1,4}$", "", name)


@functools.cache
def _entries() -> dict[str, list[Entry]]:
    by_stem = defaultdict(list)
    for name, method, source, target, accuracy, *area, own, new, old, turned in _rows(
        f"""select op.name, op.method_name, {_ENDS}, op.accuracy, {_BOUNDS},
            op.grid_name, a.proj_grid_name, a.old_proj_grid_name, a.inverse_direction
        from grid_transformation op
        left join grid_alternatives a on a.original_grid_name = op.grid_name
        {_AREA.format("grid_transformation")}
        where not op.deprecated order by op.auth_name != 'EPSG', op.accuracy is null, op.accuracy"""
    ):
        entry = Entry(name, method, source, target, accuracy, _area(*area), new or own)
        # PROJ's file may run against the operation. The agency's own never does.
        for_proj = entry._replace(source=target, target=source) if turned else entry
        named = {stem_of(own): entry} | {stem_of(file): for_proj for file in (new, old) if file}
        for stem, each in named.items():
            by_stem[stem].append(each)
    return dict(by_stem)


def entries_for(file: str) -> list[Entry]:
    """The most accurate first."""
    return _entries().get(stem_of(file), [])


def entries_between(first: str, second: str) -> Iterator[Entry]:
    """Those that join two datums, in either direction."""
    keys = _datum_keys()
    for entries in _entries().values():
        yield from (
            e for e in entries if {keys.get(e.source), keys.get(e.target)} == {first, second}
        )


@functools.cache
def links() -> list[Link]:
    """From ensembles, and from Helmert transformations that move no point far."""
    keys = _datum_keys()
    members = _rows(
        """select d.auth_name || ':' || d.code, m.member_auth_name || ':' || m.member_code,
            d.ensemble_accuracy
        from geodetic_datum_ensemble_member m
        join geodetic_datum d on (d.auth_name, d.code) = (m.ensemble_auth_name, m.ensemble_code)"""
    )
    found = [Link(ensemble, member, metres, None) for ensemble, member, metres in members]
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
        found.append(Link(keys[source], keys[target], metres, _area(*area)))
    return found
