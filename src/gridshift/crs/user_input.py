"""Reads a CRS as users give it: as codes, a name, a file, or anything that pyproj takes.

What a data file says of its CRS goes to `as_crs` instead, so that it cannot name another file.
"""

from __future__ import annotations

import contextlib
import os
import re
from collections.abc import Sequence
from typing import TYPE_CHECKING

from gridshift.core.datum import ELLIPSOIDAL, CrsLike, as_crs
from gridshift.crs.parsing import ParsedCrs, compound_crs, parse_crs
from gridshift.errors import ArgumentError, file_errors, printable, quoted, warn
from gridshift.io.decoding import decode_prj

if TYPE_CHECKING:
    import pyproj

    from gridshift.crs.catalogue import CrsEntry

_CODE = r"(?:EPSG[ :_-]*)?(\d+)"
_CODES = re.compile(rf"{_CODE}(?: *\+ *{_CODE})?", re.IGNORECASE)
# WKT, PROJJSON, a PROJ string, or a code or URN with its authority.
_DEFINITION = re.compile(r'\w+\s*[\[(]\s*("|\w+\s*\[)|\{|.*=|\w+:')
_FILE_NAME = re.compile(r"(?i).*\.(prj|wkt|qpj|txt|json)$|[A-Z]:[\\/]|\.*[\\/]")
_ESRI_ONLY = """select 1 from crs_view where code = ? and auth_name in ('EPSG', 'ESRI')
    group by code having min(auth_name) = 'ESRI'"""
_MOST_FILE_BYTES = 1 << 20
_MOST_SUGGESTED = 5


def parse_users_crs(given: CrsLike | None) -> ParsedCrs:
    """Take apart a CRS that a user gave, or raise an error that says how to give one."""
    crs = None if given is None else read_users_crs(given)
    if crs is not None and (option := re.search(r"\+(?:over|lon_wrap)\b", crs.srs)):
        warn(f"{option[0]} is ignored, so near longitude 180 a point may land on the other side")
    return parse_crs(crs)


def read_users_crs(given: CrsLike) -> pyproj.CRS:
    """Return the CRS that a user means. Raise an ArgumentError if that is none, or several."""
    if isinstance(given, os.PathLike):
        return _read_crs_file(os.fspath(given))
    if not isinstance(given, str):
        return as_crs(given)
    text = given.strip()
    if text.lower().endswith(ELLIPSOIDAL):
        return as_crs(read_users_crs(text[: -len(ELLIPSOIDAL)]).srs + ELLIPSOIDAL)
    if codes := _CODES.fullmatch(" ".join(text.split())):
        from gridshift.crs.database import query_rows  # most runs start without the registry

        if text.isdigit() and query_rows(_ESRI_ONLY, text):
            return as_crs(f"ESRI:{text}")
        return as_crs("EPSG:" + "+".join(filter(None, codes.groups())))
    if _FILE_NAME.match(text) and (os.path.isfile(text) or "=" not in text):
        return _read_crs_file(text)
    if _DEFINITION.match(text) or "@" in text:
        return as_crs(text)
    return _crs_named(text)


def _read_crs_file(path: str) -> pyproj.CRS:
    with file_errors(path, "read the CRS from it"), open(path, "rb") as file:
        text = decode_prj(file.read(_MOST_FILE_BYTES))
    if re.search(r"\]\s*(?!VERTCS)[A-Z_]+\[", text):  # PROJ would read only the first
        raise ArgumentError(f"{path}: it holds several CRSs; give a file with one, or a code")
    if _DEFINITION.match(text) or _CODES.fullmatch(text):
        with contextlib.suppress(ArgumentError):
            return as_crs(text)
    raise ArgumentError(
        f"{path}: it holds no CRS as WKT, PROJJSON or a PROJ string, but starts with "
        f"{quoted(text, 30)}; give the CRS's code instead, which gridshift crs finds"
    )


def _crs_named(name: str) -> pyproj.CRS:
    from gridshift.crs import catalogue  # which a code does without

    if named := catalogue.crss_with_name(name):
        return _only_crs(name, named)
    if os.path.isfile(name):
        return _read_crs_file(name)
    if len(parts := re.split(r" \+ |(?<!CH1903)\+", name)) == 2 and all(map(str.strip, parts)):
        horizontal, vertical = map(read_users_crs, parts)
        if len(horizontal.axis_info) != 2 or len(vertical.axis_info) != 1:
            raise ArgumentError(
                f"{quoted(name)} is no compound CRS: give a 2D CRS, a plus sign, and a vertical CRS"
            )
        return compound_crs(horizontal, vertical)
    found = catalogue.search_crss([name]) if catalogue.words_of(name).strip() else []
    # A place or a unit describes a CRS, but does not name it.
    fitting = catalogue.crss_with_words_in_name(name, found)
    crs = _only_crs(name, fitting, found)
    warn(f"{quoted(name)} is taken to mean {fitting[0].code}, {crs.name}")
    return crs


def _only_crs(
    name: str, fitting: Sequence[CrsEntry], similar: Sequence[CrsEntry] = ()
) -> pyproj.CRS:
    """Return the one CRS that fits a name, or raise an ArgumentError that lists the likely ones."""
    if len(fitting) == 1:
        return as_crs(fitting[0].code)
    likely = fitting or similar
    if not likely:
        raise ArgumentError(
            f"{quoted(name, 80)} is not a CRS; give a code such as EPSG:4258, a name or a .prj "
            "file. The command gridshift crs finds one by words or by place"
        )
    cause = f"fits {len(fitting)} CRSs" if fitting else "is not the name of a CRS"
    error = ArgumentError(f"{quoted(name)} {cause}; give the code of the one that you mean:")
    error.advice = tuple(f"{e.code}  {e.name} ({e.area})" for e in likely[:_MOST_SUGGESTED])
    if len(likely) > _MOST_SUGGESTED:
        error.advice += (f'The command gridshift crs "{printable(name)}" lists them all.',)
    raise error
