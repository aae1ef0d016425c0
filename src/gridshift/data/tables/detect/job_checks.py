"""From a table's first rows to all that is done to each row, whatever kind of file holds it."""

from __future__ import annotations

from collections.abc import Sequence

from gridshift.crs.parsing import ParsedCrs
from gridshift.data.job import Job
from gridshift.data.tables.detect import names as naming
from gridshift.data.tables.detect.columns import (
    PointColumns,
    geometry_columns,
    other_named_pairs,
    pair_type,
)
from gridshift.data.tables.detect.headerless import find_second_point, layout_for
from gridshift.data.tables.detect.heights import describe_heights, height_type, height_types_for
from gridshift.data.tables.detect.reading import DetectionContext, TableReading
from gridshift.data.tables.detect.stated_units import is_source_height_unit, units_in_titles
from gridshift.data.tables.syntax import units, wkt
from gridshift.data.tables.syntax.table import typical_size
from gridshift.data.tables.syntax.units import TableUnit
from gridshift.data.tables.syntax.values import looks_like_coordinate
from gridshift.errors import ArgumentError, quoted

_HIGHEST_METRES = 100_000
_IN_DEGREES, _IN_PLANE = "longitude and latitude", "easting and northing"


def require_heights(reading: TableReading, job: Job) -> None:
    table = reading.table
    for point in reading.points if table.rows else ():
        cells = table.column(point.height[0]) if point.height else []
        is_named = table.has_header and point.height
        if job.plan.needs_heights and not (is_named or any(map(looks_like_coordinate, cells))):
            raise ArgumentError(
                f"{table.quote_row()} has no height, and the run needs one; if it is in another "
                "column, give --layout or --columns"
            )
        is_by_place = reading.basis in ("default", "hemispheres") and point.height
        if is_by_place and typical_size(table, point.height[0]) > _HIGHEST_METRES:
            raise ArgumentError(
                f"{table.quote_row()}: the number after the coordinates cannot be a height; give "
                f"--layout {layout_for(table, point)}"
            )


def require_own_srid(reading: TableReading, job: Job) -> None:
    """Extended WKT states its CRS."""
    cells = (cell for n in reading.geometries for cell in reading.table.column(n))
    crs = job.plan.source.crs
    for srid in set(map(wkt.srid_of, cells)) - {None, 0}:
        if not job.options.trust_crs and (crs is None or crs.to_epsg() != srid):
            raise ArgumentError(
                f"its geometries say SRID={srid}; give --from-crs EPSG:{srid}, or --trust-crs if "
                "that is wrong"
            )


def remarks_on(reading: TableReading, job: Job, context: DetectionContext) -> list[str]:
    table, remarks = reading.table, []
    for point in reading.points:
        at = PointColumns(point.x[0], point.y[0])
        remarks += remarks_on_axes(table.names, at, job.plan.source, job.plan.target)
        if point.height and table.name(point.height[0]):
            remarks += remarks_on_height(table.name(point.height[0]), job)
    remarks += _outdated_titles(reading, job)
    if not job.plan.moves_points:
        return remarks
    for other in other_named_pairs(table.names, reading.cells):
        if not table.rows or all(table.mostly(n, looks_like_coordinate) for n in other.positions):
            remarks.append(left_behind(table.names, other))
    is_lone = not table.names and len(reading.points) == 1 and reading.basis != "layout"
    if is_lone and (second := find_second_point(table, reading.points[0], context)):
        remarks.append(left_behind([], PointColumns(second.x[0], second.y[0])))
    for position in geometry_columns(table):
        if position not in reading.geometries:
            remarks.append(
                f"{geometries_left_behind(table.describe_column(position))}; to shift them too, "
                "give --columns for each"
            )
    return list(dict.fromkeys(remarks))


def _outdated_titles(reading: TableReading, job: Job) -> list[str]:
    table = reading.table
    stated = units_in_titles(table, "plane" if job.plan.source.is_projected else "angles")
    outdated = [
        text
        for text, unit in stated
        if unit.fits(job.plan.source) and not unit.fits(job.plan.target)
    ]
    is_converted = (job.plan.source_heights.metres or 1) != (job.plan.target_heights.metres or 1)
    if is_converted and any(point.height for point in reading.points):
        outdated += [text for text, _ in units_in_titles(table, "heights")]
    return [
        f"the title keeps {quoted(text)}, but that unit changes" for text in dict.fromkeys(outdated)
    ]


def remarks_on_axes(
    names: Sequence[str], columns: PointColumns, source: ParsedCrs, target: ParsedCrs
) -> list[str]:
    named = {"geographic": _IN_DEGREES, "projected": _IN_PLANE}.get(pair_type(names, columns) or "")
    if named is None or _describe_axes(target) in (
        named,
        _describe_axes(source),
    ):
        return []
    return [f"the coordinate columns keep their names, but now hold {_describe_axes(target)}"]


def _describe_axes(crs: ParsedCrs) -> str:
    if not (crs.is_projected and crs.horizontal):
        return _IN_DEGREES
    directions = [axis.direction for axis in crs.horizontal.axis_info]
    return (
        "{}ing and {}ing".format(*directions) if {*directions} == {"south", "west"} else _IN_PLANE
    )


def left_behind(names: Sequence[str], other: PointColumns) -> str:
    x, y = (quoted(names[n]) if names else n + 1 for n in other.positions)
    return (
        f"the columns {x} and {y} are left as they are, in the old datum; --columns may be "
        "repeated for coordinates in one CRS"
    )


def geometries_left_behind(title: str) -> str:
    return f"the geometries in {title} are left as they are, in the old datum"


def remarks_on_height(name: str, job: Job) -> list[str]:
    """For a column whose name the run makes false."""
    source, target = job.plan.source_heights, job.plan.target_heights
    if (source.surface, source.down) == (target.surface, target.down):
        return []
    if height_type(name) in height_types_for(target) and not naming.mentions(
        name, naming.VERTICAL_DATUMS
    ):
        return []
    return [f"{quoted(name)} keeps its name, but now holds {describe_heights(target)}"]


def require_height_unit(job: Job, stated: Sequence[tuple[str, TableUnit]]) -> None:
    metres = job.plan.source_heights.metres or 1.0
    for label, unit in stated:
        if not is_source_height_unit(unit, job):
            raise ArgumentError(
                f"{quoted(label)} is in {unit.name}, but the run takes heights in "
                f"{units.name_of_size(metres)}; give a --from-crs whose heights are in {unit.name}"
            )
