"""The columns that `append` adds to a table: their order, and names that tell their CRS."""

from __future__ import annotations

import itertools
import re
from typing import NamedTuple

from gridshift.crs.parsing import parse_crs
from gridshift.data.job import Job
from gridshift.data.tables.detect.geocentric import output_axis_names, output_swaps_xy_columns
from gridshift.data.tables.detect.reading import TableReading
from gridshift.data.tables.syntax import units
from gridshift.errors import collecting_warnings

GEOMETRY = -1  # as an axis


class AppendedColumn(NamedTuple):
    """A new column, for one coordinate of one of a row's points, or for one of its geometries."""

    name: str
    owner: int  # the index of that point or geometry
    axis: int  # 0 for x, 1 for y, 2 for the height, or GEOMETRY


def appended_columns(reading: TableReading, job: Job) -> list[AppendedColumn]:
    """Return a column for each coordinate that the job changes. There is none without `append`."""
    if not job.options.append:
        return []
    crs_tag = _crs_tag(job)
    x_name, y_name, _ = output_axis_names(job)
    names = f"{x_name}_{crs_tag}", f"{y_name}_{crs_tag}", _height_name(job, crs_tag)
    groups = []
    for index, point in enumerate(reading.points):
        is_x_first = (point.x < point.y) != output_swaps_xy_columns(reading, index, job)
        axes = [0, 1] if is_x_first or job.plan.target.is_geocentric else [1, 0]
        axes = axes * job.plan.moves_points + [2] * bool(point.height)
        groups.append([AppendedColumn(names[axis], index, axis) for axis in axes])
    groups += [
        [AppendedColumn(f"WKT_{crs_tag}", n, GEOMETRY)] for n in range(len(reading.geometries))
    ]
    columns, taken = [], {name.casefold() for name in reading.table.names}
    for group in groups:
        endings = itertools.chain([""], (f"_{n}" for n in itertools.count(2)))
        ending = next(
            e for e in endings if all((c.name + e).casefold() not in taken for c in group)
        )
        columns += [column._replace(name=column.name + ending) for column in group]
        taken.update(column.name.casefold() for column in columns)
    return columns


def _crs_tag(job: Job) -> str:
    """Return one word for the output's CRS, such as EPSG25833."""
    with collecting_warnings():  # a table need not name its CRS
        horizontal = parse_crs(job.output_crs()).horizontal
    if horizontal and (code := horizontal.to_epsg(min_confidence=90)):
        return f"EPSG{code}"
    name = horizontal.name if horizontal else ""
    return _one_word("" if name == "unknown" else name) or "shifted"


def _height_name(job: Job, crs_tag: str) -> str:
    """Return the name of the new heights, such as height_NAVD88_ftUS."""
    heights, word = job.output_heights(), output_axis_names(job)[2]
    if job.plan.target.is_geocentric or heights.ellipsoidal is None:
        name = f"{word}_{crs_tag}"
    elif heights.ellipsoidal:
        name = f"ellipsoidal_{word}_{crs_tag}"
    elif heights.vertical is None:
        name = f"{word}_above_sea" if word == "height" else word
    else:
        name = f"{word}_{_one_word(re.split(' height| depth', heights.vertical.name)[0])}"
    unit = units.replace_unit_in_label("_m", heights.metres or 1.0, False, one_word=True)
    return name + unit * (unit != "_m")


def _one_word(name: str) -> str:
    return "_".join(re.findall("[A-Za-z0-9]+", name))
