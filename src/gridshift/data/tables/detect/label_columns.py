"""Columns that name each row's zone, datum, unit or hemisphere, and may contradict the run."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

from gridshift.crs.parsing import ParsedCrs
from gridshift.data.job import Job
from gridshift.data.tables.detect import names as naming
from gridshift.data.tables.detect.crs_labels import comparable_name, is_true_of
from gridshift.data.tables.detect.reading import (
    ColumnDetectionContext,
    PointColumnGroups,
    TableReading,
)
from gridshift.data.tables.detect.split_angles import axes_of_hemisphere_letters
from gridshift.data.tables.detect.stated_crs import (
    NEUTRAL_WORDS,
    OUTDATED,
    crs_columns,
    crs_of_statement,
    names_only_datum,
    remark_on_text_that_stays,
    statement_in_cell,
    text_for_output,
)
from gridshift.data.tables.detect.stated_units import height_unit_columns, states_wrong_height_unit
from gridshift.data.tables.syntax import units
from gridshift.data.tables.syntax.angles import axis_of_hemisphere, is_south_or_west
from gridshift.data.tables.syntax.cells import CellGroup, CellTexts
from gridshift.data.tables.syntax.numbers import is_missing_value
from gridshift.data.tables.syntax.table import TableSample
from gridshift.errors import ArgumentError, prefixing_messages, quoted, warn

# Whether a cell is true of a CRS. None if that cannot be told.
_LabelTest = Callable[[str, ParsedCrs], bool | None]

_ZONE = naming.word_set("zone utmzone streifen fuseau huso fuso")
_MOST_TEXTS = 100  # in a chunk, that are looked at
_MOST_CRSS = 20  # that are looked up, which takes a tenth of a second each

_EITHER_AXIS = "either"
_OTHER_DIRECTIONS = naming.word_set("wind aspect exposure exposition facing heading course travel")


class _Verdict(NamedTuple):
    """What follows from one text in a column of CRSs."""

    is_true: bool | None  # of the input; None if that cannot be told
    new_text: str | None  # for the output; None if the old one has to stay, though it may be false


class CrsLabelColumns:
    """The columns that give each row's zone, datum, unit or hemisphere, watched in every chunk.

    Each gets at most one warning that it contradicts the job, and one that the job outdates it.
    `columns` lists their positions.
    """

    def __init__(self, reading: TableReading, job: Job) -> None:
        self._table, self._job = reading.table, job
        self._tests: dict[int, _LabelTest] = {}
        self._first_texts: dict[int, str] = {}
        self._contradicted: set[int] = set()
        for position, name in enumerate(self._table.names):
            words = set(naming.main_words_in_heading(name)) - NEUTRAL_WORDS
            if position in reading.cells or not words or not job.plan.moves_points:
                continue
            if words <= _ZONE and _zone_in_crs_name(job.plan.source):
                self._tests[position] = _zone_matches_crs
            elif words <= naming.UNIT and self._table.most_cells_pass(
                position, _is_unit_of_coordinates
            ):
                self._tests[position] = _unit_matches_crs
        self._crs_columns = [n for n in crs_columns(self._table) if n not in reading.cells]
        self._needs_crs = reading.has_crs_from_rows
        self._outdated: set[int] = set()
        self._verdicts: dict[tuple[int, str], _Verdict] = {}
        self._height_units = height_unit_columns(reading, job)
        self._hemisphere_axes: dict[int, str] = {}
        for point, context in zip(reading.points, reading.contexts, strict=True):
            self._hemisphere_axes |= unused_hemisphere_columns(reading, point, context)
        self.columns = sorted(
            {*self._tests, *self._crs_columns, *self._height_units, *self._hemisphere_axes}
        )

    def rows_in_other_crs(self, cells: CellTexts) -> list[int]:
        """Return the rows that get no value, as they name another CRS than the first rows did."""
        strange = self._cells_by_verdict(cells, lambda verdict, _: verdict.is_true is False)
        return [row for _, _, rows in strange for row in rows] if self._needs_crs else []

    def rewritten_cells(self, cells: CellTexts) -> Iterator[tuple[int, str, list[int]]]:
        """Yield a column, a text that names the output's CRS, and the rows that are to get it."""
        return self._cells_by_verdict(
            cells, lambda verdict, old: verdict.new_text not in (None, old)
        )

    def _cells_by_verdict(
        self, cells: CellTexts, is_wanted: Callable[[_Verdict, str], bool]
    ) -> Iterator[tuple[int, str, list[int]]]:
        for position in self._crs_columns:
            texts = [cells.text(position, row) for row in cells.distinct(position)]
            for text in texts:
                if is_wanted(verdict := self._judge_crs_cell(position, text), text):
                    rows = list(range(cells.count))
                    if len(texts) > 1:
                        rows = [row for row in rows if cells.text(position, row) == text]
                    yield position, verdict.new_text or text, rows

    def _judge_crs_cell(self, position: int, text: str) -> _Verdict:
        if (position, text) not in self._verdicts:
            table, job, source = self._table, self._job, self._job.plan.source
            statement = None if is_missing_value(text) else statement_in_cell(table, position, text)
            if statement is None:
                verdict = _Verdict(True, text)
            elif source.crs is None:
                verdict = _Verdict(
                    None, None if job.plan.moves_points and not job.options.append else text
                )
            elif len(self._verdicts) > _MOST_CRSS:
                verdict = _Verdict(False, None)
            elif stated := crs_of_statement(statement, table, job):
                is_true = is_true_of(
                    stated, source, is_datum=names_only_datum(statement, table, job)
                )
                verdict = _Verdict(
                    is_true, text_for_output(statement, table, job) if is_true else None
                )
            else:
                new_text = text_for_output(statement, table, job)
                verdict = _Verdict(False if self._needs_crs else None, new_text)
            self._verdicts[position, text] = verdict
        return self._verdicts[position, text]

    def check(self, cells: CellTexts, line_of: Callable[[int], object], unit: str) -> None:
        """Warn of a chunk's labels, or raise for a stray S or W. Give the chunks in order.

        `line_of` returns the number of a row, and `unit` is the word for it, "line" or "row".
        """
        for position in self.columns:
            for row in cells.distinct(position)[:_MOST_TEXTS]:
                text = cells.text(position, row)
                if position in self._contradicted or is_missing_value(text):
                    continue
                if axis := self._hemisphere_axes.get(position):
                    with prefixing_messages(f"{self._job.name}: {unit} {line_of(row)}"):
                        require_north_or_east(self._table, position, axis, text)
                elif remark := self._warning_for_label(position, text):
                    says = f"{self._table.describe_column(position)} says {quoted(text)}"
                    warn(f"{self._job.name}: {unit} {line_of(row)}: {says}, {remark}")

    def _warning_for_label(self, position: int, text: str) -> str | None:
        if position in self._height_units:
            return self._warning_for_height_unit(position, text)
        if position in self._crs_columns:
            return self._warning_for_crs(position, text)
        fits, source, target = self._tests[position], self._job.plan.source, self._job.plan.target
        is_true, is_first = fits(text, source), position not in self._first_texts
        self._first_texts.setdefault(position, text)
        if is_true is False:
            self._contradicted.add(position)
            return f"but the row is shifted as if it were in {source.name}"
        is_replaced = is_true and is_first and not self._job.options.append
        return OUTDATED if is_replaced and not fits(text, target) else None

    def _warning_for_crs(self, position: int, text: str) -> str | None:
        is_true, new_text = self._judge_crs_cell(position, text)
        source, first = self._job.plan.source, self._first_texts.setdefault(position, text)
        if is_true is False:
            self._contradicted.add(position)
            if self._needs_crs:
                return f"but the run starts from {source.name}, so such rows are INVALID"
            return f"but the row is shifted as if it were in {source.name}"
        if is_true is None and comparable_name(text) != comparable_name(first):
            self._contradicted.add(position)
            return f"but the row is shifted like those that say {quoted(first)}"
        if new_text is not None or position in self._outdated:
            return None
        self._outdated.add(position)
        return remark_on_text_that_stays(self._job, is_understood=bool(is_true))

    def _warning_for_height_unit(self, position: int, text: str) -> str | None:
        job = self._job
        if states_wrong_height_unit(text, job):
            self._contradicted.add(position)
            taken = units.unit_name_for_size(job.plan.source_heights.metres or 1)
            return f"but the transformation expects {taken}, so such rows are INVALID"
        source, target = job.plan.source_heights, job.plan.target_heights
        keeps_unit = job.options.append or (source.metres or 1) == (target.metres or 1)
        if position in self._first_texts or keeps_unit:
            return None
        self._first_texts[position] = text
        return OUTDATED


