"""Searches the registry's CRSs by words and by place, and puts the likeliest first."""

from __future__ import annotations

import functools
import math
import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from gridshift.core.datum import GRS80_SEMI_MAJOR
from gridshift.core.lattice import Bounds, intersects
from gridshift.crs.database import BOUNDS_COLUMNS, area_bounds, query_rows

# A compound CRS is described by its horizontal part. Those of IAU_2015 are of other planets.
_ENTRIES = f"""
    select c.auth_name || ':' || c.code, c.name, c.type, c.deprecated, unit.name, s.scope,
        g.datum_auth_name || ':' || g.datum_code, ellipsoid.semi_major_axis,
        e.name, e.description, {BOUNDS_COLUMNS}
    from crs_view c
    left join compound_crs both on (both.auth_name, both.code) = (c.auth_name, c.code)
    left join projected_crs p on p.auth_name = coalesce(both.horiz_crs_auth_name, c.auth_name)
        and p.code = coalesce(both.horiz_crs_code, c.code)
    left join geodetic_crs g
        on g.auth_name = coalesce(p.geodetic_crs_auth_name, both.horiz_crs_auth_name, c.auth_name)
        and g.code = coalesce(p.geodetic_crs_code, both.horiz_crs_code, c.code)
    left join vertical_crs v on (v.auth_name, v.code) = (c.auth_name, c.code)
    left join axis a on a.coordinate_system_order = 1
        and a.coordinate_system_auth_name = iif(p.code is null,
            coalesce(g.coordinate_system_auth_name, v.coordinate_system_auth_name),
            p.coordinate_system_auth_name)
        and a.coordinate_system_code = iif(p.code is null,
            coalesce(g.coordinate_system_code, v.coordinate_system_code), p.coordinate_system_code)
    left join unit_of_measure unit on (unit.auth_name, unit.code) = (a.uom_auth_name, a.uom_code)
    left join geodetic_datum d on (d.auth_name, d.code) = (g.datum_auth_name, g.datum_code)
    left join ellipsoid
        on (ellipsoid.auth_name, ellipsoid.code) = (d.ellipsoid_auth_name, d.ellipsoid_code)
    left join usage u on (u.object_table_name, u.object_auth_name, u.object_code)
        = (c.table_name, c.auth_name, c.code)
    left join extent e on (e.auth_name, e.code) = (u.extent_auth_name, u.extent_code)
    left join scope s on (s.auth_name, s.code) = (u.scope_auth_name, u.scope_code)
    where c.auth_name != 'IAU_2015' and c.type != 'other'"""
_TYPE_BONUS = {"projected": 3.0, "geographic 2D": 2.0, "vertical": 2.0}
_OTHER_AXES = re.compile(r"\(z?[EN]-z?[EN]\)")  # as in "ETRS89 / UTM zone 33N (zE-N)"
_GENERAL_USE = re.compile(r"(?i)cadastre|topographic mapping|navigation|horizontal component")
_SPECIAL_USE = re.compile(r"(?i)rail|highway|oil and gas|\(small scale|no official")


class CrsEntry(NamedTuple):
    """A CRS of the registry, with one of its areas of use."""

    code: str  # as "EPSG:25833"
    name: str
    type: str  # "projected", "geographic 2D", "vertical", "compound" and so on
    unit: str  # of its first axis; empty if the registry has only its WKT
    area: str
    bounds: Bounds | None
    deprecated: bool
    aliases: Sequence[str]
    area_description: str  # which lists the countries or counties
    popularity: float


def words_of(text: str) -> str:
    """Return text as lower-case words without accents, each between two spaces.

    Letters and digits are parted, so that "WGS84" equals "WGS 84". The plus of "CH1903+" stays.
    """
    plain = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text.casefold()))
    plain = plain.replace("krueger", "kruger")  # the registry's spelling of Krüger
    return " ".join(["", *re.findall(r"[^\W\d_]+|\d+|\+", plain), ""])


def search_crss(words: Sequence[str], at: tuple[float, float] | None = None) -> list[CrsEntry]:
    """Return the CRSs that have all words and whose area holds any place, the likeliest first.

    A word may be in a CRS's name or aliases, or else in its code, type, unit or area.
    """
    wanted = _separate_words(" ".join(words))
    found = []
    for entry in crs_entries():
        if at and not (entry.bounds and intersects(entry.bounds, (*at, *at))):
            continue
        if (fit := _fit_of_words(entry, wanted)) is not None:
            likelihood = fit + entry.popularity + _fit_of_place(entry.bounds, at)
            found.append((entry.deprecated, -likelihood, entry.name, entry))
    found.sort(key=lambda each: each[:3])
    return _one_per_code([entry for *_, entry in found])


