"""Text as a head, which tells its dialect, and then chunks of whole rows."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

from gridshift.core import _native
from gridshift.data.tables.cells import ANY_WIDTH, LineCells
from gridshift.data.tables.dialect import CoordinateFinder, detect_dialect
from gridshift.data.tables.table import ALIGNED, BLANKS, SAMPLE_ROWS
from gridshift.errors import FormatError
from gridshift.io.decoding import count_lines
from gridshift.limits import MAX_LINE_BYTES


class TextRows:
    """`dialect` is None if there are no rows. `head` is the text before the first one.

    From a pipe, the sample is the rows that have arrived, so that each can be answered at once.
    """

    def __init__(
        self,
        chunks: Iterator[bytes],
        name: str,
        finder: CoordinateFinder,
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

    def whole_rows(self) -> Iterator[bytes]:
        """Chunks that never end inside a quoted cell. Call `require_end` after the last."""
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

    def line_of(self, cells: LineCells, row: int) -> int:
        """For a row of the chunk that comes after `lines_read`."""
        return self.lines_read + cells.line(row) + 1

    def require_end(self) -> None:
        if self._is_cut_off:
            raise FormatError(
                f"{self.name}: line {self.lines_read + 1}: a quote opens in this row and is not "
                "closed within 1 MiB"
            )
