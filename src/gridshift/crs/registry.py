"""The registry's datums and CRSs, and which datums it takes for nearly the same."""

from __future__ import annotations

import functools
from collections import defaultdict
from typing import NamedTuple

from gridshift.core.datum import semi_minor_of
from gridshift.core.lattice import Bounds
from gridshift.crs.database import BOUNDS_COLUMNS, CRS_COLUMNS, JOIN_AREA, area_bounds, query_rows

WGS84 = "EPSG:6326"
_DATUM = "datum_auth_name || ':' || datum_code"
_CRSS = f"""(select auth_name, code, {_DATUM} as datum from geodetic_crs
    union all select auth_name, code, {_DATUM} from vertical_crs)"""
_PUNCTUATION = bytes(c for c in range(128) if not chr(c).isalnum() and chr(c) != "+")


class RegistryDatum(NamedTuple):
    """A datum that the registry lists. A vertical one has no ellipsoid axes."""

    code: str  # as "EPSG:6314"
    name: str  # the short one, of its first CRS
    semi_major: float | None = None
    semi_minor: float | None = None


class NearDatums(NamedTuple):
    """Two datums, by their codes, that are the same within so many metres in an area."""

    first: str
    second: str
    metres: float
    area: Bounds | None


@functools.cache
def _greenwich_twins() -> dict[str, str]:
    """Map the code of each datum on another meridian to that of the same one on Greenwich's."""
    return dict(
        query_rows(
            f"""select (select {_DATUM} from geodetic_crs
                where auth_name = op.source_crs_auth_name and code = op.source_crs_code),
            (select {_DATUM} from geodetic_crs
                where auth_name = op.target_crs_auth_name and code = op.target_crs_code)
            from other_transformation op where method_code = 9601 and accuracy = 0
            and not deprecated and name like '% (%) to %'"""
        )
    )


@functools.cache
def datum_codes_by_crs() -> dict[str, str]:
    """Map the code of each geodetic or vertical CRS to that of its datum."""
    twins, rows = (
        _greenwich_twins(),
        query_rows(f"select auth_name || ':' || code, datum from {_CRSS}"),
    )
    return {crs: twins.get(datum, datum) for crs, datum in rows}