def _zone_in_crs_name(crs: ParsedCrs) -> re.Match[str] | None:
    conversion = crs.horizontal.coordinate_operation if crs.horizontal else None
    names = f"{crs.name} {conversion.name if conversion else ''}"
    return re.search(r"(?i)\bzone[ =](\d\d?)([NS]?)\b", names)


def _zone_matches_crs(text: str, crs: ParsedCrs) -> bool | None:
    in_crs = _zone_in_crs_name(crs)
    in_cell = re.fullmatch(r"\D*?(\d\d?)(?:\.0*)? ?([A-Z]?)\D*", text.upper())
    if in_cell is None:
        return None
    if in_crs is None or int(in_crs[1]) != int(in_cell[1]):
        return False
    # Bands from N on are northern, but an S may also stand for south.
    hemisphere, band = in_crs[2].upper(), in_cell[2]
    return not hemisphere or band in ("", "S") or (band >= "N") == (hemisphere == "N")


def _is_unit_of_coordinates(text: str) -> bool:
    return units.is_unit_name(text) and text.lower() not in ("mm", "cm", "km")


def _unit_matches_crs(text: str, crs: ParsedCrs) -> bool | None:
    unit = units.unit_in_label(text)
    if unit is None or not (unit.is_angle or crs.is_projected):  # it may be the heights'
        return None
    return unit.fits(crs)


