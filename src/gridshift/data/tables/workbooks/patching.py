"""Writes a workbook again, with only its coordinate cells and the status column changed."""

from __future__ import annotations

import re
import zipfile
from collections.abc import Iterable, Iterator
from html import escape

import numpy as np

from gridshift.data.file_types import file_extension
from gridshift.data.job import Job
from gridshift.data.preview import Preview
from gridshift.data.request import Request
from gridshift.data.summary import Summary
from gridshift.data.tables.detect.choosing import PendingJob, detect_columns
from gridshift.data.tables.detect.columns import header_and_row_tests_for_crs
from gridshift.data.tables.detect.label_columns import CrsLabelColumns
from gridshift.data.tables.detect.stated_units import is_source_height_unit
from gridshift.data.tables.rewrite.edits import CellEdits
from gridshift.data.tables.rewrite.rows import RowShifter
from gridshift.data.tables.rewrite.table_job import TableJob
from gridshift.data.tables.syntax import units
from gridshift.data.tables.syntax.values import output_unit
from gridshift.data.tables.workbooks.finding import (
    SheetCells,
    SheetTable,
    describe_sheet,
    find_table,
    read_data_rows,
)
from gridshift.data.tables.workbooks.package import Workbook, open_workbook
from gridshift.data.tables.workbooks.sheets import (
    MOST_COLUMNS,
    SheetCell,
    SheetChunk,
    SheetRow,
    column_letters,
    end_of_xml_tag,
    parse_cell_address,
)
from gridshift.errors import ArgumentError, FormatError, quoted, warn
from gridshift.io.safe_writing import writing
from gridshift.progress import Advance, progress_bar

_NUMBER = re.compile(r"-?[0-9]+(?:[.,][0-9]*)?")
_FORMULA = re.compile(rb"<(?:\w+:)?f[\s>/]")
_TABLES = re.compile(rb"<(?:\w+:)?tablePart[\s>/]")
_FILLED_CELL = re.compile(rb"""<(?:\w+:)?c\s(?:[^<>]*\s)?r=["']([A-Z]{1,3})[^<>]*(?<!/)><(?!/)""")
_DIMENSION = re.compile(rb"""(<(?:\w+:)?dimension\s+ref=["'][A-Z]+\d+:)([A-Z]{1,3})""")
_SPANS = re.compile(rb"""\sspans=("[^"]*"|'[^']*')""")
_CALCULATION = re.compile(rb"<(?:\w+:)?calcPr\b")
# In the schema's order, calcPr follows the last of these.
_BEFORE_CALCULATION = re.compile(
    rb"</(\w+:|)(?:sheets|functionGroups|externalReferences|definedNames)>"
    rb"|<(\w+:|)(?:functionGroups|externalReferences|definedNames)\b[^<>]*/>"
)


def transform(request: Request, source: str, target: str, progress: bool) -> Summary:
    """Write the workbook with its coordinates shifted, and return the count of its points."""
    _require_workbook_options(request, source, target)
    # Entered first, so that the input is closed before the output replaces it.
    with writing(target) as output, open_workbook(source) as workbook:
        job, patcher = _make_job_and_sheet_patcher(request, workbook)
        size = workbook.zip_entry(patcher.part).file_size if patcher else None
        with (
            progress_bar(size, "B", wanted=progress) as advance,
            zipfile.ZipFile(output, "w") as archive,
        ):
            new: dict[str, Iterable[bytes]] = {}
            if patcher:
                new[patcher.part.lower()] = patcher.patched_xml_blocks(advance)
                if any(
                    _xml_part_contains(workbook, sheet.part, _FORMULA) for sheet in workbook.sheets
                ):
                    book = workbook.read_part(workbook.book)
                    new[workbook.book.lower()] = [_marked_for_recalculation(book)]
            archive.comment = workbook.archive.comment
            for member in workbook.archive.infolist():
                blocks = new.get(member.filename.lower()) or workbook.read_blocks(member.filename)
                _write_zip_entry(archive, member, blocks)
    return job.summary


def preview(request: Request, source: str, target: str) -> Preview | None:
    """Return the workbook's first points, shifted, or None if it holds no point."""
    _require_workbook_options(request, source, target)
    with open_workbook(source) as workbook:
        _, patcher = _make_job_and_sheet_patcher(request, workbook)
        return patcher.preview() if patcher else None


def _require_workbook_options(request: Request, source: str, target: str) -> None:
    if request.options.on_error == "drop":
        raise ArgumentError(
            f"{source}: formulas and charts refer to a sheet's rows, so none can be dropped; give "
            '`on_error="nan"`, `on_error="keep"` or `on_error="fail"`'
        )
    if file_extension(source) != file_extension(target) and ".xlsm" in map(
        file_extension, (source, target)
    ):
        raise ArgumentError(
            f"{target}: Excel would not open it with this ending; keep the input's ending"
        )