def crss_with_name(name: str) -> list[CrsEntry]:
    """Return the CRSs that have just this name or alias, without those that only stand behind them.

    Live CRSs come before deprecated ones, the very spelling before others, then EPSG's, and then
    names before aliases. A datum's name means its 2D CRS.
    """
    wanted, ranked = words_of(name), defaultdict(list)
    for entry in sorted(crs_entries(), key=lambda entry: -entry.popularity):
        is_name = words_of(entry.name) == wanted
        if is_name or wanted in map(words_of, entry.aliases):
            is_3d = entry.type in ("geographic 3D", "geocentric")
            is_epsg = entry.code.startswith("EPSG:")
            rank = entry.deprecated, entry.name != name, not is_epsg, not is_name, is_3d
            ranked[rank].append(entry)
    return _one_per_code(ranked[min(ranked)]) if ranked else []


def crss_with_words_in_name(name: str, entries: Sequence[CrsEntry]) -> list[CrsEntry]:
    """Return the live ones of some CRSs whose name or an alias has all the words of `name`.

    Compound CRSs count only if there is no other, as each repeats the names of its parts.
    """
    wanted = _separate_words(name)

    def has_words(text: str) -> bool:
        return all(word in words_of(text) for word in wanted)

    fitting = [e for e in entries if not e.deprecated and any(map(has_words, (e.name, *e.aliases)))]
    return [entry for entry in fitting if entry.type != "compound"] or fitting


def _one_per_code(entries: Sequence[CrsEntry]) -> list[CrsEntry]:
    """Return only the first entry of each CRS, as some have several areas of use."""
    first: dict[str, CrsEntry] = {}
    for entry in entries:
        first.setdefault(entry.code, entry)
    return list(first.values())


def _separate_words(text: str) -> list[str]:
    return [words for word in text.split() if (words := words_of(word)).strip()]


def _fit_of_words(entry: CrsEntry, wanted: Sequence[str]) -> float | None:
    """Return how well some words describe a CRS, or None if it lacks one of them."""
    if not wanted:
        return 0.0
    name, aliases = _cached_words(entry.name), _cached_words(" ".join(entry.aliases))
    feet = "feet ft" * ("foot" in entry.unit)
    facts = _cached_words(f"{entry.code} {entry.type} {entry.unit} {feet} {entry.area}")
    places = _cached_words(entry.area_description)
    texts = (name, 0.0), (aliases, -1.0), (facts, -1.5), (places, -7.0)
    fit = 0.0
    for word in wanted:
        fits = [points for text, points in texts if word in text]
        if not fits and word.strip()[-1:].isalpha():  # the start of a word will do
            fits = [points - 3 for text, points in texts if word.rstrip() in text]
        if not fits:
            return None
        fit += max(fits)
    is_whole_name = sorted(name.split()) == sorted("".join(wanted).split())
    return fit + 10 * is_whole_name


# Many CRSs share one long description, and the page searches again as the user types.
_cached_words = functools.cache(words_of)


def _fit_of_place(bounds: Bounds | None, at: tuple[float, float] | None) -> float:
    """Return a score that favours an area up to a country's size, with the place well inside."""
    if not (bounds and at):
        return 0.0
    west, south, east, north = bounds
    across, up = (at[0] - west) % 360 / (east - west), (at[1] - south) / (north - south)
    from_edge = min(across, 1 - across, up, 1 - up)
    return min(15 * from_edge, 2) - 2 * math.log10(max((east - west) * (north - south), 10))


@functools.cache
def crs_entries() -> list[CrsEntry]:
    """Return all CRSs of the Earth in the registry, once for each area of use."""
    aliases = defaultdict(list)
    for code, alias in query_rows(
        "select auth_name || ':' || code, alt_name from alias_name where table_name like '%crs'"
    ):
        aliases[code].append(alias)
    in_compounds = {
        code
        for parts in query_rows(
            """select horiz_crs_auth_name || ':' || horiz_crs_code,
                vertical_crs_auth_name || ':' || vertical_crs_code from compound_crs"""
        )
        for code in parts
    }
    operations = _operations_per_datum()
    entries = []
    for row in query_rows(_ENTRIES):
        code, name, type, deprecated, unit, scope, datum, semi_major, area, places, *bounds = row
        # The registry records no popularity, so these are signs of it.
        popularity = (
            _TYPE_BONUS.get(type, 0)
            + 4 * code.startswith("EPSG:")
            + 2 * (code in in_compounds)
            + (semi_major == GRS80_SEMI_MAJOR)  # a datum of the satellite age
            + bool(_GENERAL_USE.search(scope or ""))
            - 3 * bool(_SPECIAL_USE.search(scope or ""))
            - 2 * bool(_OTHER_AXES.search(name))
            + min(math.log10(1 + operations[datum]), 2)
            - len(name) / 40  # variants have longer names
        )
        unit = (unit or "").partition(" (")[0]
        entries.append(
            CrsEntry(
                *(code, name, type, unit, area or "", area_bounds(*bounds), bool(deprecated)),
                *(aliases.get(code, ()), places or "", popularity),
            )
        )
    return entries


def _operations_per_datum() -> Counter[str]:
    query = """select g.datum_auth_name || ':' || g.datum_code from coordinate_operation_view op
        join geodetic_crs g on (g.auth_name, g.code) = (op.{0}_crs_auth_name, op.{0}_crs_code)"""
    return Counter(row[0] for end in ("source", "target") for row in query_rows(query.format(end)))
