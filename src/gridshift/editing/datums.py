"""Decides which datums a saved grid records, and checks them against what is known of the grid."""

from __future__ import annotations

import dataclasses
import math
import os

from gridshift.core.datum import CrsLike, Datum, as_crs, as_datum
from gridshift.core.grid import Grid, Origin
from gridshift.core.lattice import intersects
from gridshift.crs import registry
from gridshift.crs.datum_regions import datum_regions_of
from gridshift.crs.identity import (
    IS_VERTICAL_DATUM,
    IdentifiedDatum,
    ellipsoids_differ,
    identify_datums,
)
from gridshift.crs.registry import RegistryDatum
from gridshift.crs.registry_operations import operations_using
from gridshift.crs.user_input import read_users_crs
from gridshift.crs.vertical_grids import registry_kind_if_header_differs
from gridshift.errors import ArgumentError
from gridshift.formats.grid_formats import GridFormat
from gridshift.formats.grid_output import GridOutput

_OPTIONS = ("`from_crs=`", "`to_crs=`")
_SIDES = ("source", "target")


def with_datums_for_output(
    grid: Grid,
    given: tuple[Datum | CrsLike | None, Datum | CrsLike | None],
    name: str,
    format: GridFormat,
    output: GridOutput,
) -> Grid:
    """Return the grid with the source and target datums that its new file is to record.

    `given` holds the user's from_crs and to_crs, and `name` is the file's. Doubts are noted in
    `output`, and datums that are plainly wrong raise an ArgumentError.
    """
    given_datums = [
        None if crs is None else _datum_from_user_crs(grid, n, crs, name)
        for n, crs in enumerate(given)
    ]
    if any(given_datums):
        _check_given_datums(grid, given_datums, name, output)
        grid = _with_datums(grid, [given_datums[0] or grid.source, given_datums[1] or grid.target])
    _check_file_name_fits_datums(grid, name, format, output)
    if not format.holds_epsg_codes:
        return grid
    known = datums_with_registry_codes(grid)
    target = None if grid.target.epsg else registry.datum_of_crs_code(f"EPSG:{known[1].epsg}")
    if target and (regions := datum_regions_of(grid, target)):
        output.note(
            f"its target is recorded as {target.name}, but it also serves "
            f"{', '.join(regions.others)}; to record another, give {_OPTIONS[1]}"
        )
    ends = zip(given_datums, known, strict=True)
    return _with_datums(grid, [datum or known for datum, known in ends])


def _with_datums(grid: Grid, datums: list[Datum]) -> Grid:
    return dataclasses.replace(grid, source=datums[0], target=datums[1])


def _datum_from_user_crs(grid: Grid, side: int, crs: Datum | CrsLike, name: str) -> Datum:
    """Return the datum that a user's CRS gives the grid's source (side 0) or target (side 1).

    Of a compound CRS, the horizontal or the vertical part is taken, as that end needs.
    """
    needs_vertical = IS_VERTICAL_DATUM[grid.kind][side]
    if isinstance(crs, Datum):
        datum, frame = crs, registry.datum_of_crs_code(f"EPSG:{crs.epsg}")
        if frame is None and datum.semi_major is None:
            return datum  # a bare name may be of either kind
        is_vertical = (frame or datum).semi_major is None
    else:
        whole = read_users_crs(crs)
        parts = (part for part in whole.sub_crs_list if part.is_vertical and needs_vertical)
        datum = as_datum(next(parts, whole))
        is_vertical = datum.semi_major is None
    if is_vertical != needs_vertical:
        raise ArgumentError(
            f"{name}: the {_SIDES[side]} of a {grid.kind} grid is a "
            f"{'vertical' if needs_vertical else 'geographic'} CRS, but {_OPTIONS[side]} is "
            f"{IdentifiedDatum(datum).name}"
        )
    return datum


def _check_given_datums(
    grid: Grid, given_datums: list[Datum | None], name: str, output: GridOutput
) -> None:
    """Refuse datums that are the grid's own in reverse, and note any other contradiction."""
    own = identify_datums(grid)[:2]
    bare = dataclasses.replace(grid, origin=Origin())
    new = identify_datums(_with_datums(bare, [datum or Datum() for datum in given_datums]))[:2]
    sides = [side for side, datum in enumerate(given_datums) if datum]
    reversed_ends = [
        _is_datum_of_opposite_end(new[side], own[side], own[1 - side]) for side in sides
    ]
    is_known = all(reversed_ends) and all(own[1 - side].is_known for side in sides)
    # One ellipsoid alone is no evidence, as many datums share it.
    by_ellipsoids = len(sides) == 2 and all(
        ellipsoids_differ(new[side].axes, own[side].axes)
        and _same_ellipsoid(new[side], own[1 - side])
        for side in sides
    )
    conflict = f"it goes from {own[0].name} to {own[1].name}, not the other way round"
    if is_known or by_ellipsoids:
        raise ArgumentError(
            f"{name}: {conflict}; `from_crs=` and `to_crs=` only label the result, and do not "
            "reverse the grid"
        )
    if all(reversed_ends):
        output.note(f"by its header {conflict} as is now recorded")
        return
    for side in sides:
        if _contradicts_grid_datum(new[side], own[side]):
            output.note(
                f"its {_SIDES[side]} datum is known to be {own[side].name}, but is recorded as "
                f"{new[side].name}"
            )


