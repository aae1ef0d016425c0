"""The one list of checks that a table's chosen coordinate columns must pass.

A check named `require_...` stops the run, with an error that names the option which settles the
doubt. One named `warn_...` lets it go on. To add a check, write a function in one of the modules
named `*_checks`, and give it a line in CHECKS.
"""

from __future__ import annotations

import enum
from collections.abc import Callable
from typing import NamedTuple

from gridshift.data.job import Job
from gridshift.data.options import Options
from gridshift.data.tables.detect import angle_checks, crs_checks, job_checks, point_checks
from gridshift.data.tables.detect.point_checks import PointColumnsUnderCheck
from gridshift.data.tables.detect.reading import TableReading
from gridshift.errors import collecting_warnings, prefixing_messages, warn


class TableInputType(enum.Flag):
    """The inputs that hold tables, which differ in how much of the table a check can see."""

    TEXT = enum.auto()  # text and workbooks: titles, names and the first rows
    CONTROLS = enum.auto()  # control points: the same, but there is no grid yet, and so no Job
    PARQUET = enum.auto()  # names and the first rows
    DASK_NAMES = enum.auto()  # a dataframe before it is computed: only names
    DASK_PARTITION = enum.auto()  # any part of a dataframe, so no sample of the whole


class PointColumnsCheck(NamedTuple):
    """A check of one point's columns against the table's rows, the CRS and the grid."""

    function: Callable[[PointColumnsUnderCheck], None]
    inputs: TableInputType


class WholeTableCheck(NamedTuple):
    """A check of the whole table against what the job does to its coordinates."""

    function: Callable[[TableReading, Job], None]
    inputs: TableInputType
    is_of_replacing: bool = False  # it does not apply if the results are appended


TEXT, CONTROLS, PARQUET, DASK_NAMES, DASK_PARTITION = TableInputType
_WRITTEN = TEXT | CONTROLS  # whose coordinates are text
_TYPED = PARQUET | DASK_NAMES | DASK_PARTITION  # whose coordinates are numbers
_SAMPLED = _WRITTEN | PARQUET  # whose first rows are known
_ONCE_A_JOB = TEXT | PARQUET | DASK_NAMES

# The first error ends the run, so a doubt about the columns comes before one about their values.
CHECKS = (
    PointColumnsCheck(point_checks.require_no_leading_point_id, _WRITTEN),
    PointColumnsCheck(point_checks.require_no_split_decimal_commas, _WRITTEN),
    PointColumnsCheck(point_checks.require_values_under_headings, _WRITTEN),
    PointColumnsCheck(angle_checks.require_readable_packed_angles, _WRITTEN),
    PointColumnsCheck(point_checks.require_unit_of_crs, _SAMPLED | DASK_NAMES),
    PointColumnsCheck(angle_checks.require_angles_in_one_column, _TYPED),
    PointColumnsCheck(angle_checks.warn_of_stranded_minutes, _WRITTEN),
    PointColumnsCheck(point_checks.require_unambiguous_numbers, _SAMPLED),
    PointColumnsCheck(point_checks.require_layout_to_match_names, _WRITTEN),
    PointColumnsCheck(point_checks.require_no_degrees_in_projected_crs, _SAMPLED),
    PointColumnsCheck(point_checks.require_zone_prefix_of_crs, _SAMPLED),
    PointColumnsCheck(point_checks.warn_if_feet_and_metres_are_confused, _SAMPLED),
    PointColumnsCheck(angle_checks.require_no_nmea_angles, _SAMPLED),
    PointColumnsCheck(angle_checks.require_no_packed_angles, _SAMPLED),
    PointColumnsCheck(angle_checks.require_east_and_north_positive, _SAMPLED | DASK_PARTITION),
    PointColumnsCheck(angle_checks.require_no_unused_hemispheres, _WRITTEN | DASK_PARTITION),
    PointColumnsCheck(point_checks.require_unswapped_axes, TEXT | PARQUET),
    WholeTableCheck(job_checks.require_matching_height_unit, TEXT | _TYPED),
    WholeTableCheck(job_checks.require_heights_if_needed, TEXT),
    WholeTableCheck(job_checks.require_plausible_heights, TEXT),
    WholeTableCheck(job_checks.require_srid_of_crs, TEXT),
    WholeTableCheck(crs_checks.warn_of_false_crs_statements, _ONCE_A_JOB),
    WholeTableCheck(crs_checks.warn_of_other_stated_heights, TEXT | PARQUET),
    WholeTableCheck(
        crs_checks.warn_of_outdated_height_statements, TEXT | PARQUET, is_of_replacing=True
    ),
    WholeTableCheck(
        crs_checks.warn_of_mentions_of_source_crs, TEXT | PARQUET, is_of_replacing=True
    ),
    WholeTableCheck(crs_checks.warn_of_unknown_words_in_height_names, _ONCE_A_JOB),
    WholeTableCheck(crs_checks.warn_of_source_crs_in_names, _ONCE_A_JOB, is_of_replacing=True),
    WholeTableCheck(job_checks.warn_if_x_may_be_northing, _ONCE_A_JOB),
    WholeTableCheck(job_checks.warn_of_outdated_axis_names, _ONCE_A_JOB, is_of_replacing=True),
    WholeTableCheck(
        job_checks.warn_of_outdated_geocentric_names, _ONCE_A_JOB, is_of_replacing=True
    ),
    WholeTableCheck(job_checks.warn_of_outdated_height_names, _ONCE_A_JOB, is_of_replacing=True),
    WholeTableCheck(job_checks.warn_of_outdated_units_in_names, _ONCE_A_JOB, is_of_replacing=True),
    WholeTableCheck(job_checks.warn_of_outdated_units_in_titles, TEXT, is_of_replacing=True),
    WholeTableCheck(job_checks.warn_of_angles_relative_to_axes, _ONCE_A_JOB, is_of_replacing=True),
    WholeTableCheck(job_checks.warn_of_unshifted_xy_columns, _ONCE_A_JOB, is_of_replacing=True),
    WholeTableCheck(job_checks.warn_of_unshifted_geometries, _ONCE_A_JOB, is_of_replacing=True),
    WholeTableCheck(job_checks.warn_of_unshifted_height_column, _ONCE_A_JOB),
)


def run_table_checks(
    reading: TableReading, table_input: TableInputType, name: str, options: Options, job: Job | None
) -> None:
    """Run the checks that apply to this input, with the file's `name` before their messages.

    A WholeTableCheck sees the reading's heights only if the job changes them.
    """
    points = [
        PointColumnsUnderCheck(reading, index, options) for index in range(len(reading.points))
    ]
    with prefixing_messages(name):
        for check in (check for check in CHECKS if table_input in check.inputs):
            if isinstance(check, PointColumnsCheck):
                for point in points:
                    check.function(point)
            elif job and not (check.is_of_replacing and options.append):
                with collecting_warnings() as messages:
                    check.function(reading.without_unchanged_heights(job), job)
                for message in dict.fromkeys(messages):  # several points may give the same one
                    warn(message)
