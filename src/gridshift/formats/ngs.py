"""NGS single grids (.b): the parts of GEOCON and NADCON5 transformations, and VERTCON 3."""

from __future__ import annotations

import dataclasses
import os
import re
import struct
from collections.abc import Sequence
from typing import Any, Literal, NamedTuple

import numpy as np

from gridshift.core.datum import GRS80, CrsLike, Datum, as_datum
from gridshift.core.grid import ByteOrder, Grid, Origin
from gridshift.core.lattice import Lattice, Nodes
from gridshift.core.subgrid import Channel, HeightLayer, SubGrid
from gridshift.errors import ArgumentError, FormatError, MissingFileError, check_choice, warn
from gridshift.formats.header import BYTE_ORDER_PREFIX
from gridshift.formats.vertical import vertical_grid
from gridshift.io.grid_input import GridInput, GridSource, find_ignoring_case

NgsShiftUnit = Literal["seconds", "1e-5-seconds"]
NgsHeightUnit = Literal["m", "cm"]
UNITS = {"seconds": 3600.0, "1e-5-seconds": 360_000_000.0}  # per degree
HEIGHT_UNITS = {"m": 1.0, "cm": 100.0}  # per metre
_ROLES = ("latitude", "longitude", "height")
_HEADER = "i4d3ii"  # between two byte counts: south, west, steps, rows, columns, kind
_HEADER_BYTES = 52
_EPSG_CODES = {
    "nad27": 4267,
    "nad83_1986": 4269,
    "nad83_harn": 4152,
    "nad83_fbn": 8860,
    "nad83_2007": 4759,
    "nad83_2011": 6318,
    "ngvd29": 7968,
    "navd88": 5703,
}
_VERTCON_NAME = r"vertcon[^a-z]*\.(\w+)\.(\w+)\.[^.]+\.oht\.(trn|err)\.(?:\d+\.)?b"


class _NgsProduct(NamedTuple):
    pattern: str  # its three groups: the name before the part's role, the role, and the rest
    roles: tuple[str, str, str]
    unit: str
    height_unit: str


_GEOCON = _NgsProduct(r"([dg][se])(la|lo|v)([a-z]?\d*\.b)", ("la", "lo", "v"), "1e-5-seconds", "cm")
_NADCON5 = _NgsProduct(
    r"(nadcon5\..*\.)(lat|lon|eht)(\.(?:trn|err)\..*b)", ("lat", "lon", "eht"), "seconds", "m"
)


class _NgsFileName(NamedTuple):
    """What a part's file name tells."""

    product: _NgsProduct
    prefix: str
    role: int
    suffix: str

    @property
    def holds_errors(self) -> bool:
        return self.prefix in ("de", "ge") or self.suffix.startswith(".err.")

    def datums(self) -> list[Datum]:
        if self.product is _NADCON5:
            names = [*self.prefix.split("."), ""][1:3]
            return [Datum(name.upper(), epsg=_EPSG_CODES.get(name)) for name in names]
        ends = ("NSRS2007", "2011") if self.suffix.endswith("11.b") else ("HARN", "NSRS2007")
        return [GRS80._replace(name=f"NAD_1983_{end}") for end in ends]


class _NgsPart(NamedTuple):
    path: str
    name: _NgsFileName | None
    byte_order: ByteOrder
    lattice: Lattice
    values: Nodes


def recognise(file: GridInput) -> bool:
    return file.head[:4] in (b"\x2c\0\0\0", b"\0\0\0\x2c")


def _parse_name(path: str) -> _NgsFileName | None:
    for product in (_GEOCON, _NADCON5):
        if match := re.fullmatch(product.pattern, os.path.basename(path).lower()):
            return _NgsFileName(product, match[1], product.roles.index(match[2]), match[3])
    return None


