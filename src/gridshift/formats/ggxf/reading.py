"""The conversion of a GGXF document, read from netCDF or YAML, to a Grid."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np

from gridshift.core.datum import Datum
from gridshift.core.grid import Grid, GridKind, Origin
from gridshift.core.lattice import SECONDS_PER_DEGREE, Floats, Nodes, intersects, unwrap_bounds
from gridshift.core.shifting import Method
from gridshift.core.subgrid import Channel, SubGrid
from gridshift.errors import quoted
from gridshift.formats.ggxf import conformance, crs
from gridshift.formats.ggxf.attributes import (
    BOX_KEYS,
    CRS_KEYS,
    DESCRIPTIVE_KEYS,
    EXTENT,
    AttributeRecord,
)
from gridshift.formats.ggxf.parameters import (
    CONTENTS,
    DEPTH,
    HEIGHT,
    LAT,
    LON,
    UNCERTAINTY,
    NodeParameter,
    read_parameters,
)
from gridshift.formats.ggxf.placement import (
    NodePlacement,
    read_node_placement,
    with_subgrid_priorities,
)
from gridshift.formats.header import clean_header_text
from gridshift.limits import MAX_DECODED_NODES, MAX_DEPTH, MAX_SUBGRIDS

_UNREAD = HEIGHT + UNCERTAINTY  # a Grid has no place for it
METHODS: tuple[Method, ...] = ("bilinear", "biquadratic", "bicubic")
# Returns one array for each of a grid's parameters, indexed by i and j.
NodeLoader: TypeAlias = Callable[
    [AttributeRecord, Sequence[NodeParameter], NodePlacement], Sequence[Floats]
]


def grid_from_document(header: AttributeRecord, load: NodeLoader) -> Grid:
    """Check a GGXF document, and return its grid. `load` reads each sub-grid's node values."""
    version, content = header.text("ggxfVersion", "GGXF-1"), header.text("content")
    if version.partition(".")[0] != "GGXF-1":
        raise header.error(f"it is of version {quoted(version)}; gridshift reads GGXF-1")
    if content not in CONTENTS:
        raise header.error(
            f"its content is {quoted(content)}; gridshift applies {', '.join(CONTENTS)}"
        )
    kind, group = CONTENTS[content][0], _require_single_group(header)
    parameters = read_parameters(header, content)
    crs_set = conformance.GgxfCrsSet(
        crs.read_crs(header, CRS_KEYS[0]),
        *(crs.read_crs(header, key) if key in header else None for key in CRS_KEYS[1:]),
    )
    ends = _read_datums(header, kind, crs_set, parameters)
    grids = _list_grids_parents_first(group, crs_set.interpolation)
    method = _read_interpolation_method(header, group, [record for record, _, _ in grids])
    stored, constants = _stored_and_constant_parameters(group, parameters)

    subgrids: dict[AttributeRecord, SubGrid] = {}
    priorities = {}
    with_values = {name: each for name, each in parameters.items() if name != _UNREAD}
    for record, parent, placement in grids:
        arrays = zip(stored, load(record, stored, placement), strict=True)
        values = {
            each.name: placement.as_rows_from_south_west(array) for each, array in arrays
        } | constants
        sub = _make_subgrid(
            record, placement, parameters, values, subgrids[parent] if parent else None
        )
        subgrids[record] = sub
        if _UNREAD in values and _has_data(values, parameters[_UNREAD]):
            with_values = parameters
        if "gridPriority" in record:
            priorities[sub] = record.whole_number("gridPriority")
    grid = Grid(tuple(subgrids.values()), (), header.location, method, *ends, kind=kind)
    grid = with_subgrid_priorities(grid, priorities)
    _refuse_swapped_axes(header, grid)
    findings = (
        *conformance.attribute_fault_findings(header, group, subgrids, parameters, crs_set.source),
        *conformance.check_point_findings(header, grid, crs_set, parameters),
    )
    retained = _header_attributes_to_keep(header, group, with_values, crs_set.interpolation)
    return dataclasses.replace(grid, origin=Origin("GGXF", header=retained, findings=findings))


def _require_single_group(header: AttributeRecord) -> AttributeRecord:
    """Return a GGXF document's only group of grids. Refuse several, or one with time functions."""
    groups = header.records("ggxfGroups", "group", "ggxfGroupName")
    if not groups:
        raise header.error("it has no ggxfGroups")
    if len(groups) > 1:
        raise header.error(
            f"it has {len(groups)} groups, whose values are summed; gridshift applies a single one"
        )
    if "timeFunctions" in groups[0]:
        raise groups[0].error("it has timeFunctions, which gridshift does not apply")
    return groups[0]


