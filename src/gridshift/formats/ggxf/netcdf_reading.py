"""The reader of GGXF's netCDF-4 form. It uses h5py, which reveals links to other files."""

from __future__ import annotations

import contextlib
import math
import re
from collections.abc import Iterator, Sequence
from typing import Any

import h5py
import numpy as np

from gridshift.core.grid import Grid
from gridshift.core.lattice import Floats, row_slices
from gridshift.errors import FormatError, GridShiftError, quoted
from gridshift.formats.ggxf.attributes import (
    NETCDF_NAMES,
    AttributeRecord,
    normalize_attribute_name,
)
from gridshift.formats.ggxf.parameters import NodeParameter
from gridshift.formats.ggxf.placement import NodePlacement
from gridshift.formats.ggxf.reading import grid_from_document
from gridshift.io.decoding import decode_utf8_or_cp1252
from gridshift.io.grid_input import GridInput
from gridshift.limits import MAX_DEFLATE_RATIO, MAX_DEPTH, MAX_SUBGRIDS, SMALL_NETCDF_BYTES

_STANDARD_NAMES = {normalize_attribute_name(theirs): ours for ours, theirs in NETCDF_NAMES.items()}
_COUNTS = ("iNodeCount", "jNodeCount")


def read(file: GridInput) -> Grid:
    """Read a GGXF file in netCDF-4 as a grid."""
    with (
        file.stream() as stream,
        _hdf5_errors_as_format_errors(file.name),
        h5py.File(stream, "r") as root,
    ):
        reader = _NetcdfReader(file)
        return grid_from_document(reader.read_document(root), reader.load_nodes)


@contextlib.contextmanager
def _hdf5_errors_as_format_errors(name: str) -> Iterator[None]:
    """Turn the errors that h5py raises for a damaged file into a FormatError that names it."""
    try:
        yield
    except GridShiftError:
        raise
    except (OSError, RuntimeError, KeyError, ValueError, TypeError, OverflowError) as error:
        cause = quoted(str(error), 120)
        raise FormatError(f"{name}: the netCDF file is damaged or cut off: {cause}") from error


