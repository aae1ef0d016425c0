"""The reader of ggxf-csv files, in which a GGXF YAML file may keep its nodes."""

from __future__ import annotations

import array
import csv
import math
import os
import re
from collections.abc import Iterator, Sequence
from typing import BinaryIO

import numpy as np

from gridshift.core.datum import wrap_longitude
from gridshift.core.lattice import Floats
from gridshift.errors import FormatError, MissingFileError, file_errors, quoted
from gridshift.formats.ggxf.attributes import AttributeRecord, as_number, normalize_attribute_name
from gridshift.formats.ggxf.parameters import NodeParameter
from gridshift.formats.ggxf.placement import NodePlacement
from gridshift.io.decoding import TextChunks, decode_utf8_or_cp1252
from gridshift.io.grid_input import GridInput, find_file_ignoring_case

_COORDINATE_COLUMNS = {"nodeLatitude": "lat", "nodeLongitude": "lon"}


def read(
    file: GridInput,
    reference: AttributeRecord,
    parameters: Sequence[NodeParameter],
    placement: NodePlacement,
) -> Floats:
    """Return the values in the CSV file that a dataSource names, shaped (i, j, parameters)."""
    path, count = _find_csv_file(file, reference), math.prod(placement.shape)
    file.parts.append(path)
    names = [each.name for each in parameters]
    with file_errors(path, "read it"), open(path, "rb") as stream:
        coordinate_names, values = _read_node_rows(
            _numbered_data_lines(stream, path), path, names, count
        )
    for at, name in enumerate(coordinate_names, len(names)):
        _check_node_coordinates(path, name, values[:, at], values[:, -1], placement)
    return values[:, : len(names)].reshape(*placement.shape, len(names))


def _find_csv_file(file: GridInput, reference: AttributeRecord) -> str:
    """Return the path of the CSV file that a dataSource names. It must lie beside the YAML file."""
    source_type = reference.text("dataSourceType")
    if source_type != "ggxf-csv":
        raise reference.error(f"its type is {quoted(source_type)}; gridshift reads ggxf-csv")
    name = reference.text("gridFilename").removeprefix("./")
    if file.path is None:
        raise reference.error(f"its nodes are in {quoted(name)}, so open the YAML file by its path")
    not_beside = reference.error(f"{quoted(name)} is not a file beside this one, so it is not read")
    if re.search(r"[/\\:]", name) or not name.isprintable():
        raise not_beside
    folder = os.path.dirname(file.path)
    path = find_file_ignoring_case(folder, name)
    if path is None:
        raise MissingFileError(
            f"{reference.location}: {quoted(name)} is missing; put it in the same folder"
        )
    allowed_folders = os.path.realpath(folder), os.path.dirname(os.path.realpath(file.path))
    if not os.path.isfile(path) or os.path.dirname(os.path.realpath(path)) not in allowed_folders:
        raise not_beside
    return path


def _numbered_data_lines(stream: BinaryIO, path: str) -> Iterator[tuple[int, str]]:
    """Yield the number and text of each line that is not blank, a comment or a sep= hint."""
    lines = (line for chunk in TextChunks(stream, path) for line in chunk.splitlines())
    for number, raw in enumerate(lines, 1):
        line = decode_utf8_or_cp1252(raw).strip()
        if line.strip(',;" \t\x1a') and not line.startswith(("# ", "sep=")):
            yield number, line


def _split_csv_line(line: str, separator: str | None) -> list[str]:
    if separator and '"' in line and len(line) < csv.field_size_limit():
        return next(
            csv.reader([line.replace("\0", "?")], delimiter=separator, skipinitialspace=True)
        )
    return [cell.strip('"') for cell in line.split(separator)]


def _read_node_rows(
    lines: Iterator[tuple[int, str]], path: str, names: list[str], count: int
) -> tuple[list[str], Floats]:
    """Return the names of the CSV's coordinate columns, and a row of numbers for each node.

    A row holds the parameters in `names`, then those coordinates, then the line's number.
    """
    number, line = next(lines, (1, ""))
    # A spreadsheet may have changed the separator that the YAML file states.
    separator = next((mark for mark in ",;|" if mark in line), None)
    header = [
        normalize_attribute_name(cell.replace(" ", "")) for cell in _split_csv_line(line, separator)
    ]
    while header and not header[-1]:
        header.pop()
    coordinate_names = [
        name for name in _COORDINATE_COLUMNS if normalize_attribute_name(name) in header
    ]
    for name in (*names, *coordinate_names):
        if header.count(normalize_attribute_name(name)) != 1:
            raise FormatError(
                f"{path}: line {number}: expected a header with one column {quoted(name)}, found "
                f"{quoted(line)}"
            )
    columns = [header.index(normalize_attribute_name(name)) for name in (*names, *coordinate_names)]
    values, rows = array.array("d"), 0
    for number, line in lines:
        cells = _split_csv_line(line, separator)
        try:
            if len(cells) < len(header) or "".join(cells[len(header) :]).strip():
                raise ValueError
            values.extend(_parse_number(cells[at], separator) for at in columns)
        except ValueError:
            raise FormatError(
                f"{path}: line {number}: expected {len(header)} numbers, found {quoted(line)}"
            ) from None
        values.append(number)
        rows += 1
        if rows > count:
            raise FormatError(f"{path}: line {number}: its grid has only {count:,} nodes")
    if rows < count:
        raise FormatError(f"{path}: it holds {rows:,} of {count:,} nodes: the file is cut off")
    return coordinate_names, np.frombuffer(values).reshape(count, -1)


def _parse_number(cell: str, separator: str | None) -> float:
    return as_number(cell if separator == "," else cell.replace(",", "."))


def _check_node_coordinates(
    path: str, name: str, stated: Floats, lines: Floats, placement: NodePlacement
) -> None:
    """Raise a FormatError if a CSV column of node coordinates disagrees with affineCoeffs."""
    role = _COORDINATE_COLUMNS[name]
    spacing = placement.lat if role == "lat" else placement.lon
    axis = placement.ggxf_crs.axes[placement.ggxf_crs.roles.index(role)]
    expected = spacing.start + spacing.step * np.indices(placement.shape)[spacing.dimension].ravel()
    with np.errstate(all="ignore"):
        apart = np.abs(wrap_longitude(axis.origin + stated * axis.scale - expected))
    # They may be rounded, but not by so much that they could be another node's, or a cell's corner.
    if (wrong := np.flatnonzero(~(apart < 0.4 * abs(spacing.step)))).size:
        at = wrong[0]
        raise FormatError(
            f"{path}: line {lines[at]:.0f}: {name} is {stated[at]:.9g}, but by affineCoeffs this "
            f"node lies at {(expected[at] - axis.origin) / axis.scale:.9g}"
        )