def _read_interpolation_method(
    header: AttributeRecord, group: AttributeRecord, grids: list[AttributeRecord]
) -> Method:
    """Return the one interpolation method that all of the document's grids use.

    It belongs on the group, but counts on the header or on a grid as well.
    """
    key = "interpolationMethod"
    usual = group.text(key, header.text(key, METHODS[0]))
    method, *others = sorted({grid.text(key, usual) for grid in grids})
    if others:
        raise group.error(
            f"its grids ask for the interpolations {quoted(method)} and {quoted(others[0])}; "
            "gridshift applies one to all"
        )
    if method not in METHODS:
        raise group.error(f"it asks for the interpolation {quoted(method)}, which is unknown")
    return method


def _read_datums(
    header: AttributeRecord,
    kind: GridKind,
    crs_set: conformance.GgxfCrsSet,
    parameters: dict[str, NodeParameter],
) -> tuple[Datum, Datum]:
    """Return the source and target datums. CRSs that do not suit the file's content are refused."""
    node_crs, source, target = crs_set
    if node_crs.horizontal is None:
        raise header.error("interpolationCrsWkt is not geographic")
    ends = []
    for key, ggxf_crs in zip(CRS_KEYS[1:], (source, target), strict=True):
        is_vertical = kind == "vertical" or (kind == "geoid" and key == "targetCrsWkt")
        datum = ggxf_crs and (ggxf_crs.vertical if is_vertical else ggxf_crs.horizontal)
        if ggxf_crs and not datum:
            raise header.error(f"{key} is not {'vertical' if is_vertical else 'geographic'}")
        ends.append(datum or Datum())
    for each in parameters.values():
        axis = source and source.axis(each.role)
        if axis and UNCERTAINTY not in each.name and (axis.scale < 0) != (each.name == DEPTH):
            raise header.error(f"{each.name} runs against its axis in sourceCrsWkt")
    if kind == "horizontal":
        meridians = {axis.origin for s in (source, target) if s and (axis := s.axis("lon"))}
        if len(meridians) > 1:
            raise header.error("its source and target count from different prime meridians")
        if source and node_crs.horizontal == ends[1] != ends[0]:
            raise header.error("its nodes lie in the target CRS, which gridshift does not apply")
    return ends[0], ends[1]


def _stored_and_constant_parameters(
    group: AttributeRecord, parameters: dict[str, NodeParameter]
) -> tuple[list[NodeParameter], dict[str, Any]]:
    """Return the parameters that are stored at each node, and the values of the constant ones."""
    constants = [
        (record.text("parameterName"), record.number("parameterValue"))
        for record in group.records("constantParameters", "constant", "parameterName")
    ]
    fixed = [name for name, _ in constants]
    names = [name for name in parameters if name not in fixed]
    if "gridParameters" in group:
        names = group.as_list("gridParameters")
    given = [*names, *fixed]
    if not (names and all(isinstance(name, str) and name in parameters for name in given)):
        raise group.error("its gridParameters and constantParameters are not among the file's")
    for name in parameters:
        if given.count(name) > 1 or not (name in given or name.endswith(UNCERTAINTY)):
            raise group.error(f"it must give {quoted(name)} once, at the nodes or as a constant")
    return [parameters[name] for name in names], dict(constants)


def _list_grids_parents_first(
    group: AttributeRecord, ggxf_crs: crs.GgxfCrs
) -> list[tuple[AttributeRecord, AttributeRecord | None, NodePlacement]]:
    """Return each grid's attributes, parent and placement, with parents before their children.

    No nodes are loaded yet, so that the limits on depth and size are checked first.
    """

    def walk_nested_grids(
        parent: AttributeRecord, key: str, depth: int
    ) -> Iterator[tuple[AttributeRecord, AttributeRecord | None]]:
        for record in parent.records(key, "grid", "gridName"):
            if depth >= MAX_DEPTH:
                raise group.error(f"its grids are nested deeper than the limit of {MAX_DEPTH}")
            if "grids" in record:
                raise record.error("the grids within a grid are called childGrids")
            yield record, parent if depth else None
            yield from walk_nested_grids(record, "childGrids", depth + 1)

    grids = [
        (*pair, read_node_placement(pair[0], ggxf_crs))
        for pair in walk_nested_grids(group, "grids", 0)
    ]
    if not grids:
        raise group.error("it has no grids")
    if len(grids) > MAX_SUBGRIDS:
        raise group.error(f"it has more than the limit of {MAX_SUBGRIDS:,} sub-grids")
    if sum(math.prod(placement.shape) for _, _, placement in grids) > MAX_DECODED_NODES:
        raise group.error(f"it holds more than the limit of {MAX_DECODED_NODES:,} nodes")
    return grids


