"""Columns that name each row's zone, datum, unit or hemisphere, and may contradict the run."""

from __future__ import annotations

import re
from collections.abc import Callable

from gridshift.crs.parsing import ParsedCrs
from gridshift.data.job import Job
from gridshift.data.tables import heights, stray_sides, units
from gridshift.data.tables import names as naming
from gridshift.data.tables.cells import Texts
from gridshift.data.tables.notation import is_absent
from gridshift.data.tables.table import Reading
from gridshift.errors import prefixed_with, quoted, warn

# Whether a cell is true of a CRS. None if that cannot be told.
Judge = Callable[[str, ParsedCrs], bool | None]

_ZONE = naming.vocabulary("zone utmzone streifen fuseau huso fuso")
_DATUM = naming.vocabulary("datum crs srs srid epsg bezugssystem")
_BESIDE = naming.vocabulary(
    "utm gk mga grid map geodetic horizontal horiz coord coordinate coordinates xy linear code "
    "name number no nr id source gps"
)
_DATE = re.compile(r"\d[-./:]\d|\d\.? ?[^\W\d]{3,}\.? ?\d|[^\W\d]{3,}\.? \d\d?,? \d{4}|^\d{6,}$")
_OUTDATED = "which stays as it is, and is not true of the output"
_MOST_TEXTS = 100  # in a chunk, that are looked at


class Labels:
    """Warns of each such column at most once for its contradiction, and once for its staleness."""

    def __init__(self, reading: Reading, job: Job) -> None:
        self._table, self._job = reading.table, job
        self._judges: dict[int, Judge] = {}
        self._firsts: dict[int, str] = {}
        self._settled: set[int] = set()
        for position, name in enumerate(self._table.names):
            words = set(naming.words_of(name)) - _BESIDE
            if position in reading.cells or not words or not job.plan.moves_points:
                continue
            if words <= _ZONE and _zone_of(job.plan.source):
                self._judges[position] = _is_zone
            elif words <= naming.UNIT and self._table.mostly(position, _is_unit_of_coordinates):
                self._judges[position] = _is_unit
            # In German, a Datum is a date.
            elif words <= _DATUM and not self._table.mostly(position, _DATE.search):
                self._judges[position] = _is_datum
        self._of_heights = heights.unit_columns_of(reading, job)
        self._sides: dict[int, str] = {}
        if job.plan.source.is_degrees and job.options.angles != "decimal":
            for point in reading.points:
                self._sides |= stray_sides.find(self._table, point, reading.cells)
        self.columns = sorted({*self._judges, *self._of_heights, *self._sides})

    def check(self, cells: Texts, line_of: Callable[[int], object], unit: str) -> None:
        """In the file's order. `line_of` numbers a row in `unit`s."""
        for position in self.columns:
            for row in cells.distinct(position)[:_MOST_TEXTS]:
                text = cells.text(position, row)
                if position in self._settled or is_absent(text):
                    continue
                if axis := self._sides.get(position):
                    with prefixed_with(f"{self._job.name}: {unit} {line_of(row)}"):
                        stray_sides.require_positive(self._table, position, axis, [text])
                elif remark := self._remark(position, text):
                    says = f"{self._table.title(position)} says {quoted(text)}"
                    warn(f"{self._job.name}: {unit} {line_of(row)}: {says}, {remark}")

    def _remark(self, position: int, text: str) -> str | None:
        if position in self._of_heights:
            return self._remark_on_heights(position, text)
        judge, start, end = self._judges[position], self._job.plan.source, self._job.plan.target
        is_true, is_first = judge(text, start), position not in self._firsts
        first = self._firsts.setdefault(position, text)
        if is_true is False:
            self._settled.add(position)
            return f"but the row is shifted as if it were in {start.name}"
        if judge is _is_datum and is_true is None and _key(text) != _key(first):
            self._settled.add(position)
            return f"but the row is shifted like those that say {quoted(first)}"
        if not is_first or judge(text, end):
            return None
        if judge is _is_datum and is_true is None:
            return "which stays as it is; check that the grid starts from that datum"
        return _OUTDATED if is_true else None

    def _remark_on_heights(self, position: int, text: str) -> str | None:
        job = self._job
        if heights.is_other_unit(text, job):
            self._settled.add(position)
            taken = units.name_of(job.plan.source_heights.metres or 1)
            return f"but the run takes {taken}, so such rows are INVALID"
        if position in self._firsts or (job.plan.source_heights.metres or 1) == (
            job.plan.target_heights.metres or 1
        ):
            return None
        self._firsts[position] = text
        return _OUTDATED


def _zone_of(system: ParsedCrs) -> re.Match[str] | None:
    conversion = system.horizontal.coordinate_operation if system.horizontal else None
    names = f"{system.name} {conversion.name if conversion else ''}"
    return re.search(r"(?i)\bzone[ =](\d\d?)([NS]?)\b", names)


def _is_zone(text: str, system: ParsedCrs) -> bool | None:
    ours, theirs = (
        _zone_of(system),
        re.fullmatch(r"\D*?(\d\d?)(?:\.0*)? ?([A-Z]?)\D*", text.upper()),
    )
    if theirs is None:
        return None
    if ours is None or int(ours[1]) != int(theirs[1]):
        return False
    # Bands from N on are northern, but an S may also stand for south.
    side, band = ours[2].upper(), theirs[2]
    return not side or band in ("", "S") or (band >= "N") == (side == "N")


def _is_unit_of_coordinates(text: str) -> bool:
    return units.is_unit(text) and text.lower() not in ("mm", "cm", "km")


def _is_unit(text: str, system: ParsedCrs) -> bool | None:
    unit = units.unit_in(text)
    if unit is None or not (unit.is_angle or system.is_projected):  # it may be the heights'
        return None
    return unit.fits(system)


def _key(name: str) -> str:
    return re.sub(r"^(?:EPSG|D_|GCS_)|[\W_]|(?<!\d)19(?=\d\d(?!\d))", "", name.upper())


def _is_datum(text: str, system: ParsedCrs) -> bool | None:
    crs = system.horizontal
    if crs is None or crs.geodetic_crs is None or system.datum_name is None:
        return None
    key = _key(text)
    if key.isdigit():
        return int(key) in (crs.to_epsg(), crs.geodetic_crs.to_epsg())
    return key in {_key(name) for name in (crs.name, crs.geodetic_crs.name, system.datum_name)} or (
        _key(re.split("[/,]| UTM", text)[0]) == _key(crs.geodetic_crs.name)
    )