def _same_ellipsoid(first: IdentifiedDatum, second: IdentifiedDatum) -> bool:
    return bool(first.axes and second.axes) and not ellipsoids_differ(first.axes, second.axes)


def _is_datum_of_opposite_end(
    given: IdentifiedDatum, own: IdentifiedDatum, other: IdentifiedDatum
) -> bool:
    """True if a datum given as the grid's source matches only its target, or the reverse."""
    return bool(given.codes & other.codes) and not given.codes & own.codes


def _contradicts_grid_datum(given: IdentifiedDatum, own: IdentifiedDatum) -> bool:
    """True if the grid's own datum is known, and the given one is demonstrably another."""
    if not own.is_known or given.codes & own.codes:
        return False
    return given.is_known or ellipsoids_differ(given.axes, own.axes)


def _check_file_name_fits_datums(
    grid: Grid, name: str, format: GridFormat, output: GridOutput
) -> None:
    """Refuse or note a file name that belongs to a published grid between other datums.

    Under the name of a published grid, a file is taken for that grid, by PROJ as well.
    """
    if not operations_using(name):
        return
    saved = dataclasses.replace(grid, name=name, origin=Origin(format.name))
    if grid.kind != "horizontal" and (kind := registry_kind_if_header_differs(saved)):
        raise ArgumentError(
            f"{name}: that is the registry's name for a {kind} grid, so this {grid.kind} one would "
            "be read as such; give it another name"
        )
    identified = identify_datums(_with_datums(saved, [Datum(), Datum()]))
    if identified.operation is None:
        return
    own, published = identify_datums(grid)[:2], identified[:2]
    conflict = (
        f"{os.path.basename(name)} is the registry's name for a grid from {published[0].name} to "
        f"{published[1].name}, but this one goes from {own[0].name} to {own[1].name}"
    )
    is_reversed = all(
        _is_datum_of_opposite_end(own[n], published[n], published[1 - n]) for n in (0, 1)
    )
    if is_reversed and own[0].is_known and own[1].is_known and not format.holds_epsg_codes:
        raise ArgumentError(f"{name}: {conflict}; give it another name")
    if is_reversed or any(map(_contradicts_grid_datum, published, own)):
        output.note(f"{conflict}, so it may be mistaken for that")


def datums_with_registry_codes(grid: Grid) -> list[Datum]:
    """Return a grid's source and target, with the EPSG codes that the registry has for its name.

    A copy under another name would lose them otherwise.
    """
    if grid.source.epsg and grid.target.epsg:
        return [grid.source, grid.target]
    identity, pairs = identify_datums(grid), []
    for entry in operations_using(grid.name) if identity.operation else ():
        old, new = (
            registry.datum_of_crs_code(entry.source),
            registry.datum_of_crs_code(entry.target),
        )
        if not (old and new and old in identity.source.matches and new in identity.target.matches):
            continue
        if entry.area is None or intersects(entry.area, grid.bounds):
            # The registry also lists a grid for WGS 84, and for later datums, as a stand-in.
            order = (
                new.code == registry.WGS84,
                entry.accuracy or math.inf,
                entry.target,
                entry.source,
            )
            pairs.append((order, (old, new)))
    if not pairs:
        return [grid.source, grid.target]
    _, frames = min(pairs, key=lambda pair: pair[0])
    ends = zip((grid.source, grid.target), frames, strict=True)
    return [
        stated if stated.epsg else _datum_with_preferred_epsg_crs(frame) or stated
        for stated, frame in ends
    ]


def _datum_with_preferred_epsg_crs(frame: RegistryDatum) -> Datum | None:
    """Return a registry datum with the code of a CRS in degrees from Greenwich, or in metres up."""

    def is_depth_and_is_scaled(code: str) -> tuple[bool, bool]:
        axis = as_crs(code).axis_info[0]
        return axis.direction == "down", axis.unit_conversion_factor != 1

    codes = [
        registry.geographic_crs_code(frame.code) or "",
        *registry.vertical_crs_codes(frame.code),
    ]
    epsg_codes = [code for code in codes if code.startswith("EPSG:")]
    return as_datum(min(epsg_codes, key=is_depth_and_is_scaled)) if epsg_codes else None
