"""Column chunks that are copied or shortened. pyarrow and fastparquet are the readers."""

import struct

import fastparquet
import numpy as np
import pandas
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import gridshift
from gridshift.data.parquet import dictionaries, patching
from gridshift.data.parquet.footer import Footer, read_footer
from gridshift.data.parquet.spec import ColumnChunk, ColumnMetaData, RowGroup
from gridshift.data.parquet.thrift import BINARY, ThriftField, ThriftReader
from tests.data.vector.building import FLAT

CREATED_BY = ThriftField(6, BINARY)
NAMES = ["ab", "cd", "ab", "ef", "gh", "cd", "ij", "ab"] * 5


def read_with_fastparquet(path):
    with path.open("rb") as file:
        return fastparquet.ParquetFile(file).to_pandas()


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


@pytest.mark.parametrize("writer", ["pyarrow", "fastparquet"])
@pytest.mark.parametrize(
    ("count", "compression"), [(1, None), (4, "snappy"), (200, "lz4"), (300, "zstd"), (4, "gzip")]
)
def test_dropping_rows_keeps_categories_and_their_order(
    tmp_path, monkeypatch, writer, count, compression
):
    monkeypatch.setattr(patching, "_MOST_ROWS", 37)
    random, path = np.random.default_rng(count), tmp_path / "a.pq"
    codes, labels = np.repeat(random.integers(count, size=20), 10), random.permutation(count)
    frame = pandas.DataFrame({"x": 1.0, "y": np.where(random.random(200) < 0.3, 80.0, 1.0)})
    frame.loc[:50, "y"] = 80.0  # a whole batch
    frame["grade"] = pandas.Categorical.from_codes(codes, labels.astype(str), ordered=True)
    frame["gaps"] = frame["grade"].where(random.random(200) < 0.8)
    frame["number"] = pandas.Categorical.from_codes(codes, labels / 2)
    frame["shift_status"] = pandas.Categorical(["OUTSIDE"] * 200)
    if writer == "pyarrow":
        frame.to_parquet(path, compression=compression)
    else:
        fastparquet.write(str(path), frame, compression=compression)
    readers = (pandas.read_parquet, read_with_fastparquet)
    before = [read(path) for read in readers]
    gridshift.transform_file(FLAT, path, path, on_error="drop")
    for read, old in zip(readers, before, strict=True):
        new, names = read(path), ["grade", "gaps", "number"]
        expected = old.loc[frame["y"] < 80, names].reset_index(drop=True)
        pandas.testing.assert_frame_equal(new[names], expected)
        assert set(new["shift_status"]) == {"OK"}


def test_a_dictionary_within_a_list_or_a_structure_is_kept(tmp_path):
    grades = pa.DictionaryArray.from_arrays([2, 0, None, 2], ["low", "mid", "high"], ordered=True)
    record = pa.StructArray.from_arrays(
        [[True] * 4, grades], ["flag", "grade"], mask=pa.array([False, False, False, True])
    )
    lists = pa.ListArray.from_arrays([0, 1, 2, 2, 4], grades)
    table = pa.table({"x": [1.0] * 4, "y": [1.0, 80, 1, 1], "record": record, "lists": lists})
    pq.write_table(table, path := tmp_path / "a.pq")
    gridshift.transform_file(FLAT, path, path, on_error="drop")
    new = pq.read_table(path).drop_columns(["x", "y"])
    assert new.to_pylist() == table.drop_columns(["x", "y"]).take([0, 2, 3]).to_pylist()
    for leaf in (new["record"].chunk(0).field("grade"), new["lists"].chunk(0).values):
        assert leaf.dictionary.equals(grades.dictionary)


def test_values_beyond_a_full_dictionary_and_odd_numbers_stay(tmp_path):
    odd = np.tile([0.0, -0.0, np.nan, np.inf], 500)
    table = pa.table({"x": [1.0] * 2000, "y": [80.0] + [1] * 1999, "n": range(2000), "odd": odd})
    pq.write_table(table, path := tmp_path / "a.pq", dictionary_pagesize_limit=100)
    gridshift.transform_file(FLAT, path, path, on_error="drop")
    new = pq.read_table(path)
    assert new["n"].equals(table["n"][1:]) and new["odd"].to_numpy().tobytes() == odd[1:].tobytes()


def test_fastparquet_reads_categories_that_never_had_a_dictionary(tmp_path):
    frame = pandas.DataFrame({"x": 1.0, "y": [1.0, 80, 1], "kind": pandas.Categorical([*"abc"])})
    frame.to_parquet(path := tmp_path / "a.pq", use_dictionary=False)
    gridshift.transform_file(FLAT, path, path, on_error="drop")
    assert list(read_with_fastparquet(path)["kind"]) == ["a", "c"]


def test_lz4_is_read_with_and_without_hadoops_frames():
    """Each frame is a block after its two sizes, unpacked and packed, in big-endian order."""
    parts = [b"oak" * 50, b"elm" * 9]
    blocks = [pa.compress(part, "lz4_raw", asbytes=True) for part in parts]
    frames = [struct.pack(">2I", len(a), len(b)) + b for a, b in zip(parts, blocks, strict=True)]
    assert dictionaries._decompress_lz4(b"".join(frames), 177) == b"".join(parts)
    assert dictionaries._decompress_lz4(blocks[0], 150) == parts[0]
