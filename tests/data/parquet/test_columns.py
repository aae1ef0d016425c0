import datetime
import decimal
import json

import dask.dataframe
import numpy as np
import pandas
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import gridshift
from gridshift.data.parquet import patching
from tests.data.vector.building import FLAT, TALL, still_grid
from tests.full_disk import assert_a_full_disk_changes_nothing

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
        (pa.table({"a": [1.0], "b": [1.0]}), "`columns="),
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


def random_table(random, rows):
    def some(values, kind=None):
        return pa.array([values[n] for n in random.integers(len(values), size=rows)], kind)

    columns = {
        "lon": random.uniform(-10, 20, rows),
        "lat": random.uniform(0, 50, rows),
        "text": some(["007", "", "Köln", None]),
        "kind": some(["a", "b"]).dictionary_encode(),
        "unsigned": some([0, 2**64 - 1, None], pa.uint64()),
        "price": some([decimal.Decimal("-1.25"), None], pa.decimal128(20, 2)),
        "when": some([1, 2**62, None], pa.timestamp("ns", "Europe/Berlin")),
        "flag": some([True, False, None]),
        "nothing": pa.nulls(rows),
        "a.b": some([[[1.5], None, []], [], None]),
        "map": some([[("k", 1), ("l", None)], [], None], pa.map_(pa.string(), pa.int8())),
        "record": some([{"day": datetime.date(1, 1, 1), "in": {"raw": b"\0"}}, {}, None]),
    }
    return pa.table({name: columns[name] for name in random.permutation(list(columns))})