def _make_job_and_sheet_patcher(
    request: Request, workbook: Workbook
) -> tuple[Job, _SheetPatcher | None]:
    """Find the sheet with the points. There is no patcher if every sheet is empty."""
    pending, options = PendingJob(request, workbook.name), request.options
    found = find_table(
        workbook, options.sheet, header_and_row_tests_for_crs(options, pending.users_crs)
    )
    if found is None:
        return pending.release_warnings(), None
    pending = PendingJob(request, describe_sheet(workbook, found.sheet))
    table_job = TableJob(*detect_columns(pending, found.table))
    return table_job.job, _SheetPatcher(workbook, found, table_job)


def _write_zip_entry(
    archive: zipfile.ZipFile, member: zipfile.ZipInfo, blocks: Iterable[bytes]
) -> None:
    info = zipfile.ZipInfo(member.filename, member.date_time)
    info.compress_type, info.external_attr = member.compress_type, member.external_attr
    # A sheet grows, and one that passes 2 GiB must have said so beforehand.
    with archive.open(info, "w", force_zip64=member.file_size > 1 << 29) as file:
        for block in blocks:
            file.write(block)


def _read_overlapping_xml_blocks(workbook: Workbook, part: str) -> Iterator[bytes]:
    """Yield a part's blocks, each after the end of the last, so that no tag is cut in two."""
    tail = b""
    for block in workbook.read_blocks(part):
        yield tail + block
        tail = block[-256:]


def _xml_part_contains(workbook: Workbook, part: str, pattern: re.Pattern[bytes]) -> bool:
    return any(map(pattern.search, _read_overlapping_xml_blocks(workbook, part)))


def _marked_for_recalculation(book: bytes) -> bytes:
    """Return the workbook's XML, set to recompute formulas from the new coordinates."""
    if found := _CALCULATION.search(book):
        end = end_of_xml_tag(book, found.start())
        rest = re.sub(rb"""\sfullCalcOnLoad=["'](?:0|false)["']""", b"", book[found.end() : end])
        flag = b"" if b"fullCalcOnLoad" in rest else b' fullCalcOnLoad="1"'
        return book[: found.end()] + flag + rest + book[end:]
    if not (befores := list(_BEFORE_CALCULATION.finditer(book))):
        return book
    last = befores[-1]
    element = b'<%scalcPr fullCalcOnLoad="1"/>' % (last[1] or last[2] or b"")
    return book[: last.end()] + element + book[last.end() :]


