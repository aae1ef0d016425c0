"""The conversion of a Grid to a GGXF document, ready to be stored as netCDF or YAML."""

from __future__ import annotations

import dataclasses
import os
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from gridshift.core.grid import Grid, node_count
from gridshift.core.grid_copies import map_subgrids, without_heights
from gridshift.core.lattice import SECONDS_PER_DEGREE, Nodes, wrapped_near
from gridshift.core.peers import overlapping_sibling_subgrids, sort_subgrids_by_precedence
from gridshift.core.subgrid import (
    SubGrid,
    meshes_with_all_corners,
    nodes_touching_meshes,
    with_first_column_repeated,
    with_node_arrays,
)
from gridshift.errors import quoted
from gridshift.formats.ggxf import header_writing
from gridshift.formats.ggxf.conformance import GgxfCrsSet
from gridshift.formats.ggxf.parameters import DEPTH, HEIGHT, LAT, LON, UNCERTAINTY, unit_si_ratio
from gridshift.formats.ggxf.placement import subgrids_in_ggxf_search_order
from gridshift.formats.ggxf.reading import METHODS
from gridshift.formats.grid_output import (
    GridOutput,
    overlap_ranked_differently,
    unique_subgrid_names,
)
from gridshift.limits import MAX_DECODED_NODES

NO_DATA = -999999.0  # float32 holds it exactly, and it is no shift in any unit written
# In netCDF, grids share their names with dimensions and variables.
_RESERVED_NAMES = re.compile(
    r"[ijk]NodeCount|(offset|geoidHeight|hydroidHeight)(Uncertainty)?(Count)?"
)


class GridEntry(NamedTuple):
    """A sub-grid as a GGXF document lists it, with its name, attributes and children."""

    name: str
    attributes: dict[str, Any]
    sub: SubGrid
    children: list[GridEntry]


class GgxfDocument(NamedTuple):
    """The content of a GGXF file to be written: its header, and its one group of grids."""

    header: dict[str, Any]
    group_name: str
    group: dict[str, Any]
    grids: list[GridEntry]


def document_from_grid(grid: Grid, output: GridOutput) -> GgxfDocument:
    """Return the GGXF document for a grid, and report to `output` what GGXF cannot hold."""
    if node_count(grid) > MAX_DECODED_NODES:
        raise output.refusal(
            f"{node_count(grid):,} nodes are more than the limit of {MAX_DECODED_NODES:,}"
        )
    retained = grid.origin.header if grid.origin.format == "GGXF" else {}
    outline = output.outline() if output.outline else None
    grid = _adapt_grid_to_ggxf(grid, output)
    crs_set = header_writing.crs_set_to_write(grid, retained, output)
    content, parameters = _content_type_and_parameters(grid, crs_set, retained, output)
    header = header_writing.build_header(grid, content, crs_set, outline, output)
    header["parameters"] = parameters
    if points := header_writing.make_check_points(grid, crs_set):
        header["checkPoints"] = points
    group = {"interpolationMethod": grid.method}
    if "tidalSurface" in retained:
        group["tidalSurface"] = retained["tidalSurface"]
    name = retained.get("ggxfGroupName") or os.path.splitext(os.path.basename(grid.name))[0]
    return GgxfDocument(
        header, _as_ggxf_identifier(name) or "grids", group, _subgrid_entry_tree(grid, output)
    )


def _adapt_grid_to_ggxf(grid: Grid, output: GridOutput) -> Grid:
    """Return the grid with its interpolation, heights and scope changed to what GGXF can hold."""
    if grid.method not in METHODS:
        output.warn_if_interpolation_changes(grid, METHODS[0])
        grid = dataclasses.replace(grid, method=METHODS[0])
    if grid.has_heights and (grid.heights or not all(sub.height for sub in grid.subgrids)):
        output.report_loss(
            "a GGXF group has heights at all its nodes or at none, so they would be lost"
        )
        grid = without_heights(grid)
    return map_subgrids(
        grid, lambda sub: _scope_marks_to_no_data(with_first_column_repeated(sub), output)
    )


def _scope_marks_to_no_data(sub: SubGrid, output: GridOutput) -> SubGrid:
    """Return the sub-grid with NaN, not marks, at each node that has no mesh in the scope."""
    if sub.accuracy is None or min(sub.shape) < 2 or not sub.has_accuracy_mark().any():
        return sub
    in_scope = sub.in_scope
    needed = nodes_touching_meshes(in_scope)
    if gained := int((meshes_with_all_corners(needed) & ~in_scope).sum()):
        output.note(
            f"{sub.name}: no-data cannot exclude a gap that is one mesh wide, so the scope grows "
            f"by {gained:,} of its meshes"
        )
    shifts = [np.where(needed, channel.values, np.float32(np.nan)) for channel in sub.channels]
    return with_node_arrays(sub, shifts, [np.maximum(values, 0) for values in sub.accuracy])


