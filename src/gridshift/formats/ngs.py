"""The reader of NGS's .b files, in which GEOCON, NADCON5 and VERTCON 3 are published.

A file holds one *part* of a grid: its latitude, longitude or height shifts. Only NGS's file names
tell which, and in what unit.
"""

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
from gridshift.formats.vertical import make_vertical_grid
from gridshift.io.grid_input import GridInput, GridSource, find_file_ignoring_case

NgsShiftUnit = Literal["seconds", "1e-5-seconds"]
NgsHeightUnit = Literal["m", "cm"]
UNITS = {"seconds": 3600.0, "1e-5-seconds": 360_000_000.0}  # per degree
HEIGHT_UNITS = {"m": 1.0, "cm": 100.0}  # per metre
_ROLES = ("latitude", "longitude", "height")
_HEADER = "i4d3ii"  # between two byte counts: south, west, steps, rows, columns, value type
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
    """The file naming scheme and the units of one NGS product, GEOCON or NADCON5."""

    pattern: str  # its three groups: the name before the part's role, the role, and the rest
    roles: tuple[str, str, str]  # the words in its names for latitude, longitude and height
    unit: str
    height_unit: str


_GEOCON = _NgsProduct(r"([dg][se])(la|lo|v)([a-z]?\d*\.b)", ("la", "lo", "v"), "1e-5-seconds", "cm")
_NADCON5 = _NgsProduct(
    r"(nadcon5\..*\.)(lat|lon|eht)(\.(?:trn|err)\..*b)", ("lat", "lon", "eht"), "seconds", "m"
)


class _NgsFileName(NamedTuple):
    """The name of an NGS .b file, split around the word that says which shifts it holds."""

    product: _NgsProduct
    prefix: str
    role: int  # an index into _ROLES
    suffix: str

    @property
    def holds_errors(self) -> bool:
        """True if the name is that of a file of error estimates, not of shifts."""
        return self.prefix in ("de", "ge") or self.suffix.startswith(".err.")

    def datums(self) -> list[Datum]:
        """Return the source and target datums that the file name implies."""
        if self.product is _NADCON5:
            names = [*self.prefix.split("."), ""][1:3]
            return [Datum(name.upper(), epsg=_EPSG_CODES.get(name)) for name in names]
        ends = ("NSRS2007", "2011") if self.suffix.endswith("11.b") else ("HARN", "NSRS2007")
        return [GRS80._replace(name=f"NAD_1983_{end}") for end in ends]


class _NgsComponentFile(NamedTuple):
    """One .b file as read: the latitude, longitude or height shifts of a grid."""

    path: str
    name: _NgsFileName | None
    byte_order: ByteOrder
    lattice: Lattice
    values: Nodes


def recognise(file: GridInput) -> bool:
    """True if the file starts with the Fortran record marker of an NGS .b header."""
    return file.head[:4] in (b"\x2c\0\0\0", b"\0\0\0\x2c")


def _parse_ngs_file_name(path: str) -> _NgsFileName | None:
    """Return what a file's name tells, or None if it follows no naming scheme of NGS."""
    for product in (_GEOCON, _NADCON5):
        if match := re.fullmatch(product.pattern, os.path.basename(path).lower()):
            return _NgsFileName(product, match[1], product.roles.index(match[2]), match[3])
    return None


def read(file: GridInput) -> Grid:
    """Read a .b file and its other parts beside it as one grid. A vertical grid is one file."""
    vertcon = re.fullmatch(_VERTCON_NAME, os.path.basename(file.name).lower())
    if vertcon or file.kind in ("geoid", "vertical"):
        return _read_vertical_grid(file, vertcon)
    name = _parse_ngs_file_name(file.name)
    if name is None or file.path is None:
        raise FormatError(
            f"{file.name}: this is one part of an NGS grid, and without NGS's file name its unit "
            "and its other parts are unknown; give them to `gridshift.combine`, or open it with "
            "`kind=` if it holds heights"
        )
    parts = []
    for role, word in zip(_ROLES, name.product.roles, strict=True):
        folder, wanted = os.path.dirname(file.path), name.prefix + word + name.suffix
        if path := find_file_ignoring_case(folder, wanted):
            file.parts.append(path)
            parts.append(_read_component_file(GridInput(path, lazy=file.lazy)))
        elif role != "height" or name.product is _GEOCON:
            raise MissingFileError(
                f"{file.name}: its {role} part {wanted} is missing; put it in the same folder"
            )
    return _grid_from_component_files(file.name, parts, None, None)


