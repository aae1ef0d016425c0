"""Reads coordinates in whatever notation they have, and chooses that of the results."""

from __future__ import annotations

import functools
from typing import NamedTuple

import numpy as np

from gridshift.core.lattice import Floats
from gridshift.crs.parsing import ParsedCrs
from gridshift.data.job import Job
from gridshift.data.options import Angles
from gridshift.data.tables.syntax import units
from gridshift.data.tables.syntax.angles import (
    CELL_JOINT,
    NMEA_ANGLE,
    AngleWithNotation,
    Axis,
    PackedAngle,
    read_angle,
    read_packed_angle,
)
from gridshift.data.tables.syntax.cells import CellGroup, Cells
from gridshift.data.tables.syntax.numbers import (
    CACHED_CELLS,
    PLAIN_NUMBER,
    AmbiguousCell,
    NumberWithNotation,
    is_missing_value,
    read_number,
)
from gridshift.data.tables.syntax.units import TableUnit
from gridshift.errors import quoted

Notation = AngleWithNotation | NumberWithNotation | PackedAngle


@functools.lru_cache(maxsize=CACHED_CELLS)
def looks_like_coordinate(cell: str) -> bool:
    """True if the cell holds a number or an angle, in any notation."""
    if PLAIN_NUMBER.fullmatch(cell):
        return True
    if not any(map(str.isdigit, cell)):
        return False
    try:
        return bool(
            read_angle(cell, "angle", ".")
            or read_number(cell, ".")
            or (NMEA_ANGLE.fullmatch(cell) is not None)
        )
    except AmbiguousCell:
        return True


class ParsedCoordinateColumn(NamedTuple):
    """The values of one coordinate in a chunk of rows, and how each was written."""

    values: Floats  # NaN for an absent one, infinity for one that cannot be read
    notations: dict[int, Notation]  # by row: those that are no plain numbers
    ambiguous: dict[int, str]  # by row: why it could be read in two ways


class CoordinateReader(NamedTuple):
    """A parser of coordinates for one CRS, decimal mark and choice of --angles."""

    crs: ParsedCrs
    mark: str = "."
    angles: Angles | None = None

    @property
    def axes(self) -> tuple[Axis, Axis]:
        """What x and y are read as. Grads, like metres, are plain numbers."""
        return ("lon", "lat") if self.crs.is_degrees else ("length", "length")

    def read(
        self, cells: Cells, group: CellGroup, axis: Axis, *, words_are_absent: bool = False
    ) -> ParsedCoordinateColumn:
        """Return the values of the coordinate that the columns in `group` hold.

        With `words_are_absent`, a cell that starts with a letter is missing, not unreadable.
        """
        is_packed = axis != "length" and self.angles in ("packed", "nmea")
        is_plain = len(group) == 1 and not is_packed
        values = cells.numbers(group[0]) if is_plain else np.full(cells.count, np.nan)
        column, unread = ParsedCoordinateColumn(values, {}, {}), np.isnan(values)
        if not unread.any():
            return column
        for row in np.flatnonzero(unread & cells.filled(group[0])).tolist():
            parts = [cells.text(position, row) for position in group]
            try:
                notation = self.parse(CELL_JOINT.join(parts), axis) if all(parts) else None
            except AmbiguousCell as ambiguous:
                notation, column.ambiguous[row] = None, f"{quoted(' '.join(parts))}: {ambiguous}"
            if notation:
                values[row], column.notations[row] = notation.value, notation
            elif not (
                is_missing_value(parts[0]) or (words_are_absent and parts[0].lstrip()[0].isalpha())
            ):
                values[row] = np.inf
        return column

    def parse(self, cell: str, axis: Axis) -> Notation | None:
        """Return the value and notation of one cell, or None if it is unreadable."""
        if axis == "length":
            return read_number(cell, self.mark)
        if self.angles in ("packed", "nmea"):
            return read_packed_angle(cell, axis, self.mark, is_nmea=self.angles == "nmea")
        return read_angle(cell, axis, self.mark)

    def unit_matches_crs(self, notation: Notation) -> bool:
        """True if a parsed cell states no unit, or that of the CRS."""
        unit = unit_after_number(notation)
        return unit is None or unit.fits(self.crs)


def unit_after_number(notation: Notation) -> TableUnit | None:
    """Return the unit that a parsed cell such as `12.5 ft` states, or None."""
    if isinstance(notation, NumberWithNotation) and notation.unit:
        return units.unit_in_label(notation.unit)
    return None


class OutputNotation:
    """The rule for how a job's results are written: as their inputs were, if possible.

    Give `one_word` where blanks separate the cells, so that a unit gets no blank in it.
    """

    def __init__(self, job: Job, mark: str, *, one_word: bool) -> None:
        self._job, self._one_word = job, one_word
        source, target = (
            (own.is_degrees, own.is_projected) for own in (job.plan.source, job.plan.target)
        )
        self._keeps_notation = source == target
        self._packed: list[Notation | None] = [None, None]
        if job.plan.target.is_degrees and job.options.angles in ("packed", "nmea"):
            zeros = ("00000", "0000") if job.options.angles == "nmea" else ("0", "0")
            self._packed = [
                CoordinateReader(job.plan.target, mark, job.options.angles).parse(z, "angle")
                for z in zeros
            ]

    def notation_for(self, given: Notation | None, axis: int) -> Notation | None:
        """Return the notation for a result whose input had `given`. None is a plain number.

        `axis` is 0 for x, 1 for y and 2 for the height.
        """
        if self._job.options.append or (axis < 2 and not self._keeps_notation):
            return self._packed[axis] if axis < 2 else None
        if isinstance(given, NumberWithNotation) and given.unit:
            size, is_angle = output_unit(self._job, axis)
            unit = units.replace_unit_in_label(given.unit, size, is_angle, one_word=self._one_word)
            return given._replace(unit=unit)
        return given


def output_unit(job: Job, axis: int) -> tuple[float, bool]:
    """Return the size of the output's unit on an axis, and whether it is an angle."""
    if axis < 2:
        return job.plan.target.unit, not job.plan.target.is_projected
    return job.plan.target_heights.metres or 1.0, False
