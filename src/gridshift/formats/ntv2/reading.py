"""The checks of an NTv2 file's records, and the Grid that is made of its sound sub-files."""

from __future__ import annotations

import dataclasses
import math
import os
import re

from gridshift.core.datum import Datum
from gridshift.core.grid import Grid, Origin
from gridshift.core.grid_copies import map_subgrids
from gridshift.core.lattice import SECONDS_PER_DEGREE, Lattice, Nodes
from gridshift.core.subgrid import MARK, Channel, SubGrid
from gridshift.errors import quoted
from gridshift.formats.ntv2.layout import FIELDS_PER_RECORD, Ntv2File, Subfile
from gridshift.formats.ntv2.tree import find_parents

_NO_GEOID = -999.0  # AUSGeoid2020 beyond its coast
_RANGE_TOLERANCE = 1e-3  # meshes; covers steps that were printed with a few decimals


def grid_from_records(file: Ntv2File, kind: str | None) -> Grid:
    """Check an NTv2 file's records, and return a grid of the sub-files that are sound.

    The grid's `origin.findings` tell whether it is the whole file, and fit for use. Without a
    `kind`, the names in the file decide between shifts and a geoid.
    """
    if file.overview:
        _check_overview_record(file)
    unit = file.units_per_degree or SECONDS_PER_DEGREE
    lattices = [_subfile_lattice_if_usable(file, subfile, unit) for subfile in file.subfiles]
    parents = find_parents(file)
    built: dict[int | None, SubGrid | None] = {None: None}
    for number in sorted(range(len(parents)), key=lambda number: _nesting_depth(number, parents)):
        subfile, lattice, parent = file.subfiles[number], lattices[number], parents[number]
        # A sub-grid under a broken one is left out: as a top-level one it would mislead.
        if parent in built and lattice and subfile.nodes is not None:
            built[number] = _subgrid_from_subfile(subfile, subfile.nodes, lattice, built[parent])
    overview = file.overview
    source, target = (
        Datum(
            overview.get(f"SYSTEM_{e}", ""), overview.get(f"MAJOR_{e}"), overview.get(f"MINOR_{e}")
        )
        for e in "FT"
    )
    subgrids = tuple(filter(None, map(built.get, range(len(file.subfiles)))))
    header = {**overview, "spellings": file.spellings}
    origin = Origin("NTv2", file.byte_order, header, tuple(file.findings))
    grid = Grid(subgrids, name=file.name, source=source, target=target, origin=origin)
    if kind == "horizontal" or (kind is None and not _is_australian_geoid_file(file)):
        return grid
    return dataclasses.replace(
        map_subgrids(grid, _latitude_shifts_as_geoid),
        kind="geoid",
        method="bicubic",  # as Geoscience Australia interpolates it
        target=Datum(target.name),
    )


def _nesting_depth(number: int | None, parents: list[int | None]) -> int:
    return 0 if number is None else 1 + _nesting_depth(parents[number], parents)


def _is_australian_geoid_file(file: Ntv2File) -> bool:
    """True if an NTv2 file bears the name of an Australian geoid, and has one ellipsoid.

    Australia publishes its geoids as NTv2, and nothing but names tells them from shifts.
    """
    overview = file.overview
    names = [overview.get("SYSTEM_T", ""), *(subfile.name for subfile in file.subfiles[:1])]
    names.append(os.path.basename(file.name))
    is_named = any(re.match(r"AHD|AVWS|AUSGEOI|AGQG", name.upper()) for name in names)
    return is_named and overview.get("MAJOR_F") == overview.get("MAJOR_T")


def _latitude_shifts_as_geoid(sub: SubGrid) -> SubGrid:
    """Return an NTv2 sub-grid with its latitude shifts taken as geoid heights.

    The next two values of each node are deflections of the vertical, which are not kept.
    """
    height = Channel(sub.lat_shift.values, 1.0)
    return SubGrid(sub.name, sub.lattice, None, height, no_data=_NO_GEOID, header=sub.header)


