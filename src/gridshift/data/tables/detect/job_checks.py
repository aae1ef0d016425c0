"""Checks of a table against what the job does to its coordinates. checks.py orders them."""

from __future__ import annotations

import math

from gridshift.core.lattice import Floats
from gridshift.crs.parsing import ParsedCrs
from gridshift.data.job import HIGHEST_HEIGHT, Job
from gridshift.data.tables.detect import geocentric
from gridshift.data.tables.detect import names as naming
from gridshift.data.tables.detect.columns import geometry_columns
from gridshift.data.tables.detect.exports import export_with_headings, find_column
from gridshift.data.tables.detect.headerless import (
    columns_option_for,
    find_second_point_in_row,
    layout_option_for_columns,
)
from gridshift.data.tables.detect.headings import (
    lettered_xy_column_pairs,
    unused_xy_column_pairs,
    xy_heading_type,
)
from gridshift.data.tables.detect.heights import (
    acceptable_height_types,
    describe_height_system,
    height_type_of_heading,
)
from gridshift.data.tables.detect.reading import PointColumnGroups, TableReading, in_area_of_use
from gridshift.data.tables.detect.stated_units import (
    is_source_height_unit,
    stated_height_units,
    units_in_titles,
)
from gridshift.data.tables.syntax import units, wkt
from gridshift.data.tables.syntax.table import median_absolute_value
from gridshift.data.tables.syntax.values import looks_like_coordinate, output_unit
from gridshift.errors import ArgumentError, quoted, warn

_APPEND = "`append=True` puts the results in columns of their own"
_OF_ELLIPSOIDS = naming.word_set("wgs etrs nad itrf gda grs")
_WIDE_MARGIN_DEGREES = 5
_AXES = {"geographic": "longitude and latitude", "projected": "easting and northing"}


def require_matching_height_unit(reading: TableReading, job: Job) -> None:
    """Raise if the table states another unit for its heights than the job reads."""
    for label, unit in stated_height_units(reading, job):
        if not is_source_height_unit(unit, job):
            own = units.unit_name_for_size(job.plan.source_heights.metres or 1.0)
            raise ArgumentError(
                f"{quoted(label)} is in {unit.name}, but the transformation expects heights in "
                f"{own}; give a `from_crs=` whose heights are in {unit.name}, or name the "
                "grid and a `from_crs=` without heights"
            )


def require_heights_if_needed(reading: TableReading, job: Job) -> None:
    """Raise if the job needs heights, and a point has neither a heading nor numbers for them."""
    table = reading.table
    for point in reading.points if table.rows and job.plan.needs_heights else ():
        cells = table.column(point.height[0]) if point.height else []
        if not ((table.has_header and point.height) or any(map(looks_like_coordinate, cells))):
            what = "Z" if job.plan.source.is_geocentric else "height"
            raise ArgumentError(
                f"{table.quote_row()} has no {what}, and the transformation needs one; if it is in "
                "another column, give `layout=` or `columns=`"
            )


def require_plausible_heights(reading: TableReading, job: Job) -> None:
    """Raise if a column that is taken for heights only by its position holds huge numbers."""
    table = reading.table
    is_guess = reading.basis in ("default", "hemispheres") and not job.plan.source.is_geocentric
    for point in reading.points if is_guess else ():
        if point.height and median_absolute_value(table, point.height[0]) > HIGHEST_HEIGHT:
            raise ArgumentError(
                f"{table.quote_row()}: the number after the coordinates cannot be a height; give "
                f"{layout_option_for_columns(table, point, reading.contexts[0])}"
            )


def require_srid_of_crs(reading: TableReading, job: Job) -> None:
    """Raise if geometries in extended WKT state another SRID than that of the source CRS."""
    crs = job.plan.source.crs
    for srid in reading.srids() - {None, 0}:
        if not job.options.trust_crs and (crs is None or crs.to_epsg() != srid):
            raise ArgumentError(
                f'its geometries say SRID={srid}; give `from_crs="EPSG:{srid}"`, or '
                "`trust_crs=True` if that is wrong"
            )