@functools.cache
def datum_by_code(code: str) -> RegistryDatum | None:
    """Return the datum with a code such as "EPSG:6314", or None if there is none."""
    code = _greenwich_twins().get(code, code)
    key = code.split(":", 1)
    for name, major, flattening, minor, unit in query_rows(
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
    named = query_rows("select name from vertical_datum where auth_name = ? and code = ?", *key)
    return RegistryDatum(code, named[0][0]) if named else None


@functools.cache
def datum_of_crs_code(crs: str) -> RegistryDatum | None:
    """Return the datum of a geographic or vertical CRS with a code such as "EPSG:4314"."""
    rows = query_rows(
        f"select datum from {_CRSS} where auth_name = ? and code = ?", *crs.split(":", 1)
    )
    return next((datum_by_code(key) for (key,) in rows if key), None)


def vertical_crs_codes(datum: str) -> list[str]:
    """Return the codes of the live vertical CRSs on the datum with this code."""
    query = f"""select auth_name || ':' || code from vertical_crs where not deprecated
        and {_DATUM} = ? order by auth_name, code"""
    return [code for (code,) in query_rows(query, datum)]


def geographic_crs_code(datum: str) -> str | None:
    """Return the code of a datum's oldest CRS in degrees, for which operations are listed."""
    query = """select c.auth_name || ':' || c.code from geodetic_crs c
        join axis a on (a.coordinate_system_auth_name, a.coordinate_system_code)
            = (c.coordinate_system_auth_name, c.coordinate_system_code)
        where c.type = 'geographic 2D' and a.uom_code in (9102, 9122)
        and c.datum_auth_name || ':' || c.datum_code = ?
        order by c.deprecated, c.auth_name, c.code"""
    return next((code for (code,) in query_rows(query, datum)), None)


def normalised_name(name: str) -> str:
    """Return a datum's name without the case, punctuation and affixes in which programs differ."""
    bare = name.lower().removeprefix("d_").removeprefix("gcs_").removesuffix(" ensemble")
    return bare.encode("ascii", "ignore").translate(None, _PUNCTUATION).decode()


@functools.cache
def datum_codes_by_name() -> dict[str, list[str]]:
    """Map the normalised names and aliases of datums, and of their CRSs, to the datums' codes."""
    keys, named = datum_codes_by_crs(), defaultdict(list)
    for table, code, name in query_rows(
        """select 'datum', auth_name || ':' || code, name from geodetic_datum where not deprecated
        union all select 'datum', auth_name || ':' || code, name from vertical_datum
        union all select 'crs', auth_name || ':' || code, name from geodetic_crs
        where not deprecated
        union all select substr(table_name, 10), auth_name || ':' || code, alt_name from alias_name
        where table_name in ('geodetic_datum', 'geodetic_crs', 'vertical_datum')"""
    ):
        named[normalised_name(name)].append(keys.get(code, code) if table == "crs" else code)
    ellipsoids = query_rows(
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
    return [key for (key,) in query_rows(query, name)] or datum_codes_by_name().get(
        normalised_name(name), []
    )


@functools.cache
def _epsg_datum_names(*, is_vertical: bool) -> dict[str, str]:
    """Map the code of each of EPSG's geodetic or vertical datums to its full name."""
    table = "vertical_datum" if is_vertical else "geodetic_datum"
    return dict(query_rows(f"select 'EPSG:' || code, name from {table} where auth_name = 'EPSG'"))


@functools.lru_cache(256)
def current_datum_name(name: str, crs_code: str | None, *, is_vertical: bool) -> str:
    """Return the name that the registry now has for a datum, or `name` if that is in doubt.

    The registry renames datums, and files keep the name of their day. `crs_code` is the code that
    a file gives the datum's CRS. It counts unless the name is known to be another datum's.
    """
    names = _epsg_datum_names(is_vertical=is_vertical)
    if name in names.values() or "unknown" in name.lower():
        return name
    codes = names.keys() & datum_codes_named(name)
    coded = datum_codes_by_crs().get(crs_code or "", "")
    if coded in (codes or names):
        return names[coded]
    return names[codes.pop()] if len(codes) == 1 else name


@functools.cache
def near_datums() -> list[NearDatums]:
    """Return the datums that an ensemble joins, or a Helmert transformation that shifts little."""
    keys = datum_codes_by_crs()
    members = query_rows(
        """select d.auth_name || ':' || d.code, m.member_auth_name || ':' || m.member_code,
            d.ensemble_accuracy
        from geodetic_datum_ensemble_member m
        join geodetic_datum d on (d.auth_name, d.code) = (m.ensemble_auth_name, m.ensemble_code)"""
    )
    found = [NearDatums(ensemble, member, metres, None) for ensemble, member, metres in members]
    factor = "coalesce((select conv_factor from unit_of_measure where code = op.{}_uom_code), 0)"
    for source, target, accuracy, *area, shift, turn, scale in query_rows(
        f"""select {CRS_COLUMNS}, op.accuracy, {BOUNDS_COLUMNS},
            max(abs(tx), abs(ty), abs(tz)) * {factor.format("translation")},
            coalesce(max(abs(rx), abs(ry), abs(rz)), 0) * {factor.format("rotation")},
            coalesce(abs(scale_difference), 0) * {factor.format("scale_difference")}
        from helmert_transformation_table op {JOIN_AREA.format("helmert_transformation")}
        where not op.deprecated and max(abs(tx), abs(ty), abs(tz)) < 5000
        and (op.auth_name = 'EPSG' or tx = 0 and ty = 0 and tz = 0)"""
    ):
        metres = max(1.0 if accuracy is None else accuracy, shift + 6.4e6 * (turn + scale))
        found.append(NearDatums(keys[source], keys[target], metres, area_bounds(*area)))
    return found
