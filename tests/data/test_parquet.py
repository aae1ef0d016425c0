import numpy as np
import pandas
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import gridshift
from tests.data.tables.test_tables import FLAT, TALL

TABLE = pa.table(
    {
        "id": ["007", None, "c", "d"],
        "Latitude": [1.0, 80, None, 2],
        "lng": [1.0, 1, 1, 2],
        "h": [10.0, 10, 10, None],
        "when": pa.array([1, 2, 3, None], pa.timestamp("ns", "UTC")),
        "tags": [[1], [], None, [2, 3]],
        "kind": pa.array(["a", "b", "a", "a"]).dictionary_encode(),
    },
    metadata={"origin": "survey"},
)


def transform(tmp_path, table=TABLE, grid=TALL, **options):
    pq.write_table(table, tmp_path / "a.parquet", row_group_size=3, compression="zstd")
    gridshift.transform_file(grid, tmp_path / "a.parquet", tmp_path / "b.parquet", **options)
    return pq.read_table(tmp_path / "b.parquet")


def test_schema_row_groups_and_other_columns_are_kept(tmp_path):
    result, coordinates = transform(tmp_path), ["Latitude", "lng", "h"]
    assert result.select(coordinates).to_pydict() == {
        "Latitude": [0.96875, None, None, 1.96875],
        "lng": [1.0625, None, None, 2.0625],
        "h": [11.5, None, None, None],
    }
    original = pq.read_table(tmp_path / "a.parquet")
    assert result.schema.equals(original.schema, check_metadata=True)
    assert result.drop_columns(coordinates).equals(original.drop_columns(coordinates))
    about = pq.read_metadata(tmp_path / "b.parquet")
    assert (about.num_row_groups, about.row_group(0).column(0).compression) == (2, "ZSTD")


def test_keep_drop_and_fail(tmp_path):
    assert transform(tmp_path, on_error="keep")["Latitude"].to_pylist() == [
        0.96875,
        80,
        None,
        1.96875,
    ]
    assert transform(tmp_path, on_error="drop")["id"].to_pylist() == ["007", "d"]
    with pytest.raises(gridshift.PointError, match="row 2"):
        transform(tmp_path, on_error="fail")


def test_narrow_columns_are_widened_rather_than_rounded(tmp_path):
    with pytest.warns(gridshift.GridShiftWarning, match="float64"):
        result = transform(tmp_path, pa.table({"x": np.array([1], "f4"), "y": [1]}), FLAT)
    assert result.to_pydict() == {"x": [1.0625], "y": [0.96875]}


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        (pa.table({"x": ["1"], "y": ["1"]}), "not numbers"),
        (pa.table({"a": [1.0], "b": [1.0]}), "--columns"),
        (pa.table({"x": [1.0], "y": [1.0]}, metadata={"geo": "{}"}), "GeoParquet"),
    ],
)
def test_what_cannot_be_shifted_is_refused(tmp_path, table, cause):
    with pytest.raises(gridshift.GridShiftError, match=cause):
        transform(tmp_path, table)
    assert not (tmp_path / "b.parquet").exists()


def test_pandas_reads_the_widened_columns_and_a_fresh_status(tmp_path):
    frame = pandas.DataFrame({"x": [1, 1], "y": [1, 80], "shift_status": "OK"}).convert_dtypes()
    with pytest.warns(gridshift.GridShiftWarning, match="float64"):
        result = transform(tmp_path, pa.Table.from_pandas(frame), FLAT).to_pandas()
    assert (result.x[0], list(result.shift_status)) == (1.0625, ["OK", "OUTSIDE"])