def read(file: GridInput) -> Grid:
    """The whole set, from any one of its parts; or a vertical grid, which is one file."""
    vertcon = re.fullmatch(_VERTCON_NAME, os.path.basename(file.name).lower())
    if vertcon or file.kind in ("geoid", "vertical"):
        return _read_vertical(file, vertcon)
    name = _parse_name(file.name)
    if name is None or file.path is None:
        raise FormatError(
            f"{file.name}: this is one part of an NGS grid, and without NGS's file name its unit "
            "and its other parts are unknown; give them to gridshift combine (gridshift.combine), "
            "or give --kind if it holds heights"
        )
    parts = []
    for role, word in zip(_ROLES, name.product.roles, strict=True):
        folder, wanted = os.path.dirname(file.path), name.prefix + word + name.suffix
        if path := find_ignoring_case(folder, wanted):
            parts.append(_read_part(GridInput(path, lazy=file.lazy)))
        elif role != "height" or name.product is _GEOCON:
            raise MissingFileError(f"{file.name}: its {role} part {wanted} is not beside it")
    return _grid_from_parts(file.name, parts, None, None)


def _read_vertical(file: GridInput, name: re.Match[str] | None) -> Grid:
    part = _read_part(file)
    ends = (
        [Datum(end.upper(), epsg=_EPSG_CODES.get(end)) for end in name.groups()[:2]] if name else []
    )
    origin = Origin(
        "NGS",
        part.byte_order,
        holds_errors=bool(name and name[3] == "err"),
        unstated=() if name else ("kind", "unit"),
    )
    grid = vertical_grid(file, origin, part.lattice, part.values, kind="vertical")
    old, new = ends or (Datum(), Datum())
    return dataclasses.replace(grid, method="biquadratic", source=old, target=new)


def combine(
    lat_file: GridSource,
    lon_file: GridSource,
    height_file: GridSource | None = None,
    *,
    unit: NgsShiftUnit | None = None,
    height_unit: NgsHeightUnit | None = None,
    from_crs: Datum | CrsLike | None = None,
    to_crs: Datum | CrsLike | None = None,
) -> Grid:
    """Make one grid from NGS .b files of latitude, longitude and height shifts.

    The files do not state their unit. Unless they have NGS's names, give `unit` ("seconds" or
    "1e-5-seconds") and `height_unit` ("m" or "cm"). `from_crs` and `to_crs` name the datums.
    """
    files = (lat_file, lon_file) if height_file is None else (lat_file, lon_file, height_file)
    parts = [_read_part(GridInput(file, lazy=False)) for file in files]
    if conflict := _describe_name_conflict(parts):
        raise ArgumentError(conflict)
    return _grid_from_parts(parts[0].path, parts, unit, height_unit, (from_crs, to_crs))


def combine_in_given_order(paths: Sequence[str], source: Datum, target: Datum) -> Grid:
    """For a conversion file: its order gives the roles, and GEOCON's units are the default."""
    lat, lon, height = parts = [_read_part(GridInput(path, lazy=False)) for path in paths]
    if conflict := _describe_name_conflict(parts):
        warn(f"{conflict}; it is used as listed")
    unit = None if lat.name and lon.name else _GEOCON.unit
    height_unit = None if height.name else _GEOCON.height_unit
    return _grid_from_parts(lat.path, parts, unit, height_unit, (source, target))


