"""Column chunks that are copied or shortened. pyarrow and fastparquet are the readers."""

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import gridshift
from gridshift.data.parquet.footer import Footer, read_footer
from gridshift.data.parquet.spec import ColumnChunk, ColumnMetaData, RowGroup
from gridshift.data.parquet.thrift import BINARY, ThriftField, ThriftReader
from tests.data.vector.building import FLAT

CREATED_BY = ThriftField(6, BINARY)
NAMES = ["ab", "cd", "ab", "ef", "gh", "cd", "ij", "ab"] * 5


def as_old_parquet_mr_writes(path):
    """It has no offset for a dictionary page, nor the size of that page's header (PARQUET-816)."""
    with path.open("rb") as file:
        footer = Footer(raw := read_footer(file))
    data = path.read_bytes()
    for group in footer.groups:
        for chunk in group[RowGroup.CHUNKS]:
            metadata = chunk[ColumnChunk.METADATA]
            start = metadata.pop(ColumnMetaData.DICTIONARY_OFFSET)
            (header := ThriftReader(data[start:])).read_struct()
            metadata[ColumnMetaData.DATA_OFFSET] = start
            metadata[ColumnMetaData.BYTES] -= header.at
    footer.fields[CREATED_BY] = b"parquet-mr version 1.2.8"
    path.write_bytes(data[: -len(raw) - 8] + footer.encoded())


@pytest.mark.parametrize("on_error", ["keep", "drop"])
def test_a_chunk_is_copied_whole_though_its_stated_size_is_short(tmp_path, on_error):
    table = pa.table({"name": NAMES, "x": [1.0] * 40, "n": range(40), "y": [1.0] * 39 + [80]})
    pq.write_table(table, path := tmp_path / "a.pq", compression="none", row_group_size=30)
    as_old_parquet_mr_writes(path)
    assert pq.read_table(path).equals(table)
    gridshift.transform_file(FLAT, path, path, on_error=on_error)
    rows = 39 if on_error == "drop" else 40
    assert pq.read_table(path, columns=["name", "n"]).equals(table.select(["name", "n"])[:rows])


def test_long_statistics_in_a_pages_header_are_walked_over(tmp_path):
    table = pa.table({"x": [1.0, 1], "y": [1.0, 1], "note": ["a" * 3000, "b" * 3000]})
    pq.write_table(table, path := tmp_path / "a.pq")
    gridshift.transform_file(FLAT, path, path)
    assert pq.read_table(path)["note"].equals(table["note"])


def test_damaged_pages_are_not_copied(tmp_path):
    pq.write_table(pa.table({"x": [1.0], "y": [1.0], "n": [[1]]}), path := tmp_path / "a.pq")
    data = bytearray(path.read_bytes())
    data[pq.read_metadata(path).row_group(0).column(2).data_page_offset] = 0
    path.write_bytes(data)
    with pytest.raises(gridshift.FormatError, match=r'a\.pq: .*pages of its column "n.* damaged'):
        gridshift.transform_file(FLAT, path, path)