def warn_if_x_may_be_northing(reading: TableReading, job: Job) -> None:
    """Warn of columns named X and Y where a CRS calls its northing X, unless its area decides."""
    table, source, target = reading.table, job.plan.source, job.plan.target
    if reading.basis != "names" or not (_calls_northing_x(source) or _calls_northing_x(target)):
        return
    for point, context in zip(reading.points, reading.contexts, strict=True):
        x, y = point.x[0], point.y[0]
        names = f"{table.name(x)} {table.name(y)}"
        if xy_heading_type(table.names, x, y) != "plain" or _names_directions(names):
            continue
        score = context.score(table, point)
        given, (x_name, y_name) = (score.x, score.y), map(table.describe_column, (x, y))
        if _calls_northing_x(source):
            if _could_be_swapped(source, *given):
                warn(
                    f"{x_name} is read as the easting, but {source.name} calls its northing X; "
                    f"give {columns_option_for(point.swapped())} if {x_name} is the northing, or "
                    f"else {columns_option_for(point)}"
                )
        elif not job.options.append and _could_be_swapped(
            target, *target.from_degrees(*source.to_degrees(*given))
        ):
            warn(
                f"{x_name} gets the easting and {y_name} the northing, but {target.name} calls its "
                f"northing X; if that is as you want it, give {columns_option_for(point)}"
            )


def _calls_northing_x(crs: ParsedCrs) -> bool:
    if not crs.is_projected or crs.is_geocentric or crs.horizontal is None:
        return False
    return str(crs.horizontal.axis_info[int(crs.is_y_first)].abbrev).upper() == "Y"


def _names_directions(names: str) -> bool:
    """True if names such as `X (Easting)` say which way the axes point."""
    return naming.heading_mentions(names, frozenset().union(*naming.AXIS_PAIRS["projected"]))


def _could_be_swapped(crs: ParsedCrs, x: Floats, y: Floats) -> bool:
    """True if as many points would lie in or near the CRS's area with x and y swapped."""
    places = crs.to_degrees(x, y), crs.to_degrees(y, x)
    kept, swapped = (in_area_of_use(crs, *own).sum() for own in places)
    if not (kept or swapped):
        kept, swapped = (in_area_of_use(crs, *own, _WIDE_MARGIN_DEGREES).sum() for own in places)
    return bool(swapped >= kept)


def warn_of_outdated_axis_names(reading: TableReading, job: Job) -> None:
    """Warn if columns named for angles come to hold eastings and northings, or the reverse."""
    for point in () if geocentric.converts_to_or_from_xyz(job) else reading.points:
        if named := _AXES.get(xy_heading_type(reading.table.names, point.x[0], point.y[0]) or ""):
            before, after = _describe_axes(job.plan.source), _describe_axes(job.plan.target)
            if after not in (named, before):
                warn(f"the coordinate columns keep their names, but now hold {after}; {_APPEND}")


def warn_of_outdated_geocentric_names(reading: TableReading, job: Job) -> None:
    """Warn if columns become or cease to be X, Y, Z, but are named in a schema or a comment."""
    table = reading.table
    names_stay = table.is_typed or (table.names and not table.has_header)
    for index in (
        range(len(reading.points)) if names_stay and geocentric.converts_to_or_from_xyz(job) else ()
    ):
        columns = geocentric.output_coordinate_columns(reading, index, job)
        names = [table.name(position) for position in columns]
        if job.plan.target.is_geocentric:
            pairs = zip(names, "xyz", strict=False)
            is_still_true = all(axis in naming.main_words_in_heading(name) for name, axis in pairs)
        else:  # plain x, y and z fit any CRS
            is_still_true = not naming.heading_mentions(
                " ".join(names), geocentric.GEOCENTRIC_WORDS
            )
        if not is_still_true:
            described = ", ".join(map(table.describe_column, columns))
            now = ", ".join(geocentric.output_axis_names(job))
            warn(f"{described} keep their names, but now hold {now}; {_APPEND}")


def _describe_axes(crs: ParsedCrs) -> str:
    if not (crs.is_projected and crs.horizontal):
        return _AXES["geographic"]
    directions = [axis.direction for axis in crs.horizontal.axis_info]
    if {*directions} == {"south", "west"}:
        return "{}ing and {}ing".format(*directions)
    return _AXES["projected"]


def warn_of_outdated_height_names(reading: TableReading, job: Job) -> None:
    """Warn if a height column's name will be wrong for the output's reference surface."""
    table, source, target = reading.table, job.plan.source_heights, job.plan.target_heights
    if geocentric.converts_to_or_from_xyz(job) or (source.surface, source.down) == (
        target.surface,
        target.down,
    ):
        return
    for name in (table.name(point.height[0]) for point in reading.points if point.height):
        datums = naming.VERTICAL_DATUMS | (_OF_ELLIPSOIDS if target.ellipsoidal is False else set())
        names_datum = naming.heading_mentions(name, datums)
        own_type = height_type_of_heading(name) or ("any" if reading.basis == "export" else None)
        is_still_true = own_type in acceptable_height_types(target) and not names_datum
        if (name or table.is_typed) and not is_still_true:
            now = describe_height_system(target)
            warn(f"{quoted(name)} keeps its name, but now holds {now}; {_APPEND}")