def _read_part(file: GridInput) -> _NgsPart:
    data, name = file.buffer(), file.name
    if not recognise(file) or len(data) < _HEADER_BYTES:
        raise FormatError(f"{name}: not an NGS .b grid: it does not start with a 44-byte record")
    byte_order: ByteOrder = "little" if data[0] else "big"
    prefix = BYTE_ORDER_PREFIX[byte_order]
    _, south, west, lat_step, lon_step, rows, columns, value_type, end = struct.unpack_from(
        prefix + _HEADER, data
    )
    lattice = Lattice.from_origin(west, south, lon_step, lat_step, rows, columns)
    if end != 44:
        raise FormatError(f"{name}: byte 48: the header's end marker is {end}, not 44")
    if value_type != 1:
        raise FormatError(
            f"{name}: the header's kind is {value_type}; only 1, float32, holds shifts"
        )
    if problem := lattice.problem():
        raise FormatError(f"{name}: header: {problem}")
    needed = _HEADER_BYTES + rows * (columns + 2) * 4
    if len(data) != needed:
        raise FormatError(
            f"{name}: {rows} rows by {columns} columns need {needed:,} bytes, but the file has "
            f"{len(data):,}{': it is cut off' if len(data) < needed else ''}"
        )
    records = np.frombuffer(data, prefix + "f4", offset=_HEADER_BYTES).reshape(rows, columns + 2)
    markers = records[:, :: columns + 1].view(prefix + "i4")
    if (wrong := np.argwhere(markers != columns * 4)).size:
        row, side = wrong[0]
        raise FormatError(
            f"{name}: row {row + 1}: the record marker at its {('start', 'end')[side]} is "
            f"{markers[row, side]}, not {columns * 4}"
        )
    return _NgsPart(name, _parse_name(name), byte_order, lattice, records[:, 1:-1])


def _describe_name_conflict(parts: list[_NgsPart]) -> str | None:
    first = parts[0]
    for role, part in enumerate(parts):
        if part.name and part.name.role != role:
            return (
                f"{part.path}: by its name this is the {_ROLES[part.name.role]} part, but it was "
                f"given as the {_ROLES[role]} part; the order is latitude, longitude, height"
            )
        if part.name and first.name and part.name._replace(role=0) != first.name:
            return f"{part.path}: by its name it does not belong with {first.path}"
    return None


def _require_same_lattice(parts: list[_NgsPart]) -> None:
    first = parts[0]
    for role, part in enumerate(parts):
        own_spacing = role == 2 and part.name and part.name.product is _NADCON5
        if not own_spacing and not part.lattice.matches(first.lattice):
            raise FormatError(
                f"{part.path}: its lattice, {part.lattice.describe()}, differs from that of "
                f"{first.path}, {first.lattice.describe()}"
            )


def _channel_with_unit(part: _NgsPart, given: str | None, keyword: str) -> Channel:
    units = UNITS if keyword == "unit" else HEIGHT_UNITS
    named = part.name and getattr(part.name.product, keyword)
    if named and given and given != named:
        raise ArgumentError(f"{part.path}: by its name its unit is {named}, not {given}")
    unit = given or named
    if not unit:
        raise ArgumentError(
            f"{part.path}: neither the file nor its name tells its unit; give "
            f"--{keyword.replace('_', '-')} ({keyword}=) as {' or '.join(units)}"
        )
    check_choice(keyword, unit, units)
    return Channel(part.values, 1 / units[unit])


def _grid_from_parts(
    label: str,
    parts: list[_NgsPart],
    unit: str | None,
    height_unit: str | None,
    ends: tuple[Any, Any] = (None, None),
) -> Grid:
    _require_same_lattice(parts)
    first = parts[0]
    lat, lon = (_channel_with_unit(part, unit, "unit") for part in parts[:2])
    height, height_layers = (
        _channel_with_unit(parts[2], height_unit, "height_unit") if parts[2:] else None,
        [],
    )
    if height and not parts[2].lattice.matches(first.lattice):
        height_layers.append(HeightLayer(parts[2].lattice, height))
        height = None
    named = first.name.datums() if first.name else [Datum(), Datum()]
    source, target = (
        n if end is None else as_datum(end) for n, end in zip(named, ends, strict=True)
    )
    names = " ".join(os.path.basename(part.path) for part in parts)
    header = {"source": f"Combines the NGS files: {names}"} if len(names) < 56 else {}
    holds_errors = bool(first.name and first.name.holds_errors)
    origin = Origin("NGS", first.byte_order, header, holds_errors=holds_errors)
    sub = SubGrid("NGS", first.lattice, (lon, lat), height)
    return Grid((sub,), tuple(height_layers), label, "biquadratic", source, target, origin)