class _SheetPatcher:
    """A rewriter of one sheet's XML, which replaces only the cells that change."""

    def __init__(self, workbook: Workbook, found: SheetTable, table_job: TableJob) -> None:
        self._workbook, self._found, self._table_job = workbook, found, table_job
        self.part = part = found.sheet.part
        table = table_job.reading.table
        # New columns go beyond all that the sheet holds, so that nothing has to move.
        blocks = _read_overlapping_xml_blocks(workbook, part)
        used = {name for xml in blocks for name in _FILLED_CELL.findall(xml)}
        widths = [len(table.names), *map(len, table.rows), max(table_job.reading.cells) + 1]
        self._width = max(widths + [parse_cell_address(name.decode())[0] + 1 for name in used])
        if self._width + len(table_job.added) > MOST_COLUMNS:
            raise FormatError(f"{table_job.job.name}: it has no room for another column")
        self._labels = CrsLabelColumns(table_job.reading, table_job.job)
        self._shifter = RowShifter(table_job, self._width, self._labels)
        names = _changed_headings(table.names, table_job.names)
        if names and _xml_part_contains(workbook, part, _TABLES):
            for position in names:
                warn(
                    f"{table_job.job.name}: {quoted(table.names[position])} keeps its name, since "
                    f"formulas may refer to it, but should now be {quoted(names[position])}"
                )
            names = {}
        self._headings = {
            found.header: names | dict(enumerate(table_job.added, self._width)),
            found.units: _changed_headings(table.units, table_job.units),
        }
        self._titles = {index + 1: texts for index, texts in table_job.titles.items()}

    def patched_xml_blocks(self, advance: Advance) -> Iterator[bytes]:
        job, reading, shifter = self._table_job.job, self._table_job.reading, self._shifter
        for chunk, cells, edits in self._shifted_chunks():
            edits.record(job, cells.number, "row")
            news = dict(self._headings)
            for n, row in enumerate(cells.sheet_rows):
                texts = (
                    (position, edits.text(position, n, reading.decimal_mark))
                    for position in shifter.columns
                )
                news[row.number] = {position: text for position, text in texts if text is not None}
            for row in chunk.rows:
                if row.number in self._titles:
                    old, new = self._titles[row.number]
                    own = {n: cell.text for n, cell in row.cells.items() if old in cell.text}
                    news[row.number] = {n: text.replace(old, new) for n, text in own.items()}
            yield self._patch_chunk(chunk, news)
            advance(len(chunk.xml))

    def preview(self) -> Preview | None:
        for _, _, edits in self._shifted_chunks():
            if points := edits.first_shifted_points():
                return Preview(self._table_job.job, points)
        return None

    def _shifted_chunks(self) -> Iterator[tuple[SheetChunk, SheetCells, CellEdits]]:
        reading, shifter = self._table_job.reading, self._shifter
        stay = self._table_job.job.options.append
        chunks = read_data_rows(self._workbook, self._found, reading, allows_formulas=stay)
        for chunk, cells in chunks:
            edits = shifter.shift(cells, shifter.read(cells), np.zeros(cells.count, bool))
            self._labels.check(cells, cells.number, "row")
            for row in cells.sheet_rows[:1]:
                self._warn_of_units_in_formats(row)
            yield chunk, cells, edits

    def _warn_of_units_in_formats(self, row: SheetRow) -> None:
        """Warn if a coordinate's number format shows a unit that is wrong before or after."""
        job = self._table_job.job
        for axis, position in self._table_job.reading.coordinate_start_columns():
            style = row.cells[position].attributes.get("s", "") if position in row.cells else ""
            unit = units.unit_in_label(self._workbook.style_words.get(style, ""))
            if unit is None:
                continue
            size, is_angle = output_unit(job, axis)
            if not (unit.fits(job.plan.source) if axis < 2 else is_source_height_unit(unit, job)):
                remark = (
                    "but is not read in that unit; state the unit in its heading or `from_crs=`"
                )
            elif not (job.options.append or unit.has_size(size)):
                remark = f"but now holds {units.unit_name_for_size(size, is_angle=is_angle)}"
            else:
                continue
            column = self._table_job.reading.table.describe_column(position)
            job.warn_once(column, f"{job.name}: {column} is formatted as {unit.name}, {remark}")

    def _patch_chunk(self, chunk: SheetChunk, news: dict[int, dict[int, str]]) -> bytes:
        xml, copied = chunk.xml, 0
        parts: list[bytes] = []
        for row in chunk.rows:
            if not (new := news.get(row.number)):
                continue
            start = row.start - chunk.start
            opening = end_of_xml_tag(xml, start)
            parts += xml[copied:start], _SPANS.sub(b"", xml[start:opening])  # it would be outdated
            copied = opening
            for column in sorted(new):
                old = row.cells.get(column)
                before = [cell.end - chunk.start for n, cell in row.cells.items() if n < column]
                at = old.start - chunk.start if old else max([copied, *before])
                parts += xml[copied:at], self._cell_xml(row, column, old, new[column])
                copied = old.end - chunk.start if old else at
        patched = b"".join([*parts, xml[copied:]])
        return (
            _DIMENSION.sub(self._widen_used_range, patched, count=1) if not chunk.start else patched
        )

    def _widen_used_range(self, dimension: re.Match[bytes]) -> bytes:
        last_added = self._width + len(self._table_job.added) - 1
        last = max(parse_cell_address(dimension[2].decode())[0], last_added)
        return dimension[1] + column_letters(last).encode()

    def _cell_xml(self, row: SheetRow, column: int, old: SheetCell | None, text: str) -> bytes:
        address, tag = f"{column_letters(column)}{row.number}", row.prefix
        if old and (old.formula is not None or (old.text and column >= self._width)):
            raise FormatError(f"{self._table_job.job.name}: {address} would be overwritten")
        attributes = f' r="{address}"'
        is_heading = row.number in self._headings
        model = old or (row.cells[max(row.cells)] if is_heading else None)
        if model and "s" in model.attributes:
            style = escape(model.attributes["s"])
            attributes += f' s="{style}"'
        was_text = old is not None and bool(old.text) and not old.is_number
        if not text:
            return f"<{tag}c{attributes}/>".encode()
        if _NUMBER.fullmatch(text) and not (was_text or is_heading):
            return (
                f"<{tag}c{attributes}><{tag}v>{text.replace(',', '.')}</{tag}v></{tag}c>".encode()
            )
        content = f"<{tag}is><{tag}t>{escape(text, quote=False)}</{tag}t></{tag}is>"
        # As character references, whatever encoding the XML declares.
        return f'<{tag}c{attributes} t="inlineStr">{content}</{tag}c>'.encode(
            "ascii", "xmlcharrefreplace"
        )


def _changed_headings(old: list[str], new: list[str]) -> dict[int, str]:
    return {n: label for n, label in enumerate(new) if label != old[n]}
