"""Shifts the points in a chunk of rows, and says what becomes of each cell."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from gridshift.core.lattice import Booleans, Floats
from gridshift.core.result import Status
from gridshift.data.job import ACCURACY_DECIMALS
from gridshift.data.missing_heights import without_codes_for_missing
from gridshift.data.tables.detect.geocentric import output_swaps_xy_columns
from gridshift.data.tables.detect.label_columns import CrsLabelColumns
from gridshift.data.tables.detect.stated_units import (
    height_unit_columns,
    is_source_height_unit,
    rows_with_wrong_height_unit,
)
from gridshift.data.tables.rewrite.appending import GEOMETRY
from gridshift.data.tables.rewrite.edits import DASH, EMPTY, KEEP, MISSING, CellEdits
from gridshift.data.tables.rewrite.table_job import TableJob
from gridshift.data.tables.syntax import wkt
from gridshift.data.tables.syntax.angles import CELL_JOINT, Axis
from gridshift.data.tables.syntax.cells import CellGroup, Cells
from gridshift.data.tables.syntax.numbers import is_missing_value
from gridshift.data.tables.syntax.table import ALIGNED, BLANKS
from gridshift.data.tables.syntax.values import (
    CoordinateReader,
    Notation,
    OutputNotation,
    ParsedCoordinateColumn,
    unit_after_number,
)
from gridshift.data.tables.syntax.wkt import WktGeometry, starts_of_geometries_and_paths
from gridshift.data.tears import mend_tears


class RowCoordinates(NamedTuple):
    """The coordinates that were read from a chunk of rows."""

    points: list[
        list[ParsedCoordinateColumn]
    ]  # x, y and perhaps the height of each of the reading's points
    geometries: list[list[WktGeometry | None]]  # for each such column, by row


class RowShifter:
    """A shifter of the points in chunks of rows, which any thread may use.

    `columns` lists all that it reads or writes, and those in `watched`, which the caller needs.
    """

    def __init__(
        self, table_job: TableJob, width: int, labels: CrsLabelColumns, watched: Sequence[int] = ()
    ) -> None:
        self._labels = labels
        self._job, self._reading = job, reading = table_job.job, table_job.reading
        self._result_positions = table_job.accuracy_and_status_columns(width)
        self._unit_columns = height_unit_columns(reading, job)
        self._appended = {
            (column.owner, column.axis): position
            for position, column in enumerate(table_job.appended, width)
        }
        kept = (position for position in reading.kept_heights if position is not None)
        self.columns = sorted(
            {*reading.cells, *kept, *self._result_positions, *labels.columns, *watched}
            | set(self._appended.values())
        )
        self._reader = CoordinateReader(job.plan.source, reading.decimal_mark, job.options.angles)
        self._is_delimited = reading.table.delimiter not in (BLANKS, ALIGNED)
        self._output_notation = OutputNotation(
            job, reading.decimal_mark, one_word=not self._is_delimited
        )
        self._own_srids, self._srid = {None, *reading.srids()}, None
        if any(self._own_srids):
            crs = job.output_crs()
            self._srid = crs.to_epsg() if crs else None

    def read(self, cells: Cells) -> RowCoordinates:
        """Return the coordinates in a chunk. Those in a wrong unit count as unreadable."""
        has_header = self._reading.table.has_header
        axes: tuple[Axis, ...] = (*self._reader.axes, "length")
        points = [
            [
                self._reader.read(cells, group, axis, words_are_absent=not has_header)
                for group, axis in zip(point, axes, strict=True)
                if group
            ]
            for point in self._reading.points
        ]
        mislabelled = rows_with_wrong_height_unit(cells, self._unit_columns, self._job)
        for columns in points:
            self._invalidate_wrong_unit_values(columns)
            for height in columns[2:]:
                height.values[mislabelled] += np.inf  # an absent one stays absent
        for columns, position in zip(points, self._reading.kept_heights, strict=False):
            if position is not None:
                columns.append(self._reader.read(cells, (position,), "length"))
        for height in (columns[2] for columns in points if len(columns) > 2):
            height.values[:] = without_codes_for_missing(height.values, self._job)
        geometries = [
            [
                self._read_wkt_if_srid_matches(cells.text(position, row))
                for row in range(cells.count)
            ]
            for position in self._reading.geometries
        ]
        return RowCoordinates(points, geometries)

    def _read_wkt_if_srid_matches(self, cell: str) -> WktGeometry | None:
        return wkt.read_geometry(cell) if wkt.srid_of(cell) in self._own_srids else None

    def _invalidate_wrong_unit_values(self, columns: list[ParsedCoordinateColumn]) -> None:
        job = self._job
        for axis, column in enumerate(columns):
            for row, notation in column.notations.items():
                unit = unit_after_number(notation)
                if unit is None or (axis < 2 and job.options.trust_crs):
                    continue
                fits = unit.fits(job.plan.source) if axis < 2 else is_source_height_unit(unit, job)
                if not fits:
                    column.values[row] = np.inf

    def shift(self, cells: Cells, given: RowCoordinates, misfits: Booleans) -> CellEdits:
        """Return the changes to a chunk. `misfits`, rows with slipped cells, get only a status."""
        reading, job = self._reading, self._job
        is_empty = reading.table.has_header and self._is_delimited
        edits = CellEdits(self.columns, cells.count, b"" if is_empty else b"nan")
        if strangers := self._labels.rows_in_other_crs(cells):
            misfits = misfits.copy()
            misfits[strangers] = True
        skipped = self._rows_lacking_each_point(cells, given, misfits)
        for index, columns in enumerate(given.points):
            self._shift_point_columns(edits, cells, index, columns, misfits, skipped.pop(0))
        for index, geometries in enumerate(given.geometries):
            position = self._appended.get((index, GEOMETRY), reading.geometries[index])
            self._shift_geometries(edits, cells, position, geometries, misfits, skipped.pop(0))
        for position, text, rows in self._labels.rewritten_cells(cells):
            edits.set_text(cells, position, rows[0], text)
            actions = edits.edit_actions_for_column(position)
            actions[rows] = actions[rows[0]]
            actions[edits.failed] = KEEP
        if job.options.append:
            for position in self._appended.values():
                actions = edits.edit_actions_for_column(position)
                actions[actions == KEEP] = MISSING
        elif job.options.on_error == "keep":  # all of the row, so that it stays in one datum
            edits.actions[:, edits.failed] = KEEP
        for which, position in enumerate(self._result_positions[: len(job.accuracy_columns)]):
            values = edits.accuracies(which)
            edits.set_numbers(position, values, ACCURACY_DECIMALS)
            edits.edit_actions_for_column(position)[np.isnan(values)] = MISSING
        if reading.table.has_header:
            edits.edit_actions_for_column(self._result_positions[-1])[:] = edits.status
        for row in np.flatnonzero(misfits).tolist():
            for position in self._result_positions:  # someone's cell may have slipped there
                if cells.text(position, row) not in ("", *Status.__members__):
                    edits.edit_actions_for_column(position)[row] = KEEP
        return edits

    def _rows_lacking_each_point(
        self, cells: Cells, given: RowCoordinates, misfits: Booleans
    ) -> list[Booleans | None]:
        """Return, for each of a row's several points, the rows that leave it out."""
        if len(given.points) + len(given.geometries) == 1:
            return [None]
        absent = [np.isnan(x.values) & np.isnan(y.values) for x, y, *_ in given.points]
        absent += [
            np.array(
                [is_missing_value(cells.text(position, row)) for row in range(cells.count)], bool
            )
            for position in self._reading.geometries
        ]
        skipped = [own | misfits for own in absent]
        skipped[0] &= ~np.logical_and.reduce(skipped)  # such a row counts once
        return [own if own.any() else None for own in skipped]

    def _shift_point_columns(
        self,
        edits: CellEdits,
        cells: Cells,
        index: int,
        columns: list[ParsedCoordinateColumn],
        misfits: Booleans,
        skipped: Booleans | None,
    ) -> None:
        job, given = self._job, [column.values for column in columns]
        if misfits.any():
            given = [np.where(misfits, np.inf, values) for values in given]
        rows = None if skipped is None else np.flatnonzero(~skipped)
        shifted = job.apply(*(v if rows is None else v[rows] for v in given), threads=1)
        edits.add(shifted, rows)
        outputs, failed = shifted.outputs, shifted.failed
        if rows is not None:
            outputs = list(np.full((len(outputs), cells.count), np.nan))
            failed = np.ones(cells.count, bool)
            failed[rows] = shifted.failed
            for whole, part in zip(outputs, shifted.outputs, strict=True):
                whole[rows] = part
        point = self._reading.points[index]
        order = (1, 0, 2) if output_swaps_xy_columns(self._reading, index, job) else (0, 1, 2)
        for axis, moved in enumerate(outputs):
            if axis < 2 and not job.plan.moves_points:
                continue
            group = (self._appended[index, axis],) if self._appended else point[order[axis]]
            notations = self._output_notations(columns[axis], axis)
            edits.set_numbers(group[0], moved, job.decimals[axis])
            for position in group[1:]:  # unless a notation fills them again
                is_needed = not self._is_delimited and self._reading.table.name(position)
                edits.edit_actions_for_column(position)[:] = DASH if is_needed else EMPTY
            for row, notation in notations.items():
                if not failed[row]:
                    text = notation.format(float(moved[row]), job.decimals[axis])
                    for position, cell in zip(group, text.split(CELL_JOINT), strict=False):
                        edits.set_text(cells, position, row, cell)
            if failed.any() or axis == 2:
                self._mark_failed_cells_missing(
                    edits, group, failed, given[order[axis]], has_notation=bool(notations)
                )

    def _mark_failed_cells_missing(
        self,
        edits: CellEdits,
        group: CellGroup,
        failed: Booleans,
        given: Floats,
        *,
        has_notation: bool,
    ) -> None:
        for position in group:
            if has_notation or position == group[0]:
                edits.edit_actions_for_column(position)[failed] = MISSING
            edits.edit_actions_for_column(position)[~np.isfinite(given)] = (
                KEEP  # no number, so someone's text
            )

    def _output_notations(self, column: ParsedCoordinateColumn, axis: int) -> dict[int, Notation]:
        """Return the notation of each row whose result is not a plain number."""
        notation_for = self._output_notation.notation_for
        if for_all := notation_for(None, axis):
            return dict.fromkeys(range(column.values.size), for_all)
        return {
            row: new for row, old in column.notations.items() if (new := notation_for(old, axis))
        }

    def _shift_geometries(
        self,
        edits: CellEdits,
        cells: Cells,
        position: int,
        geometries: list[WktGeometry | None],
        misfits: Booleans,
        skipped: Booleans | None,
    ) -> None:
        job, vertices, owners, taken = self._job, [], [], []
        for row, geometry in enumerate(geometries):
            if skipped is None or not skipped[row]:
                taken.append(usable := None if misfits[row] else geometry)
                own = usable.vertices if usable else [(np.nan,) * 3]
                vertices += own
                owners += [row] * len(own)
        x, y, z = np.array(vertices, float).reshape(-1, 3).T.copy()
        shifted = job.apply_to_vertices(x, y, z, threads=1)
        mend_tears(job, shifted, *starts_of_geometries_and_paths(taken, missing_vertices=1))
        rows = np.array(owners, np.intp)
        edits.add(shifted, rows)
        texts = [
            [f"{value:z.{places}f}" for value in values.tolist()]
            if axis == 2 or job.plan.moves_points
            else [""] * values.size
            for axis, (values, places) in enumerate(
                zip(shifted.outputs, job.decimals, strict=False)
            )
        ]
        numbers, failed = map(list, zip(*texts, strict=True)), set(rows[shifted.failed].tolist())
        for row in dict.fromkeys(owners):
            geometry = None if misfits[row] else geometries[row]
            if geometry is None:
                next(numbers)
                continue
            text = geometry.format(numbers, self._srid)
            if row in failed:
                edits.edit_actions_for_column(position)[row] = MISSING
            else:
                edits.set_text(cells, position, row, text)