def _make_subgrid(
    record: AttributeRecord,
    placement: NodePlacement,
    parameters: dict[str, NodeParameter],
    values: dict[str, Any],
    parent: SubGrid | None,
) -> SubGrid:
    lattice = placement.lattice.in_seconds()
    shifts = [LAT, LON] if LAT in values else [n for n in values if not n.endswith(UNCERTAINTY)]
    uncertainties = [name + UNCERTAINTY for name in shifts]
    if not all(name in values for name in uncertainties):
        uncertainties = []
    if len({parameters[name].is_angle for name in uncertainties}) > 1:
        raise record.error("one uncertainty is an angle, and the other a length")
    names = [*shifts, *uncertainties]
    # Side by side, as the kernel reads fastest.
    nodes = np.empty((*lattice.shape, len(names)), np.float32)
    planes = {name: nodes[..., at] for at, name in enumerate(names)}
    if HEIGHT in values:
        planes[HEIGHT] = np.empty(lattice.shape, np.float32)
    with np.errstate(all="ignore"):
        for name, plane in planes.items():
            _copy_parameter_values(plane, values[name], parameters[name])

    def channel_for_parameter(name: str) -> Channel:
        return Channel(planes[name], parameters[name].scale)

    label = clean_header_text(record.text("gridName", ""))
    accuracy = tuple(planes[name] for name in reversed(uncertainties)) or None
    if LAT not in values:
        return SubGrid(label, lattice, None, channel_for_parameter(shifts[0]), accuracy, parent)
    height = channel_for_parameter(HEIGHT) if HEIGHT in values else None
    header = (
        {"accuracy_unit": "arc-second"}
        if uncertainties and parameters[uncertainties[0]].is_angle
        else {}
    )
    horizontal = channel_for_parameter(LON), channel_for_parameter(LAT)
    return SubGrid(label, lattice, horizontal, height, accuracy, parent, header=header)


def _copy_parameter_values(plane: Nodes, values: Floats | float, parameter: NodeParameter) -> None:
    """Copy one parameter's values into a sub-grid's array, with our own marks for no data.

    Uncertainties become seconds or metres, and depth offsets become height offsets.
    """
    plane[:] = values
    plane[plane == np.float32(parameter.no_data)] = np.nan
    if parameter.name.endswith(UNCERTAINTY):
        plane *= parameter.scale * SECONDS_PER_DEGREE if parameter.is_angle else parameter.scale
        plane[~(plane >= 0)] = -1  # unknown, and never a scope mark
    elif parameter.name == DEPTH:  # a Grid shifts heights, not depths
        plane *= -1


def _has_data(values: dict[str, Any], parameter: NodeParameter) -> bool:
    """True if a parameter has a value at any of a grid's nodes."""
    own = values[parameter.name]
    return bool(np.any(np.isfinite(own) & (own != parameter.no_data)))


def _refuse_swapped_axes(header: AttributeRecord, grid: Grid) -> None:
    """Raise a FormatError if the grid meets its bounding box only with its axes swapped."""
    box = header.record(EXTENT).record("boundingBox")
    if not all(edge in box for edge in BOX_KEYS):
        return
    west, south, east, north = map(box.number, BOX_KEYS)
    if max(map(abs, (west, south, east, north))) > 720:
        raise box.error("it is not on the globe")
    area = unwrap_bounds(west, south, east, north)
    west, south, east, north = grid.bounds
    if not intersects(area, grid.bounds) and intersects(area, (south, west, north, east)):
        raise header.error(
            "its grids meet its boundingBox only with latitude and longitude swapped; affineCoeffs "
            "must follow the axes of interpolationCrsWkt"
        )


def _header_attributes_to_keep(
    header: AttributeRecord,
    group: AttributeRecord,
    parameters: dict[str, NodeParameter],
    node_crs: crs.GgxfCrs,
) -> dict[str, Any]:
    """Return the attributes that a grid keeps from its GGXF file, for `info` and for rewriting."""
    texts = [(header, key) for key in ("content", *DESCRIPTIVE_KEYS, *CRS_KEYS)]
    texts += [(header.record(EXTENT), "extentDescription"), (group, "tidalSurface")]
    texts += [(group, "ggxfGroupName")]
    retained: dict[str, Any] = {key: record.text(key) for record, key in texts if key in record}
    if "operationAccuracy" in header:
        retained["operationAccuracy"] = header.number("operationAccuracy")
    retained["uncertainties"] = {
        name: each.record.text("uncertaintyMeasure", "")
        for name, each in parameters.items()
        if name.endswith(UNCERTAINTY)
    }
    retained["interpolation_epsg"] = node_crs.horizontal and node_crs.horizontal.epsg
    return retained
