"""A reading of a table, which says what cells are coordinates, and the score of its first rows."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Literal, NamedTuple

import numpy as np

from gridshift.core.lattice import Booleans, Floats
from gridshift.crs.parsing import ParsedCrs
from gridshift.data.job import Job
from gridshift.data.options import Angles, DecimalMark
from gridshift.data.tables.syntax import wkt
from gridshift.data.tables.syntax.cells import CellGroup, StringCells
from gridshift.data.tables.syntax.table import TableSample
from gridshift.data.tables.syntax.values import CoordinateReader, ParsedCoordinateColumn
from gridshift.errors import ArgumentError

_MARGIN_DEGREES = 0.25  # surveys do not stop at the border of a zone
_LARGEST = 1e100  # so that sums and products of what is readable stay finite

# What the choice of columns rests on: the default order, hemisphere letters, the columns' names,
# a known export's row, or the option --columns or --layout.
Basis = Literal["default", "hemispheres", "names", "export", "columns", "layout"]


class PointColumnGroups(NamedTuple):
    """The columns that hold one point of a row: a group each for x, y and any height."""

    x: CellGroup
    y: CellGroup
    height: CellGroup = ()

    @property
    def cells(self) -> list[int]:
        return [*self.x, *self.y, *self.height]

    @property
    def span(self) -> range:
        """The columns from the first to the last that x and y take."""
        return range(min(*self.x, *self.y), max(*self.x, *self.y) + 1)

    def offset_by_columns(self, offset: int) -> PointColumnGroups:
        """Return the columns of x and y, `offset` cells further on."""
        return PointColumnGroups(
            *(tuple(cell + offset for cell in group) for group in (self.x, self.y))
        )

    def swapped(self) -> PointColumnGroups:
        """Return the point with the columns of x and y exchanged."""
        return self._replace(x=self.y, y=self.x)


class ColumnFitScore(NamedTuple):
    """How well the sampled rows fit a choice of columns: the x and y of each, and three flags.

    `in_area` is true of a row that is on the grid and also in the CRS's area of use.
    """

    x: Floats
    y: Floats
    readable: Booleans
    on_grid: Booleans
    in_area: Booleans

    @property
    def on_grid_count(self) -> int:
        return int(self.on_grid.sum())

    @property
    def in_area_count(self) -> int:
        return int(self.in_area.sum())


class ColumnDetectionContext(NamedTuple):
    """The CRS, grid coverage and options against which a guess at the columns is tested."""

    crs: ParsedCrs
    probe: Callable[[Floats, Floats], Booleans] | None  # whether points would get a value
    angles: Angles | None = None
    decimal: DecimalMark | None = None
    margin: float = _MARGIN_DEGREES  # round the area of use

    def decimal_mark(self, table: TableSample, points: list[PointColumnGroups]) -> str:
        """Return the decimal mark that the user gave, or that of these points' cells."""
        cells = [cell for point in points for cell in (*point.x, *point.y)]
        are_angles = not self.crs.is_projected
        return self.decimal or table.decimal_mark(cells, are_angles=are_angles)

    def read_sample_xy(
        self, table: TableSample, point: PointColumnGroups
    ) -> tuple[ParsedCoordinateColumn, ParsedCoordinateColumn]:
        """Return the x and y of the sampled rows, read from these columns."""
        try:
            mark = self.decimal_mark(table, [point])
        except ArgumentError:  # complete_column_guess raises it, if it takes these columns
            mark = "."
        reader, cells = CoordinateReader(self.crs, mark, self.angles), StringCells(table.rows, mark)
        lon, lat = reader.axes
        return reader.read(cells, point.x, lon), reader.read(cells, point.y, lat)

    def score(self, table: TableSample, point: PointColumnGroups) -> ColumnFitScore:
        """Return how well the sampled rows fit the CRS and grid, read from these columns."""
        return self.score_coordinates(
            *(column.values for column in self.read_sample_xy(table, point))
        )

    def score_coordinates(self, x: Floats, y: Floats) -> ColumnFitScore:
        """Return how well these coordinates fit the CRS and the grid."""
        readable = np.maximum(np.abs(x), np.abs(y)) < _LARGEST
        x, y = np.where(readable, x, np.nan), np.where(readable, y, np.nan)
        if self.crs.is_geocentric or not readable.any():  # X and Y alone are no place
            return ColumnFitScore(x, y, readable, readable, readable)
        with np.errstate(invalid="ignore", over="ignore"):
            lon, lat = self.crs.to_degrees(x, y)
            on_grid = (np.abs(lat) <= 90) & (np.abs(lon) <= 360)
            if self.probe:
                on_grid &= self.probe(x, y)
        in_area = on_grid & in_area_of_use(self.crs, lon, lat, self.margin)
        return ColumnFitScore(x, y, readable, on_grid, in_area)


class TableReading(NamedTuple):
    """The cells of a table's rows that are taken for coordinates, and how they were chosen."""

    table: TableSample  # with a name for each cell, where one heading stood over several
    points: list[PointColumnGroups]
    contexts: list[ColumnDetectionContext]  # one for each point
    basis: Basis
    geometries: Sequence[int] = ()  # the columns of WKT
    decimal_mark: str = "."
    cells_per_angle: int = 1  # as AngleColumnGrouping has it
    unused_heights: Sequence[str] = ()  # as ColumnGuess has them
    # For each point, the column of any heights that stay as they are, but that x and y depend on.
    kept_heights: Sequence[int | None] = ()
    # True if only the table has named the CRS, so that a row which names another gets no value.
    has_crs_from_rows: bool = False

    @property
    def cells(self) -> list[int]:
        return [*(cell for point in self.points for cell in point.cells), *self.geometries]

    @property
    def has_heights(self) -> bool:
        return any(point.height for point in self.points)

    def coordinate_start_columns(self) -> list[tuple[int, int]]:
        """Return the axis (0 for x, 1 for y, 2 for height) and first column of each coordinate."""
        return [(axis, own[0]) for point in self.points for axis, own in enumerate(point) if own]

    def srids(self) -> set[int | None]:
        """Return the SRIDs of the geometries in the first rows, with None for those without."""
        return {wkt.srid_of(cell) for n in self.geometries for cell in self.table.column(n)}

    def without_unchanged_heights(self, job: Job) -> TableReading:
        """Return the reading with heights in its points only if the job changes heights."""
        if job.plan.changes_heights or not self.has_heights:
            return self
        kept = [point.height[0] if point.height else None for point in self.points]
        return self._replace(
            points=[PointColumnGroups(point.x, point.y) for point in self.points],
            kept_heights=kept if job.plan.reads_heights else (),
        )


def in_area_of_use(
    crs: ParsedCrs, lon: Floats, lat: Floats, margin: float = _MARGIN_DEGREES
) -> Booleans:
    """Return whether each point is within `margin` degrees of the CRS's area, if it has one."""
    area = crs.horizontal.area_of_use if crs.horizontal else None
    if area is None:
        return np.isfinite(lon) & np.isfinite(lat)
    width = (area.east - area.west) % 360 or 360
    with np.errstate(invalid="ignore"):
        inside: Booleans = (lon - area.west + margin) % 360 <= width + 2 * margin
    return inside & (lat >= area.south - margin) & (lat <= area.north + margin)