class _NetcdfReader:
    """A reader of a GGXF netCDF file's groups and variables, within limits on number and size."""

    def __init__(self, file: GridInput) -> None:
        self._name = file.name
        self._groups_left = MAX_SUBGRIDS + 1
        self._bytes_left = max(file.size * MAX_DEFLATE_RATIO, SMALL_NETCDF_BYTES)

    def _error_naming_file(self, cause: str) -> FormatError:
        return FormatError(f"{self._name}: {cause}")

    def read_document(self, root: Any) -> AttributeRecord:
        """Return the file's attributes and groups, named and nested as in GGXF's YAML form."""
        flat = {
            _STANDARD_NAMES.get(normalize_attribute_name(k), k): v
            for k, v in _read_attributes(root).items()
        }
        version = re.search(r"GGXF-[^,\s]*", str(flat.get("ggxfVersion")))
        if not (version or "interpolationCrsWkt" in flat):
            raise self._error_naming_file("this is a netCDF-4 or HDF5 file, but not GGXF")
        flat["ggxfVersion"] = version and version[0]
        groups = []
        for name, group in self._groups_and_variables(root)[0].items():
            grids = [
                self._read_grid(*child, 0) for child in self._groups_and_variables(group)[0].items()
            ]
            groups.append(
                self._nest_dotted_attributes(_read_attributes(group))
                | {"ggxfGroupName": name, "grids": grids}
            )
        return AttributeRecord(
            self._nest_dotted_attributes(flat) | {"ggxfGroups": groups}, self._name
        )

    def _groups_and_variables(self, group: Any) -> tuple[dict[str, Any], dict[str, Any]]:
        """Return a netCDF group's subgroups and its variables, each by name. Links are refused."""
        groups, variables = {}, {}
        for name in group:
            if not isinstance(group.get(name, getlink=True), h5py.HardLink):
                raise self._error_naming_file(
                    f"{quoted(str(name))} is a link, which gridshift does not follow"
                )
            member = group[name]
            if isinstance(member, h5py.Group):
                groups[name] = member
            elif isinstance(member, h5py.Dataset):
                variables[name] = member
        self._groups_left -= len(groups)
        if self._groups_left < 0:
            raise self._error_naming_file(
                f"it has more than the limit of {MAX_SUBGRIDS:,} sub-grids"
            )
        return groups, variables

    def _read_grid(self, name: str, group: Any, depth: int) -> dict[str, Any]:
        """Return a grid's attributes and children, with its unread variables under "data"."""
        if depth >= MAX_DEPTH:
            raise self._error_naming_file(
                f"its grids are nested deeper than the limit of {MAX_DEPTH}"
            )
        children, variables = self._groups_and_variables(group)
        return self._nest_dotted_attributes(_read_attributes(group)) | {
            "gridName": name,
            **{key: variables[key].size for key in (*_COUNTS, "kNodeCount") if key in variables},
            "data": variables,
            "childGrids": [self._read_grid(*child, depth + 1) for child in children.items()],
        }

    def _nest_dotted_attributes(self, flat: dict[str, Any]) -> dict[str, Any]:
        """Return attributes with dotted names, such as parameters.0.unitName, as a nested tree."""
        tree: dict[str, Any] = {}
        for key, value in flat.items():
            *path, last = key.split(".", 4)
            holder = tree
            for part in path:
                holder = holder.setdefault(part, {})
                if not isinstance(holder, dict):
                    raise self._error_naming_file(
                        f"the attribute {quoted(key)} clashes with another"
                    )
            holder[last] = value
        return {key: self._numbered_keys_to_lists(key, value) for key, value in tree.items()}

    def _numbered_keys_to_lists(self, name: str, value: Any) -> Any:
        """Return a tree in which each mapping with the keys count, 0, 1, ... has become a list."""
        if not isinstance(value, dict):
            return value
        items = {key: self._numbered_keys_to_lists(key, item) for key, item in value.items()}
        if "count" not in items and "0" not in items:
            return items
        stated = items.pop("count", len(items))
        numbers = [str(number) for number in range(len(items))]
        if stated != len(items) or set(numbers) != set(items):
            raise self._error_naming_file(f"the entries of {quoted(name)} do not fit their count")
        return [items[number] for number in numbers]

    def load_nodes(
        self, grid: AttributeRecord, parameters: Sequence[NodeParameter], placement: NodePlacement
    ) -> list[Floats]:
        """Return one array for each parameter of a grid, indexed by i and j."""
        for axis, key in enumerate(_COUNTS):
            # A dimension lists the variables that have it. Their shapes do not tell a square one.
            users = grid["data"][key].attrs.get("REFERENCE_LIST", ()) if key in grid["data"] else ()
            if any(user[1] != axis for user in users):
                raise grid.error("its dimensions are not in the order iNodeCount, jNodeCount")
        found: dict[str, Floats] = {}
        for variable in dict.fromkeys(each.variable for each in parameters):
            members = [each for each in parameters if each.variable == variable]
            flags = np.array([each.no_data for each in members])
            values = self._read_variable(grid, variable, (*placement.shape, len(members)), flags)
            found |= {each.name: values[..., at] for at, each in enumerate(members)}
        return [found[each.name] for each in parameters]

    def _read_variable(
        self, grid: AttributeRecord, name: str, shape: tuple[int, int, int], flags: Floats
    ) -> Floats:
        """Check a netCDF variable's shape and storage, and return its unpacked values."""
        variable, label = grid["data"].get(name), f"the variable {quoted(name)}"
        if variable is None:
            raise grid.error(f"{label} is missing")
        if variable.is_virtual or variable.external:
            raise grid.error(f"{label} lies in another file, which gridshift does not open")
        if shape not in (variable.shape, (*variable.shape, 1)) or variable.dtype.kind not in "iuf":
            raise grid.error(f"{label} is not {' by '.join(map(str, shape))} numbers")
        chunk = variable.chunks or variable.shape
        chunks = math.prod(
            -(-size // part) for size, part in zip(variable.shape, chunk, strict=True)
        )
        self._bytes_left -= chunks * math.prod(chunk) * variable.dtype.itemsize
        if self._bytes_left < 0:
            raise grid.error(
                f"{label} claims {math.prod(shape):,} values, more than the file holds"
            )
        missing_values = [
            np.asarray(variable.attrs[key], float).ravel()
            for key in ("missing_value", "_FillValue")
            if key in variable.attrs
        ]
        written = (
            variable.id.get_num_chunks() if variable.chunks else variable.id.get_storage_size()
        )
        if variable.fillvalue != 0:
            missing_values.append(np.array([variable.fillvalue], float))
        elif written < chunks and "_FillValue" not in variable.attrs:
            raise grid.error(f"{label} has parts that were never written")
        return _apply_scale_and_no_data(
            variable, shape, np.concatenate([[], *missing_values]), flags
        )


def _apply_scale_and_no_data(
    variable: Any, shape: tuple[int, int, int], missing_values: Floats, flags: Floats
) -> Floats:
    """Return a variable as float32, with its scale and offset applied and no-data as NaN.

    `missing_values` hold for the whole variable, and `flags` each for one parameter. Both are
    compared with the values as stored, before any scaling.
    """
    scale = np.asarray(variable.attrs.get("scale_factor", 1), float)
    offset = np.asarray(variable.attrs.get("add_offset", 0), float)
    raw = variable[()].reshape(shape)
    values = raw if raw.dtype == np.float32 else np.empty(shape, np.float32)
    with np.errstate(all="ignore"):
        # A mark and its variable may differ in precision, so they are compared in the lower.
        common = np.float32 if raw.dtype.kind == "f" else np.float64
        missing_values, flags = missing_values.astype(common), flags.astype(common)
        for rows in row_slices(*shape[:2]):
            band = (
                raw[rows] if (scale == 1).all() and not offset.any() else raw[rows] * scale + offset
            )
            stored = raw[rows].astype(common, copy=False)
            values[rows] = np.where(
                np.isin(stored, missing_values) | (stored == flags), np.nan, band
            )
    return values


def _read_attributes(holder: Any) -> dict[str, Any]:
    return {str(key): _attribute_as_python_value(holder.attrs[key]) for key in holder.attrs}


def _attribute_as_python_value(value: Any) -> Any:
    """Return an HDF5 attribute as a str, int, float or list; or None if it is of another type."""
    if isinstance(value, np.ndarray):
        items = [_attribute_as_python_value(item) for item in value.ravel()]
        return items[0] if len(items) == 1 else items
    if isinstance(value, str):
        value = value.encode(errors="surrogateescape")
    if isinstance(value, bytes):
        return decode_utf8_or_cp1252(value)
    if isinstance(value, np.floating):
        return float(str(value))  # a float32 step of 0.05 was 0.05
    return int(value) if isinstance(value, np.integer) else None