@pytest.mark.parametrize("seed", range(8))
def test_a_grid_that_shifts_nothing_gives_the_same_table_less_the_dropped_rows(
    tmp_path, monkeypatch, seed
):
    monkeypatch.setattr(patching, "_MOST_ROWS", 37)
    random, source, target = np.random.default_rng(seed), tmp_path / "a.pq", tmp_path / "b.pq"
    table = random_table(random, 400)
    outside = np.zeros(400, bool)
    if seed % 2:  # all of the second group, and some of the third
        outside[100:200], outside[200:300] = True, random.random(100) < 0.3
    table = table.set_column(
        table.column_names.index("lat"), "lat", [np.where(outside, 80, table["lat"])]
    )
    pq.write_table(
        table,
        source,
        row_group_size=100,
        compression=str(random.choice(["none", "snappy", "gzip", "zstd", "brotli", "lz4"])),
        use_dictionary=seed < 6,
        data_page_version=("1.0", "2.0")[seed // 2 % 2],
        write_page_index=seed > 3,
        write_page_checksum=True,
    )
    gridshift.transform_file(still_grid(tmp_path), source, target, on_error="drop")
    old, new = pq.ParquetFile(source), pq.ParquetFile(target, page_checksum_verification=True)
    assert new.schema.equals(old.schema) and new.metadata.metadata == old.metadata.metadata
    expected, result = old.read().filter(~outside), new.read()
    assert result.schema == expected.schema
    for name in table.column_names:
        kind = pa.string() if name == "kind" else result[name].type
        assert result[name].cast(kind).equals(expected[name].cast(kind)), name
    assert new.num_row_groups == 4 - seed % 2
    chunk = new.metadata.row_group(0).column([c.name for c in new.schema].index("lon"))
    first = table["lon"].to_numpy()[:100]
    assert (chunk.statistics.min, chunk.statistics.max) == (first.min(), first.max())
    assert chunk.has_offset_index == (seed > 3)


@pytest.mark.parametrize("on_error", ["nan", "drop"])
def test_int96_times_keys_and_each_columns_compression_are_kept(tmp_path, on_error):
    far = pa.array([datetime.datetime(9999, 12, 31)] * 2)
    table = pa.table(
        {"x": [1.0, 1], "y": [1.0, 80], "far": far, "fine": pa.array([1, 2], "timestamp[ns]")}
    )
    codecs = {"x": "GZIP", "y": "NONE", "far": "ZSTD", "fine": "SNAPPY"}
    options = {"compression": codecs, "use_deprecated_int96_timestamps": True}
    with pq.ParquetWriter(tmp_path / "a.pq", table.schema, **options) as writer:
        writer.write_table(table)
        writer.add_key_value_metadata({"licence": "CC-BY"})
    gridshift.transform_file(FLAT, tmp_path / "a.pq", tmp_path / "b.pq", on_error=on_error)
    result = pq.ParquetFile(tmp_path / "b.pq", coerce_int96_timestamp_unit="us")
    assert result.read()["far"][0] == far[0] and result.metadata.metadata[b"licence"] == b"CC-BY"
    assert pq.read_table(tmp_path / "b.pq")["fine"][0].value == 1
    chunks = [result.metadata.row_group(0).column(n) for n in range(4)]
    assert [c.compression for c in chunks] == ["GZIP", "UNCOMPRESSED", "ZSTD", "SNAPPY"]
    assert chunks[2].physical_type == "INT96"


@pytest.mark.parametrize(
    "index",
    [
        pandas.RangeIndex(100, 130, 10),
        pandas.RangeIndex(3, name="n"),
        pandas.Index(["a", "b", "c"], name="id"),
    ],
)
@pytest.mark.parametrize(("on_error", "kept"), [("keep", [0, 1, 2]), ("drop", [0, 2])])
def test_rows_keep_their_pandas_labels(tmp_path, index, on_error, kept):
    frame = pandas.DataFrame({"x": 1.0, "y": [1.0, 80, 2]}, index)
    result = transform(tmp_path, pa.Table.from_pandas(frame), FLAT, on_error=on_error).to_pandas()
    assert result.index.equals(index[kept]) and result.index.name == index.name


def test_added_and_widened_columns_are_told_to_spark_and_stale_sorting_goes(tmp_path):
    key = b"org.apache.spark.sql.parquet.row.metadata"
    names = {"n": "long", "x": "float", "y": "double"}
    note = {"fields": [{"name": name, "type": kind} for name, kind in names.items()]}
    table = pa.table(
        {"n": [1], "x": np.ones(1, "f4"), "y": [1.0]}, metadata={key: json.dumps(note)}
    )
    sorting = [pq.SortingColumn(0), pq.SortingColumn(1)]
    pq.write_table(table, tmp_path / "a.pq", sorting_columns=sorting)
    with pytest.warns(gridshift.GridShiftWarning, match="float64"):
        gridshift.transform_file(FLAT, tmp_path / "a.pq", tmp_path / "b.pq", accuracy=True)
    result = pq.ParquetFile(tmp_path / "b.pq")
    fields = json.loads(result.schema_arrow.metadata[key])["fields"]
    assert [field["name"] for field in fields] == result.read().column_names
    assert [field["type"] for field in fields] == ["long", *["double"] * 4]
    assert result.metadata.row_group(0).sorting_columns == (sorting[0],)


def test_a_file_without_rows(tmp_path):
    assert transform(tmp_path, TABLE[:0]).shape == (0, TABLE.num_columns)


@pytest.mark.parametrize("name", ["a.parquet", "b.parquet"])
def test_a_full_disk_changes_nothing(tmp_path, name):
    gridshift.save(FLAT, tmp_path / "g.tif")
    pq.write_table(random_table(np.random.default_rng(0), 900), tmp_path / "a.parquet")
    assert_a_full_disk_changes_nothing(
        tmp_path, "transform", tmp_path / "g.tif", tmp_path / "a.parquet", "-o", tmp_path / name
    )


def test_a_footer_that_is_nested_without_end_is_refused(tmp_path):
    footer = b"\x1c" * 1_000_000  # each byte opens a structure
    (tmp_path / "a.pq").write_bytes(b"PAR1" + footer + len(footer).to_bytes(4, "little") + b"PAR1")
    with pytest.raises(gridshift.FormatError, match=r"a\.pq: .*limit of 64"):
        gridshift.transform_file(FLAT, tmp_path / "a.pq", tmp_path / "b.pq")


def test_a_geoid_leaves_x_and_y_as_they_are_stored(data, tmp_path):
    geoid = gridshift.open(data / "vertical/us_noaa_g2018p0.tif")
    x = pa.array(map(decimal.Decimal, ["-66.4378", "0"]), pa.decimal128(9, 4))
    table = pa.table({"lon": x, "lat": [18.28887, 0], "h": [0.0, 0]})
    result = transform(tmp_path, table, geoid, on_error="drop")
    assert result.drop_columns("h").equals(table.drop_columns("h")[:1])
    assert result["h"].to_pylist() == [pytest.approx(39.706849, abs=1e-6)]  # by PROJ


def test_heights_that_are_named_in_feet_are_shifted_in_feet(tmp_path):
    result = transform(tmp_path, pa.table({"lon": [1.0], "lat": [1.0], "height_ft": [10.0]}))
    assert result["height_ft"].to_pylist() == [pytest.approx(10 + 1.5 / 0.3048, abs=1e-4)]


@pytest.mark.parametrize("options", [{}, {"columns": ["lon", "lat"]}])
@pytest.mark.parametrize("before", [0, 300])
def test_hemisphere_letters_are_refused(tmp_path, before, options):
    sides = pa.array(["E"] * before + ["W"]).dictionary_encode()
    table = pa.table({"lat": [1.0] * len(sides), "lon": [1.0] * len(sides), "EW": sides})
    with pytest.raises(gridshift.ArgumentError, match=f'row {before + 1}: "EW" says "W"'):
        transform(tmp_path, table, FLAT, **options)
    assert transform(tmp_path, table, FLAT, angles="decimal")["lon"][-1].as_py() == 1.0625


@pytest.mark.filterwarnings("ignore:.*left as they are")
@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"lat_deg": [3.0], "lat_min": [30.0], "lon_deg": [2.0], "lon_min": [24.0]}, "not signed"),
        ({"lat": [3.5], "lon_west": [2.4]}, "west or south as positive"),
    ],
)
def test_angles_that_are_not_what_they_seem_are_refused(tmp_path, columns, message):
    with pytest.raises(gridshift.ArgumentError, match=message):
        transform(tmp_path, pa.table(columns), FLAT)
    with pytest.raises(gridshift.ArgumentError, match=message):
        frame = dask.dataframe.from_pandas(pandas.DataFrame(columns))
        gridshift.transform_dask(FLAT, frame).compute()


