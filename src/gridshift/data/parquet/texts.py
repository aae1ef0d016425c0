"""Parquet's cells as text, for the columns that describe the coordinates, such as by a unit."""

from __future__ import annotations

from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from gridshift.data.parquet.editors import Arrays
from gridshift.data.parquet.footer import Footer
from gridshift.data.tables.syntax.table import SAMPLE_ROWS

_LABEL_TYPES = (pa.types.is_string, pa.types.is_binary, pa.types.is_integer)


def unnested_column_positions(footer: Footer) -> list[int]:
    """Return the positions of the columns that are not nested."""
    return [n for n, column in enumerate(footer.columns) if len(column.elements) == 1]


def text_or_integer_columns(footer: Footer) -> list[int]:
    """Return the positions of the columns of text or whole numbers, which may hold labels."""
    flat = unnested_column_positions(footer)
    schema = footer.arrow_schema(flat)
    return [n for n in flat if any(is_type(schema.field(n).type) for is_type in _LABEL_TYPES)]


def first_values_as_text(source: str, footer: Footer, positions: list[int]) -> dict[int, list[str]]:
    """Return the first values of these columns as text, by the column's position."""
    if not positions:
        return {}
    with pa.OSFile(source) as old:
        file = pq.ParquetFile(old, metadata=footer.view([]), buffer_size=1 << 16, pre_buffer=False)
        names = [str(position) for position in positions]
        for batch in file.iter_batches(SAMPLE_ROWS, columns=names, use_threads=False):
            return {n: [_arrow_value_as_text(cell) for cell in batch[str(n)]] for n in positions}
    return {}


class ArrowColumnsAsText:
    """A batch of Arrow columns, whose cells the checks on tables can read as text."""

    def __init__(self, arrays: Arrays) -> None:
        self._arrays, self.count = arrays, len(next(iter(arrays.values())))

    def text(self, position: int, row: int) -> str:
        """Return one cell as text, which is empty for a null."""
        return _arrow_value_as_text(self._arrays[position][row])

    def distinct(self, position: int) -> list[int]:
        """Return the first row with each distinct value of a column."""
        array = self._arrays[position]
        rows: list[int] = pc.index_in(array.unique(), value_set=array).to_pylist()
        return rows


def _arrow_value_as_text(cell: Any) -> str:
    if not cell.is_valid:
        return ""
    if isinstance(cell, pa.BinaryScalar):  # as a text is too, which need not be sound UTF-8
        return bytes(cell.as_buffer()).decode(errors="replace").strip()
    if isinstance(cell, pa.FloatScalar):  # as a double it would gain digits
        return str(np.float32(cell.as_py()))
    return str(cell.as_py())
