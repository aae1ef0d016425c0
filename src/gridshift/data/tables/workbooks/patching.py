"""Writes a workbook again, with only its coordinate cells and the status column changed."""

from __future__ import annotations

import re
import zipfile
from collections.abc import Iterable, Iterator
from html import escape

import numpy as np

from gridshift.data.file_types import ending_of
from gridshift.data.job import Job
from gridshift.data.preview import Preview
from gridshift.data.request import Request
from gridshift.data.summary import Summary
from gridshift.data.tables.claims import finder_of_points
from gridshift.data.tables.edits import Edits
from gridshift.data.tables.labels import Labels
from gridshift.data.tables.planning import Plan, Planner
from gridshift.data.tables.shifting import Shifter
from gridshift.data.tables.workbooks.finding import Found, SheetRows, find_table, name_of, rows_of
from gridshift.data.tables.workbooks.package import Package, opened
from gridshift.data.tables.workbooks.sheets import (
    MOST_COLUMNS,
    Cell,
    Row,
    Stretch,
    end_of_tag,
    letters_of,
    place_of,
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
    _check_options(request, source, target)
    # Entered first, so that the input is closed before the output replaces it.
    with writing(target) as output, opened(source) as package:
        job, patcher = _prepare(request, package)
        size = package.member(patcher.part).file_size if patcher else None
        with (
            progress_bar(size, "B", wanted=progress) as advance,
            zipfile.ZipFile(output, "w") as archive,
        ):
            new: dict[str, Iterable[bytes]] = {}
            if patcher:
                new[patcher.part.lower()] = patcher.blocks(advance)
                if any(_holds(package, sheet.part, _FORMULA) for sheet in package.sheets):
                    new[package.book.lower()] = [_recalculating(package.whole(package.book))]
            archive.comment = package.archive.comment
            for member in package.archive.infolist():
                blocks = new.get(member.filename.lower()) or package.blocks(member.filename)
                _write(archive, member, blocks)
    return job.summary


def preview(request: Request, source: str, target: str) -> Preview | None:
    """Return the workbook's first points, shifted, or None if it holds no point."""
    _check_options(request, source, target)
    with opened(source) as package:
        _, patcher = _prepare(request, package)
        return patcher.preview() if patcher else None


def _check_options(request: Request, source: str, target: str) -> None:
    if request.options.on_error == "drop":
        raise ArgumentError(
            f"{source}: formulas and charts refer to a sheet's rows, so none can be dropped; "
            "--on-error must be nan, keep or fail"
        )
    if ending_of(source) != ending_of(target) and ".xlsm" in map(ending_of, (source, target)):
        raise ArgumentError(f"{target}: Excel opens a workbook only with its own ending")


def _prepare(request: Request, package: Package) -> tuple[Job, _Patcher | None]:
    """Find the sheet with the points. There is no patcher if every sheet is empty."""
    planner, options = Planner(request, package.name), request.options
    found = find_table(package, options.sheet, finder_of_points(options, planner.job.plan.source))
    if found is None:
        return planner.as_it_is(), None
    plan = Planner(request, name_of(package, found.sheet)).plan(found.table)
    return plan.job, _Patcher(package, found, plan)


def _write(archive: zipfile.ZipFile, member: zipfile.ZipInfo, blocks: Iterable[bytes]) -> None:
    info = zipfile.ZipInfo(member.filename, member.date_time)
    info.compress_type, info.external_attr = member.compress_type, member.external_attr
    # A sheet grows, and one that passes 2 GiB must have said so beforehand.
    with archive.open(info, "w", force_zip64=member.file_size > 1 << 29) as file:
        for block in blocks:
            file.write(block)


def _overlapping(package: Package, part: str) -> Iterator[bytes]:
    """Its blocks, each after the end of the last, so that no tag is missed between two."""
    tail = b""
    for block in package.blocks(part):
        yield tail + block
        tail = block[-256:]


def _holds(package: Package, part: str, pattern: re.Pattern[bytes]) -> bool:
    return any(map(pattern.search, _overlapping(package, part)))


def _recalculating(book: bytes) -> bytes:
    """Formulas are stored with their last results, which may come from the old coordinates."""
    if found := _CALCULATION.search(book):
        end = end_of_tag(book, found.start())
        rest = re.sub(rb"""\sfullCalcOnLoad=["'](?:0|false)["']""", b"", book[found.end() : end])
        flag = b"" if b"fullCalcOnLoad" in rest else b' fullCalcOnLoad="1"'
        return book[: found.end()] + flag + rest + book[end:]
    if not (befores := list(_BEFORE_CALCULATION.finditer(book))):
        return book
    last = befores[-1]
    element = b'<%scalcPr fullCalcOnLoad="1"/>' % (last[1] or last[2] or b"")
    return book[: last.end()] + element + book[last.end() :]


class _Patcher:
    def __init__(self, package: Package, found: Found, plan: Plan) -> None:
        self._package, self._found, self._plan = package, found, plan
        self.part = part = found.sheet.part
        table = plan.reading.table
        # New columns go beyond all that the sheet holds, so that nothing has to move.
        used = {name for xml in _overlapping(package, part) for name in _FILLED_CELL.findall(xml)}
        widths = [len(table.names), *map(len, table.rows), max(plan.reading.cells) + 1]
        self._width = max(widths + [place_of(name.decode())[0] + 1 for name in used])
        if self._width + len(plan.added) > MOST_COLUMNS:
            raise FormatError(f"{plan.job.name}: it has no room for another column")
        self._labels = Labels(plan.reading, plan.job)
        self._shifter = Shifter(plan, self._width, self._labels.columns)
        self._places = plan.places(self._width)
        names = _changed(table.names, plan.names)
        if names and _holds(package, part, _TABLES):
            for position in names:
                warn(
                    f"{plan.job.name}: {quoted(table.names[position])} keeps its name, since "
                    f"formulas may refer to it, but should now be {quoted(names[position])}"
                )
            names = {}
        self._headings = {
            found.header: names | dict(enumerate(plan.added, self._width)),
            found.units: _changed(table.units, plan.units),
        }

    def blocks(self, advance: Advance) -> Iterator[bytes]:
        job, reading, shifter = self._plan.job, self._plan.reading, self._shifter
        for stretch, cells, edits in self._shifted_stretches():
            edits.record(job, cells.number, "row")
            news = dict(self._headings)
            for n, row in enumerate(cells.in_sheet):
                texts = (
                    (position, edits.text(position, n, reading.mark))
                    for position in shifter.columns
                )
                news[row.number] = {position: text for position, text in texts if text is not None}
            yield self._patched(stretch, news)
            advance(len(stretch.xml))

    def preview(self) -> Preview | None:
        for _, _, edits in self._shifted_stretches():
            if points := edits.first_points():
                return Preview(self._plan.job, points)
        return None

    def _shifted_stretches(self) -> Iterator[tuple[Stretch, SheetRows, Edits]]:
        reading, shifter = self._plan.reading, self._shifter
        for stretch, cells in rows_of(self._package, self._found, reading, takes_formulas=False):
            edits = shifter.shift(cells, shifter.read(cells), np.zeros(cells.count, bool))
            self._labels.check(cells, cells.number, "row")
            yield stretch, cells, edits

    def _patched(self, stretch: Stretch, news: dict[int, dict[int, str]]) -> bytes:
        xml, copied = stretch.xml, 0
        parts: list[bytes] = []
        for row in stretch.rows:
            if not (new := news.get(row.number)):
                continue
            start = row.start - stretch.start
            opening = end_of_tag(xml, start)
            parts += xml[copied:start], _SPANS.sub(b"", xml[start:opening])  # it would be outdated
            copied = opening
            for column in sorted(new):
                old = row.cells.get(column)
                before = [cell.end - stretch.start for n, cell in row.cells.items() if n < column]
                at = old.start - stretch.start if old else max([copied, *before])
                parts += xml[copied:at], self._cell(row, column, old, new[column])
                copied = old.end - stretch.start if old else at
        patched = b"".join([*parts, xml[copied:]])
        return _DIMENSION.sub(self._widened, patched, count=1) if not stretch.start else patched

    def _widened(self, dimension: re.Match[bytes]) -> bytes:
        last = max([place_of(dimension[2].decode())[0], *self._places])
        return dimension[1] + letters_of(last).encode()

    def _cell(self, row: Row, column: int, old: Cell | None, text: str) -> bytes:
        address, tag = f"{letters_of(column)}{row.number}", row.prefix
        if old and (old.formula is not None or (old.text and column >= self._width)):
            raise FormatError(f"{self._plan.job.name}: {address} would be overwritten")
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


def _changed(old: list[str], new: list[str]) -> dict[int, str]:
    return {n: label for n, label in enumerate(new) if label != old[n]}