def warn_of_outdated_units_in_names(reading: TableReading, job: Job) -> None:
    """Warn if a column's name states the old unit, and cannot be rewritten (schema or comment)."""
    table = reading.table
    for axis, position in (
        reading.coordinate_start_columns() if table.is_typed or not table.has_header else ()
    ):
        name, (size, is_angle) = table.name(position), output_unit(job, axis)
        if name and units.replace_unit_in_label(name, size, is_angle) != name:
            now = units.unit_name_for_size(size, is_angle=is_angle)
            warn(f"{quoted(name)} keeps its name, but now holds {now}; {_APPEND}")


def warn_of_outdated_units_in_titles(reading: TableReading, job: Job) -> None:
    """Warn if a line above the table states a unit that the job changes."""
    table, plan = reading.table, job.plan
    stated = units_in_titles(table, "plane" if plan.source.is_projected else "angles")
    outdated = [
        text for text, unit in stated if unit.fits(plan.source) and not unit.fits(plan.target)
    ]
    if reading.has_heights and (plan.source_heights.metres or 1) != (
        plan.target_heights.metres or 1
    ):
        outdated += [text for text, _ in units_in_titles(table, "heights")]
    for text in outdated:
        warn(f"the title keeps {quoted(text)}, but that unit changes")


def warn_of_angles_relative_to_axes(reading: TableReading, job: Job) -> None:
    """Warn if a column holds cameras' angles, which refer to the axes of the old CRS."""
    table, plan = reading.table, job.plan
    bearing = export_with_headings(table.names).grid_bearing
    position = find_column(table.names, rf"{bearing}\b.*")
    if position is not None and not plan.source.projects_like(plan.target):
        warn(
            f"{table.describe_column(position)} and the cameras' other angles are left as they "
            f"are, and refer to the axes of {plan.source.name}"
        )


def warn_of_unshifted_xy_columns(reading: TableReading, job: Job) -> None:
    """Warn of further pairs of coordinate columns, which stay in the old datum."""
    if not job.plan.moves_points:
        return
    table = reading.table
    pairs = [
        pair
        for pair in unused_xy_column_pairs(table.names, reading.cells)
        if table.is_typed
        or not table.rows
        or all(table.most_cells_pass(n, looks_like_coordinate) for n in pair)
    ]
    if reading.points and job.plan.source.is_projected:  # in degrees, errors would pass for points
        pairs += [
            (x, y)
            for x, y in lettered_xy_column_pairs(table.names, reading.cells)
            if (x, y) not in pairs
            and reading.contexts[0].score(table, PointColumnGroups((x,), (y,))).in_area_count
        ]
    is_lone = not table.names and len(reading.points) == 1 and reading.basis != "layout"
    if is_lone and (
        second := find_second_point_in_row(table, reading.points[0], reading.contexts[0])
    ):
        pairs.append((second.x[0], second.y[0]))
    for pair in pairs:
        x, y = (quoted(table.names[n]) if table.names else n + 1 for n in pair)
        warn(
            f"the columns {x} and {y} are left as they are, in the old datum; if they are in the "
            "same CRS, name every point with `columns=[[...], [...]]`"
        )


def warn_of_unshifted_geometries(reading: TableReading, job: Job) -> None:
    """Warn of further columns of WKT, which stay in the old datum."""
    table = reading.table
    advice = (
        "" if table.is_typed else ("; to shift them too, name each with `columns=[[...], [...]]`")
    )
    for position in geometry_columns(table):
        found = filter(None, map(wkt.read_geometry, table.column(position)[:1]))
        has_heights = any(math.isfinite(z) for geometry in found for _, _, z in geometry.vertices)
        is_outdated = job.plan.moves_points or (job.plan.changes_heights and has_heights)
        if is_outdated and position not in reading.geometries:
            column = table.describe_column(position)
            warn(f"the geometries in {column} are left as they are, in the old datum{advice}")


def warn_of_unshifted_height_column(reading: TableReading, job: Job) -> None:
    """Warn if a height column is not shifted, as its heading does not fit the source heights."""
    for name in reading.unused_heights[:1]:
        warn(
            f"{quoted(name)} is left as it is, since the transformation changes "
            f"{describe_height_system(job.plan.source_heights)}; if it holds those, name it in "
            "`columns=`"
        )
