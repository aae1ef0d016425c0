"""The writers that store a GGXF document as netCDF-4 or as YAML."""

from __future__ import annotations

import io
import re
import textwrap
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, BinaryIO

import numpy as np

from gridshift.core import _native
from gridshift.core.lattice import row_slices
from gridshift.formats.ggxf.attributes import NETCDF_NAMES, VERSION
from gridshift.formats.ggxf.writing import (
    NO_DATA,
    GgxfDocument,
    GridEntry,
    parameter_values_in_rows,
)
from gridshift.formats.grid_output import GridOutput
from gridshift.formats.header import BYTE_ORDER_PREFIX

_CHUNK_SIZE = 256  # nodes each way
_NUMBERS_PER_LINE = 8


def write_netcdf(document: GgxfDocument, file: BinaryIO, output: GridOutput) -> None:
    """Write a GGXF document as a compressed netCDF-4 file."""
    import h5netcdf

    variables = defaultdict(list)
    for each in document.header["parameters"]:
        variables[each.get("parameterSet", each["parameterName"])].append(each["parameterName"])
    nested = dict(document.header)
    # netCDF cannot tell a list of one number from a number, and OGC's reader then refuses the file.
    if any(len(point["targetCrsCoordinates"]) == 1 for point in nested.get("checkPoints", ())):
        del nested["checkPoints"]
    header = {NETCDF_NAMES.get(key, key): value for key, value in _flatten_to_dotted_names(nested)}
    header["Conventions"] = f"{VERSION}, ACDD-1.3"
    # The standard's text has the first name, but its examples and OGC's reader have the second.
    header["extent_description"] = header["extentDescription"]
    # HDF5 reads back what it writes, and does not recover from a full disk.
    image = io.BytesIO()
    with h5netcdf.File(image, "w") as root:
        _write_netcdf_attributes(root, header)
        group = root.create_group(document.group_name)
        _write_netcdf_attributes(group, document.group)
        for variable, names in variables.items():
            if len(names) > 1:
                group.dimensions[f"{variable}Count"] = len(names)
        for entry in document.grids:
            _write_subgrid_as_netcdf_group(group, entry, variables, output)
    file.write(image.getbuffer())


def _flatten_to_dotted_names(value: Any, name: str = "") -> Iterator[tuple[str, Any]]:
    """Yield nested attributes under netCDF's dotted names, such as parameters.0.unitName."""
    if isinstance(value, list) and isinstance(value[0], dict):
        value = {"count": len(value), **dict(enumerate(value))}
    if not isinstance(value, dict):
        yield name, value
        return
    for key, item in value.items():
        yield from _flatten_to_dotted_names(item, f"{name}.{key}" if name else key)


def _write_netcdf_attributes(group: Any, attributes: dict[str, Any]) -> None:
    for key, value in attributes.items():
        if isinstance(value, str):  # as netCDF's characters, not its strings
            group.attrs[key] = np.bytes_(value.encode(errors="replace"))
        else:
            group.attrs[key] = np.array(
                value, np.int64 if isinstance(value, int) else float, ndmin=1
            )


def _write_subgrid_as_netcdf_group(
    parent: Any, entry: GridEntry, variables: dict[str, list[str]], output: GridOutput
) -> None:
    """Write a sub-grid, and its children within it, as a netCDF group under `parent`."""
    group, (rows, columns) = parent.create_group(entry.name), entry.sub.shape
    group.dimensions["iNodeCount"], group.dimensions["jNodeCount"] = rows, columns
    _write_netcdf_attributes(group, entry.attributes)
    for name, members in variables.items():
        rank = 3 if len(members) > 1 else 2
        variable = group.create_variable(
            name,
            ("iNodeCount", "jNodeCount", f"{name}Count")[:rank],
            np.dtype(BYTE_ORDER_PREFIX[output.byte_order] + "f4"),
            chunks=(min(rows, _CHUNK_SIZE), min(columns, _CHUNK_SIZE), len(members))[:rank],
            compression="gzip",
            shuffle=True,
            fletcher32=True,
        )
        variable.attrs["missing_value"] = np.float32(NO_DATA)
        for band in row_slices(rows, columns, _CHUNK_SIZE * columns):
            nodes = parameter_values_in_rows(entry.sub, members, band)
            variable[band] = nodes if rank == 3 else nodes[..., 0]
            output.advance(nodes[..., 0].size // len(variables))
    for child in entry.children:
        _write_subgrid_as_netcdf_group(group, child, variables, output)


def write_yaml(document: GgxfDocument, file: BinaryIO, output: GridOutput) -> None:
    """Write a GGXF document as YAML, with its nodes inline."""
    parameters = [each | {"noDataFlag": NO_DATA} for each in document.header["parameters"]]
    names = [each["parameterName"] for each in parameters]
    file.write(_dump_yaml(document.header | {"parameters": parameters}, ""))
    file.write(
        _dump_yaml({"ggxfGroups": [{"ggxfGroupName": document.group_name, **document.group}]}, "")
    )

    def write_grids(key: str, entries: list[GridEntry], indent: str) -> None:
        file.write(f"{indent}{key}:\n".encode())
        for name, attributes, sub, children in entries:
            counts = {"iNodeCount": sub.shape[0], "jNodeCount": sub.shape[1]}
            file.write(_dump_yaml([{"gridName": name, **attributes, **counts}], indent))
            file.write(f"{indent}  data: [\n".encode())
            for rows in row_slices(*sub.shape, nodes=1 << 15):
                nodes = parameter_values_in_rows(sub, names, rows)
                text = _native.write_nodes(nodes.reshape(-1, 1))
                if b"e" in text:  # in YAML 1.1 it is no number without a point
                    text = re.sub(rb"(?<![.\d])(\d)e", rb"\1.0e", text)
                numbers = text.split()
                width = _NUMBERS_PER_LINE // len(names) * len(names)
                lines = (b", ".join(numbers[at : at + width]) for at in range(0, nodes.size, width))
                file.writelines(b"%s    %s,\n" % (indent.encode(), line) for line in lines)
                output.advance(nodes[..., 0].size)
            file.write(f"{indent}    ]\n".encode())
            if children:
                write_grids("childGrids", children, indent + "  ")

    write_grids("grids", document.grids, "  ")


def _dump_yaml(value: Any, indent: str) -> bytes:
    """Return attributes as indented YAML in UTF-8, with each list of numbers in brackets."""
    import yaml

    class QuotingDumper(yaml.SafeDumper):
        """A YAML dumper that quotes text which some readers would take for a number, like 1e3."""

    def represent_text(dumper: yaml.SafeDumper, value: str) -> yaml.Node:
        style = None if value[:1].isalpha() and value.isprintable() else '"'
        style = "|" if "\n" in value else style
        return dumper.represent_scalar("tag:yaml.org,2002:str", value, style)

    def represent_list(dumper: yaml.SafeDumper, items: list[Any]) -> yaml.Node:
        is_flat = not isinstance(items[0], dict)
        return dumper.represent_sequence("tag:yaml.org,2002:seq", items, flow_style=is_flat)

    QuotingDumper.add_representer(str, represent_text)
    QuotingDumper.add_representer(list, represent_list)
    dumped = yaml.dump(value, Dumper=QuotingDumper, sort_keys=False, allow_unicode=True, width=100)
    return textwrap.indent(dumped, indent).encode()