def _read_vertical_grid(file: GridInput, name: re.Match[str] | None) -> Grid:
    """Read one .b file as a vertical grid. `name` is the match of a VERTCON 3 file name, if any."""
    part = _read_component_file(file)
    ends = (
        [Datum(end.upper(), epsg=_EPSG_CODES.get(end)) for end in name.groups()[:2]] if name else []
    )
    origin = Origin(
        "NGS",
        part.byte_order,
        holds_errors=bool(name and name[3] == "err"),
        unstated=() if name else ("kind", "unit"),
    )
    grid = make_vertical_grid(file, origin, part.lattice, part.values, kind="vertical")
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

    The files state neither their unit nor their datums. Under the names that NGS gave them,
    both are known from those names.

    Args:
        lat_file: The latitude shifts, as a path, bytes or an open binary file.
        lon_file: The longitude shifts, positive to the east, on the same lattice.
        height_file: The shifts of ellipsoidal height, if there are any.
        unit: The unit of the horizontal shifts, "seconds" or "1e-5-seconds". It is needed
            unless the files have NGS's names.
        height_unit: The unit of the height shifts, "m" or "cm". It is needed unless the height
            file has NGS's name.
        from_crs: The source datum, as a Datum or a CRS, in place of any that the names imply.
        to_crs: The target datum, as a Datum or a CRS, in place of any that the names imply.

    Returns:
        A horizontal grid of one sub-grid, which is interpolated biquadratically.

    Raises:
        ArgumentError: If a unit is needed but not given, or if the files' names contradict a
            given unit, their order or each other.
        FormatError: If a file is not a sound .b file, or the files' lattices differ.
        FileError: If a file cannot be read.

    Examples:
        Three files of 3 by 3 nodes from 18 N, 67 W, each with one value throughout:

        >>> import struct
        >>> header = struct.pack("<i4d4i", 44, 18, -67, 1, 1, 3, 3, 1, 44)
        >>> for name, value in (("lat.b", 36), ("lon.b", -72), ("height.b", 150)):
        ...     with open(name, "wb") as file:
        ...         _ = file.write(header + 3 * struct.pack("<i3fi", 12, *[value] * 3, 12))
        >>> grid = gridshift.combine("lat.b", "lon.b", "height.b", unit="seconds", height_unit="cm")
        >>> [round(value, 6) for value in grid.forward(-66, 19, 100)]
        [-66.02, 19.01, 101.5]
    """
    files = (lat_file, lon_file) if height_file is None else (lat_file, lon_file, height_file)
    parts = [_read_component_file(GridInput(file, lazy=False)) for file in files]
    if conflict := _describe_file_name_conflict(parts):
        raise ArgumentError(conflict)
    return _grid_from_component_files(parts[0].path, parts, unit, height_unit, (from_crs, to_crs))


def combine_files_ignoring_names(paths: Sequence[str], source: Datum, target: Datum) -> Grid:
    """Make one grid from latitude, longitude and height files, even if their names disagree.

    This is geocon_cmb's rule. Files without NGS's names are taken to be in GEOCON's units.
    """
    lat, lon, height = parts = [_read_component_file(GridInput(path, lazy=False)) for path in paths]
    if conflict := _describe_file_name_conflict(parts):
        warn(f"{conflict}; it is used as listed")
    unit = None if lat.name and lon.name else _GEOCON.unit
    height_unit = None if height.name else _GEOCON.height_unit
    return _grid_from_component_files(lat.path, parts, unit, height_unit, (source, target))


def _read_component_file(file: GridInput) -> _NgsComponentFile:
    """Read one .b file, and check its size and the markers around each of its Fortran records."""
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
    return _NgsComponentFile(
        name, _parse_ngs_file_name(name), byte_order, lattice, records[:, 1:-1]
    )


def _describe_file_name_conflict(parts: list[_NgsComponentFile]) -> str | None:
    """Return a message if the files' names contradict their order or each other, or else None."""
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


def _require_same_lattice(parts: list[_NgsComponentFile]) -> None:
    """Raise a FormatError if the parts' lattices differ, as only that of NADCON5's heights may."""
    first = parts[0]
    for role, part in enumerate(parts):
        own_spacing = role == 2 and part.name and part.name.product is _NADCON5
        if not own_spacing and not part.lattice.matches(first.lattice):
            raise FormatError(
                f"{part.path}: its lattice, {part.lattice.describe()}, differs from that of "
                f"{first.path}, {first.lattice.describe()}"
            )


def _values_scaled_by_unit(part: _NgsComponentFile, given: str | None, keyword: str) -> Channel:
    """Return a part's values, scaled by the unit that was given or that its file name implies.

    `keyword` is "unit" or "height_unit": the argument of `combine` that `given` came from.
    """
    units = UNITS if keyword == "unit" else HEIGHT_UNITS
    named = part.name and getattr(part.name.product, keyword)
    if named and given and given != named:
        raise ArgumentError(f"{part.path}: by its name its unit is {named}, not {given}")
    unit = given or named
    if not unit:
        raise ArgumentError(
            f"{part.path}: neither the file nor its name states its unit; give `{keyword}=` as "
            f"{' or '.join(units)}"
        )
    check_choice(keyword, unit, units)
    return Channel(part.values, 1 / units[unit])


def _grid_from_component_files(
    label: str,
    parts: list[_NgsComponentFile],
    unit: str | None,
    height_unit: str | None,
    ends: tuple[Any, Any] = (None, None),
) -> Grid:
    """Build a grid from latitude, longitude and any height parts.

    The source and target in `ends` take the place of the datums that the file names imply.
    """
    _require_same_lattice(parts)
    first = parts[0]
    lat, lon = (_values_scaled_by_unit(part, unit, "unit") for part in parts[:2])
    height = _values_scaled_by_unit(parts[2], height_unit, "height_unit") if parts[2:] else None
    height_layers = []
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
