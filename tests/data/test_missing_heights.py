import dask.dataframe
import numpy as np
import pandas
import pytest

import gridshift
from gridshift import GridShiftWarning
from tests.data.tables.test_tables import TALL, transform
from tests.heights import gtx

GEOID = gridshift.open(
    gtx(np.full((8, 8), 40), west=-20, south=-10, step=10), kind="geoid", unit="m"
)


@pytest.mark.parametrize("code", ["-9999", "-9999.00", "-32768", "-99999.9", "-3.4e38", "-----"])
def test_a_code_for_no_height_stays_and_is_no_height(code):
    given = f"lat,lon,h\n42.5,19.25,100\n42.5,19.25,{code}\n"
    assert transform(given, GEOID).splitlines()[1:] == [
        "42.5,19.25,60.0000,OK",
        f"42.5,19.25,{code},INVALID",
    ]
    assert transform(given, TALL, decimals=2).endswith(f"101.5000,OK\n42.47,19.31,{code},OK\n")


def test_a_number_that_may_be_a_code_is_shifted_with_a_warning():
    with pytest.warns(GridShiftWarning, match="-999 is shifted as a height"):
        assert transform("42.5 19.25 -999", GEOID) == "42.5 19.25 -1039.0000"
    assert transform("42.5 19.25 -9998", GEOID) == "42.5 19.25 -10038.0000"


def test_parquet_files_and_dataframes_keep_the_code(tmp_path):
    frame = pandas.DataFrame({"lat": [42.5] * 2, "lon": [19.25] * 2, "h": [100.0, -9999.0]})
    frame.to_parquet(tmp_path / "a.parquet")
    gridshift.transform_file(TALL, tmp_path / "a.parquet", tmp_path / "b.parquet")
    lazy = gridshift.transform_dask(TALL, dask.dataframe.from_pandas(frame, 1))
    for shifted in (pandas.read_parquet(tmp_path / "b.parquet"), lazy.compute(scheduler="sync")):
        np.testing.assert_array_equal(shifted.h, [101.5, -9999])
        np.testing.assert_array_equal(shifted.lon, [19.3125] * 2)