def _content_type_and_parameters(
    grid: Grid, crs_set: GgxfCrsSet, retained: Mapping[str, Any], output: GridOutput
) -> tuple[str, list[dict[str, Any]]]:
    """Return the `content` attribute for a grid, and the attributes of each of its parameters."""
    from_depths, to_depths = (s is not None and s.axes[-1].scale < 0 for s in crs_set[1:])
    if grid.kind == "horizontal":
        content = "geographic3dOffsets" if grid.has_heights else "geographic2dOffsets"
        names = [LAT, LON, HEIGHT] if grid.has_heights else [LAT, LON]
    elif grid.kind == "vertical":
        content, names = "verticalOffsets", [DEPTH if from_depths else "heightOffset"]
    elif to_depths or retained.get("content") == "hydroidModel":
        content, names = "hydroidModel", ["hydroidHeight"]
    else:
        content, names = "geoidModel", ["geoidHeight"]
    first_axis = 2 if grid.kind == "geoid" else 0
    parameters = [
        _parameter_attributes(name, axis, "arc-second" if name in (LAT, LON) else "metre")
        for axis, name in enumerate(names, first_axis)
    ]
    measures = dict(retained.get("uncertainties", {}))
    if unit := _accuracy_unit(grid, output):
        for axis, name in enumerate(names[:2], first_axis):
            parameters.append(_parameter_attributes(name + UNCERTAINTY, axis, unit))
            if measure := measures.pop(name + UNCERTAINTY, None):
                parameters[-1]["uncertaintyMeasure"] = measure
        if HEIGHT in names:  # GGXF wants all three uncertainties or none, so this one has no data
            parameters.append(_parameter_attributes(HEIGHT + UNCERTAINTY, 2, "metre"))
    for name in measures:
        output.note(f"{quoted(name)} is dropped")
    return content, parameters


def _parameter_attributes(name: str, axis: int, unit: str) -> dict[str, Any]:
    parameter: dict[str, Any] = {"parameterName": name}
    if name.startswith((LAT, LON, HEIGHT)):
        parameter["parameterSet"] = "offsetUncertainty" if UNCERTAINTY in name else "offset"
    return parameter | {"sourceCrsAxis": axis, "unitName": unit, "unitSiRatio": unit_si_ratio(unit)}


def _accuracy_unit(grid: Grid, output: GridOutput) -> str | None:
    """Return the unit of the grid's accuracies, or None if it has none that can be written."""
    units = {
        sub.header.get("accuracy_unit", "metre")
        for sub in grid.subgrids
        if any((values > 0).any() for values in sub.accuracy or ())
    }
    if len(units) > 1 or not all(map(unit_si_ratio, units)):
        output.note("its accuracies are not in one known unit, so they are dropped")
        return None
    return next(iter(units), None)


def _as_ggxf_identifier(name: str) -> str:
    """Return a name as a GGXF identifier, which clashes with no netCDF dimension or variable."""
    word = re.sub(r"\W", "_", name, flags=re.ASCII)[:200]
    return f"G{word}" if re.match(r"\d", word) or _RESERVED_NAMES.fullmatch(word) else word


def _subgrid_entry_tree(grid: Grid, output: GridOutput) -> list[GridEntry]:
    """Return the top-level sub-grids and their children, with names, positions and priorities."""
    subgrids, ranked = grid.subgrids, sort_subgrids_by_precedence(grid.subgrids)
    wanted = [_as_ggxf_identifier(sub.name) for sub in subgrids]
    changed = [
        (sub.name, new) for sub, new in zip(subgrids, wanted, strict=True) if sub.name != new
    ]
    if changed:
        others = f", and {len(changed) - 1} more likewise" if changed[1:] else ""
        old, new = map(quoted, changed[0])
        output.note(f"GGXF's names are identifiers, so {old} becomes {new}{others}")
    names = dict(zip(subgrids, unique_subgrid_names(wanted, output), strict=True))
    overlap_parents = {sub.parent for sub, _, _ in overlapping_sibling_subgrids(subgrids)}
    prioritised = [sub for sub in reversed(ranked) if sub.parent in overlap_parents]
    priorities = {sub: priority for priority, sub in enumerate(prioritised, 1)}
    if overlap_parents and (
        pair := overlap_ranked_differently(
            ranked, subgrids_in_ggxf_search_order(subgrids, priorities)
        )
    ):
        output.report_loss(
            f"in GGXF a grid ranks with its parent, so the shifts of {pair[0].name} would be lost "
            f"where {pair[1].name} overlaps it"
        )
    children = defaultdict(list)
    for sub in subgrids:
        children[sub.parent].append(sub)

    def entries_for_children(parent: SubGrid | None, around: Any) -> Iterator[GridEntry]:
        for sub in children[parent]:
            bounds = wrapped_near(sub.bounds, around or sub.bounds)
            attributes: dict[str, Any] = (
                {"gridPriority": priorities[sub]} if sub in priorities else {}
            )
            attributes["affineCoeffs"] = [bounds[1], sub.step[1], 0.0, bounds[0], 0.0, sub.step[0]]
            yield GridEntry(names[sub], attributes, sub, list(entries_for_children(sub, bounds)))

    return list(entries_for_children(None, None))


def parameter_values_in_rows(sub: SubGrid, names: list[str], rows: slice) -> Nodes:
    """Return the named parameters in some rows of a sub-grid, shaped (i, j, parameters)."""
    usable = sub.has_shift(rows)
    nodes = np.full((*usable.shape, len(names)), NO_DATA, np.float32)
    for at, name in enumerate(names):
        side = 1 if name.startswith(LAT) else 0
        if name.endswith(UNCERTAINTY):
            if sub.accuracy is None or name == HEIGHT + UNCERTAINTY:
                continue
            values = sub.accuracy[side][rows]
            known = usable & (values > 0)
        elif name in (LAT, LON):
            values, known = sub.channels[side].stored_as(1 / SECONDS_PER_DEGREE, rows), usable
        else:
            channel = sub.height or sub.channels[0]
            values, known = channel.stored_as(-1.0 if name == DEPTH else 1.0, rows), usable
        np.copyto(nodes[..., at], values, where=known & np.isfinite(values))
    return nodes