def unused_hemisphere_columns(
    reading: TableReading, point: PointColumnGroups, context: ColumnDetectionContext
) -> dict[int, str]:
    """Return the unread columns of N, S, E or W that could give unsigned angles their signs.

    Each position maps to "lon", "lat", or "either" if the first rows do not tell.
    """
    if not context.crs.is_degrees or context.angles == "decimal":
        return {}
    table = reading.table
    others = sorted(set(range(max(table.usual_width, len(table.names)))) - set(reading.cells))
    lettered = {n: axis for n in others if (axis := _axis_of_hemisphere_column(table, n))}
    groups, cells = {"lon": point.x, "lat": point.y}, (*point.x, *point.y)
    is_pair = len(set(lettered.values())) == 2
    found = {}
    for position, axis in lettered.items():
        name = table.name(position)
        distance = min(abs(position - cell) for cell in cells)
        is_named = naming.axis_in_heading(name) == axis or naming.heading_mentions(
            name, naming.ONLY_HEMISPHERE
        )
        is_close = distance <= 2 and naming.angle_part_in_heading(name) == "hemisphere"
        is_beside = distance == 1 and table.most_cells_pass(position, lambda cell: len(cell) == 1)
        if (is_pair or is_named or is_close or is_beside) and not _has_minus_or_hemisphere(
            table, groups[axis]
        ):
            found[position] = axis
    for position in others:  # whose first rows are blank
        name = table.name(position)
        if naming.angle_part_in_heading(name) == "hemisphere" and not table.column(position):
            axis = naming.axis_in_heading(name) or axis_of_hemisphere(name[:1])
            if axis and not _has_minus_or_hemisphere(table, groups[axis]):
                found[position] = axis
            elif not axis and naming.heading_mentions(name, naming.ONLY_HEMISPHERE):
                found[position] = _EITHER_AXIS
    return found


def _axis_of_hemisphere_column(table: TableSample, position: int) -> str | None:
    """Return "lat" for a column of N/S or "lon" for E/W; None if mixed or a wind direction."""
    if naming.heading_mentions(table.name(position), _OTHER_DIRECTIONS):
        return None
    axes = {axis_of_hemisphere(cell) for cell in table.column(position)}
    if naming.heading_mentions(table.name(position), naming.ONLY_HEMISPHERE):
        axes.discard(None)
    return axes.pop() if len(axes) == 1 else None


def _has_minus_or_hemisphere(table: TableSample, group: CellGroup) -> bool:
    has_minus = any(cell.startswith(("-", "−", "–")) for cell in table.column(group[0]))
    return has_minus or bool(axes_of_hemisphere_letters(table, group))


def require_north_or_east(table: TableSample, position: int, axis: str, text: str) -> None:
    """Raise an ArgumentError if a cell of a stray hemisphere column says S or W."""
    own_axis = axis_of_hemisphere(text)
    if not (is_south_or_west(text) and axis in (own_axis, _EITHER_AXIS)):
        return
    if not table.names:
        advice = "give both angles theirs"
    elif table.is_typed:
        advice = "give the angles signs"
    else:
        advice = f"name it {own_axis}_hemisphere, and fill it in every row"
    raise ArgumentError(
        f"{table.describe_column(position)} says {quoted(text)}, and could hold hemisphere "
        f'letters; if so, {advice}, or else give `angles="decimal"`'
    )