def _subgrid_from_subfile(
    subfile: Subfile, nodes: Nodes, lattice: Lattice, parent: SubGrid | None
) -> SubGrid:
    # Rows run from east to west, and longitude shifts are west-positive.
    nodes = nodes.reshape(*lattice.shape, -1)[:, ::-1]
    scale = 1 / lattice.units_per_degree
    return SubGrid(
        subfile.name,
        lattice,
        horizontal=(Channel(nodes[..., 1], -scale), Channel(nodes[..., 0], scale)),
        accuracy=(nodes[..., 3], nodes[..., 2]) if nodes.shape[-1] == 4 else None,
        parent=parent,
        no_data=MARK,
        header={key: subfile.fields[key] for key in ("CREATED", "UPDATED")},
    )


def _check_overview_record(file: Ntv2File) -> None:
    """Add a finding for each wrong count or unknown unit in the file's overview record."""
    overview, found = file.overview, len(file.subfiles)
    for key in ("NUM_OREC", "NUM_SREC"):
        if overview[key] != FIELDS_PER_RECORD:
            file.add_finding(
                "record-size", f"{key} is {overview[key]}, not 11", stated=overview[key]
            )
    if file.units_per_degree is None:
        message = f"GS_TYPE is {quoted(overview['GS_TYPE'])}, not SECONDS, MINUTES or DEGREES"
        file.add_finding("units", message)
    if file.is_complete and not found:
        file.add_finding("truncated", "the file holds no sub-grid")
    elif file.is_complete and found != overview["NUM_FILE"]:
        message = f"NUM_FILE is {overview['NUM_FILE']}, but the file holds {found} sub-grids"
        file.add_finding("subgrid-count", message, stated=overview["NUM_FILE"], found=found)


def _subfile_lattice_if_usable(file: Ntv2File, subfile: Subfile, unit: float) -> Lattice | None:
    """Return a sub-file's lattice, or None if it is unusable. Each fault becomes a finding."""
    f, name, before = subfile.fields, subfile.name, len(file.findings)
    axes = (("S_LAT", "N_LAT", "LAT_INC"), ("E_LONG", "W_LONG", "LONG_INC"))
    for low, high, step in axes:
        if not 0 < f[step] < math.inf:
            file.add_finding(
                "step", f"{step} is {f[step]:g}, not a positive number", name, step=f[step]
            )
        if not -math.inf < f[low] <= f[high] < math.inf:
            hint = "; NTv2 longitudes are west-positive" if low == "E_LONG" else ""
            message = f"{low} {f[low]:.12g} is not below {high} {f[high]:.12g}{hint}"
            file.add_finding("bounds", message, name, low=f[low], high=f[high])
    if len(file.findings) > before:
        return None
    lattice = subfile.lattice(unit)
    if lattice is None:
        file.add_finding(
            "step", f"steps of {f['LAT_INC']:g} and {f['LONG_INC']:g} are far too small", name
        )
        return None
    for low, high, step in axes:
        meshes = (f[high] - f[low]) / f[step]
        if abs(meshes - round(meshes)) > _RANGE_TOLERANCE:
            message = f"{low} to {high} is {meshes:.4f} times {step}, not a whole number"
            file.add_finding("range", message, name, meshes=meshes)
    if problem := lattice.problem():
        file.add_finding("bounds", problem, name)
        return None
    implied = lattice.rows * lattice.columns
    fits = subfile.nodes is not None and len(subfile.nodes) == implied
    if f["GS_COUNT"] != implied:
        file.add_finding(
            "stated-count" if fits else "node-count",
            f"GS_COUNT is {f['GS_COUNT']:,}, but bounds and steps give {lattice.rows} rows by "
            f"{lattice.columns} columns, or {implied:,} nodes",
            name,
            stated=f["GS_COUNT"],
            implied=implied,
        )
    return lattice if fits else None