def test_a_minimum_is_not_taken_for_minutes(tmp_path):
    table = pa.table({"lat": [3.5], "lat_min": [3.0], "lon": [2.5], "lon_min": [2.0]})
    with pytest.warns(gridshift.GridShiftWarning, match="left as they are"):
        assert transform(tmp_path, table, FLAT)["lon"].to_pylist() == [2.5625]


def test_nor_is_one_beside_whole_degrees_and_a_maximum(tmp_path):
    names = "lat", "lon", "lat_min", "lat_max", "lon_min", "lon_max"
    table = pa.table([[3.0], [2.0], [2.5], [3.5], [1.5], [2.5]], names)
    table.to_pandas().astype({"lat": int, "lon": int}).to_csv(
        path := tmp_path / "a.csv", index=False
    )
    with pytest.warns(gridshift.GridShiftWarning, match="left as they are"):
        assert transform(tmp_path, table, FLAT)["lon"].to_pylist() == [2.0625]
        gridshift.transform_file(FLAT, path, path)
    assert pandas.read_csv(path)[["lon", "lon_min"]].values.tolist() == [[2.0625, 1.5]]


@pytest.mark.filterwarnings("ignore:.*becomes float64")
@pytest.mark.parametrize("kind", ["float32", "float64"])
def test_packed_angles_are_refused(tmp_path, kind):
    minutes, seconds = np.random.default_rng(0).integers(60, size=(2, 2, 100))
    lon, lat = (12 + minutes / 100 + seconds / 10_000).round(4).astype(kind)
    with pytest.raises(gridshift.ArgumentError, match="packed angles"):
        transform(tmp_path, pa.table({"lat": lat, "lon": lon}), FLAT)


def test_a_northing_under_x_is_refused(tmp_path):
    table = pa.table({"x": [5820000.0], "y": [500000.0]})
    with pytest.raises(gridshift.ArgumentError, match=r'swapped.* `columns="2,1"`'):
        transform(tmp_path, table, gridshift.Transformer(32633, 32632))


@pytest.mark.parametrize("name", ["NS", "hemisphere"])
def test_hemisphere_letters_are_seen_after_blank_rows(tmp_path, name):
    table = pa.table({"lat": [1.0] * 300, name: [None] * 299 + ["S"], "lon": [1.0] * 300})
    with pytest.raises(gridshift.ArgumentError, match=f'row 300: "{name}" says "S"'):
        transform(tmp_path, table, FLAT)
    table.to_pandas().to_csv(path := tmp_path / "a.csv", index=False)
    with pytest.raises(gridshift.ArgumentError, match=f'line 301: "{name}" says "S"'):
        gridshift.transform_file(FLAT, path, path)


def test_a_column_may_state_the_unit_of_heights(tmp_path):
    ones = [1.0] * 301
    table = pa.table({"lat": ones, "lon": ones, "h": ones, "height_units": ["ft"] * 300 + ["m"]})
    with pytest.warns(gridshift.GridShiftWarning, match='row 301: .* says "m"'):
        result = transform(tmp_path, table, on_error="keep")
    assert result["h"].to_pylist()[-2:] == [pytest.approx(1 + 1.5 / 0.3048), 1]
    assert result["height_units"].equals(table["height_units"])
    with pytest.warns(gridshift.GridShiftWarning, match="row 301"):
        assert transform(tmp_path, table, on_error="drop").num_rows == 300
    with pytest.raises(gridshift.ArgumentError, match="is in feet, but the transformation expects"):
        transform(tmp_path, table, from_crs=4937, to_crs=4937)


@pytest.mark.parametrize(
    ("name", "cell", "remark"),
    [
        ("shape", "POINT (13.4 52.5)", 'geometries in "shape" are left as they are'),
        ("datum", "DHDN", "wrong for the output"),
        ("epsg", 4314, "wrong for the output"),
    ],
)
def test_columns_that_stay_in_the_old_datum_get_a_warning(tmp_path, demo, name, cell, remark):
    table = pa.table({"lat": [52.5], "lon": [13.4], name: [cell]})
    with pytest.warns(gridshift.GridShiftWarning, match=remark):
        result = transform(tmp_path, table, demo, from_crs=4314, to_crs=4258)
    assert result[name].to_pylist() == [cell]


@pytest.mark.parametrize("is_of_column", [False, True])
def test_metadata_that_keeps_the_old_code_gets_a_warning(tmp_path, is_of_column):
    note = {"crs": "EPSG:25832"}
    fields = [
        pa.field(name, pa.float64(), metadata=note if is_of_column else None) for name in "xy"
    ]
    table = pa.table([[5e5], [55e5]], schema=pa.schema(fields, None if is_of_column else note))
    with pytest.warns(gridshift.GridShiftWarning, match='"crs" is copied as it is'):
        transform(tmp_path, table, "auto", from_crs=25832, to_crs=25833)
    transform(tmp_path, table, "auto", from_crs=25833, to_crs=25832)
