"""Reads coordinates in whatever notation they have, and chooses that of the results."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from gridshift.core.lattice import Floats
from gridshift.crs.parsing import ParsedCrs
from gridshift.data.job import Job
from gridshift.data.options import Angles
from gridshift.data.tables import notation, units
from gridshift.data.tables.cells import Cells
from gridshift.data.tables.notation import JOINT, Axis, Form, Length, Unclear, is_absent
from gridshift.data.tables.table import Field
from gridshift.data.tables.units import Unit
from gridshift.errors import quoted


class Column(NamedTuple):
    values: Floats  # NaN for an absent one, infinity for one that cannot be read
    forms: dict[int, Form]  # by row: those that are no plain numbers
    unclear: dict[int, str]  # by row: why it could be read in two ways


class Spelling(NamedTuple):
    """How to read x and y."""

    system: ParsedCrs
    mark: str = "."
    angles: Angles | None = None

    @property
    def axes(self) -> tuple[Axis, Axis]:
        # Grads, like metres, are plain numbers.
        return ("lon", "lat") if self.system.is_degrees else ("length", "length")

    def read(
        self, cells: Cells, field: Field, axis: Axis, *, words_are_absent: bool = False
    ) -> Column:
        is_packed = axis != "length" and self.angles in ("packed", "nmea")
        is_plain = len(field) == 1 and not is_packed
        values = cells.numbers(field[0]) if is_plain else np.full(cells.count, np.nan)
        column, unread = Column(values, {}, {}), np.isnan(values)
        if not unread.any():
            return column
        for row in np.flatnonzero(unread & cells.filled(field[0])).tolist():
            parts = [cells.text(position, row) for position in field]
            try:
                form = self.form_of(JOINT.join(parts), axis) if all(parts) else None
            except Unclear as unclear:
                form, column.unclear[row] = None, f"{quoted(' '.join(parts))}: {unclear}"
            if form:
                values[row], column.forms[row] = form.value, form
            elif not (is_absent(parts[0]) or (words_are_absent and parts[0].lstrip()[0].isalpha())):
                values[row] = np.inf
        return column

    def form_of(self, cell: str, axis: Axis) -> Form | None:
        if axis == "length":
            return notation.read_length(cell, self.mark)
        if self.angles in ("packed", "nmea"):
            return notation.read_packed(cell, axis, self.mark, is_nmea=self.angles == "nmea")
        return notation.read_angle(cell, axis, self.mark)

    def has_own_unit(self, form: Form) -> bool:
        """Or none."""
        unit = unit_of(form)
        return unit is None or unit.fits(self.system)


def unit_of(form: Form) -> Unit | None:
    return units.unit_in(form.unit) if isinstance(form, Length) and form.unit else None


class Respelling:
    """How results are written. Give `one_word` where blanks part the cells."""

    def __init__(self, job: Job, mark: str, *, one_word: bool) -> None:
        self._job, self._one_word = job, one_word
        start, end = (
            (own.is_degrees, own.is_projected) for own in (job.plan.source, job.plan.target)
        )
        self._keeps_notation = start == end
        self._packed: list[Form | None] = [None, None]
        if job.plan.target.is_degrees and job.options.angles in ("packed", "nmea"):
            zeros = ("00000", "0000") if job.options.angles == "nmea" else ("0", "0")
            self._packed = [
                Spelling(job.plan.target, mark, job.options.angles).form_of(z, "angle")
                for z in zeros
            ]

    def form_for(self, given: Form | None, axis: int) -> Form | None:
        """For x, y or the height, by the form that it came in. None is a plain number."""
        if axis < 2 and not self._keeps_notation:
            return self._packed[axis]
        if isinstance(given, Length) and given.unit:
            size, is_angle = output_unit(self._job, axis)
            unit = units.relabelled(given.unit, size, is_angle, one_word=self._one_word)
            return given._replace(unit=unit)
        return given


def output_unit(job: Job, axis: int) -> tuple[float, bool]:
    """Its size, and whether it is an angle."""
    return (
        (job.plan.target.unit, not job.plan.target.is_projected)
        if axis < 2
        else (job.plan.target_heights.metres or 1.0, False)
    )
