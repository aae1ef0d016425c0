"""Streams a text table: reads its head, then shifts and writes it a chunk of rows at a time."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from functools import partial
from typing import BinaryIO

import numpy as np

from gridshift.core import _native
from gridshift.data.overlap import threaded_map_in_order
from gridshift.data.preview import Preview, TextBeforeAndAfter
from gridshift.data.tables.detect.choosing import PendingJob, detect_columns
from gridshift.data.tables.detect.header import HeaderAndRowTests, detect_dialect
from gridshift.data.tables.detect.label_columns import CrsLabelColumns
from gridshift.data.tables.detect.reading import TableReading
from gridshift.data.tables.detect.sections import LineRole, SectionFinder
from gridshift.data.tables.rewrite.aligned import FixedWidthRewriter
from gridshift.data.tables.rewrite.delimited import SWALLOWED_ROW_WARNING, DelimitedRewriter
from gridshift.data.tables.rewrite.edits import RewrittenChunk
from gridshift.data.tables.rewrite.passages import (
    Passage,
    split_into_passages,
    with_new_head,
    with_text_replaced,
)
from gridshift.data.tables.rewrite.table_job import TableJob
from gridshift.data.tables.syntax.cells import ANY_WIDTH, CellsWithLineNumbers
from gridshift.data.tables.syntax.dialects import Dialect, find_point_above_table
from gridshift.data.tables.syntax.table import ALIGNED, BLANKS, SAMPLE_ROWS
from gridshift.errors import FormatError, warn
from gridshift.io.decoding import TextChunks, count_lines, decode_utf8_or_cp1252
from gridshift.limits import MAX_LINE_BYTES
from gridshift.progress import Advance

SHOWN_ROWS = 5
_LARGE_BLOCK_BYTES = 24 << 20
_DELIMITER_WORDS = {BLANKS: "blanks", "\t": "tabs", ",": "commas", ";": "semicolons", "|": "bars"}


class TextRows:
    """A text table, split into its `head` before the first row and chunks of whole rows.

    `dialect` is None if there are no rows. From a pipe, the sample is the rows that have arrived,
    so that each can be answered at once.
    """

    def __init__(
        self,
        chunks: Iterator[bytes],
        name: str,
        finder: HeaderAndRowTests,
        delimiter: str | None,
        *,
        from_pipe: bool = False,
    ) -> None:
        self.name, self._chunks, self.from_pipe = name, chunks, from_pipe
        head, self.dialect = b"", None
        for chunk in itertools.chain(chunks, [b""]):
            head += chunk
            is_all = not chunk or len(head) > 4 * MAX_LINE_BYTES
            if not (is_all or from_pipe or count_lines(head) > 2 * SAMPLE_ROWS):
                continue
            self.dialect = detect_dialect(head, name, finder, delimiter, is_all=is_all)
            if self.dialect or not chunk:
                break
            if is_all:
                raise FormatError(f"{name}: there are no points in its first 4 MiB")
        start = self.dialect.start if self.dialect else len(head)
        self.head, self._rest = head[:start], head[start:]
        self.lines_read = count_lines(self.head)  # the caller adds those of each chunk
        self._is_cut_off = False

    def chunks_of_whole_rows(self) -> Iterator[bytes]:
        """Yield chunks that never end inside a quoted cell. Then call `require_quotes_closed`."""
        delimiter = self.dialect.table.delimiter if self.dialect else BLANKS
        carried = b""
        for chunk in filter(None, itertools.chain([self._rest], self._chunks)):
            text = carried + chunk
            end = len(text)
            if delimiter not in (BLANKS, ALIGNED) and b'"' in text:
                end = _native.Rows(text, delimiter, [], ANY_WIDTH, ".").consumed
            carried = text[end:]
            if end:
                yield text[:end]
            if len(carried) > MAX_LINE_BYTES:
                break
        self._is_cut_off = bool(carried)

    def line_of(self, cells: CellsWithLineNumbers, row: int) -> int:
        """Return the line number of a row in the chunk that follows `lines_read`."""
        return self.lines_read + cells.line(row) + 1

    def require_quotes_closed(self) -> None:
        """Raise a FormatError if the rows ended in a quote that was never closed."""
        if self._is_cut_off:
            raise FormatError(
                f"{self.name}: line {self.lines_read + 1}: a quote opens in this row and is not "
                "closed within 1 MiB; close or remove it"
            )


class TableRewriter:
    """A text table whose coordinate columns are chosen, ready to be written or previewed."""

    def __init__(
        self, text: TextChunks, source: TextRows, dialect: Dialect, pending: PendingJob
    ) -> None:
        self._text, self._source = text, source
        table_job = TableJob(*detect_columns(pending, dialect.table))
        self.job, self._reading = table_job.job, table_job.reading
        self._new_titles = table_job.titles
        self._titles = source.head[: dialect.header.start if dialect.header else None]
        if line := find_point_above_table(self._titles):
            warn(
                f"{self.job.name}: line {line} looks like a point, but is taken for a title and "
                "left as it is"
            )
        self._labels = CrsLabelColumns(table_job.reading, table_job.job)
        rewriter = FixedWidthRewriter if dialect.columns else DelimitedRewriter
        self._rewriter = rewriter(table_job, dialect, self._labels)
        has_sections = dialect.header and table_job.reading.points
        self._dialect, self._sections = (
            dialect,
            SectionFinder(self._reading, self.job.name) if has_sections else None,
        )
        # Reading ahead in a pipe would hold back the answer to a line that is already there.
        self._threads = 1 if source.from_pipe or dialect.columns else self.job.options.threads

    def write(self, output: BinaryIO, advance: Advance) -> None:
        """Write the whole table, and count its points in the job's summary."""
        encoding, source = self._text.encoding, self._source
        _let_glibc_reuse_memory()
        is_started = False
        for chunk in self._shifted_chunks():
            if isinstance(chunk, RewrittenChunk):
                chunk.edits.record(self.job, partial(source.line_of, chunk.cells), "line")
            if not is_started:  # only now, as the first rows settle the widths of aligned columns
                is_started = True
                output.write(encoding.mark + encoding.restore(self._new_head()))
            output.write(encoding.restore(chunk.text))
            output.flush()
            advance(self._text.take_progress())
        if not is_started:
            output.write(encoding.mark + encoding.restore(self._new_head()))

    def preview(self) -> Preview | None:
        """Return the first points and lines before and after, or None if there is no point."""
        head, skipped = self._source.head, count_lines(self._titles)
        shown = slice(min([skipped, *self._new_titles]), count_lines(head) + SHOWN_ROWS)
        for chunk in self._shifted_chunks():
            if isinstance(chunk, RewrittenChunk) and (points := chunk.edits.first_shifted_points()):
                before, after = (
                    [decode_utf8_or_cp1252(line) for line in whole.splitlines()[shown]]
                    for whole in (head + chunk.given, self._new_head() + chunk.text)
                )
                form = _describe_text_format(self._reading, self._text.encoding.codec, skipped + 1)
                return Preview(self.job, points, TextBeforeAndAfter(form, before, after))
        return None

    def _new_head(self) -> bytes:
        """Return the text before the first row, with the output's CRS, names and units."""
        lines = self._rewriter.head(self._source.head).splitlines(keepends=True)
        for index, texts in self._new_titles.items():
            lines[index] = with_text_replaced(lines[index], *texts)
        return b"".join(lines)

    def _shifted_chunks(self) -> Iterator[RewrittenChunk | Passage]:
        source, has_swallowed = self._source, False
        for chunk in self._chunks_by_section():
            if isinstance(chunk, Passage):
                yield with_new_head(chunk, source.head, self._new_head())
                source.lines_read += count_lines(chunk.text)
                continue
            line_of = partial(source.line_of, chunk.cells)
            self._labels.check(chunk.cells, line_of, "line")
            if chunk.swallowing_row is not None and not has_swallowed:
                has_swallowed = True
                warn(
                    f"{self.job.name}: line {line_of(chunk.swallowing_row)}: "
                    f"{SWALLOWED_ROW_WARNING}"
                )
            yield chunk
            source.lines_read += chunk.cells.line_count
        source.require_quotes_closed()

    def _chunks_by_section(self) -> Iterator[RewrittenChunk | Passage]:
        """Yield the shifted rows, and between them the lines that are no rows.

        Such lines fail as points, so only a chunk with a failure need be searched for them. The
        first is searched in any case, so that a short report's other numbers are never shifted.
        """
        chunks, sections = self._source.chunks_of_whole_rows(), self._sections
        for text in itertools.islice(chunks, 1 if sections else 0):
            yield from self._shift_passages(text, None)
        for chunk in threaded_map_in_order(self._rewriter.shift, chunks, self._threads):
            if sections and (chunk.edits.failed.any() or not sections.is_among_rows):
                yield from self._shift_passages(chunk.given, chunk)
            else:
                yield chunk

    def _shift_passages(
        self, text: bytes, shifted_whole: RewrittenChunk | None
    ) -> Iterator[RewrittenChunk | Passage]:
        assert self._sections
        first = self._source.lines_read + 1
        for passage in split_into_passages(text, self._dialect, self._sections, first):
            if passage.role != LineRole.ROW:
                yield passage
            elif shifted_whole and len(passage.text) == len(text):
                yield shifted_whole
            else:
                yield self._rewriter.shift(passage.text)


def _let_glibc_reuse_memory() -> None:
    """Allocate and free one large block, after which glibc keeps a chunk's memory for the next.

    Otherwise it returns that memory to the system each time, and two threads take a fifth longer.
    """
    np.empty(_LARGE_BLOCK_BYTES, np.uint8)


def _describe_text_format(reading: TableReading, codec: str | None, header_line: int) -> str:
    table = reading.table
    between = _DELIMITER_WORDS.get(table.delimiter, repr(table.delimiter))
    cells = f"cells between {between}" if table.delimiter else "aligned cells"
    marks = "commas" if reading.decimal_mark == "," else "points"
    header = f"a header in line {header_line}" if table.has_header else "no header"
    return f"{f'{codec} text' if codec else 'text'} with {cells}, decimal {marks} and {header}"
